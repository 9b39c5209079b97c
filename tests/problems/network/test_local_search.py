import math
import os

import numpy as np
import pandas as pd
import pytest

from hedgehaul.algorithms.context import Context
from hedgehaul.core.loading import from_dataset
from hedgehaul.problems.network.design import Design, Dispatch
from hedgehaul.problems.network.generate import Settings, generate
from hedgehaul.problems.network.master.legs import Legs, count_assignments
from hedgehaul.problems.network.master.options import MasterOptions
from hedgehaul.problems.network.relaxation.legs import Pairs
from hedgehaul.problems.network.search import neighbourhoods
from hedgehaul.problems.network.search.changes import routes_of
from hedgehaul.problems.network.search.cheapest import path_bound
from hedgehaul.problems.network.search.heuristic import Heuristic
from hedgehaul.problems.network.search.local_search import LocalSearch
from hedgehaul.problems.network.search.neighbourhoods import Neighbourhoods
from hedgehaul.problems.network.search.timetable import Timetable

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 7))


@pytest.fixture(scope="module")
def loose():
    """So much slack that dispatches could wait for each other in a circle, and some blank due."""
    settings = Settings(nodes=5, arcs=6, commodities=25, slack=4, deviation=0.9)
    data = generate(settings, 0)
    data.tables["commodities"].loc[::3, "due"] = np.nan
    return from_dataset(data).instance


def alone(network):
    return Heuristic(network, MasterOptions(local_search=False), Context()).first_design()


def test_the_running_cost_stays_true_through_many_moves(loose):
    seen = []

    def estimate(cost, delay_costs):
        seen.append(cost)
        return cost, math.inf

    design = LocalSearch(loose, Context()).improve(alone(loose), 800, math.inf, estimate)
    assert design.on_time
    assert design.nominal_cost == pytest.approx(min(seen))
    assert design.nominal_cost < 0.7 * alone(loose).nominal_cost


def test_the_cost_of_slowing_a_trip_is_what_simulation_gives(loose):
    table = Timetable(LocalSearch(loose, Context()).improve(alone(loose), 300, math.inf))
    design = Design(loose, table.dispatches())
    trips = sorted(table.trips(), key=lambda trip: (trip.arc, sorted(trip.after)))
    simulated = design.run(np.eye(len(trips))).cost - design.nominal_cost
    assert simulated.max() > 0
    assert [table.cost_of_slowing(trip) for trip in trips] == pytest.approx(simulated, abs=1e-5)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_the_bound_that_needs_no_solver_is_under_the_optimum(by_force, seed):
    case = by_force(seed)
    assert 0 < path_bound(case.network) <= case.optimum["nominal"]


@pytest.mark.parametrize("off", [None, "prune_arcs", "incompatible_pairs", "break_symmetry"])
def test_assignments_are_counted_without_making_them(off):
    network = from_dataset(generate(Settings(commodities=15), 1)).instance
    options = MasterOptions(**({off: False} if off else {}))
    assert count_assignments(network, options) == len(Legs(network, options).member)


def test_each_trips_latest_departure_stays_true_through_many_moves(loose):
    search = LocalSearch(loose, Context())
    table = search._table(alone(loose), None)
    for _ in range(300):
        search._move(table, 100.0)
    design = Design(loose, table.dispatches())
    latest = np.full(len(design.arc), math.inf)
    np.minimum.at(latest, design.last, loose.due_offset)
    for index in reversed(design.order):
        latest[index] -= design.travel_time[index]
        for feeder in design.feeders[index]:
            latest[feeder] = min(latest[feeder], latest[index])
    trips = sorted(table.trips(), key=lambda trip: (trip.arc, sorted(trip.after)))
    assert [trip.latest for trip in trips] == pytest.approx(latest.tolist())


def test_only_the_better_parts_of_another_plan_are_taken_over(brute):
    """Two lanes with two loads each. One plan shares a vehicle on the first, one on the second."""
    arcs = pd.DataFrame({"origin": ["A", "C"], "destination": ["B", "D"]})
    arcs = arcs.assign(unit_cost=0, fixed_cost=9, capacity=9, travel_time=10)
    goods = {"commodity": list("wxyz"), "origin": list("AACC"), "destination": list("BBDD")}
    goods = pd.DataFrame(goods).assign(quantity=1, release=0, due=20)
    network = from_dataset(brute.dataset(arcs, goods)).instance
    one = Design(network, [Dispatch(0, (0, 1)), Dispatch(1, (2,)), Dispatch(1, (3,))])
    other = Design(network, [Dispatch(0, (0,)), Dispatch(0, (1,)), Dispatch(1, (2, 3))])
    assert LocalSearch(network, Context()).adopt(one, routes_of(other), None).nominal_cost == 18


def test_neighbourhoods_improve_a_plan_without_annealing(monkeypatch, solver):
    monkeypatch.setattr(neighbourhoods, "_SECONDS", math.inf)
    network = from_dataset(generate(Settings(commodities=8), 0)).instance
    design, context = alone(network), Context(solver)
    routes = Neighbourhoods(Pairs(network, design.nominal_cost), context).propose(design, math.inf)
    better = LocalSearch(network, context).adopt(design, routes, None)
    assert better.on_time
    assert better.nominal_cost < 0.95 * design.nominal_cost
