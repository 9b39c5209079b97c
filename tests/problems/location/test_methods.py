import os
from dataclasses import replace

import numpy as np
import pytest

from hedgehaul.algorithms.ccg import Rules
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.core.method import Options, Skipped
from hedgehaul.problems.location import PROBLEM
from hedgehaul.problems.location.generate import Settings, generate
from hedgehaul.problems.location.methods import ccg, rule_model, rules

DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 12))
CASES = ["location-two-towns", "location-one-period", "location-two-periods"]
LIFTED = ["laarc", "elaarc", "hd-elaarc"]
ADJUSTABLE = ["rfvb1", "rfvb2", "aarc", *LIFTED]


def close(value):
    return pytest.approx(value, rel=1e-6, abs=1e-5)


def built(outcome):
    return outcome.plan["capacities"]["capacity"]


@pytest.mark.parametrize("case", CASES)
def test_the_reference_values_are_met(case, solver, cases, expected, solve, methods_for):
    instance, values = load(cases / f"{case}.json").instance, dict(expected[case])
    values |= {"ccg": values.pop("exact"), "row-generation": values["elaarc"]}
    if solver != "highs" and case != "location-two-towns":
        values = {name: values[name] for name in methods_for(case, CASES[1:]) if name in values}
    for name, value in values.items():
        outcome = solve(name, instance, solver=solver)
        assert (name, outcome.status, outcome.objective) == (name, "optimal", close(value))
        assert (outcome.upper_bound if name == "ccg" else outcome.model_bound) == close(value)


@pytest.mark.parametrize("seed", range(DRAWS))
def test_ccg_finds_and_proves_the_optimum(seed, awkward, solve, optimum, profits):
    budget = [0.4, 1, 1.5, 2, 2.75, 3][seed % 6]
    instance = awkward(seed, budget, *[(4, 6, 1), (3, 3, 2), (2, 2, 3), (3, 5, 1)][seed % 4])
    outcome, best = solve("ccg", instance), optimum(instance)
    assert outcome.status == "optimal"
    assert (outcome.lower_bound, outcome.upper_bound) == (close(best), close(best))
    assert profits(instance, built(outcome)).min() == close(best)
    assert (built(outcome) <= instance.max_capacity).all()


