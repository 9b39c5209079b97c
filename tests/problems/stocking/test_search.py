"""The parts of ccg, each against enumeration. HEDGEHAUL_DRAWS sets the number of draws."""

import itertools
import os

import numpy as np
import pandas as pd
import pytest

from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import Trial
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.problems.stocking import evaluate
from hedgehaul.problems.stocking.methods import branching, candidate, ccg
from hedgehaul.problems.stocking.methods import scaled as scaling
from hedgehaul.problems.stocking.methods.master import Master
from hedgehaul.problems.stocking.methods.sharing import Sharing
from hedgehaul.problems.stocking.methods.stock_bound import StockBound
from hedgehaul.problems.stocking.methods.stock_plan import by_recursion
from hedgehaul.problems.stocking.methods.thresholds import Thresholds
from hedgehaul.problems.stocking.plan import ItemPlan, to_tables
from hedgehaul.solver.solution import Solution

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 6))


def scattered(tables, rng, sites, customers, slots):
    """One item on a map, with missing lanes, some floors on demand and a tight budget."""
    places, holding = rng.uniform(0, 10, (sites + customers, 2)), rng.choice([0.05, 0.5, 2])
    distance = np.abs(places[:sites, None] - places[sites:]).sum(axis=2).round(rng.integers(2))
    high = rng.integers(1, 3, (slots, customers))
    low = 1 * (rng.random(high.shape) < 0.1)
    return tables(
        warehouses=[(f"W{i}", rng.integers(0, 8)) for i in range(sites)],
        holding=[(f"W{i}", "A", holding * rng.integers(1, 3)) for i in range(sites)],
        lanes=[
            (f"W{i}", f"C{j}", "A", cost)
            for (i, j), cost in np.ndenumerate(distance)
            if rng.random() < 0.9
        ],
        central=[(f"C{j}", "A", rng.choice([12, 60])) for j in range(customers)],
        demand=[(f"C{j}", "A", t + 1, low[t, j], n) for (t, j), n in np.ndenumerate(high)],
        budgets=[("A", t + 1, low[t].sum() + rng.integers(1, 3)) for t in range(slots)],
    )


def subsets(count):
    return np.array(list(itertools.product([False, True], repeat=count)))


