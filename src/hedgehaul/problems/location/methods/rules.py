"""The decision rules, from the least flexible to the most."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal

from pydantic import Field

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import ROUNDING
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.core.method import Method, Options, Outcome
from hedgehaul.problems.location.data import FEATURES, Instance
from hedgehaul.problems.location.methods.branch_and_cut import BranchAndCut
from hedgehaul.problems.location.methods.first_stage import ModelResult, solve_model
from hedgehaul.problems.location.methods.outcome import solve_scaled
from hedgehaul.problems.location.methods.rule_model import (
    Rule,
    coefficients,
    dependencies,
    history,
    own_demand,
    rule_model,
    same_period,
    solve_with_open,
)
from hedgehaul.problems.location.scaled import ScaledInstance, above
from hedgehaul.solver.solution import Floats

#: A model with more coefficients takes seconds, so a quick plan beforehand costs little.
_LARGE = 5_000
#: The tree only orders the sets of facilities, so its gap, its cuts' accuracy and the nodes that it
#: spends on bettering a candidate are modest.
_ORDER_GAP, _ORDER_ACCURACY, _ORDER_NODES = 0.01, 1e-3, 200
#: When this many sets of facilities cannot serve by the rule, one LP asks whether all together can.
_FAILED_SETS = 3
#: Fixed costs under this share of the profit leave the bounds equal to rounding, even at no gap.
_NEGLIGIBLE_FIXED = ROUNDING / 4


class Route(Options):
    route: Literal["search", "direct"] = Field(
        "search",
        description="'search' solves the rule's LP only for sets of facilities that could win; "
        "'direct' gives the solver the whole MILP. Both reach the same optimum.",
    )


def _solve(rule: Rule, instance: Instance, options: Options, context: Context) -> Outcome:
    route = _search if isinstance(options, Route) and options.route == "search" else _direct
    return solve_scaled(instance, lambda scaled: route(scaled, rule, context), context)


def _direct(scaled: ScaledInstance, rule: Rule, context: Context) -> ModelResult:
    best = ModelResult.nothing(scaled)
    with suppress(OutOfTime):
        if _large(scaled, rule):
            # The MILP may not reach a plan in time, so begin with the exact problem's facilities.
            tree = BranchAndCut(scaled, context)
            first = tree.search(best.profit, _ORDER_GAP, _ORDER_GAP, lambda found: found)
            if first is not None:
                simple = replace(rule, sees=own_demand)
                best = best.or_plan_of(solve_with_open(scaled, first.opened, simple, context))
                scaled.report(best.profit, context)
        model = rule_model(scaled, rule, context).model
        session = context.session(model)
        session.configure(heuristics=False)
        return solve_model(session, model, scaled, context, context.gap).or_plan_of(best)
    return best


def _large(scaled: ScaledInstance, rule: Rule) -> bool:
    return coefficients(scaled, dependencies(scaled, rule)) > _LARGE


def _search(scaled: ScaledInstance, rule: Rule, context: Context) -> ModelResult:
    """No rule beats free recourse, so the exact problem's tree bounds every set of facilities.

    Sets are tried from the most promising, until none is left whose bound beats the best so far.
    """
    tree, best, tried = BranchAndCut(scaled, context), ModelResult.nothing(scaled), 0
    idle, all_fixed = best.profit, float(scaled.fixed_cost.sum())
    may_all_open = scaled.may_open.sum() <= scaled.max_facilities

    def attempt(opened: Floats, rule: Rule) -> ModelResult:
        nonlocal best
        found = solve_with_open(scaled, opened, rule, context)
        best = best.or_plan_of(found)
        scaled.report(best.profit, context)
        if not found.finished:
            raise OutOfTime
        return found

    def enough(found: bool) -> bool:
        return found and tree.nodes > _ORDER_NODES

    with suppress(OutOfTime):
        while candidate := tree.search(
            above(best.profit, context.gap), _ORDER_GAP, _ORDER_ACCURACY, enough
        ):
            tried += 1
            negligible = all_fixed <= max(context.gap, _NEGLIGIBLE_FIXED) * abs(best.profit)
            if best.profit > idle and negligible and may_all_open:
                # Fixed costs within the gap tell no sets apart, and one LP bounds them all.
                bound = attempt(scaled.may_open.astype(float), rule).bound + all_fixed
                return best._replace(finished=True, bound=bound, details={"facility_sets": tried})
            if best.profit == idle and _large(scaled.only(candidate.opened > 0), rule):
                # A large LP may not end in time, so first secure what a simpler rule gives.
                attempt(candidate.opened, replace(rule, sees=own_demand))
            attempt(candidate.opened, rule)
            tree.exclude(candidate)
            doubted = best.profit == -math.inf and tried == _FAILED_SETS
            if (
                doubted
                and solve_with_open(scaled, scaled.may_open, rule, context).bound == -math.inf
            ):
                return best._replace(finished=True, bound=-math.inf)
        best = best._replace(finished=not context.expired)
    # The tree bounds the sets that are left, and none that was tried beats the best.
    return best._replace(bound=max(tree.bound, best.profit), details={"facility_sets": tried})


def _method(summary: str, rule: Rule) -> Method:
    options = Options if rule.sees is own_demand else Route
    return Method(summary, partial(_solve, rule), options, FEATURES)


FVB = _method(
    "Fractional variable-based rule: delivers fixed shares of each demand, out of a production "
    "fixed in advance.",
    Rule(own_demand, symmetric=True, proportional=True),
)
RFVB1 = _method(
    "Revised fvb: each delivery is a constant plus a multiple of its own customer's demand.",
    Rule(own_demand, symmetric=True),
)
RFVB2 = _method(
    "As rfvb1, with one multiple for a rise in the demand and another for a fall.",
    Rule(own_demand),
)
AARC = _method(
    "Affinely adjustable robust counterpart: each delivery is a constant plus multiples of all "
    "the demands of its period.",
    Rule(same_period, symmetric=True),
)
LAARC = _method(
    "Lifted aarc: with one multiple for a rise in each demand and another for a fall.",
    Rule(same_period),
)
ELAARC = _method(
    "Extended laarc: the rule may deliver more than is wanted, at a penalty, which can only "
    "improve the guarantee.",
    Rule(same_period, overdrawn=True),
)
HD_ELAARC = _method(
    "History-driven elaarc: deliveries may depend on the demands of earlier periods too.",
    Rule(history, overdrawn=True),
)
