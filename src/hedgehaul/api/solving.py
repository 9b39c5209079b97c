"""Solve an instance, then have the problem evaluate the plan."""

import logging
import os
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

from hedgehaul.algorithms.context import Context, Progress
from hedgehaul.api.inputs import Location, Settings, Tables, loaded, origin_of
from hedgehaul.api.noise import without_noise
from hedgehaul.api.result import Result
from hedgehaul.api.settings import GAP, TIME_LIMIT, check_run, options_of, run_context
from hedgehaul.core import registry, run
from hedgehaul.core.check import check
from hedgehaul.core.loading import Loaded
from hedgehaul.core.method import Method, Options, Outcome
from hedgehaul.core.problem import Problem
from hedgehaul.core.records import EvaluationRecord, SolveRecord
from hedgehaul.core.sources import Source, is_file
from hedgehaul.solver.choice import resolve
from hedgehaul.solver.setup import OptionValue
from hedgehaul.tables.dataset import InputError
from hedgehaul.tables.names import unknown

_log = logging.getLogger(__name__)

# The baseline is only for comparison: it gets the time that the method took, or at least this.
_BASELINE_SECONDS = 60.0
# The evaluator's proofs and searches get the method's time limit, or at least this.
_EVALUATION_SECONDS = 20.0


def solve(
    instance: Tables,
    method: Location | None = None,
    *,
    settings: Settings | None = None,
    options: Mapping[str, object] | None = None,
    solver: str = "auto",
    time_limit: float = TIME_LIMIT,
    gap: float = GAP,
    threads: int = 1,
    seed: int = 0,
    samples: int | None = None,
    baseline: bool = False,
    checkpoint: Location | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    solver_options: Mapping[str, OptionValue] | None = None,
    solver_log: Location | None = None,
    write_models: Location | None = None,
) -> Result:
    """Make a plan with `method` and evaluate it in simulation.

    `method` is a name, by default the instance's usual one, or a Python file that defines METHOD.
    `settings` replace the instance's own, and `options` are the method's.
    `samples` is the number of scenarios: the problem's own by default, and 0 for no evaluation.
    With `baseline`, the plan of the problem's baseline method is evaluated in the same scenarios.
    `solver_options` are in the solver's own names. Its output is appended to the file `solver_log`,
    and models are written as MPS into the folder `write_models`.
    At the time limit, or on Ctrl-C, the result is the best so far. Bad input raises InputError;
    a method that cannot give an answer says why in the result's `status` and `message`.
    """
    check_run(solver, time_limit, gap, threads, seed, samples)
    case = loaded(instance, settings or {})
    files = solver_log, write_models, checkpoint
    template = run_context(
        solver, time_limit, gap, threads, seed, solver_options, *files, on_progress
    )
    result = solve_loaded(case, method, options or {}, template, samples, baseline)
    return replace(result, _origin=origin_of(instance, case, settings or {}))


def solve_loaded(
    case: Loaded,
    wanted: Location | None,
    given: Mapping[str, object],
    template: Context,
    samples: int | None,
    baseline: bool,
) -> Result:
    """As `solve`, with the run's settings in `template`."""
    problem = case.problem
    name, method = method_for(case, wanted)
    options = method_options(case, name, method, given)
    samples = problem.samples if samples is None else samples
    template = replace(template, solver=resolve(template.solver))

    _log.info("Solving with %s on %s", name, template.solver)
    instance = run.instance_for(case, name)
    context = replace(template)  # with a fresh clock
    solved = run.run_method(problem, method, instance, options, context, name)
    planned, interrupted = solved.outcome.plan is not None, context.interrupted
    if template.checkpoint and planned and not template.checkpoint.exists():
        _log.warning("%s wrote no checkpoint to %s", name, template.checkpoint)
    remarks = ["stopped by Ctrl-C"] * (interrupted and solved.outcome.status == "limit")

    if samples and planned:
        _log.info("Evaluating the plan of %s%s", name, " (Ctrl-C again skips this)" * interrupted)
    limit = max(template.time_limit, _EVALUATION_SECONDS)
    evaluating = replace(template, time_limit=limit, checkpoint=None, on_progress=None)
    evaluated, exact = None, solved
    solved = _without_noise(case, solved)
    try:
        replan = run.replanner(run.on_copies(problem, name, method), options, template)
        evaluated = run.evaluate_run(case, solved, samples, replan, evaluating)
        if solved is not exact and _is_refuted(problem, solved, evaluated):
            # A problem from outside may have limits that do not forgive the last digit.
            again = run.evaluate_run(case, exact, samples, replan, replace(evaluating))
            if not _is_refuted(problem, exact, again):
                solved, evaluated = exact, again
    except KeyboardInterrupt:
        remarks, interrupted = [*remarks, "Ctrl-C stopped the evaluation"], True
    result = _result(case, method, solved, evaluated, template, "; ".join(remarks))

    compared, baseline_name = None, problem.roles_for(case.instance).baseline
    if baseline and result.evaluation and baseline_name not in (None, name) and not interrupted:
        limit = min(template.time_limit, max(solved.seconds, _BASELINE_SECONDS))
        _log.info("For comparison, the baseline:")
        brief = replace(template, time_limit=limit, checkpoint=None)
        compared = solve_loaded(case, baseline_name, {}, brief, samples, baseline=False)
    return replace(result, baseline=compared, _interrupted=interrupted)


