"""The check, on made-up claims and evaluations. Each case is stated for a cost, and mirrored."""

from dataclasses import replace

import numpy as np
import pytest

from hedgehaul.core import registry
from hedgehaul.core.check import check
from hedgehaul.core.evaluation import Evaluation
from hedgehaul.core.method import Outcome
from hedgehaul.core.records import EvaluationRecord, SolveRecord


@pytest.fixture(params=[1, -1, 1e-9, -1e9])
def checked(request):
    """Checks a claim in another unit, or as a profit, and answers in the cost's own terms."""
    scale = request.param
    problem = replace(registry.problem("freight"), sense="min" if scale > 0 else "max")

    def scaled(value):
        return None if value is None else scale * value

    def run(lower, upper, status="optimal", own=(None, None), sure=(None, None), **found):
        plan, method = found.pop("plan", {}), found.pop("method", "m")
        judged = replace(problem, **found.pop("problem", {}))
        ends = [scaled(lower), scaled(upper)][:: 1 if scale > 0 else -1]
        outcome = Outcome(status, scaled(own[0]), *ends, plan, model_bound=scaled(own[1]))
        low, high = sure[:: 1 if scale > 0 else -1]
        outcome = replace(outcome, lower_bound_confidence=low, upper_bound_confidence=high)
        evaluated = None
        if found:
            evaluation = Evaluation(
                scale * found.get("mean", 0),
                abs(scale) * found.get("half_width", 0),
                found.get("samples", 1000),
                bound=scaled(found["bound"]),
                optimistic=scaled(found.get("optimistic")),
                confidence=0.95 if "half_width" in found else None,
                improvement=abs(scale) * found.get("improvement", 0),
                tolerance=abs(scale) * found.get("tolerance", 0),
            )
            evaluated = EvaluationRecord("r", "evaluated", evaluation)
        solved = SolveRecord("r", "p", "i", method, "highs", outcome, 1.0)
        verdict = check(judged, solved, evaluated)
        ends = [verdict.lower_bound, verdict.upper_bound][:: 1 if scale > 0 else -1]
        levels = [verdict.lower_bound_confidence, verdict.upper_bound_confidence]
        run.verdict, run.levels = verdict, levels[:: 1 if scale > 0 else -1]
        return verdict.status, *(None if end is None else round(end / scale, 9) for end in ends)

    return run


def test_a_true_claim_stands_as_it_is(checked):
    assert checked(99.995, 100, bound=100) == ("optimal", 99.995, 100)
    assert (checked.verdict.message, checked.verdict.refuted) == ("", ())


def test_bounds_that_cross_by_rounding_are_shown_equal(checked):
    assert checked(100.00001, 100.00001, bound=100) == ("optimal", 100, 100)


def test_an_open_gap_is_not_optimal_in_any_unit(checked):
    assert checked(90, 100) == ("feasible", 90, 100)
    assert "not proved optimal" in checked.verdict.message


def test_optimal_needs_bounds(checked):
    assert checked(None, None) == ("feasible", None, None)
    assert checked(None, None, bound=100) == ("feasible", None, 100)


def test_a_one_sided_method_is_optimal_when_its_own_model_is_solved(checked):
    assert checked(None, 100, own=(100, 99.995), bound=95) == ("optimal", None, 95)
    assert checked(None, 100, own=(100, 90)) == ("feasible", None, 100)
    assert checked(80, None, own=(80, 80), bound=100) == ("feasible", 80, 100)
    assert "its own model is solved" in checked.verdict.message


def test_a_plan_that_costs_more_than_claimed_gets_the_evaluators_bound(checked):
    assert checked(100, 100, bound=101) == ("feasible", 100, 101)
    assert "is withdrawn" in checked.verdict.message and len(checked.verdict.refuted) == 1


def test_a_lower_bound_above_the_plans_cost_is_withdrawn(checked):
    assert checked(110, 110, bound=100) == ("feasible", None, 100)


def test_crossed_bounds_that_no_evaluation_settles_are_both_withdrawn(checked):
    assert checked(110, 100) == ("feasible", None, None)
    assert checked(110, 100, "limit", bound=120, optimistic=90) == ("limit", None, 120)


def test_an_unfinished_proof_refutes_only_what_lies_outside_it(checked):
    assert checked(100, 100, bound=120, optimistic=99) == ("optimal", 100, 100)
    assert checked(98, 98, bound=120, optimistic=99) == ("feasible", 98, 120)


def test_a_plan_of_infinite_cost_refutes_any_upper_bound(checked):
    assert checked(100, 100, bound=None, optimistic=np.inf) == ("feasible", 100, None)


def test_a_sampled_bound_carries_its_level_and_yields_to_a_proof_within_chance(checked):
    assert checked(90, None, "limit", bound=100, half_width=1) == ("limit", 90, 100)
    assert checked.levels == [None, 0.95]
    assert checked(101, None, "limit", bound=100, half_width=1) == ("limit", 101, None)
    assert "withheld" in checked.verdict.message and not checked.verdict.refuted
    assert checked(103, 103, bound=100, half_width=1) == ("feasible", None, 100)
    assert checked(103, 103, bound=100, half_width=1, samples=5) == ("optimal", 103, 103)


def test_a_sampled_mean_refutes_a_cost_claimed_far_under_it(checked):
    assert checked(90, 90, mean=99, bound=100, half_width=1) == ("feasible", 90, 100)
    assert checked(97, 97, mean=99, bound=100, half_width=1) == ("optimal", 97, 97)
    # A bound on something else than the mean, such as a CVaR.
    assert checked(90, 90, mean=95, bound=100, half_width=1) == ("optimal", 90, 90)