@pytest.mark.parametrize("seed", range(DRAWS // 4))
def test_a_loose_gap_still_gives_true_bounds(seed, awkward, solve, optimum, profits):
    instance = awkward(100 + seed, 3, facilities=5, customers=7)
    outcome = solve("ccg", instance, gap=0.05)
    assert outcome.lower_bound <= profits(instance, built(outcome)).min() + 1e-6
    assert optimum(instance) - 1e-6 <= outcome.upper_bound <= 1.05 * outcome.lower_bound + 1e-6


@pytest.mark.parametrize("seed", range(DRAWS // 3))
def test_flexibility_never_hurts_and_every_promise_is_kept(seed, awkward, solve, profits):
    """Corollary 1, and Proposition 2 for each method's own plan."""
    instance = awkward(200 + seed, [0.5, 1.5, 2, 3][seed % 4], periods=1 + seed // 2 % 2)
    outcomes = {name: solve(name, instance) for name in ["fvb", "rc", *ADJUSTABLE, "ccg"]}
    for chain in (
        ["fvb", "rfvb1", "rfvb2", *LIFTED, "ccg"],
        ["rc", "rfvb1", "aarc", "laarc"],
    ):
        assert (np.diff([outcomes[name].objective for name in chain]) > -1e-6).all()
    for outcome in outcomes.values():
        assert outcome.lower_bound <= profits(instance, built(outcome)).min() + 1e-6
    nominal = solve("nominal", instance)
    assert nominal.upper_bound >= outcomes["ccg"].objective - 1e-6
    assert nominal.objective == close(profits(instance, built(nominal), [instance.nominal])[0])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("budget", "capacity_cost", "exact"),
    [(2.5, (0, 0), ADJUSTABLE), (6, (0.1, 0.6), ["rc", *ADJUSTABLE]), (1, (0.1, 0.6), LIFTED)],
    ids=["free capacity", "box", "budget of one"],
)
def test_the_cases_of_theorem_1_are_exact(
    seed, budget, capacity_cost, exact, awkward, solve, optimum
):
    instance = awkward(300 + seed, budget, 3, 3, 2, capacity_cost)
    # The theorem's facilities can be as large as they like.
    instance = replace(instance, max_capacity=np.full(3, np.inf))
    best = optimum(instance)
    assert best > 0
    assert {name: solve(name, instance).objective for name in exact} == dict.fromkeys(
        exact, close(best)
    )


@pytest.mark.parametrize("seed", range(DRAWS // 6))
def test_every_route_reaches_the_same_optimum(seed, awkward, solve):
    instance = awkward(400 + seed, [0.7, 2, 2.5, 3][seed % 4], 4, 4, 1 + seed % 2)
    for name in ("aarc", "hd-elaarc", "elaarc"):
        value = solve(name, instance, {"route": "direct"}).objective
        assert solve(name, instance).objective == close(value)
    for valid in (True, False):
        outcome = solve("row-generation", instance, {"valid_inequalities": valid}, gap=1e-7)
        assert (outcome.status, outcome.objective) == ("optimal", close(value))


def test_row_generation_sizes_its_last_facilities_exactly(cases, expected, solve):
    outcome = solve("row-generation", load(cases / "location-one-period.json").instance, gap=1e-4)
    assert outcome.objective == close(expected["location-one-period"]["elaarc"])


def test_valid_inequalities_save_iterations(cases, solve):
    instance = replace(load(cases / "location-one-period.json").instance, budget=6)
    with_them, without = (
        solve("row-generation", instance, {"valid_inequalities": valid}).details["iterations"]
        for valid in (True, False)
    )
    assert with_them == 2 < without


HOPELESS = {
    "no lanes": {"lane_cost": np.full((3, 4), np.inf)},
    "no price": {"price": np.zeros(3)},
    "dear sites": {"fixed_cost": np.full(3, 1e9)},
    "no room": {"max_capacity": np.zeros(3)},
    "no demand": {"nominal": np.zeros((1, 4)), "deviation": np.zeros((1, 4))},
}


@pytest.mark.parametrize("case", HOPELESS)
def test_nothing_opens_where_nothing_pays(case, awkward, solve, solver, methods_for):
    instance = replace(awkward(1, 2), **HOPELESS[case])
    for name in PROBLEM.methods if solver == "highs" else methods_for(case, HOPELESS):
        outcome = solve(name, instance, solver=solver)
        assert (name, outcome.status, outcome.objective) == (name, "optimal", 0)
        assert (outcome.upper_bound or 0, outcome.model_bound or 0) == (0, 0)
        assert not built(outcome).any()


@pytest.mark.parametrize("name", ["ccg", "elaarc", "row-generation", "rc"])
def test_a_run_that_is_cut_short_keeps_true_bounds(name, cases, expected, profits, ticking):
    instance = load(cases / "location-one-period.json").instance
    method, statuses = PROBLEM.method(name), set()
    for readings in (0, 10, 40, 90, 150, 5000):
        outcome = method.solve(instance, method.options(), ticking(readings))
        statuses.add(outcome.status)
        assert outcome.lower_bound <= profits(instance, built(outcome)).min() + 1e-6
        assert (outcome.upper_bound or np.inf) >= expected["location-one-period"]["exact"] - 1e-3
    assert statuses == {"limit", "optimal"}


def test_ccg_closes_a_larger_instance_the_same_way_twice(solve):
    instance = from_dataset(generate(Settings(facilities=10, customers=16, periods=3), 1)).instance
    first, second = (solve("ccg", instance, gap=1e-3) for _ in range(2))
    assert first.status == "optimal"
    assert first.lower_bound >= solve("rfvb2", instance, gap=1e-3).objective
    assert first.plan["capacities"].equals(second.plan["capacities"])


def test_each_rule_of_a_variant_takes_effect():
    settings = Settings(facilities=5, customers=8, periods=2, fixed_cost=(0, 3000))
    instance = from_dataset(generate(settings, 11)).instance

    def run(**rules):
        return ccg.variant("", Rules(**rules)).solve(instance, Options(), Context(gap=1e-6))

    usual, stopped = run(), run(stop=lambda now: now.number == 1)
    assert (usual.status, stopped.status, stopped.lower_bound) == ("optimal", "feasible", 0)
    assert stopped.upper_bound > usual.upper_bound
    none = run(select=lambda found, now: [])
    assert none.details != usual.details and none.message == usual.message == ""
    assert "never called" in run(select=lambda *_: [], stop=lambda _: True).message
    with pytest.raises(ValueError, match="at most the budget"):
        run(select=lambda found, now: [np.ones((2, 8))])


def test_a_rule_too_large_to_build_is_skipped_with_a_remedy(awkward, solve, monkeypatch):
    monkeypatch.setattr(rule_model, "MOST_COEFFICIENTS", 5)
    with pytest.raises(Skipped, match="use ccg"):
        solve("hd-elaarc", awkward(1, 2, periods=2))


@pytest.mark.parametrize("route", ["search", "direct"])
def test_a_large_rule_that_runs_out_of_time_keeps_a_simpler_plan(route, cases, solve, monkeypatch):
    def only_simple(scaled, rule, context):
        if rule.sees is not rule_model.own_demand:
            raise OutOfTime
        return build(scaled, rule, context)

    build = rule_model.rule_model
    monkeypatch.setattr(rule_model, "rule_model", only_simple)
    monkeypatch.setattr(rules, "_large", lambda *_: True)
    monkeypatch.setattr(rules, "rule_model", only_simple)
    instance = load(cases / "location-two-periods.json").instance
    outcome = solve("laarc", instance, {"route": route})
    assert (outcome.status, outcome.objective) == ("limit", close(37264.5495))
