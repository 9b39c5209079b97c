"""Solving a model in units that fit its optimum, and saying what that proves.

A profit's first units are set by the most that a lane can earn. The optimum may be far smaller, as
when the worst case removes a huge customer, and the solver's tolerances then hide what decides it.
So the model is solved again under a ceiling on the margin, which gives finer units.

A cost starts with its prohibitive costs lowered to a ceiling, which rises while the plan pays one.
"""

import copy
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hedgehaul.algorithms.context import Context, Progress
from hedgehaul.algorithms.gaps import LAST_DIGITS, ROUNDING, meet
from hedgehaul.algorithms.scaling import SOLVER_NOISE
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.problems.location.coverage import STRICT, Coverage
from hedgehaul.problems.location.data import Instance
from hedgehaul.problems.location.least_cost import ceilings, usable_costs, with_lowered_investment
from hedgehaul.problems.location.methods.first_stage import ModelResult
from hedgehaul.problems.location.plan import completed
from hedgehaul.problems.location.scaled import SMALL_VALUE, ScaledInstance
from hedgehaul.solver.solution import SolverError

#: With this share off the investment, a plan that makes no loss earns at least this share of its
#: margin. So the discounted model's bound, over this share, is a ceiling on the optimum's margin.
_DISCOUNT = 2.0**-8
#: A ceiling above this share of the scale would not give finer units.
_USEFUL_CEILING = 1 / 4
#: A plan found with lowered lanes is lost without its check at the true costs. So this share of the
#: time left, up to these seconds, is kept for the check.
_CHECK_SHARE, _CHECK_SECONDS = 1 / 4, 3.0


class Proved(NamedTuple):
    """In the user's units, and as a profit: the best plan with its model's profit and bound.

    The plan is `assured` of a profit, once the `error` of the solver's tolerances is allowed for.
    """

    result: ModelResult
    assured: float
    error: float


class Rescaling:
    """Solves one model of an instance in as many units as it takes."""

    def __init__(
        self, instance: Instance, solve: Callable[[ScaledInstance], ModelResult], context: Context
    ) -> None:
        self._instance, self._solve, self._context = instance, solve, context
        self._details: Counter[str] = Counter()

    def solve(self) -> Proved:
        proved = self._cost() if self._instance.is_cost else self._profit()
        return proved._replace(result=proved.result._replace(details=dict(self._details)))

    def _profit(self) -> Proved:
        """What is small or not is the gain over making nothing, which the rules may make a loss."""
        scaled = ScaledInstance.of(self._instance)
        best = _in_user_units(ModelResult.nothing(scaled), scaled)
        idle = lower = best.profit
        upper, error = -math.inf, 0.0
        while True:
            coarse = idle + SMALL_VALUE * scaled.scale if scaled.has_small_parts else -math.inf
            result = self._run(scaled, (coarse, coarse))
            ceiling, proved, gain = None, False, result.bound - idle
            if scaled.too_coarse_for(gain) and not self._context.expired:
                discounted = self._run(_discounted(scaled), (math.inf, math.inf))
                ceiling = (discounted.bound - idle + scaled.resolution) / _DISCOUNT
                proved = ceiling <= _USEFUL_CEILING * scaled.scale
                if not proved:
                    # A plan with a large margin breaks even. Smaller ones are still worth finding.
                    ceiling = _DISCOUNT * scaled.scale if scaled.error(gain) else None
            if not proved:
                error = max(error, scaled.error(gain))
                upper = max(upper, result.bound + scaled.error(gain))
            doubt = scaled.resolution if ceiling else scaled.error(result.profit - idle)
            if result.profit - doubt > lower or (
                result.profit - doubt == lower and result.preferred
            ):
                best, lower = result, result.profit - doubt
            if ceiling is None:
                return Proved(best._replace(finished=result.finished, bound=upper), lower, error)
            scaled = ScaledInstance.of(self._instance, ceiling)

    def _cost(self) -> Proved:
        instance, context = self._instance, self._context
        best, bound = None, math.inf
        rates = np.append(usable_costs(instance), instance.shortage_cost)
        for ceiling in ceilings(instance):
            scaled = ScaledInstance.of(instance, ceiling)
            lowered = bool(((ceiling < rates) & (rates < np.inf)).any())
            kept = min(_CHECK_SHARE * context.remaining, _CHECK_SECONDS) if lowered else 0.0
            # Under a ceiling a plan's guarantee is not yet a true one.
            least = -math.inf, -math.inf if ceiling == math.inf else math.inf
            with context.within(context.remaining - kept):
                result = self._run(scaled, least)
                out_of_time = context.expired
            # A new clock, so that neither a solver's overrun nor Ctrl-C loses the plan.
            clock = replace(context, time_limit=kept) if context.remaining < kept else context
            error = scaled.error(abs(result.profit))
            bound = min(bound, result.bound + error)
            true = _at_true_costs(instance, result, ceiling, lowered, clock)
            if best is None or true.profit - error > best.assured:
                best = Proved(true, true.profit - error, error)
            exact = meet(true.profit, result.profit, LAST_DIGITS) or result.profit == -math.inf
            if exact or out_of_time or meet(-bound, -best.assured, context.gap + ROUNDING / 2):
                break
        assert best is not None
        if not instance.must_serve and not result.finished:
            scaled = ScaledInstance.of(instance)
            if (idle := _in_user_units(ModelResult.nothing(scaled), scaled)).profit > best.assured:
                best = Proved(idle, idle.profit, 0.0)
        result = best.result._replace(finished=result.finished and not out_of_time, bound=bound)
        return Proved(result, best.assured, max(error, best.error))

    def _run(self, scaled: ScaledInstance, least: tuple[float, float]) -> ModelResult:
        """A lower or upper bound under its `least` stays out of the trace: it may be overturned."""
        context, outer = self._context, copy.copy(self._context)

        def forward(now: Progress) -> None:
            ends = zip(now[1:], least, strict=True)
            outer.report(*(None if end is None or end < floor else end for end, floor in ends))

        try:
            with context.overriding(trace=[], on_progress=forward):
                result = self._solve(scaled)
        except OutOfTime:
            result = ModelResult.nothing(scaled)
        except SolverError:
            if not scaled.is_wide:
                raise
            result = ModelResult.nothing(scaled)._replace(finished=True, bound=scaled.most_profit)
        self._details.update(result.details)
        return _in_user_units(result, scaled)


