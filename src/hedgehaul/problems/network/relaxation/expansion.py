"""A time-space network in which every plan has a counterpart that costs no more.

Time on each arc is cut into *intervals*. A *departure* is a leg that leaves within an interval. It
arrives as if it left at the earliest, and can be caught until the latest. All who leave in one
interval may share vehicles. A *node* is a stop during a stretch of time; waiting leads to the next.
"""

from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.problems.network.relaxation.indexing import matches, spans, sums
from hedgehaul.problems.network.relaxation.legs import LegGraph
from hedgehaul.solver.solution import Floats, Indices

#: Pairs of a place and a time, as complex numbers, which sort by one and then the other.
Moments: TypeAlias = NDArray[np.complex128]
#: For each commodity, pairs of an arc and a number that those who leave together have in common.
Routes: TypeAlias = list[list[tuple[int, int]]]

#: A smaller flow is not worth refining for.
LEAST_FLOW = 0.03
#: Rounds of Bellman and Ford's method, for negative costs. Fewer only weaken the bound.
_SWEEPS = 24


def moments(place: Ints, time: Floats) -> Moments:
    return np.column_stack([place.astype(float), time]).view(complex)[:, 0]


def clique_starts(legs: LegGraph, most: int) -> Moments:
    """An interval for each maximal set of windows that meet, merged until `most` departures do."""
    events = np.concatenate([moments(legs.arc, legs.earliest), moments(legs.arc, legs.latest)])
    order = np.argsort(events, kind="stable")
    opens = order < len(legs.arc)
    starts = events[order][opens & ~np.append(False, opens[:-1])]
    rank = np.arange(len(starts)) - np.searchsorted(starts.real, starts.real)
    step = 1
    while (count := departures(legs, starts[rank % step == 0])) > most and step <= rank.max():
        step = max(step + 1, step * count // max(most, 1))
    return starts[rank % step == 0]


def departures(legs: LegGraph, starts: Moments) -> int:
    first, end = _reach(legs, starts)
    return int((end - first).sum())


def _reach(legs: LegGraph, starts: Moments) -> tuple[Ints, Ints]:
    """The first interval that meets each leg's window, and the one after the last."""
    first = np.searchsorted(starts, moments(legs.arc, legs.earliest), "right") - 1
    return first, np.searchsorted(starts, moments(legs.arc, legs.latest), "right")


class Expansion:
    """`starts` are the sorted beginnings of the intervals. Other arrays are by departure.

    With `pinned` times, a leg that has one leaves in that time's interval, so some plans are lost.
    """

    def __init__(self, legs: LegGraph, starts: Moments, pinned: Floats | None = None) -> None:
        self.legs, self.starts, self.pairs, pairs = legs, starts, legs.pairs, legs.pairs
        first, end = _reach(legs, starts)
        if pinned is not None:
            held = ~np.isnan(pinned)
            end[held] = np.searchsorted(starts, moments(legs.arc, pinned)[held], "right")
            first[held] = end[held] - 1
        self.leg, self.interval = leg, interval = spans(first, end)
        self.count, self.pair = len(leg), legs.pair[leg]
        ends = np.where(np.diff(starts.real) == 0, np.nextafter(starts.imag[1:], -np.inf), np.inf)
        self.earliest = np.maximum(starts.imag[interval], legs.earliest[leg])
        self.latest = np.minimum(np.append(ends, np.inf)[interval], legs.latest[leg])
        self.arrival = self.earliest + pairs.travel_time[self.pair]
        self.cost = pairs.cost_at(self.pair, self.earliest)
        self.delay_cost = pairs.delay_cost(self.pair, legs.latest[leg] - self.earliest)
        self.load, self.loaded = pairs.load[self.pair], pairs.loaded[self.pair]
        #: By interval: the cost of a vehicle.
        self.vehicle = pairs.vehicle[starts.real.astype(int)]
        self._connect()

    def _connect(self) -> None:
        """A node is a run of arrivals at a stop, and the departures that follow before the next."""
        legs, leg, pairs = self.legs, self.leg, self.pairs
        goods, onward = len(pairs.due), ~pairs.last[self.pair]
        events = np.concatenate(
            [
                moments(np.arange(goods), pairs.network.release_offset),
                moments(legs.head[leg], self.arrival)[onward],
                moments(legs.tail[leg], self.latest),
            ]
        )
        order = np.argsort(events, kind="stable")
        stop, arrives = events.real[order], order < len(events) - self.count
        begins = np.append(True, (np.diff(stop) > 0) | (arrives[1:] & ~arrives[:-1]))
        node = np.empty(len(events), np.int32)
        node[order] = begins.cumsum() - 1
        #: The commodities' destinations are further nodes, which follow these.
        self.nodes, self.sources = int(begins.sum()), node[:goods]
        head = (self.nodes + pairs.commodity[self.pair]).astype(np.int32)
        head[onward] = node[goods : -self.count]
        waits = np.flatnonzero(np.diff(stop[begins]) == 0).astype(np.int32)
        #: By edge: the departures, and then the waits.
        self.tail, self.head = np.append(node[-self.count :], waits), np.append(head, waits + 1)
        self._stop = stop[begins].astype(int)

    @cached_property
    def balance(self) -> tuple[csr_array, Floats]:
        """Rows over the edges, and their right-hand sides, that route every commodity."""
        edges, inner = np.arange(len(self.tail), dtype=np.int32), self.head < self.nodes
        signs = np.append(np.ones(len(edges)), -np.ones(inner.sum()))
        places = np.append(self.tail, self.head[inner]), np.append(edges, edges[inner])
        supply = np.bincount(self.sources, minlength=self.nodes).astype(float)
        return csr_array((signs, places), shape=(self.nodes, len(edges))), supply

    def with_waits(self, flow: Floats) -> Floats:
        """A flow on the departures, and on the waits what that leaves at each stop."""
        rows, supply = self.balance
        waits = self.tail[self.count :]
        left = supply - rows @ np.append(flow, np.zeros(len(waits)))
        total = left.cumsum()
        total -= (total - left)[np.searchsorted(self._stop, self._stop)]
        return np.append(flow, total[waits].clip(0, 1))

    def total(self, values: Floats) -> Floats:
        """By interval."""
        return sums(self.interval, values, len(self.starts))

    def parents(self, coarser: "Expansion") -> tuple[Ints, Ints]:
        """The departure and the interval that each was made from, in one step of refinement."""
        leg = self.leg if self.legs is coarser.legs else self.legs.parent[self.leg]
        interval = np.searchsorted(coarser.starts, self.starts, "right") - 1
        first = np.searchsorted(coarser.leg, leg)
        return first + interval[self.interval] - coarser.interval[first], interval

    def cheapest_paths(self, costs: Floats) -> Floats:
        """By commodity, a bound on the cost of a path that leaves no stop twice.

        It is exact unless there is a cycle of negative cost.
        """
        distance = dijkstra(self._graph(costs.clip(min=0)), indices=self.sources, min_only=True)
        best = distance[self.nodes :] + self._shortfall(costs)
        if costs.min() < 0:
            for _ in range(_SWEEPS):
                offers = distance[self.tail] + costs
                if not (shorter := offers < distance[self.head]).any():
                    return np.maximum(best, distance[self.nodes :])
                np.minimum.at(distance, self.head[shorter], offers[shorter])
            reached = np.isfinite(distance[self.tail])
            offers, reduced = distance[self.tail] + costs, np.zeros(len(costs))
            reduced[reached] = offers[reached] - distance[self.head[reached]]
            best = np.maximum(best, distance[self.nodes :] + self._shortfall(reduced))
        return best

    def _shortfall(self, costs: Floats) -> Floats:
        """By commodity, the most that a path gains: on one departure a stop, and on every wait."""
        legs, below = self.legs, np.flatnonzero(costs < 0)
        gain, owner = np.zeros(legs.stops), np.zeros(legs.stops, int)
        owner[legs.tail] = self.pairs.commodity[legs.pair]
        leaves, waits = below[below < self.count], below[below >= self.count]
        np.minimum.at(gain, self._stop[self.tail[leaves]], costs[leaves])
        np.add.at(gain, self._stop[self.tail[waits]], costs[waits])
        return sums(owner, gain, len(self.sources))

    @cached_property
    def _adjacency(self) -> tuple[Ints, Indices, Indices]:
        order = np.argsort(self.tail, kind="stable")
        counts = np.bincount(self.tail, minlength=self.nodes + len(self.sources))
        return order, self.head[order], np.append(0, counts.cumsum()).astype(np.int32)

    def _graph(self, costs: Floats) -> csr_array:
        """Built from its rows, so that parallel edges stay apart."""
        order, heads, rows = self._adjacency
        return csr_array((costs[order], heads, rows), shape=(len(rows) - 1,) * 2)

    def connections(self, chosen: Bools) -> tuple[Ints, Ints]:
        """The pairs of chosen departures of which the second can follow the first."""
        some = np.flatnonzero(chosen)
        one, other = matches(self.legs.head[self.leg[some]], self.legs.tail[self.leg[some]])
        one, other = some[one], some[other]
        in_time = self.arrival[one] <= self.latest[other]
        return one[in_time], other[in_time]

    def too_early(self, flow: Floats) -> Moments:
        """The times at which to cut intervals: when a flow is ready, if another left before it.

        The largest flows come first.
        """
        used = flow > LEAST_FLOW
        leaves = np.full(len(self.starts), np.inf)
        np.minimum.at(leaves, self.interval[used], self.earliest[used])
        before, after = self.connections(used)
        first = np.flatnonzero(used & self.pairs.first[self.pair])
        ready = np.append(self.arrival[before], self.earliest[first])
        departure = np.append(after, first)
        amount = np.minimum(flow[np.append(before, first)], flow[departure])
        early = np.flatnonzero(ready > leaves[self.interval[departure]])
        early = early[np.argsort(-amount[early], kind="stable")]
        return moments(self.legs.arc[self.leg[departure[early]]], ready[early])

    def routes(self, flow: Floats) -> Routes:
        """Each commodity's likeliest path under a flow."""
        costs = np.zeros(len(self.tail))
        costs[: self.count] = LEAST_FLOW - np.log(flow.clip(LEAST_FLOW**3, 1))
        _, previous, _ = dijkstra(
            self._graph(costs), indices=self.sources, min_only=True, return_predecessors=True
        )
        tree = np.flatnonzero(previous[self.head] == self.tail)
        tree = tree[np.argsort(-costs[tree], kind="stable")]
        into = np.full(len(previous), -1)
        into[self.head[tree]] = tree
        routes: Routes = [[] for _ in self.sources]
        for route, edge in zip(routes, into[self.nodes :].tolist(), strict=True):
            while edge >= 0:
                if edge < self.count:
                    route.insert(0, (int(self.legs.arc[self.leg[edge]]), int(self.interval[edge])))
                edge = into[self.tail[edge]]
        return routes
