"""An instance with `ready_day`: its tables, the checks on a plan, and what a user is told."""

import os
from dataclasses import replace
from functools import partial
from io import BytesIO
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from pytest import approx
from scipy.stats import binom

import hedgehaul
from hedgehaul.algorithms.benders.risk import MEAN, CVaR, Semideviation, measured
from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import InfeasiblePlan, Trial
from hedgehaul.core.explanation import Subject
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.problems.deployment.evaluate import evaluate
from hedgehaul.problems.deployment.explain import explain
from hedgehaul.problems.deployment.figures import draw_plan
from hedgehaul.problems.deployment.generate import Settings
from hedgehaul.problems.deployment.instance import describe
from hedgehaul.problems.deployment.search import Search
from hedgehaul.problems.deployment.two_stage.interval import Sample, upper_bound
from hedgehaul.problems.deployment.two_stage.recourse import scheduled
from hedgehaul.report.result.numbers import Words
from hedgehaul.solver.solution import SolverUnavailable
from hedgehaul.tables.dataset import Dataset, InputError

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 4))
EXAMPLE = Path(__file__).parents[3] / "instances" / "deployment-two-stage"
#: One place of room, a known demand K that may dock before or on day 2, and two that may come.
ROWS = {
    "demands demand unmet_cost": [("K", 50), ("A", 100), ("B", 30)],
    "locations location capacity build_cost max_build": [("x", 0, 10, 2), ("y", 0, None, None)],
    "suppliers supplier stock": [("s", 9)],
    "dock_costs demand day cost": [("K", 1, 0), ("K", 2, 5), ("A", 1, 0), ("A", 2, 7), ("B", 3, 0)],
    "demand_locations demand location": [("K", "x"), ("A", "x"), ("B", "x")],
    "demand_suppliers demand supplier cost": [("K", "s", 1), ("A", "s", 1), ("B", "s", 1)],
    "scenarios scenario demand probability": [
        ("both", "A", 0.25),
        ("both", "B", None),
        ("one", "B", 0.75),
    ],
}


def tables(**others):
    frames = {}
    for heading, rows in ROWS.items():
        name, *columns = heading.split()
        frames[name] = pd.DataFrame(others.get(name, rows), columns=columns)
    return frames


def built(frames=None, ready_day=2):
    return from_dataset(
        Dataset("deployment", {"ready_day": ready_day}, frames or tables())
    ).instance


def plan(build=(("x", 2),), schedule=(("K", 2, "x", "s"),)):
    return {
        "build": pd.DataFrame(build, columns=["location", "units"]),
        "schedule": pd.DataFrame(schedule, columns=["demand", "day", "location", "supplier"]),
    }


def evaluated(instance, given, samples=100, **settings):
    return evaluate(instance, Trial(given, samples=samples), Context(**settings))


def test_a_plan_costs_what_the_tables_say():
    found = evaluated(built(), plan())
    assert found.draws.tolist() == [20 + 6 + 8 + 30, 20 + 6 + 1]
    assert (found.mean, found.bound, found.half_width) == (36.25, 36.25, 0)
    parts = {"build_cost": 20, "dock_cost": 6.75, "supplier_cost": 2, "unmet_cost": 7.5}
    assert {name: found.metrics[name] for name in parts} == parts
    assert found.tables["at_risk"].to_numpy().tolist() == [
        ["B", 1, 0.25, 7.5, "its locations are full"]
    ]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (plan(schedule=[("K", 1, "x", "s")]), "before ready_day, location 'x' can take 0"),
        (plan(build=[]), "location 'x' can take 0 and is given 1"),
        (plan(build=[("x", 3)]), "'x' can build 2 and is given 3"),
        (plan(build=[("y", 1)]), "'y' can build 0"),
        (plan(build=[("x", 1.5)]), "1.5 units cannot be built"),
        (plan(build=[("z", 1)]), "no location 'z'"),
        (plan(schedule=[("A", 2, "x", "s")]), "'A' is uncertain"),
    ],
)
def test_a_plan_that_breaks_a_limit_is_refused(given, cause):
    with pytest.raises(InfeasiblePlan, match=cause):
        evaluated(built(), given)


