"""A first-stage decision, and what it costs once travel times are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import pairwise

import numpy as np

from hedgehaul.problems.network.data import Network
from hedgehaul.solver.solution import Floats


@dataclass(frozen=True)
class Dispatch:
    """Commodities that leave together on one arc. The first of them names the dispatch."""

    arc: int
    members: tuple[int, ...]


@dataclass(frozen=True)
class Schedule:
    """The earliest schedule and its cost, with one column for each scenario."""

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
        self.load = self._total(commodities.quantity)
        self.holding_rate = self._total(commodities.holding_rate)
        self.vehicles = network.vehicles(self.load, self.arc)

        self.routes = self._routes()
        self.feeders: list[set[int]] = [set() for _ in dispatches]
        self.release = np.full(len(dispatches), -np.inf)
        for route, release in zip(self.routes, commodities.release, strict=True):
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
    def nominal_cost(self) -> float:
        return float(self.nominal.cost[0])

    @property
    def on_time(self) -> bool:
        return not self.nominal.lateness.any()

    def cost(self, shift: Floats) -> float:
        """Total cost when each dispatch takes `shift` deviations longer than nominal."""
        return float(self.run(shift[:, None]).cost[0])

    def run(self, shifts: Floats) -> Schedule:
        """Play out scenarios, given as dispatches x scenarios in units of deviation.

        A commodity waits for due + lateness - release - travel in all, wherever it does so.
        Only lateness depends on the schedule, so leaving as early as possible is optimal.
        """
        commodities = self.network.commodities
        travel = self.travel_time[:, None] + self.deviation[:, None] * shifts
        departure, arrival = np.empty_like(travel), np.empty_like(travel)
        for index in self.order:
            departure[index] = self.release[index]
            for feeder in self.feeders[index]:
                np.maximum(departure[index], arrival[feeder], out=departure[index])
            arrival[index] = departure[index] + travel[index]
        lateness = arrival[self.last] - commodities.due[:, None]
        lateness[lateness <= self.network.time_tolerance] = 0.0
        holding = (
            commodities.holding_rate @ (commodities.due - commodities.release)
            + commodities.holding_rate @ lateness
            - self.holding_rate @ travel
        )
        penalty = commodities.delay_penalty @ lateness
        cost = self.vehicle_cost + self.flow_cost + holding + penalty
        return Schedule(departure, arrival, lateness, holding, penalty, cost)

    def _total(self, by_commodity: Floats) -> Floats:
        return np.array([by_commodity[list(d.members)].sum() for d in self.dispatches])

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