def _at_true_costs(
    instance: Instance, result: ModelResult, ceiling: float, lowered: bool, context: Context
) -> ModelResult:
    """With the capacity that it takes to serve the set by no `lowered` lane or shortage, or that
    the solver's tolerances left out. Its profit is −∞ where the sites have no such room."""
    failed, before = result._replace(profit=-math.inf), completed(instance, result.capacity)
    capacity, coverage = before.capacity.copy(), Coverage.of(instance, ceiling)
    while (lowered or instance.must_serve) and result.profit > -math.inf:
        try:
            found = coverage.shortfalls(capacity, context, STRICT)
        except OutOfTime:
            if lowered:
                return failed
            found = coverage.evident(capacity, STRICT)
        if not found:
            break
        opened = completed(instance, capacity).opened
        room = found[0].sites & (capacity < instance.max_capacity)
        room &= opened | (opened.sum() < instance.max_facilities)
        if not room.any():
            return failed
        cost = instance.capacity_cost * found[0].amount + instance.fixed_cost * ~opened
        i = np.where(room, cost, np.inf).argmin()
        capacity[i] = min(capacity[i] + found[0].amount, instance.max_capacity[i])
    paid = before.investment(with_lowered_investment(instance, ceiling))
    extra = completed(instance, capacity).investment(instance) - paid
    return result._replace(capacity=capacity, profit=result.profit - float(extra.sum()))


def _in_user_units(result: ModelResult, scaled: ScaledInstance) -> ModelResult:
    """Values that differ by the solver's noise alone become equal, and such a gain none."""
    nothing, money = ModelResult.nothing(scaled), scaled.units.money
    if result.profit <= nothing.profit + SOLVER_NOISE:
        capacity = result.capacity if result.preferred else nothing.capacity
        result = result._replace(capacity=capacity, profit=nothing.profit)
    bound = result.profit if meet(result.profit, result.bound, 0.0, SOLVER_NOISE) else result.bound
    capacity = result.capacity * scaled.units.quantity
    return result._replace(
        capacity=capacity, profit=result.profit * money + 0.0, bound=bound * money + 0.0
    )


def _discounted(scaled: ScaledInstance) -> ScaledInstance:
    share = 1 - _DISCOUNT
    return replace(
        scaled, fixed_cost=share * scaled.fixed_cost, capacity_cost=share * scaled.capacity_cost
    )
