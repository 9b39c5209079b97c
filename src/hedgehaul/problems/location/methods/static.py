"""Planning for one demand: the forecast (`nominal`), or every demand at its worst (`rc`)."""

from dataclasses import replace

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.core.method import Method, Options, Outcome
from hedgehaul.problems.location.data import FEATURES, Instance
from hedgehaul.problems.location.methods.first_stage import (
    ModelResult,
    add_scenario,
    first_stage,
    solve_model,
)
from hedgehaul.problems.location.methods.outcome import as_relaxation, solve_scaled
from hedgehaul.problems.location.reduction import effective_budget
from hedgehaul.problems.location.scaled import ScaledInstance
from hedgehaul.solver.solution import Floats


def plan_for(scaled: ScaledInstance, demand: Floats, context: Context) -> ModelResult:
    """Solve model (1) for one demand."""
    model = first_stage("deterministic", scaled, demand)
    add_scenario(model, scaled, demand, context)
    session = context.session(model)
    session.configure(heuristics=False)
    return solve_model(session, model, scaled, context, context.gap)


def _solve_certain(instance: Instance, demand: Floats, context: Context, *, exact: bool) -> Outcome:
    certain = replace(instance, nominal=demand, deviation=np.zeros_like(demand))
    return solve_scaled(
        instance, lambda s: plan_for(s, s.nominal, context), context, exact=exact, model=certain
    )


def _nominal(instance: Instance, options: Options, context: Context) -> Outcome:
    outcome = _solve_certain(instance, instance.nominal, context, exact=True)
    if effective_budget(instance.budget, instance.deviation):
        outcome = replace(outcome, lower_bound=None, upper_bound=None)
        if instance.must_serve and outcome.status == "optimal":
            # Its plan need not serve the set, and then has no worst case to show the gap by.
            outcome = replace(outcome, status="feasible")
    return as_relaxation(instance, outcome)


def _adverse(instance: Instance, options: Options, context: Context) -> Outcome:
    budget = effective_budget(instance.budget, instance.deviation)
    shift = min(budget, 1.0) * instance.adverse_shift
    is_box = budget in (0, np.count_nonzero(instance.deviation))
    outcome = _solve_certain(instance, instance.nominal + shift, context, exact=is_box)
    return as_relaxation(instance, outcome) if is_box else outcome


NOMINAL = Method("Plans for the forecast and ignores its uncertainty.", _nominal, features=FEATURES)
RC = Method(
    "Robust counterpart: fixes deliveries in advance, so plans for every demand at its worst.",
    _adverse,
    features=FEATURES,
)
