"""The session on CPLEX."""

from itertools import pairwise
from typing import Any

import cplex
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

from hedgehaul.solver.session import Algorithm, Rows, Session, spread
from hedgehaul.solver.solution import Floats, Indices, Solution, SolverUnavailable, SolveStatus

_SIZE_CAP = 1016
_INFINITY = 1e20
# CPLEX's "unbounded" (2, 118) means an unbounded ray, which an infeasible model can have too.
_INFEASIBLE_OR_UNBOUNDED = (2, 4, 118, 119)
_STATUS: dict[int, SolveStatus] = {
    **dict.fromkeys((1, 101, 102), "optimal"),
    **dict.fromkeys((3, 103), "infeasible"),
    # Iteration, time, node, solution and memory limits and aborts, with an incumbent or without.
    **dict.fromkeys((10, 11, 13, 25, 104, 105, 106, 107, 108, 111, 112, 113, 114), "limit"),
}


class CplexSession(Session):
    def __init__(self, threads: int, seed: int) -> None:
        super().__init__()
        self._cplex = model = cplex.Cplex()
        model.set_log_stream(None)
        model.set_results_stream(None)
        model.set_warning_stream(None)
        model.set_error_stream(None)
        model.parameters.threads.set(threads)
        model.parameters.randomseed.set(seed % 2_100_000_000)
        model.parameters.read.datacheck.set(0)
        model.parameters.mip.tolerances.absmipgap.set(1e-9)
        model.parameters.mip.tolerances.integrality.set(1e-6)
        self._integer: set[int] = set()
        self._time_limit = np.inf
        self._cold = False

    @property
    def column_count(self) -> int:
        return self._cplex.variables.get_num()

    @property
    def row_count(self) -> int:
        return self._cplex.linear_constraints.get_num()

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        if np.size(columns):
            self._cplex.variables.set_lower_bounds(_pairs(columns, lower))
            self._cplex.variables.set_upper_bounds(_pairs(columns, upper))

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        index = np.asarray(rows, dtype=int).tolist()
        if index:
            senses, sides, ranges = _senses(spread(lower, len(index)), spread(upper, len(index)))
            constraints = self._cplex.linear_constraints
            constraints.set_senses(list(zip(index, senses, strict=True)))
            constraints.set_rhs(list(zip(index, sides, strict=True)))
            if "R" in senses:
                constraints.set_range_values(list(zip(index, ranges, strict=True)))

    def set_costs(self, columns: ArrayLike, costs: ArrayLike) -> None:
        if np.size(columns):
            self._cplex.objective.set_linear(_pairs(columns, costs))

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        self._cplex.linear_constraints.set_coefficients(int(row), int(column), float(value))

    def set_integer(self, columns: ArrayLike, integer: bool) -> None:
        index = np.asarray(columns, dtype=int).tolist()
        (self._integer.update if integer else self._integer.difference_update)(index)
        if not self._integer:
            # CPLEX refuses to solve an LP while a MILP's callback is set.
            self._cplex.set_callback(None)
            self._cplex.set_problem_type(self._cplex.problem_type.LP)
        elif index:
            self._cplex.variables.set_types([(k, "I" if integer else "C") for k in index])

    def set_start(self, columns: ArrayLike, values: ArrayLike) -> None:
        if self._integer and np.size(columns):
            starts = self._cplex.MIP_starts
            index, numbers = zip(*_pairs(columns, values), strict=True)
            starts.add([list(index), list(numbers)], starts.effort_level.auto)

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
        parameters = self._cplex.parameters
        if algorithm is not None:
            parameters.lpmethod.set(getattr(parameters.lpmethod.values, algorithm))
        if presolve is not None:
            parameters.preprocessing.presolve.set(int(presolve))
        if node_limit is not None:
            parameters.mip.limits.nodes.set(node_limit)
        if integrality_tolerance is not None:
            parameters.mip.tolerances.integrality.set(integrality_tolerance)
        if heuristics is not None:
            parameters.mip.strategy.heuristiceffort.set(float(heuristics))
        if short_resolves is not None:
            parameters.simplex.dgradient.set(5 if short_resolves else 0)  # devex, or automatic

    def solve(self, time_limit: float = np.inf, gap: float = 0.0) -> Solution:
        model = self._cplex
        if not self.column_count:
            return self._solve_without_columns()
        if time_limit != self._time_limit:
            self._time_limit = time_limit
            model.parameters.timelimit.set(min(max(time_limit, 0.0), 1e75))
        if self._integer:
            self._prepare_milp(gap)
        self._run()
        raw = model.solution.get_status()
        if raw in _INFEASIBLE_OR_UNBOUNDED:
            return self._infeasible_or_unbounded()
        status = _STATUS.get(raw, "error")
        if status not in ("optimal", "limit"):
            return Solution(status)
        found = status == "optimal" or model.solution.is_primal_feasible()
        objective = model.solution.get_objective_value() if found else None
        if not self._integer:
            return Solution(status, objective, objective if status == "optimal" else None)
        bound = model.solution.MIP.get_best_objective()
        return Solution(status, objective, bound if abs(bound) < _INFINITY else None)

    def _solve_without_columns(self) -> Solution:
        """CPLEX has no solution to give for such a model, so lend it a column fixed at zero."""
        self._cplex.variables.add(ub=[0.0])
        solution = self.solve()
        self._cplex.variables.delete()
        return solution

    def _prepare_milp(self, gap: float) -> None:
        model = self._cplex
        model.parameters.mip.tolerances.mipgap.set(min(gap, 1.0))
        if self.interrupt is not None:
            model.set_callback(_Interrupter(self.interrupt), _Interrupter.WHEN)

    def _run(self) -> None:
        model = self._cplex
        if self._cold:
            model.parameters.advance.set(0)
        try:
            model.solve()
        except cplex.exceptions.CplexSolverError as error:
            if error.args[2] != _SIZE_CAP:
                raise
            raise SolverUnavailable(
                f"the model has {self.row_count:,} rows and {self.column_count:,} columns, and "
                "this CPLEX licence (Community Edition) takes 1,000 of each: use the solver "
                "highs, or install a full CPLEX licence"
            ) from error
        if self._cold:
            model.parameters.advance.reset()
            self._cold = False

    def _infeasible_or_unbounded(self) -> Solution:
        """The solve did not tell which; without costs only infeasibility is left."""
        everything, costs = np.arange(self.column_count), self._cplex.objective.get_linear()
        self.set_costs(everything, 0.0)
        self._run()
        raw = self._cplex.solution.get_status()
        self.set_costs(everything, costs)
        status = "infeasible" if raw in _INFEASIBLE_OR_UNBOUNDED else _STATUS.get(raw, "error")
        return Solution("unbounded" if status == "optimal" else status)

    def restart(self) -> None:
        self._cold = True

    def basis(self) -> Any:
        return self._cplex.solution.basis.get_basis()

    def set_basis(self, basis: Any) -> None:
        self._cplex.start.set_start(*basis, [], [], [], [])

    def values(self) -> Floats:
        return np.array(self._cplex.solution.get_values() if self.column_count else [])

    def row_values(self) -> Floats:
        return np.array(self._cplex.solution.get_activity_levels() if self.row_count else [])

    def duals(self) -> Floats:
        return np.array(self._cplex.solution.get_dual_values() if self.row_count else [])

    def reduced_costs(self) -> Floats:
        return np.array(self._cplex.solution.get_reduced_costs() if self.column_count else [])

    def incumbents(self) -> list[Floats]:
        best, pool = self.values(), self._cplex.solution.pool
        if not self._integer:
            return [best]
        sense = self._cplex.objective.get_sense()
        order = sorted(range(pool.get_num()), key=lambda k: sense * pool.get_objective_value(k))
        saved = (np.array(pool.get_values(k)) for k in order)
        return [best, *(s for s in saved if not np.allclose(s, best))]

    def _add_columns(self, costs: Floats, lower: Floats, upper: Floats, matrix: csc_array) -> None:
        self._cplex.variables.add(
            obj=costs.tolist(), lb=_finite(lower), ub=_finite(upper), columns=_vectors(matrix)
        )

    def _add_rows(self, matrix: Rows, lower: Floats, upper: Floats) -> None:
        senses, sides, ranges = _senses(lower, upper)
        self._cplex.linear_constraints.add(
            lin_expr=_vectors(matrix), senses=senses, rhs=sides, range_values=ranges
        )

    def _delete_rows(self, rows: Indices) -> None:
        self._cplex.linear_constraints.delete(rows.tolist())

    def _set_objective(self, constant: float, maximise: bool) -> None:
        objective = self._cplex.objective
        objective.set_offset(constant)
        objective.set_sense(objective.sense.maximize if maximise else objective.sense.minimize)


