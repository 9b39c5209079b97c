"""Minimise over listed scenarios, where costs may differ by orders of magnitude.

As in `deployment.tiers`, a tier's costs are one order plus a weight of at most 1 times those of the
tier above. So they are never above the true costs, and its bound holds under any risk measure. The
true costs are a sum of the tiers' with weights of 0 or more, so under the mean the bounds add up.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from hedgehaul.algorithms.benders.risk import MEAN, Risk, measured
from hedgehaul.algorithms.benders.solve import Report, Result
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.scaling import PROVABLE_SPREAD, least_positive, split_by_order, unit_for
from hedgehaul.problems.deployment.methods.two_stage.model import Model
from hedgehaul.problems.deployment.tier import USUAL
from hedgehaul.problems.deployment.tiers import DEMANDS_AN_OUTLIER
from hedgehaul.problems.deployment.two_stage.data import FirstStage, Scenarios, TwoStageInstance
from hedgehaul.problems.deployment.two_stage.recourse import scheduled
from hedgehaul.solver.solution import Floats

#: The least cost from above counts so many times a tier's largest, in turn. It must outweigh a unit
#: that is built for one unlikely scenario.
_RISES = (2.0**8, 2.0**12, 2.0**16)
#: The share of the time for a round of tiers. The rest is for its plan's true cost, and for more.
_ROUND_SHARE = 0.7


class Solved(NamedTuple):
    """A plan, which is a fallback where the result has no `upper`."""

    result: Result
    plan: FirstStage


#: Solves a model, and tells its bounds to a `Report`.
Solver: TypeAlias = Callable[[Model, Risk, Context, Report], Solved]


class _Tier(NamedTuple):
    costs: Floats
    largest_own: float
    weight: float


@dataclass
class Minimiser:
    """`whole` says whether the solver's second stage is whole or split."""

    instance: TwoStageInstance
    scenarios: Scenarios
    risk: Risk
    context: Context
    solver: Solver
    whole: bool
    report: Report = lambda lower, upper: None
    _counts: Counter[str] = field(default_factory=Counter)

    def run(self) -> Solved:
        """The lowest tier is first solved alone, which does if its plan pays no lowered cost."""
        context, reduced = self.context, _reduced(self.instance)
        orders = split_by_order(reduced.costs, len(reduced.base.demands) // DEMANDS_AN_OUTLIER)
        lower, upper, plan = -np.inf, np.inf, None
        for number, rise in enumerate((_RISES[0], *_RISES)):
            tiers = _stacked(orders, rise)
            exact = np.allclose(tiers[-1].costs, reduced.costs, rtol=1e-12, atol=0)
            with (
                context.within(np.inf if exact else _ROUND_SHARE * context.remaining),
                context.overriding(checkpoint=None if number else context.checkpoint),
            ):
                last, own = self._round(
                    reduced, tiers[-1:] if exact or not number else tiers, exact
                )
            own = own._replace(schedule=own.schedule.gaining(self.instance.first))
            cost = last.upper if exact else self._true_cost(own)
            lower = max(lower, last.lower)
            if plan is None or cost < upper:
                upper, plan = cost, own
            closed = context.closed(lower, upper) or (exact and last.status == "optimal")
            if closed or exact or context.expired or (number and last.status == "limit"):
                break
        status = last.status
        if status == "optimal" and not closed:
            status = "limit" if context.expired else "feasible"
            last = replace(last, message="the costs span too many orders of magnitude for a proof")
        found = Result(status, None, min(lower, upper), upper, last.message, dict(self._counts))
        return Solved(found, plan or own)

    def _round(self, reduced: TwoStageInstance, tiers: list[_Tier], exact: bool) -> Solved:
        """The lowest tier's result and plan, with a bound on the true costs."""
        bounds: list[float] = []
        for tier in tiers:
            # Less what the tier above must cost, so that the gap is a share of its own costs.
            constant = -tier.weight * bounds[-1] if bounds else 0.0
            with self.context.within(np.inf if tier is tiers[-1] else self.context.remaining / 2):
                result, plan = self._solve(reduced, tier, constant, exact)
            bounds.append(max(result.lower, 0.0))
        shares = [*(1 - below.weight for below in tiers[1:]), 1.0]
        lower = float(np.dot(shares, bounds)) if self.risk == MEAN else max(bounds)
        self.report(lower, None)
        return Solved(replace(result, lower=lower), plan)

    def _solve(
        self, reduced: TwoStageInstance, tier: _Tier, constant: float, exact: bool
    ) -> Solved:
        typical = reduced.costing(tier.costs).base.typical_value
        unit = unit_for(min(typical, tier.largest_own), USUAL)

        def money(bound: float) -> float:
            return bound * unit - constant

        def report(lower: float | None, upper: float | None) -> None:
            shown = (lower, upper if exact and self.whole else None)
            self.report(*(None if bound is None else money(bound) for bound in shown))

        model = Model(reduced.costing(tier.costs / unit), self.scenarios, constant / unit)
        result, plan = self.solver(model, self.risk, self.context, report)
        self._counts.update(result.counts)
        return Solved(replace(result, lower=money(result.lower), upper=money(result.upper)), plan)

    def _true_cost(self, plan: FirstStage) -> float:
        instance, context, every = self.instance, self.context, self.scenarios.demands
        left, costs = instance.left_by(plan), []
        for k, demands in enumerate(every):
            if context.expired:
                return np.inf
            seconds = context.remaining / (len(every) - k)
            found = scheduled(instance.second(left, demands), context, seconds)
            costs.append(found.split if found.relaxed and not self.whole else found.cost)
        later = measured(self.risk, np.array(costs), self.scenarios.probabilities)
        return instance.cost_of(plan) + later


def _reduced(instance: TwoStageInstance) -> TwoStageInstance:
    """With the same optimum, and without the size of costs that are never worth paying."""
    base = instance.base
    choices = (np.minimum(c.cost, base.unmet_cost[c.demand]) for c in (base.dates, base.sources))
    pays = instance.build_cost < base.best_value.max(initial=0.0)
    costs = np.concatenate([base.unmet_cost, *choices, instance.build_cost * pays])
    return replace(instance.costing(costs), max_build=np.where(pays, instance.max_build, 0.0))


def _stacked(orders: list[Floats], rise: float) -> list[_Tier]:
    tiers = [_Tier(orders[0], orders[0].max(), 0.0)]
    for own in orders[1:]:
        above = tiers[-1].costs
        weight = min(unit_for(rise * own.max() / least_positive(above)), 1.0)
        costs = np.minimum(own + weight * above, PROVABLE_SPREAD * own.max())
        tiers.append(_Tier(costs, own.max(), weight))
    return tiers
