"""Shared stock: its dispatch and its proofs. HEDGEHAUL_DRAWS sets the number of draws."""

import os

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

from hedgehaul.core.evaluation import InfeasiblePlan
from hedgehaul.core.loading import from_dataset
from hedgehaul.problems.stocking import assignment, auction, recursion, sequential
from hedgehaul.problems.stocking.demand import DemandSet
from hedgehaul.problems.stocking.item import Item
from hedgehaul.problems.stocking.plan import ItemPlan, from_tables, to_tables
from hedgehaul.problems.stocking.releases import Releases
from hedgehaul.problems.stocking.simulation import simulate

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 16))


def one_slot(rng):
    """With ties or without, missing lanes, negative net costs and a prohibitive central cost."""
    sites, customers = rng.integers(1, 5), rng.integers(2, 7)
    lanes = rng.uniform(-2, 12, (sites, customers))
    lanes = lanes.round() / 10 if rng.random() < 0.5 else lanes / 10
    lanes[rng.random(lanes.shape) < rng.choice([0, 0.3])] = np.inf
    central = rng.uniform(0.5, 3, customers) * rng.choice([1, 1, 1e12])
    high = rng.integers(0, 3, (1, customers))
    low = np.minimum(high, rng.random(customers) < 0.2)
    demand = DemandSet(low, high, low.sum(axis=1) + rng.integers(0, 6))
    return Item("A", np.zeros(sites), lanes, central, demand)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_the_auction_finds_a_slots_worst_case_as_trying_every_demand_does(seed):
    rng = np.random.default_rng(seed)
    for _ in range(4):
        item = one_slot(rng)
        stock = rng.integers(1, 4, len(item.holding))
        found, worst = auction.explore(item, stock, 2e7), recursion.solve(item, stock).worst
        assert found.complete or worst > 1e9  # Up to a prohibitive cost there may be many steps.
        assert found.values.max() <= worst + 1e-9 * (abs(worst) + 1)
        if found.complete:
            assert found.values.max() == pytest.approx(worst, 1e-9, 1e-9)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_the_cheapest_shipments_are_those_of_an_assignment_solver(seed):
    rng = np.random.default_rng(seed)
    item = one_slot(rng)
    stock, demand = (rng.integers(0, 4, (12, n)) for n in item.lane_cost.shape)
    lanes = np.nan_to_num(item.lane_cost, posinf=1e18)
    shipped = assignment.cheapest(item, 0, stock, demand)
    for dispatch in (shipped, assignment.greedy(item, 0, stock, demand)):
        assert dispatch.min() >= 0
        assert (dispatch.sum(axis=2) <= stock).all() and (dispatch.sum(axis=1) <= demand).all()
    for own, held, ordered in zip(shipped, stock, demand, strict=True):
        units = np.vstack([lanes.repeat(held, 0), np.tile(item.central_cost, (ordered.sum(), 1))])
        costs = units.repeat(ordered, 1)
        cost = (own * lanes).sum() + (ordered - own.sum(axis=0)) @ item.central_cost
        assert cost == pytest.approx(costs[linear_sum_assignment(costs)].sum(), 1e-9, 1e-9)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_no_path_costs_more_than_any_releases_prove(seed, tiny):
    instance, brute = tiny(seed)
    item, rng = instance.items[0], np.random.default_rng(seed)
    for _ in range(3):
        starts = (0, *np.flatnonzero(rng.random(item.slots - 1) < 0.5) + 1)
        units = rng.integers(0, 3, (len(starts), len(item.holding)))
        policy, stock = Releases(item, starts, units), units.sum(axis=0)
        played = simulate(item, stock, policy, brute.paths(item.name), instance.late[0]).cost.max()
        best = brute.to_go(item.name, 1, tuple(stock.tolist()))
        for stop in (lambda: False, lambda: True):
            proof = policy.worst_case(stock, stop)
            assert best - 1e-9 <= played <= proof.bound + 1e-9
            assert item.demand.allows(proof.path).all()
        assert item.demand.allows(policy.with_hard_spans(proof.path)).all()
        if item.slots == 1:
            assert policy.worst_case(stock).bound == pytest.approx(best)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_orders_in_turn_bound_every_stock_and_are_exact_for_one_customer(seed, tiny):
    item, rng = tiny(seed)[0].items[0], np.random.default_rng(seed)
    most, order = np.full(len(item.holding), 3), rng.permutation(len(item.central_cost))
    totals = sequential.solve(item, most, order).totals()
    assert (totals >= recursion.solve(item, most).totals() - 1e-9).all()
    demand = item.demand
    own = DemandSet(demand.low[:, :1], demand.high[:, :1], demand.budget)
    alone = Item("A", item.holding, item.lane_cost[:, :1], item.central_cost[:1], own)
    totals = sequential.solve(alone, most, np.array([0])).totals()
    assert totals == pytest.approx(recursion.solve(alone, most).totals())


