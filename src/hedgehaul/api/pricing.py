"""Price a plan that somebody typed or edited."""

import logging

from hedgehaul.algorithms.context import Context
from hedgehaul.api.inputs import Tables, beside, loaded
from hedgehaul.api.settings import TIME_LIMIT, check_run
from hedgehaul.problems.evaluation import Evaluation, InfeasiblePlan, Trial
from hedgehaul.problems.loading import Loaded
from hedgehaul.problems.running import run_evaluation
from hedgehaul.solver.choice import resolve
from hedgehaul.tables.dataset import Fault, InputError

_log = logging.getLogger(__name__)


def evaluate(
    instance: Tables,
    plan: Tables,
    *,
    samples: int | None = None,
    seed: int = 0,
    solver: str = "auto",
    time_limit: float = TIME_LIMIT,
    threads: int = 1,
) -> Evaluation:
    """Check a plan against the instance's limits, and price it in the scenarios that `solve` uses.

    `plan` is a mapping of names to DataFrames, such as a result's, or a workbook, folder, CSV or
    JSON file of them. `time_limit` bounds the search for the later decisions that the plan leaves
    open. A plan that breaks a limit raises InputError, which names the limit.
    """
    check_run(solver, time_limit, 0.0, threads, seed, samples)
    like = Context(solver, time_limit, threads=threads, seed=seed)
    return price(loaded(instance), plan, like, samples)


def price(case: Loaded, plan: Tables, like: Context, samples: int | None) -> Evaluation:
    """As `evaluate`, with the run's settings in `like`."""
    if samples == 0:
        raise InputError("samples must be at least 1 to price a plan")
    problem = case.problem
    data, places = beside(plan, problem.room("instance").PLAN, "plan", case.data)
    trial = Trial(data.tables, samples or problem.samples)
    _log.info("Pricing %s", places.label or "the plan")
    context = Context(resolve(like.solver), like.time_limit, threads=like.threads, seed=like.seed)
    with places.placing():
        try:
            return run_evaluation(problem, case.instance, trial, context)
        except InfeasiblePlan as error:
            raise InputError([Fault(line) for line in str(error).splitlines()]) from None
