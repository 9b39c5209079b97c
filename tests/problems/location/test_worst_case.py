import itertools
import os
from dataclasses import replace

import numpy as np
import pytest

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.location.budget import BudgetSplit
from hedgehaul.problems.location.deviation_milp import least_margin
from hedgehaul.problems.location.methods.cuts import Separator
from hedgehaul.problems.location.scaled import ScaledInstance
from hedgehaul.problems.location.worst_case import WorstCase

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 15))


@pytest.fixture
def awkward(awkward):
    """With nothing to invest and no limits, so that the reduction keeps every plan."""

    def make(*arguments, **shape):
        instance = awkward(*arguments, **shape)
        free = np.zeros(len(instance.facilities))
        return replace(instance, fixed_cost=free, capacity_cost=free, max_capacity=free + np.inf)

    return make


def random_plan(instance, rng):
    sites = len(instance.facilities)
    sizes = rng.uniform(0, 1.5 * instance.nominal.mean(axis=0).sum() / sites, sites)
    return sizes * (rng.random(sites) < 0.85)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_the_two_ends_always_hold_the_worst_case_and_meet_on_it(seed, awkward, profits):
    shape = [(4, 8, 1), (3, 4, 2), (2, 3, 3)][seed % 3]
    instance = awkward(seed, [0.3, 2, 2.5, 3, 6.5][seed % 5], *shape)
    scaled, capacity = (
        ScaledInstance.of(instance),
        random_plan(instance, np.random.default_rng(seed)),
    )
    truth = profits(instance, capacity).min() / scaled.units.money
    worst = WorstCase(scaled, capacity / scaled.units.quantity, Context())

    def check():
        assert worst.lower - 1e-7 <= truth <= worst.upper + 1e-7

    assert worst.narrow(check)
    assert (worst.lower, worst.upper) == pytest.approx((truth, truth), abs=1e-7)
    assert worst.delta.sum() <= instance.budget + 1e-12
    demand = instance.nominal - instance.deviation * worst.delta
    assert profits(instance, capacity, [demand])[0] / scaled.units.money == pytest.approx(
        truth, abs=1e-7
    )


@pytest.mark.parametrize("budget", [0, 0.5, 2, 3.25, 8.5, 9])
def test_the_knapsack_finds_the_cheapest_sharing(budget):
    split = BudgetSplit(budget, periods=3, customers=3)
    levels, rng = split.levels, np.random.default_rng(0)
    affordable = [
        choice
        for choice in itertools.product(range(len(levels)), repeat=3)
        if levels[list(choice)].sum() <= budget and np.count_nonzero(levels[list(choice)] % 1) <= 1
    ]
    for _ in range(10):
        table = rng.random((3, len(levels))) - levels / 3
        least, columns = split.cheapest(table)
        assert tuple(columns) in affordable
        assert least == pytest.approx(table[range(3), columns].sum())
        assert least == pytest.approx(min(table[range(3), c].sum() for c in affordable))


@pytest.mark.parametrize("seed", range(6))
def test_a_cut_made_anywhere_holds_for_every_plan(seed, awkward, profits):
    instance, rng = awkward(seed, 2.5, 4, 4, 2), np.random.default_rng(seed)
    scaled = ScaledInstance.of(instance)
    separator = Separator(scaled, Context())
    opened = rng.choice([0, 0.3, 0.6, 1], 4)
    point = np.r_[opened, opened * random_plan(instance, rng) / scaled.units.quantity]
    cut = separator.cut(point, separator.guess(point), steps=2)
    demand = instance.nominal - instance.deviation * cut.delta
    assert cut.delta.sum() <= instance.budget
    for _ in range(8):
        capacity = random_plan(instance, rng) / scaled.units.quantity
        allowed = cut.constant + cut.slopes @ np.r_[capacity > 0, capacity]
        profit = (
            profits(instance, capacity * scaled.units.quantity, [demand])[0] / scaled.units.money
        )
        assert profit <= allowed - scaled.investment(capacity) + 1e-7


@pytest.mark.parametrize("budget", [3, 2.5])
def test_customers_that_are_all_alike_do_not_stall_the_proof(budget, awkward, profits):
    """Where capacity is just the worst demand, a whole line of rents is optimal."""
    instance = replace(
        awkward(0, budget, facilities=2, customers=6),
        lane_cost=np.array([[0.1] * 6, [0.3] * 6]),
        nominal=np.full((1, 6), 10.0),
        deviation=np.full((1, 6), 4.0),
    )
    scaled, capacity = ScaledInstance.of(instance), np.array([20, 40 - 4 * budget])
    worst = WorstCase(scaled, capacity / scaled.units.quantity, Context())
    assert worst.narrow(lambda: worst.solves > 600)
    assert worst.lower * scaled.units.money == pytest.approx(profits(instance, capacity).min())


@pytest.mark.parametrize("seed", range(4))
def test_the_milp_proves_the_same_worst_case(seed, awkward, profits, solver):
    instance = awkward(seed, 2.25, facilities=3, customers=6)
    scaled, capacity = ScaledInstance.of(instance), np.array([70.0, 40, 90])
    box = np.zeros(3), scaled.margin.max(axis=1)
    built, shares = capacity / scaled.units.quantity, [(0.75, 2), (0.25, 3)]
    bound, _ = least_margin(scaled, built, 0, shares, box, 10_000, Context(solver))
    profit = (bound - scaled.investment(built)) * scaled.units.money
    assert profit == pytest.approx(profits(instance, capacity).min())
