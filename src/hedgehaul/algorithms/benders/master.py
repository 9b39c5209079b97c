"""The first stage, with cuts in place of the second.

After the first stage's columns come one for each group of scenarios, and last the recourse: the
risk measure of all. A group's column is its share of the mean cost, times the number of groups.
Every cut stays in a pool, and the solver holds only those that were of late use.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from hedgehaul.algorithms.benders.numerics import BigM, Point, largest_effects, solve_lp, solve_milp
from hedgehaul.algorithms.benders.program import Mask, Positions, TwoStage
from hedgehaul.algorithms.benders.rules import Cuts
from hedgehaul.algorithms.context import Context
from hedgehaul.solver.solution import Floats

#: The group of a feasibility cut, and the cut of a row that stays.
FEASIBILITY = _STAYS = -1
#: A cut binds, or is broken, within this share of its value and this many units.
_RELATIVE, _ABSOLUTE = 1e-10, 1e-8
#: A cut leaves the solver after this many solves without binding.
_IDLE_SOLVES = 6
#: A pool of more numbers (160 MB) forgets its longest unused half.
_MOST_NUMBERS = 2 * 10**7
#: With more columns, a solve after new cuts takes hundreds of pivots.
_NARROW = 10_000
#: HiGHS drops smaller coefficients.
_NEGLIGIBLE = 2e-9
#: A steeper cut's dual may have the wrong sign within the solver's tolerance, and still matter:
#: it does where it hides this reduced cost. One solve drops such cuts at most this often.
_STEEP, _HIDDEN, _MOST_DROPS = 2.0**4, 1e-7, 20


class Master:
    def __init__(self, program: TwoStage, groups: int, context: Context) -> None:
        first = self._first = program.first
        self._context, self._linking, self._groups = context, program.linking, groups
        self._constant, self._width = program.constant, len(first.costs)
        self.big = BigM(first, program.no_limit)
        self._session = self.big.stage.load(context.session(None, threads=1))
        self._session.configure(short_resolves=len(first.costs) <= _NARROW)
        names = [*(f"group[{g}]" for g in range(groups)), "recourse"]
        estimates = self._session.add_columns(np.zeros(groups + 1), -np.inf, np.inf, names=names)
        self.big.add_slacks(self._session)
        self._columns = np.concatenate([self._linking, estimates]).astype(np.int32)
        self._lower, self._upper = first.lower, first.upper
        links = (part.largest("technology") for part in program.recourse)
        self.effects = largest_effects(first.integer, first.costs, first.matrix, *links)
        #: The pool: each cut's group, its constant and slopes, and when it last bound.
        self._group: Positions = np.zeros(0, dtype=int)
        self._cuts = np.zeros((0, 1 + len(self._linking)))
        self._used: Positions = np.zeros(0, dtype=int)
        self._lasting = np.zeros(0, dtype=bool)
        #: How often it has forgotten cuts.
        self.purges = 0
        #: For each added row of the solver, its cut.
        self._rows: Positions = np.zeros(0, dtype=int)
        self._recourse_rows: list[Floats] = []
        self._clock = 0

    @property
    def bounds_recourse(self) -> bool:
        """Until then its optimum is that of the first stage alone, and no bound."""
        return bool(self._recourse_rows)

    @property
    def cut_count(self) -> int:
        return len(self._group) + len(self._recourse_rows)

    def add_cuts(self, groups: Positions, cuts: Floats, lasting: bool = False) -> None:
        """Each is a constant and the slopes in the linking columns. A `lasting` one is kept."""
        self._lasting = np.concatenate([self._lasting, np.full(len(groups), lasting)])
        start = len(self._group)
        self._group = np.concatenate([self._group, groups])
        self._used = np.concatenate([self._used, np.full(len(groups), self._clock)])
        if len(self._group) > len(self._cuts):
            spare = np.zeros((len(self._group), self._cuts.shape[1]))
            self._cuts = np.vstack([self._cuts[:start], spare])
        self._cuts[start : len(self._group)] = self._cleaned(cuts)
        self._activate(np.arange(start, len(self._group)))
        if len(self._group) * self._cuts.shape[1] > _MOST_NUMBERS:
            self._keep(self._used >= np.median(self._used))

    def bound_recourse(self, cut: Floats, weights: Floats) -> None:
        """The recourse is at least a cut plus the groups' shares of the mean, so weighted."""
        if not self._recourse_rows:
            self._session.set_costs(self._columns[-1:], 1.0)
        self._recourse_rows.append(np.concatenate([cut, weights]))
        cut, shares = self._cleaned(cut[None])[0], weights / self._groups
        row = np.concatenate([-cut[1:], -shares * (shares > _NEGLIGIBLE), [1.0]])
        self._session.add_dense_rows(self._columns[row != 0], row[None, row != 0], cut[0], np.inf)
        self._rows = np.append(self._rows, _STAYS)

    def select(self, rule: Callable[[Cuts], ArrayLike]) -> None:
        """Forget the cuts that the rule leaves out, but for those that bound in the last solve."""
        cuts, idle = self._cuts[: len(self._group)], self._clock - self._used
        chosen = np.asarray(
            rule(Cuts(self._group.copy(), cuts[:, 0].copy(), cuts[:, 1:].copy(), idle))
        )
        kept = idle == 0
        kept[chosen if chosen.dtype == bool else chosen.astype(int)] = True
        self._keep(kept)

    def stored(self) -> dict[str, np.ndarray]:
        width = 1 + len(self._linking) + self._groups
        rows = np.reshape(self._recourse_rows, (-1, width))
        return {"groups": self._group, "cuts": self._cuts[: len(self._group)], "recourse": rows}

    def restore(self, stored: dict[str, np.ndarray]) -> None:
        self.add_cuts(stored["groups"], stored["cuts"])
        self._used -= _IDLE_SOLVES - 1
        for row in stored["recourse"]:
            self.bound_recourse(row[: -self._groups], row[-self._groups :])

    def solve(self, lower: Floats, upper: Floats) -> Point:
        """The LP's optimum within these bounds, under every cut of the pool. Raises OutOfTime."""
        self._set_bounds(lower, upper)
        self._clock += 1
        drops = 0
        while True:
            solution = solve_lp(self._session, self._context, "the master problem")
            if solution.status == "unbounded" and self._activate(np.flatnonzero(~self._active())):
                continue
            if solution.objective is None:
                return Point(solution.status)
            values = self._session.values()
            if self._separate(values):
                continue
            if drops < _MOST_DROPS and (stuck := self._stuck_rows()).any():
                self._delete(stuck)
                drops += 1
                continue
            self._drop_idle_rows()
            value = solution.objective + self._constant
            return Point("optimal", value, value, values[: self._width].clip(lower, upper))

    def solve_whole(self, gap: float, start: Floats | None) -> Point:
        """The MILP's optimum under the cuts that the solver holds. It stays a MILP from here on."""
        first, whole = self._first, np.flatnonzero(self._first.integer)
        self._set_bounds(first.lower, first.upper)
        self._clock += 1
        self._session.set_integer(whole, True)
        while True:
            if start is not None:
                self._session.set_start(whole, start[whole])
            box = first.lower, first.upper
            point = solve_milp(self._session, box, self.effects, self._context, gap, big=self.big)
            if point.status == "unbounded" and self._activate(np.flatnonzero(~self._active())):
                continue
            if point.status != "optimal" or not self._separate(point.values):
                ends = point.objective + self._constant, point.bound + self._constant
                return Point(point.status, *ends, point.values[: self._width])

    def _set_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        if len(changed):
            self._session.set_bounds(changed, lower[changed], upper[changed])
            self.big.narrow(self._session, (lower, upper))
        self._lower, self._upper = lower.copy(), upper.copy()

    def _cleaned(self, cuts: Floats) -> Floats:
        """Negligible slopes go into the constant, at their least where the column is bounded."""
        slopes = cuts[:, 1:]
        small = np.where(np.abs(slopes) <= _NEGLIGIBLE, slopes, 0.0)
        ends = (self._first.lower[self._linking], self._first.upper[self._linking])
        # Beyond this a bound only stands for none, and the slope is what rounding left of a zero.
        lower, upper = (np.where(np.abs(end) * _NEGLIGIBLE < 1e-3, end, 0.0) for end in ends)
        least = np.minimum(small * lower, small * upper).sum(axis=1)
        return np.column_stack([cuts[:, 0] + least, slopes - small])

    def _active(self) -> Mask:
        active = np.zeros(len(self._group), dtype=bool)
        active[self._rows[self._rows != _STAYS]] = True
        return active

    def _separate(self, values: Floats) -> bool:
        """Give the solver each group's most broken cut. Returns whether there is any."""
        cuts = self._cuts[: len(self._group)]
        estimates = np.append(values[self._width : self._width + self._groups], 0.0)[self._group]
        excess = cuts @ np.append(1.0, values[self._linking]) - estimates
        room, active = _ABSOLUTE + _RELATIVE * np.abs(estimates), self._active()
        # The solver's own error is larger, and must not make a binding cut seem idle.
        self._used[active & (excess >= -100 * room)] = self._clock
        broken = np.flatnonzero(~active & (excess > room))
        broken = broken[np.argsort(-excess[broken], kind="stable")]
        return self._activate(broken[np.unique(self._group[broken], return_index=True)[1]])

    def _activate(self, cuts: Positions) -> bool:
        if not len(cuts):
            return False
        groups, numbers = self._group[cuts], self._cuts[cuts]
        entries = np.column_stack([-numbers[:, 1:], groups != FEASIBILITY])
        columns = np.column_stack([np.tile(self._linking, (len(cuts), 1)), self._width + groups])
        given = entries != 0
        starts = np.append(0, given.sum(axis=1).cumsum())
        shape = len(cuts), self._width + self._groups
        matrix = csr_array((entries[given], columns[given], starts), shape=shape)
        self._session.add_rows(matrix, numbers[:, 0], np.inf)
        self._rows = np.concatenate([self._rows, cuts])
        self._used[cuts] = self._clock
        return True

    def _stuck_rows(self) -> Mask:
        """The steep cuts that the solver stays on, although leaving them would lower the cost."""
        duals = self._session.duals()[len(self._first.row_lower) :]
        stuck = (duals < 0) & (self._rows != _STAYS)
        steepness = np.abs(self._cuts[self._rows[stuck], 1:]).max(axis=1, initial=0.0)
        stuck[stuck] = (steepness > _STEEP) & (-duals[stuck] * steepness > _HIDDEN)
        return stuck

    def _drop_idle_rows(self) -> None:
        idle = np.append(self._used <= self._clock - _IDLE_SOLVES, False)[self._rows]
        if 4 * np.count_nonzero(idle) > len(idle):  # Deleting costs the solver a factorisation.
            self._delete(idle)

    def _delete(self, rows: Mask) -> None:
        self._session.delete_rows(len(self._first.row_lower) + np.flatnonzero(rows))
        self._rows = self._rows[~rows]

    def _keep(self, kept: Mask) -> None:
        kept = kept | self._lasting
        self.purges += not kept.all()
        self._lasting = self._lasting[kept]
        self._delete(np.append(~kept, False)[self._rows])
        self._rows = np.append(kept.cumsum() - 1, _STAYS)[self._rows]
        self._cuts = self._cuts[: len(kept)][kept]
        self._group, self._used = self._group[kept], self._used[kept]
