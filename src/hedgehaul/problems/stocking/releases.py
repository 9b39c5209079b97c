"""Dispatch from shared stock, and the proof of its worst case.

Any warehouse may serve any order. Stock is released at the start of some slots, which cut the
period into spans. A span never touches a later release, and what it leaves does no harm, so the
worst case is at most the holding cost plus each span's worst case from its own release alone.

A span of one slot is a transport problem, whose worst case `auction` finds. A longer one is
dispatched against the cost to go of `sequential`. A slot outside the set has no guarantee to keep,
nor has one that finds a later release drawn on. It is shipped greedily from all the stock.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.problems.stocking import assignment, auction, recursion, sequential
from hedgehaul.problems.stocking.item import Item
from hedgehaul.problems.stocking.worst_case import WorstCase, likely_duals, worst_demands
from hedgehaul.problems.stocking.zones import Zones


@dataclass(frozen=True, eq=False)
class Span:
    """The slots of `item`, from a release of `units`, at the warehouses in `held`."""

    item: Item
    held: Bools
    units: Ints
    _solved: list[recursion.CostToGo] = field(default_factory=list)

    def cost_to_go(self, check_time: Callable[[], None] = lambda: None) -> recursion.CostToGo:
        if not self._solved:
            order = sequential.turns(self.item)
            self._solved.append(sequential.solve(self.item, self.units, order, check_time))
        return self._solved[0]

    def dispatch(self, slot: int, stock: Ints, demand: Ints) -> Ints:
        """For demand in the set. Stock beyond the table serves what would go centrally."""
        if self.item.slots == 1:
            return assignment.cheapest(self.item, 0, stock, demand)
        counted = np.minimum(stock, np.minimum(self.units, self.item.usable_stock[slot]))
        shipped = self.cost_to_go().best(slot, counted, demand)
        unmet = demand - shipped.sum(axis=1)
        return shipped + assignment.greedy(self.item, slot, stock - counted, unmet)

    def worst_case(self, stop: Callable[[], bool]) -> WorstCase:
        """Of the net cost, which leaves out the holding of the release all period."""
        item, units = self.item, self.units
        if item.slots > 1:
            path = item.worst_path(0 * item.holding)[1]
            return WorstCase(float(self.cost_to_go().values[0].flat[-1]), path)
        found = auction.explore(item, units, stop=stop)
        path = item.worst_path(found.duals[found.values.argmax()])[1]
        if found.complete:
            return WorstCase(float(found.values.max()), path)
        # The cheapest shipments cost no more than those of any other rule.
        zones = Zones.cheapest(replace(item, holding=0 * item.holding), units > 0)
        bound = zones.worst_case(units, stop).bound
        if not stop() and sequential.work(item, units) <= recursion.MAX_WORK:
            bound = min(bound, float(self.cost_to_go().values[0].flat[-1]))
        return WorstCase(bound, path, cut_short=True)

    def hard_path(self) -> Ints:
        """In each slot, the hardest of the demands that are worst at some likely duals."""
        item, values, stock = self.item, self.cost_to_go().values, self.units
        duals, path = likely_duals(item), item.demand.low.copy()
        lanes = np.nan_to_num(item.net_cost, posinf=0)
        for slot in range(item.slots):
            trials = worst_demands(item, slot, duals + np.where(stock > 0, 0, np.inf))
            shipped = self.dispatch(slot, np.tile(stock, (len(trials), 1)), trials)
            left, later = stock - shipped.sum(axis=2), values[slot + 1]
            cost = (shipped * lanes[slot]).sum(axis=(1, 2))
            cost += (trials - shipped.sum(axis=1)) @ item.central_cost
            cost += later[tuple(np.minimum(left, np.array(later.shape) - 1).T)]
            path[slot], stock = trials[cost.argmax()], left[cost.argmax()]
        return path


@dataclass(frozen=True, eq=False)
class Releases:
    """`units` is by [release, warehouse], and `starts` holds the releases' slots, the first 0."""

    item: Item
    starts: tuple[int, ...]
    units: Ints

    @cached_property
    def spans(self) -> list[Span]:
        ends = pairwise([*self.starts, self.item.slots])
        return [
            Span(self.item.at(units > 0).between(*slots), units > 0, units[units > 0])
            for slots, units in zip(ends, self.units, strict=True)
        ]

    @property
    def work(self) -> float:
        """The effort of the tables that dispatch needs."""
        long = (span for span in self.spans if span.item.slots > 1)
        return math.fsum(sequential.work(span.item, span.units) for span in long)

    def prepare(self, check_time: Callable[[], None]) -> None:
        """Work out those tables. Raises OutOfTime."""
        for span in self.spans:
            if span.item.slots > 1:
                span.cost_to_go(check_time)

    def dispatch(self, stock: Ints, seen: Ints) -> Ints:
        """Shipments by [path, warehouse, customer], for the last slot of the demand seen."""
        item, slot = self.item, seen.shape[1] - 1
        place, demand = int(np.searchsorted(self.starts, slot, side="right")) - 1, seen[:, slot]
        span, free = self.spans[place], stock - self.units[place + 1 :].sum(axis=0)
        in_set = item.demand.between(slot, slot + 1).allows(demand)
        planned = in_set & (free >= 0).all(axis=1)
        shipped = np.zeros((*stock.shape, demand.shape[1]), dtype=np.int64)
        if not planned.all():
            shipped[~planned] = assignment.greedy(item, slot, stock[~planned], demand[~planned])
        if planned.any() and span.held.any():
            own = np.ix_(planned, span.held)
            shipped[own] = span.dispatch(slot - self.starts[place], free[own], demand[planned])
        if (left := free * planned[:, None] * ~span.held).any():  # from earlier releases
            shipped += assignment.greedy(item, slot, left, demand - shipped.sum(axis=1))
        return shipped

    def worst_case(self, stock: Ints, stop: Callable[[], bool] = lambda: False) -> WorstCase:
        cases = [
            span.worst_case(stop)
            if span.held.any()
            else WorstCase(*span.item.worst_path(np.zeros(0)))
            for span in self.spans
        ]
        bound = float(self.item.stock_cost @ stock) + sum(case.bound for case in cases)
        path = np.vstack([case.path for case in cases])
        return WorstCase(bound, path, any(case.cut_short for case in cases))

    def with_hard_spans(self, path: Ints) -> Ints:
        """The path of `worst_case`, made harder in the long spans, whose proof names no path."""
        path = path.copy()
        for start, span in zip(self.starts, self.spans, strict=True):
            if span.item.slots > 1 and span.held.any():
                path[start : start + span.item.slots] = span.hard_path()
        return path
