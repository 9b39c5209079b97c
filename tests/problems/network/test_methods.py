import os
from dataclasses import replace

import pytest

from hedgehaul.algorithms.ccg import Rules
from hedgehaul.algorithms.context import Context
from hedgehaul.core.loading import from_dataset, load
from hedgehaul.core.method import Skipped
from hedgehaul.problems.network import PROBLEM
from hedgehaul.problems.network.example import example
from hedgehaul.problems.network.generate import Settings, generate
from hedgehaul.problems.network.master import formulation
from hedgehaul.problems.network.methods import ro, rs
from hedgehaul.problems.network.methods.options import ACCELERATIONS
from hedgehaul.problems.network.plan import from_tables
from hedgehaul.solver.setup import SolverSetup

CASES = ["network-budget-1", "network-budget-2", "network-small-vehicles"]
DRAWS = int(os.environ.get("HEDGEHAUL_DRAWS", 7))
EXPECTED = {"nominal": "nominal", "ro": "robust", "rs": "fragility"}


def switches(method):
    return [name for name in ACCELERATIONS if name in PROBLEM.method(method).options.model_fields]


def generated(seed=0, **settings):
    return from_dataset(generate(Settings(**settings), seed)).instance


@pytest.mark.parametrize("method", EXPECTED)
@pytest.mark.parametrize("case", CASES)
def test_reference_values_are_met_with_each_acceleration_off(
    cases, expected, solve, solver, case, method
):
    network = load(cases / f"{case}.json").instance
    every, choices = switches(method), [["local_search"]]
    # The models are the same on every solver, so HiGHS alone takes the other switches. The usual
    # run shares them out among the cases.
    if solver == "highs":
        ablations = [every, [], *([name] for name in every if name != "local_search")]
        shared_out = ablations[CASES.index(case) :: len(CASES)]
        choices += ablations if "HEDGEHAUL_DRAWS" in os.environ else shared_out
    for off in choices:
        outcome = solve(network, method, solver, gap=1e-6, **dict.fromkeys(off, False))
        assert outcome.status == "optimal", off
        assert outcome.objective == pytest.approx(expected[case][EXPECTED[method]]), off


@pytest.mark.parametrize("case", CASES)
def test_bisection_finds_the_same_fragility(cases, expected, solve, case):
    outcome = solve(load(cases / f"{case}.json").instance, "rs", gap=1e-5, search="bisection")
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(expected[case]["fragility"], rel=1e-5)


@pytest.mark.parametrize("method", EXPECTED)
@pytest.mark.parametrize("seed", range(DRAWS))
def test_both_bounds_meet_the_brute_force_optimum(by_force, solve, seed, method):
    case = by_force(seed)
    # Without local search the master has to find the plan as well as prove it.
    outcome = solve(case.network, method, gap=1e-5, local_search=seed % 3 == 0)
    optimum = case.optimum[method]
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(optimum, rel=2e-5, abs=1e-6)
    assert optimum * (1 - 2e-5) - 1e-6 <= outcome.lower_bound <= optimum + 1e-6


@pytest.mark.parametrize("method", ["ro", "rs"])
def test_shortcuts_agree_with_scenarios_alone_beyond_brute_force(solve, method):
    network = generated(3, nodes=6, commodities=8, deviation=0.6, budget=3)
    shortcuts = {"exposure_bound", "lift_scenarios", "cluster_cuts", "trial_fragility"}
    off = {name: False for name in switches(method) if name in shortcuts}
    fast, slow = solve(network, method, gap=1e-4), solve(network, method, gap=1e-4, **off)
    assert fast.status == slow.status == "optimal"
    assert slow.details["scenarios"] > 0
    assert fast.lower_bound <= slow.upper_bound + 1e-6
    assert slow.lower_bound <= fast.upper_bound + 1e-6


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("c33_.1111_.25_1", 684482), ("c33_.3333_.5_1", 639485), ("c35_.1111_.25_1", 704562)],
)
def test_nominal_optimum_of_the_published_files(shared_data, solve, name, optimum):
    network = load(shared_data / "network" / f"{name}.txt").instance
    outcome = solve(network, "nominal", gap=0, local_search=False)
    assert (outcome.status, outcome.objective) == ("optimal", optimum)


def test_a_target_under_the_nominal_optimum_is_infeasible_and_the_message_gives_it(cases, solve):
    network = load(cases / "network-budget-1.json").instance
    outcome = solve(replace(network, target=662.1), "rs")
    assert (outcome.status, outcome.plan) == ("infeasible", None)
    assert "662.2" in outcome.message


def test_the_usual_target_is_five_percent_above_the_nominal_optimum(cases, expected, solve):
    network = load(cases / "network-budget-1.json").instance
    outcome = solve(replace(network, target=None), "rs")
    assert outcome.details["target"] == 696
    assert outcome.objective == pytest.approx(expected["network-budget-1"]["fragility"])


