from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from hedgehaul.core.loading import from_dataset, load
from hedgehaul.plotting.series import Look
from hedgehaul.problems.stocking.figures import draw_plan, exhibits


def test_the_map_names_the_customers_and_each_open_warehouses_stock(city, solve):
    plan = solve(city(), "box").plan
    labels = {text.get_text() for text in draw_plan(city(), plan).axes[0].texts}
    stock = {f"{row.warehouse}: {row.units}" for row in plan["stock"].itertuples()}
    assert labels == stock | set(city().customers)


def test_the_map_joins_each_customer_to_the_warehouse_that_ships_it_most(tables):
    data = tables(
        warehouses=[("W", 0), ("V", 0)],
        holding=[("W", "A", 0), ("V", "B", 0)],
        lanes=[("W", "C", "A", 1), ("V", "C", "B", 1)],
        central=[("C", "A", 9), ("C", "B", 9)],
        demand=[("C", "A", 1, 0, 1), ("C", "B", 1, 0, 5)],
    )
    data.tables["warehouses"] = data.tables["warehouses"].assign(x=[1, 2], y=0)
    data.tables["customers"] = pd.DataFrame([{"customer": "C", "x": 0, "y": 3}])
    stock = pd.DataFrame({"warehouse": [*"WV"], "item": [*"AB"], "units": 5})
    lines = draw_plan(from_dataset(data).instance, {"stock": stock}).axes[0].collections[0]
    assert [line.tolist() for line in lines.get_segments()] == [[[2, 0], [0, 3]]]


def test_without_places_the_stock_is_drawn_as_bars(cases, solve):
    instance = load(cases / "stocking-budget-2.json").instance
    bars = draw_plan(instance, solve(instance, "exact").plan).axes[0].patches
    assert [bar.get_width() for bar in bars] == [0, 6]


@pytest.fixture
def study(city, solve):
    rows = [
        {
            "run_id": f"{kind}-{alpha}-{method}",
            "instance": f"{kind}-{alpha}",
            "method": method,
            "label": method,
            "status": "optimal",
            "lower_bound": lower,
            "upper_bound": upper,
            "seconds": 1.0,
            "setting.customers": 9,
            "setting.uncertainty": kind,
            "setting.demand_scale": 1,
            "setting.alpha": alpha,
        }
        for kind in ("box", "budget")
        for alpha in (0.6, 0.9)
        for method, lower, upper in [("iadr", np.nan, 104), ("simplex-type", 100, np.nan)]
    ]
    plan = solve(city(), "box").plan
    return SimpleNamespace(
        runs=pd.DataFrame(rows),
        instance=lambda _: city(),
        plan=lambda _: plan,
        looks=lambda labels: (dict.fromkeys(labels, Look("black")), ""),
    )


def test_a_lower_bounds_gap_is_taken_against_the_affine_rules(study):
    shown = {exhibit.name: exhibit.content for exhibit in exhibits(study)}
    assert list(shown) == ["plans", "box-cost", "budget-gap", "time-by-level", "vertices"]
    (line,) = shown["budget-gap"].axes[0].lines
    assert line.get_xydata() == pytest.approx(np.array([[0.6, 4], [0.9, 4]]))


def test_failed_runs_show_nothing(study):
    study.runs = study.runs.assign(status="failed").filter(regex="^(?!setting)")
    assert not list(exhibits(study))
