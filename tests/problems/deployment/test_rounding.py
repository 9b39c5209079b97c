"""Lemmas EC.1 and EC.2, and what is claimed when Property 1 fails."""

import os
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.deployment.column_generation import Relaxation
from hedgehaul.problems.deployment.nesting import find_crossing
from hedgehaul.problems.deployment.plan import to_tables
from hedgehaul.problems.deployment.rounder import Rounder, round_schedule
from hedgehaul.problems.deployment.schedule import Docks, Schedule
from hedgehaul.problems.deployment.tiers import Tiers

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 12))


def relaxed(instance):
    tiers = Tiers(instance, Context())
    return tiers.restored(Relaxation(tiers).schedule)


def assert_feasible(instance, schedule, truth):
    """(EC.4) to (EC.9), with no tolerance: the rounder's shares add up exactly in floats."""
    docked, supplied, use = Counter(), Counter(), Counter()
    for date, location, share in zip(
        schedule.docks.date, schedule.docks.location, schedule.dock_share, strict=True
    ):
        demand = instance.demands[instance.dates.demand[date]]
        day = instance.days[instance.dates.item[date]]
        docked[demand] += share
        use.update(
            dict.fromkeys(truth.takes(demand, day, instance.locations[location], None), share)
        )
    for source, share in zip(schedule.sources, schedule.source_share, strict=True):
        supplied[instance.demands[instance.sources.demand[source]]] += share
        use["supplier", instance.suppliers[instance.sources.item[source]]] += share
    assert docked == supplied
    assert all(amount <= truth.limits[each] for each, amount in use.items())
    assert (np.r_[schedule.dock_share, schedule.source_share] > 0).all()


def worth(instance, schedule):
    """Each demand's share, and the paper's V: the value of its best dock and source in use."""
    count, demands = len(instance.demands), schedule.demands(instance)
    supplied = instance.sources.demand[schedule.sources]
    dock, source = np.full(count, -np.inf), np.full(count, -np.inf)
    np.maximum.at(dock, demands, instance.date_value[schedule.docks.date])
    np.maximum.at(source, supplied, -instance.sources.cost[schedule.sources])
    split = np.union1d(demands[schedule.dock_share < 1], supplied[schedule.source_share < 1])
    return np.bincount(demands, schedule.dock_share, count), dock + source, split


def follow(loaded, start, truth, nested=True):
    """Round `start`, checking both lemmas at every step. Returns the number of steps."""
    instance = loaded.instance
    rounder = Rounder(instance, start)
    assert_feasible(instance, rounder.schedule(), truth)
    before, values, split = worth(instance, rounder.schedule())
    steps = 0
    for demand in rounder.steps():
        assert_feasible(instance, rounder.schedule(), truth)
        assert values[demand] == approx(values[split].max())
        after, values, left = worth(instance, rounder.schedule())
        assert set(left) <= set(split) - {demand}
        # One unit each for the location, the supplier and the whole chain of groups.
        assert not nested or np.delete(before - after, demand).sum() <= 3
        before, split, steps = after, left, steps + 1
    assert not len(split)
    final = rounder.schedule()
    value = truth.value(to_tables(instance, Schedule.whole(final.docks, final.sources)))
    assert not nested or value >= start.value(instance) / 4
    return steps


def interior_point(instance, rng):
    """A feasible point that spreads every demand over all its choices and fills some resource."""
    docks = Docks.of(instance, np.flatnonzero(instance.best_value > 0))
    docks = docks[docks.use(instance) @ (instance.capacity == 0) == 0]
    stocked = instance.capacity[instance.first_supplier + instance.sources.item] > 0
    sources = np.flatnonzero(stocked & np.isin(instance.sources.demand, docks.demands(instance)))
    docks = docks[np.isin(docks.demands(instance), instance.sources.demand[sources])]

    def shares(owner):
        weight = rng.uniform(0.1, 1, len(owner))
        return weight / np.bincount(owner, weight)[owner]

    dock, source = shares(docks.demands(instance)), shares(instance.sources.demand[sources])
    use = Schedule(docks, dock, sources, source).use(instance)
    over = max((use / np.maximum(instance.capacity, 1)).max(), 1)
    return Schedule(docks, dock / over, sources, source / over)


@pytest.mark.parametrize("seed", range(DRAWS // 2))
def test_every_step_from_a_fractional_optimum_is_feasible(seed, generated, oracle):
    loaded = generated(seed, family="fractional", demands=45, overlap=seed % 4 / 4)
    start = relaxed(loaded.instance)
    assert follow(loaded, start, oracle(loaded.data)) > 0


@pytest.mark.parametrize("seed", range(DRAWS))
def test_every_step_from_an_interior_point_is_feasible(seed, ragged, oracle):
    crossing = seed % 4 == 0
    loaded = ragged(seed, demands=24, crossing=crossing)
    start = interior_point(loaded.instance, np.random.default_rng(seed))
    assert follow(loaded, start, oracle(loaded.data), nested=not crossing) > 0


@pytest.mark.parametrize("noise", [1e-12, 1e-8, 1e-6])
@pytest.mark.parametrize("seed", range(DRAWS // 4))
def test_a_solver_s_noise_breaks_no_limit(noise, seed, generated, oracle):
    loaded, rng = generated(seed, family="fractional", demands=30), np.random.default_rng(seed)
    start = relaxed(loaded.instance)
    noisy = replace(
        start,
        dock_share=start.dock_share + rng.normal(0, noise, len(start.dock_share)),
        source_share=start.source_share + rng.normal(0, noise, len(start.source_share)),
    )
    assert follow(loaded, noisy, oracle(loaded.data)) > 0


def test_the_demand_worth_most_after_shipping_is_rounded_up(triangle, changed):
    tables = triangle.data.tables
    instance = changed(
        triangle,
        demands=tables["demands"].assign(unmet_cost=[20, 15, 14]),
        demand_suppliers=tables["demand_suppliers"].assign(cost=[8, 1, 1]),
    ).instance
    rounded, steps = round_schedule(instance, relaxed(instance))
    assert (list(to_tables(instance, rounded)["schedule"]["demand"]), steps) == (["D2"], 1)


@pytest.fixture
def two_crews(triangle, changed):
    """Crews that share L2, each limited on one day."""

    def make(days):
        groups = {"group": ["north"] * 2 + ["south"] * 2, "location": ["L1", "L2", "L2", "L3"]}
        return changed(
            triangle,
            locations=pd.DataFrame({"location": ["L1", "L2", "L3"], "capacity": 1}),
            groups=pd.DataFrame(groups),
            throughput=pd.DataFrame({"group": ["north", "south"], "day": days, "capacity": 1}),
        ).instance

    return make


@pytest.mark.parametrize("name", ["rounding", "rounding-plus"])
def test_crossing_groups_are_named_and_void_the_guarantee(name, two_crews, solve):
    found = solve(two_crews([1, 1]), name)
    assert "no guarantee" in found.message
    assert "'north' and 'south' cross" in found.message
    assert "guarantee" not in found.details
    assert found.objective == solve(two_crews([1, 1]), "exact").objective == 1


def test_groups_that_are_limited_on_different_days_do_not_cross(two_crews, solve):
    assert find_crossing(two_crews([1, 2])) is None
    assert solve(two_crews([1, 2]), "rounding").details["guarantee"] == 0.25
