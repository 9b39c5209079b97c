"""Solving and evaluating a run. `hedgehaul solve` and a study both come through here."""

import logging
import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import cache
from typing import TypeVar, get_args

import pandas as pd
from threadpoolctl import ThreadpoolController

from hedgehaul.algorithms.context import Context
from hedgehaul.core import registry
from hedgehaul.core.evaluation import Evaluation, InfeasiblePlan, Trial
from hedgehaul.core.loading import Loaded
from hedgehaul.core.method import Method, Options, Outcome, Plan, Skipped, Status
from hedgehaul.core.problem import Problem
from hedgehaul.core.provenance import Provenance
from hedgehaul.core.records import EvaluationRecord, SolveRecord
from hedgehaul.solver.solution import SolverUnavailable
from hedgehaul.tables.conform import conform
from hedgehaul.tables.dataset import Dataset, InputError
from hedgehaul.tables.notes import noting
from hedgehaul.tables.time.calendar import ON_AXIS, Calendar

Instance = TypeVar("Instance")

_log = logging.getLogger(__name__)


def run_method(
    problem: Problem[Instance],
    method: Method,
    instance: Instance,
    options: Options,
    context: Context,
    name: str = "",
) -> SolveRecord:
    """Solve with the method of this `name`. A refusal becomes "skipped" and a crash "failed".

    InputError passes through. The first Ctrl-C ends the method as its time limit would, and the
    second as a failure.
    """
    # A method may change its context, and is still held to what it was given.
    seed, threads, time_limit, gap = context.seed, context.threads, context.time_limit, context.gap
    try:
        _require_features(method, instance)
        with _blas().limit(limits=1), _stop_on_interrupt(context):
            outcome = _well_formed(method.solve(instance, options, context))
        if outcome.plan:
            outcome = replace(outcome, plan=_in_labels(problem, instance, outcome.plan))
    except (Skipped, SolverUnavailable) as refusal:
        outcome = Outcome("skipped", message=str(refusal))
    except InputError:
        raise
    except KeyboardInterrupt:
        context.interrupted = True
        outcome = Outcome("failed", message="stopped by Ctrl-C")
    except Exception as error:
        _log.debug("the method failed", exc_info=True)
        outcome = Outcome("failed", message=f"{type(error).__name__}: {error}")
    context.report(*outcome.proved_bounds)
    solver = outcome.solver or context.solver
    return SolveRecord(
        run_id=name,
        problem=problem.name,
        instance="instance",
        method=name,
        solver=solver,
        outcome=replace(outcome, criterion=outcome.criterion or problem.criterion_of(instance)),
        seconds=context.elapsed,
        trace=context.trace,
        options=options.model_dump(mode="json"),
        seed=seed,
        threads=threads,
        time_limit=time_limit,
        target_gap=gap,
        provenance=Provenance.here(solver),
    )


def evaluate_run(
    case: Loaded,
    solved: SolveRecord,
    samples: int,
    replan: Callable[[object], Outcome] | None,
    context: Context,
) -> EvaluationRecord:
    """Check and evaluate a run's plan. With no samples only its tables are checked."""
    outcome = solved.outcome
    record = EvaluationRecord(solved.run_id, "skipped", message="no plan", seed=context.seed)
    if outcome.plan is not None:
        try:
            plan = typed_plan(case, solved.method, outcome.plan)
            trial = Trial(plan, samples, outcome.policy, outcome.criterion, replan)
            found = run_evaluation(case.problem, case.instance, trial, context) if samples else None
        except (InfeasiblePlan, InputError) as error:
            record = replace(record, status="infeasible", message=str(error))
        except Exception as error:
            _log.debug("the evaluation failed", exc_info=True)
            record = replace(record, status="failed", message=f"{type(error).__name__}: {error}")
        else:
            if found is None:
                record = replace(record, message="no samples")
            else:
                record = replace(
                    record, status="evaluated", evaluation=found, message=found.message
                )
    return replace(record, seconds=context.elapsed, provenance=Provenance.here(context.solver))


def run_evaluation(
    problem: Problem[Instance], instance: Instance, trial: Trial[Instance], context: Context
) -> Evaluation:
    """Check and evaluate a plan. Raises InfeasiblePlan."""
    trial = replace(trial, criterion=trial.criterion or problem.criterion_of(instance))
    with _blas().limit(limits=1):
        evaluation = problem.evaluator(instance, trial, context)
    if not isinstance(evaluation, Evaluation):
        raise TypeError(f"an evaluator must return an Evaluation, not {type(evaluation).__name__}")
    return evaluation


