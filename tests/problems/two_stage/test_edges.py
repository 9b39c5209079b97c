"""Newsvendors with answers known by hand, each at an edge of the arithmetic or the sampling."""

from itertools import product

import pandas as pd
import pytest

import hedgehaul


def newsvendor(*changes, whole=False):
    """Buys x at 1 and sells y at 3. Each change is a block, a probability and what it replaces."""
    listed = pd.DataFrame(
        changes, columns=["block", "probability", "kind", "constraint", "variable", "value"]
    )
    listed["outcome"] = listed.index.astype(str)
    variables = {"variable": ["x", "y"], "stage": [1, 2], "cost": [1, -3], "upper": 100}
    return {
        "problem": "two-stage",
        "variables": pd.DataFrame(variables | {"integer": [False, whole]}),
        "constraints": pd.DataFrame({"constraint": ["sell"], "stage": 2, "sense": "at-most"}),
        "coefficients": pd.DataFrame(
            {"constraint": "sell", "variable": ["x", "y"], "value": [-1, 1]}
        ),
        "outcomes": listed[["block", "outcome", "probability"]],
        "changes": listed.drop(columns="probability"),
    }


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_a_whole_variables_bound_may_miss_a_whole_number_by_rounding(method):
    assert 0.29 * 100 < 29
    data = newsvendor(("demand", 1, "upper", None, "y", 0.29 * 100), whole=True)
    result = hedgehaul.solve(data, method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-58))


def test_a_random_yield_may_be_zero_in_all_of_one_threads_scenarios():
    data = newsvendor(*(("yield", 0.5, "coefficient", "sell", "x", value) for value in (0, -1)))
    result = hedgehaul.solve(data, threads=2)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-50))


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_a_big_m_on_a_variable_without_a_bound_is_not_called_unbounded(method):
    data = newsvendor(("demand", 1, "upper", None, "y", 10))
    added = {
        "variables": {"variable": ["plants", "export"], "stage": 1, "cost": [2e9, -1]}
        | {"integer": [True, False]},
        "constraints": {"constraint": ["room", "need"], "stage": 1}
        | {"sense": ["at-most", "at-least"], "rhs": [0, 5]},
        "coefficients": {"constraint": ["room", "room", "need", "need"]}
        | {"variable": ["plants", "export", "export", "x"], "value": [-1e9, 1, 1, 1]},
    }
    for name, rows in added.items():
        data[name] = pd.concat([data[name], pd.DataFrame(rows)], ignore_index=True)
    result = hedgehaul.solve(data, method)
    assert "has no bound" in result.message
    assert result.lower_bound is None
    data["variables"].loc[2, "upper"] = 3
    result = hedgehaul.solve(data, method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-20))


@pytest.mark.parametrize(("price", "told"), [(-1e9, True), (-4, False)])
def test_a_rare_outcome_that_moves_the_mean_is_told_of(price, told, monkeypatch):
    monkeypatch.setattr("hedgehaul.problems.two_stage.scenarios.listable", lambda _: False)
    data = newsvendor(
        ("price", 1 - 1e-6, "cost", None, "y", -3), ("price", 1e-6, "cost", None, "y", price)
    )
    plan = {"decisions": pd.DataFrame({"variable": ["x"], "value": [10]})}
    found = hedgehaul.evaluate(data, plan, samples=40)
    assert found.mean == pytest.approx(-20)
    assert ("may move the mean by about 1e+04" in found.message) == told


def stalls(*penalties):
    """Each of 25 buys at 1 for 10 or 20 customers, or very rarely 200, and pays 4 for each short.

    The first few pay their `penalties` in place of 4 when the 200 come.
    """
    names = [str(k) for k in range(25)]
    levels = [("low", 0.5, 10), ("high", 0.5 - 1e-5, 20), ("surge", 1e-5, 200)]
    changes = [(n, level, "rhs", n, None, wanted) for n in names for level, _, wanted in levels]
    rows = {
        "variables variable stage cost upper": [
            (kind + n, *rest) for n in names for kind, *rest in [("x", 1, 1, 50), ("y", 2, 4, 180)]
        ],
        "constraints constraint stage sense": [(n, 2, ">=") for n in names],
        "coefficients constraint variable value": [(n, k + n, 1) for n in names for k in "xy"],
        "outcomes block outcome probability": [(n, *one[:2]) for n in names for one in levels],
        "changes block outcome kind constraint variable value": [
            *changes,
            *((str(k), "surge", "cost", None, f"y{k}", cost) for k, cost in enumerate(penalties)),
        ],
    }
    tables = {k.split()[0]: pd.DataFrame(v, columns=k.split()[1:]) for k, v in rows.items()}
    return {"problem": "two-stage", **tables}


