"""From the relaxation to a good whole schedule: round it, refill it, and re-solve its parts."""

from dataclasses import dataclass, replace

import numpy as np

from hedgehaul.problems.deployment.branching import FEW_NODES
from hedgehaul.problems.deployment.column_generation import Relaxation, Relaxed
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.neighbourhoods import Neighbourhoods
from hedgehaul.problems.deployment.nesting import find_crossing
from hedgehaul.problems.deployment.packing import MOST_LISTED, Packing, core, deployment_count
from hedgehaul.problems.deployment.program import MOST_TIMED_COLUMNS, contested
from hedgehaul.problems.deployment.refill import refill
from hedgehaul.problems.deployment.rounder import round_schedule
from hedgehaul.problems.deployment.schedule import Schedule
from hedgehaul.problems.deployment.tier import Tier
from hedgehaul.problems.deployment.tiers import Tiers

#: The relaxation's part of the time limit. Both roundings use it, so they round the same point.
_TIME_SHARE = 0.8
#: What a refill takes. Under a very short limit, it is more than the share leaves.
_SECONDS_A_DEMAND = 8e-5
#: Up to this many demands are solved as one program at once, at first over so many deployments
#: each. More are searched by parts before that, for at most this share of the time.
_FEW_DEMANDS, _FIRST_CORE, _PARTS_SHARE = 1000, 4, 0.5
#: Parts of these sizes come before that program. They mostly repair a dive in a tenth of its time.
_SMALL_PARTS = 60, 120
#: Cliques are looked for in a larger instance if it has a capacity of 1 for so many demands, and
#: then among so many deployments a demand.
_DEMANDS_A_SINGLE, _LARGE_CORE = 10, 4
#: The first such program gets so many nodes. The last needs room for so many deployments a demand.
_BRIEF_NODES, _LEAST_CORE = 20, 2
#: What stating a program over deployments takes, with room for a slow machine.
_SECONDS_A_COLUMN = 2e-4
#: Parts have stopped gaining when so many in a row leave this share of the gap.
_PATIENCE, _SLOW = 8, 0.99
#: So many times as long as choosing a part took is kept, to state it and to choose the next.
_CHOICES = 3
#: Kept back from the time limit, to refill and to write the plan.
_RESERVE = 0.04


@dataclass(frozen=True)
class Rounded:
    """`caveat` says why the guarantee does not hold, and is empty where it does."""

    relaxation: Relaxation
    schedule: Schedule
    caveat: str
    details: dict[str, float]


def _refilling(instance: Instance) -> float:
    return _SECONDS_A_DEMAND * len(instance.demands)


def relax_and_round(tiers: Tiers) -> Rounded:
    instance, context = tiers.unitless(), tiers.context
    limit, refilling = context.time_limit, _refilling(instance)
    with context.within(min(_TIME_SHARE * limit, limit - refilling) - context.elapsed):
        relaxation = Relaxation(tiers)
        dual = relaxation.of(tiers.lowest).dual
    schedule, details = Schedule.empty(), dict(relaxation.details)
    if relaxation.schedule is not None:
        began = context.elapsed
        schedule, steps = round_schedule(instance, relaxation.schedule)
        details |= {"rounding_steps": steps, "rounding_seconds": context.elapsed - began}
    if relaxation.of(tiers.lowest).schedule is None:
        with context.within((1 - _RESERVE) * limit - context.elapsed):
            schedule = refill(tiers.lowest.instance, schedule, context, dual)
    context.report(lower=tiers.value(schedule))

    caveat = ""
    if crossing := find_crossing(instance):
        caveat = f"The rounding has no guarantee here, because {crossing}."
    elif not relaxation.solved:
        caveat = "The rounding has no guarantee here, because time ran out in the relaxation."
    else:
        details["guarantee"] = 0.25
    return Rounded(relaxation, schedule, caveat, details)


