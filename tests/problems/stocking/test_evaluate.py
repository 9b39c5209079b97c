"""The evaluator against brute force. HEDGEHAUL_DRAWS sets the number of draws."""

import os

import numpy as np
import pandas as pd
import pytest

from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import InfeasiblePlan, Trial
from hedgehaul.core.loading import from_dataset
from hedgehaul.problems.stocking import PROBLEM
from hedgehaul.problems.stocking.dispatching import dispatcher
from hedgehaul.problems.stocking.plan import ItemPlan, from_tables
from hedgehaul.problems.stocking.simulation import simulate
from hedgehaul.problems.stocking.worst_case import under_any_dispatch
from hedgehaul.problems.stocking.zones import CENTRAL, Zones

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 16))


def worst_played(instance, k, stock, policy, brute):
    """The policy played on every path in the set."""
    item = instance.items[k]
    return simulate(item, stock, policy, brute.paths(item.name), instance.late[k]).cost.max()


@pytest.mark.parametrize("seed", range(DRAWS))
def test_no_path_costs_more_than_a_method_promises(seed, tiny, solved, evaluate):
    instance, brute = tiny(seed)
    for name, options in [
        ("ccg", {"recursion": False}),
        ("iadr", {"history": True}),
        ("exact", {}),
    ]:
        outcome = solved(seed, name, **options)[0]
        opened, plans = from_tables(instance, outcome.plan)
        played = instance.fixed_cost @ opened + sum(
            worst_played(instance, k, plan.stock, dispatcher(instance.items[k], plan), brute)
            for k, plan in enumerate(plans)
        )
        assert played <= outcome.upper_bound + 1e-6
        if seed % 3 == 0:
            evaluation = evaluate(instance, outcome.plan)
            assert evaluation.worst_case == pytest.approx(outcome.upper_bound)
            assert evaluation.metrics["worst_found"] <= played + 1e-6


@pytest.mark.parametrize("seed", range(4 * DRAWS))
def test_any_stock_has_its_worst_case_under_the_best_dispatch_and_under_any_zones(seed, tiny):
    instance, brute = tiny(seed % DRAWS)
    item, rng = instance.items[0], np.random.default_rng(seed)
    stock = rng.integers(0, 4, len(item.holding))
    best = dispatcher(item, ItemPlan(stock))
    cost, path, _ = best.worst_case(stock)
    assert cost == pytest.approx(brute.to_go(item.name, 1, tuple(stock.tolist())))
    assert cost == pytest.approx(worst_played(instance, 0, stock, best, brute))
    assert cost == pytest.approx(simulate(item, stock, best, path[None], instance.late[0]).cost[0])
    assert under_any_dispatch(item, stock) <= cost + 1e-9
    home = rng.integers(0, len(stock), item.demand.low.shape)
    no_lane = np.isinf(item.lane_cost[home, np.arange(home.shape[1])])
    zones = Zones(item, np.where(no_lane, CENTRAL, home))
    assert worst_played(instance, 0, stock, zones, brute) <= zones.worst_case(stock).bound + 1e-9


@pytest.fixture(scope="module")
def shop(tables):
    """C orders 1 or 2, then exactly 1. Central deliveries are late."""
    data = tables(
        warehouses=[("W", 10), ("V", 7)],
        holding=[("W", "A", 1)],
        lanes=[("W", "C", "A", 3)],
        central=[("C", "A", 20)],
        demand=[("C", "A", 1, 1, 2), ("C", "A", 2, 1, 1)],
        budgets=[("A", 1, 1)],
    )
    data.tables["central"]["time"] = 2.0
    data.tables["targets"] = pd.DataFrame(
        [{"customer": "C", "item": "A", "target": 1, "penalty": 0}]
    )
    return from_dataset(data).instance


def plan(**tables):
    rows = {"stock": [{"warehouse": "W", "item": "A", "units": 2}], **tables}
    return {name: pd.DataFrame(own) for name, own in rows.items()}


def test_the_totals_of_a_small_shop(shop, evaluate):
    evaluation = evaluate(shop, plan(), samples=400)
    usual, busy = 10 + 2 + 3 + 1 + 3, 10 + 2 + 6 + 0 + 20
    assert set(evaluation.draws) == {usual, busy}
    share = np.mean(evaluation.draws == busy)
    assert 0.4 < share < 0.6
    assert evaluation.worst_case == evaluation.metrics["worst_found"] == usual
    assert evaluation.metrics["periods_outside_set"] == pytest.approx(share)
    assert evaluation.metrics["slots_outside_set"] == pytest.approx(share / 2)
    assert evaluation.metrics["share_local"] == pytest.approx(2 / (2 + share))
    assert evaluation.metrics["share_late"] == pytest.approx(share / (2 + share))
    assert evaluation.metrics["worst_share_local"] == 1
    assert evaluation.tables["worst_demand"]["quantity"].tolist() == [1, 1]


