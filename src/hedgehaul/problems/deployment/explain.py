"""A schedule in plain words."""

import math

import numpy as np
import pandas as pd

from hedgehaul.algorithms.gaps import ROUNDING
from hedgehaul.core.evaluation import Evaluation
from hedgehaul.core.explanation import Explainer, Explanation, Listing, Subject, Wording
from hedgehaul.problems.deployment.accounts import costs_of, unmet_demands
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.plan import from_tables, to_tables
from hedgehaul.problems.deployment.schedule import Schedule
from hedgehaul.problems.deployment.two_stage import explain as two_stage
from hedgehaul.problems.deployment.two_stage.data import TwoStageInstance
from hedgehaul.problems.deployment.wording import deployments, with_plain_reasons


def explain(subject: Subject, say: Wording) -> Explanation:
    staged = isinstance(subject.instance, TwoStageInstance)
    return (two_stage.explain if staged else _one_stage)(subject, say)


def _one_stage(subject: Subject[Instance], say: Wording) -> Explanation:
    instance = subject.instance
    schedule = from_tables(instance, subject.plan)
    table, unmet = to_tables(instance, schedule)["schedule"], unmet_demands(instance, schedule)
    unmet = with_plain_reasons(unmet, "there is room, but the schedule leaves it")
    met, count = schedule.demands(instance), len(instance.demands)
    chance = instance.probability[met]
    costs = {
        "Cost of unmet demands that is avoided": instance.unmet_cost[met],
        "Docking early or late": -instance.dates.cost[schedule.docks.date],
        "Shipping from suppliers": -instance.sources.cost[schedule.sources],
    }
    assumptions = [
        "The value is what the schedule saves against meeting no demand at all.",
        f"There are {say.counted(count, 'demand')}, "
        f"{say.counted(len(instance.locations), 'location')} and "
        f"{say.counted(len(instance.suppliers), 'supplier')}. A demand is met whole or not at all.",
    ]
    service = {"demands met": len(met) / count}
    if instance.uncertain:
        doubtful = say.counted(int((instance.probability < 1).sum()), "demand")
        assumptions.append(
            f"{doubtful} may not come, each by its own probability. The schedule is then kept as "
            "it is: the place of a demand that does not come stays empty."
        )
        if coming := instance.probability.sum():
            service = {"demands met, of those that come": float(chance.sum() / coming)}
    return Explanation(
        action=_action(table, count, say) + _spending(instance, schedule, say),
        listings=[Listing("The schedule", table)],
        decisions=deployments(instance, table),
        components={name: math.fsum((chance * each).tolist()) for name, each in costs.items()},
        service=service,
        unserved=_unserved(unmet, count, say),
        unserved_listing=Listing("Unmet demands, the most expensive first", unmet),
        assumptions=assumptions,
        cautions=_cautions(subject, schedule, say),
        criterion="value when every demand comes" if instance.uncertain else "",
    )


def _action(table: pd.DataFrame, count: int, say: Wording) -> str:
    if table.empty:
        return "Deploy nothing."
    share = f"{len(table):,} of the {count:,} demands" if len(table) < count else "every demand"
    places, days = (say.counted(table[name].nunique(), name) for name in ("location", "day"))
    return f"Deploy {share}, at {places} on {days}."


def _spending(instance: Instance, schedule: Schedule, say: Wording) -> str:
    """The value does not show this, least of all beside demands that must be met."""
    costs = costs_of(instance, schedule)
    if not (spent := costs["dock_cost"] + costs["supplier_cost"]):
        return ""
    doubtful = np.any(instance.probability[schedule.demands(instance)] < 1)
    return f" Docking and shipping cost {say.money(spent)}{' if they all come' * bool(doubtful)}."


def _unserved(unmet: pd.DataFrame, count: int, say: Wording) -> str:
    if unmet.empty:
        return ""
    why = say.reasons(unmet)
    verb, cost = "is" if len(unmet) == 1 else "are", say.money(unmet["unmet_cost"].sum())
    return f"{len(unmet):,} of {count:,} demands {verb} left unmet, at a cost of {cost}. {why}"


def _cautions(subject: Subject[Instance], schedule: Schedule, say: Wording) -> list[str]:
    instance, evaluation = subject.instance, subject.evaluation
    if not instance.uncertain:
        return []
    text = f"If every demand comes, the schedule's value is {say.money(schedule.value(instance))}."
    if evaluation is None or "value_with_foresight" not in evaluation.metrics:
        return [text]
    text += " It was chosen for that case"
    if np.any(instance.probability[schedule.demands(instance)] < 1):
        text += ", so one that favours likelier demands may be worth more on average"
    return [
        f"{text}. With foresight, scheduling anew once it is known which demands come, the value "
        f"would be about {say.money(_with_foresight(evaluation))} on average."
    ]


def _with_foresight(evaluation: Evaluation) -> float:
    """With the schedule's own value, whose mean is exact, as a control variate."""
    anew = evaluation.tables["demand_sets"]["value"].to_numpy()
    kept = np.asarray(evaluation.draws)
    count = min(len(anew), len(kept))
    anew, kept = anew[:count], kept[:count]
    varies = np.ptp(kept) > ROUNDING * np.abs(kept).max()
    slope = np.cov(anew, kept)[0, 1] / kept.var(ddof=1) if varies else 1.0
    return float(anew.mean() + slope * (evaluation.mean - kept.mean()))


EXPLAINER = Explainer(
    explain,
    title="When and where to deploy servers",
    decided="deployments",
    methods={
        "rounding-plus": "Rounds a schedule that may split demands, then improves it part by part.",
        "rounding": "Rounds a schedule that may split demands, and does not improve it.",
        "relaxation": "Lets demands be split, which shows the most that a schedule can be worth.",
        "exact": "Searches all schedules for the best one.",
        "benders": "Weighs what is built and scheduled now against each scenario of later demands.",
        "extensive": "Searches all plans, with a schedule for every scenario, for the best one.",
        "one-scenario": "Plans as if one typical set of later demands were certain to come.",
    },
    protection={
        "risk_weight": "How much the plan heeds the more expensive scenarios, from 0 to 1.",
        "risk_level": "Which scenarios count as the most expensive: 0.9 is the worst tenth.",
    },
)
