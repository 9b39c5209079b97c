from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import InfeasiblePlan, Trial
from hedgehaul.core.loading import from_dataset
from hedgehaul.core.method import Options
from hedgehaul.core.run import replanner
from hedgehaul.problems.deployment import PROBLEM
from hedgehaul.problems.deployment.evaluate import evaluate
from hedgehaul.problems.deployment.example import example

D1, D2, D3 = ("D1", 1, "L1", "S1"), ("D2", 2, "L1", "S2"), ("D3", 1, "L2", "S2")


def plan(*rows):
    return {"schedule": pd.DataFrame(rows, columns=["demand", "day", "location", "supplier"])}


def replanned(instance, name, samples, seed=0):
    method = PROBLEM.method(name)
    replan = replanner(method, method.options(), Context())
    trial = Trial(replan(instance).plan, samples, replan=replan)
    return evaluate(instance, trial, Context(seed=seed))


@pytest.fixture
def maybe(triangle, changed):
    """The triangle, with a probability for each of its demands."""
    demands = triangle.data.tables["demands"]
    return lambda *chances: changed(triangle, demands=demands.assign(probability=chances)).instance


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([D1, D2], "location 'L1' can take 1 and is given 2"),
        ([D2, D3], "supplier 'S2' can take 1 and is given 2"),
        ([D1, D3], "group 'site' on day 1 can take 1 and is given 2"),
        ([D1, D1], "demand 'D1' is scheduled twice"),
        ([("D9", 1, "L1", "S1")], "there is no demand 'D9'"),
        ([("D1", 2, "L1", "S1")], "demand 'D1' cannot dock on day 2"),
        ([("D3", 7, "L2", "S2")], "demand 'D3' cannot dock on day 7"),
        ([("D1", 1, "L2", "S1")], "demand 'D1' cannot stand at 'L2'"),
        ([("D1", 1, "L1", "S2")], "demand 'D1' cannot come from 'S2'"),
    ],
)
def test_a_broken_limit_is_named(rows, message, triangle):
    with pytest.raises(InfeasiblePlan, match=message):
        evaluate(triangle.instance, Trial(plan(*rows), 1), Context())


def test_a_typed_plan_is_evaluated_by_its_parts():
    instance = from_dataset(example()).instance
    typed = plan(("video", 2, "Madrid 1", "Brno factory"), ("mail", 4, "Dublin A2", "Cork depot"))
    found = evaluate(instance, Trial(typed, 2), Context())
    numbers = {"dock_cost": 20, "supplier_cost": 12, "value": 143, "cost": 1195 - 143}
    numbers |= {"unmet_demands": 9, "location_use": 2 / 8, "supplier_use": 2 / 9}
    assert {name: found.metrics[name] for name in numbers} == approx(numbers)
    used = found.tables["throughput_use"].query("used > 0")
    assert set(zip(used["group"], used["day"], strict=True)) == {
        ("Madrid", 2),
        ("Europe crew", 2),
        ("Dublin hall A", 4),
        ("Dublin", 4),
        ("Europe crew", 4),
    }


def test_certain_demands_need_no_sampling_and_the_unmet_get_reasons(triangle):
    found = evaluate(triangle.instance, Trial(plan(D1), 500), Context())
    assert (found.mean, found.half_width, found.samples) == (1, 0, 1)
    assert dict(found.tables["unmet"][["demand", "reason"]].to_numpy()) == {
        "D2": "its locations are full",
        "D3": "its days have no throughput left",
    }


def test_an_empty_plan_costs_every_unmet_demand(triangle):
    found = evaluate(triangle.instance, Trial(plan(), 1), Context())
    assert (found.mean, found.metrics["cost"]) == (0, 3)


