"""The search for a whole first stage, on the cuts that its relaxation left."""

import numpy as np

from hedgehaul.algorithms.benders.decomposition import Decomposition
from hedgehaul.algorithms.benders.numerics import ROUNDABLE, Point, halves
from hedgehaul.algorithms.benders.program import Infeasible, Mask
from hedgehaul.algorithms.best_first import Frontier
from hedgehaul.algorithms.gaps import relative_gap
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.solver.solution import Floats

#: With more whole columns, the solver's own cuts and heuristics outweigh keeping one tree.
_MOST_FOR_TREE = 100
#: A MILP master is solved to this share of the gap that is still open, and at least to this gap.
_GAP_SHARE, _LOOSEST = 0.25, 0.01
#: The most promising plan has its MILPs solved after this many LPs, and whenever they have grown by
#: this factor; without a plan, also once this share of the time has gone.
_MILPS_AFTER, _MILPS_FACTOR, _MILPS_SHARE = 20_000, 4, 0.4


def search(state: Decomposition) -> None:
    """Until the bounds meet, or rounding keeps them apart. Raises Infeasible and OutOfTime."""
    state.integer_phase, tree = True, state.rules.tree
    if tree is None:
        tree = state.program.first.integer.sum() <= _MOST_FOR_TREE or len(state.master.big.rows) > 0
    if tree:
        _Tree(state).run()
    else:
        _resolve_master(state)


def _resolve_master(state: Decomposition) -> None:
    least, loose = _GAP_SHARE * state.context.gap, True
    while not state.closed():
        open_gap = min(_GAP_SHARE * relative_gap(state.lower, state.upper), _LOOSEST)
        gap = max(open_gap, least) if loose else least
        point = state.master.solve_whole(gap, state.plan)
        if point.status == "infeasible" and state.plan is None:
            raise Infeasible
        if point.status in ("infeasible", "unbounded"):
            return
        state.prove(point.bound)
        if point.status == "limit":
            raise OutOfTime
        new = not state.seen(point.values)
        state.visit(point.values)
        if (new and state.plan is not None) or state.solve_milps(point.values) or new:
            loose = True
        elif gap > least:
            loose = False
        elif least > 0:  # With a constant term, the master's gap is not the run's.
            least = 0.0
        else:
            return


class _Tree:
    """Best-first branch and cut. Scenarios are solved only where the master's optimum is whole."""

    def __init__(self, state: Decomposition) -> None:
        self._state, self._first = state, state.program.first
        self._open: Frontier[tuple[Floats, Floats]] = Frontier(dive=True)
        #: The least bound of the nodes that no cut or branch could raise.
        self._floor = np.inf
        self._promising: tuple[float, Floats] | None = None
        self._milps_at = state.pool.lps + _MILPS_AFTER

    def run(self) -> None:
        state = self._state
        self._dive()
        self._open.push(-np.inf, (self._first.lower, self._first.upper))
        while self._open and not state.closed(max(self._open.bound, state.lower)):
            state.nodes += 1
            self._expand(*self._open.pop())
            if (bound := min(self._open.bound, self._floor)) < np.inf:
                state.prove(bound)
        if not self._open and self._floor == np.inf and state.plan is None:
            raise Infeasible

    def _expand(self, lower: Floats, upper: Floats) -> None:
        state = self._state
        point = state.master.solve(lower, upper)
        if point.status != "optimal":
            self._floor = -np.inf if point.status == "unbounded" else self._floor
            return
        bound = point.objective if state.master.bounds_recourse else -np.inf
        x, errors = self._rounded(point, lower, upper)
        outdone = self._promising is not None and bound > max(self._promising[0], self._open.bound)
        if outdone or state.closed(bound):
            self._open.push(bound, (lower, upper))
        elif errors.max(initial=0.0) > ROUNDABLE:
            self._branch(bound, lower, upper, point.values, errors > ROUNDABLE)
        elif not state.seen(x):
            self._visit(x)
            self._open.push(bound, (lower, upper))
        # Its MILPs wait until no other node promises more.
        elif bound > self._open.bound or (state.visit(x) < np.inf and state.solve_milps(x)):
            self._open.push(bound, (lower, upper))
        elif errors.any() and not state.closed(bound):
            self._branch(bound, lower, upper, point.values, errors > 0)
        else:
            self._floor = min(self._floor, bound)

    def _rounded(self, point: Point, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The nearest whole point, and how much is amiss with each of its columns."""
        master = self._state.master
        x = np.where(self._first.integer, point.values.round(), point.values)
        unfixed = master.big.violating(x) * (lower < upper)
        return x, np.abs(x - point.values) * master.effects + unfixed

    def _branch(self, bound: float, lower: Floats, upper: Floats, x: Floats, among: Mask) -> None:
        column = int(np.argmax(np.where(among, np.abs(x - x.round()), -1.0)))
        for half in halves((lower, upper), column, x[column]):
            self._open.push(bound, half)

    def _visit(self, x: Floats) -> None:
        """Now and then the best point's MILPs are solved, so that a run cut short has a plan."""
        state = self._state
        value = state.visit(x)
        if value < (self._promising[0] if self._promising else np.inf):
            self._promising = value, x
        late = state.context.elapsed > _MILPS_SHARE * state.context.time_limit
        if self._promising and (state.pool.lps >= self._milps_at or (late and state.plan is None)):
            state.solve_milps(self._promising[1])
            self._promising = None if state.plan is None else self._promising
            self._milps_at = _MILPS_FACTOR * state.pool.lps

    def _dive(self) -> None:
        """Look for a first plan, by rounding up one column after another."""
        lower, upper = self._first.lower, self._first.upper
        for _ in range(2 * int(self._first.integer.sum()) + 1):
            if (point := self._state.master.solve(lower, upper)).status != "optimal":
                return
            x, errors = self._rounded(point, lower, upper)
            if errors.max(initial=0.0) <= ROUNDABLE:
                self._visit(x)
                return
            column = int(np.argmax(np.where(errors > ROUNDABLE, point.values % 1, -1.0)))
            lower, upper = halves((lower, upper), column, point.values[column])[1]
