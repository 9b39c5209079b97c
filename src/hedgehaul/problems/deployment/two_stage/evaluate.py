"""Evaluate a first stage, by scheduling whole demands in each scenario."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from hedgehaul.algorithms.benders.risk import MEAN, Risk, measured
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import SUM_ROUNDING
from hedgehaul.core.arrays import Ints
from hedgehaul.core.evaluation import LEAST_SAMPLES, Evaluation, InfeasiblePlan, Trial
from hedgehaul.problems.deployment.accounts import costs_of
from hedgehaul.problems.deployment.data import positions
from hedgehaul.problems.deployment.nesting import find_crossing
from hedgehaul.problems.deployment.two_stage.criterion import (
    EXPECTED_COST,
    risk_in,
)
from hedgehaul.problems.deployment.two_stage.data import FirstStage, Scenarios, TwoStageInstance
from hedgehaul.problems.deployment.two_stage.interval import CONFIDENCE, Sample, upper_bound
from hedgehaul.problems.deployment.two_stage.plan import from_tables
from hedgehaul.problems.deployment.two_stage.recourse import Scheduled, left_unmet, scheduled
from hedgehaul.solver.solution import Floats

_Item = TypeVar("_Item")

#: A hard scenario may take this many times its even share of the time that is left.
_SHARES = 3
#: Where groups are nested, no relaxation's value is over this many times the best schedule's.
_GUARANTEE = 4.0
_PARTS = ("dock_cost", "supplier_cost", "unmet_cost")


class Evaluated(NamedTuple):
    """A scenario's second stage: its numbers, the demands that come, and those left unmet."""

    numbers: dict[str, float]
    demands: Ints
    unmet: pd.DataFrame


def evaluate(instance: TwoStageInstance, trial: Trial, context: Context) -> Evaluation:
    plan = from_tables(instance, trial.plan)
    if (risk := risk_in(trial.criterion or EXPECTED_COST)) is None:
        raise InfeasiblePlan(
            f"with ready_day a plan is judged by its cost, not {trial.criterion!r}"
        )
    listed = instance.scenarios
    if listed:
        evaluated, chances = _listed(instance, plan, listed, context), listed.probabilities
    else:
        evaluated = _sampled(instance, plan, trial.samples, context)
        chances = np.full(len(evaluated), 1 / len(evaluated))
    rows = pd.DataFrame([one.numbers for one in evaluated])
    costs, least, split = (
        instance.cost_of(plan) + rows[name].to_numpy() for name in ("cost", "least", "split")
    )
    notes = []
    if unsolved := int((rows["relaxed"] == 0).sum()):
        notes.append(
            f"{unsolved:,} of {len(rows):,} scenarios were scheduled without their relaxation, for "
            "lack of time (--time-limit) or of a licence, so the cost is overstated"
        )
    elif rushed := int((rows["finished"] == 0).sum()):
        notes.append(
            f"the time (--time-limit) or the licence ended the search in {rushed:,} of "
            f"{len(rows):,} scenarios, so the mean cost may be overstated by up to "
            f"{chances @ (costs - least):.3g}"
        )
    if listed:
        evaluation = Evaluation(float(chances @ costs), 0.0, len(costs), draws=costs)
        bound, optimistic = (measured(risk, each, chances) for each in (costs, least))
        evaluation = replace(evaluation, weights=chances, bound=bound, optimistic=optimistic)
    else:
        evaluation, doubt = _estimated(instance, plan, risk, costs, evaluated, context)
        notes += [doubt] * bool(doubt)
        if len(costs) < trial.samples:
            notes.append(
                f"the time limit ended the evaluation after {len(costs):,} of {trial.samples:,} "
                "scenarios (--time-limit gives it longer)"
            )
    metrics = _metrics(instance, plan, rows, chances)
    if risk != MEAN:
        metrics["risk_adjusted_cost"] = measured(risk, costs, chances)
    scenarios = {
        "scenario": listed.names if listed else np.arange(len(costs)) + 1,
        "probability": chances,
        **{name: rows[name].astype(np.int64) for name in ("demands", "unmet_demands")},
        "cost": costs,
        "split_cost": np.where(rows["relaxed"], split, np.nan),
        "value": rows["value"],
        "relaxation": (rows["value"] + rows["cost"] - rows["split"]).where(rows["relaxed"] > 0),
    }
    tables = {
        "scenarios": pd.DataFrame(scenarios),
        "at_risk": _at_risk(instance, evaluated, chances),
    }
    if not unsolved:
        metrics |= _integrality(instance, tables["scenarios"], float(chances @ least))
    tolerance = SUM_ROUNDING * float(costs.max())
    return replace(
        evaluation, tolerance=tolerance, metrics=metrics, tables=tables, message="; ".join(notes)
    )