@pytest.mark.parametrize("draw", range(DRAWS // 3))
def test_a_slots_cut_holds_for_every_set_of_warehouses_and_meets_one(seed, tables, solver):
    rng, context = np.random.default_rng(seed), Context(solver)
    scaled = scaling._scale(from_dataset(scattered(tables, rng, 7, 9, 2)).instance, context)
    item, sets = scaled.instance.items[0], subsets(7)
    few_lanes = bool(seed % 2)
    thresholds = Thresholds(scaled, np.arange(7) < (7 if few_lanes else 1), context)
    shares = min(thresholds.estimates(np.ones(1)), key=lambda estimate: estimate.cost).shares
    costs = np.array([item.cheapest(np.where(own, 0, np.inf)) for own in sets])
    worst = (item.demand.worst(costs) * costs).sum(axis=2)
    for _, slot, share, least, _ in thresholds.cuts(shares):
        attained = (worst[:, slot] + sets @ share).min()
        assert least <= attained + 1e-4
        assert few_lanes or least >= attained - 0.05 * abs(attained)


@pytest.mark.parametrize("draw", range(DRAWS // 3))
def test_the_master_and_the_tree_of_paths_stay_below_each_sets_optimum(seed, tables, solver):
    rng, context = np.random.default_rng(seed), Context(solver)
    scaled = scaling._scale(from_dataset(scattered(tables, rng, 3, 4, 2)).instance, context)
    item, master, sets = scaled.instance.items[0], Master(scaled, context), subsets(3)[1:]
    optima = np.array([by_recursion(item, own, context).cost for own in sets])
    for own, optimum in zip(sets, optima, strict=True):
        if (serving := own & (item.usable_stock[0] > 0)).any():
            paths = StockBound(scaled.lots[0], serving, context)
            bound = max(paths.bounds(1e-6))
            master.add_duals(0, paths.binding_duals())
            assert bound - 1e-3 <= paths.by_tree(1.2 * optimum, 1e8) <= optimum + 1e-4
    totals = optima + sets @ scaled.instance.fixed_cost
    for sure, possible in itertools.product(sets, sets):
        if (inside := ((sure <= sets) & (sets <= possible)).all(axis=1)).any():
            assert master.relax(sure, possible, np.inf)[0] <= totals[inside].min() + 1e-4


@pytest.mark.parametrize("seed", range(2 * DRAWS // 3))
def test_two_items_keep_their_bounds_with_every_step_forced(seed, tables, solve, monkeypatch):
    monkeypatch.setattr(branching, "_DECOMPOSED_GAIN", -np.inf)
    monkeypatch.setattr(ccg, "_FEW_SITES", 1)
    monkeypatch.setattr(ccg, "_SHRINK_GAP", -1)
    monkeypatch.setattr(candidate, "by_recursion", lambda *_: pytest.fail("not to be used"))
    monkeypatch.setattr(candidate, "_RECURSION_WORK", 0)
    monkeypatch.setattr(candidate, "_LEAST_WORK", 0)
    rng, context = np.random.default_rng(seed), Context(gap=1e-9)
    data, other = (scattered(tables, rng, 4, 4, 2) for _ in range(2))
    for name in set(data.tables) - {"warehouses"}:
        data.tables[name] = pd.concat([data.tables[name], other.tables[name].assign(item="B")])
    instance = from_dataset(data).instance
    optimum = solve(instance, "exact").objective
    outcome = solve(instance, "ccg", context)
    for point in [outcome, *context.trace]:
        assert point.lower_bound - 1e-6 <= optimum <= point.upper_bound + 1e-6
    proved = evaluate.evaluate(instance, Trial(outcome.plan, 1), Context()).worst_case
    assert optimum - 1e-6 <= proved <= outcome.upper_bound + 1e-6


def test_the_master_solves_again_from_nothing_after_a_false_infeasible(city, monkeypatch):
    context, everywhere = Context(), np.ones(4, dtype=bool)
    master = Master(scaling._scale(city(), context), context)
    bound = master.relax(everywhere, everywhere, np.inf)[0]
    answers, solve = [Solution("infeasible")], master._session.solve
    monkeypatch.setattr(
        master._session, "solve", lambda *a: answers.pop() if answers else solve(*a)
    )
    monkeypatch.setattr(master._session, "failure", lambda *_: pytest.fail("it writes a file"))
    assert master.relax(everywhere, everywhere, np.inf)[0] == pytest.approx(bound, 1e-4)
    assert not answers


@pytest.mark.parametrize("seed", range(DRAWS // 3))
def test_no_sequence_of_orders_costs_decide_more_than_the_claim(
    seed, tables, brute_force, worst_by_decide
):
    rng, context = np.random.default_rng(seed), Context()
    data = scattered(tables, rng, 2, 2, 2)
    instance, brute = from_dataset(data).instance, brute_force(data)
    scaled = scaling._scale(instance, context)
    sharing = Sharing(scaled, 0, np.ones(2, dtype=bool), np.full(2, 2.0), context)
    found = sharing.by_slots([], 0.0) if seed % 2 else sharing.by_spans((0,), 1e8)
    plan = to_tables(instance, [found.plan])
    plan["warehouses"]["open"] = True
    proved = evaluate.evaluate(instance, Trial(plan, 1), context)
    fixed = instance.fixed_cost.sum()
    played = fixed + worst_by_decide(instance, brute, plan)
    assert proved.metrics["worst_found"] - 1e-9 <= played <= proved.worst_case + 1e-9
    assert proved.worst_case == pytest.approx(fixed + found.cost * scaled.unit)


def test_four_sites_share_their_spares(cases, solve, evaluate):
    instance = load(cases / "extensions/stocking-spares.json").instance
    outcome = solve(instance, "ccg", Context(gap=0.005))
    assert (outcome.lower_bound, outcome.upper_bound) == pytest.approx((1394, 1400))
    assert evaluate(instance, outcome.plan).worst_case == pytest.approx(1400)


def test_many_items_are_simulated_on_fewer_periods_when_time_is_short(city, monkeypatch):
    monkeypatch.setattr(evaluate, "_GRACE_SECONDS", 0.0)
    instance = city(city="spares", blocks=1, items=25)
    plan = to_tables(instance, [ItemPlan(np.array([0]))] * 25)
    found = evaluate.evaluate(instance, Trial(plan, 300), Context(time_limit=1e-3))
    assert "time to simulate 100 of 300" in found.message
    assert found.tables["service"]["fill_rate"].tolist() == [0] * 25


class Stepped(Context):
    elapsed = 0.0


def taking(seconds, name, context, monkeypatch):
    """Each call of this function of the evaluator moves the clock on."""
    function = getattr(evaluate, name)

    def slowly(*arguments):
        context.elapsed += seconds
        return function(*arguments)

    monkeypatch.setattr(evaluate, name, slowly)


def test_the_time_to_read_a_plan_is_not_taken_for_the_pace_of_its_items(city, monkeypatch):
    instance, context = city(city="spares", blocks=1, items=25), Stepped(time_limit=35)
    taking(30, "from_tables", context, monkeypatch)
    taking(0.01, "simulate", context, monkeypatch)
    plan = to_tables(instance, [ItemPlan(np.array([0]))] * 25)
    assert len(evaluate.evaluate(instance, Trial(plan, 300), context).draws) == 300


def test_items_that_would_overrun_keep_their_proof_but_lose_the_search(city, monkeypatch):
    monkeypatch.setattr(evaluate, "_SEARCHED_ITEMS", 0)
    instance = city(city="spares", blocks=2, rows=1, customers_per_side=3, items=25)
    rows = [(site, item.name, 3) for site in instance.warehouses for item in instance.items]
    stock = pd.DataFrame(rows, columns=["warehouse", "item", "units"])
    trial = Trial({"stock": stock, "releases": stock.assign(slot=1)}, 2)
    whole, context = evaluate.evaluate(instance, trial, Context()), Stepped(time_limit=49)
    taking(1, "simulate", context, monkeypatch)  # twice an item, so the last begins in time
    hurried = evaluate.evaluate(instance, trial, context)
    assert (hurried.worst_case, hurried.mean, whole.message) == (whole.worst_case, whole.mean, "")
    assert hurried.metrics["worst_found"] < whole.metrics["worst_found"]
    assert "no time to search for the worst orders of 5 of the items" in hurried.message


def test_long_spans_are_simulated_on_fewer_periods_when_time_is_short(city, monkeypatch):
    monkeypatch.setattr(evaluate, "_GRACE_SECONDS", 0.0)
    instance = city(city="spares")
    stock = pd.DataFrame({"warehouse": instance.warehouses, "item": "P1", "units": 2})
    plan = {"stock": stock, "releases": stock.assign(slot=1)}
    found = evaluate.evaluate(instance, Trial(plan, 300), Context(time_limit=1e-3))
    assert "time to simulate 100 of 300" in found.message
