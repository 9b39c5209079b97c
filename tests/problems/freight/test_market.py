"""Spot rates that move, and stages that depend on the one before."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.rules import Rules
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.core.method import Method, Options, Outcome
from hedgehaul.core.run import run_method
from hedgehaul.problems.freight import PROBLEM
from hedgehaul.problems.freight.example import example
from hedgehaul.problems.freight.generate import Settings, generate
from hedgehaul.problems.freight.methods.sddp import variant
from hedgehaul.tables.dataset import InputError

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 2))
#: From an independent extensive form: the optimum, and that with 0.5 on the CVaR at 0.8.
KNOWN = {"spot-rates": (1001.7111, 1067.9197), "transitions": (948.3757, 985.9702)}
TIGHT = {"paths": 4, "patience": 4, "progress": 1e-7}


@pytest.fixture(scope="module")
def markov(cases):
    return load(cases / "extensions" / "freight-transitions.json")


def _with(case, **changes):
    tables = {k: changes.get(k, lambda t: t)(t.copy()) for k, t in case.data.tables.items()}
    return from_dataset(replace(case.data, tables=tables))


@pytest.mark.parametrize(("name", "risky"), [("spot-rates", False), ("transitions", True)])
def test_the_default_meets_independent_values(name, risky, cases, solve, evaluate):
    instance = load(cases / "extensions" / f"freight-{name}.json").instance
    risk = {"risk_weight": 0.5, "risk_level": 0.8}
    outcome = solve(instance, "branch-and-sddp", **risk if risky else {})
    optimum = pytest.approx(KNOWN[name][risky], rel=1e-6)
    assert (outcome.lower_bound, evaluate(instance, outcome).bound) == (optimum, optimum)
    other = solve(instance, "extensive", **{} if risky else risk)
    assert other.upper_bound == pytest.approx(KNOWN[name][not risky], rel=1e-6)


def test_every_solver_takes_rates_and_chances_that_vary(solver, moving, reference, solve):
    """Under risk, a scenario changes costs, bounds and coefficients of a stage's LP."""
    outcome = solve(moving.instance, "branch-and-sddp", Context(solver, gap=1e-7), risk_weight=0.6)
    optimum = pytest.approx(reference(moving.data, 0.6), rel=1e-6)
    assert (outcome.lower_bound, outcome.upper_bound) == (optimum, optimum)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_every_method_against_a_separate_model(seed, random_case, reference, solve, evaluate):
    case = random_case(seed, scenarios=2 + seed % 2, market=True)
    instance, optimum = case.instance, reference(case.data)
    name = ("s0", "s2", "s1", "s3")[seed % 4]
    for outcome in solve(instance, "branch-and-sddp"), solve(instance, "extensive"):
        assert outcome.lower_bound == pytest.approx(optimum, rel=1e-6)
        assert evaluate(instance, outcome).bound == pytest.approx(optimum, rel=1e-6)
    for outcome in solve(instance, "myopic"), solve(instance, name, **TIGHT):
        assert outcome.lower_bound - 1e-6 <= optimum <= evaluate(instance, outcome).bound + 1e-6
    assert outcome.lower_bound > 0.97 * optimum
    spot = evaluate(instance, solve(instance, "spot-only")).bound
    assert spot == pytest.approx(reference(case.data, contracts=False), rel=1e-6)
    risky = solve(instance, ("branch-and-sddp", "extensive")[seed % 2], risk_weight=0.6)
    assert risky.lower_bound == pytest.approx(reference(case.data, 0.6), rel=1e-6)
    assert evaluate(instance, risky).bound == pytest.approx(risky.lower_bound, rel=1e-6)


def test_approximate_trees_may_differ_by_markov_state(markov, reference, solve):
    def only_one_follows(table):
        table.loc[[4, 5], "probability"] = 1, 0
        return table

    case = _with(markov, transitions=only_one_follows)
    outcome = solve(case.instance, "s3", paths=1, patience=1)
    assert 0.8 * reference(case.data) < outcome.lower_bound <= reference(case.data) + 1e-6


def _set(row, column, value):
    def change(table):
        table.loc[row, column] = value
        return table

    return change


@pytest.mark.parametrize(
    ("table", "change", "row", "message"),
    [
        ("transitions", _set(3, "probability", 0.5), 2, "stage 2 after scenario 2 sum to 0.75"),
        ("transitions", _set(1, "stage", "1"), 1, "stage 1 is the first"),
        ("transitions", _set(1, "previous", "3"), 1, "stage 1 has no scenario '3'"),
        ("transitions", _set(5, "scenario", "3"), 5, "stage 3 has no scenario '3'"),
        ("transitions", lambda table: table.head(8), 4, "no row for scenario 3 of stage 2"),
        ("spot_rates", _set(0, "scenario", "3"), 0, "stage 1 has no scenario '3'"),
        ("spot_rates", _set(2, "period", 99), 2, "period 99 is in no stage"),
        ("spot_rates", _set(2, "destination", "Far"), 2, "no lane from Near to Far"),
    ],
)
def test_a_fault_is_refused_by_row(table, change, row, message, markov):
    with pytest.raises(InputError) as caught:
        _with(markov, **{table: change})
    assert (table, row) in [(f.table, f.row) for f in caught.value.faults if message in f.cause]


