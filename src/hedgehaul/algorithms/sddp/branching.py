"""One branch-and-bound tree over the design's ranges, whose cuts improve as it is searched."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.chain import Pass
from hedgehaul.algorithms.sddp.crew import Crew
from hedgehaul.algorithms.sddp.master import Choice, Master
from hedgehaul.solver.solution import Floats

# A pass also runs at one in this many of the nodes that break a range.
_PASS_EVERY = 8
_NEARLY = 0.1


@dataclass(order=True)
class _Node:
    """`taken` is 0 for an item left out, 1 for one within its range and −1 for one still open.

    `origin` is the (item, distance moved) of the branching that made it, until it is first solved.
    """

    bound: float
    number: int
    taken: np.ndarray = field(compare=False)
    origin: tuple[int, float] | None = field(compare=False, default=None)


class Branching:
    """Best-first search. Cuts are valid in every node, so a node's bound only rises.

    No node is ever dropped: one whose design is allowed gets a pass and goes back, and one that
    cannot win never comes to the top. The least open bound is thus a bound on the optimum.
    """

    def __init__(self, crew: Crew, master: Master, found: Callable[[Pass], None]) -> None:
        self._crew, self._master, self._found = crew, master, found
        self._design = crew.problem.design
        size = len(self._design.costs)
        self._numbers = itertools.count(1)
        self._open = [_Node(-np.inf, 0, np.full(size, -1, dtype=np.int8))]
        self._gains, self._trials = np.zeros((2, size)), np.zeros((2, size))
        self.nodes = 0

    @property
    def bound(self) -> float:
        return self._open[0].bound

    def advance(self, passes: int, goal: float, context: Context) -> None:
        """Search for about this many passes, or until the bound reaches the goal."""
        for _ in range(max(passes // self._crew.size, 1)):
            held: list[_Node] = []
            designs: list[Floats] = []
            while len(designs) < self._crew.size and self._open and not context.expired:
                if self.bound >= goal:
                    break
                self._visit(held, designs, goal)
            for node in held:
                heapq.heappush(self._open, node)
            if not designs:
                return
            done = self._crew.run((designs * self._crew.size)[: self._crew.size])
            self._master.learn(done)
            for result in done:
                if not self._design.shortfall(result.design).any():
                    self._found(result)

    def limits(self, taken: np.ndarray) -> tuple[Floats, Floats]:
        design = self._design
        return np.where(taken == 1, design.minimum, 0.0), np.where(taken, design.maximum, 0.0)

    def dive(self, start: Floats) -> Floats:
        """An allowed design near a relaxed one: settle the item nearest its range, and repeat."""
        design, taken = self._design, np.full(len(start), -1, dtype=np.int8)
        amounts = start
        while (broken := np.flatnonzero(design.shortfall(amounts))).size:
            item = broken[(amounts[broken] / design.minimum[broken]).argmax()]
            choices = []
            for side in (0, 1):
                taken[item] = side
                choices.append(self._master.solve(*self.limits(taken)))
            if choices[0] is None or choices[1] is None:
                break
            taken[item] = side = int(choices[1].bound < choices[0].bound)
            amounts = (choices[1] if side else choices[0]).design
        return design.rounded(amounts)

    def _visit(self, held: list[_Node], designs: list[Floats], goal: float) -> None:
        node = heapq.heappop(self._open)
        choice = self._master.solve(*self.limits(node.taken))
        if choice is None:
            held.append(node)
            return
        self._record(node, choice)
        if self._open and node.bound > self._nearly_least(goal):
            heapq.heappush(self._open, node)
        elif not self._design.shortfall(choice.design).any():
            held.append(node)
            designs.append(self._design.rounded(choice.design))
        else:
            self.nodes += 1
            if self.nodes % _PASS_EVERY == 0:
                designs.append(choice.design)
            self._branch(node, choice.design)

    def _nearly_least(self, goal: float) -> float:
        """A node this close to the least bound would soon be back, so it is dealt with now."""
        room = goal - self.bound
        return self.bound + (_NEARLY * room if 0 < room < np.inf else 0.0)

    def _record(self, node: _Node, choice: Choice) -> None:
        if node.origin is not None:
            item, distance = node.origin
            side = node.taken[item]
            self._gains[side, item] += max(choice.bound - node.bound, 0.0) / distance
            self._trials[side, item] += 1
        node.origin, node.bound = None, max(node.bound, choice.bound)

    def _branch(self, node: _Node, amounts: Floats) -> None:
        """On the item whose two sides have gained most, by the product of their pseudo-costs."""
        design = self._design
        broken = np.flatnonzero(design.shortfall(amounts))
        distances = np.array([amounts[broken], design.minimum[broken] - amounts[broken]])
        usual = (self._gains.sum() + 1e-9) / (self._trials.sum() + 1)
        rates = (self._gains[:, broken] + usual) / (self._trials[:, broken] + 1)
        pick = (rates * distances).prod(axis=0).argmax()
        for side in (0, 1):
            taken = node.taken.copy()
            taken[broken[pick]] = side
            origin = (int(broken[pick]), float(distances[side, pick]))
            heapq.heappush(self._open, _Node(node.bound, -next(self._numbers), taken, origin))
