"""Solve an instance whose costs differ by orders of magnitude, one order at a time.

A must-meet demand's cost would hide all others from the solver and from the gap. So the largest
order is solved alone. Each next `Tier` adds a smaller order to the one above, scaled down and
capped, and these are raised only while its schedule gives way on the larger costs.

The true costs are a sum of the tiers' costs with weights of 0 or more, plus the excess over the
ceilings. So the tiers' bounds add up to a true bound, whatever the weights. Most instances have one
tier.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.scaling import (
    APART,
    least_positive,
    split_by_order,
    unit_for,
    unitless,
    without_last_bits,
)
from hedgehaul.core.arrays import Ints
from hedgehaul.problems.deployment.data import Choices, Instance
from hedgehaul.problems.deployment.schedule import Docks, Schedule
from hedgehaul.problems.deployment.tier import Tier
from hedgehaul.solver.solution import Floats

#: The least cost from above starts at this many times a tier's largest, and rises by as much.
#: Meeting one more demand seldom displaces more than a few others.
_RISE = 16.0
#: Tiny costs, fewer than one to this many demands, are not worth a tier.
DEMANDS_AN_OUTLIER = 20


class Tiers:
    """The tiers of `original`, the largest costs first.

    Schedules are on the rows of `instance`, which lacks the choices that cannot matter.
    """

    def __init__(self, original: Instance, context: Context) -> None:
        self.original, self.context = original, context
        outliers = len(original.demands) // DEMANDS_AN_OUTLIER
        self.instance, self._dates, self._sources = _presolved(original, outliers)
        self._orders = [unitless(costs) for costs in split_by_order(self.instance.costs, outliers)]
        self._rises = [1.0] * len(self._orders)
        self._next = cache(lambda k, above, *lowered: above.followed_by(*self._orders[k], *lowered))
        self._tiers = [Tier.of(self.instance, *self._orders[0])]
        self._stack(1, Schedule.empty())

    def __len__(self) -> int:
        return len(self._orders)

    @property
    def lowest(self) -> Tier:
        return self._tiers[-1]

    @property
    def ordinary(self) -> bool:
        """Whether the costs are all of one order as they are given."""
        return self.instance.dates is self.original.dates

    @property
    def resolved(self) -> bool:
        return all(tier.resolved for tier in self._tiers)

    def unitless(self) -> Instance:
        """The instance with its costs in their true ratios, the same in any unit of money."""
        sizes = without_last_bits(np.array([unit for _, unit in self._orders]) / self.lowest.unit)
        return self.instance.costing(sizes @ np.array([numbers for numbers, _ in self._orders]))

    def solve(
        self, improve: Callable[[Tier, Schedule], Schedule], best: Schedule, gap: float
    ) -> Schedule:
        """Call `improve` with each tier and the best schedule so far. It records its bounds."""
        context = self.context
        for k in range(len(self)):
            self._stack(max(k, 1), best)
            while True:
                tier = self._tiers[k]
                # Half of the time is kept for the tiers below.
                with context.within(math.inf if tier is self.lowest else context.remaining / 2):
                    found = improve(tier, best)
                if not self._gives_way(k, found, best, gap):
                    best = found
                    break
                best = self.better(found, best)
                if context.expired or tier.widest:
                    break
                self._rises[k] *= _RISE
                self._stack(k, best)
                if self._tiers[k] is tier:
                    break
        return best

    def record(self, tier: Tier, bound: float, whole: Schedule | None = None) -> None:
        """Keep a bound on a tier, and report it, and a schedule's value, in the user's money."""
        tier.bound = min(tier.bound, bound)
        value = None if whole is None else self.value(whole)
        self.context.report(value, self.bound(whole or Schedule.empty()))

    def value(self, schedule: Schedule) -> float:
        return self.restored(schedule).value(self.original)

    def bound(self, schedule: Schedule) -> float:
        """The bound on the true value. It is summed from a schedule, so as to meet it exactly."""
        return self.value(schedule) + self.slack(schedule)

    def slack(self, schedule: Schedule) -> float:
        """How much more a schedule may earn, in the user's money."""
        slack = sum(share * t.unit * t.slack(schedule) for t, share in self._shares(len(self)))
        return slack + self._excess(len(self), schedule)

    def closed(self, schedule: Schedule) -> bool:
        """Whether every tier meets the run's gap. Then so do the true value and the true cost."""
        met = (tier.closed(schedule, self.context.gap) for tier, _ in self._shares(len(self)))
        return all(met) and not self._excess(len(self), schedule)

    def better(self, first: Schedule, second: Schedule) -> Schedule:
        more = first.paid(self.instance) - second.paid(self.instance)
        loss = math.fsum(unit * (numbers @ more) for numbers, unit in self._orders)
        return first if loss <= 0 else second

    def restored(self, schedule: Schedule) -> Schedule:
        """A schedule on the rows of `original`."""
        docks = Docks(self._dates[schedule.docks.date], schedule.docks.location)
        return replace(schedule, docks=docks, sources=self._sources[schedule.sources])

    def presolved(self, schedule: Schedule) -> Schedule:
        """A whole schedule of `original`, less the deployments whose rows are gone."""
        kept = schedule[
            np.isin(schedule.docks.date, self._dates) & np.isin(schedule.sources, self._sources)
        ]
        docks = Docks(np.searchsorted(self._dates, kept.docks.date), kept.docks.location)
        return Schedule.whole(docks, np.searchsorted(self._sources, kept.sources))

    def _stack(self, first: int, best: Schedule) -> None:
        """Make the tiers from `first` down. One that was made before keeps its bound."""
        del self._tiers[first:]
        for k in range(first, len(self)):
            above, (numbers, unit), rise = self._tiers[-1], self._orders[k], self._rises[k]
            costs = above.instance.costs
            least = least_positive(costs)
            # No better schedule pays a cost that is larger than all that the best one pays.
            paid = max(float(2 * costs @ best.paid(self.instance)), least)
            ceiling = min(rise * least * unit_for(paid / least), costs.max())
            true = without_last_bits(np.array([above.unit / unit]))[0]
            factor = min(unit_for(rise * _RISE * numbers.max() / least), true)
            self._tiers.append(self._next(k, above, factor, ceiling))

    def _shares(self, count: int) -> list[tuple[Tier, float]]:
        """Of the first tiers, those that count in the true costs, each with its weight there."""
        shares = [*(1 - below.weight for below in self._tiers[1:]), 1.0]
        return [pair for pair in list(zip(self._tiers, shares, strict=True))[:count] if pair[1]]

    def _excess(self, count: int, schedule: Schedule) -> float:
        paid = schedule.paid(self.instance)
        return sum(float(tier.unit * tier.excess @ paid) for tier in self._tiers[:count])

    def _gives_way(self, k: int, found: Schedule, best: Schedule, gap: float) -> bool:
        """Whether tier k's schedule pays a capped cost, or loses on a tier above."""
        return self._excess(k + 1, found) > 0 or any(
            tier.slack(found) > tier.slack(best) + tier.noise and not tier.closed(found, gap)
            for tier, _ in self._shares(k)
        )