@pytest.mark.parametrize("samples", [0, 30])
def test_sampled_bounds_allow_for_an_outcome_that_no_sample_holds(samples):
    options = {"sample_size": 10, "replications": 5, "validation": 30}
    loss = hedgehaul.solve(stalls(1e6), options=options, samples=samples)
    assert loss.upper_bound == pytest.approx(25 * 20 + 1e-5 * 180 * (1e6 + 24 * 4))
    assert loss.lower_bound == pytest.approx(25 * 20)
    assert ("by about 1.8e+03" in loss.message) == bool(samples)


def test_a_gain_that_no_sample_holds_leaves_no_lower_bound():
    options = {"sample_size": 10, "replications": 5, "validation": 5}
    gain = hedgehaul.solve(stalls(-1e6), options=options, samples=0)
    assert gain.lower_bound is None and "a gain too rare" in gain.message


@pytest.mark.parametrize(
    ("penalties", "added"),
    [((), 25 * 4), ((1e3,), 1e3 + 24 * 4), ((1e6, -1e6 - 23 * 4), 1e6 + 23 * 4)],
    ids=["slight", "under a hundredth", "hidden by a gain when all come together"],
)
def test_a_sampled_bound_includes_every_rare_loss(penalties, added):
    plan = {"decisions": pd.DataFrame({"variable": [f"x{k}" for k in range(25)], "value": 20})}
    found = hedgehaul.evaluate(stalls(*penalties), plan, samples=30)
    assert (found.mean, found.bound) == pytest.approx((500, 500 + 1e-5 * 180 * added))


def test_a_gain_that_only_the_validation_holds_leaves_no_lower_bound():
    data = newsvendor(
        ("price", 1 - 1e-4, "cost", None, "y", -3), ("price", 1e-4, "cost", None, "y", -1e4)
    )
    found = hedgehaul.solve(data, "saa", options={"sample_size": 10, "replications": 5}, samples=0)
    assert found.to_dict()["details"]["optimum_mean"] == pytest.approx(-200)
    assert found.upper_bound == pytest.approx(-299.97)
    assert found.lower_bound is None and "a gain too rare" in found.message


def test_many_unlikely_outcomes_that_are_ordinary_leave_the_bound_tight():
    data, names, wanted = stalls(), list(map(str, range(25))), range(1, 51)
    outcomes = pd.DataFrame(product(names, wanted), columns=["block", "value"])
    outcomes["outcome"] = outcomes["value"].astype(str)
    data["outcomes"] = outcomes.drop(columns="value").assign(probability=1 / 50)
    data["changes"] = outcomes.assign(kind="rhs", constraint=outcomes["block"])
    plan = {"decisions": pd.DataFrame({"variable": ["x" + name for name in names], "value": 40})}
    found = hedgehaul.evaluate(data, plan, samples=100)
    assert 25 * (40 + 4 * 55 / 50) <= found.bound <= found.mean + 2 * found.half_width
    assert not found.message


@pytest.mark.parametrize(("sign", "cost"), [("<=", -20), (">=", -30), ("=", -20)])
def test_a_sense_may_be_a_sign(sign, cost):
    data = newsvendor(("demand", 1, "upper", None, "y", 10))
    data["constraints"]["sense"] = sign
    assert hedgehaul.solve(data, "extensive").objective == pytest.approx(cost)


def test_a_coefficient_that_an_outcome_lacks_is_said_to_be_zero(caplog):
    data = newsvendor(*(("yield", 0.5, "coefficient", "sell", "x", value) for value in (-1, -2)))
    data["coefficients"] = data["coefficients"][1:]
    hedgehaul.load(data)
    assert not caplog.text
    hedgehaul.load(data | {"changes": data["changes"][:1]})
    assert "is 0 in the others: 'x' in 'sell'" in caplog.text
