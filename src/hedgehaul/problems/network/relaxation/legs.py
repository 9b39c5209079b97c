"""Each commodity on each arc that it can use, with times and costs that never overstate a plan."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.problems.network.data import RATIO_ROUNDING, Network
from hedgehaul.problems.network.master.costs import avoidable_time, unavoidable_cost
from hedgehaul.problems.network.relaxation.indexing import matches
from hedgehaul.solver.solution import Floats

#: Costs are lowered to this many times the best plan's, which still rules them out.
_CEILING = 2.0


class Pairs:
    """Parallel arrays, by pair of a commodity and an arc. Times count from the epoch.

    Costs are in the unit `size`, the avoidable cost of a known plan. The adversary slows
    dispatches, or with `speeding` makes them fast, which costs waiting.
    """

    def __init__(self, network: Network, size: float, speeding: bool = False) -> None:
        self.network, self.size, self.speeding = network, size, speeding
        arcs, goods = network.arcs, network.commodities
        self.commodity, self.arc = k, arc = np.nonzero(network.usable)
        self.travel_time, self.deviation = arcs.travel_time[arc], arcs.deviation[arc]
        self.first = arcs.origin[arc] == goods.origin[k]
        self.last = arcs.destination[arc] == goods.destination[k]

        # What a sum of times along a path may be off by, with what the evaluator forgives.
        due = network.due_offset
        clock = np.abs([network.release_offset, np.where(goods.has_due, due, 0.0)]).max(axis=0)
        rounding = 2 * network.tolerance + 2 * len(network.nodes) * np.spacing(clock)
        #: By commodity: no arrival that counts as on time is later.
        self.due = due + rounding

        # The vehicles that a commodity fills alone are its own cost. Only the last can be shared.
        share = goods.quantity[k] / arcs.capacity[arc]
        full = (np.ceil(share * (1 - 2 * RATIO_ROUNDING)) - 1).clip(min=0)
        self.load = (share * (1 - 2 * RATIO_ROUNDING) - full).clip(0, 1)
        #: Whether its dispatch needs a vehicle beyond the full ones, whatever rounding forgives.
        self.loaded = self.load > 2 * RATIO_ROUNDING * np.bincount(arc, share)[arc]
        #: By arc.
        self.vehicle = np.minimum(arcs.fixed_cost / size, _CEILING)
        carrying = arcs.unit_cost[arc] * goods.quantity[k] + arcs.fixed_cost[arc] * full

        # With a due time, waiting is the time to spare on the fastest path, less any detour.
        fastest = np.array([window.fastest_time for window in network.windows])
        since = np.zeros((len(fastest), len(network.nodes)))
        since[k, arcs.origin[arc]] = np.concatenate([w.before[w.usable] for w in network.windows])
        since[np.arange(len(fastest)), goods.destination] = fastest
        detour = since[k, arcs.origin[arc]] + self.travel_time - since[k, arcs.destination[arc]]
        spare = avoidable_time(network) - fastest
        holding = np.minimum(goods.holding_rate / size, _CEILING / (spare.clip(min=0) + fastest))
        dated = holding * goods.has_due
        self.cost = np.minimum(carrying / size, _CEILING) - dated[k] * detour
        self.constant = unavoidable_cost(network) / size + float(dated @ spare - holding @ rounding)
        self._lateness_rate = (dated + goods.delay_penalty / size * goods.has_due)[k]
        self._saved = dated[k] * self.deviation
        # With none, only the wait at the origin is counted, which a slow trip never shortens.
        self._origin_rate = (holding - dated)[k] * self.first * (not speeding)

    def index(self, commodity: Ints, arc: Ints) -> Ints:
        """The pairs of these commodities and arcs, which must be usable."""
        width = len(self.vehicle)
        return np.searchsorted(self.commodity * width + self.arc, commodity * width + arc)

    def cost_at(self, pair: Ints, leaves: Floats) -> Floats:
        """What they cost, but for the shared vehicle, if they leave no earlier than these times."""
        waited = leaves - self.network.release_offset[self.commodity[pair]]
        return self.cost[pair] + np.minimum(self._origin_rate[pair] * waited, _CEILING)

    def lateness_cost(self, pair: Ints, late: Floats) -> Floats:
        return np.minimum(self._lateness_rate[pair] * late.clip(min=0), _CEILING)

    def delay_cost(self, pair: Ints, spare: Floats) -> Floats:
        """What a shift of its dispatch costs a commodity that has this much time to spare.

        These add up along a path: the first delay uses up the time to spare, and later ones count
        in full. One that needs no vehicle of its own is left out where that is a cost.
        """
        cost = self._saved[pair]
        if not self.speeding:
            cost = self.lateness_cost(pair, self.deviation[pair] - spare) - cost
        return np.where(self.loaded[pair], cost, cost.clip(max=0))


@dataclass(frozen=True)
class LegGraph:
    """Each commodity's graph. A *stop* is a commodity at a terminal, and a *leg* joins two stops.

    The first stops are the commodities' origins, and the next their destinations. Other terminals
    may have several stops, which differ in the way onward.
    """

    pairs: Pairs
    pair: Ints
    tail: Ints
    head: Ints
    #: The leg that each was made from.
    parent: Ints

    @classmethod
    def of(cls, pairs: Pairs, pair: Ints | None = None) -> "LegGraph":
        """A leg for each of these pairs, or for all."""
        pair = np.arange(len(pairs.arc)) if pair is None else pair
        network, k, arc = pairs.network, pairs.commodity[pair], pairs.arc[pair]
        count = len(pairs.due)
        stops = 2 * count + k * len(network.nodes)
        tail = np.where(pairs.first[pair], k, stops + network.arcs.origin[arc])
        head = np.where(pairs.last[pair], count + k, stops + network.arcs.destination[arc])
        return cls(pairs, pair, tail, head, pair)._in_time()

    @cached_property
    def arc(self) -> Ints:
        return self.pairs.arc[self.pair]

    @cached_property
    def stops(self) -> int:
        return int(max(self.tail.max(), self.head.max())) + 1

    @cached_property
    def earliest(self) -> Floats:
        """It is summed as a schedule is, so no plan is earlier."""
        ready = np.full(self.stops, np.inf)
        ready[: len(self.pairs.due)] = self.pairs.network.release_offset
        return self._spread(ready, self.tail, self.head)[self.tail]

    @cached_property
    def latest(self) -> Floats:
        """The last departure that the fastest way onward makes up for."""
        due = self.pairs.due
        before = np.full(self.stops, np.inf)
        before[len(due) : 2 * len(due)] = -due
        travel = self.pairs.travel_time[self.pair]
        return -self._spread(before, self.head, self.tail)[self.head] - travel

    def slower_ways(self) -> Bools:
        """Whether a leg leaves a commodity less time than the legs before it take it to have."""
        most = np.full(self.stops, -np.inf)
        np.maximum.at(most, self.tail, self.latest)
        return (self.latest < most[self.tail]) & ~self.pairs.first[self.pair]

    def before(self, legs: Ints) -> tuple[Ints, Ints]:
        """Each pair (i, leg) such that a way leads from that leg to `legs[i]`."""
        distinct, back = np.unique(legs, return_inverse=True)
        count, found = len(self.pair), np.zeros(0, int)
        owner, last = np.arange(len(distinct)), distinct
        while len(last):
            one, leg = matches(self.tail[last], self.head)
            new = np.setdiff1d(owner[one] * count + leg, found)
            found = np.append(found, new)
            owner, last = np.divmod(new, count)
        one, other = matches(back, found // count)
        return one, found[other] % count

    def split(self, chosen: Ints) -> "LegGraph":
        """Each of these legs gets a stop of its own, with copies of the legs that lead to it."""
        tail, own = self.tail.copy(), self.stops + np.arange(len(chosen))
        tail[chosen] = own
        new, copied = matches(self.tail[chosen], self.head)
        parent = np.append(np.arange(len(tail)), copied)
        head = np.append(self.head, own[new])
        return LegGraph(self.pairs, self.pair[parent], tail[parent], head, parent)._in_time()

    def _in_time(self) -> "LegGraph":
        kept = np.isfinite(self.earliest) & (self.earliest <= self.latest)
        if kept.all():
            return self
        arrays = {name: getattr(self, name)[kept] for name in ("pair", "tail", "head", "parent")}
        return replace(self, **arrays)._in_time()

    def _spread(self, time: Floats, start: Ints, end: Ints) -> Floats:
        """Shortest paths by Bellman and Ford's method, for all commodities at once."""
        travel = self.pairs.travel_time[self.pair]
        while (sooner := (arrives := time[start] + travel) < time[end]).any():
            np.minimum.at(time, end[sooner], arrives[sooner])
        return time
