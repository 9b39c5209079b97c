"""Run a method on an instance."""

import logging
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import get_args

import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.problems import registry
from hedgehaul.problems.method import Outcome, Status
from hedgehaul.problems.running import Solved, run_method
from hedgehaul.solver.choice import open_session
from hedgehaul.solver.solution import SolverUnavailable
from hedgehaul.store.provenance import Provenance
from hedgehaul.store.records import SolveRecord, write_record
from hedgehaul.study import methods
from hedgehaul.study.stages.stored import stored_instance
from hedgehaul.study.task import Task, Workplace, check_for_shortage, checkpoint_of

_log = logging.getLogger(__name__)


def run(task: Task, place: Workplace) -> str:
    problem, given = registry.problem(task.problem), task.arguments
    source, instance = stored_instance(place.inputs[0])
    if instance is None:
        fail(task, place, f"the instance could not be made: {source.message}", 0.0, False)
        return "failed: there is no instance"
    method = methods.load(methods.MethodSource(*given["source"]))
    options = method.options.model_validate(given["options"])
    _warm_up(given["solver"])
    limits = given["time_limit"], given["gap"], place.threads
    context = Context(given["solver"], *limits, given["seed"], checkpoint_of(place.output))
    checked = replace(method, solve=lambda *arguments: _checked(method.solve(*arguments)))
    solved = run_method(problem, checked, instance, options, context)
    if context.interrupted:
        raise KeyboardInterrupt  # A solve that was cut short is not the study's solve.
    outcome = solved.outcome
    if outcome.status == "failed":
        check_for_shortage(outcome.message)
    for point in solved.trace:
        _log.info("after %.2f s: lower bound %s, upper bound %s", *point)
    _write(task, place, solved)
    return ": ".join(filter(None, (outcome.status, outcome.message)))


def fail(task: Task, place: Workplace, message: str, seconds: float, overran: bool) -> None:
    criterion = registry.problem(task.problem).criterion
    outcome = Outcome("limit" if overran else "failed", criterion=criterion, message=message)
    _write(task, place, Solved(outcome, seconds, []))


@cache
def _warm_up(solver: str) -> None:
    """Load the solver off the clock, or a job's first solve would seem slower than its others."""
    with suppress(SolverUnavailable, ImportError):
        open_session(None, solver)


def _checked(outcome: object) -> Outcome:
    """A researcher's method may return anything, and one bad record would spoil the database."""
    if not isinstance(outcome, Outcome):
        raise TypeError(f"solve must return an Outcome, not {type(outcome).__name__}")
    if outcome.status not in get_args(Status):
        raise ValueError(f"the status {outcome.status!r} is none of {', '.join(get_args(Status))}")
    plan = {} if outcome.plan is None else outcome.plan
    if not isinstance(plan, dict) or not all(isinstance(t, pd.DataFrame) for t in plan.values()):
        raise TypeError("a plan must be a dict of pandas tables")
    return replace(outcome, details={str(k): float(v) for k, v in outcome.details.items()})


def _write(task: Task, place: Workplace, solved: Solved) -> None:
    given = task.arguments
    record = SolveRecord(
        run_id=task.title,
        problem=task.problem,
        instance=given["instance"],
        method=given["method"],
        solver=given["solver"],
        outcome=solved.outcome,
        seconds=solved.seconds,
        trace=solved.trace,
        options=given["all_options"],
        seed=given["seed"],
        threads=place.threads,
        time_limit=given["time_limit"],
        target_gap=given["gap"],
        provenance=Provenance.here(given["solver"], place.output.stem),
    )
    write_record(place.output, record)
