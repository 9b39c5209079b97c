"""Today's decision, from a stored policy and the situation as it stands."""

from pathlib import Path
from types import ModuleType

import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.api.inputs import Location, Tables, beside
from hedgehaul.api.result import Result
from hedgehaul.api.saving import read_stored
from hedgehaul.api.settings import check_run
from hedgehaul.problems import registry
from hedgehaul.problems.evaluation import InfeasiblePlan
from hedgehaul.problems.loading import Loaded, from_dataset
from hedgehaul.problems.method import Outcome
from hedgehaul.solver.choice import resolve
from hedgehaul.tables.dataset import InputError


def decide(
    result: Result | Location, situation: Tables, *, solver: str = "auto"
) -> dict[str, pd.DataFrame]:
    """What to do now under a result's plan and policy.

    `result` is what `solve` returned, or the folder that it was saved in. `situation` holds the
    problem's situation tables: for freight the stage, the stock, the cargo under way and this
    stage's volumes. Raises InputError for a situation that does not fit the instance.
    """
    check_run(solver)
    case, outcome, room = opened(result)
    data, places = beside(situation, room.SITUATION, "situation", case.data)
    with places.placing():
        try:
            context = Context(resolve(solver))
            return room.decide(case.instance, outcome.plan, outcome.policy, data, context)
        except InfeasiblePlan as error:
            raise InputError(str(error)) from None


def opened(result: Result | Location) -> tuple[Loaded, Outcome, ModuleType]:
    """A result's instance and outcome, and its problem's `decide` room."""
    if isinstance(result, Result):
        case, outcome = result._loaded, result._record.outcome
    else:
        data, run = read_stored(Path(result))
        case, outcome = from_dataset(data), run.outcome
    if not case.problem.has("decide"):
        able = [name for name in registry.names() if registry.problem(name).has("decide")]
        raise InputError(
            f"a {case.problem.name} plan has no policy to ask; decide is for {', '.join(able)}"
        )
    if outcome.plan is None:
        raise InputError("the result has no plan")
    return case, outcome, case.problem.room("decide")
