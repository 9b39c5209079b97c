"""Solve the relaxation, refine it where its solution is not a plan, and solve it again."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.relaxation import integer, linear
from hedgehaul.problems.network.relaxation.expansion import Expansion, Routes, clique_starts
from hedgehaul.problems.network.relaxation.legs import LegGraph, Pairs
from hedgehaul.problems.network.relaxation.linear import Point
from hedgehaul.problems.network.relaxation.program import Program
from hedgehaul.problems.network.relaxation.refinement import carried, finer_expansion, refined
from hedgehaul.problems.network.relaxation.sweep import Sweep

#: Each departure takes about 2 kB, and a network has at least one for each usable pair.
_MOST_DEPARTURES, MOST_PAIRS = 800_000, 1_500_000
#: The linear bound needs about this long for each departure, and the robust one so many times that.
_SECONDS_A_DEPARTURE, _ROBUST_EFFORT = 3e-4, 3
#: The root of a MILP takes at least this long for each departure.
_INTEGER_SECONDS_A_DEPARTURE = 2e-3
#: Tolerances of the linear bound, as shares of the best plan's avoidable cost. Between these two it
#: is a share of what the last refinement gained. A fine round is slow, and a rough one may gain
#: little by chance, so it is also no less than a share of the last tolerance.
_ROUGH, _FINE, _OF_GAIN, _TIGHTENING = 2e-3, 1e-4, 0.1, 0.5
#: A sweep gives away twice the tolerance, and until the last at least this much.
_ROUGH_SWEEP = 1e-3
#: A robust bound starts from the nominal one, once a round of that gains less than the first
#: share, or that has taken the second share of the time.
_NOMINAL_START, _NOMINAL_SHARE = 5e-3, 0.25
#: Refinement ends after so many rounds in a row that gain less than the finest tolerance.
_IDLE_ROUNDS, _MOST_ROUNDS = 3, 50
#: MILPs can have many optima, and so go on for longer with no gain.
_IDLE_INTEGER_ROUNDS = 8
#: Solutions for which a round refines.
_REFINED_FOR = 3
#: The first MILP is solved to this gap, and each later one to this share of the gap before.
_FIRST_GAP, _GAP_SHARE = 2e-3, 0.5


@dataclass(frozen=True)
class Question:
    """What to bound: the fragility at a `target`, else the worst case within a `budget`.

    `size` is the avoidable cost of a good plan, and `multiplier` about what a last shift adds to
    it. With `speeding`, fast dispatches are counted in place of slow ones.
    """

    network: Network
    size: float
    gap: float
    budget: int = 0
    target: float | None = None
    multiplier: float = math.inf
    speeding: bool = False

    @property
    def robust(self) -> bool:
        return self.multiplier < math.inf


class Finding(NamedTuple):
    """A proved bound in the user's units, and the relaxation's routes."""

    bound: float
    routes: Routes


class Discovery:
    """It pickles, so that another process can go on with it."""

    def __init__(self, question: Question) -> None:
        self.question = question
        self._bound = self._nominal = -math.inf
        self._point: Point | None = None
        self._most = _MOST_DEPARTURES

    def findings(self, context: Context) -> Iterator[Finding]:
        """All that is left to do."""
        if self._point is None:
            yield from self.linear(context)
        yield from self.integer(context)

    def linear(self, context: Context) -> Iterator[Finding]:
        question = self.question
        seconds = _SECONDS_A_DEPARTURE * (_ROBUST_EFFORT if question.robust else 1)
        self._most = int(min(_MOST_DEPARTURES, context.remaining / seconds))
        legs = LegGraph.of(Pairs(question.network, question.size, question.speeding))
        start = linear.first_point(Program(Expansion(legs, clique_starts(legs, self._most // 2))))
        if not question.robust:
            yield from self._refine(start, math.inf, 0, context)
            return
        with context.within(_NOMINAL_SHARE * context.remaining):
            found = list(self._refine(start, math.inf, _NOMINAL_START, context))
        yield found[-1]
        if self._point is not None and not context.expired:
            yield from self._refine(self._point, question.multiplier / question.size, 0, context)

    def integer_fits(self, seconds: float) -> bool:
        """A robust bound would need a MILP for each multiplier, to gain little beside the cuts."""
        if self._point is None or self.question.robust:
            return False
        return self._point.program.expansion.count * _INTEGER_SECONDS_A_DEPARTURE < seconds

    def integer(self, context: Context) -> Iterator[Finding]:
        if self._point is None or not self.integer_fits(context.remaining):
            return
        program, final_gap = self._point.program, self.question.gap / 2
        gap, idle = max(_FIRST_GAP, final_gap), 0
        while idle < _IDLE_INTEGER_ROUNDS and not context.expired:
            session, old = context.session(None, threads=1), program.expansion
            solved = integer.solve(program, math.inf, gap, session, context)
            bound = self.question.size * solved.bound
            idle, self._bound = (idle + 1) * (bound <= self._bound), max(self._bound, bound)
            yield Finding(self._bound, old.routes(solved.flows[0]) if solved.flows else [])
            if not solved.finished:
                return
            finer = finer_expansion(old, solved.flows[:_REFINED_FOR], False, _MOST_DEPARTURES)
            if finer is old and gap == final_gap:
                return
            gap = max(_GAP_SHARE * gap * (finer is not old), final_gap)
            program = Program(finer, program.added)

    def _refine(
        self, start: Point, multiplier: float, worthwhile: float, context: Context
    ) -> Iterator[Finding]:
        """Rounds of the linear bound, until they gain nothing or less than is `worthwhile`."""
        tolerance, idle, before, best = _ROUGH, 0, -math.inf, -math.inf
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            sweep = Sweep(start, multiplier, tolerance, context)
            value, points = self._prove(sweep, max(2 * tolerance, _ROUGH_SWEEP))
            self._point, multiplier = points[0], points[0].multiplier
            routes = start.program.expansion.routes(points[0].flow)
            yield Finding(self._bound, routes)
            gain, before = abs(value - before), value
            idle = idle + 1 if value < best + _FINE and tolerance == _FINE else 0
            if context.expired or gain < worthwhile:
                return
            if idle == _IDLE_ROUNDS or not rounds_left:
                break
            finer = refined(points[:_REFINED_FOR], points[_REFINED_FOR:], self._most)
            if finer is start.program and tolerance == _FINE:
                break
            least = 0.0 if finer is start.program else max(_OF_GAIN * gain, _TIGHTENING * tolerance)
            tolerance, best = min(max(least, _FINE), tolerance), max(best, value)
            start = carried(points[0], finer)
        if multiplier < math.inf:
            self._prove(sweep, 2 * _FINE)
            yield Finding(self._bound, routes)

    def _prove(self, sweep: Sweep, slack: float) -> tuple[float, list[Point]]:
        """Raise the bound. Gives a cost that rises with it, and the points, the weakest first."""
        question, size, first = self.question, self.question.size, sweep.points[0]
        if first.multiplier == math.inf:
            value, points = first.bound, [first]
            self._nominal = max(self._nominal, value)
            bound = value if question.target is None else 0.0
        elif question.target is None:
            bound = sweep.worst_case(question.budget, self._nominal, slack)
            points = sorted(sweep.points, key=lambda point: point.worst_case(question.budget))
            value = points[0].worst_case(question.budget)
        else:
            target = question.target / size
            bound = sweep.fragility(target, slack)
            points = sorted(sweep.points, key=lambda point: abs(point.bound - target))
            value = bound * max(points[0].shifts, 1.0)
        self._bound = max(self._bound, size * bound)
        return value, points
