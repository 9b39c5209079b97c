"""Keeping the time limit inside model building and other long loops."""

from collections.abc import Callable

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.method import OutOfTime
from hedgehaul.solver.session import Session
from hedgehaul.solver.solution import Solution, SolverError


def check(context: Context) -> None:
    if context.expired:
        raise OutOfTime


def builder(context: Context) -> Callable[[], None]:
    """A check for a model begun now, which gives up when no time would be left to load it."""
    started = context.elapsed

    def in_time() -> None:
        if context.remaining <= 1.5 * (context.elapsed - started):
            raise OutOfTime

    return in_time


def solve(session: Session, context: Context, gap: float = 0.0) -> Solution:
    """Solve a model that has an optimum, within the time left."""
    check(context)
    solution = session.solve(context.remaining, gap)
    if solution.status not in ("optimal", "limit"):
        raise SolverError(f"a model that has an optimum ended as {solution.status}")
    return solution
