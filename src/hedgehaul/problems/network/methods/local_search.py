"""Good designs without a solver: take out a few commodities, put them back, and anneal.

It minimises the nominal cost plus, for each trip, what a shift of that trip alone costs beyond a
price. That only resembles the worst case, so the adversary still prices whatever it finds.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable
from random import Random

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.methods.timetable import Timetable, Trip, Value
from hedgehaul.solver.solution import Floats

#: From a nominal cost and the trips' harms, largest first, to an estimate of the design's value
#: and the price of a shift.
Estimate = Callable[[float, Floats], tuple[float, float]]

HEAT, COOLING = 0.15, 0.02  # the first temperature over a vehicle's cost; the last over the first
MOST_REMOVED = 6  # commodities in one move
LONGEST_CHAIN = 3  # trips in a row that are slowed together


class LocalSearch:
    def __init__(self, network: Network, context: Context) -> None:
        self._network, self._context = network, context
        self._random = Random(context.seed)
        #: For each commodity and node: the arcs onward, their ends, and their latest departures.
        self._onward: list[dict[int, list[tuple[int, int, float]]]] = []
        #: For each commodity: its earliest and latest departure on each arc that it can use.
        self._windows: list[dict[int, tuple[float, float]]] = []
        self._users: dict[int, list[int]] = defaultdict(list)
        tails, heads = network.arcs.origin.tolist(), network.arcs.destination.tolist()
        for commodity, window in enumerate(network.windows):
            arcs = np.flatnonzero(window.usable)
            latest = window.latest[arcs] + network.time_tolerance / 2
            ends = zip(window.earliest[arcs].tolist(), latest.tolist(), strict=True)
            self._windows.append(dict(zip(arcs.tolist(), ends, strict=True)))
            self._onward.append(defaultdict(list))
            for arc, (_, last) in self._windows[-1].items():
                self._onward[-1][tails[arc]].append((arc, heads[arc], last))
                self._users[arc].append(commodity)

    def improve(
        self, start: Design, moves: int, seconds: float, estimate: Estimate | None = None
    ) -> Design:
        """Anneal for `moves`, or faster if `seconds` would not do. No `estimate`: nominal cost."""
        if seconds <= 0:
            return start
        began = self._context.elapsed
        table = Timetable(start)
        self._price = math.inf if estimate is None else 0.0
        self._cost = start.nominal_cost
        for _ in range(2):  # harms depend on the price, and the price on them
            self._appraise(table, estimate)
        heat = HEAT * (start.vehicle_cost or start.nominal_cost / 10) / len(start.dispatches)
        epoch = len(start.routes)
        best, least = start.dispatches, math.inf
        for move in range(moves + 1):
            due = move % epoch == 0 or move == moves
            if due and (value := self._appraise(table, estimate)) < least:
                best, least = tuple(table.dispatches()), value
            spent = self._context.elapsed - began
            if spent >= seconds or self._context.expired:
                break
            # The clock counts only once it is sure to run out, so that short searches repeat.
            progress = max(move / max(moves, 1), 1.25 * spent / seconds - 0.25)
            self._move(table, heat * COOLING**progress)
        design = Design(self._network, best)
        return design if design.on_time else start

    def _appraise(self, table: Timetable, estimate: Estimate | None) -> float:
        """The design's value. Sets the price, and every trip's value at that price."""
        harms = self._harms(table)
        if estimate is None:
            return self._cost
        value, self._price = estimate(self._cost, harms)
        self._harms(table)
        return value

    def _move(self, table: Timetable, temperature: float) -> None:
        random = self._random
        arc, chosen = self._related(table)
        old = {commodity: table.remove(commodity) for commodity in chosen}
        for rank, commodity in enumerate(chosen):
            # Vehicles look cheap to those who go first, since others may yet join them.
            share = 1.0 if rank == len(chosen) - 1 else random.uniform(0.3, 1.2)
            free = arc if rank == 0 and random.random() < 0.5 else -1
            route = self._route(table, commodity, share, free)
            if not route or not table.place(commodity, route):
                break
        else:
            values, price = self._revalue(table), self._price
            change = risk = 0.0
            for trip, value in values.items():
                change += value.cost - trip.value.cost
                if value.harm > price or trip.value.harm > price:
                    risk += max(value.harm, price) - max(trip.value.harm, price)
            if change + risk <= -temperature * math.log(1 - random.random()):
                for trip, value in values.items():
                    trip.value = value
                self._cost += change
                return
        for commodity in reversed(chosen):
            table.remove(commodity)
        for commodity, route in old.items():
            table.place(commodity, route, check=False)
        table.touched.clear()

    def _related(self, table: Timetable) -> tuple[int, list[int]]:
        """An arc, and commodities that could share it or that now share with those."""
        random = self._random
        first = random.randrange(len(self._windows))
        arc = random.choice(list(self._windows[first]))
        opens, closes = self._windows[first][arc]
        chosen = {first: None}
        for _ in range(random.randrange(MOST_REMOVED)):
            if random.random() < 0.5:
                other = random.choice(self._users[arc])
                earliest, latest = self._windows[other][arc]
                if max(opens, earliest) <= min(closes, latest):
                    chosen[other] = None
            else:
                trip = random.choice(table.routes[random.choice(list(chosen))])
                chosen[random.choice(list(trip.after))] = None
        return arc, random.sample(list(chosen), len(chosen))

    def _route(self, table: Timetable, commodity: int, share: float, free: int) -> list[Trip]:
        """The cheapest-looking way through existing and new trips, by labels of cost and time."""
        commodities, random, price = self._network.commodities, self._random.random, self._price
        goal, onward = commodities.destination[commodity], self._onward[commodity]
        quantity, holding = table.quantity[commodity], table.holding_rate[commodity]
        rate = table.lateness_rate[commodity] * 2 * random()
        labels: list[tuple[float, int, float, int, tuple[Trip | int, ...]]] = [
            (0.0, 0, table.release[commodity], int(commodities.origin[commodity]), ())
        ]
        soonest: dict[int, float] = {}
        count = 0
        while labels:
            cost, _, ready, node, path = heapq.heappop(labels)
            if node == goal:
                return [Trip(t, table.travel_time[t]) if isinstance(t, int) else t for t in path]
            if ready >= soonest.get(node, math.inf):
                continue
            soonest[node] = ready
            for arc, head, latest in onward[node]:
                if ready > latest:
                    continue
                travel, safe = table.travel_time[arc], latest - table.deviation[arc]
                base = cost + max(table.unit_cost[arc] * quantity - holding * travel, 0.0)
                vehicles = 0.0 if arc == free else share * table.vehicle_cost(arc, quantity)
                offers: list[tuple[Trip | int, float, float, float]] = [(arc, ready, vehicles, 0.0)]
                for trip in table.on_arc[arc]:
                    if trip.departs <= latest and ready <= table.latest(trip) and random() > 0.1:
                        more = table.vehicle_cost(arc, trip.load + quantity)
                        more -= table.vehicle_cost(arc, trip.load)
                        offers.append(
                            (trip, max(ready, trip.departs), more, min(trip.value.harm, price))
                        )
                for step, leaves, more, harm in offers:
                    risk = max(harm + rate * max(leaves - safe, 0.0) - price, 0.0)
                    count += 1
                    label = (base + more + risk, count, leaves + travel, head, (*path, step))
                    heapq.heappush(labels, label)
        return []

    def _revalue(self, table: Timetable) -> dict[Trip, Value]:
        """The new value of each trip that was touched or that feeds one."""
        touched, table.touched, price = table.touched, {}, self._price
        if price == math.inf:
            return {trip: Value(table.cost(trip), 0.0, 0) for trip in touched}
        pending = list(touched)
        while pending:
            for before in pending.pop().before.values():
                if before is not None and before not in touched:
                    touched[before] = None
                    pending.append(before)
        values: dict[Trip, Value] = {}
        for trip in sorted(touched, key=lambda trip: -trip.departs):
            early = trip.holding_rate * table.deviation[trip.arc]
            harm, pulls = max(table.cost_of_slowing(trip), early), 0
            # Two delays in a row can make a commodity late that could absorb either alone.
            tried = set()
            for member, after in trip.after.items():
                chain: tuple[Trip, ...] = ()
                paid, unpaid = 0.0, 0
                while after is not None and len(chain) < LONGEST_CHAIN - 1:
                    chain += (after,)
                    own = values.get(after, after.value).harm
                    paid, unpaid = paid + max(own, price), unpaid + (own < price)
                    if chain not in tried:
                        tried.add(chain)
                        if (more := table.cost_of_slowing(trip, chain) - paid) > harm:
                            harm, pulls = more, unpaid
                    after = after.after[member]
            values[trip] = Value(table.cost(trip), harm, pulls)
        return values

    def _harms(self, table: Timetable) -> Floats:
        """Value every trip afresh, and list the harm of each shift, with a chain's shared out."""
        table.touched = dict.fromkeys(table.trips())
        harms = []
        for trip, value in self._revalue(table).items():
            trip.value = _, harm, pulls = value
            harms += [(harm + pulls * self._price) / (pulls + 1)] * (pulls + 1) if pulls else [harm]
        return np.sort(harms)[::-1]
