"""A first-stage decision, and what it costs once travel times are known."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from hedgehaul.algorithms.gaps import SUM_ROUNDING
from hedgehaul.core.arrays import Ints
from hedgehaul.problems.network.data import Network
from hedgehaul.solver.solution import Floats

#: The most that rounded times are forgiven, as a share of the cost, whatever the holding costs.
_TIME_ROUNDING = 1e-9
#: Dispatches x scenarios in one batch of `slowed_alone`: 64 MB an array.
_CELLS = 8_000_000


@dataclass(frozen=True)
class Dispatch:
    """Commodities that leave together on one arc. The first of them names the dispatch."""

    arc: int
    members: tuple[int, ...]


@dataclass(frozen=True)
class Schedule:
    """The earliest schedule and its cost, a column a scenario. Times count from the epoch."""

    departure: Floats  # by dispatch
    arrival: Floats  # by dispatch
    lateness: Floats  # by commodity
    holding: Floats
    penalty: Floats
    cost: Floats


class Design:
    """Dispatches that take every commodity along one simple path.

    Raises `graphlib.CycleError` if dispatches wait for each other in a circle.
    """

    def __init__(self, network: Network, dispatches: Sequence[Dispatch]) -> None:
        self.network = network
        self.dispatches = tuple(dispatches)
        arcs, commodities = network.arcs, network.commodities
        self.arc = np.array([dispatch.arc for dispatch in dispatches], dtype=int)
        self.travel_time = arcs.travel_time[self.arc]
        self.deviation = arcs.deviation[self.arc]
        self.load = np.array([commodities.quantity[list(d.members)].sum() for d in dispatches])
        self.vehicles = network.vehicles(self.load, self.arc)

        self.routes = self._routes()
        starts = np.cumsum([0, *map(len, self.routes)])
        entries = np.ones(starts[-1]), np.concatenate(self.routes), starts
        #: Commodities x dispatches.
        self.aboard = csr_array(entries, shape=(len(self.routes), len(dispatches)))
        self.feeders: list[set[int]] = [set() for _ in dispatches]
        self.release = np.full(len(dispatches), -np.inf)
        for route, release in zip(self.routes, network.release_offset, strict=True):
            self.release[route[0]] = max(self.release[route[0]], release)
            for before, after in pairwise(route):
                self.feeders[after].add(before)
        self.last = np.array([route[-1] for route in self.routes], dtype=int)
        self.order = list(TopologicalSorter(dict(enumerate(self.feeders))).static_order())

        self.vehicle_cost = float(arcs.fixed_cost[self.arc] @ self.vehicles)
        self.flow_cost = float(arcs.unit_cost[self.arc] @ self.load)

    @cached_property
    def nominal(self) -> Schedule:
        return self.run(np.zeros((len(self.dispatches), 1)))

    @property
    def timetable(self) -> tuple[Floats, Floats]:
        """The nominal departures and arrivals, on the user's clock."""
        epoch = self.network.epoch
        return self.nominal.departure[:, 0] + epoch, self.nominal.arrival[:, 0] + epoch

    @property
    def by_departure(self) -> Ints:
        """The dispatches in the order of the timetable."""
        return np.lexsort((self.arc, self.nominal.departure[:, 0]))

    @property
    def nominal_cost(self) -> float:
        return float(self.nominal.cost[0])

    @property
    def on_time(self) -> bool:
        return not self.nominal.lateness.any()

    @cached_property
    def rounding(self) -> float:
        """The error that rounding may leave in the nominal cost."""
        timed = float(self.network.commodities.holding_rate @ self.network.tolerance)
        return SUM_ROUNDING * self.nominal_cost + min(timed, _TIME_ROUNDING * self.nominal_cost)

    def cost(self, shift: Floats) -> float:
        """Total cost when each dispatch takes `shift` deviations longer than nominal."""
        return float(self.run(shift[:, None]).cost[0])

    def slowed_alone(self) -> Iterator[Schedule]:
        """The scenarios that each slow one dispatch, in order and in batches."""
        count = len(self.dispatches)
        batch = max(_CELLS // max(count, len(self.routes)), 1)
        for first in range(0, count, batch):
            yield self.run(np.eye(count, min(batch, count - first), -first))

    def run(self, shifts: Floats) -> Schedule:
        """Play out scenarios, given as dispatches x scenarios in units of deviation.

        A commodity waits whenever it does not travel, from its release to the later of its arrival
        and its due time. No cost falls with a later arrival, so leaving early is optimal.
        """
        network, commodities = self.network, self.network.commodities
        travel = self.travel_time[:, None] + self.deviation[:, None] * shifts
        departure, arrival = np.empty_like(travel), np.empty_like(travel)
        for index in self.order:
            departure[index] = self.release[index]
            for feeder in self.feeders[index]:
                np.maximum(departure[index], arrival[feeder], out=departure[index])
            arrival[index] = departure[index] + travel[index]
        due = network.due_offset
        waiting = arrival[self.last]
        lateness = waiting - due[:, None]
        lateness[lateness <= network.tolerance[:, None]] = 0.0
        holding = np.zeros(shifts.shape[1])
        if commodities.holding_rate.any():
            np.maximum(waiting, np.where(commodities.has_due, due, -np.inf)[:, None], out=waiting)
            waiting -= network.release_offset[:, None]
            waiting -= self.aboard @ travel
            waiting *= waiting > self._least_wait
            holding = commodities.holding_rate @ waiting
        penalty = commodities.delay_penalty @ lateness
        cost = self.vehicle_cost + self.flow_cost + holding + penalty
        return Schedule(departure, arrival, lateness, holding, penalty, cost)

    @cached_property
    def _least_wait(self) -> Floats:
        """A shorter wait is rounding, which a prohibitive holding cost must not magnify."""
        return (self.network.tolerance + 4 * np.spacing(self.aboard @ self.travel_time))[:, None]

    def _routes(self) -> list[list[int]]:
        arcs, commodities = self.network.arcs, self.network.commodities
        leaving = {
            (member, arcs.origin[dispatch.arc]): index
            for index, dispatch in enumerate(self.dispatches)
            for member in dispatch.members
        }
        routes = []
        for commodity, node in enumerate(commodities.origin):
            route = []
            while node != commodities.destination[commodity]:
                route.append(leaving.pop((commodity, node)))
                node = arcs.destination[self.arc[route[-1]]]
            routes.append(route)
        return routes
