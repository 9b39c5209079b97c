from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from hedgehaul.core.loading import from_dataset
from hedgehaul.plotting.series import Look
from hedgehaul.problems.location.example import example
from hedgehaul.problems.location.figures import draw_plan, exhibits
from hedgehaul.problems.location.generate import Settings, generate

PLAN = {"capacities": pd.DataFrame({"facility": ["North Park"], "capacity": [9_000.0]})}


def run(replication, budget, method, objective, worst_case, upper=np.nan):
    return {
        "run_id": f"{replication}-{budget}-{method}",
        "instance": f"small-budget={budget}-r{replication}",
        "group": f"small-budget={budget}",
        "method": method,
        "label": method,
        "status": "optimal",
        "criterion": "worst-case profit",
        "sense": "max",
        "objective": objective,
        "lower_bound": worst_case,
        "upper_bound": upper,
        "worst_case": worst_case,
        "mean": worst_case + 20,
        "half_width": 1.0,
        "seconds": 1.0,
        "setting.budget": budget,
        "setting.periods": 1,
        "setting.customers": 8,
        "metric.percentile_10": worst_case + 5,
        "metric.open_facilities": 2.0 * (objective > 0),
    }


def study(runs):
    return SimpleNamespace(
        runs=pd.DataFrame(runs),
        plan=lambda _: PLAN,
        instance=lambda _: from_dataset(example()).instance,
        looks=lambda labels: (dict.fromkeys(labels, Look("black")), ""),
    )


def test_a_crowded_map_still_names_the_existing_site_that_closes():
    instance = from_dataset(generate(Settings(facilities=30, customers=30), 0)).instance
    instance = replace(instance, existing_capacity=5 * np.eye(30)[28])
    plan = {"capacities": pd.DataFrame({"facility": ["F2"], "capacity": [900.0]})}
    names = [text.get_text() for text in draw_plan(instance, plan).axes[0].texts]
    assert names == ["F2: 900", "F29 (closes)"]
    plan = {"capacities": pd.DataFrame({"facility": instance.facilities[:27], "capacity": 900.0})}
    names = [text.get_text() for text in draw_plan(instance, plan).axes[0].texts]
    assert names[24:] == ["F25: 900", "F29 (closes)"]


def test_gaps_are_means_over_the_instances_with_a_proved_positive_optimum():
    runs = [
        *(run(1, 1, "ccg", 100, 100, 100), run(1, 1, "fvb", 50, 90)),
        *(run(2, 1, "ccg", 200, 200, 200), run(2, 1, "fvb", 140, 140)),
        *(run(3, 1, "ccg", 0, 0, 0), run(3, 1, "fvb", 0, 0)),
        *(run(4, 1, "ccg", 100, 100, 150), run(4, 1, "fvb", 0, 0)),
        *(run(1, 2, "ccg", 80, 80, 80), run(1, 2, "fvb", 0, 0)),
    ]
    shown = {exhibit.name: exhibit.content for exhibit in exhibits(study(runs))}
    assert shown["gaps"].to_numpy().tolist() == [
        ["small", 1, "bound gap (%)", 40, 2],
        ["small", 1, "sub-optimality (%)", 20, 2],
        ["small", 2, "bound gap (%)", 100, 1],
        ["small", 2, "sub-optimality (%)", 100, 1],
    ]
    assert shown["gap-by-budget"].axes[0].lines[0].get_xydata().tolist() == [[1, 40], [2, 100]]
    assert shown["suboptimality"]["no profit (%)"].tolist() == [33.33]
    assert shown["structure"]["plans that open any (%)"].tolist() == [50, 75, 0, 100]
    assert {"risk-and-return", "map"} < set(shown)


def test_the_gaps_of_a_cost_lie_above_its_optimum():
    cost = {"criterion": "worst-case cost", "sense": "min"}
    runs = [run(1, 1, "ccg", 100, 100, 100), run(1, 1, "fvb", 150, 110) | {"lower_bound": np.nan}]
    shown = {each.name: each.content for each in exhibits(study([r | cost for r in runs]))}
    assert shown["gaps"]["fvb"].tolist() == [50, 10]


def test_one_draw_is_not_shown_as_a_percentile():
    once = run(1, 1, "ccg", 100, 100, 100) | {"half_width": np.nan}
    shown = {each.name: each.content for each in exhibits(study([once]))}
    assert "risk-and-return" not in shown and "10th percentile" not in shown["structure"]
    assert shown["structure"]["mean profit"].tolist() == [120]
    shown = {e.name: e.content for e in exhibits(study([once, run(2, 1, "ccg", 50, 50, 50)]))}
    assert shown["structure"]["10th percentile"].tolist() == [55]


def test_failed_runs_give_no_exhibit():
    assert not list(exhibits(study([run(1, 1, "ccg", np.nan, np.nan)])))


@pytest.mark.parametrize("placed", [True, False])
def test_the_map_names_what_is_built_with_or_without_positions(placed):
    instance = from_dataset(example()).instance
    if not placed:
        instance = replace(instance, customer_position=np.full((8, 2), np.nan))
    (axes,) = draw_plan(instance, PLAN).axes
    where = {text.get_text(): np.array(text.xy) for text in axes.texts}
    near, far = (where[town] - where["North Park: 9,000"] for town in ("Ashford", "Fenton"))
    assert np.linalg.norm(near) < np.linalg.norm(far)
