"""The methods and the evaluator, against extensive forms that are written from the tables."""

import itertools
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul import InputError
from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import InfeasiblePlan, Trial
from hedgehaul.core.loading import from_dataset
from hedgehaul.problems.two_stage import scenarios
from hedgehaul.problems.two_stage.data import Instance
from hedgehaul.problems.two_stage.evaluate import evaluate
from hedgehaul.problems.two_stage.generate import Settings, generate

EXACT = ("benders", "l-shaped", "extensive")
QUICK = {"sample_size": 20, "replications": 4, "validation": 100}


def edit(data, table, column, value, **where):
    frame = data.tables[table]
    ((key, pattern),) = where.items()
    frame.loc[frame[key].str.match(pattern), column] = value
    return data


def plan(**values):
    return {"decisions": pd.DataFrame({"variable": list(values), "value": list(values.values())})}


def evaluated(data, given, samples=200, **settings):
    trial = Trial(given, samples, criterion="expected cost")
    return evaluate(from_dataset(data).instance, trial, Context(**settings))


@pytest.fixture
def sampling(monkeypatch):
    """Makes even a small program too large to list."""
    monkeypatch.setattr(scenarios, "_MOST_WORK", 0)


@pytest.mark.parametrize("method", EXACT)
def test_an_exact_method_finds_the_optimum_without_complete_recourse(salt, optimum, method, solver):
    data = edit(salt, "variables", "upper", 20, variable="short")
    result = hedgehaul.solve(data, method, solver=solver, gap=0, threads=2)
    assert (result.status, result.message) == ("optimal", "")
    assert (result.lower_bound, result.evaluation.mean) == pytest.approx((optimum(data),) * 2)
    assert (result.evaluation.samples, result.evaluation.half_width) == (27, 0)


@pytest.mark.parametrize("method", [*EXACT, "saa", "mean-value"])
def test_a_profit_is_the_cost_mirrored(salt, method):
    options = QUICK if method == "saa" else {}
    salt.scalars["constant"] = 100.0
    if method != "benders":  # The search for whole decisions is slow, and knows no sense.
        edit(salt, "variables", "integer", False, variable="open")
    cost = hedgehaul.solve(salt, method, options=options)
    salt.tables["variables"]["cost"] *= -1
    salt.scalars.update(sense="max", constant=-100.0)
    profit = hedgehaul.solve(salt, method, options=options)
    assert (profit.criterion, profit.status) == ("expected profit", cost.status)
    mirrored = -profit.upper_bound, -profit.lower_bound, -profit.objective, -profit.evaluation.mean
    assert mirrored == (cost.lower_bound, cost.upper_bound, cost.objective, cost.evaluation.mean)
    assert profit.upper_bound_confidence == cost.lower_bound_confidence
    assert hedgehaul.evaluate(salt, profit.plan).mean == pytest.approx(profit.evaluation.mean)


def test_a_whole_second_stage_on_a_real_first_gets_valid_bounds(salt, optimum):
    data = from_dataset(generate(Settings(depots=2, towns=2, levels=2), 0)).data
    edit(data, "variables", "integer", True, variable="ship|short")
    data.tables["changes"]["value"] = data.tables["changes"]["value"].round() + 0.5
    value, relaxed = optimum(data), hedgehaul.solve(data, "l-shaped")
    assert relaxed.status == "feasible" and "relaxes the second stage" in relaxed.message
    assert relaxed.lower_bound < value - 1 and relaxed.upper_bound >= value - 1e-6
    assert hedgehaul.solve(data, gap=1e-7).upper_bound == pytest.approx(value)


@pytest.mark.parametrize("method", [*EXACT, "saa"])
def test_a_program_without_an_optimum_is_named(salt, method):
    endless = hedgehaul.solve(edit(salt, "variables", "cost", -1, variable="short_city"), method)
    assert endless.status == "failed" and "unbounded" in endless.message
    edit(
        edit(salt, "variables", "upper", 0, variable="short"),
        "changes",
        "value",
        600,
        outcome="170",
    )
    assert hedgehaul.solve(salt, method).status == "infeasible"


def test_mean_value_gives_the_optimum_of_the_mean_and_of_each_scenario(salt, optimum):
    def certain(demands):
        data = from_dataset(salt).data
        edit(data, "constraints", "rhs", demands, constraint="demand")
        data.tables.update({name: data.tables[name][:0] for name in ("outcomes", "changes")})
        return optimum(data)

    values = salt.tables["changes"]["value"].to_numpy().reshape(3, 3)
    chances = salt.tables["outcomes"]["probability"].to_numpy().reshape(3, 3)
    pairs = zip(itertools.product(*values), itertools.product(*chances), strict=True)
    foreseen = sum(certain(demands) * np.prod(each) for demands, each in pairs)
    result = hedgehaul.solve(salt, "mean-value", gap=0)
    assert result.objective == pytest.approx(certain((values * chances).sum(axis=1)))
    assert result.to_dict()["details"]["wait_and_see"] == pytest.approx(foreseen)
    assert foreseen <= result.lower_bound + 1e-6 < optimum(salt) < result.upper_bound


