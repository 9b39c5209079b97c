"""A model kept alive in a solver, changed and re-solved warm through arrays."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, csr_array

from hedgehaul.solver.compile import Compiler
from hedgehaul.solver.solution import Floats, Indices, Solution, SolverError

Algorithm = Literal["auto", "dual", "primal", "barrier"]


class Rows(NamedTuple):
    """Compressed rows, without the cost of making a SciPy matrix."""

    indptr: Indices
    indices: Indices
    data: Floats


class Session(ABC):
    """One LP or MILP. Bounds and costs may be scalars or arrays; infinity means no bound.

    Duals and reduced costs are the objective's rate of change with the binding bound, whichever
    the sense. Read results before changing the model.
    """

    #: Polled by MILP and barrier solves, which end with "limit" when it returns True.
    interrupt: Callable[[], bool] | None = None

    def __init__(self) -> None:
        self._compiler = Compiler()

    def load(self, block: Any) -> None:
        """Add the variables and constraints of a Pyomo model or block that are not loaded yet.

        Call it again after extending the model. An active objective in `block` replaces all costs.
        """
        new = self._compiler.compile(block, self.column_count, self.row_count)
        columns = self.add_columns(np.zeros(len(new.lower)), new.lower, new.upper)
        if new.integer.any():
            self.set_integer(columns[new.integer], True)
        self.add_rows(new.matrix, new.row_lower, new.row_upper)
        if new.objective is not None:
            costs, constant, maximise = new.objective
            self.set_costs(np.arange(len(costs)), costs)
            self._set_objective(constant, maximise)

    def columns(self, variables: Any) -> Indices:
        """The columns of a Pyomo variable, in its index order, or of a list of its members."""
        return self._compiler.columns(variables)

    def rows(self, constraints: Any) -> Indices:
        """The rows of a Pyomo constraint, in its index order, or of a list of its members."""
        return self._compiler.rows(constraints)

    def add_columns(
        self, costs: ArrayLike, lower: ArrayLike, upper: ArrayLike, matrix: Any = None
    ) -> Indices:
        """Append continuous columns, one a cost; `matrix` holds their entries in existing rows."""
        first, costs = self.column_count, numbers(np.asarray(costs, dtype=float))
        count = len(costs)
        if count:
            entries = csc_array((self.row_count, count) if matrix is None else matrix, dtype=float)
            entries.sum_duplicates()
            numbers(entries.data)
            self._add_columns(costs, spread(lower, count), spread(upper, count), entries)
        return np.arange(first, first + count, dtype=np.int32)

    def add_rows(self, matrix: Any, lower: ArrayLike, upper: ArrayLike) -> Indices:
        """Append the rows of a sparse or dense matrix over the first columns."""
        first, entries = self.row_count, csr_array(matrix, dtype=float)
        count = entries.shape[0]
        if count:
            entries.sum_duplicates()
            rows = Rows(entries.indptr, entries.indices, numbers(entries.data))
            self._add_rows(rows, spread(lower, count), spread(upper, count))
        return np.arange(first, first + count, dtype=np.int32)

    def add_dense_rows(
        self, columns: Indices, block: Floats, lower: ArrayLike, upper: ArrayLike
    ) -> None:
        """Append rows that all lie on the same distinct columns: the quick way to add cuts."""
        count = len(block)
        if count:
            starts = np.arange(count + 1, dtype=np.int32) * len(columns)
            rows = Rows(starts, np.tile(columns, count), numbers(block.ravel()))
            self._add_rows(rows, spread(lower, count), spread(upper, count))

    def delete_rows(self, rows: ArrayLike) -> None:
        """Delete rows. Later rows move up."""
        ordered = np.unique(np.asarray(rows, dtype=np.int32))
        if len(ordered):
            self._delete_rows(ordered)
            self._compiler.forget_rows(ordered)

    def solve(self, time_limit: float = np.inf, gap: float = 0.0) -> Solution:
        """Solve from the last basis, for at most `time_limit` seconds, to a relative `gap`.

        A solve that fails is repeated once, cold, in the time that is left.
        """
        deadline = time.perf_counter() + time_limit
        # The solvers' gap is a share of the objective. This one holds as a share of the bound too.
        gap = 1 - 1 / (1 + gap)
        solution = self._solve(time_limit, gap)
        if solution.status == "error":
            solution = self._solve_again(deadline - time.perf_counter(), gap)
        if solution.status != "unbounded":
            return solution
        # An infeasible model can have an unbounded ray too. Without costs it has none.
        everything, costs = np.arange(self.column_count), self._costs()
        self.set_costs(everything, 0.0)
        try:
            status = self._solve(deadline - time.perf_counter(), gap).status
        finally:
            self.set_costs(everything, costs)
        if status == "unbounded":
            return Solution("infeasible")
        return Solution("unbounded" if status == "optimal" else status)

    @property
    @abstractmethod
    def column_count(self) -> int: ...

    @property
    @abstractmethod
    def row_count(self) -> int: ...

    @abstractmethod
    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None: ...

    @abstractmethod
    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None: ...

    @abstractmethod
    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None: ...

    @abstractmethod
    def set_coefficient(self, row: int, column: int, value: float) -> None: ...

    @abstractmethod
    def set_integer(self, columns: ArrayLike, integer: bool) -> None:
        """Make columns integer or continuous. With no integer column the model is an LP."""

    @abstractmethod
    def set_start(self, columns: ArrayLike, values: ArrayLike) -> None:
        """Offer the next MILP solve a whole or partial solution. Call it last before `solve`."""

    @abstractmethod
    def configure(
        self,
        *,
        algorithm: Algorithm | None = None,
        presolve: bool | None = None,
        node_limit: int | None = None,
        integrality_tolerance: float | None = None,
        heuristics: bool | None = None,
        short_resolves: bool | None = None,
    ) -> None:
        """Change the settings that are given.

        `heuristics=False` suits many small MILPs, and `short_resolves` many warm LP solves of a few
        pivots each.
        """

    @abstractmethod
    def restart(self) -> None:
        """Forget the basis, so that the next solve is cold."""

    @abstractmethod
    def values(self) -> Floats:
        """The value of every column."""

    @abstractmethod
    def duals(self) -> Floats:
        """The dual of every row of an LP."""

    @abstractmethod
    def reduced_costs(self) -> Floats:
        """The reduced cost of every column of an LP."""

    @abstractmethod
    def incumbents(self) -> list[Floats]:
        """The solutions that the last MILP solve kept, best first."""

    @abstractmethod
    def _solve(self, time_limit: float, gap: float) -> Solution:
        """Here "unbounded" stands for infeasible or unbounded."""

    @abstractmethod
    def _solve_again(self, time_limit: float, gap: float) -> Solution:
        """`_solve` from nothing, with whatever settings may mend a failure."""

    @abstractmethod
    def _costs(self) -> Floats: ...

    @abstractmethod
    def _add_columns(
        self, costs: Floats, lower: Floats, upper: Floats, matrix: csc_array
    ) -> None: ...

    @abstractmethod
    def _add_rows(self, matrix: Rows, lower: Floats, upper: Floats) -> None: ...

    @abstractmethod
    def _delete_rows(self, rows: Indices) -> None: ...

    @abstractmethod
    def _set_objective(self, constant: float, maximise: bool) -> None: ...


def numbers(values: Floats) -> Floats:
    """The values, unless one is NaN, which a solver may read as zero or as no bound."""
    if np.isnan(values).any():
        raise SolverError("a cost, bound or coefficient is not a number")
    return values


def spread(values: ArrayLike, count: int) -> Floats:
    """A scalar or an array as `count` floats."""
    array = np.asarray(values, dtype=float)
    if array.ndim == 0:
        return np.full(count, array)
    if array.shape != (count,):
        raise ValueError(f"expected {count} values, got shape {array.shape}")
    return array
