"""Both stages of every scenario as one integer program."""

from dataclasses import replace

import numpy as np

from hedgehaul.algorithms.apart import run_apart
from hedgehaul.algorithms.benders import solve as engine
from hedgehaul.algorithms.benders.program import TwoStage
from hedgehaul.algorithms.benders.risk import Risk
from hedgehaul.algorithms.benders.solve import Report, Result
from hedgehaul.algorithms.context import Context
from hedgehaul.core.method import Method, Outcome, Skipped
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.methods.two_stage.model import Columns, Model
from hedgehaul.problems.deployment.methods.two_stage.planning import (
    TwoStageOptions,
    planned,
    two_stage,
)
from hedgehaul.problems.deployment.methods.two_stage.tiers import Solved
from hedgehaul.problems.deployment.program import MOST_DOCKS, MOST_TIMED_COLUMNS
from hedgehaul.problems.deployment.two_stage.data import TWO_STAGES, TwoStageInstance


def solve_whole(
    model: Model, risk: Risk, context: Context, report: Report, offered: list[Columns] | None = None
) -> Solved:
    if offered is None and model.dock_count > MOST_DOCKS:
        raise Skipped(
            f"the model would have {model.dock_count:,} dock variables, and extensive takes "
            f"{MOST_DOCKS:,}: use benders, which never lists those of the scenarios"
        )
    fallback, result = model.greedy(context), Result("limit")
    if not context.expired:
        program = model.program(integer=True, offered=offered)
        columns = sum(len(part) * len(part.stage.costs) for part in program.recourse)
        if columns + len(program.first.costs) <= MOST_TIMED_COLUMNS:
            result = _extensive(program, risk, context)
        else:
            result = run_apart(_extensive, (program, risk), context) or result
    report(*(bound if np.isfinite(bound) else None for bound in (result.lower, result.upper)))
    if result.x is None:
        return Solved(replace(result, upper=np.inf), fallback)
    return Solved(result, model.plan(result.x))


def _extensive(program: TwoStage, risk: Risk, context: Context) -> Result:
    return engine.extensive(program, context, risk, report=lambda lower, upper: None)


def solve(
    instance: Instance | TwoStageInstance, options: TwoStageOptions, context: Context
) -> Outcome:
    return planned(two_stage(instance), options, context, solve_whole, solve_whole, whole=True)


EXTENSIVE = Method(
    "With ready_day: one integer program over all scenarios, both stages whole. For small ones.",
    solve,
    TwoStageOptions,
    TWO_STAGES,
)
