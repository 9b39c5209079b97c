"""Branch-and-cut over which facilities open, against the scenarios that a local search finds."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.location.market import Market
from hedgehaul.problems.location.methods.cuts import Separator
from hedgehaul.problems.location.methods.master import Master, Vertex
from hedgehaul.solver.solution import Floats

# Rounds of cuts before branching, at the root and at other nodes.
_ROOT_ROUNDS, _NODE_ROUNDS = 300, 40
# Random starts of the local search before a vertex is taken for a plan.
_GUESSES = 5


class Candidate(NamedTuple):
    """A plan, and a profit that no scenario found so far takes it much below."""

    profit: float
    opened: Floats
    capacity: Floats


class _Node(NamedTuple):
    priority: float  # minus its bound
    number: int
    least: Floats
    most: Floats
    centre: Floats | None  # the last vertex here or at its parent


class Siting:
    """One tree for a whole run: scenarios only lower its bounds, so it never starts again.

    No node is ever discarded for its bound, since a candidate that outranks it may yet be refuted.
    """

    def __init__(self, market: Market, context: Context) -> None:
        self._market, self._context = market, context
        self._sites = sites = len(market.margin)
        self._master = Master(market, context)
        self._separator = Separator(market, context)
        self._numbers = itertools.count()
        ceiling = float((market.nominal @ market.best_margin).sum())
        self._noise = 1e-12 * ceiling
        self._queue: list[_Node] = []
        self._next: _Node | None = self._node(ceiling, np.zeros(sites), np.ones(sites), None)
        self._home: _Node | None = None
        self._tried: set[bytes] = set()
        self.nodes = 0

    @property
    def bound(self) -> float:
        """No plan that is still allowed has a greater worst-case profit."""
        waiting = [node for node in (*self._queue[:1], self._next, self._home) if node is not None]
        return max((-node.priority for node in waiting), default=-math.inf)

    @property
    def cuts(self) -> int:
        return len(self._master)

    def add(self, plan: Candidate, fall: Floats) -> None:
        """Learn a scenario that is bad for a plan."""
        point = np.concatenate([plan.opened, plan.capacity])
        self._master.add(self._separator.cut(point, fall, steps=5))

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
        if self._home is not None:
            self._shelve(self._next)
            self._next, self._home = self._home, None
        while not self._context.expired and not enough(best is not None):
            node, self._next = self._next, None
            if node is None or -node.priority <= floor + self._noise:
                self._shelve(node)
                if not self._queue or -self._queue[0].priority <= floor + self._noise:
                    break
                node = heapq.heappop(self._queue)
            self.nodes += 1
            vertex = self._tighten(node, floor, accuracy)
            if vertex is None:
                continue
            node = self._node(
                min(vertex.profit, -node.priority), node.least, node.most, vertex.point
            )
            opened, capacity = np.split(vertex.point, 2)
            if vertex.profit <= floor + self._noise:
                self._shelve(node)
            elif np.isin(opened, (0, 1)).all():
                best = Candidate(vertex.profit, opened, self._market.tidy(opened, capacity))
                floor = vertex.profit + gap * abs(vertex.profit)
                self._shelve(self._home)
                self._home = node
            else:
                self._branch(node, opened)
        return best

    def _branch(self, node: _Node, opened: Floats) -> None:
        """Split on the opening with the most fixed cost in doubt, and try the nearest plan next."""
        cost = self._market.fixed_cost
        facility = np.argmax(opened * (1 - opened) * (cost + cost.mean() + 1e-9))
        least, most = node.least.copy(), node.most.copy()
        least[facility], most[facility] = 1.0, 0.0
        self._shelve(self._node(-node.priority, least, node.most, node.centre))
        self._shelve(self._node(-node.priority, node.least, most, node.centre))
        rounded = (opened >= min(0.5, opened.max())).astype(float)
        if rounded.tobytes() not in self._tried:
            self._tried.add(rounded.tobytes())
            self._next = self._node(-node.priority, rounded, rounded, node.centre)

    def _tighten(self, node: _Node, floor: float, accuracy: float) -> Vertex | None:
        """Cut until the bound is under `floor`, or the vertex is a plan, or branching is better."""
        if not self.cuts:
            market = self._market
            everything = np.concatenate([node.most, market.useful_capacity(market.nominal)])
            for point in (everything, 0 * everything):
                self._master.add(self._separator.cut(point, 0 * market.nominal, steps=1))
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
            whole = np.isin(vertex.point[: self._sites], (0, 1)).all()
            tolerance = max(accuracy * abs(vertex.profit), self._noise, 2e-7)
            if not whole:
                if rounds >= (_ROOT_ROUNDS if self.nodes == 1 else _NODE_ROUNDS):
                    break
                # A cut that closes little of the way to the floor is not worth another round.
                tolerance = max(tolerance, min(vertex.profit - floor, 0.003 * vertex.profit) / 5)
            # Vertices swing wildly, and cuts taken between them and a running mean settle sooner.
            if centre is None:
                centre = vertex.point
            else:
                centre = 0.8 * centre + 0.2 * vertex.point
                if self._cut(vertex, centre, tolerance, 1, 0):
                    continue
            if self._cut(vertex, vertex.point, tolerance, 2, 1):
                continue
            if not whole or not self._cut(vertex, vertex.point, tolerance, 10, _GUESSES):
                break
        return vertex

    def _cut(
        self, vertex: Vertex, point: Floats, tolerance: float, known: int, guesses: int
    ) -> bool:
        """Search at a point, from known falls and then guesses, for a cut the vertex breaks."""
        separator = self._separator
        guessed = (separator.guess(point) for _ in range(guesses))
        for fall in itertools.chain(vertex.falls[:known], guessed):
            cut = separator.cut(point, fall, steps=3 if guesses == _GUESSES else 1)
            if vertex.margin - cut.constant - cut.slopes @ vertex.point > tolerance:
                self._master.add(cut)
                return True
            if self._context.expired:
                break
        return False

    def _node(self, bound: float, least: Floats, most: Floats, centre: Floats | None) -> _Node:
        return _Node(-bound, next(self._numbers), least, most, centre)

    def _shelve(self, node: _Node | None) -> None:
        if node is not None:
            heapq.heappush(self._queue, node)
