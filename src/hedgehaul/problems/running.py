"""Running a method or an evaluator, the same way for the command line and the pipeline."""

import logging
import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from hedgehaul.algorithms.context import Context, Progress, relative_gap
from hedgehaul.problems.evaluation import Evaluation, Trial
from hedgehaul.problems.method import Method, Options, Outcome, Skipped
from hedgehaul.problems.problem import Problem
from hedgehaul.solver.solution import SolverUnavailable
from hedgehaul.tables.dataset import InputError

_log = logging.getLogger(__name__)
_blas = ThreadpoolController()


@dataclass(frozen=True)
class Solved:
    """An outcome with its wall time and its bounds over time."""

    outcome: Outcome
    seconds: float
    trace: list[Progress]


class Bounds(NamedTuple):
    """The bounds to report. `confidence` is the upper bound's level when it is sampled."""

    lower: float | None
    upper: float | None
    confidence: float | None

    @property
    def gap(self) -> float | None:
        gap = relative_gap(self.lower, self.upper)
        return gap if math.isfinite(gap) else None


def run_method(
    problem: Problem, method: Method, instance: Any, options: Options, context: Context
) -> Solved:
    """Solve. A refusal becomes "skipped" and a crash "failed", each with its reason.

    InputError passes through. The first Ctrl-C ends the method as its time limit would.
    """
    try:
        with _blas.limit(limits=1), _stop_on_interrupt(context):
            outcome = method.solve(instance, options, context)
    except (Skipped, SolverUnavailable) as refusal:
        outcome = Outcome("skipped", message=str(refusal))
    except InputError:
        raise
    except Exception as error:
        _log.debug("the method failed", exc_info=True)
        outcome = Outcome("failed", message=f"{type(error).__name__}: {error}")
    outcome = replace(
        outcome,
        objective=_finite(outcome.objective),
        lower_bound=_finite(outcome.lower_bound),
        upper_bound=_finite(outcome.upper_bound),
        criterion=outcome.criterion or problem.criterion,
    )
    context.report(outcome.lower_bound, outcome.upper_bound)
    return Solved(outcome, context.elapsed, context.trace)


def run_evaluation(problem: Problem, instance: Any, trial: Trial, context: Context) -> Evaluation:
    """Check and price a plan. Raises InfeasiblePlan."""
    trial = replace(trial, criterion=trial.criterion or problem.criterion)
    with _blas.limit(limits=1):
        return problem.room("evaluate").evaluate(instance, trial, context)


def replanner(method: Method, options: Options, like: Context) -> Callable[[Any], Outcome]:
    """A `Trial.replan` that gives each instance a fresh clock and the settings of `like`."""
    return lambda instance: method.solve(
        instance, options, replace(like, checkpoint=None, on_progress=None)
    )


def final_bounds(problem: Problem, outcome: Outcome, evaluation: Evaluation | None) -> Bounds:
    """The method's bounds, with the evaluation's where that is tighter."""
    lower, upper = outcome.lower_bound, outcome.upper_bound
    if evaluation is None or evaluation.bound is None:
        return Bounds(lower, upper, None)
    bound = evaluation.bound
    if problem.sense == "max":
        return Bounds(bound if lower is None else max(lower, bound), upper, None)
    if upper is not None and upper <= bound:
        return Bounds(lower, upper, None)
    return Bounds(lower, bound, evaluation.confidence)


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