def _presolved(instance: Instance, outliers: int) -> tuple[Instance, Ints, Ints]:
    """An instance with the same best schedules, and the rows of `dates` and `sources` that it has.

    Capacities are cut to a size that cannot bind. Where costs differ widely, those that cannot
    matter go: closed choices, choices that cost more than they save, and what a demand pays
    whether it is met or not.
    """
    dates, sources, unmet = instance.dates, instance.sources, instance.unmet_cost
    instance = replace(instance, capacity=np.minimum(instance.capacity, len(unmet) + 1))
    can_dock, stocked = instance.open_choices(instance.capacity < 1)
    dock = dates.reduce(np.minimum, np.where(can_dock, dates.cost, np.inf), np.inf)
    supply = sources.reduce(np.minimum, np.where(stocked, sources.cost, np.inf), np.inf)
    best = instance.saving(dock, supply)
    cancels = (best > 0) & (best < unmet / APART)
    if not cancels.any() and len(split_by_order(instance.costs, outliers)) == 1:
        return instance, np.arange(len(dates.cost)), np.arange(len(sources.cost))

    def gaining(choices: Choices, rows: Ints, least: Floats) -> tuple[Choices, Ints]:
        demand = choices.demand[rows]
        rows = rows[choices.cost[rows] - least[demand] < best[demand]]
        demand = choices.demand[rows]
        cost = choices.cost[rows] - np.where(cancels, least, 0.0)[demand]
        return Choices(demand, choices.item[rows], cost, len(unmet)), rows

    dates, date_rows = gaining(dates, np.flatnonzero(can_dock), dock)
    sources, source_rows = gaining(sources, np.flatnonzero(stocked), supply)
    unmet = np.where(best < unmet / APART, best, unmet)
    return replace(instance, unmet_cost=unmet, dates=dates, sources=sources), date_rows, source_rows
