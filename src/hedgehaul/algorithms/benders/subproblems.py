"""The second stage of some scenarios of one shape, kept warm in the solver."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from hedgehaul.algorithms.benders import bunching
from hedgehaul.algorithms.benders.numerics import ROUNDABLE, largest_effects, solve_lp, solve_milp
from hedgehaul.algorithms.benders.program import Positions, Recourse
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.solver.session import Session
from hedgehaul.solver.solution import Floats

#: Scenarios whose shifts are held at once, and that one basis is tried on.
_WINDOW = 20_000
#: Each scenario keeps its own basis while they hold at most this many statuses together.
_MOST_STATUSES = 10**8
#: Eased rows get this much room beyond what they were found to need.
_MARGIN = 1e-9


class Solved(NamedTuple):
    """The LPs at one first stage. A cost is +∞ where infeasible, and −∞ where unbounded.

    `duals[scenario]` are those of the linked rows; in an infeasible scenario, for its `violations`.
    """

    costs: Floats
    violations: Floats
    duals: Floats


class Subproblems:
    """Rows that a first stage breaks by at most `slack` in all are eased, and count as met."""

    def __init__(self, recourse: Recourse, context: Context, slack: float) -> None:
        self.recourse, self._context, self._slack = recourse, context, slack
        self.lps = self.milps = 0
        varying = recourse.varying
        self._technology = recourse.fixed("technology")
        linked = np.diff(recourse.largest("technology").indptr) > 0
        if "technology" in varying:  # A random entry may be 0 in all of these scenarios.
            linked[varying["technology"].rows] = True
        self._linked = np.flatnonzero(linked)
        self._linked_technology = self._technology[self._linked]
        moving = [v.rows for kind, v in varying.items() if kind in ("rhs", "technology")]
        self._moving = np.unique(np.concatenate([np.zeros(0, int), *moving])).astype(np.int32)
        self._rows = np.arange(len(recourse.stage.row_lower), dtype=np.int32)
        self._only_sides = varying.keys() <= {"rhs", "technology"}
        self._bunching = (
            bunching.Bunching(recourse, self._moving) if bunching.suits(recourse) else None
        )
        statuses = len(recourse) * sum(recourse.stage.matrix.shape)
        self._keeps_bases = len(recourse) > 1 and len(self._rows) > 0 and statuses <= _MOST_STATUSES
        self._bases: dict[int, object] = {}
        self._last = np.zeros(len(self._rows))

    @cached_property
    def _lp(self) -> Session:
        return self.recourse.stage.load(self._context.session(None, threads=1))

    @cached_property
    def _milp(self) -> Session:
        session = self.recourse.stage.load(self._context.session(None, threads=1))
        session.set_integer(np.flatnonzero(self.recourse.stage.integer), True)
        return session

    @cached_property
    def _elastic(self) -> Session:
        """Minimises the rows' violations, which are its last columns."""
        session = self.recourse.stage.load(self._context.session(None, threads=1))
        session.set_costs(np.arange(session.column_count), 0.0)
        identity = sparse.eye_array(len(self._rows))
        session.add_columns(
            np.ones(2 * len(self._rows)), 0, np.inf, sparse.hstack([identity, -identity])
        )
        return session

    @cached_property
    def _effects(self) -> Floats:
        costs = np.abs(self.recourse.ends("cost")).max(axis=0)
        return largest_effects(self.recourse.stage.integer, costs, self.recourse.largest("matrix"))

    def relaxed(self, x: Floats) -> Solved:
        """Solve every scenario's LP. Raises OutOfTime."""
        count, stage, moving = len(self.recourse), self.recourse.stage, self._moving
        solved = Solved(
            np.full(count, np.nan), np.zeros(count), np.zeros((count, len(self._linked)))
        )
        shift = -(self._technology @ x)
        step, self._last = np.abs(shift - self._last).sum(), shift.copy()
        self._lp.set_row_bounds(self._rows, stage.row_lower + shift, stage.row_upper + shift)
        if self._bunching:
            self._bunching.begin_pass()
        for start in range(0, count, _WINDOW):
            window = slice(start, start + _WINDOW)
            shifts = self._last[moving] + self._own_shifts(x, window)
            # A scenario starts from its own last basis or its neighbour's, whichever is nearer.
            apart = np.abs(np.diff(shifts, axis=0)).sum() / len(shifts)
            own = step < apart or not self._only_sides
            self._solve_window(
                start, shift, shifts, own, Solved(*(part[window] for part in solved))
            )
        return solved

    def _solve_window(
        self, start: int, shift: Floats, shifts: Floats, own: bool, solved: Solved
    ) -> None:
        stage, moving, session = self.recourse.stage, self._moving, self._lp
        lower, upper = stage.row_lower[moving] + shifts, stage.row_upper[moving] + shifts
        waiting = np.arange(len(shifts))
        while len(waiting):
            k, waiting = int(waiting[0]), waiting[1:]
            session.set_row_bounds(moving, lower[k], upper[k])
            self._vary(session, start + k)
            if own and (basis := self._bases.get(start + k)) is not None:
                session.set_basis(basis)
            cost = self._solve(session)
            if cost == np.inf:
                shift[moving] = shifts[k]
                solved.costs[k], solved.violations[k], duals, _ = self._solve_elastic(
                    start + k, shift
                )
                solved.duals[k] = duals[self._linked]
                continue
            solved.costs[k] = cost
            if cost == -np.inf:
                continue
            duals = session.duals()
            solved.duals[k] = duals[self._linked]
            if self._keeps_bases:
                self._bases[start + k] = session.basis()
            if self._bunching and self._bunching.credit > 0 and len(waiting):
                shift[moving], changes = shifts[k], shifts[waiting] - shifts[k]
                reduced = np.concatenate([session.reduced_costs(), duals])
                covered = self._bunching.covered(session.values(), reduced, shift, changes)
                solved.costs[waiting[covered]] = cost + (changes @ duals[moving])[covered]
                solved.duals[waiting[covered]] = solved.duals[k]
                waiting = waiting[~covered]

    def whole(self, x: Floats, scenario: int, seconds: float = np.inf) -> tuple[float, float]:
        """Bounds on a scenario's cost with its whole columns kept whole. Raises OutOfTime.

        They meet, unless `seconds` end a solve that has a solution.
        """
        shift = -(self._technology @ x)
        shift[self._moving] += self._own_shifts(x, slice(scenario, scenario + 1))[0]
        self._place(self._lp, scenario, shift)
        cost, ease = self._solve(self._lp), np.zeros(len(shift))
        if cost == np.inf:
            cost, _, _, ease = self._solve_elastic(scenario, shift)
        elif np.isfinite(cost):
            values = self._lp.values()
            if (np.abs(values - values.round()) * self._effects).max() <= ROUNDABLE:
                return cost, cost
        if cost == np.inf or not self._effects.any():
            return cost, cost
        self.milps += 1
        self._place(self._milp, scenario, shift, ease)
        one = self.recourse.take(slice(scenario, scenario + 1))
        bounds = one.by_scenario("lower")[0], one.by_scenario("upper")[0]
        for limit in (seconds, np.inf):
            point = solve_milp(self._milp, bounds, self._effects, self._context, 0.0, limit)
            if point.status == "unbounded":
                return -np.inf, -np.inf
            if point.status != "limit" or point.objective < np.inf:
                return min(max(point.bound, cost), point.objective), point.objective
        raise OutOfTime

    def slopes(self, weights: csr_array, duals: Floats) -> Floats:
        """For each row of `weights`, its sum of the scenarios' subgradients in the first stage."""
        slopes = (weights @ duals) @ self._linked_technology
        if (varying := self.recourse.varying.get("technology")) is not None:
            products = duals[:, np.searchsorted(self._linked, varying.rows)] * varying.values
            np.add.at(slopes.T, varying.columns, (weights @ products).T)
        return -slopes

    def _own_shifts(self, x: Floats, scenarios: slice) -> Floats:
        """How far each scenario's own numbers shift the ends of the moving rows."""
        shifts = np.zeros((len(self.recourse.probabilities[scenarios]), len(self._moving)))
        if (rhs := self.recourse.varying.get("rhs")) is not None:
            shifts[:, self._among_moving(rhs.rows)] = rhs.values[scenarios]
        if (links := self.recourse.varying.get("technology")) is not None:
            used = links.values[scenarios] * x[links.columns]
            np.subtract.at(shifts.T, self._among_moving(links.rows), used.T)
        return shifts

    def _among_moving(self, rows: Positions) -> Positions:
        return np.searchsorted(self._moving, rows)

    def _vary(self, session: Session, scenario: int, costs: bool = True) -> None:
        if self._only_sides:
            return
        varying = self.recourse.varying
        if costs and (own := varying.get("cost")) is not None:
            session.set_costs(own.columns, own.values[scenario])
        if ends := [v.columns for kind, v in varying.items() if kind in ("lower", "upper")]:
            one, columns = (
                self.recourse.take(slice(scenario, scenario + 1)),
                np.unique(np.hstack(ends)),
            )
            session.set_bounds(
                columns, one.by_scenario("lower")[0, columns], one.by_scenario("upper")[0, columns]
            )
        if (own := varying.get("matrix")) is not None:
            for row, column, value in zip(own.rows, own.columns, own.values[scenario], strict=True):
                session.set_coefficient(row, column, value)

    def _place(
        self, session: Session, scenario: int, shift: Floats, ease: Floats | float = 0.0
    ) -> None:
        stage = self.recourse.stage
        session.set_row_bounds(
            self._rows, stage.row_lower + shift - ease, stage.row_upper + shift + ease
        )
        self._vary(session, scenario, costs=session is not self.__dict__.get("_elastic"))

    def _solve_elastic(self, scenario: int, shift: Floats) -> tuple[float, float, Floats, Floats]:
        """For an LP that was infeasible: its cost, violation and duals, and how it was eased."""
        none = np.zeros(len(shift))
        self._place(self._elastic, scenario, shift)
        violation = self._solve(self._elastic)
        if violation == np.inf:  # Its bounds cross, whatever the first stage.
            return np.inf, 1.0, none, none
        duals = self._elastic.duals()
        if violation > self._slack:
            return np.inf, violation, duals, none
        needed = self._elastic.values()[len(self.recourse.stage.costs) :].reshape(2, -1).sum(axis=0)
        ease = needed.clip(0) + _MARGIN
        self._place(self._lp, scenario, shift, ease)
        cost = self._solve(self._lp)
        duals = self._lp.duals() if np.isfinite(cost) else duals
        self._place(self._lp, scenario, shift)
        return cost, violation, duals, ease

    def _solve(self, session: Session) -> float:
        self.lps += 1
        solution = solve_lp(session, self._context, "a scenario's second stage")
        if solution.objective is None:
            return np.inf if solution.status == "infeasible" else -np.inf
        return solution.objective
