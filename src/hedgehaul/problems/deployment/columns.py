"""Solve the linear relaxation by column generation, because most docks are never used."""

from dataclasses import dataclass

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.pricing import Quote, free_quote, quote
from hedgehaul.problems.deployment.program import Program, contested
from hedgehaul.problems.deployment.schedule import Docks, Schedule
from hedgehaul.problems.deployment.smoothing import estimate
from hedgehaul.solver.solution import SolverError

#: A relaxation with no more columns than this is loaded whole.
_FEW_COLUMNS = 1000
#: From this many demands on, the first LP is quicker by barrier than by simplex.
_MANY_DEMANDS = 1500
#: So is a later one, while the last was further than this share from the bound.
_FAR = 0.003
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Relaxed:
    """The best fractional schedule, None if time ran out first, and the best prices."""

    schedule: Schedule | None
    quote: Quote
    solved: bool
    rounds: int = 0
    columns: int = 0

    @property
    def details(self) -> dict[str, float]:
        solved = {"relaxation": self.quote.bound} if self.solved else {}
        return {**solved, "lp_rounds": self.rounds, "lp_columns": self.columns}


def relax(instance: Instance, context: Context, deadline: float = np.inf) -> Relaxed:
    """Solve the relaxation before the time limit, and before `deadline` on the context's clock."""

    def left() -> float:
        return min(context.remaining, deadline - context.elapsed)

    best = free_quote(instance)
    context.report(upper=best.bound)
    worthwhile = np.flatnonzero(instance.best_value > 0)
    if not len(worthwhile):
        return Relaxed(Schedule.empty(), best, solved=True)
    if left() <= 0:
        return Relaxed(None, best, solved=False)
    if instance.dock_count + len(instance.sources.item) <= _FEW_COLUMNS:
        docks, (sources, _) = Docks.of(instance, worthwhile), instance.sources.rows(worthwhile)
    else:
        half = left() / 2
        prices, docks, sources = estimate(instance, context.seed, lambda: left() < half)
        latest = quote(instance, prices)
        docks = docks[instance.best_value[docks.demands(instance)] > 0]
        sources = sources[instance.best_value[instance.sources.demand[sources]] > 0]
        sources = np.union1d(sources, latest.sources[worthwhile])
        best = min(best, latest, key=lambda q: q.bound)
        context.report(upper=best.bound)
    if left() <= 0:
        return Relaxed(None, best, solved=False)

    program = Program(
        instance, docks, sources, contested(instance), instance.capacity, context, integer=False
    )
    large = len(worthwhile) >= _MANY_DEMANDS
    program.session.configure(algorithm="barrier" if large else "dual")
    schedule, rounds, solved = None, 0, False
    while not solved and left() > 0:
        status = program.solve(left()).status
        if status == "limit":
            break
        if status != "optimal":
            raise SolverError(f"the relaxation ended as {status}")
        rounds += 1
        schedule, (prices, surplus) = program.schedule(), program.duals()
        latest = quote(instance, prices)
        best = min(latest, best, key=lambda q: q.bound)
        context.report(upper=best.bound)
        gaining = latest.margin - np.maximum(surplus, 0.0) > _TOLERANCE * instance.typical_value
        docks, sources = (
            latest.docks[gaining],
            np.setdiff1d(latest.sources[gaining], program.sources),
        )
        docks = docks[~np.isin(docks.keys(instance), program.docks.keys(instance))]
        closed = best.bound <= schedule.value(instance) * (1 + _TOLERANCE)
        solved = closed or len(docks) + len(sources) == 0
        if not solved:
            program.add_docks(docks)
            program.add_sources(sources)
            afresh = large and schedule.value(instance) < (1 - _FAR) * best.bound
            program.session.configure(algorithm="barrier" if afresh else "primal")
    return Relaxed(schedule, best, solved, rounds, len(program.docks) + len(program.sources))
