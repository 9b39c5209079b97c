"""Pyomo components to sparse arrays.

Pyomo's own standard-form compiler drops fixed columns, unused columns and empty rows, which a loop
may later change, and cannot extend a model that is already loaded. This one keeps them all.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hedgehaul.solver.components import check_components, check_variables, only_objective
from hedgehaul.solver.magnitudes import INFINITY, LARGEST_COEFFICIENT
from hedgehaul.solver.solution import Floats, Indices, SolverError


@dataclass(frozen=True)
class Increment:
    """The columns and rows that a block adds. `objective` is (costs, constant, maximise)."""

    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    objective: tuple[Floats, float, bool] | None


class _Named(NamedTuple):
    """Stands for the component of a column or row that was added as an array."""

    name: str


class Compiler:
    """Numbers variables and constraints in the order that it meets them."""

    def __init__(self) -> None:
        # Keyed by id, because Pyomo overloads ==. Holding the components keeps the ids unique.
        self._column: dict[int, int] = {}
        self._row: dict[int, int] = {}
        self._held: dict[int, Any] = {}
        self._fixed: list[Any] = []

    def columns(self, variables: Any) -> Indices:
        return np.array([self._column[id(v)] for v in _members(variables)], dtype=np.int32)

    def rows(self, constraints: Any) -> Indices:
        return np.array([self._row[id(c)] for c in _members(constraints)], dtype=np.int32)

    def names(self) -> tuple[dict[int, str], dict[int, str]]:
        """The Pyomo names of the columns and of the rows that were compiled."""
        columns, rows = (
            {number: self._held[key].name for key, number in numbers.items()}
            for numbers in (self._column, self._row)
        )
        return columns, rows

    def name_columns(self, first: int, names: Sequence[str]) -> None:
        self._number([_Named(name) for name in names], first, self._column)

    def name_rows(self, first: int, names: Sequence[str]) -> None:
        self._number([_Named(name) for name in names], first, self._row)

    def forget_rows(self, deleted: Indices) -> None:
        """Renumber the constraints after these rows, in ascending order, were deleted."""
        if not self._row or deleted[0] > next(reversed(self._row.values())):
            return
        gone = set(deleted.tolist())
        self._row = {
            key: row - int(np.searchsorted(deleted, row))
            for key, row in self._row.items()
            if row not in gone
        }

    def compile(self, block: Any, first_column: int, first_row: int) -> Increment:
        """Compile what `block` holds that has not been compiled before.

        Raises ValueError, which names it, for anything that is not linear or mixed-integer.
        """
        # Pyomo is slow to import, which only those who have a model should pay.
        import pyomo.environ as pyo

        check_components(block)
        goal = only_objective(block.component_data_objects(pyo.Objective, active=True))
        variables = [v for v in block.component_data_objects(pyo.Var) if id(v) not in self._column]
        constraints = [
            c
            for c in block.component_data_objects(pyo.Constraint, active=True)
            if id(c) not in self._row
        ]
        self._number(variables, first_column, self._column)
        self._fixed = [v for v in self._fixed + variables if v.fixed]

        def adopt(variable: Any) -> int:
            """A variable that lies outside the block, or in a transformed Disjunct."""
            if id(variable) not in self._column:
                if variable.model() is not block.model():
                    raise ValueError(f"the variable {variable.name} is not part of the model")
                self._number([variable], first_column + len(variables), self._column)
                variables.append(variable)
            return self._column[id(variable)]

        # A fixed variable would be folded into the constant; it must stay a column.
        for variable in self._fixed:
            variable.unfix()
        try:
            rows, constants = self._linear(
                constraints, [c.body for c in constraints], adopt, LARGEST_COEFFICIENT
            )
            if goal is not None:
                costs, constant = self._linear([goal], [goal.expr], adopt, INFINITY)
        finally:
            for variable in self._fixed:
                variable.fix()
        check_variables(variables)
        self._number(constraints, first_row, self._row)

        width, objective = first_column + len(variables), None
        if goal is not None:
            dense = csr_array(costs, shape=(1, width)).toarray()[0]
            objective = (dense, float(constant[0]), not goal.is_minimizing())
        bounds = ((v.value, v.value) if v.fixed else v.bounds for v in variables)
        return Increment(
            *_limits(variables, bounds, 0.0),
            np.array([v.is_integer() for v in variables], dtype=bool),
            csr_array(rows, shape=(len(constraints), width)),
            *_limits(constraints, ((c.lb, c.ub) for c in constraints), constants),
            objective,
        )

    def _number(self, components: list[Any], first: int, numbers: dict[int, int]) -> None:
        numbers.update((id(one), first + k) for k, one in enumerate(components))
        self._held.update((id(one), one) for one in components)

    def _linear(
        self, owners: list[Any], expressions: list[Any], adopt: Callable[[Any], int], limit: float
    ) -> tuple[tuple[Floats, Indices, list[int]], Floats]:
        """Compressed rows and their constants. No coefficient may reach `limit`."""
        from pyomo.repn import generate_standard_repn

        starts, columns, coefficients, constants = [0], [], [], []
        number = self._column
        for owner, expression in zip(owners, expressions, strict=True):
            form = generate_standard_repn(expression, quadratic=False)
            if form.nonlinear_expr is not None:
                raise ValueError(f"{owner.name} is not linear: it holds {form.nonlinear_expr}")
            try:
                columns += [number[id(v)] for v in form.linear_vars]
            except KeyError:
                columns += [adopt(v) for v in form.linear_vars]
            coefficients += form.linear_coefs
            starts.append(len(columns))
            constants.append(form.constant)
        data = np.array(coefficients, dtype=float)
        for place in np.flatnonzero(~(np.abs(data) < limit)):
            owner = owners[np.searchsorted(starts, place, side="right") - 1]
            raise SolverError(
                f"{owner.name} has the coefficient {data[place]:g}, and the solvers take only "
                f"numbers of less than {limit:g} in size"
            )
        return (data, np.array(columns, dtype=np.int32), starts), np.array(constants, dtype=float)


def _members(components: Any) -> Iterable[Any]:
    if hasattr(components, "is_indexed"):
        return components.values() if components.is_indexed() else [components]
    return components


def _limits(
    owners: list[Any], pairs: Iterable[tuple[float | None, float | None]], shift: Floats | float
) -> tuple[Floats, Floats]:
    ends = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in pairs]
    with np.errstate(invalid="ignore"):
        lower, upper = np.array(ends, dtype=float).reshape(-1, 2).T - shift
    for k in np.flatnonzero(~((lower < INFINITY) & (upper > -INFINITY))):
        raise SolverError(
            f"{owners[k].name} must lie between {lower[k]:g} and {upper[k]:g}, and the solvers "
            f"take only numbers of less than {INFINITY:g} in size"
        )
    return np.ascontiguousarray(lower), np.ascontiguousarray(upper)
