"""Good designs without a solver: take out a few commodities, put them back, and anneal.

It is a large neighbourhood search, as in Ropke and Pisinger, "An adaptive large neighborhood search
heuristic for the pickup and delivery problem with time windows", Transportation Science 40(4),
2006. It minimises the nominal cost plus, for each trip, its *delay cost* (what a shift of that trip
alone costs) beyond a multiplier. That only resembles the worst case, so the adversary still
evaluates whatever it finds.
"""

import heapq
import math
from collections import defaultdict
from random import Random
from statistics import median_low

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.relaxation.expansion import Routes
from hedgehaul.problems.network.search.changes import changes
from hedgehaul.problems.network.search.estimates import Estimate
from hedgehaul.problems.network.search.timetable import Timetable, Trip, Value
from hedgehaul.solver.solution import Floats

TEMPERATURE, COOLING = 0.15, 0.02  # the first over a vehicle's cost; the last over the first
MOST_REMOVED = 6  # commodities in one move
LONGEST_CHAIN = 3  # trips in a row that are slowed together
_PROHIBITIVE = 16  # times the median trip's vehicles: more must not set the temperature
_VEHICLE_SHARES = 0.3, 1.2  # of a vehicle's cost that an early commodity sees, as others may join
_FREE_VEHICLES = 10  # where vehicles cost nothing, the nominal cost over this stands for them
_SHARE_ALONE = 0.7  # likewise, where commodities are inserted one by one
_SKIPPED = 0.1  # the chance that a trip is overlooked, which varies the routes
_CLOCK_COUNTS = 0.2  # past this share of the seconds the clock cools; short searches thus repeat
_BETTER = 1 - 2.0**-40  # a design must win by more than rounding, which depends on the units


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
        release = network.release_offset
        due = network.due_offset + network.tolerance / 2
        # The part of the cost of waiting that belongs to no trip.
        allowed = np.where(network.commodities.has_due, network.due_offset, 0)
        self._constant = float(network.commodities.holding_rate @ (allowed - release))
        for commodity, window in enumerate(network.windows):
            arcs = np.flatnonzero(window.usable)
            earliest = release[commodity] + window.before[arcs]
            latest = due[commodity] - window.after[arcs]
            ends = zip(earliest.tolist(), latest.tolist(), strict=True)
            self._windows.append(dict(zip(arcs.tolist(), ends, strict=True)))
            self._onward.append(defaultdict(list))
            for arc, (_, last) in self._windows[-1].items():
                self._onward[-1][tails[arc]].append((arc, heads[arc], last))
                self._users[arc].append(commodity)

    def improve(
        self,
        start: Design,
        moves: int,
        seconds: float,
        estimate: Estimate | None = None,
        reheat: float = 1.0,
        afresh: bool = False,
    ) -> Design:
        """Anneal for `moves`, or faster if `seconds` would not do. No `estimate`: nominal cost.

        `reheat` scales the first temperature. With `afresh`, the start itself does not count.
        """
        if seconds <= 0:
            return start
        began = self._context.elapsed
        table = self._table(start, estimate)
        vehicle_cost = start.vehicle_cost or start.nominal_cost / _FREE_VEHICLES
        temperature = TEMPERATURE * vehicle_cost / len(start.dispatches)
        sweep = len(start.routes)
        best, least = start.dispatches, math.inf
        for move in range(moves + 1):
            spent = self._context.elapsed - began
            last = move == moves or spent >= seconds or self._context.expired
            if move % sweep == 0 or last:
                value = self._appraise(table, estimate)
                if value < least * _BETTER and (move or not afresh):
                    best, least = tuple(table.dispatches()), value
                vehicles = [table.vehicle_cost(trip.arc, trip.load) for trip in table.trips()]
                highest = TEMPERATURE * _PROHIBITIVE * median_low(vehicles)
                temperature = min(temperature, highest or temperature)
            if last:
                break
            timed = (spent / seconds - _CLOCK_COUNTS) / (1 - _CLOCK_COUNTS)
            progress = max(move / max(moves, 1), timed)
            self._move(table, temperature * reheat * (COOLING / reheat) ** progress)
        design = Design(self._network, best)
        return design if design.on_time else start

    def assemble(self, start: Design, routes: Routes) -> Design:
        """A design that keeps as many of these routes as can be timed, and reroutes the rest."""
        table, trips, left = Timetable(start), dict[tuple[int, int], Trip](), []
        self._multiplier = math.inf
        for commodity in range(len(routes)):
            table.remove(commodity)
        heads = self._network.arcs.destination
        for commodity, route in enumerate(routes):
            own = [trips.setdefault(key, Trip(key[0], table.travel_time[key[0]])) for key in route]
            simple = len({heads[arc] for arc, _ in route}) == len(route) > 0
            if not (simple and table.place(commodity, own)):
                table.remove(commodity)
                left.append(commodity)
        for commodity in left:
            own = [] if self._context.expired else self._route(table, commodity, _SHARE_ALONE, -1)
            if not own or not table.place(commodity, own):
                table.remove(commodity)
                path = self._network.windows[commodity].fastest_path
                table.place(commodity, [Trip(a, table.travel_time[a]) for a in path], check=False)
        design = Design(self._network, table.dispatches())
        return design if design.on_time else start

    def adopt(self, start: Design, routes: Routes, estimate: Estimate | None) -> Design:
        """Take over each independent part of the change to these routes that is for the better."""
        table, heads = self._table(start, estimate), self._network.arcs.destination
        trips, parts = changes(table, routes)
        for part in parts:
            old = {commodity: table.remove(commodity) for commodity in part}
            for commodity in part:
                route = [trips[key] for key in routes[commodity]]
                simple = len({heads[trip.arc] for trip in route}) == len(route) > 0
                if not (simple and table.place(commodity, route)):
                    table.remove(commodity)
                    route = self._route(table, commodity, 1.0, -1)
                    if not route or not table.place(commodity, route):
                        break
            else:
                if self._accepted(table, 0.0):
                    continue
            self._undo(table, old)
        design = Design(self._network, table.dispatches())
        return design if design.on_time else start

    def appraise(self, design: Design, estimate: Estimate | None) -> tuple[float, float]:
        """The estimate of a design's value, and the multiplier of a shift."""
        return self._appraise(self._table(design, estimate), estimate), self._multiplier

    def _table(self, design: Design, estimate: Estimate | None) -> Timetable:
        table = Timetable(design)
        self._multiplier = math.inf if estimate is None else 0.0
        for _ in range(2):  # delay costs depend on the multiplier, and the multiplier on them
            self._appraise(table, estimate)
        return table

    def _appraise(self, table: Timetable, estimate: Estimate | None) -> float:
        """The design's value. Sets the multiplier, and every trip's value at that multiplier."""
        delay_costs = self._delay_costs(table)
        cost = math.fsum([self._constant, *(trip.value.cost for trip in table.trips())])
        if estimate is None:
            return cost
        value, self._multiplier = estimate(cost, delay_costs)
        self._delay_costs(table)
        return value

    def _move(self, table: Timetable, temperature: float) -> None:
        random = self._random
        arc, chosen = self._related(table)
        old = {commodity: table.remove(commodity) for commodity in chosen}
        for rank, commodity in enumerate(chosen):
            share = 1.0 if rank == len(chosen) - 1 else random.uniform(*_VEHICLE_SHARES)
            free = arc if rank == 0 and random.random() < 0.5 else -1
            route = self._route(table, commodity, share, free)
            if not route or not table.place(commodity, route):
                break
        else:
            if self._accepted(table, -temperature * math.log(1 - random.random())):
                return
        self._undo(table, old)

    def _accepted(self, table: Timetable, allowed: float) -> bool:
        """Keep the new values of the touched trips, if they are no more than `allowed` worse."""
        values, multiplier = self._revalue(table), self._multiplier
        change = risk = 0.0
        for trip, value in values.items():
            change += value.cost - trip.value.cost
            new, before = value.delay_cost, trip.value.delay_cost
            if new > multiplier or before > multiplier:
                risk += max(new, multiplier) - max(before, multiplier)
        if change + risk > allowed:
            return False
        for trip, value in values.items():
            trip.value, trip.valued_at = value, trip.departs
        return True

    def _undo(self, table: Timetable, old: dict[int, list[Trip]]) -> None:
        for commodity in reversed(old):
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
        commodities, multiplier = self._network.commodities, self._multiplier
        random = self._random.random
        goal, onward = commodities.destination[commodity], self._onward[commodity]
        quantity, holding = table.quantity[commodity], table.holding_rate[commodity]
        holding -= table.arrival_rate[commodity]  # With no due time, travel saves no waiting.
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
                    in_time = trip.departs <= latest and ready <= trip.latest
                    if in_time and random() > _SKIPPED:
                        more = table.vehicle_cost(arc, trip.load + quantity)
                        more -= table.vehicle_cost(arc, trip.load)
                        delay = min(trip.value.delay_cost, multiplier)
                        offers.append((trip, max(ready, trip.departs), more, delay))
                for step, leaves, more, delay in offers:
                    risk = max(delay + rate * max(leaves - safe, 0.0) - multiplier, 0.0)
                    count += 1
                    label = (base + more + risk, count, leaves + travel, head, (*path, step))
                    heapq.heappush(labels, label)
        return []

    def _revalue(self, table: Timetable) -> dict[Trip, Value]:
        """The new value of each trip that was touched or whose delay can reach one."""
        touched, table.touched, multiplier = table.touched, {}, self._multiplier
        if multiplier == math.inf:
            return {trip: Value(table.cost(trip), 0.0, 0) for trip in touched}
        pending, slack, deviation = list(touched), dict.fromkeys(touched, 0.0), table.deviation
        while pending:
            trip = pending.pop()
            leaves = slack[trip] + min(trip.departs, trip.valued_at)
            for before in trip.before.values():
                if before is not None:
                    between = max(leaves - before.departs - before.travel_time, 0.0)
                    if between < slack.get(before, deviation[before.arc] + deviation[trip.arc]):
                        slack[before] = between
                        pending.append(before)
        values: dict[Trip, Value] = {}
        for trip in sorted(slack, key=lambda trip: -trip.departs):
            early = (trip.holding_rate - trip.arrival_rate) * table.deviation[trip.arc]
            delay, chained = max(table.cost_of_slowing(trip), early), 0
            # Two delays in a row can make a commodity late that could absorb either alone.
            tried = set()
            for member, after in trip.after.items():
                chain: tuple[Trip, ...] = ()
                paid, unpaid = 0.0, 0
                while after is not None and len(chain) < LONGEST_CHAIN - 1:
                    chain += (after,)
                    own = values.get(after, after.value).delay_cost
                    paid, unpaid = paid + max(own, multiplier), unpaid + (own < multiplier)
                    if chain not in tried:
                        tried.add(chain)
                        if (more := table.cost_of_slowing(trip, chain) - paid) > delay:
                            delay, chained = more, unpaid
                    after = after.after[member]
            values[trip] = Value(table.cost(trip), delay, chained)
        return values

    def _delay_costs(self, table: Timetable) -> Floats:
        """Value every trip afresh, and list each shift's delay cost, with a chain's shared out."""
        table.touched = dict.fromkeys(table.trips())
        delay_costs = []
        for trip, value in self._revalue(table).items():
            trip.value = _, delay, chained = value
            trip.valued_at = trip.departs
            if chained:
                delay = (delay + chained * self._multiplier) / (chained + 1)
            delay_costs += [delay] * (chained + 1)
        return np.sort(delay_costs)[::-1]
