from argparse import ArgumentParser
from dataclasses import replace
from inspect import signature
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul.api import words
from hedgehaul.api.result import saving
from hedgehaul.cli import solve as command
from hedgehaul.core.problem import Aim
from hedgehaul.report.result.numbers import Words
from hedgehaul.report.result.sentences import on_average


@pytest.fixture(scope="module")
def result(cases):
    return hedgehaul.solve(cases / "location-two-towns.json", samples=0)


def test_every_public_name_is_there_and_explained():
    assert all(getattr(hedgehaul, name).__doc__ for name in hedgehaul.__all__)
    assert not hasattr(hedgehaul, "resolve")


def test_the_command_and_the_function_have_the_same_defaults():
    command.configure(parser := ArgumentParser())
    typed, declared = vars(parser.parse_args(["a"])), signature(hedgehaul.solve).parameters
    for name in ("method", "solver", "time_limit", "gap", "threads", "seed", "samples"):
        assert typed[name] == declared[name].default


def test_edited_tables_are_checked_again(cases):
    instance = hedgehaul.load(cases / "location-two-towns.json")
    instance.tables["lanes"].loc[1, "cost"] = -1
    with pytest.raises(hedgehaul.InputError) as refusal:
        hedgehaul.solve(instance)
    [fault] = refusal.value.faults
    assert (fault.table, fault.row, fault.column) == ("lanes", 1, "cost")


def test_solving_leaves_the_callers_tables_alone(cases):
    instance = hedgehaul.load(cases / "location-two-towns.json")
    instance.tables["demand"]["nominal"] *= 2
    before = {name: frame.copy() for name, frame in instance.tables.items()}
    assert hedgehaul.solve(instance, samples=0).objective == pytest.approx(18_000)
    assert all(instance.tables[name].equals(frame) for name, frame in before.items())


def test_a_result_is_repeatable_for_its_seed(cases):
    file = cases / "location-two-periods.json"
    means = [
        hedgehaul.solve(file, "nominal", samples=20, seed=s).evaluation.mean for s in (1, 1, 2)
    ]
    assert means[0] == means[1] != means[2]


def test_decide_takes_a_result_and_pandas_tables(result):
    orders = pd.DataFrame({"customer": ["C1", "C2"], "quantity": [100, 9000]})
    deliveries = hedgehaul.decide(result, {"orders": orders})["deliveries"]
    assert deliveries["quantity"].tolist() == pytest.approx([100, 5000])
    assert hedgehaul.decide(result, orders)["deliveries"].equals(deliveries)


def test_a_plan_may_be_its_one_table_or_a_results_dict(result, cases):
    for plan in (result.plan["capacities"], result.to_dict()):
        found = hedgehaul.evaluate(cases / "location-two-towns.json", plan, samples=2)
        assert found.worst_case == pytest.approx(2000)


@pytest.mark.parametrize(
    "form",
    [
        lambda lanes: lanes.to_dict("list"),
        lambda lanes: lanes.set_index(["facility", "customer"])["cost"],
        lambda lanes: lanes.set_index(["facility", "customer"])["cost"].unstack().rename_axis(None),
        lambda lanes: lanes.set_index(["customer", "facility"])["cost"].unstack().rename_axis(None),
    ],
)
def test_a_table_may_be_in_any_form_that_pandas_gives(cases, form):
    data = hedgehaul.load(cases / "location-one-period.json")
    lanes, key = data.tables["lanes"][["facility", "customer", "cost"]], ["facility", "customer"]
    read = hedgehaul.load({**data.scalars, **data.tables, "lanes": form(lanes)}).tables["lanes"]
    assert read.set_index(key)["cost"].to_dict() == lanes.set_index(key)["cost"].to_dict()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda file: hedgehaul.solve(file, options="route=direct"), "options must map names"),
        (lambda file: hedgehaul.solve(file, options={1: 2}), "unknown option '1'"),
        (lambda file: hedgehaul.evaluate(file, {"capacities": {"F1": 3}}), "must be a table"),
        (lambda file: hedgehaul.sweep(file, "budget", [-1, -1]), "^budget: -1 is negative$"),
        (lambda file: hedgehaul.sweep(file, "budget", 2), "needs a list of values"),
        (lambda file: hedgehaul.load({"lanes": {"a": [1], "b": []}}), "lanes: .* same length"),
    ],
)
def test_a_mistaken_argument_is_bad_input(cases, call, cause):
    with pytest.raises(hedgehaul.InputError, match=cause):
        call(cases / "location-two-towns.json")