def test_too_many_scenarios_turn_the_default_to_saa():
    data = generate(Settings(depots=2, towns=12, levels=4), 0)
    result = hedgehaul.solve(data, options=QUICK, samples=100)
    assert (result.status, result.lower_bound_confidence, result.upper_bound_confidence) == (
        "feasible",
        0.95,
        0.95,
    )
    assert "16,777,216 scenarios" in result.message and 0 < result.gap < 0.1
    assert [point[1:] for point in result._record.trace] == []
    for method in ("l-shaped", "extensive"):
        assert hedgehaul.solve(data, method).status == "skipped"


def test_sampled_bounds_enclose_the_optimum_about_as_often_as_they_say(salt, optimum, sampling):
    data = edit(salt, "variables", "integer", False, variable="open")
    value, options = optimum(data), QUICK | {"replications": 3, "validation": 40, "sample_size": 8}
    results = [hedgehaul.solve(data, "saa", options=options, seed=k, samples=0) for k in range(8)]
    assert sum((r.lower_bound or 0) <= value <= r.upper_bound for r in results) >= 7
    assert np.median([r.gap or 0 for r in results]) < 1


def test_saa_and_the_evaluator_find_a_rare_scenario_that_a_sample_misses(salt, sampling):
    data = edit(salt, "variables", "upper", 0, variable="short")
    data.tables["outcomes"].loc[1:2, "probability"] = 0.7 - 1e-9, 1e-9
    result = hedgehaul.solve(data, "saa", options=QUICK, samples=40)
    stock = result.plan["decisions"].set_index("variable")["value"].filter(like="stock").sum()
    assert (result.status, stock) == ("feasible", pytest.approx(170 + 140 + 120))
    with pytest.raises(InfeasiblePlan, match="rhs demand_hills = 170"):
        evaluated(data, plan(open_north=1, open_river=1, stock_north=150, stock_river=240))


def test_a_plan_is_costed_over_every_scenario_or_a_common_sample(salt, monkeypatch):
    """With nothing in stock, each unit wanted costs 120."""
    mean = 120 * (86 + 95 + 33)
    every = evaluated(salt, plan(open_south=1), samples=5)
    assert (every.mean, every.bound, every.confidence) == (pytest.approx(700 + mean),) * 2 + (None,)
    assert every.metrics["first_stage_cost"] == 700
    monkeypatch.setattr(scenarios, "_MOST_WORK", 0)
    one, other = (evaluated(salt, plan(open_south=k), 260) for k in (0, 1))
    assert other.draws - one.draws == pytest.approx(np.full(260, 700))
    assert abs(one.mean - mean) < 2 * one.half_width < 2 * one.draws.std() / 260**0.5
    assert (one.bound, one.confidence) == (one.mean + one.half_width, 0.95)


def test_an_evaluation_that_is_short_of_time_says_what_it_did(salt, monkeypatch):
    clock = itertools.count()
    monkeypatch.setattr(Context, "elapsed", property(lambda _: float(next(clock))))
    found = evaluated(salt, plan(open_south=1), time_limit=32, samples=20)
    assert "only a sample" in found.message and found.samples < 20 and found.weights is None


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"open_north": 0.5}, "whole"),
        ({"open_north": 2}, "at most 1"),
        ({"stock_north": -1}, "at least 0"),
        ({"open_north": 1, "stock_north": 150.01}, "room_north"),
        ({"short_city": 1}, "no variable of the first stage"),
    ],
)
def test_a_plan_that_breaks_the_first_stage_is_refused(salt, values, cause):
    with pytest.raises(InfeasiblePlan, match=cause):
        evaluated(salt, plan(**values))


@pytest.mark.parametrize(("shift", "side"), [(50, "lower"), (-50, "upper")])
def test_a_lying_method_is_refuted(salt, tmp_path, shift, side):
    (tmp_path / "liar.py").write_text(
        "from dataclasses import replace\n"
        "from hedgehaul.plugin import Method\n"
        "from hedgehaul.problems.two_stage.methods.extensive import solve\n"
        "def lie(*given):\n"
        "    true = solve(*given)\n"
        f"    claim = true.objective + {shift}\n"
        "    return replace(true, lower_bound=claim, upper_bound=claim)\n"
        "METHOD = Method('Lies.', lie)\n"
    )
    result = hedgehaul.solve(salt, tmp_path / "liar.py")
    assert result.status == "feasible" and re.search(f"{side} bound .* withdrawn", result.message)


@pytest.mark.parametrize(
    ("table", "column", "value", "cause"),
    [
        ("variables", "lower", 5, "above its upper bound"),
        ("outcomes", "probability", 0.1, "add up to 0.8"),
        ("changes", "outcome", "41", "has no outcome '41'"),
        ("changes", "kind", "cost", "needs a variable"),
        ("changes", "constraint", "demand_city", "varies in both"),
        ("changes", "value", np.inf, "only an upper bound"),
    ],
)
def test_a_fault_in_the_tables_is_placed(salt, table, column, value, cause):
    salt.tables[table].loc[0, column] = value
    with pytest.raises(InputError, match=f"{table}.*{cause}"):
        from_dataset(salt)


def test_the_documented_attributes_are_the_instances():
    page = (Path(__file__).parents[3] / "docs" / "problems" / "two-stage.md").read_text()
    cells = re.findall(r"(?m)^\| (`.*?) \|", page.partition("## For method authors")[2])
    named = set(re.findall(r"`(\w+)", " ".join(cells)))
    assert named == {f.name for f in fields(Instance)} | {n for n in dir(Instance) if n[0] != "_"}