class Search:
    """Rounds and refills on creation. `run` improves each tier by parts of growing size."""

    def __init__(self, tiers: Tiers, part_size: int, largest_part: int) -> None:
        self._tiers, self._context = tiers, tiers.context
        self._first_size, self._largest = min(part_size, largest_part), largest_part
        self.solved_parts, self.cut_short = 0, False
        self.rounded = relax_and_round(tiers)
        self._relaxation, lowest = self.rounded.relaxation, tiers.lowest
        relaxed, refilled = self._relaxation.of(lowest), self.rounded.schedule
        context = self._context
        if relaxed.schedule is not None:  # Else it is a refill already.
            with context.within((1 - _RESERVE) * context.time_limit - context.elapsed):
                refilled = refill(lowest.instance, refilled, context, relaxed.dual)
        self.refilled = tiers.better(refilled, self.rounded.schedule)
        self._context.report(lower=tiers.value(self.refilled))

    def run(self) -> Schedule:
        if not self._largest:
            return self.refilled
        found = self._tiers.solve(self._improve, self.refilled, self._context.gap)
        return self._tiers.better(found, self.refilled)

    def _improve(self, tier: Tier, best: Schedule) -> Schedule:
        instance, context = tier.instance, self._context
        relaxed = self._relaxation.of(tier)
        if len(self._tiers) > 1:
            # The schedule from the tier above is blind to this one's costs.
            starts = [best, round_schedule(instance, relaxed.schedule or Schedule.empty())[0]]
            starts = [refill(instance, start, context, relaxed.dual) for start in starts]
            best = max(starts, key=lambda start: start.value(instance))
        self._tiers.record(tier, tier.whole_bound(tier.bound), best)
        count, listable = len(instance.demands), deployment_count(instance) <= MOST_LISTED
        singles = np.count_nonzero(instance.capacity[contested(instance)] == 1)
        guide = relaxed
        if listable and (count <= _FEW_DEMANDS or singles * _DEMANDS_A_SINGLE >= count):
            size = count * (_FIRST_CORE if count <= _FEW_DEMANDS else _LARGE_CORE)
            best, guide = self._dive(tier, best, size)
        if listable and count <= _FEW_DEMANDS:
            if count > _SMALL_PARTS[1]:
                sizes = (min(each, self._first_size) for each in _SMALL_PARTS)
                with context.within(_PARTS_SHARE * context.remaining):
                    best = self._search_parts(tier, best, guide, *sizes)
            best = self._branch(tier, best, size, _BRIEF_NODES)
        at_once = listable and count * _LEAST_CORE <= MOST_TIMED_COLUMNS
        if not at_once or count > self._first_size:
            with context.within(_PARTS_SHARE * context.remaining if at_once else np.inf):
                best = self._search_parts(tier, best, guide, self._first_size, self._largest)
        if at_once:
            best = self._branch(tier, best, MOST_TIMED_COLUMNS, FEW_NODES)
        self.cut_short |= self._late
        return (
            best
            if self._late or (self.cut_short and not at_once)
            else refill(instance, best, context, relaxed.dual)
        )

    def _packing(self, tier: Tier, best: Schedule, size: int) -> Packing | None:
        """None where the search is over, or no other deployment could gain."""
        if self._over(tier, best):
            return None
        relaxed, context = self._relaxation.of(tier), self._context
        chosen = core(tier.instance, relaxed, best, size, context.seed)
        if context.remaining < _SECONDS_A_COLUMN * len(chosen.sources):
            return None
        if not len(chosen.sources):
            self._tiers.record(tier, chosen.outside, best)
            return None
        return Packing(tier.instance, chosen, context)

    def _dive(self, tier: Tier, best: Schedule, size: int) -> tuple[Schedule, Relaxed]:
        """A schedule no worse than `best`, and the relaxation with its cliques."""
        instance, relaxed = tier.instance, self._relaxation.of(tier)
        if (packing := self._packing(tier, best, size)) is None:
            return best, relaxed
        with self._context.within(_PARTS_SHARE * self._context.remaining):
            tightened = packing.tighten()
        if tightened is None:
            return best, relaxed
        with self._context.within(self._context.remaining - _refilling(instance)):
            found = packing.dive()
        found = refill(instance, found, self._context, relaxed.dual)
        best = max(best, found, key=lambda each: each.value(instance))
        self._tiers.record(tier, tier.whole_bound(packing.bound), best)
        return best, replace(relaxed, schedule=tightened)

    def _branch(self, tier: Tier, best: Schedule, size: int, nodes: int) -> Schedule:
        """A schedule no worse than `best`, from the integer program over a core of this size."""
        if (packing := self._packing(tier, best, size)) is None:
            return best
        value = best.value(tier.instance)
        # The solver's gap is a share of the value, and the run's must also be met on the cost.
        least = tier.own_cost(best) - tier.slack(best)
        gap = self._context.gap * (max(least, 0.0) / value if least < value else 1.0)
        with self._context.within((1 - _RESERVE) * self._context.remaining):
            packing.tighten()
            best = packing.branch(best, gap, nodes)
        self._tiers.record(tier, tier.whole_bound(packing.bound), best)
        return best

    def _search_parts(
        self, tier: Tier, best: Schedule, guide: Relaxed, size: int, largest: int
    ) -> Schedule:
        """Parts of one size are re-solved until the last few have closed little of the gap."""
        if self._over(tier, best):
            return best
        context = self._context
        neighbourhoods = Neighbourhoods(tier.instance, guide, context)
        count, gaps = len(tier.instance.demands), [tier.slack(best)]
        while not self._over(tier, best):
            began = context.elapsed
            part = neighbourhoods.choose(best, size)
            if (spare := context.remaining - _CHOICES * (context.elapsed - began)) <= 0:
                self.cut_short |= count > _FEW_DEMANDS
                break
            with context.within(spare):
                best = neighbourhoods.resolve(best, part)
            self._tiers.record(tier, tier.bound, best)
            self.solved_parts += 1
            gaps.append(tier.slack(best))
            if size >= count or (
                len(gaps) > _PATIENCE and gaps[-1] >= _SLOW * gaps[-1 - _PATIENCE]
            ):
                if size >= min(largest, count):
                    break
                size, gaps = min(2 * size, largest), gaps[-1:]
        return best

    @property
    def _late(self) -> bool:
        context = self._context
        return context.expired or context.elapsed > (1 - _RESERVE) * context.time_limit

    def _over(self, tier: Tier, best: Schedule) -> bool:
        return self._late or tier.closed(best, self._context.gap)