def _listed(
    instance: TwoStageInstance, plan: FirstStage, scenarios: Scenarios, context: Context
) -> list[Evaluated]:
    """Every scenario is scheduled, if only greedily once the time is up."""
    left, count = instance.left_by(plan), len(scenarios.names)

    def one(k: int) -> Evaluated:
        context.notice(f"scheduled {k:,} of {count:,} scenarios")
        return _evaluated(instance, left, scenarios.demands[k], context, count - k)

    return _each(one, range(count), context)


def _each(
    work: Callable[[_Item], Evaluated], items: Iterable[_Item], context: Context
) -> list[Evaluated]:
    if context.threads == 1:
        return list(map(work, items))
    threads = ThreadPoolExecutor(context.threads)
    try:
        return list(threads.map(work, items))
    except KeyboardInterrupt:
        context.interrupted = True  # It reaches this thread alone, and the others must end too.
        raise
    finally:
        threads.shutdown(cancel_futures=True)


def _sampled(
    instance: TwoStageInstance, plan: FirstStage, samples: int, context: Context
) -> list[Evaluated]:
    """The first of the seed's draws, as many as the time allows. A repeat is not solved again."""
    rng, left = np.random.default_rng(context.seed), instance.left_by(plan)
    solved: dict[bytes, Evaluated] = {}
    evaluated: list[Evaluated] = []
    while len(evaluated) < samples and not (evaluated and context.expired):
        batch = [instance.draw(rng) for _ in range(min(context.threads, samples - len(evaluated)))]
        new = {comes.tobytes(): comes for comes in batch if comes.tobytes() not in solved}
        # Fewer scenarios that are well scheduled say more than many that are not.
        waiting = max(min(samples, LEAST_SAMPLES) - len(evaluated), 1)
        work = partial(_evaluated, instance, left, context=context, waiting=waiting)
        half = context.remaining / 2
        found = _each(work, [instance.pending[comes] for comes in new.values()], context)
        cut_off = context.remaining < half and not _relaxed(found)
        if cut_off and len(evaluated) >= LEAST_SAMPLES and _relaxed(evaluated[-1:]):
            break
        solved.update(zip(new, found, strict=True))
        evaluated += [solved[comes.tobytes()] for comes in batch]
        context.notice(f"scheduled {len(evaluated):,} of {samples:,} scenarios (--samples)")
    return evaluated


def _relaxed(evaluated: list[Evaluated]) -> bool:
    return all(one.numbers["relaxed"] for one in evaluated)


def _evaluated(
    instance: TwoStageInstance, left: Floats, demands: Ints, context: Context, waiting: int
) -> Evaluated:
    second = instance.second(left, demands)
    share = min(_SHARES * context.threads / (waiting + _SHARES - 1), 1.0)
    found = scheduled(second, context, share * context.remaining)
    numbers = costs_of(second, found.schedule) | {"demands": len(demands)}
    numbers |= {name: float(getattr(found, name)) for name in Scheduled._fields[1:]}
    return Evaluated(numbers, demands, left_unmet(second, found.schedule))


