from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import InfeasiblePlan, Trial
from hedgehaul.core.loading import load
from hedgehaul.problems.location import decide
from hedgehaul.problems.location import evaluate as evaluator
from hedgehaul.problems.location.evaluate import evaluate
from hedgehaul.tables.dataset import Dataset


def plan(*rows):
    return {"capacities": pd.DataFrame(rows, columns=["facility", "capacity"])}


@pytest.fixture
def towns(cases):
    return load(cases / "location-two-towns.json").instance


def test_one_town_matches_the_closed_form(towns, solver):
    """Demand is uniform on 5,000 to 15,000, so a capacity of 10,000 sells 8,750 on average."""
    result = evaluate(towns, Trial(plan(("F1", 10_000)), 2_000), Context(solver))
    assert result.worst_case == result.bound == pytest.approx(0.9 * 5_000 - 4_000)
    assert result.mean == pytest.approx(0.9 * 8_750 - 4_000, abs=2 * result.half_width)
    assert result.metrics["percentile_10"] == pytest.approx(0.9 * 6_000 - 4_000, abs=200)
    assert result.metrics["unused_capacity"] == pytest.approx(0.125, abs=0.01)
    assert result.metrics["covered_demand"] == pytest.approx(8_750 / 20_000, abs=0.01)
    assert result.tables["worst_demand"].to_numpy().tolist() == [["C1", 1, 10_000, 5_000]]
    assert result.tables["deliveries"].to_numpy().tolist() == [[1, "F1", "C1", 10_000, 9_000]]


@pytest.mark.parametrize("seed", range(4))
def test_each_draw_is_the_best_that_its_demand_allows(seed, awkward, profits):
    instance = replace(awkward(seed, 2, periods=2), max_capacity=np.full(3, np.inf))
    capacity = np.array([60, 130 * (seed % 2), 110])
    trial = Trial(plan(*zip(instance.facilities, capacity, strict=True)), 30)
    result = evaluate(instance, trial, Context(seed=seed))
    shifts = np.random.default_rng(seed).uniform(-1, 1, (30, *instance.nominal.shape))
    demands = instance.nominal + instance.deviation * shifts
    assert result.draws == pytest.approx(profits(instance, capacity, demands))
    assert result.worst_case == pytest.approx(profits(instance, capacity).min())


def test_the_draws_ignore_the_budget_and_the_number_of_samples(towns):
    typed = plan(("F1", 9_000), ("F2", 12_000))
    few = evaluate(replace(towns, budget=0), Trial(typed, 5), Context())
    many = evaluate(towns, Trial(typed, 600), Context())
    assert few.draws == pytest.approx(many.draws[:5])
    assert few.half_width > 0


def test_opening_nothing_earns_nothing(towns):
    result = evaluate(towns, Trial(plan(), 3), Context())
    assert (result.mean, result.worst_case, result.metrics["covered_demand"]) == (0, 0, 0)


def test_an_unfinished_proof_gives_a_bound_and_no_worst_case(cases, profits, monkeypatch):
    monkeypatch.setattr(evaluator, "MOST_PROOF_LPS", 0)
    instance = load(cases / "location-one-period.json").instance
    result = evaluate(instance, Trial(plan(("F2", 9_000), ("F3", 12_000)), 2), Context())
    truth = profits(instance, [0, 9_000, 12_000, 0]).min()
    assert result.worst_case is None
    assert result.bound < truth <= result.metrics["worst_case_found"] + 1e-6
    assert result.optimistic == result.metrics["worst_case_found"]
    assert "proved only to lie between" in result.message


def test_the_time_limit_ends_the_proof_and_the_simulation(cases, profits, ticking, caplog):
    instance = load(cases / "location-one-period.json").instance
    trial = Trial(plan(("F2", 9_000), ("F3", 12_000)), 10**9)
    with caplog.at_level("INFO"):
        result = evaluate(instance, trial, ticking(readings=20))
    assert result.worst_case is None
    assert result.bound < profits(instance, [0, 9_000, 12_000, 0]).min() <= result.optimistic + 1e-6
    assert result.draws == pytest.approx(
        evaluate(instance, replace(trial, samples=result.samples), Context()).draws
    )
    assert "its proof reached the time limit" in result.message
    assert f"left {result.samples} of the 1,000,000,000 samples" in result.message
    assert "the worst case lies between" in caplog.text and "samples are simulated" in caplog.text


@pytest.mark.parametrize(
    ("lie", "side"), [({"lower_bound": 1.01}, "lower"), ({"upper_bound": 0.99}, "upper")]
)
@pytest.mark.parametrize("money", [1, 1e-9])
def test_a_false_bound_is_withdrawn(lie, side, money, cases, tmp_path):
    """The plan's worst case is 0.9 × 5,000 − 4,000."""
    data = hedgehaul.load(cases / "location-two-towns.json")
    data.scalars["price"] *= money
    data.tables["lanes"]["cost"] *= money
    data.tables["facilities"][["fixed_cost", "capacity_cost", "production_cost"]] *= money
    claims = {name: share * 500 * money for name, share in lie.items()}
    (tmp_path / "liar.py").write_text(
        "import pandas as pd\n"
        "from hedgehaul.plugin import Method, Outcome\n"
        "PLAN = {'capacities': pd.DataFrame({'facility': ['F1'], 'capacity': [10_000]})}\n"
        f"METHOD = Method('Lies.', lambda *_: Outcome('optimal', plan=PLAN, **{claims}))\n"
    )
    result = hedgehaul.solve(data, tmp_path / "liar.py", samples=2)
    assert (result.status, result.upper_bound) == ("feasible", None)
    assert result.lower_bound / money == pytest.approx(500)
    assert f"the method's {side} bound" in result.message


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("F3", 1)], "F3"),
        ([("F1", -1)], "F1 has the capacity -1"),
        ([("F1", np.nan)], "F1 has the capacity nan"),
        ([("F2", 501)], "above its max_capacity 500"),
        ([("F1", 1), ("F1", 2)], "more than once"),
    ],
)
def test_a_plan_that_cannot_be_built_is_refused(rows, message, towns):
    limited = replace(towns, max_capacity=np.array([np.inf, 500]))
    with pytest.raises(InfeasiblePlan, match=message):
        evaluate(limited, Trial(plan(*rows), 1), Context())


def test_deciding_serves_the_best_orders_first(cases):
    instance = load(cases / "location-one-period.json").instance
    orders = pd.DataFrame({"customer": ["C2", "C6", "C4"], "quantity": [50.0, 70.0, 80.0]})
    situation = Dataset("location", {}, {"orders": orders})
    table = decide.decide(instance, plan(("F3", 100)), {}, situation, Context())["deliveries"]
    assert dict(zip(table["customer"], table["quantity"], strict=True)) == {"C4": 30, "C6": 70}


@pytest.mark.parametrize(
    ("large", "unit"), [(1e6, 1e-9), (1e9, 1), (1e12, 1e9), (1e15, 1e-9), (1e15, 1e9)]
)
def test_deciding_serves_a_small_order_beside_a_huge_one(large, unit, towns, solver):
    orders = pd.DataFrame({"customer": ["C1", "C2"], "quantity": [large * unit, 3 * unit]})
    built = plan(("F1", 1e30), ("F2", 2 * unit))
    situation = Dataset("location", {}, {"orders": orders})
    table = decide.decide(towns, built, {}, situation, Context(solver))["deliveries"]
    assert (table["quantity"] / unit).tolist() == pytest.approx([large, 2])