def test_replanning_meets_a_demand_whenever_one_comes(maybe):
    found = replanned(maybe(0.5, 0.5, 0.5), "exact", 2000)
    sets = found.tables["demand_sets"]
    assert found.metrics["value_with_foresight"] == approx(7 / 8, abs=0.03)
    assert (found.mean, found.half_width) == (0.5, 0)
    assert (sets["value"] == (sets["demands"] > 0)).all()
    assert sets["gap_to_relaxation"].to_numpy() == approx((sets["demands"] == 3) / 3)
    assert found.metrics["gap_to_relaxation_max"] == approx(1 / 3)
    assert (found.bound, found.confidence, found.message) == (1, None, "")


def test_the_time_limit_ends_the_sets_at_a_prefix_of_the_same_sequence(generated, monkeypatch):
    instance = generated(family="fractional", demands=18, uncertain_share=0.9).instance
    method, solves = PROBLEM.method("rounding"), []
    replan = replanner(method, method.options(), Context())
    trial = Trial(replan(instance).plan, 6, replan=lambda one: solves.append(1) or replan(one))
    whole = evaluate(instance, trial, Context())
    solves.clear()
    monkeypatch.setattr(Context, "elapsed", property(lambda _: 10.0 * len(solves)))
    monkeypatch.setattr(Context, "child", lambda *_: Context())
    short = evaluate(instance, trial, Context(time_limit=35))
    assert len(solves) == 3
    assert short.tables["demand_sets"].equals(whole.tables["demand_sets"][:3])
    assert short.metrics["value_with_foresight"] == approx(
        short.tables["demand_sets"]["value"].mean()
    )
    assert (short.mean, short.draws.tolist()) == (whole.mean, whole.draws.tolist())
    assert "after 3 of 6 demand sets" in short.message


def test_with_no_time_one_set_is_evaluated_and_its_gap_is_in_doubt(maybe):
    found = evaluate(maybe(0.99, 1, 1), Trial(plan(D1), 1), Context(time_limit=0))
    assert (len(found.tables["demand_sets"]), found.mean) == (1, 0.99)
    assert "overstated" in found.message


def test_a_plan_without_a_method_earns_only_when_its_demands_come(maybe):
    found = evaluate(maybe(0.3, 1, 0), Trial(plan(D1), 2000), Context())
    assert (found.mean, found.draws.mean()) == (0.3, approx(0.3, abs=0.04))
    assert found.draws.tolist() == found.tables["demand_sets"]["value"].tolist()
    assert found.metrics["gap_to_relaxation_mean"] == approx(1 - found.draws.mean())
    assert "value_with_foresight" not in found.metrics


def test_the_mean_is_the_schedules_own_over_every_set_of_demands():
    instance = from_dataset(example()).instance
    typed = replanned(instance, "rounding", 1)
    table = PROBLEM.method("rounding").solve(instance, Options(), Context()).plan["schedule"]
    chances = dict(zip(instance.demands, instance.probability, strict=True))
    certain = replace(instance, probability=np.ones(len(chances)))
    doubtful, expected = [name for name in table["demand"] if chances[name] < 1], 0.0
    assert doubtful
    for comes in product([False, True], repeat=len(doubtful)):
        pairs = list(zip(doubtful, comes, strict=True))
        kept = table[~table["demand"].isin([name for name, does in pairs if not does])]
        chance = np.prod([chances[name] if does else 1 - chances[name] for name, does in pairs])
        expected += chance * evaluate(certain, Trial({"schedule": kept}, 1), Context()).mean
    assert typed.mean == approx(expected)


def test_methods_meet_the_same_demand_sets(generated):
    instance = generated(family="fractional", demands=18, uncertain_share=0.5).instance
    rounding, exact = (replanned(instance, name, 12) for name in ("rounding", "exact"))
    other = replanned(instance, "rounding", 12, seed=1)
    relaxations = [each.tables["demand_sets"]["relaxation"] for each in (rounding, exact, other)]
    assert relaxations[0].equals(relaxations[1])
    assert not relaxations[0].equals(relaxations[2])
    values = [each.tables["demand_sets"]["value"] for each in (rounding, exact)]
    assert np.all(values[0] <= values[1]) and values[0].mean() < values[1].mean()
