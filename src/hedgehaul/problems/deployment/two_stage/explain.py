"""A first stage in plain words."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hedgehaul.algorithms.benders.risk import CVaR, Semideviation
from hedgehaul.algorithms.gaps import ROUNDING
from hedgehaul.core.evaluation import Evaluation
from hedgehaul.core.explanation import Explanation, Listing, Subject, Wording
from hedgehaul.problems.deployment.accounts import unmet_demands
from hedgehaul.problems.deployment.two_stage.criterion import risk_in
from hedgehaul.problems.deployment.two_stage.data import FirstStage, TwoStageInstance
from hedgehaul.problems.deployment.two_stage.plan import from_tables, to_tables
from hedgehaul.problems.deployment.wording import day_name, deployments, with_plain_reasons

#: So many orders at risk are named in a sentence. The listing has them all.
_MOST_NAMED = 3
#: From this integrality gap on, a plan that allows for it may be worth looking for.
_NOTABLE = 1e-3
_COMPONENTS = {
    "Building": "build_cost",
    "Docking early or late": "dock_cost",
    "Shipping from suppliers": "supplier_cost",
    "Unmet demands": "unmet_cost",
}
_COLUMNS = ["demand", "comes", "unmet_if_it_comes", "expected_unmet_cost"]


def explain(subject: Subject[TwoStageInstance], say: Wording) -> Explanation:
    instance, evaluation = subject.instance, subject.evaluation
    plan = from_tables(instance, subject.plan)
    tables = to_tables(instance, plan)
    build, schedule = tables["build"], tables["schedule"]
    ready = day_name(instance.base, instance.calendar.label(instance.ready_day))
    decisions = {
        f"build at {name}": f"{units:,.0f}" if units else "none"
        for name, units in zip(instance.base.locations, plan.build, strict=True)
    }
    decisions |= deployments(instance.first, schedule)
    listings = [Listing("The known demands' schedule", schedule)]
    if len(build):
        costs = (instance.build_cost * plan.build)[plan.build > 0]
        listings.insert(0, Listing(f"What to build by {ready}", build.assign(cost=costs)))
    unmet = _unmet_known(instance, plan)
    risky = evaluation.tables["at_risk"] if evaluation else pd.DataFrame(columns=_COLUMNS)
    left_out = Listing("Known demands that are left unmet, the most expensive first", unmet)
    listings += [left_out] if len(unmet) and len(risky) else []
    metrics = evaluation.metrics if evaluation else {}
    service = {}
    if coming := metrics.get("met_demands", 0) + metrics.get("unmet_demands", 0):
        service["demands met, of those that come"] = metrics["met_demands"] / coming
    if len(instance.known):
        service["known demands met"] = len(schedule) / len(instance.known)
    risk = _risk(subject.criterion, say)
    return Explanation(
        action=_action(build, len(schedule), len(instance.known), say),
        listings=listings,
        decisions=decisions,
        components={name: metrics[key] for name, key in _COMPONENTS.items() if key in metrics},
        service=service,
        unserved=" ".join(_unserved(unmet, risky, say)),
        unserved_listing=_at_risk(risky) if len(risky) else left_out,
        assumptions=[*_assumptions(instance, ready, say), *risk],
        quality=_integrality(evaluation, say),
        criterion="risk-adjusted cost" if risk else "average cost",
    )


def _action(build: pd.DataFrame, met: int, known: int, say: Wording) -> str:
    text = "Build nothing"
    if len(build):
        room = say.counted(build["units"].sum(), "more deployment")
        text = f"Build room for {room} at {say.listed(map(str, build['location']))}"
    if known:
        share = "every known demand" if met == known else f"{met:,} of the {known:,} known demands"
        text += f", and deploy {share}"
    return f"{text}. The other demands are scheduled once they come."


def _unmet_known(instance: TwoStageInstance, plan: FirstStage) -> pd.DataFrame:
    first = instance.first.having(plan.build)
    table = unmet_demands(first, plan.schedule)
    # The same reasons, with room enough before the ready day, tell what that day is to blame for.
    usual = np.arange(len(first.capacity)) < len(instance.base.capacity)
    roomy = replace(first, capacity=np.where(usual, first.capacity, np.inf))
    waits = table["reason"] != unmet_demands(roomy, plan.schedule)["reason"]
    table.loc[waits, "reason"] = "the room that is built is not ready in time"
    return with_plain_reasons(table, "the room is kept for demands that may come")


def _unserved(unmet: pd.DataFrame, risky: pd.DataFrame, say: Wording) -> list[str]:
    told = []
    if len(unmet):
        count, verb = say.counted(len(unmet), "known demand"), "is" if len(unmet) == 1 else "are"
        cost = say.money(unmet["unmet_cost"].sum())
        told.append(f"{count} {verb} left unmet, at a cost of {cost}. {say.reasons(unmet)}")
    if len(risky):
        names = [
            f"{demand} (unmet in {say.percent(share)} of the cases in which it comes)"
            if not place
            else f"{demand} ({say.percent(share)})"
            for place, (demand, _, share, _) in enumerate(risky[_COLUMNS][:_MOST_NAMED].to_numpy())
        ]
        told.append(f"Most at risk, by expected loss, of those that may come: {say.listed(names)}.")
    return told


def _at_risk(risky: pd.DataFrame) -> Listing:
    table, shares = with_plain_reasons(risky), 100 * risky[_COLUMNS[1:3]]
    table[_COLUMNS[1:3]] = shares.round(1).where(shares >= 1, shares)  # A rare one is not 0.
    table = table.rename(columns={name: f"{name} (%)" for name in _COLUMNS[1:3]})
    return Listing("The orders most at risk, the greatest expected loss first", table)


def _assumptions(instance: TwoStageInstance, ready: str, say: Wording) -> list[str]:
    how = "each by its own probability"
    if instance.scenarios:
        how = f"as in one of {say.counted(len(instance.scenarios.names), 'scenario')}"
    return [
        f"The plan is made for {say.counted(len(instance.known), 'known demand')}, before it is "
        f"known which of {say.counted(len(instance.pending), 'other')} come, {how}.",
        f"What is built can be used from {ready}. The demands that come are then all seen at once, "
        "and scheduled from that day on in the room, throughput and stock that are left.",
        "Only a demand that comes can cost anything. It is met whole or not at all.",
    ]


def _risk(criterion: str, say: Wording) -> list[str]:
    risk = risk_in(criterion)
    if isinstance(risk, CVaR):
        return [
            f"The risk-adjusted cost gives {say.percent(risk.weight)} of its weight to the most "
            f"expensive {say.percent(1 - risk.level)} of scenarios, and the rest to the average."
        ]
    if isinstance(risk, Semideviation):
        return [
            f"The risk-adjusted cost is the average, plus {say.percent(risk.weight)} of what a "
            "scenario costs above it on average."
        ]
    return []


def _integrality(evaluation: Evaluation | None, say: Wording) -> dict[str, str]:
    """The integrality gap, where there is one."""
    metrics = evaluation.metrics if evaluation else {}
    if (gap := metrics.get("integrality_gap", 0.0)) <= ROUNDING:
        return {}
    least = metrics["integrality_gap_min"]
    more = say.percent(gap)
    if gap > least + ROUNDING and not more.startswith("under"):
        more = f"at most {more}"
    text = (
        f"Each later demand must be met whole. That makes the average cost {more} higher than if "
        "a demand could be divided among days, locations and suppliers."
    )
    advice = " The method extensive allows for this when it plans, and benders does not."
    return {"Whole demands": text + advice * (least > _NOTABLE)}
