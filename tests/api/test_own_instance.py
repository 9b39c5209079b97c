"""A method from outside may write to its instance, and is evaluated on the true one."""

import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul import plugin
from hedgehaul.api.inputs import loaded
from hedgehaul.core import registry, run

PRICES = plugin.Table("prices", "", (plugin.Column("price", "number", ""),))
DATA = {"problem": "shop", "fee": 1, "prices": pd.DataFrame({"price": [3.0, 4.0]})}


def build(data):
    price = np.require(data.tables["prices"]["price"].to_numpy(), requirements="W")
    return SimpleNamespace(price=price, tables=data.tables, fee=data.scalars["fee"])


def doubles(instance, options, context):
    instance.price *= 2
    instance.tables["prices"].loc[0, "price"] = 100.0
    return plugin.Outcome("feasible", plan={"prices": pd.DataFrame({"price": [1.0]})})


def evaluator(instance, trial, context):
    trial.replan(instance)
    cost = instance.price.sum() + instance.fee
    return plugin.Evaluation(cost, 0, 1, bound=cost)


@pytest.fixture
def shop(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    schema = plugin.Schema("shop", (plugin.Column("fee", "number", ""),), (PRICES,))
    reader = plugin.Reader(schema, plugin.Schema("shop", (), (PRICES,)), build)
    methods = dict.fromkeys(["first", "usual"], plugin.Method("Doubles.", doubles))
    parts = reader, methods, evaluator
    return plugin.register(
        plugin.Problem("shop", "Shop", "min", "cost", "cost", *parts, baseline="usual")
    )


def test_solve_its_baseline_evaluate_and_sweep_value_the_true_instance(shop):
    result = hedgehaul.solve(DATA, baseline=True)
    assert result.evaluation.mean == result.baseline.evaluation.mean == 8
    assert hedgehaul.evaluate(DATA, result).mean == 8  # by its policy, as the data is the same
    assert list(hedgehaul.sweep(DATA, "fee", [1, 2]).table["mean"]) == [8, 9]


def test_an_instance_that_cannot_be_copied_is_still_solved_with_one_warning(shop, caplog):
    def locked(data):
        return SimpleNamespace(**vars(build(data)), lock=threading.Lock())

    def replans_twice(instance, trial, context):
        cost = instance.price.sum()
        assert trial.replan(instance).plan and trial.replan(instance).plan
        return plugin.Evaluation(cost, 0, 1)

    reader = replace(shop.reader, build=locked)
    plugin.register(replace(shop, reader=reader, evaluator=replans_twice))
    assert hedgehaul.solve(DATA).evaluation.mean == 7
    assert caplog.text.count("cannot be copied") == 1


def test_a_file_cannot_raise_its_own_prices_and_a_built_in_method_needs_no_copy(cases, tmp_path):
    file, data = tmp_path / "doubles.py", cases / "tables/unserved"
    file.write_text(
        "import pandas as pd\n"
        "from hedgehaul.plugin import Method, Outcome\n"
        "def solve(instance, options, context):\n"
        "    instance.price[...] *= 2\n"
        "    table = pd.DataFrame({'facility': instance.facilities[:1], 'capacity': 10.0})\n"
        "    return Outcome('feasible', plan={'capacities': table})\n"
        "METHOD = Method('', solve)\n"
    )
    result = hedgehaul.solve(data, file, samples=2)
    assert result.lower_bound == hedgehaul.evaluate(data, result.plan, samples=2).bound
    case = loaded(data, {})
    assert run.instance_for(case, "ccg") is case.instance
