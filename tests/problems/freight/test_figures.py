from types import SimpleNamespace

import pandas as pd
import pytest

from hedgehaul.problems.freight.figures import exhibits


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
    exhibit = next(exhibits(SimpleNamespace(runs=runs)))
    bars = {bars.get_label(): bars.datavalues for bars in exhibit.content.axes[0].containers}
    assert bars["spot"] == pytest.approx([50, 20])
    assert "2 of 4" in exhibit.caption