class _Interrupter:
    WHEN = cplex.callbacks.Context.id.global_progress

    def __init__(self, interrupt: Any) -> None:
        self._interrupt = interrupt

    def invoke(self, context: Any) -> None:
        if self._interrupt():
            context.abort()


def _finite(values: Floats) -> list[float]:
    return np.clip(values, -_INFINITY, _INFINITY).tolist()


def _pairs(positions: ArrayLike, values: ArrayLike) -> list[tuple[int, float]]:
    index = np.asarray(positions, dtype=int).tolist()
    return list(zip(index, _finite(spread(values, len(index))), strict=True))


def _vectors(matrix: Any) -> list[list[list[Any]]]:
    index, data = matrix.indices.tolist(), matrix.data.tolist()
    return [[index[a:b], data[a:b]] for a, b in pairwise(matrix.indptr.tolist())]


def _senses(lower: Floats, upper: Floats) -> tuple[str, list[float], list[float]]:
    """Two-sided rows as CPLEX's senses, right-hand sides and ranges."""
    below, above = np.isfinite(lower), np.isfinite(upper)
    senses = np.select([lower == upper, below & above, below], ["E", "R", "G"], "L")
    ranges = np.where(senses == "R", upper - lower, 0.0)
    return "".join(senses), _finite(np.where(below, lower, upper)), ranges.tolist()
