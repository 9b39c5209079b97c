"""Solve an instance, then have the problem price the plan."""

import logging
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from hedgehaul.algorithms.context import Context, Progress
from hedgehaul.api.inputs import Location, Tables, loaded
from hedgehaul.api.result import Result
from hedgehaul.api.settings import TIME_LIMIT, check_run, options_of
from hedgehaul.problems import running
from hedgehaul.problems.evaluation import Evaluation, InfeasiblePlan, Trial
from hedgehaul.problems.loading import Loaded
from hedgehaul.problems.method import Outcome
from hedgehaul.problems.problem import Problem
from hedgehaul.solver.choice import resolve
from hedgehaul.store.provenance import Provenance
from hedgehaul.store.records import SolveRecord
from hedgehaul.tables.dataset import InputError
from hedgehaul.tables.names import unknown

_log = logging.getLogger(__name__)

# The baseline is only a yardstick: it gets the time that the method took, or at least this.
_BASELINE_SECONDS = 60.0


def solve(
    instance: Tables,
    method: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    solver: str = "auto",
    time_limit: float = TIME_LIMIT,
    gap: float = 1e-4,
    threads: int = 1,
    seed: int = 0,
    samples: int | None = None,
    baseline: bool = False,
    checkpoint: Location | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Make a plan with `method` (by default the problem's first), and price it in simulation.

    `samples` is the number of scenarios: the problem's own by default, and 0 for no evaluation.
    With `baseline`, the plan of the problem's baseline method is priced in the same scenarios.
    At the time limit, or on Ctrl-C, the result is the best so far. Bad input raises InputError;
    a method that cannot give an answer says why in the result's `status` and `message`.
    """
    check_run(solver, time_limit, gap, threads, seed, samples)
    file = None if checkpoint is None else Path(checkpoint)
    like = Context(solver, time_limit, gap, threads, seed, file, on_progress)
    return solve_loaded(loaded(instance), method, options or {}, like, samples, baseline)


def solve_loaded(
    case: Loaded,
    name: str | None,
    given: Mapping[str, Any],
    like: Context,
    samples: int | None,
    baseline: bool,
) -> Result:
    """As `solve`, with the run's settings in `like`."""
    problem = case.problem
    name = method_named(problem, name)
    method = problem.method(name)
    options = options_of(method.options, given, f"method {name}")
    samples = problem.samples if samples is None else samples
    if like.checkpoint and like.checkpoint.is_dir():
        raise InputError(f"{like.checkpoint}: it is a folder, and a checkpoint is a file")
    solver = resolve(like.solver)

    _log.info("Solving with %s on %s", name, solver)
    context = replace(like, solver=solver)  # with a fresh clock
    try:
        solved = running.run_method(problem, method, case.instance, options, context)
    except KeyboardInterrupt:
        failure = Outcome("failed", criterion=problem.criterion, message="stopped by Ctrl-C")
        solved = running.Solved(failure, context.elapsed, context.trace)
    outcome, evaluation, interrupted = solved.outcome, None, context.interrupted
    if like.checkpoint and outcome.plan is not None and not like.checkpoint.exists():
        _log.warning("%s wrote no checkpoint to %s", name, like.checkpoint)
    if interrupted and outcome.status == "limit":
        outcome = _saying(outcome, "stopped by Ctrl-C")

    if samples and outcome.plan is not None:
        again = " (Ctrl-C again skips this)" * interrupted
        _log.info("Pricing the plan of %s%s", name, again)
        replan = running.replanner(method, options, context)
        trial = Trial(outcome.plan, samples, outcome.policy, outcome.criterion, replan)
        try:
            outcome, evaluation = _price(case, outcome, trial, context)
        except KeyboardInterrupt:
            outcome, interrupted = _saying(outcome, "Ctrl-C stopped the evaluation"), True

    yardstick = None
    if baseline and evaluation is not None and name != problem.baseline and not interrupted:
        limit = min(like.time_limit, max(solved.seconds, _BASELINE_SECONDS))
        _log.info("For comparison, the baseline:")
        brief = replace(context, time_limit=limit, checkpoint=None)
        yardstick = solve_loaded(case, problem.baseline, {}, brief, samples, baseline=False)

    bounds = running.final_bounds(problem, outcome, evaluation)
    record = SolveRecord(
        *(name, problem.name, "instance", name, solver, outcome, solved.seconds, solved.trace),
        options=options.model_dump(mode="json"),
        seed=like.seed,
        threads=like.threads,
        time_limit=like.time_limit,
        target_gap=like.gap,
        provenance=Provenance.here(solver),
    )
    return Result(
        problem=problem.name,
        method=name,
        solver=solver,
        status=outcome.status,
        criterion=outcome.criterion or problem.criterion,
        objective=outcome.objective,
        lower_bound=bounds.lower,
        upper_bound=bounds.upper,
        upper_bound_confidence=bounds.confidence,
        gap=bounds.gap,
        seconds=solved.seconds,
        message=outcome.message,
        plan=deepcopy(outcome.plan),  # the caller's to edit; the record keeps the method's
        evaluation=evaluation,
        baseline=yardstick,
        _loaded=case,
        _record=record,
    )


def method_named(problem: Problem, name: str | None) -> str:
    chosen = problem.default_method if name is None else name.strip().lower()
    if chosen not in problem.methods:
        raise InputError(unknown(f"{problem.name} method", name, problem.methods))
    return chosen


def _price(
    case: Loaded, outcome: Outcome, trial: Trial, like: Context
) -> tuple[Outcome, Evaluation | None]:
    """A plan that breaks a limit is withdrawn. One that only cannot be priced is kept."""
    context = Context(like.solver, gap=like.gap, threads=like.threads, seed=like.seed)
    try:
        return outcome, running.run_evaluation(case.problem, case.instance, trial, context)
    except InfeasiblePlan as error:
        message = f"the method's plan fails the problem's own check: {error}"
        return Outcome("failed", criterion=outcome.criterion, message=message), None
    except Exception as error:
        _log.debug("the evaluation failed", exc_info=True)
        return _saying(outcome, f"the plan could not be priced: {error}"), None


def _saying(outcome: Outcome, more: str) -> Outcome:
    return replace(outcome, message="; ".join(filter(None, (outcome.message.rstrip("."), more))))
