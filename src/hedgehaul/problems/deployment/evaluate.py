"""Evaluate a schedule, and where demands may not come, the method that made it."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import Evaluation, Evaluator, InfeasiblePlan, Trial
from hedgehaul.core.method import Plan
from hedgehaul.problems.deployment.accounts import costs_of, unmet_demands, use_of
from hedgehaul.problems.deployment.branching import FEW_NODES, branch
from hedgehaul.problems.deployment.column_generation import Relaxation
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.plan import from_tables, to_tables
from hedgehaul.problems.deployment.refill import refill
from hedgehaul.problems.deployment.schedule import Schedule
from hedgehaul.problems.deployment.tier import Tier
from hedgehaul.problems.deployment.tiers import Tiers
from hedgehaul.problems.deployment.two_stage import evaluate as two_stage
from hedgehaul.problems.deployment.two_stage.data import TwoStageInstance
from hedgehaul.solver.solution import SolverError, SolverUnavailable

_PERCENTILES = {"min": 0, "p05": 5, "median": 50, "p95": 95, "max": 100}
#: The search for a cheaper schedule is a side check: it gets this part of the time, and at most so
#: many seconds.
_SEARCH_SHARE, _SEARCH_SECONDS = 0.25, 5.0
#: It only refills above this many docks, where a solver can run long without a look at its clock.
_SEARCH_DOCKS = 2000
#: Demand sets are drawn in batches of this many cells, and of at least this many sets.
_BATCH, _LEAST_BATCH = 2_000_000, 100


def evaluate(instance: Instance | TwoStageInstance, trial: Trial, context: Context) -> Evaluation:
    if isinstance(instance, TwoStageInstance):
        return two_stage.evaluate(instance, trial, context)
    if "build" in trial.plan and trial.plan["build"]["units"].any():
        raise InfeasiblePlan("the plan builds capacity, which needs the setting ready_day")
    schedule = from_tables(instance, trial.plan)
    tables = use_of(instance, schedule)
    metrics = costs_of(instance, schedule) | {
        f"{name}_use": float(table["used"].sum() / table["limit"].sum())
        for name, table in tables.items()
        if table["limit"].any()
    }
    tables = {f"{name}_use": table for name, table in tables.items()}
    tables["unmet"] = unmet_demands(instance, schedule)
    value = metrics["value"]
    # A method that sums the same terms in another order may be this far off.
    tolerance = float(np.finfo(float).eps * instance.unmet_cost[schedule.demands(instance)].sum())
    evaluation = Evaluation(value, 0.0, 1, draws=np.array([value]))
    notes = []
    if saving := _hidden_saving(instance, schedule, context):
        metrics["avoidable_cost"] = saving
        notes.append(f"the schedule is not the best: another costs {saving:.8g} less")
    if instance.uncertain:
        evaluation = _own_value(instance, schedule, trial.samples, context)
        sets, cut_short = _demand_sets(instance, schedule, trial, context)
        tables["demand_sets"], notes = sets, notes + cut_short
        for name in ("value", "gap_to_relaxation"):
            levels = np.percentile(sets[name], list(_PERCENTILES.values()))
            metrics |= {f"{name}_{n}": float(x) for n, x in zip(_PERCENTILES, levels, strict=True)}
        for name in ("gap_to_relaxation", "cost", "unmet_demands"):
            metrics[f"{name}_mean"] = float(sets[name].mean())
        if trial.replan is not None:
            metrics["value_with_foresight"] = float(sets["value"].mean())
    return replace(
        evaluation,
        bound=value,
        tolerance=tolerance,
        improvement=saving,
        metrics=metrics,
        tables=tables,
        message="; ".join(notes),
    )


def _own_value(
    instance: Instance, schedule: Schedule, samples: int, context: Context
) -> Evaluation:
    """The exact expected value of a schedule that is kept, and its value in each demand set."""
    met, count = schedule.demands(instance), len(instance.demands)
    earned = instance.date_value[schedule.docks.date] - instance.sources.cost[schedule.sources]
    rng, batch = np.random.default_rng(context.seed), max(_BATCH // count, _LEAST_BATCH)
    parts = []
    for first in range(0, samples, batch):
        comes = rng.random((min(batch, samples - first), count)) < instance.probability
        parts.append(comes[:, met] @ earned)
        if context.expired:
            break
    mean, draws = math.fsum((instance.probability[met] * earned).tolist()), np.concatenate(parts)
    return Evaluation(mean, 0.0, len(draws), draws=draws)


def _hidden_saving(instance: Instance, schedule: Schedule, context: Context) -> float:
    """What a short search saves, where large costs would hide that from a gap on the value."""
    tiers = Tiers(instance, context.child(context.remaining))
    if tiers.ordinary:
        return 0.0
    given = tiers.presolved(schedule)

    def improve(tier: Tier, start: Schedule) -> Schedule:
        starts = [refill(tier.instance, each, tiers.context) for each in (given, start)]
        found = max(starts, key=lambda each: each.value(tier.instance))
        if tier.instance.dock_count <= _SEARCH_DOCKS:
            with suppress(SolverUnavailable):
                found = branch(tiers, tier, found, FEW_NODES)
        return found

    with tiers.context.within(min(_SEARCH_SHARE * context.remaining, _SEARCH_SECONDS)):
        found = tiers.solve(improve, given, context.gap)
    more = schedule.paid(instance) - tiers.restored(found).paid(instance)
    saving = math.fsum((instance.costs * more).tolist())
    least = context.gap * tiers.lowest.own_cost(found) + tiers.lowest.noise
    return saving if saving > least * tiers.lowest.unit else 0.0


def _demand_sets(
    instance: Instance, schedule: Schedule, trial: Trial, context: Context
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each draw of the demands that come, and notes on what time cut short.

    A set drawn again is not solved again. A method cannot be stopped from here, so after the first
    set none is begun unless the time left would do for the slowest so far.
    """
    rng = np.random.default_rng(context.seed)
    known: dict[bytes, dict[str, float]] = {}
    rows: list[dict[str, float]] = []
    notes, slowest = [], 0.0
    began = context.elapsed
    for sample in range(1, trial.samples + 1):
        comes = rng.random(len(instance.demands)) < instance.probability
        key = np.packbits(comes).tobytes()
        if key not in known:
            if rows and context.remaining <= slowest:
                break
            started, drawn = context.elapsed, instance.only(np.flatnonzero(comes))
            # The relaxation is solved here, whatever the method says of itself.
            relaxation = Relaxation(Tiers(drawn, context.child(context.remaining)))
            if not relaxation.solved:
                if rows:
                    break
                notes.append("time ran out in the first set's relaxation, so its gap is overstated")
            kept = to_tables(instance, schedule[comes[schedule.demands(instance)]])
            known[key] = _evaluate_set(drawn, kept, trial, relaxation.bound)
            slowest = max(slowest, context.elapsed - started)
        rows.append({"sample": sample, **known[key]})
        left = min((context.elapsed - began) * (trial.samples / sample - 1), context.remaining)
        context.notice(
            f"scheduled {sample:,} of {trial.samples:,} demand sets, about {left / 60:.0f} min to "
            "go (--samples sets how many)"
        )
    if len(rows) < trial.samples:
        notes.append(
            f"the time limit ended the evaluation after {len(rows):,} of {trial.samples:,} demand "
            "sets, and the metrics by set are of those alone (--time-limit gives it longer)"
        )
    return pd.DataFrame(rows), notes


def _evaluate_set(drawn: Instance, plan: Plan, trial: Trial, bound: float) -> dict[str, float]:
    """Schedule one set with the method. Without a method, `plan` stands."""
    if trial.replan is not None:
        outcome = trial.replan(drawn)
        if outcome.plan is None:
            raise SolverError(f"the method gave no plan for a demand set: {outcome.status}")
        plan = outcome.plan
    costs = costs_of(drawn, from_tables(drawn, plan))
    return {
        "demands": len(drawn.demands),
        **{name: costs[name] for name in ("unmet_demands", "cost", "value")},
        "relaxation": bound,
        "gap_to_relaxation": max(1 - costs["value"] / bound, 0.0) if bound > 0 else 0.0,
    }


EVALUATOR: Evaluator[Instance | TwoStageInstance] = evaluate
