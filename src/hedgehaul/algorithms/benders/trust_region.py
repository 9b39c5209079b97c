"""Minimising the relaxed first stage, in a box around the best point so far.

See Linderoth and Wright, "Decomposition algorithms for stochastic programming on a computational
grid", Computational Optimization and Applications 24, 2003, whose rules for the radius these are.
"""

from collections.abc import Callable

import numpy as np

from hedgehaul.algorithms.benders.decomposition import TOLERANCE, Decomposition
from hedgehaul.algorithms.benders.numerics import Point
from hedgehaul.algorithms.benders.program import Infeasible, Unbounded
from hedgehaul.algorithms.gaps import meet
from hedgehaul.solver.solution import Floats

#: The first radius as a share of the start's largest linking column, for a guess and a good start.
WIDE, NARROW = 0.1, 0.01
#: An oracle's start may be slightly infeasible. A point is looked for in these shares of the box.
_NEAR_START = (0.0, 1 / 16, 1 / 4)
#: A step is taken if it gains this share of what the master foresaw, and widens the box at this.
_ENOUGH, _GOOD = 1e-4, 0.5
#: The box narrows after one step that loses this many times the foreseen gain, or this many lesser.
_BAD = 3
#: The radius changes by at most this factor.
_FACTOR = 4.0
#: The master is solved without the box, for a bound, once in this many steps.
_BOUND_EVERY = 5
#: A box that has grown this many times suggests that the cost falls without end,
_SUSPECT = 2.0**10
#: and one of this radius is beyond the solvers.
_WIDEST = 1e15
#: Lets a gap of 0 close on bounds that were summed in different orders.
_LAST_DIGITS = 1e-9


class TrustRegion:
    """`has_ray` tells whether the cost falls without end in some direction."""

    def __init__(
        self, state: Decomposition, start: Floats, share: float, has_ray: Callable[[], bool]
    ) -> None:
        self._state, self._first, self._linking = state, state.program.first, state.program.linking
        self._has_ray: Callable[[], bool] | None = has_ray
        self._state.centre, self.value = start.clip(self._first.lower, self._first.upper), np.inf
        size = max(np.abs(self._state.centre[self._linking]).max(initial=0.0), 1.0)
        self._state.radius, self._suspect = state.radius or share * size, _SUSPECT * size
        self._steps = self._null_steps = 0

    def minimise(self, gap: float) -> None:
        """Until the relaxation's bounds meet, or rounding keeps them apart.

        Raises Infeasible, Unbounded and OutOfTime.
        """
        state, gap = self._state, gap + _LAST_DIGITS
        for share in _NEAR_START if state.program.oracle else _NEAR_START[:1]:
            if (
                not self._steps
                and (start := self._within(share * state.radius)).status == "optimal"
            ):
                self._step(start, at_edge=False)
        while self._state.radius < _WIDEST:
            point, at_edge = self._next()
            foreseen = self.value - point.objective
            flat = self.value < np.inf and foreseen <= gap / 2 * abs(self.value) + TOLERANCE
            if not at_edge:
                state.prove(point.objective)
            elif self.value < np.inf and (flat or self._steps % _BOUND_EVERY == 0):
                state.prove(self._within(np.inf).bound)
            if meet(state.lower, self.value, gap, TOLERANCE) or state.closed():
                return
            if not flat and not state.seen(point.values):
                self._step(point, at_edge)
            elif at_edge:
                self._widen(_FACTOR)
            else:
                return

    def _next(self) -> tuple[Point, bool]:
        """The master's optimum, and whether the box may have kept it from a better one."""
        if not self._state.rules.trust_region:
            if (point := self._within(np.inf)).status == "optimal":
                return point, False
            self._widen(2.0)
        while (point := self._within(self._state.radius)).status == "infeasible":
            if self._state.radius > _WIDEST or self._within(np.inf).status == "infeasible":
                raise Infeasible
            self._state.radius *= _FACTOR
        if point.status == "unbounded":
            raise Unbounded
        # Rounded as the box's ends were, since a small step from a large centre loses its digits.
        centre, reach = self._state.centre, self._state.radius * (1 - 1e-6)
        at_edge = (point.values <= centre - reach) | (point.values >= centre + reach)
        return point, bool(at_edge[self._linking].any())

    def _within(self, radius: float) -> Point:
        lower, upper, linking = self._first.lower.copy(), self._first.upper.copy(), self._linking
        lower[linking] = np.maximum(lower[linking], self._state.centre[linking] - radius)
        upper[linking] = np.minimum(upper[linking], self._state.centre[linking] + radius)
        return self._state.master.solve(lower, upper)

    def _step(self, point: Point, at_edge: bool) -> None:
        self._steps += 1
        value = self._state.visit(point.values)
        if self.value == np.inf:
            self._state.centre, self.value = point.values, value
            return
        gained = (self.value - value) / (self.value - point.objective)
        if gained >= _ENOUGH:
            self._state.centre, self.value, self._null_steps = point.values, value, 0
            if gained >= _GOOD and at_edge:
                self._widen(2.0)
        elif value < np.inf and gained < 0 and self._state.rules.trust_region:
            self._null_steps += 1
            if -gained > _BAD or (self._null_steps >= _BAD and -gained > 1):
                self._state.radius /= min(-gained, _FACTOR)
                self._null_steps = 0

    def _widen(self, factor: float) -> None:
        self._state.radius *= factor
        if self._state.radius > self._suspect and self._state.lower == -np.inf and self._has_ray:
            has_ray, self._has_ray = self._has_ray, None
            if has_ray():
                raise Unbounded
