"""Freight contracts in plain words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hedgehaul.algorithms.gaps import ROUNDING
from hedgehaul.core.arrays import largest_first
from hedgehaul.core.evaluation import Evaluation
from hedgehaul.core.explanation import Explainer, Explanation, Listing, Subject, Wording
from hedgehaul.core.phrases import capacities, chosen_of
from hedgehaul.problems.freight.criterion import risk_in
from hedgehaul.problems.freight.data import Instance
from hedgehaul.problems.freight.plan import from_tables, to_tables
from hedgehaul.solver.solution import Floats

_COMPONENTS = {
    "Capacity under contract": "contracts_cost",
    "Loading it": "variable_cost",
    "Shipping on the spot market": "spot_cost",
    "Holding stock": "holding_cost",
    "Demand that waits, and supply that does not fit": "backlog_cost",
}
#: A mean spot volume under this share of the contracts' is rounding, and not a rare scenario's.
_NO_SPOT = 1e-12
_HEADINGS = {"capacity": "capacity per shipment", "origin": "from", "destination": "to"}


def explain(subject: Subject[Instance], say: Wording) -> Explanation:
    instance, evaluation = subject.instance, subject.evaluation
    capacity, bids = from_tables(instance, subject.plan), instance.bids
    contracts = to_tables(instance, capacity)["contracts"]
    contracts = contracts.sort_values("cost", ascending=False, kind="stable")
    action = "Accept no bid."
    if len(contracts):
        accepted = chosen_of(contracts["bid"], len(bids.names), "bid", say)
        action = f"Accept {accepted}, for {say.money(contracts['cost'].sum())}."
    if np.isfinite(instance.least_spot_rate).any():
        action += f" {_spot_advice(evaluation)}"
    explanation = Explanation(
        action=action,
        listings=[Listing("The bids to accept", contracts.rename(columns=_HEADINGS))],
        decisions=capacities(bids.names, capacity, "declined", say),
        assumptions=list(_assumptions(subject, say)),
        criterion="average cost" if risk_in(subject.criterion) is None else "risk-adjusted cost",
    )
    if evaluation is None:
        return explanation

    metrics, customers = evaluation.metrics, ~instance.sites.is_supplier
    wanted, waited, left = (_by_site(evaluation, name) for name in ("volume", "waited", "backlog"))
    wanted, waited, left = wanted.sum(axis=1), waited.sum(axis=1), left[:, -1]
    demand = wanted[customers].sum() or 1.0
    late, unmet = waited[customers].sum() / demand, left[customers].sum() / demand
    service = {"demand met on time": 1 - late, "demand met by the last period": 1 - unmet}
    if bought := float(contracts["capacity"] @ contracts["shipments"]):
        loaded = metrics["contract_volume"] * instance.horizon
        service["contracted capacity used"] = min(loaded / bought, 1.0)
    rows = [
        (
            instance.sites.names[site],
            wanted[site],
            say.percent(waited[site] / wanted[site]),
            say.percent(left[site] / wanted[site]),
            _reason(instance, capacity, evaluation, site),
        )
        for site in largest_first(waited, customers & (waited > ROUNDING * wanted))
    ]
    table = pd.DataFrame(rows, columns=["customer", "demand", "not on time", "never met", "reason"])
    unserved = ""
    if rows:
        never = f", and {say.percent(unmet)} is still unmet at the end" if unmet > ROUNDING else ""
        unserved = f"Of demand, {say.percent(late)} is not met on time{never}. {say.reasons(table)}"
    return replace(
        explanation,
        components={name: metrics[key] for name, key in _COMPONENTS.items()},
        service=service,
        unserved=unserved,
        unserved_listing=Listing("Demand that waits, on average", table),
    )


def _spot_advice(evaluation: Evaluation | None) -> str:
    if evaluation is not None:
        metrics = evaluation.metrics
        if metrics["spot_volume"] <= _NO_SPOT * metrics["contract_volume"]:
            return "Nothing is bought on the spot market in any scenario that was evaluated."
    return "Buy further transport on the spot market, as the need arises."


def _by_site(evaluation: Evaluation, column: str) -> Floats:
    """A column of the table `sites`, by site and period."""
    table = evaluation.tables["sites"]
    return table[column].to_numpy(float).reshape(table["site"].nunique(), -1)


def _reason(instance: Instance, capacity: Floats, evaluation: Evaluation, site: int) -> str:
    """The first that applies."""
    lanes, bids, sites = instance.lanes, instance.bids, instance.sites
    rate = instance.least_spot_rate.copy()
    np.minimum.at(rate, bids.lane[capacity > 0], bids.variable_cost[capacity > 0])
    inbound = lanes.destination == site
    usable = inbound & np.isfinite(rate)
    if not inbound.any():
        return "no lane leads there"
    if not usable.any():
        return "the lanes there have no contract and no spot market"
    waited = _by_site(evaluation, "waited")[site]
    if waited[: lanes.transit[usable].min()].sum() > waited.sum() / 2:
        return "the opening stock runs out before the first shipment can arrive"
    if (rate >= sites.backlog_cost[site] * (instance.horizon - lanes.transit))[usable].all():
        return "shipping a unit costs more than leaving it unmet"
    volume = _by_site(evaluation, "volume").sum(axis=1)
    suppliers = np.unique(lanes.origin[usable])
    supply = (sites.initial_stock + volume)[suppliers].sum()
    if supply < volume[site] - sites.initial_stock[site]:
        return "the suppliers within reach have too little"
    supplier = sites.is_supplier
    if sites.initial_stock.sum() + volume[supplier].sum() < volume[~supplier].sum():
        return "there is less supply than demand"
    if np.isinf(instance.least_spot_rate[inbound]).all():
        return "with no spot market, demand waits for room on a shipment under contract"
    return (
        "at times supply cannot arrive soon enough, or waiting costs less than stock or transport"
    )


def _assumptions(subject: Subject[Instance], say: Wording) -> Iterator[str]:
    instance, tables = subject.instance, subject.data.tables
    yield (
        f"The cost is over {say.counted(instance.horizon, 'period')} in "
        f"{say.counted(len(instance.stages), 'stage')}. Contracts are signed now and paid whether "
        "or not they are used. A stage's shipments are chosen once its supply and demand are known."
    )
    yield "Demand that is not met waits, at its backlog cost for each period."
    most = max(len(stage.scenarios) for stage in instance.stages)
    made = [name for name in ("volumes", "forecast", "history") if len(tables[name])]
    yield (
        f"A stage has up to {say.counted(most, 'scenario')} of supply and demand"
        + f", from the table{'s' * (len(made) > 1)} {say.listed(made)}" * bool(made)
        + ". Nothing outside them is planned for or simulated."
    )
    if "spot_rates" in instance.uses_features:
        yield "Spot rates follow the table spot_rates, and are known when their stage starts."
    if "transitions" in instance.uses_features:
        yield "A stage's chances depend on the scenario before it, as the table transitions says."
    elif len(instance.stages) > 1:
        yield "What happens in one stage says nothing of the next."
    if (risk := risk_in(subject.criterion)) is not None:
        yield (
            f"The risk-adjusted cost gives {say.percent(risk.weight)} of its weight to the most "
            f"expensive {say.percent(1 - risk.level)} of scenarios, and the rest to the average."
        )


_TRAINED = "Chooses contracts, and learns what to ship by trying scenarios."

EXPLAINER = Explainer(
    explain,
    title="Which carriers' bids to accept",
    decided="contracts",
    methods={
        "branch-and-sddp": "Searches for the best contracts, and learns what to ship under them.",
        **dict.fromkeys(("s0", "s1", "s2", "s3"), _TRAINED),
        "extensive": "Chooses contracts and shipments for every scenario at once.",
        "spot-only": "Signs no contract, and ships everything on the spot market.",
        "myopic": "Signs contracts for the average demand, and ships without looking ahead.",
    },
    protection={
        "risk_weight": "How much the plan heeds the most expensive scenarios, from 0 to 1.",
        "risk_level": "Which scenarios count as the most expensive: 0.9 is the worst tenth.",
    },
)