@pytest.fixture(scope="module")
def pair(tables):
    """C is near W, and D near V. In each of two slots one of them orders a unit."""
    lanes = [("W", "C", 1), ("W", "D", 4), ("V", "C", 4), ("V", "D", 1)]
    data = tables(
        warehouses=[("W", 0), ("V", 0)],
        holding=[("W", "A", 0), ("V", "A", 0)],
        lanes=[(w, c, "A", cost) for w, c, cost in lanes],
        central=[("C", "A", 50), ("D", "A", 50)],
        demand=[(c, "A", slot, 0, 1) for c in "CD" for slot in (1, 2)],
        budgets=[("A", 1, 1), ("A", 2, 1)],
    )
    return from_dataset(data).instance


def test_a_later_release_is_kept_only_while_demand_stays_in_the_set(pair):
    policy = Releases(pair.items[0], (0, 1), np.array([[0, 1], [1, 0]]))

    def shipped(stock, orders):
        return policy.dispatch(np.array([stock]), np.array([[orders]]))[0].tolist()

    assert shipped([1, 1], [1, 0]) == [[0, 0], [1, 0]]
    assert shipped([1, 1], [1, 1]) == [[1, 0], [0, 1]]
    assert shipped([1, 1], [9, 0]) == [[1, 0], [1, 0]]


def test_releases_survive_their_tables_and_more_stock_is_free_at_once(pair, evaluate):
    units = np.array([[0, 1], [1, 0]])
    plan = to_tables(pair, [ItemPlan(units.sum(axis=0), Releases(pair.items[0], (0, 1), units))])
    assert evaluate(pair, plan).worst_case == 8
    plan["stock"]["units"] = [2, 1]
    assert from_tables(pair, plan)[1][0].policy.units.tolist() == [[1, 1], [1, 0]]
    assert evaluate(pair, plan).worst_case == 5
    plan["stock"]["units"] = [0, 1]
    with pytest.raises(InfeasiblePlan, match="'W' releases more of item 'A' than its stock, 0"):
        evaluate(pair, plan)


def test_a_span_too_large_to_dispatch_is_refused(city, evaluate):
    rows = pd.DataFrame({"warehouse": city().warehouses, "item": "P1", "units": 50})
    with pytest.raises(InfeasiblePlan, match="Release it in every slot"):
        evaluate(city(demand_scale=4), {"stock": rows, "releases": rows.assign(slot=1)})


def test_the_worst_path_uses_up_what_a_span_without_stock_would_inherit(tables, evaluate):
    """The first slot's costliest order goes centrally, and would leave the unit for the second."""
    data = tables(
        warehouses=[("W", 0)],
        holding=[("W", "A", 0)],
        lanes=[("W", "C", "A", 1)],
        central=[("C", "A", 50), ("D", "A", 5)],
        demand=[("C", "A", 1, 0, 1), ("D", "A", 1, 0, 1), ("C", "A", 2, 0, 1)],
        budgets=[("A", 1, 1)],
    )
    stock = pd.DataFrame({"warehouse": ["W"], "item": "A", "units": 1})
    plan = {"stock": stock, "releases": stock.assign(slot=2, units=0)}
    found = evaluate(from_dataset(data).instance, plan)
    assert (found.metrics["worst_found"], found.worst_case) == (51, 55)


def test_stock_that_no_order_can_use_does_not_enlarge_the_dispatch(tables, evaluate):
    sites = range(10)
    data = tables(
        warehouses=[(f"W{i}", 0) for i in sites],
        holding=[(f"W{i}", "A", 0) for i in sites],
        lanes=[(f"W{i}", f"C{i}", "A", 1) for i in sites],
        central=[(f"C{i}", "A", 50) for i in sites],
        demand=[(f"C{i}", "A", slot, 0, 2 - slot) for i in sites for slot in (1, 2)],
    )
    stock = pd.DataFrame({"warehouse": [f"W{i}" for i in sites], "item": "A", "units": 9})
    plan = {"stock": stock, "releases": stock.assign(slot=1)}
    assert evaluate(from_dataset(data).instance, plan).worst_case == 10