@pytest.mark.parametrize("value", ["mine.csv", Path("mine.csv"), {"F1": 2}])
def test_a_table_that_is_given_as_one_value_is_named(cases, value):
    data = hedgehaul.load(cases / "location-two-towns.json")
    given = {"problem": "location", **data.scalars, **data.tables}
    with pytest.raises(hedgehaul.InputError) as caught:
        hedgehaul.load(given | {"demand": value})
    [fault] = caught.value.faults
    assert fault.table == "demand" and fault.cause.startswith("it must be a table with the columns")
    [note] = hedgehaul.load(given | {"customers": value}).notes
    assert note.startswith("customers is ignored: it must be a table with the columns")


def test_a_saving_says_when_the_plan_sought_something_else(cases):
    risk = {"risk_weight": 1}
    for options, said in ((risk, True), ({}, False)):
        file = cases / "deployment-two-stage.json"
        result = hedgehaul.solve(file, options=options, samples=2, baseline=True)
        assert ("not for its average" in dict(words.account(result))["Saving"]) == said


def test_pairing_takes_the_shared_noise_out_of_a_saving():
    noise = np.random.default_rng(0).normal(0, 50, 200)
    ours, theirs = (hedgehaul.Evaluation.sampled(level + noise) for level in (100, 103))
    assert saving(ours, theirs, "min")[:2] == pytest.approx((3, 0), abs=1e-9)
    assert saving(ours, theirs, "max").mean == pytest.approx(-3)


def test_a_sample_that_was_cut_short_is_paired_as_far_as_it_goes():
    noise = np.random.default_rng(0).normal(0, 50, 200)
    ours, theirs = (hedgehaul.Evaluation.sampled(x) for x in (100 + noise[:32], 103 + noise))
    assert saving(ours, theirs, "min")[:2] == pytest.approx((3, 0), abs=1e-9)
    assert saving(theirs, ours, "min")[:2] == pytest.approx((-3, 0), abs=1e-9)
    told = on_average(ours, theirs, Aim("min", "cost"), Words())
    assert told.endswith("lower on average over the 32 scenarios that both evaluations finished.")


@pytest.mark.parametrize(
    ("lower", "upper", "gap", "told"),
    [
        (
            100,
            102,
            0.02,
            "At most 2 % from the best possible. No plan's worst-case profit can be "
            "above 102, and this plan's is at least 100.",
        ),
        (0, 5, 5e9, "At most 5 from the best possible."),
        (100, None, None, "is at least 100. This run does not prove how much better"),
        (None, 102, None, "can be above 102. This run proves no bound for the plan itself."),
        (None, None, None, "does not prove how far"),
    ],
)
def test_the_gap_claims_no_more_than_is_proved(result, lower, upper, gap, told):
    account = dict(words.account(replace(result, lower_bound=lower, upper_bound=upper, gap=gap)))
    assert told in account["Gap"].replace("\N{NO-BREAK SPACE}", " ")


@pytest.mark.parametrize(
    ("bound", "upper", "told"),
    [
        (None, 100, "above 100 and that this plan's worst-case profit is at least 100. If the"),
        (90, 100, "above 100 and that this plan's"),
        (100, 100, "above 100. By the evaluation, this plan's worst-case profit is at least 100."),
        (100, 102, "If the claim holds, the gap is at most 2"),
        (None, None, "is that this plan's worst-case profit is at least 100. This run does not"),
    ],
)
def test_the_gap_gives_an_outside_methods_word_as_its_claim(result, bound, upper, told):
    bounds = {"lower_bound": 100, "upper_bound": upper, "gap": upper and upper / 100 - 1}
    evaluation = hedgehaul.Evaluation(100, 0, 1, bound=bound)
    gap = dict(words.account(replace(result, method="m.py", evaluation=evaluation, **bounds)))[
        "Gap"
    ]
    assert gap.startswith("The method's unchecked claim is") and told in gap