def typed_plan(case: Loaded, method: str, plan: Plan) -> Plan:
    """A plan from outside code is read as one that a user typed would be. Raises InputError."""
    problem = case.problem
    if registry.is_built_in(problem, method):
        return plan
    typed = conform(Dataset(problem.name, tables=plan), problem.reader.plan, case.data)
    return _in_labels(problem, case.instance, typed.tables)


def replanner(
    method: Method[Instance, Options], options: Options, like: Context
) -> Callable[[Instance], Outcome]:
    """A `Trial.replan` that gives each instance a fresh clock and the settings of `like`."""
    return lambda instance: method.solve(
        instance, options, replace(like, checkpoint=None, on_progress=None)
    )


def instance_for(case: Loaded, method: str) -> object:
    """A method from outside may write to its instance, so it is not given the evaluator's."""
    if registry.is_built_in(case.problem, method):
        return case.instance
    with noting(None):  # The tables are copied too, since an array may be a view of a column.
        return case.problem.reader.build(deepcopy(case.data))


def on_copies(problem: Problem, name: str, method: Method) -> Method:
    """The method for `replanner`. One from outside gets a copy of what the evaluator hands it."""
    if registry.is_built_in(problem, name):
        return method

    def solve(instance: object, options: Options, context: Context) -> Outcome:
        try:
            instance = deepcopy(instance)
        except Exception as error:
            warn(f"{type(error).__name__}: {error}")
        return method.solve(instance, options, context)

    @cache  # once, and not for each scenario
    def warn(cause: str) -> None:
        _log.warning(
            "the instance cannot be copied (%s), so %s replans on the evaluator's own, "
            "and must not write to it",
            cause,
            name,
        )

    return replace(method, solve=solve)


def _require_features(method: Method, instance: object) -> None:
    used = getattr(instance, "uses_features", ())
    if unknown := tuple(name for name in used if name not in method.features):
        raise Skipped(
            f"the instance uses {', '.join(unknown)}, which this method does not declare: use "
            f"another method, or once this one allows for that, give it features={unknown!r}"
        )


def _in_labels(problem: Problem[Instance], instance: Instance, plan: Plan) -> Plan:
    """A method from outside may give times in the numbers that the built instance counts in."""
    calendar, schema = getattr(instance, "calendar", None), problem.reader.plan
    if not isinstance(calendar, Calendar) or not calendar.family:
        return plan
    whole = (
        plan[table.name][column.name]
        for table in schema.tables
        for column in table.columns
        if column.time in ON_AXIS
        and column.kind == "integer"
        and column.name in plan.get(table.name, ())
    )
    if any(cells.dtype.kind == "f" and (cells % 1 > 0).any() for cells in whole):
        return plan  # A label would hide the fraction from the check.
    return calendar.labelled(plan, schema)


def _well_formed(outcome: object) -> Outcome:
    """A researcher's method may return anything, and one bad record would spoil a database."""
    if not isinstance(outcome, Outcome):
        raise TypeError(f"solve must return an Outcome, not {type(outcome).__name__}")
    if outcome.status not in get_args(Status):
        raise ValueError(f"the status {outcome.status!r} is none of {', '.join(get_args(Status))}")
    for level in (outcome.lower_bound_confidence, outcome.upper_bound_confidence):
        if level is not None and not 0 < level < 1:
            raise ValueError(f"a confidence level lies between 0 and 1, and {level} does not")
    plan = {} if outcome.plan is None else outcome.plan
    if not isinstance(plan, dict) or not all(isinstance(t, pd.DataFrame) for t in plan.values()):
        raise TypeError("a plan must be a dict of pandas tables")
    return replace(
        outcome,
        objective=_finite(outcome.objective),
        lower_bound=_finite(outcome.lower_bound),
        upper_bound=_finite(outcome.upper_bound),
        model_bound=_finite(outcome.model_bound),
        details={str(name): _detail(name, value) for name, value in outcome.details.items()},
    )


def _detail(name: str, value: float) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise TypeError(f"details must be numbers, and {name!r} is {value!r}") from None


@cache
def _blas() -> ThreadpoolController:
    """It knows only the libraries that are loaded, and SciPy has a BLAS of its own."""
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


@contextmanager
def _stop_on_interrupt(context: Context) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(*_: object) -> None:
        if context.interrupted:
            raise KeyboardInterrupt
        context.interrupted = True

    previous = signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
