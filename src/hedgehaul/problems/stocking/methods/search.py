"""The state of ccg's branch and cut: the best plan, the sets of warehouses met, and the bounds."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from hedgehaul.algorithms.best_first import Frontier
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import crossed
from hedgehaul.algorithms.scaling import SOLVER_NOISE
from hedgehaul.algorithms.timing import OutOfTime, check_time
from hedgehaul.core.arrays import Bools
from hedgehaul.problems.stocking.methods.candidate import Candidate
from hedgehaul.problems.stocking.methods.deterministic import relaxed_cost
from hedgehaul.problems.stocking.methods.local_search import BETTER
from hedgehaul.problems.stocking.methods.master import Master
from hedgehaul.problems.stocking.methods.scaled import Scaled
from hedgehaul.problems.stocking.methods.stock_plan import Guarantee, total_cost
from hedgehaul.solver.solution import Floats, SolverError

_REMEMBERED = 100  # paths that the next set of warehouses starts from
#: The shares of the time left that a step may take, and the seconds that it has in any case.
_BOUNDS_TIME, _FIRST_BOUNDS_TIME, _LEAST_SECONDS = 0.5, 0.1, 1.0


class Node(NamedTuple):
    """The sets of warehouses that include `sure` and lie within `possible`."""

    sure: Bools
    possible: Bools


class Search:
    """Every set of warehouses is `examined` or lies in one of the `nodes`.

    A set in `planned` has a plan; an examined one also has a bound that counts.
    """

    def __init__(self, scaled: Scaled, recursion: bool, context: Context) -> None:
        self.scaled, self.recursion, self.context = scaled, recursion, context
        self.instance = instance = scaled.instance
        self.best: list[Guarantee] = []
        self.upper = math.inf
        self.master: Master | None = None
        self.planned: dict[bytes, Candidate] = {}
        self.examined: dict[bytes, Candidate] = {}
        self.improved_at = self.nodes_solved = 0
        self._duals: list[list[Floats]] = [[] for _ in instance.items]
        self._relaxed: dict[bytes, Floats] = {}
        self._everywhere = np.ones(len(instance.warehouses), dtype=bool)
        self._simple_bound = float(self.item_bounds(self._everywhere).sum())
        self._trusted = True
        self.nodes: Frontier[Node] = Frontier(dive=True)
        self.nodes.push(self._simple_bound, Node(~self._everywhere, self._everywhere))

    @property
    def weakest(self) -> Candidate | None:
        """The examined set with the least bound."""
        return min(self.examined.values(), key=lambda one: one.bound, default=None)

    @property
    def lower(self) -> float:
        """Sets that cannot beat the plan are discarded, so its cost stands for them."""
        if not self._trusted:
            return self._simple_bound
        weakest, whole = self.weakest, self.examined.get(self._everywhere.tobytes())
        bound = min(self.nodes.bound, weakest.bound if weakest else math.inf)
        return min(max(bound, float(whole.bounds.sum()) if whole else 0.0), self.upper)

    @property
    def enough(self) -> float:
        """The bound that would close the gap."""
        return self.upper / (1 + self.context.gap)

    @property
    def closed(self) -> bool:
        return self.context.closed(self.lower, self.upper, SOLVER_NOISE)

    def report(self) -> None:
        self.context.report(self.lower, self.upper)

    def item_bounds(self, opened: Bools) -> Floats:
        """A bound for more warehouses holds for fewer."""
        if (key := opened.tobytes()) not in self._relaxed:
            self._relaxed[key] = np.array([relaxed_cost(i, opened) for i in self.instance.items])
        larger = (one.bounds for one in self.examined.values() if (opened <= one.opened).all())
        return np.asarray(np.max([self._relaxed[key], *larger], axis=0))

    def verify(self, bound: float, attained: float) -> None:
        """A bound above the cost of a plan that it covers discredits all of the solver's bounds."""
        if crossed(bound, attained, SOLVER_NOISE):
            self._trusted = False
            raise SolverError("the solver's bound lay above the cost of a plan, and is set aside")

    def plan(self, opened: Bools) -> Candidate:
        if (key := opened.tobytes()) not in self.planned:
            self.planned[key] = Candidate(self.scaled, opened, self.context, self._learn)
            self._offer(self.planned[key])
        return self.planned[key]

    def examine(self, opened: Bools, inherited: float) -> None:
        """Raise the bound of these warehouses to that of the weakest set so far."""
        candidate, weakest = self.plan(opened), self.weakest
        candidate.bounds, candidate.inherited = self.item_bounds(opened), inherited
        self.examined[opened.tobytes()] = candidate
        enough = min(weakest.bound if weakest else math.inf, self.enough)
        if self.master is None:  # Many items need the time for their plans.
            self.raise_bounds(candidate, enough, _FIRST_BOUNDS_TIME)
            return
        with self.offering(candidate):
            candidate.pool()
        self.raise_bounds(candidate, enough)

    def raise_bounds(self, candidate: Candidate, enough: float, time: float = _BOUNDS_TIME) -> None:
        with self.offering(candidate), self.part_of_the_time(time):
            candidate.raise_bounds(enough, lambda k: self._duals[k][-_REMEMBERED:], self.recursion)

    @contextmanager
    def offering(self, candidate: Candidate) -> Iterator[None]:
        """What was found for some of the items counts, though time runs out."""
        try:
            yield
        finally:
            self._offer(candidate)

    @contextmanager
    def part_of_the_time(self, share: float) -> Iterator[None]:
        try:
            with self.context.within(max(share * self.context.remaining, _LEAST_SECONDS)):
                yield
        except OutOfTime:
            check_time(self.context)

    def _offer(self, candidate: Candidate) -> None:
        self.verify(candidate.bound, candidate.cost)
        if (cost := total_cost(self.instance, candidate.plans)) < BETTER * self.upper:
            self.upper, self.best = cost, list(candidate.plans)
            self.improved_at = len(self.examined)
            self.report()

    def _learn(self, k: int, duals: list[Floats]) -> None:
        known = {dual.tobytes() for dual in self._duals[k]}
        duals = [dual for dual in duals if dual.tobytes() not in known]
        self._duals[k] += duals
        if self.master is not None:
            self.master.add_duals(k, duals)
