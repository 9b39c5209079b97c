"""Branch-and-cut over which facilities open, against the scenarios that a local search finds."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hedgehaul.algorithms.best_first import Frontier
from hedgehaul.algorithms.context import Context
from hedgehaul.core.arrays import Bools
from hedgehaul.problems.location.coverage import FORGIVEN
from hedgehaul.problems.location.methods.cuts import Separator
from hedgehaul.problems.location.methods.first_stage import built_capacity
from hedgehaul.problems.location.methods.master import Master, Vertex
from hedgehaul.problems.location.scaled import ScaledInstance, above
from hedgehaul.problems.location.transport import ZERO
from hedgehaul.solver.solution import Floats

#: A cut must be broken by twice the solver's feasibility tolerance, or the LP may not move.
CUT_VIOLATION = 2e-7
#: Profits that differ by less than this share of the greatest margin differ by rounding.
_NOISE = 1e-12
#: Rounds of cuts before branching. The root gets more, since its cuts serve the whole tree.
_ROOT_ROUNDS, _NODE_ROUNDS = 300, 40
#: At a fractional vertex, branching gains more than a cut that closes under the first share of the
#: way to the floor. The way counts as at most the second share of the profit.
_LEAST_PROGRESS, _LONGEST_WAY = 1 / 5, 0.003
#: A vertex's weight in the running mean. Vertices swing wildly, and cuts taken at their mean settle
#: sooner: the in-out method of Ben-Ameur and Neto, "Acceleration of cutting-plane and column
#: generation algorithms: applications to network design", Networks 49(1), 2007.
_VERTEX_WEIGHT = 0.2
#: Steps of the local search from a proof's scenario, which is already nearly the worst.
_POLISHING_STEPS = 5


class _Effort(NamedTuple):
    """How many known scenarios and random guesses a local search starts from, and its steps."""

    known: int
    guesses: int
    steps: int


#: The search is cheap in every round, and thorough before a vertex is taken for a plan.
_AT_MEAN, _AT_VERTEX, _AT_PLAN = _Effort(1, 0, 1), _Effort(2, 1, 1), _Effort(10, 5, 3)


class Candidate(NamedTuple):
    """A plan, and a profit that no scenario found so far takes it much below."""

    profit: float
    opened: Floats
    capacity: Floats


class _Node(NamedTuple):
    bound: float
    least: Floats
    most: Floats
    centre: Floats | None  # the last vertex here or at its parent


class BranchAndCut:
    """One tree for a whole run: scenarios only lower its bounds, so it never starts again.

    No node is ever discarded for its bound, since a candidate that outranks it may yet be refuted.
    """

    def __init__(self, scaled: ScaledInstance, context: Context) -> None:
        self._scaled, self._context = scaled, context
        self._master = Master(scaled, context)
        self._separator = Separator(scaled, context)
        self._noise = _NOISE * scaled.most_margin
        self._frontier: Frontier[_Node] = Frontier(maximise=True)
        least, most = scaled.must_open.astype(float), scaled.may_open.astype(float)
        # Two nodes stay outside the frontier: the one to try next, and the last candidate's.
        self._next: _Node | None = _Node(scaled.most_profit, least, most, None)
        self._incumbent: _Node | None = None
        self._tried: set[bytes] = set()
        self.nodes = 0

    @property
    def bound(self) -> float:
        """No plan that is still allowed has a greater worst-case profit."""
        outside = (node.bound for node in (self._next, self._incumbent) if node is not None)
        return max(self._frontier.bound, max(outside, default=-math.inf))

    @property
    def cuts(self) -> Floats:
        return self._master.rows

    def add(self, plan: Candidate, delta: Floats) -> None:
        """Learn a scenario that is bad for a plan."""
        point = np.concatenate([plan.opened, plan.capacity])
        self._master.add(self._separator.cut(point, delta, _POLISHING_STEPS))

    def cover(self, sites: Bools, wanted: float, opened: Floats) -> None:
        """Learn that some sites must make so much together, which those `opened` did not."""
        self._master.require(np.concatenate([0 * opened, sites]), wanted)
        if self._scaled.max_capacity @ (sites * opened) * (1 + FORGIVEN) < wanted:
            self._master.require(np.concatenate([sites * (1 - opened), 0 * opened]), 1.0)

    def undecided(self, profit: float) -> tuple[Floats, Floats]:
        """Bounds on the openings of every plan that may guarantee a profit. It ends the search."""
        nodes = [node for node in (self._next, self._incumbent) if node and node.bound >= profit]
        while self._frontier.bound >= profit:
            nodes.append(self._frontier.pop())
        none = np.zeros(len(self._scaled.margin))
        least = np.min([1 + none, *(node.least for node in nodes)], axis=0)
        return least, np.max([none, *(node.most for node in nodes)], axis=0)

    def exclude(self, plan: Candidate) -> None:
        """Rule out a plan's set of open facilities."""
        self._master.exclude(plan.opened)

    def search(
        self, floor: float, gap: float, accuracy: float, enough: Callable[[bool], bool]
    ) -> Candidate | None:
        """The best candidate to a relative `gap`, or None if no bound is above `floor`.

        A candidate's profit is right to a relative `accuracy`. `enough`, told whether there is a
        candidate, can end the search early.
        """
        best = None
        if self._incumbent is not None:
            self._push(self._next)
            self._next, self._incumbent = self._incumbent, None
        while not self._context.expired and not enough(best is not None):
            node, self._next = self._next, None
            if node is None or node.bound <= floor + self._noise:
                self._push(node)
                if self._frontier.bound <= floor + self._noise:
                    break
                node = self._frontier.pop()
            self.nodes += 1
            vertex = self._tighten(node, floor, accuracy)
            if vertex is None:
                continue
            node = node._replace(bound=min(vertex.profit, node.bound), centre=vertex.point)
            opened, capacity = np.split(vertex.point, 2)
            if vertex.profit <= floor + self._noise:
                self._push(node)
            elif np.isin(opened, (0, 1)).all():
                best = Candidate(
                    vertex.profit, opened, built_capacity(self._scaled, opened, capacity)
                )
                floor = above(vertex.profit, gap)
                self._push(self._incumbent)
                self._incumbent = node
            else:
                self._branch(node, opened)
        return best

    def _branch(self, node: _Node, opened: Floats) -> None:
        """Split on the opening with the most fixed cost in doubt, and try the nearest plan next."""
        cost = self._scaled.fixed_cost
        facility = np.argmax(opened * (1 - opened) * (cost + cost.mean() + ZERO))
        least, most = node.least.copy(), node.most.copy()
        least[facility], most[facility] = 1.0, 0.0
        self._push(node._replace(least=least))
        self._push(node._replace(most=most))
        rounded, scaled = np.zeros(len(opened)), self._scaled
        count = np.clip((opened >= 0.5).sum(), scaled.min_facilities or 1, scaled.max_facilities)
        rounded[np.argsort(-opened - node.least, kind="stable")[: int(count)]] = 1.0
        if rounded.tobytes() not in self._tried:
            self._tried.add(rounded.tobytes())
            self._next = node._replace(least=rounded, most=rounded)

    def _begin(self) -> None:
        """The first cuts: at the largest plan and the smallest, and for what must be served."""
        scaled, none = self._scaled, np.zeros(len(self._scaled.margin))
        everything = np.concatenate(
            [scaled.may_open, scaled.useful_capacity(scaled.peak)], dtype=float
        )
        for point in (everything, np.zeros(len(everything))):
            self._master.add(self._separator.cut(point, np.zeros_like(scaled.nominal), steps=1))
        if scaled.must_serve and scaled.nominal.any():
            coverage = scaled.coverage
            sets = np.unique(coverage.reach[:, scaled.nominal.any(axis=0)], axis=1).T
            sets = np.unique(np.vstack([sets, sets.any(axis=0)]), axis=0)
            for sites, wanted in zip(sets, coverage.wanted_of(sets).max(axis=0), strict=True):
                self.cover(sites, wanted, none)

    def _tighten(self, node: _Node, floor: float, accuracy: float) -> Vertex | None:
        """Cut until the bound is under `floor`, or the vertex is a plan, or branching is better."""
        if not len(self._master):
            self._begin()
        centre = node.centre
        if centre is not None:
            opened, capacity = np.split(centre, 2)
            centre = np.concatenate([opened.clip(node.least, node.most), capacity * node.most])
        last: tuple[float, bytes] | None = None
        for rounds in itertools.count():
            vertex = self._master.solve(node.least, node.most)
            if vertex is None or vertex.profit <= floor + self._noise or self._context.expired:
                break
            previous, last = last, (vertex.margin, vertex.point.tobytes())
            if last == previous:
                break  # the latest cut is within the solver's tolerance
            whole = np.isin(vertex.point[: len(node.most)], (0, 1)).all()
            tolerance = max(accuracy * abs(vertex.profit), self._noise, CUT_VIOLATION)
            if not whole:
                if rounds >= (_ROOT_ROUNDS if self.nodes == 1 else _NODE_ROUNDS):
                    break
                way = min(vertex.profit - floor, _LONGEST_WAY * abs(vertex.profit))
                tolerance = max(tolerance, _LEAST_PROGRESS * way)
            if centre is None:
                centre = vertex.point
            else:
                centre = (1 - _VERTEX_WEIGHT) * centre + _VERTEX_WEIGHT * vertex.point
                if self._cut(vertex, centre, tolerance, _AT_MEAN):
                    continue
            if self._cut(vertex, vertex.point, tolerance, _AT_VERTEX):
                continue
            if not whole or not self._cut(vertex, vertex.point, tolerance, _AT_PLAN):
                break
        return vertex

    def _cut(self, vertex: Vertex, point: Floats, tolerance: float, effort: _Effort) -> bool:
        """Search at a point for a cut that the vertex breaks."""
        separator = self._separator
        guessed = (separator.guess(point) for _ in range(effort.guesses))
        for delta in itertools.chain(vertex.scenarios[: effort.known], guessed):
            cut = separator.cut(point, delta, effort.steps)
            if vertex.margin - cut.constant - cut.slopes @ vertex.point > tolerance:
                self._master.add(cut)
                return True
            if self._context.expired:
                break
        return False

    def _push(self, node: _Node | None) -> None:
        if node is not None:
            self._frontier.push(node.bound, node)
