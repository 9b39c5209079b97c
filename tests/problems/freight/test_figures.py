from types import SimpleNamespace

import pandas as pd
import pytest

import hedgehaul
from hedgehaul.core.explanation import Subject
from hedgehaul.core.loading import load
from hedgehaul.problems.freight.drawing import draw_plan
from hedgehaul.problems.freight.explain import explain
from hedgehaul.problems.freight.figures import exhibits
from hedgehaul.report.result.numbers import Words


def run(instance, label, spot):
    costs = {"contracts": 100 - spot, "variable": 0, "spot": spot, "holding": 0, "backlog": 0}
    metrics = {f"metric.{name}_cost": cost for name, cost in costs.items()}
    return {"instance": instance, "group": instance, "label": label} | metrics


def test_cost_shares_compare_the_methods_on_the_same_instances():
    spot = {
        "alone": {"s3": 90},
        "other pair": {"s3": 70, "extensive": 70},
        "x": {"s3": 10, "myopic": 40},
        "y": {"s3": 30, "myopic": 60},
    }
    runs = pd.DataFrame([run(name, *each) for name in spot for each in spot[name].items()])
    study = SimpleNamespace(runs=runs, looks=lambda labels: (dict.fromkeys(labels), ""))
    exhibit = next(exhibits(study))
    (axes,) = exhibit.content.axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["s3", "myopic"]
    assert axes.containers[2].datavalues == pytest.approx([20, 50])
    assert "2 of 4" in exhibit.caption


@pytest.mark.parametrize(("capacity", "told"), [(5, "Nothing is bought"), (2, "Buy further")])
def test_the_spot_market_is_advised_only_if_it_is_used(capacity, told, tmp_path):
    tables = {
        "sites": "site,role,initial_stock,capacity,holding_cost,backlog_cost\n"
        "A,supplier,5,9,0,0\nB,customer,0,9,0,50",
        "lanes": "origin,destination,transit_periods,spot_rate\nA,B,1,7",
        "stages": "stage,first_period,last_period\nonly,1,2",
        "bids": "bid,origin,destination,max_capacity,rate\nb,A,B,5,1",
        "shipments": "bid,period\nb,1",
        "forecast": "site,period,quantity\nA,1,0\nB,2,5",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    (tmp_path / "instance.yaml").write_text("problem: freight\nscenarios_per_stage: 1")
    case, plan = load(tmp_path), {"contracts": pd.DataFrame({"bid": ["b"], "capacity": capacity})}
    evaluation = hedgehaul.evaluate(tmp_path, plan)
    subject = Subject(case.instance, case.data, plan, evaluation, "expected cost")
    assert told in explain(subject, Words()).action
    assert "stage" not in draw_plan(case.instance, plan).axes[0].get_xlabel()