def test_the_triangle_as_a_scenario_shows_its_integrality_gap(triangle):
    frames = triangle.data.tables
    frames = frames | {"scenarios": frames["demands"][["demand"]].assign(scenario="all")}
    found = evaluated(built(frames, ready_day=0), plan([], [])).metrics
    total = frames["demands"]["unmet_cost"].sum()
    assert (found["cost"], found["split_cost"]) == approx((total - 1, total - 1.5))
    assert found["integrality_gap"] == approx(0.5 / (total - 1.5))
    assert (found["value_ratio_max"], found["value_ratio_guarantee"]) == approx((1.5, 4))


def test_with_no_time_the_cost_is_overstated_and_says_so(generated):
    instance = generated(family="fractional", demands=9, ready_day=4, scenarios=3).instance
    rushed, full = (evaluated(instance, plan([], []), time_limit=t) for t in (0, np.inf))
    assert rushed.optimistic <= full.bound <= rushed.bound
    assert "overstated" in rushed.message
    assert "integrality_gap" not in rushed.metrics


def test_ctrl_c_ends_the_scenario_that_is_being_scheduled(generated, monkeypatch):
    instance, context = generated(family="fractional", demands=30).instance, Context()
    run = Search.run

    def interrupted(search):
        context.interrupted = True
        return run(search)

    whole = scheduled(instance, context, np.inf)
    monkeypatch.setattr(Search, "run", interrupted)
    stopped = scheduled(instance, context, np.inf)
    assert whole.finished and not stopped.finished and stopped.least < whole.least


def test_a_rare_demand_is_not_shown_as_one_that_never_comes():
    frames = tables(scenarios=[("rare", "A", 0.0002), ("usual", "B", 0.9998)], suppliers=[("s", 0)])
    instance, nothing = built(frames), plan([], [])
    subject = Subject(instance, None, nothing, evaluated(instance, nothing), "expected cost")
    shown = explain(subject, Words()).unserved_listing.table
    assert shown["comes (%)"].tolist() == approx([100, 0.02])


def test_one_stage_says_what_its_deployments_cost():
    frames = tables(locations=[("x", 3, None, None)], scenarios=[])
    schedule = plan([], [("K", 2, "x", "s"), ("A", 2, "x", "s")])
    subject = Subject(built(frames, ready_day=None), None, schedule, None, "value")
    assert explain(subject, Words()).action.endswith("Docking and shipping cost 14.")


def test_foresight_that_gains_nothing_is_shown_at_the_exact_mean(solve):
    frames = tables(locations=[("x", 3, None, None)], suppliers=[("s", 9)], scenarios=[])
    frames["demands"]["probability"] = 0.37
    instance = built(frames, ready_day=None)
    schedule = solve(instance, "exact").plan
    trial = Trial(schedule, samples=3, replan=lambda drawn: solve(drawn, "exact"))
    found, say = evaluate(instance, trial, Context()), Words()
    assert found.metrics["value_with_foresight"] != approx(found.mean, rel=0.01)
    (caution,) = explain(Subject(instance, None, schedule, found, "value"), say).cautions
    assert caution.endswith(f"about {say.money(found.mean)} on average.")


def lone(chance):
    """Only A is uncertain. It costs 1,000 whenever it comes, beside the 50 of K."""
    frames = tables(demands=[("K", 50), ("A", 1000), ("B", 0)], suppliers=[("s", 0)], scenarios=[])
    frames["demands"]["probability"] = [1, chance, 1]
    return built(frames)


@pytest.mark.parametrize("chance", [1e-4, 0.031])
def test_a_rare_costly_demand_does_not_break_the_upper_bound(chance):
    instance = lone(chance)
    found = [evaluated(instance, plan([], []), seed=seed) for seed in (0, 8, 22, 24)]
    assert min(each.mean + each.half_width for each in found) < 50 + 1000 * chance
    assert min(each.bound for each in found) >= 50 + 1000 * chance - 1e-9
    assert "at least 30 scenarios" in evaluated(instance, plan([], []), samples=5).message


