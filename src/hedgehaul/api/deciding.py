"""Today's decision, from a stored policy and the situation as it stands."""

import logging

import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.api.evaluating import holds, plan_of
from hedgehaul.api.inputs import Location, Tables, as_path, read_for
from hedgehaul.api.noise import without_noise
from hedgehaul.api.result import Result
from hedgehaul.api.settings import check_run
from hedgehaul.api.stored import WORKBOOK, read_stored
from hedgehaul.core import registry
from hedgehaul.core.evaluation import InfeasiblePlan
from hedgehaul.core.loading import Loaded, from_dataset
from hedgehaul.core.method import Plan, Policy
from hedgehaul.core.problem import Decider
from hedgehaul.core.records import SolveRecord
from hedgehaul.solver.choice import resolve
from hedgehaul.tables.dataset import InputError

_log = logging.getLogger(__name__)


def decide(
    result: Result | Location, situation: Tables | pd.DataFrame, *, solver: str = "auto"
) -> dict[str, pd.DataFrame]:
    """What to do now under a result's plan and policy.

    `result` is what `solve` returned, or the folder that it was saved in. `situation` holds the
    problem's situation tables: for freight the stage, the stock, the cargo under way and this
    stage's volumes. Raises InputError for a situation that does not fit the instance.
    """
    check_run(solver)
    case, plan, policy, decider = opened(result)
    data, places = read_for(situation, decider.situation, "situation", case.data)
    with places.placing():
        try:
            context = Context(resolve(solver))
            decisions = decider.decide(case.instance, plan, policy, data, context)
        except InfeasiblePlan as error:
            raise InputError(str(error)) from None
    return without_noise(decisions, case.data, data)


def opened(result: Result | Location) -> tuple[Loaded, Plan, Policy, Decider]:
    """A result's instance, plan and policy, and its problem's decider."""
    if isinstance(result, Result):
        case, run = result._loaded, result._record
    else:
        data, run = read_stored(as_path(result))
        case = from_dataset(data)
    outcome = run.outcome
    if case.problem.decider is None:
        able = [name for name in registry.names() if registry.problem(name).decider]
        raise InputError(
            f"a {case.problem.name} plan has no policy to ask; decide is for {', '.join(able)}"
        )
    if outcome.plan is None:
        raise InputError("the result has no plan")
    for place in _edited(result, run, case):
        _log.warning("%s has been edited, but the decisions follow the plan as it was made", place)
    return case, outcome.plan, outcome.policy, case.problem.decider


def _edited(result: Result | Location, run: SolveRecord, case: Loaded) -> list[str]:
    """The copies of the plan that differ from the run's. A folder stands for its CSV files."""
    if isinstance(result, Result):
        return ["the result's plan"] * result._edited
    folder = as_path(result)
    tables = (folder / f"{table.name}.csv" for table in case.problem.reader.plan.tables)
    places = [folder] * any(file.exists() for file in tables) + list(folder.glob(WORKBOOK))
    return [str(place) for place in places if not holds(place, [plan_of(run, case)], case)]
