"""The expected cost of a first stage, from the instance alone."""

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import ROUNDING, meet
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.core.evaluation import (
    BEYOND_CHANCE,
    LEAST_SAMPLES,
    Evaluation,
    Evaluator,
    InfeasiblePlan,
    Trial,
)
from hedgehaul.problems.two_stage.data import PROFIT, Instance
from hedgehaul.problems.two_stage.expectation import CONFIDENCE, InfeasibleIn, expected_cost
from hedgehaul.problems.two_stage.plan import from_tables
from hedgehaul.problems.two_stage.scenarios import named


def evaluate(instance: Instance, trial: Trial[Instance], context: Context) -> Evaluation:
    x = from_tables(instance, trial.plan)
    try:
        found = expected_cost(
            instance, x, trial.samples, np.random.default_rng(context.seed), context
        )
    except InfeasibleIn as error:
        scenario = named(instance, error.picks[0])
        raise InfeasiblePlan(f"no second stage is feasible in {scenario}") from None
    except OutOfTime:
        raise TimeoutError("the time allowed no scenario's second stage to be solved") from None
    if found.mean == -np.inf:
        raise ValueError("the second stage is unbounded")

    sign = -1.0 if trial.criterion == PROFIT else 1.0
    measure = "profit" if sign < 0 else "cost"
    own, every = instance.constant + float(instance.first.costs @ x), found.weights is not None
    messages = [found.message, found.caution]
    if not meet(found.least_mean, found.mean, ROUNDING, found.tolerance):
        apart = found.mean - found.least_mean
        messages.append(f"second stages were cut short, so the mean may be {apart:.6g} better")
    if sign != instance.sign:
        messages.append(f"the method reports a {measure}, which is minus the instance's objective")
    deviation = np.average((found.upper - found.mean) ** 2, weights=found.weights) ** 0.5
    bound = found.bound
    trusted = every or len(found.upper) >= LEAST_SAMPLES
    margin = BEYOND_CHANCE * found.half_width + found.fall
    least = found.least_mean - margin if trusted else -np.inf
    return Evaluation(
        sign * found.mean,
        found.half_width,
        len(found.upper),
        bound=sign * bound if np.isfinite(bound) else None,
        confidence=None if every or np.isnan(bound) else CONFIDENCE,
        optimistic=sign * least if np.isfinite(least) else None,
        metrics={
            f"first_stage_{measure}": sign * own,
            f"second_stage_{measure}": sign * (found.mean - own),
            "standard_deviation": float(deviation),
        },
        draws=sign * found.upper,
        weights=found.weights,
        tolerance=found.tolerance,
        message="; ".join(filter(None, messages)),
    )


EVALUATOR: Evaluator[Instance] = evaluate