def test_plans_meet_the_same_demand_and_an_empty_open_warehouse_is_paid_for(shop, evaluate):
    idle = plan(warehouses=[{"warehouse": "V", "open": True}])
    assert (evaluate(shop, idle).draws - evaluate(shop, plan()).draws == 7).all()
    assert (evaluate(shop, plan(), seed=1).draws != evaluate(shop, plan()).draws).any()


SHIPMENT = {"item": "A", "customer": "C", "slot": 1, "warehouse": "W"}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ({"warehouses": [{"warehouse": "W", "open": False}]}, "closed but holds stock"),
        ({"stock": [{"warehouse": "V", "item": "A", "units": 1}]}, "cannot stock"),
        ({"stock": [{"warehouse": "X", "item": "A", "units": 1}]}, "'X'"),
        ({"stock": [{"warehouse": "W", "item": "A", "units": 0.5}]}, "units"),
        ({"zones": [{**SHIPMENT, "warehouse": "V"}]}, "no lane"),
        ({"zones": [{**SHIPMENT, "slot": 3}]}, "after the last"),
        ({"rules": [{**SHIPMENT, "units": 2}]}, "more than is ordered"),
        (
            {"rules": [{**SHIPMENT, "units": 1, "seen_customer": "C", "seen_slot": 2}]},
            "looks ahead",
        ),
        ({"rules": [{**SHIPMENT, "units": 1}], "zones": [SHIPMENT]}, "both zones and rules"),
    ],
)
def test_an_impossible_plan_is_refused(rows, words, shop, evaluate):
    with pytest.raises(InfeasiblePlan, match=words):
        evaluate(shop, plan(**rows))


def test_a_zone_borrows_only_stock_that_its_neighbour_cannot_need(tables):
    data = tables(
        warehouses=[("W", 0), ("V", 0)],
        holding=[("W", "A", 0), ("V", "A", 0)],
        lanes=[("W", "C", "A", 1), ("V", "C", "A", 2), ("V", "D", "A", 1)],
        central=[("C", "A", 9), ("D", "A", 9)],
        demand=[("C", "A", 1, 0, 4), ("D", "A", 2, 0, 2)],
    )
    zones = Zones.cheapest(from_dataset(data).instance.items[0], np.array([True, True]))
    shipped = zones.dispatch(np.array([[1, 3]]), np.array([[[4, 0]]]))
    assert shipped[0].tolist() == [[1, 0], [1, 0]]


class Late(Context):
    elapsed = 60.0


def test_an_evaluation_out_of_time_says_what_it_proved(shop, evaluate, caplog):
    with caplog.at_level("INFO"):
        hurried = PROBLEM.evaluator(shop, Trial(plan(), 50), Late(time_limit=20))
    assert hurried.optimistic <= evaluate(shop, plan()).bound <= hurried.bound
    assert "cut short" in hurried.message
    assert "Evaluating item 1 of 1" in caplog.text


def test_a_slow_simulation_keeps_the_paths_that_it_had_time_for(shop, evaluate, monkeypatch):
    context = Context(time_limit=20)

    def slowly(item, stock, policy, paths, late):
        context._started -= len(paths)
        return simulate(item, stock, policy, paths, late)

    whole = evaluate(shop, plan(), samples=500)
    monkeypatch.setattr("hedgehaul.problems.stocking.evaluate.simulate", slowly)
    hurried = PROBLEM.evaluator(shop, Trial(plan(), 500), context)
    assert hurried.draws.tolist() == whole.draws[:32].tolist()
    assert hurried.message == "there was time to simulate 32 of 500 periods"
    assert hurried.bound == whole.bound


def test_a_search_that_is_stopped_gives_a_looser_bound(city):
    zones = Zones.cheapest(city().items[0], np.ones(4, dtype=bool))
    stock = zones.full_cover // 2
    whole, stopped = zones.worst_case(stock), zones.worst_case(stock, lambda: True)
    assert (whole.cut_short, stopped.cut_short) == (False, True)
    assert stopped.bound > whole.bound


def test_ample_stock_meets_a_flood_of_orders_outside_the_set(tables, evaluate):
    data = tables(
        warehouses=[("W", 0)],
        holding=[("W", "A", 0)],
        lanes=[("W", "C", "A", 3)],
        central=[("C", "A", 20)],
        demand=[("C", "A", 1, 0, 10**6)],
        budgets=[("A", 1, 2)],
    )
    ample = plan(stock=[{"warehouse": "W", "item": "A", "units": 10**6}])
    evaluation = evaluate(from_dataset(data).instance, ample)
    assert (evaluation.bound, evaluation.metrics["share_local"]) == (6, 1)