def test_transitions_decide_which_scenarios_can_happen(markov, reference, solve):
    def never_third(table):
        table.loc[[2, 3], "probability"] = 1, 0
        return table.head(8)

    chances = [0.6, 0.4, 0, 0, 1, 0.25, 0.75]
    case = _with(markov, transitions=never_third, scenarios=lambda t: t.assign(probability=chances))
    stage = case.instance.stages[1]
    assert stage.scenarios == ("1", "2") and stage.probabilities == pytest.approx([0.42, 0.58])
    assert any("scenario 3 of stage 2 has 0, not 1" in note for note in case.data.notes)
    assert solve(case.instance, "extensive").upper_bound == pytest.approx(reference(case.data))


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (
            "stage,previous,1,2\nOctober,1,0.9,0.1\nOctober,2,,1\n"
            "November,1,0.7,0.3\nNovember,2,0.4,0.6",
            0.9,
        ),
        (",1,2\n1,0.7,0.3\n2,0.4,0.6", 0.7),
        ("from \\ to;1;2\n1;70 %;30 %\n2;40 %;60 %", 0.7),
        ("scenario,1,2\n1,0.7,0.4\n2,0.3,0.6", 0.7),
        ("stage,previous,1,2\n,1,0.7,0.3\n,2,0.4,0.6\nOctober,1,0.9,0.1\nOctober,2,0,1", 0.9),
    ],
)
def test_transitions_may_be_a_matrix_and_name_no_stage(text, first, tmp_path):
    hedgehaul.save(replace(example(), scalars={"scenarios_per_stage": 2}), tmp_path / "mills")
    (tmp_path / "mills" / "transitions.csv").write_text(text)
    september, october, november = load(tmp_path / "mills").instance.stages
    assert september.transitions is None
    assert october.transitions[0] == pytest.approx([first, 1 - first])
    assert november.transitions == pytest.approx(np.array([[0.7, 0.3], [0.4, 0.6]]))


def test_transitions_that_no_stage_needs_are_named(markov):
    case = _with(markov, transitions=lambda t: pd.concat([t, t.head(2).assign(stage=None)]))
    assert any("rows with no stage are ignored" in note for note in case.data.notes)


def test_a_sampling_rule_that_ignores_transitions_keeps_the_bound(markov):
    method = variant("", Rules(sample=lambda _: [[0, 2, 0], [1, 0, 1]]))
    outcome = method.solve(markov.instance, method.options(patience=1), Context())
    assert 0.9 < outcome.lower_bound / KNOWN["transitions"][0] <= 1 + 1e-6


@pytest.mark.parametrize("stated", [1, 3])
def test_a_policy_that_knows_no_transitions_is_not_used(stated, markov, solve, evaluate):
    unaware = _with(markov, transitions=lambda table: table.head(0)).instance
    outcome = solve(unaware, "extensive")
    found = evaluate(markov.instance, replace(outcome, policy=outcome.policy | {"format": stated}))
    assert "so one is trained" in found.message
    assert found.bound == pytest.approx(
        evaluate(markov.instance, replace(outcome, policy={})).bound
    )


def test_a_method_that_declares_neither_table_is_skipped(markov):
    method = Method("Takes every stage for independent.", lambda *_: Outcome("optimal", 1, 1, 1))
    outcome = run_method(PROBLEM, method, markov.instance, Options(), Context()).outcome
    assert outcome.status == "skipped" and "spot_rates, transitions" in outcome.message


def test_a_checkpoint_is_for_its_own_chances_and_rates(markov, solve, tmp_path):
    path = tmp_path / "cuts.npz"
    first = solve(markov.instance, "branch-and-sddp", Context(checkpoint=path))
    again = solve(markov.instance, "branch-and-sddp", Context(checkpoint=path, time_limit=0))
    assert again.lower_bound == pytest.approx(first.lower_bound)
    other = _with(markov, spot_rates=_set(9, "rate", 13.0)).instance
    solve(other, "branch-and-sddp", Context(checkpoint=path, time_limit=0))
    assert (tmp_path / "cuts.npz.unused1").exists()


def test_deciding_heeds_the_scenario_and_todays_rates(markov, caplog):
    result = hedgehaul.solve(markov.data, "spot-only")
    tables = markov.data.tables
    volumes = tables["volumes"].query("scenario == '1' and period <= 3").drop(columns="scenario")
    stock = tables["sites"][["site", "initial_stock"]].rename(columns={"initial_stock": "quantity"})

    def shipped(**more):
        situation = {"stage": "1", "stock": stock, "volumes": volumes} | more
        return hedgehaul.decide(result, situation)["shipments"]

    usual = shipped()
    assert usual.equals(shipped(scenario="1")) and "nearest" not in caplog.text
    dear = pd.DataFrame(
        {"origin": "Near", "destination": "North", "period": [1, 2, 3], "rate": 999}
    )
    lane = "origin == 'Near' and destination == 'North'"
    assert len(usual.query(lane)) and shipped(spot_rates=dear).query(lane).empty
    assert "the nearest, " in caplog.text
    with pytest.raises(InputError, match="scenario"):
        shipped(scenario="3")


def test_the_generator_moves_rates_with_demand_and_keeps_the_market():
    settings = Settings(spot_deviation=0.4, persistence=0.6, scenarios=4)
    instance = from_dataset(generate(settings, 0)).instance
    stage = instance.stages[1]
    assert stage.spot_rates[:, 0, 0] / instance.lanes.spot_rate[0] == pytest.approx(
        np.linspace(0.6, 1.4, 4), abs=1e-3
    )
    assert np.diag(stage.transitions) == pytest.approx(0.7)
    assert stage.volumes[0, 2:].sum() < stage.volumes[-1, 2:].sum()
    assert not from_dataset(generate(Settings(), 0)).instance.uses_features
