"""The second stage: a whole schedule for the demands that came, in what the first stage left."""

from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.deployment.accounts import unmet_demands
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.refill import refill
from hedgehaul.problems.deployment.schedule import Schedule
from hedgehaul.problems.deployment.search import Search
from hedgehaul.problems.deployment.tiers import Tiers
from hedgehaul.solver.solution import SolverUnavailable

#: Up to this many demands are scheduled to their optimum. More get a gap, as a share of their cost,
#: that grows with their number up to this: closing it would take ten times as long.
_FEW_DEMANDS, _GAP_A_DEMAND, _WIDEST_GAP = 100, 2e-6, 1e-3
#: The demands that are re-solved together, at first and at most.
_PART_SIZES = 200, 400


class Scheduled(NamedTuple):
    """A schedule and its `cost`. No whole schedule costs under `least`.

    `split` is the relaxation's optimum if it was `relaxed` in time, and else means nothing. The
    search is `finished` unless the time or the solver's licence ended it.
    """

    schedule: Schedule
    cost: float
    least: float
    split: float
    relaxed: bool
    finished: bool


def scheduled(instance: Instance, context: Context, seconds: float) -> Scheduled:
    """As `rounding-plus` would, whatever the run's gap. With no time, it is greedy."""
    count = len(instance.demands)
    gap = 0.0 if count <= _FEW_DEMANDS else min(_GAP_A_DEMAND * count, _WIDEST_GAP)
    own = context.child(seconds, gap=gap, threads=1)
    if count:
        # A solver whose licence takes the method's models may not take a whole scenario.
        with suppress(SolverUnavailable):
            return _searched(Tiers(instance, own))
    schedule = refill(instance, Schedule.empty(), own) if count else Schedule.empty()
    least = float((instance.unmet_cost - instance.best_value).sum())
    return Scheduled(schedule, _cost(instance, schedule), least, least, not count, not count)


def left_unmet(second: Instance, schedule: Schedule) -> pd.DataFrame:
    """As `unmet_demands`, of a second stage."""
    table = unmet_demands(second, schedule)
    reasons = table["reason"].replace("no day is listed", "it has no day from ready_day on")
    return table.assign(reason=reasons)


def _searched(tiers: Tiers) -> Scheduled:
    search, instance = Search(tiers, *_PART_SIZES), tiers.original
    relaxation = search.rounded.relaxation
    found, finished = search.refilled, False
    with suppress(SolverUnavailable):
        found = search.run()
        finished = relaxation.solved and (not search.cut_short or tiers.closed(found))
    schedule = tiers.restored(found)
    cost = _cost(instance, schedule)
    least = split = max(cost - tiers.slack(found), 0.0)
    if relaxation.solved and relaxation.schedule is not None:
        split = min(_cost(instance, tiers.restored(relaxation.schedule)), cost)
    return Scheduled(schedule, cost, min(least, cost), split, relaxation.solved, finished)


def _cost(instance: Instance, schedule: Schedule) -> float:
    return float(instance.costs @ schedule.paid(instance))
