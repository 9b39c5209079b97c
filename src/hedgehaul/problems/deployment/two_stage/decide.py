"""Schedule the uncertain demands that came, in what the plan has left."""

import numpy as np
import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.core.method import Plan, Policy
from hedgehaul.core.problem import Decider
from hedgehaul.problems.deployment.data import Instance, positions
from hedgehaul.problems.deployment.plan import to_tables
from hedgehaul.problems.deployment.schema import SITUATION
from hedgehaul.problems.deployment.two_stage.data import TwoStageInstance
from hedgehaul.problems.deployment.two_stage.plan import from_tables
from hedgehaul.problems.deployment.two_stage.recourse import left_unmet, scheduled
from hedgehaul.tables.dataset import Dataset, InputError
from hedgehaul.tables.notes import note, some

#: `decide` has no time limit of its own. This does for some ten thousand orders.
_SECONDS = 60.0


def example(instance: Instance | TwoStageInstance, plan: Plan) -> Dataset:
    """The first scenario, or else the demands that are at least as likely to come as not."""
    instance = _two_stage(instance)
    likely = instance.pending[instance.base.probability[instance.pending] >= 0.5]
    demands = instance.scenarios.demands[0] if instance.scenarios else likely
    orders = pd.DataFrame({"demand": instance.base.demands[demands]})
    return Dataset("deployment", {}, {"orders": orders})


def decide(
    instance: Instance | TwoStageInstance,
    plan: Plan,
    policy: Policy,
    situation: Dataset,
    context: Context,
) -> Plan:
    """The tables `schedule` and `unmet`. The orders need not be those of a scenario."""
    instance = _two_stage(instance)
    came = positions(instance.base.demands, situation.tables["orders"]["demand"])
    if len(known := instance.base.demands[np.intersect1d(came, instance.known)]):
        note(f"orders: ignored, as the plan already decides the known demands: {some(list(known))}")
    left = instance.left_by(from_tables(instance, plan))
    second = instance.second(left, np.intersect1d(came, instance.pending))
    found = scheduled(second, context, min(context.remaining, _SECONDS))
    if not found.finished:
        note("the time or the solver's licence was not enough, and a better schedule may exist")
    return {**to_tables(second, found.schedule), "unmet": left_unmet(second, found.schedule)}


def _two_stage(instance: Instance | TwoStageInstance) -> TwoStageInstance:
    if isinstance(instance, Instance):
        raise InputError(
            "this plan already schedules every demand: decide is for an instance with ready_day"
        )
    return instance


DECIDER = Decider(SITUATION, example, decide)