def _estimated(
    instance: TwoStageInstance,
    plan: FirstStage,
    risk: Risk,
    costs: Floats,
    evaluated: list[Evaluated],
    context: Context,
) -> tuple[Evaluation, str]:
    """A sample's evaluation, and what is amiss with its bound."""
    base, pending = instance.base, instance.pending

    def ceiling() -> float:
        """No demand lowers the cost by coming."""
        every = instance.second(instance.left_by(plan), pending[base.probability[pending] > 0])
        return instance.cost_of(plan) + scheduled(every, context, context.remaining).cost

    names = pd.Index(base.demands)
    unmet = [names.get_indexer(one.unmet["demand"]) for one in evaluated]
    sample = Sample(costs, [one.demands for one in evaluated], unmet)
    bound, doubt = upper_bound(base, pending, risk, sample, ceiling)
    confidence = None if bound is None else CONFIDENCE
    return replace(Evaluation.sampled(costs), bound=bound, confidence=confidence), doubt


def _metrics(
    instance: TwoStageInstance, plan: FirstStage, rows: pd.DataFrame, chances: Floats
) -> dict[str, float]:
    """Of both stages together, on average."""
    first = costs_of(instance.first, plan.schedule)
    names = ("cost", *_PARTS, "met_demands", "unmet_demands")
    metrics = {name: first[name] + float(chances @ rows[name]) for name in names}
    building = float(instance.build_cost @ plan.build)
    return metrics | {
        "cost": metrics["cost"] + building,
        "build_cost": building,
        "units_built": float(plan.build.sum()),
        "unmet_known_demands": first["unmet_demands"],
    }


def _integrality(
    instance: TwoStageInstance, scenarios: pd.DataFrame, least: float
) -> dict[str, float]:
    """What whole demands cost beside split ones, and the worst second stage's ratio of values."""
    whole, split = (float(scenarios["probability"] @ scenarios[c]) for c in ("cost", "split_cost"))
    earning = scenarios[scenarios["value"] > 0]
    ratios = (earning["relaxation"] / earning["value"]).to_numpy()
    metrics = {"split_cost": split, "value_ratio_max": float(ratios.max(initial=1.0))}
    if split > 0 or not whole:
        metrics["integrality_gap"] = whole / split - 1 if whole else 0.0
        metrics["integrality_gap_min"] = max(least / split - 1, 0.0) if whole else 0.0
    base = instance.base
    later = base.days[base.limit_day] >= instance.ready_day
    limits = replace(base, limit_group=base.limit_group[later], limit_day=base.limit_day[later])
    if find_crossing(limits) is None:
        metrics["value_ratio_guarantee"] = _GUARANTEE
    return metrics


def _at_risk(
    instance: TwoStageInstance, evaluated: list[Evaluated], chances: Floats
) -> pd.DataFrame:
    """The uncertain demands that some scenario leaves unmet, each with its likeliest reason."""
    base = instance.base
    comes = np.zeros(len(base.demands))
    for one, chance in zip(evaluated, chances, strict=True):
        comes[one.demands] += chance
    cases = pd.concat([one.unmet for one in evaluated])
    cases["chance"] = np.repeat(chances, [len(one.unmet) for one in evaluated])
    by_reason = cases.groupby(["demand", "reason"], as_index=False)["chance"].sum()
    by_demand = by_reason.sort_values("chance", kind="stable").groupby("demand")
    unmet = by_demand["chance"].sum()
    risky = positions(base.demands, unmet.index)
    table = {
        "demand": base.demands[risky],
        "comes": comes[risky].clip(0, 1),
        "unmet_if_it_comes": (unmet.to_numpy() / comes[risky]).clip(0, 1),
        "expected_unmet_cost": unmet.to_numpy() * base.unmet_cost[risky],
        "reason": by_demand["reason"].last().to_numpy(),
    }
    return pd.DataFrame(table).sort_values(
        "expected_unmet_cost", ascending=False, kind="stable", ignore_index=True
    )