@pytest.mark.parametrize("risk", [MEAN, CVaR(0.5, 0.9), CVaR(1, 0.95), Semideviation(1)])
@pytest.mark.parametrize(("count", "unmet"), [(20, 100), (20, 1e4), (200, 300), (200, 1e4)])
def test_the_upper_bound_covers_a_plan_that_was_fitted_to_a_sample(count, unmet, risk):
    """One location: a unit costs 20 to build and 10 to use, so the true cost is binomial."""
    rng, every = np.random.default_rng(0), np.arange(count)
    same = np.ones(count)
    base = SimpleNamespace(
        demands=every, probability=same / 2, unmet_cost=unmet * same, best_value=(unmet - 10) * same
    )

    def cost(built, came):
        return 20 * built + 10 * came + (unmet - 10) * np.maximum(came - built, 0)

    def criterion(built, chances):
        return measured(risk, cost(built, np.arange(count + 1)), chances)

    misses, runs = 0, 4 * DRAWS
    for _ in range(runs):
        seen = np.bincount(rng.binomial(count, 0.5, 100), minlength=count + 1) / 100
        built = min(np.flatnonzero(seen), key=lambda units: criterion(units, seen))
        came = [every[draw] for draw in rng.random((100, count)) < 0.5]
        costs = cost(built, np.array([len(each) for each in came]))
        sample = Sample(costs, came, [each[built:] for each in came])
        bound, _ = upper_bound(base, every, risk, sample, partial(cost, built, count))
        misses += bound < criterion(built, binom.pmf(np.arange(count + 1), count, 0.5))
    assert misses <= binom.ppf(0.99, runs, 0.05)


def test_two_samples_that_tie_give_no_lower_bound(solve):
    found = solve(lone(0.5), "benders", {"risk_weight": 1, "replications": 2})
    assert (found.objective, found.lower_bound) == (approx(1050), None)
    assert "too few or too small for a lower bound" in found.message


def test_a_search_that_was_cut_short_is_told(triangle, monkeypatch):
    def refuse(search):
        raise SolverUnavailable("too large")

    monkeypatch.setattr("hedgehaul.problems.deployment.search.Search.run", refuse)
    frames = triangle.data.tables
    frames = frames | {"scenarios": frames["demands"][["demand"]].assign(scenario="all")}
    found = evaluated(built(frames, ready_day=0), plan([], []))
    assert "ended the search in 1 of 1 scenarios" in found.message
    assert found.metrics["integrality_gap"] > found.metrics["integrality_gap_min"] == 0


def test_a_must_meet_demand_that_always_fits_leaves_the_bounds_close(solve):
    frames = tables(
        demands=[("K", 50), ("A", 1e9), ("B", 1e9)], locations=[("x", 3, 1, 0)], scenarios=[]
    )
    frames["demands"]["probability"] = [1, 0.9999, 1e-4]
    found = solve(built(frames), "benders")
    assert 8.9 < found.lower_bound < 9 <= evaluated(built(frames), found.plan).bound < 9.1


def test_a_nearly_certain_costly_demand_does_not_break_the_lower_bound(solve):
    found = solve(lone(0.9999), "benders")
    assert found.details["optimum_mean"] == approx(1050)
    assert found.lower_bound == approx(1049.9)


def test_a_demand_with_no_day_from_the_ready_day_stays_unmet_with_a_warning(caplog):
    found = evaluated(built(ready_day=3), plan(schedule=[]))
    assert "demand A: uncertain, but with no day" in caplog.text
    assert found.tables["at_risk"].to_numpy().tolist() == [
        ["A", 0.25, 1, 25, "it has no day from ready_day on"]
    ]


@pytest.mark.parametrize(
    ("scenarios", "cause"),
    [
        ([("a", "A", 0.5), ("b", "B", 0.4)], "sum to 0.9"),
        ([("a", "A", 1), ("b", "B", None)], "'b' has no probability"),
        ([("a", "A", 0.5), ("a", "B", 0.2), ("b", "B", 0.5)], "the scenario's, not the demand's"),
        ([("a", "Z", 1)], "Z"),
        ([("a", None, None), ("b", None, None)], "no row names a demand"),
    ],
)
def test_faulty_scenarios_are_refused(scenarios, cause):
    with pytest.raises(InputError, match=cause):
        built(tables(scenarios=scenarios))


def test_without_a_ready_day_it_is_one_stage_and_says_what_is_ignored(caplog):
    result = hedgehaul.solve({"problem": "deployment", **tables()}, solver="highs")
    assert (result.method, result.criterion, result.objective) == ("rounding-plus", "value", 0)
    assert "ignored without the setting ready_day: build_cost, max_build, the table" in caplog.text


