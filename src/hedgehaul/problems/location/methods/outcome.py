"""From a model of the scaled instance to a method's outcome, in the user's sense and units."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import ROUNDING, meet
from hedgehaul.algorithms.scaling import hidden_costs
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.core.method import Outcome, Skipped, Status
from hedgehaul.problems.location.coverage import STRICT, Coverage, Shortfall, in_words
from hedgehaul.problems.location.data import Instance
from hedgehaul.problems.location.methods.first_stage import ModelResult
from hedgehaul.problems.location.methods.rescaling import Rescaling
from hedgehaul.problems.location.methods.ties import with_free_capacity
from hedgehaul.problems.location.plan import completed, to_tables
from hedgehaul.problems.location.scaled import ScaledInstance
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.notes import some

Solve = Callable[[ScaledInstance], ModelResult]

_BEYOND_PROOF = (
    "the margins and quantities span too wide a range for the solver, so the bounds allow {:.3g} "
    "for its tolerances; leave out what is negligible, or solve the largest customers apart"
)
_NO_PLAN = "no plan can serve every demand in the set"
#: In each period, this many groups of customers who cannot be served are sought.
_MOST_GROUPS = 5
_REMEDY = "Allow more, lower the budget, or set a shortage_cost"


def solve_scaled(
    instance: Instance,
    solve: Solve,
    context: Context,
    *,
    exact: bool = False,
    model: Instance | None = None,
) -> Outcome:
    """A model's plan, with what it guarantees as one bound and its dual bound as `model_bound`.

    It is solved for `model`, where that is not the instance itself. An `exact` one has a plan
    whenever the instance has.
    """
    model = model or instance
    if instance.must_serve and (found := _shortfalls(instance, instance.max_capacity, context)):
        cause = f"with every site at its max_capacity, {in_words(instance, found)}"
        return Outcome("infeasible", message=f"{_NO_PLAN}: {cause}. {_REMEDY}")
    result, assured, error = Rescaling(model, solve, context).solve()
    if result.bound == -math.inf and np.isfinite(model.max_capacity).any():
        # Limits that lack only the rounding of their digits, as thirds do, serve the set.
        roomy = replace(model, max_capacity=model.max_capacity * (1 + 2 * STRICT))
        result, assured, error = Rescaling(roomy, solve, context).solve()
    if result.bound == -math.inf:
        if not exact:
            raise Skipped(
                "no plan serves every demand with such deliveries: use ccg, which is exact"
            )
        return Outcome("infeasible", message=_too_few(model, solve, context))
    capacity, profit = np.minimum(result.capacity, instance.max_capacity), result.profit

    is_cost = instance.is_cost
    objective, guarantee, bound = (
        (-end if is_cost else end) + 0.0 if math.isfinite(end) else None
        for end in (profit, assured, result.bound)
    )
    ends = (bound, guarantee) if is_cost else (guarantee, bound)
    status: Status = "feasible" if result.finished and not context.expired else "limit"
    message = _BEYOND_PROOF.format(error) if error else ""
    # Half of ROUNDING, so that a gap of 0 closes here, and the run's check agrees.
    if meet(*ends, context.gap + ROUNDING / 2):
        status, message = "optimal", hidden_costs(_least_totals(model), *ends)
    elif objective is None and not message:
        message = "no plan with a proved worst case was found" + " in time" * (status == "limit")
    return Outcome(
        status,
        objective=objective,
        lower_bound=None if is_cost else guarantee,
        upper_bound=guarantee if is_cost else None,
        model_bound=bound,
        plan=None
        if objective is None
        else to_tables(instance, with_free_capacity(instance, capacity)),
        message=message,
        details=dict(result.details),
    )


def as_relaxation(instance: Instance, outcome: Outcome) -> Outcome:
    """For a model that no real plan can beat, so that its dual bound holds for the problem."""
    if instance.is_cost:
        return replace(outcome, lower_bound=outcome.model_bound)
    return replace(outcome, upper_bound=outcome.model_bound)


def _shortfalls(instance: Instance, capacity: Floats, context: Context) -> list[Shortfall]:
    """The greatest of each period, and then those of the customers that are left, in turn.

    With no time left, only the evident ones.
    """
    coverage = Coverage.of(instance)
    capacity = np.minimum(capacity, (instance.nominal + instance.deviation).sum())
    found: list[Shortfall] = []
    for _ in range(_MOST_GROUPS):
        try:
            more = coverage.shortfalls(capacity, context, STRICT)
        except OutOfTime:
            more = coverage.evident(capacity, STRICT)
        if not more:
            break
        found += more
        left = np.ones(instance.nominal.shape)
        for one in more:
            left[one.period, one.customers] = 0.0
        coverage = coverage._replace(nominal=coverage.nominal * left, rise=coverage.rise * left)
    return found


def _too_few(instance: Instance, solve: Solve, context: Context) -> str:
    """Where only `max_facilities` is in the way, the sites that leave the least unserved."""
    free = np.zeros(len(instance.facilities))
    lanes = np.where(np.isfinite(instance.lane_cost), 0.0, np.inf)
    costs = {"fixed_cost": free, "capacity_cost": free, "production_cost": free, "lane_cost": lanes}
    counting = replace(instance, shortage_cost=1.0, **costs)  # type: ignore[arg-type]
    with context.overriding(trace=[], on_progress=None):
        opened = completed(counting, Rescaling(counting, solve, context).solve().result.capacity)[0]
    found = _shortfalls(instance, np.where(opened, instance.max_capacity, 0.0), context)
    names = some([instance.facilities[i] for i in np.flatnonzero(opened)]) or "no site"
    text = _NO_PLAN
    if instance.max_facilities < math.inf:
        text += f" with max_facilities at {instance.max_facilities:g}"
    if found:
        text += f". The nearest plan found has {names} open, and {in_words(instance, found)}"
    return f"{text}. {_REMEDY}"


def _least_totals(instance: Instance) -> Floats:
    """The fixed costs, and the least that each customer's forecast can cost to serve."""
    building = instance.capacity_cost / len(instance.periods)
    unit_cost = (building[:, None] + instance.unit_cost).min(axis=0)
    served = np.isfinite(unit_cost)
    return np.append(instance.fixed_cost, unit_cost[served] * instance.nominal.sum(axis=0)[served])