def test_a_claim_that_the_evaluator_cannot_check_is_said_to_be_unchecked(checked):
    assert checked(90, 90, bound=None) == ("optimal", 90, 90)
    assert "gives no bound" in checked.verdict.message


def test_a_bare_mean_refutes_only_a_bound_on_its_expectation_and_only_beyond_chance(checked):
    mine = {"name": "mine", "criterion": "expected cost", "measure": "cost"}
    bare = {"mean": 100, "half_width": 1, "bound": None, "problem": mine}
    assert checked(1, 1, **bare) == ("feasible", 1, None)
    assert "its plan averages" in checked.verdict.message
    assert checked(104, 104, **bare) == ("feasible", None, 104)
    for claim in (97.5, 102.5):
        assert checked(claim, claim, **bare) == ("optimal", claim, claim)
    median, built_in = mine | {"criterion": "median cost"}, mine | {"name": "freight"}
    for other in ({"samples": 29}, {"half_width": 0}, {"problem": median}, {"problem": built_in}):
        assert checked(1, 1, **bare | other) == ("optimal", 1, 1)


def test_only_a_plan_backs_the_plans_side_of_the_bounds(checked):
    assert checked(90, 90, plan=None) == ("feasible", 90, None)
    assert "gives no plan" in checked.verdict.message and not checked.verdict.refuted
    assert checked(110, 100, plan=None) == ("feasible", None, None)
    assert checked(90, None, own=(90, 90), plan=None) == ("optimal", 90, None)
    built_in = registry.problem("freight").default_method
    assert checked(90, 90, plan=None, method=built_in) == ("optimal", 90, 90)


def test_a_withdrawal_calls_no_end_of_a_range_the_plans_value(checked):
    for claim, words in ((1, "at no better than "), (200, "at no worse than ")):
        checked(claim, claim, mean=99, bound=100, half_width=1, optimistic=96)
        assert words in checked.verdict.message
        checked(claim, claim, bound=100)
        assert "is evaluated at" in checked.verdict.message
        assert words not in checked.verdict.message


def test_an_optimum_of_zero_is_met_within_the_evaluators_tolerance(checked):
    assert checked(0, 0, bound=1e-11, tolerance=1e-9)[0] == "optimal"
    assert checked(0, 0, bound=1e-3, tolerance=1e-9)[0] == "feasible"


def test_a_better_plan_counts_though_a_large_constant_hides_it_from_the_gap(checked):
    assert checked(1e6, 1e6, bound=1e6, improvement=0.5) == ("feasible", None, 1e6)
    assert checked(1e6 - 0.5, 1e6, bound=1e6, improvement=0.5) == ("feasible", 1e6 - 0.5, 1e6)


def test_a_feasible_plan_refutes_the_claim_that_there_is_none(checked):
    assert checked(None, None, "infeasible", bound=100) == ("feasible", None, 100)


def test_an_infeasible_plan_takes_its_bounds_with_it():
    solved = SolveRecord("r", "p", "i", "m", "highs", Outcome("optimal", 1, 1, 1), 1.0)
    evaluated = EvaluationRecord("r", "infeasible", message="the depot is full")
    verdict = check(registry.problem("freight"), solved, evaluated)
    assert (verdict.status, verdict.lower_bound, verdict.upper_bound) == ("failed", None, None)
    assert verdict.message.endswith("the depot is full")


def test_whatever_is_claimed_the_reported_bounds_hold_the_plans_cost_and_never_cross(checked):
    rng = np.random.default_rng(0)
    values = [None, 0, 99, 99.999, 100, 100.001, 101, 1e9]
    for lower, upper in rng.choice(np.array(values), (200, 2)):
        status, low, high = checked(lower, upper, bound=100)
        assert high == 100 and (low is None or low <= 100)
        assert status == "feasible" or low >= 100 * (1 - 1.01e-4)


def test_a_methods_sampled_bounds_keep_their_level_and_prove_nothing(checked):
    assert checked(99, 101, "feasible", sure=(0.9, 0.95)) == ("feasible", 99, 101)
    assert (checked.levels, checked.verdict.message) == ([0.9, 0.95], "")
    assert checked(100, 100, sure=(0.95, None), bound=100) == ("feasible", 100, 100)
    assert checked.levels == [0.95, None] and "sampled" in checked.verdict.message


@pytest.mark.parametrize("bound", [100.5, 150])
def test_the_evaluators_bound_replaces_a_sampled_one_whether_tighter_or_not(checked, bound):
    assert checked(99, 101, "feasible", sure=(0.9, 0.9), bound=bound) == ("feasible", 99, bound)
    assert (checked.levels, checked.verdict.refuted) == ([0.9, None], ())
    checked(99, 101, "feasible", sure=(0.9, 0.9), bound=bound, half_width=1)
    assert checked.levels == [0.9, 0.95]


def test_a_methods_sampled_bound_that_crosses_is_withheld_and_refutes_nothing(checked):
    for found in ({}, {"bound": 100}, {"bound": 100, "half_width": 5}):
        assert checked(101, 100, "feasible", sure=(0.95, None), **found) == ("feasible", None, 100)
        assert (checked.levels, checked.verdict.refuted) == ([None, None], ())
        assert "withheld" in checked.verdict.message
    assert checked(101, 100, "feasible", sure=(None, 0.95)) == ("feasible", 101, None)
    assert (checked.levels, checked.verdict.refuted) == ([None, None], ())