def test_a_likely_slip_in_the_ready_day_or_the_build_costs_is_named(caplog):
    frames = tables(locations=[("x", 1, None, None)])
    frames["dock_costs"]["day"] += 20270300
    built(frames)
    assert "ready_day (2) lies before the first day (20270301)" in caplog.text
    assert "nothing can be built" in caplog.text


def test_a_mapping_is_saved_as_it_is_solved(tmp_path):
    hedgehaul.save({"problem": "deployment", "ready_day": 2, **tables()}, tmp_path / "saved")
    assert evaluated(load(tmp_path / "saved").instance, plan()).mean == 36.25


def test_days_may_be_dates():
    frames = tables()
    frames["dock_costs"]["day"] = "2027-03-0" + frames["dock_costs"]["day"].astype(str)
    result = hedgehaul.solve({"problem": "deployment", "ready_day": "2027-03-02", **frames})
    assert (result.status, result.evaluation.mean) == ("optimal", 36.25)
    assert str(result.plan["schedule"]["day"][0]) == "2027-03-02"


@pytest.fixture(scope="module")
def example():
    return hedgehaul.solve(EXAMPLE, baseline=True, solver="highs")


def test_the_summary_gives_the_saving_and_the_orders_at_risk(example, tmp_path):
    assert (example.status, example.baseline.method) == ("optimal", "one-scenario")
    assert example.saving.mean == approx(example.baseline.evaluation.mean - example.objective)
    assert example.saving.mean > 0
    hedgehaul.save(example, tmp_path / "out")
    page = (tmp_path / "out" / "summary.html").read_text(encoding="utf-8")
    for told in ("What to build by day 3", "The orders most at risk"):
        assert told in page
    draw_plan(load(EXAMPLE).instance, example.plan).savefig(BytesIO(), dpi=30)


@pytest.mark.parametrize(
    ("gap", "least", "told"),
    [(0, 0, ""), (0.02, 0.02, "cost 2 % higher"), (0.02, 0, "cost at most 2 % higher")],
)
def test_whole_demands_are_mentioned_only_where_they_cost_more(example, gap, least, told):
    metrics = example.evaluation.metrics | {"integrality_gap": gap, "integrality_gap_min": least}
    case, evaluation = load(EXAMPLE), replace(example.evaluation, metrics=metrics)
    subject = Subject(case.instance, case.data, example.plan, evaluation, "expected cost")
    text = " ".join(" ".join(explain(subject, Words()).quality.values()).split())
    assert told in text and bool(text) == bool(told)


def test_decide_schedules_each_scenario_as_the_evaluator_did(example):
    listed = load(EXAMPLE).data.tables["scenarios"].dropna(subset="demand")
    unmet = example.evaluation.tables["scenarios"].set_index("scenario")["unmet_demands"]
    for name, rows in listed.groupby("scenario"):
        answer = hedgehaul.decide(example, {"orders": rows[["demand"]]})
        assert len(answer["unmet"]) == unmet[name]
        assert {*answer["schedule"]["demand"], *answer["unmet"]["demand"]} == set(rows["demand"])
        assert (answer["schedule"]["day"] >= 3).all()


def test_decide_is_for_two_stages(triangle, cases):
    result = hedgehaul.solve(cases / "deployment-triangle.json", samples=0)
    with pytest.raises(InputError, match="instance with ready_day"):
        hedgehaul.decide(result, {"orders": triangle.data.tables["demands"][["demand"]]})


@pytest.mark.parametrize("family", ["fleet", "fractional"])
def test_the_generator_makes_the_sizes_asked_for(family, generated):
    sizes = {"family": family, "demands": 30, "ready_day": 4, "scenario_demands": 60}
    listed = generated(**sizes, scenarios=40).instance
    assert (len(listed.known), describe(listed)["scenarios"]) == (30, 40)
    assert np.mean([len(each) for each in listed.scenarios.demands]) == approx(60, rel=0.1)
    assert listed.base.dates.counts.all()
    assert len(generated(**sizes, scenarios=1).instance.known) == 30
    sampled = generated(**sizes, scenarios=0).instance
    assert sampled.base.probability[sampled.pending].sum() == approx(60, rel=0.15)
    with pytest.raises(ValidationError, match="scenarios needs ready_day"):
        Settings(family=family, scenarios=5)