def failed(case: Loaded, wanted: Location | None, template: Context, cause: str) -> Result:
    """The result of a run that could not be made."""
    name, method = method_for(case, wanted)
    outcome, solver = Outcome("failed", message=cause), resolve(template.solver)
    solved = SolveRecord(name, case.problem.name, "instance", name, solver, outcome, 0.0)
    return _result(case, method, solved, None, template, "")


def _result(
    case: Loaded,
    method: Method,
    solved: SolveRecord,
    evaluated: EvaluationRecord | None,
    template: Context,
    remarks: str,
) -> Result:
    problem, outcome = case.problem, solved.outcome
    verdict = check(problem, solved, evaluated).saying(remarks)
    plan = outcome.plan
    if evaluated and evaluated.status == "infeasible":
        plan = None
    elif evaluated and plan is not None:
        plan = run.typed_plan(case, solved.method, plan)
    return Result(
        problem=problem.name,
        method=solved.method,
        solver=solved.solver,
        status=verdict.status,
        criterion=outcome.criterion or problem.criterion_of(case.instance),
        objective=None if outcome.plan is not None and plan is None else outcome.objective,
        lower_bound=verdict.lower_bound,
        upper_bound=verdict.upper_bound,
        lower_bound_confidence=verdict.lower_bound_confidence,
        upper_bound_confidence=verdict.upper_bound_confidence,
        gap=verdict.gap,
        seconds=solved.seconds,
        message=verdict.message,
        plan=deepcopy(plan),  # the caller's to edit; the record keeps the method's
        evaluation=evaluated.evaluation if evaluated else None,
        baseline=None,
        solver_options=dict(template.setup.options),
        _loaded=case,
        _record=replace(solved, outcome=replace(outcome, plan=plan)),
        _summary=method.summary,
    )


def _without_noise(case: Loaded, solved: SolveRecord) -> SolveRecord:
    """The plan is rounded before it is evaluated, so that what is checked is what is shown."""
    plan = solved.outcome.plan or {}
    rounded = without_noise(plan, case.data)
    if all(rounded[name].equals(frame) for name, frame in plan.items()):
        return solved
    return replace(solved, outcome=replace(solved.outcome, plan=rounded))


def _is_refuted(problem: Problem, solved: SolveRecord, evaluated: EvaluationRecord) -> bool:
    return evaluated.status == "infeasible" or bool(check(problem, solved, evaluated).refuted)


def method_for(case: Loaded, wanted: Location | None) -> tuple[str, Method]:
    """As `find_method`, or else the instance's default."""
    default = case.problem.roles_for(case.instance).default
    return find_method(case.problem, default if wanted is None else wanted)


def method_options(case: Loaded, name: str, method: Method, given: Mapping[str, object]) -> Options:
    if not isinstance(given, Mapping):
        raise InputError(f"options must map names to values, not be {given!r}")
    for option in given:
        if option in case.data.scalars and option not in method.options.model_fields:
            raise InputError(
                f"{option} is a setting of the instance, and no option of the method {name}: "
                "give it with --with (settings= in Python)"
            )
    return options_of(method.options, given, f"method {name}")


def find_method(problem: Problem, wanted: Location) -> tuple[str, Method]:
    """A method and its name: one that is named, or the METHOD of a Python file."""
    text = os.fspath(wanted)
    if is_file(text):
        # Its name keeps the ending, so that it is never taken for a built-in method.
        return Path(text).name, Source.in_file("METHOD", Path(text)).load(Method)
    known = registry.methods(problem)
    name = text if text in known else text.strip().lower()
    if name not in known:
        raise InputError(unknown(f"{problem.name} method", text, known))
    return name, registry.method(problem, name, known[name])
