"""A network plan in plain words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hedgehaul.core.arrays import largest_first
from hedgehaul.core.evaluation import Evaluation
from hedgehaul.core.explanation import Explainer, Explanation, Listing, Subject, Wording
from hedgehaul.core.phrases import BEST_WORST_CASE
from hedgehaul.problems.network import fragility
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.plan import from_tables, labels
from hedgehaul.problems.network.risk import Risks

_COMPONENTS = {
    "Vehicles": "vehicle_cost",
    "Carrying the goods": "flow_cost",
    "Goods waiting": "holding_cost_mean",
    "Penalties for lateness": "delay_cost_mean",
}
#: How many of the dispatches and shipments most at risk a table lists, and a sentence names.
_LISTED, _NAMED = 10, 3


def explain(subject: Subject[Network], say: Wording) -> Explanation:
    network, evaluation = subject.instance, subject.evaluation
    design, names = from_tables(network, subject.plan), network.commodities.names
    called, risks = labels(design, subject.plan), Risks(design)
    timetable = _timetable(design, called, say)
    routes = [_route(design, k, say) for k in range(len(names))]
    shared = sum(len(dispatch.members) > 1 for dispatch in design.dispatches)
    explanation = Explanation(
        action=(
            f"Send {say.counted(len(names), 'shipment')} in "
            f"{say.counted(int(design.vehicles.sum()), 'vehicle')}, on "
            f"{say.counted(len(called), 'departure')}."
            + f" Shipments share {shared:,} of those."
            * bool(shared)
        ),
        listings=[
            Listing("The timetable, if every trip takes its usual time", timetable),
            Listing("The routes", pd.DataFrame({"shipment": names, "route": routes})),
        ],
        risks=[
            Listing(
                "Dispatches: what follows if one alone takes its longest time",
                _risky_dispatches(risks, called, say),
            ),
            Listing(
                "Shipments: how late each can be with up to "
                f"{say.counted(risks.budget, 'slow departure')}",
                _risky_shipments(risks, say),
            ),
        ],
        decisions=dict(zip(names, routes, strict=True)),
        assumptions=list(_assumptions(subject, say)),
        beyond_worst_case=(
            f"The worst case lets {_at_once(network, say)} run slow or fast, while in a scenario "
            "every trip varies. A higher budget plans for more."
        ),
    )
    if evaluation is None:
        return explanation
    metrics, late = evaluation.metrics, _late(design, evaluation, say)
    unserved = ""
    if len(late):
        count = f"{len(late):,} of {len(names):,}"
        unserved = f"Every shipment is delivered, but {count} can be late."
        if len(late) <= _LISTED:  # Of more, only those most at risk are named.
            unserved += f" {say.reasons(late)}"
        unserved += _most_at_risk(risks, called, say)
    return replace(
        explanation,
        components={name: metrics[key] for name, key in _COMPONENTS.items()},
        service={
            "shipments on time": metrics["on_time_share"],
            "scenarios with no shipment late": metrics["all_on_time_chance"],
        },
        unserved=unserved,
        quality=_target(subject.criterion, evaluation, say),
        unserved_listing=Listing("Shipments that can be late, the likeliest first", late),
    )


def _timetable(design: Design, called: list[str], say: Wording) -> pd.DataFrame:
    network, (departure, arrival) = design.network, design.timetable
    names = network.commodities.names
    table = {
        "dispatch": called,
        "lane": [network.lane(arc) for arc in design.arc],
        "departure": network.calendar.labels(departure),
        "arrival": network.calendar.labels(arrival),
        "load": design.load,
        "vehicles": design.vehicles,
        "shipments": [say.listed(names[k] for k in one.members) for one in design.dispatches],
    }
    return pd.DataFrame(table).iloc[design.by_departure].reset_index(drop=True)


def _route(design: Design, commodity: int, say: Wording) -> str:
    network, route = design.network, design.routes[commodity]
    text = network.nodes[network.commodities.origin[commodity]]
    for index in route:
        others = [k for k in design.dispatches[index].members if k != commodity]
        text += f" → {network.nodes[network.arcs.destination[design.arc[index]]]}"
        if mode := network.mode(design.arc[index]):
            text += f" by {mode}"
        if others:
            text += f" (with {say.listed(network.commodities.names[k] for k in others)})"
    return text


def _risky_dispatches(risks: Risks, called: list[str], say: Wording) -> pd.DataFrame:
    design, chosen = risks.design, risks.dispatches[:_LISTED]
    network, names = design.network, design.network.commodities.names
    return pd.DataFrame(
        {
            "dispatch": [called[d] for d in chosen],
            "lane": [network.lane(arc) for arc in design.arc[chosen]],
            "departure": network.calendar.labels(design.timetable[0][chosen]),
            "extra cost": risks.delay_cost[chosen],
            "then late": [say.listed(names[k] for k in late) for late in risks.made_late(chosen)],
        }
    )


def _risky_shipments(risks: Risks, say: Wording) -> pd.DataFrame:
    network, chosen = risks.design.network, risks.shipments[:_LISTED]
    return pd.DataFrame(
        {
            "shipment": [network.commodities.names[k] for k in chosen],
            "late by, at most": [
                say.counted(late, _unit(network)) for late in risks.lateness[chosen]
            ],
            "penalty": risks.penalty[chosen],
        }
    )


def _most_at_risk(risks: Risks, called: list[str], say: Wording) -> str:
    design, text = risks.design, ""
    if len(chosen := risks.dispatches[:_NAMED]):
        trips = (f"{called[d]} ({design.network.lane(design.arc[d])})" for d in chosen)
        text += f" A slow trip does most harm on {say.listed(trips)}."
    if len(risks.shipments) > 1:
        names = (design.network.commodities.names[k] for k in risks.shipments[:_NAMED])
        text += f" The shipments with most at stake are {say.listed(names)}."
    return text


def _target(criterion: str, evaluation: Evaluation, say: Wording) -> dict[str, str]:
    metrics = evaluation.metrics
    if criterion != fragility.CRITERION or "fragility" not in metrics:
        return {}
    return {
        "Target": f"The cost passes the target of {say.money(metrics['target'])} in "
        f"{say.percent(metrics['over_target_chance'])} of scenarios, and by at most "
        f"{say.money(metrics['fragility'])} for each departure that runs slow or fast in full. "
        "That amount is the plan's fragility."
    }


def _unit(network: Network) -> str:
    return network.calendar.unit or "time unit"


def _late(design: Design, evaluation: Evaluation, say: Wording) -> pd.DataFrame:
    """All that are late if every trip is slow, though no sampled scenario may have shown it."""
    commodities, table = design.network.commodities, evaluation.tables["commodities"]
    chance, lateness = 1 - table["on_time_share"].to_numpy(), table["mean_lateness"].to_numpy()
    slack = commodities.due - design.timetable[1][design.last]
    slack = np.where(slack > design.network.tolerance, slack, 0.0)
    slowest = commodities.release + design.aboard @ (design.travel_time + design.deviation)
    alone = slowest > commodities.due + design.network.tolerance
    unit = _unit(design.network)
    can_be = design.run(np.ones((len(design.arc), 1))).lateness[:, 0] > 0
    rows = [
        (
            commodities.names[k],
            say.percent(chance[k]) if chance[k] else "in no scenario",
            say.counted(slack[k], unit),
            say.counted(lateness[k] / chance[k], unit) if chance[k] else "",
            "the trips can run slow by more than the time to spare"
            if alone[k]
            else "waiting for others on a shared vehicle uses up the time to spare",
        )
        for k in largest_first(chance, can_be)
    ]
    columns = "chance of being late", "time to spare", "then late by, on average"
    return pd.DataFrame(rows, columns=["shipment", *columns, "reason"])


def _at_once(network: Network, say: Wording) -> str:
    return f"up to {say.counted(network.budget, 'departure')}" if network.budget else "no departure"


def _assumptions(subject: Subject[Network], say: Wording) -> Iterator[str]:
    network, metrics = subject.instance, subject.evaluation.metrics if subject.evaluation else {}
    yield (
        "Each shipment travels whole along one route, and is on time if every trip takes its "
        "usual time. A vehicle waits for all its shipments."
    )
    yield (
        f"The worst case planned for lets {_at_once(network, say)} take the longest or the "
        f"shortest travel time (the setting budget, {network.budget:,})."
    )
    if metrics:
        yield "Averages are over scenarios with each travel time drawn evenly from its range."
    if subject.criterion == fragility.CRITERION:
        target = f" of {say.money(metrics['target'])}" if "target" in metrics else ""
        yield (
            f"The plan's fragility is the most by which its cost can pass the target{target}, for "
            "each trip that runs slow or fast in full."
        )


EXPLAINER = Explainer(
    explain,
    title="How to route shipments, and which share a vehicle",
    decided="routes and shared vehicles",
    methods={
        "ro": BEST_WORST_CASE,
        "rs": "Searches for the plan whose cost passes the target most slowly as trips run late.",
        "nominal": "Plans for the usual travel times, as if they were certain.",
    },
    protection={
        "budget": "How many departures the plan must withstand running slow or fast at once.",
        "target": "The cost that the plan tries to stay under.",
        "target_margin": "How far above the cheapest plan the target lies: 0.05 is 5 %.",
    },
)