def test_a_target_that_no_scenario_passes_has_no_fragility(cases, solve):
    outcome = solve(replace(load(cases / "network-budget-1.json").instance, target=1e5), "rs")
    assert (outcome.status, outcome.lower_bound, outcome.upper_bound) == ("optimal", 0, 0)


@pytest.mark.parametrize("method", ["nominal", "ro"])
def test_with_no_time_there_is_still_a_plan_and_valid_bounds(by_force, solve, method):
    case = by_force(1)
    outcome = solve(case.network, method, time_limit=0)
    assert outcome.status == "limit"
    assert from_tables(case.network, outcome.plan).on_time
    assert 0 < outcome.lower_bound <= case.optimum[method] <= outcome.objective


def test_a_model_too_large_to_build_gives_a_searched_plan_and_says_so(
    monkeypatch, cases, expected, solve
):
    network = load(cases / "network-budget-1.json").instance
    optimum = expected["network-budget-1"]["robust"]
    monkeypatch.setattr(formulation, "MOST_ASSIGNMENTS", 10)
    outcome = solve(network, "ro", time_limit=float("inf"), gap=0)
    assert outcome.status == "feasible"
    assert "too large" in outcome.message
    assert outcome.lower_bound < optimum <= outcome.upper_bound + 1e-6


def test_an_unproved_target_does_not_flatter_the_upper_bound(monkeypatch, solve):
    network = from_dataset(example()).instance
    monkeypatch.setattr(formulation, "MOST_ASSIGNMENTS", 10)
    outcome = solve(network, "rs", time_limit=float("inf"), time_space_bound=False)
    assert outcome.status != "optimal"
    assert outcome.upper_bound > outcome.objective
    assert "may be as low as" in outcome.message


def test_the_unreduced_subproblem_refuses_a_size_that_would_exhaust_memory(solve):
    with pytest.raises(Skipped, match="reduce_subproblem"):
        solve(generated(commodities=100), "ro", reduce_subproblem=False, local_search=False)


def test_the_same_seed_gives_the_same_plan():
    network, method = generated(commodities=15), PROBLEM.method("ro")
    first, second = (method.solve(network, method.options(), Context(gap=0.05)) for _ in range(2))
    assert first.plan["legs"].equals(second.plan["legs"])


@pytest.mark.parametrize(("module", "key"), [(ro, "robust"), (rs, "fragility")])
def test_a_variants_rules_choose_the_scenarios_and_end_the_run(cases, expected, module, key):
    network = load(cases / "network-budget-1.json").instance
    optimum, offers = expected["network-budget-1"][key], []

    def run(**rules):
        method = module.variant("A variant.", Rules(**rules))
        off = {"exposure_bound", "cluster_cuts", "local_search"} & set(method.options.model_fields)
        return method.solve(network, method.options(**dict.fromkeys(off, False)), Context())

    def first_only(found, iteration):
        offers.append(len(found))
        return found[:1]

    one = run(select=first_only)
    assert (one.status, one.objective) == ("optimal", pytest.approx(optimum))
    assert one.details["scenarios"] == len(offers) > 0
    none = run(select=lambda found, iteration: [])
    assert (none.status, none.details["scenarios"]) == ("feasible", 0)
    early = run(stop=lambda iteration: True)
    assert (early.status, early.details["iterations"]) == ("feasible", 1)
    assert early.lower_bound < optimum <= early.upper_bound + 1e-9


def test_nominal_proves_its_own_model(cases, expected, solve):
    outcome = solve(load(cases / "network-budget-1.json").instance, "nominal")
    assert outcome.model_bound == pytest.approx(expected["network-budget-1"]["nominal"])


@pytest.mark.parametrize("method", ["ro", "rs"])
@pytest.mark.parametrize("option", [{"mip_rel_gap": 0.02}, {"mip_max_nodes": 0}])
def test_a_run_ends_when_a_solver_option_stops_its_master(cases, expected, method, option):
    network = load(cases / "network-budget-1.json").instance
    optimum = expected["network-budget-1"][EXPECTED[method]]
    chosen = PROBLEM.method(method)
    off = {"exposure_bound": False, "local_search": False}
    context = Context(gap=1e-7, setup=SolverSetup(options=option))
    outcome = chosen.solve(network, chosen.options(**off), context)
    assert outcome.lower_bound <= optimum * (1 + 1e-9)
    assert outcome.status == "optimal" or "solver option" in outcome.message
    assert outcome.status != "limit" or outcome.plan is None
    if "mip_rel_gap" in option:  # The scenarios still come, so the gap is about the solver's.
        assert optimum * (1 - 1e-9) <= outcome.objective <= 1.03 * outcome.lower_bound
