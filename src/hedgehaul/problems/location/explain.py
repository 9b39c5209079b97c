"""A location plan in plain words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgehaul.algorithms.gaps import ROUNDING
from hedgehaul.core.arrays import largest_first
from hedgehaul.core.evaluation import Evaluation
from hedgehaul.core.explanation import Explainer, Explanation, Listing, Subject, Wording
from hedgehaul.core.phrases import BEST_WORST_CASE, capacities, chosen_of
from hedgehaul.problems.location.data import Instance
from hedgehaul.problems.location.least_cost import usable_costs
from hedgehaul.problems.location.plan import Sites, from_tables
from hedgehaul.problems.location.reduction import margins
from hedgehaul.solver.solution import Floats

_COSTS = {
    "Production": "production_cost_mean",
    "Deliveries": "lane_cost_mean",
    "Opening sites": "fixed_cost",
    "Building capacity": "capacity_cost",
}


def explain(subject: Subject[Instance], say: Wording) -> Explanation:
    instance, evaluation = subject.instance, subject.evaluation
    plan = from_tables(instance, subject.plan)
    sites, is_cost = _sites(subject, plan, say), instance.is_cost
    listings, components, service = [Listing("The sites to open", sites)], {}, {}
    if evaluation is not None:
        metrics = evaluation.metrics
        components = {name: metrics[key] * (1 if is_cost else -1) for name, key in _COSTS.items()}
        if not is_cost:
            components = {"Sales": metrics["revenue_mean"]} | components
        elif not instance.must_serve:
            components["Shortages"] = metrics["shortage_cost_mean"]
        service = {"demand served": metrics["covered_demand"]}
        if "unused_capacity" in metrics:
            service["capacity used"] = 1 - metrics["unused_capacity"]
        listings += _customers(instance, evaluation)
    unserved, listing = _unserved(subject, plan.capacity, say)
    decisions = capacities(instance.facilities, plan.capacity, "closed", say)
    empty = np.flatnonzero(plan.opened & (plan.capacity == 0))
    return Explanation(
        action=_action(instance, plan, sites["site"], say),
        listings=listings,
        decisions=decisions | {instance.facilities[i]: "open, with no capacity" for i in empty},
        components=components,
        service=service,
        unserved=unserved,
        unserved_listing=listing,
        assumptions=list(_assumptions(subject, say)),
        cautions=list(_cautions(subject, say)),
        beyond_worst_case=(
            f"The worst case lets {_at_once(instance, say)} {_way(instance)}, while in a scenario "
            "every demand varies. A higher budget plans for more."
        ),
    )


def _action(instance: Instance, plan: Sites, chosen: pd.Series, say: Wording) -> str:
    """`chosen` are the open sites, the largest first."""
    names, exists = np.array(instance.facilities, dtype=object), instance.existing_capacity > 0
    closed, is_kept = names[exists & ~plan.opened], chosen.isin(names[exists])
    total = f"to make up to {say.number(plan.capacity.sum())} units a period."
    if not len(chosen):
        text = "Open no site."
    elif is_kept.any():
        new = f" and open {say.listed(chosen[~is_kept])}" if not is_kept.all() else ""
        count = f"{len(chosen):,} of {say.counted(len(names), 'site')}"
        text = f"Keep {say.listed(chosen[is_kept])}{new} ({count}), {total}"
    else:
        text = f"Open {chosen_of(chosen, len(names), 'site', say)}, {total}"
    if len(closed):
        text += f" Close {say.listed(closed)}."
    if len(empty := names[plan.opened & (plan.capacity == 0)]):
        text += f" At {say.listed(empty)} nothing is built: only the rules ask for an open site."
    return text


def _sites(subject: Subject[Instance], plan: Sites, say: Wording) -> pd.DataFrame:
    instance, (opened, capacity) = subject.instance, plan
    table = pd.DataFrame({"site": instance.facilities, "capacity a period": capacity})
    if instance.existing_capacity.any():
        table["of which new"] = np.maximum(capacity - instance.existing_capacity, 0.0)
    table["cost of opening"] = instance.fixed_cost
    table["cost of the capacity"] = instance.building_cost(capacity)
    table = table[opened]
    if subject.evaluation is not None and "use" in subject.evaluation.tables:
        use = subject.evaluation.tables["use"]
        table["made a period"] = use["made"].to_numpy()
        for heading, shares in (("used", use["made"] / use["capacity"]), ("full", use["full"])):
            table[heading] = [say.percent(share) for share in shares.fillna(0.0)]
        table = table.rename(columns={"used": "capacity used", "full": "periods at capacity"})
    return table.sort_values("capacity a period", ascending=False, kind="stable")


def _customers(instance: Instance, evaluation: Evaluation) -> Iterator[Listing]:
    """What each costs to serve, and who serves it."""
    service, over_all = (
        evaluation.tables["service"],
        ", over all periods" * (len(instance.periods) > 1),
    )
    names = [name for name in ("customer", "product") if name in service]
    parts = {
        "delivery_cost": "making and delivering",
        "site_cost": "share of the sites",
        "shortage_cost": "shortages",
    }
    if not (costs := service.filter(list(parts)).rename(columns=parts)).empty:
        total = costs.sum(axis=1)
        units = service["demand" if "shortage_cost" in service else "delivered"]
        table = pd.concat([service[[*names, "delivered"]], costs], axis=1)
        table = table.assign(**{"cost to serve": total, "cost a unit": total / units[units > 0]})
        table = table.sort_values("cost to serve", ascending=False, kind="stable")
        yield Listing(f"The cost to serve each customer, on average{over_all}", table)
    lanes = evaluation.tables["deliveries"].groupby(["facility", *names], as_index=False)
    flows = lanes["quantity"].sum().sort_values("quantity", ascending=False, kind="stable")
    title = f"Who delivers to whom if demand is as forecast{over_all}"
    yield Listing(title, flows.rename(columns={"facility": "site"}))


def _cautions(subject: Subject[Instance], say: Wording) -> Iterator[str]:
    if subject.evaluation is None or not subject.instance.must_serve:
        return
    metrics = subject.evaluation.metrics
    if "worst_shortfall" in metrics:
        rows = subject.evaluation.tables["shortfalls"]
        period = rows["period"].iloc[0]
        who = say.listed(rows["customer"][rows["period"] == period].unique())
        yield (
            "The sites cannot serve every demand that the budget allows, so there is no worst-case "
            f"cost: in period {period} they can fall {say.number(metrics['worst_shortfall'])} "
            f"units short for {who}."
        )
    if metrics["short_samples"]:
        why = "" if "worst_shortfall" in metrics else ", which go beyond what the budget allows"
        yield (
            f"Some demand cannot be delivered in {say.percent(metrics['short_samples'])} of the "
            f"scenarios{why}. With no shortage_cost, those units add nothing to the cost."
        )


def _unserved(subject: Subject[Instance], capacity: Floats, say: Wording) -> tuple[str, Listing]:
    """Without a simulation, only what no deliveries can serve is known."""
    instance, margin = subject.instance, margins(subject.instance)
    if instance.is_cost:
        margin = np.isfinite(usable_costs(instance)).astype(float)
    if subject.evaluation is not None:
        table = subject.evaluation.tables["service"]
        wanted = table["demand"].to_numpy()
        short = wanted - table["delivered"].to_numpy()
        total = f"{say.percent(short.sum() / (wanted.sum() or 1.0))} of demand"
    else:
        reached, wanted = margin[capacity > 0].any(axis=0), instance.nominal.sum(axis=0)
        short = wanted * ~reached
        over = (instance.nominal @ reached - capacity.sum()).clip(min=0).sum()
        total = (
            f"At least {say.percent((short.sum() + over) / (wanted.sum() or 1.0))} of the forecast"
        )
    rows = [
        (
            instance.customers[j],
            wanted[j],
            short[j],
            say.percent(short[j] / wanted[j]),
            _reason(instance, capacity, margin[:, j], j),
        )
        for j in largest_first(short, short > ROUNDING * wanted)
    ]
    table = pd.DataFrame(rows, columns=["customer", "demand", "unserved", "share", "reason"])
    why = [say.reasons(table)] * bool(rows)
    if subject.evaluation is None and over > ROUNDING * wanted.sum():
        why.append("The capacity is less than the demand that it could serve.")
    text = f"{total} is not served. {' '.join(why)}" * bool(why)
    return text, Listing("Demand that is not served, on average", table)


def _reason(instance: Instance, capacity: Floats, margin: Floats, customer: int) -> str:
    """The first that applies. `margin` is this customer's, by facility."""
    gains = (margin > 0) & (instance.max_capacity > 0)
    serving = gains & (capacity > 0)
    if np.isinf(instance.lane_cost[:, customer]).all():
        return "no lane leads there"
    if instance.is_cost:
        if (instance.unit_cost[:, customer] >= instance.shortage_cost).all():
            return "making and delivering a unit costs at least as much as its shortage"
        if not serving.any():
            worth = " for less than a shortage costs" * (not instance.must_serve)
            return f"no open site could deliver there{worth}"
        return "the open sites run out of capacity"
    if not margin.any():
        return "making and delivering a unit costs at least its price"
    if not gains.any():
        return "no site that could deliver at a profit may have any capacity"
    if not serving.any():
        return "only sites that stay closed could deliver at a profit"
    if (capacity >= instance.max_capacity * (1 - ROUNDING))[serving].all():
        return "the open sites that could deliver at a profit are at their greatest capacity"
    if (margin * len(instance.periods) <= instance.capacity_cost)[serving].all():
        return "at the open sites a unit earns no more than the capacity to make it costs"
    return "the open sites run out of capacity"


def _way(instance: Instance) -> str:
    return "rise" if instance.is_cost else "fall"


def _at_once(instance: Instance, say: Wording) -> str:
    count = int(np.count_nonzero(instance.deviation))
    if instance.budget >= count:
        return "every demand"
    if not instance.budget:
        return "no demand"
    return f"up to {say.number(instance.budget)} of the {say.counted(count, 'uncertain demand')}"


def _assumptions(subject: Subject[Instance], say: Wording) -> Iterator[str]:
    instance = subject.instance
    if instance.must_serve:
        duty = "Every demand that the budget allows must be delivered."
    elif instance.is_cost:
        duty = f"A unit that is not delivered costs {say.money(instance.shortage_cost)}."
    else:
        duty = (
            "Demand need not be served: a unit is delivered only where that pays, and an unserved "
            "one costs only its sale."
        )
    customers, products = (set(names) for names in zip(*instance.buys, strict=True))
    yield (
        f"The {instance.objective} is over {say.counted(len(instance.periods), 'period')} and "
        f"{say.counted(len(customers), 'customer')}. {duty}"
    )
    if len(products) > 1:
        yield f"The {len(products):,} products share each site's capacity, unit for unit."
    yield from _rules(subject, say)
    if not instance.deviation.any():
        yield "No demand deviates from its forecast."
        return
    yield (
        f"The worst case planned for lets {_at_once(instance, say)} {_way(instance)} by the whole "
        f"deviation (the setting budget, {say.number(instance.budget)}). A demand is what one "
        f"customer wants{' of one product' * (len(products) > 1)} in one period."
    )
    if subject.evaluation is not None:
        yield "Averages are over scenarios in which each demand is drawn evenly from its range."


def _rules(subject: Subject[Instance], say: Wording) -> Iterator[str]:
    instance, settings = subject.instance, subject.data.scalars
    if instance.must_open.any():
        names = np.array(instance.facilities, dtype=object)[instance.must_open]
        yield f"{say.listed(names)} must be open."
    if instance.existing_capacity.any():
        yield "An open site has its existing capacity at no cost beyond that of opening."
    if instance.min_facilities:
        yield f"At least {say.counted(instance.min_facilities, 'site')} must be open."
    if instance.max_facilities < np.inf:
        yield f"At most {say.counted(instance.max_facilities, 'site')} may be open."
    if settings.get("cost_per_km") is not None:
        text = f"An unlisted lane costs {subject.data.number('cost_per_km'):g} a unit and km, "
        text += f"over {float(settings['circuity'] or 1):g} times the great-circle distance"
        if settings["max_km"] is not None:
            text += f", and is at most {say.number(subject.data.number('max_km'))} km long"
        yield f"{text}."


_RULE = "Seeks the best worst case, supposing that deliveries follow a rule that is set in advance."

EXPLAINER = Explainer(
    explain,
    title="Which sites to open, and how large",
    decided="sites and capacities",
    methods={
        "ccg": BEST_WORST_CASE,
        "nominal": "Plans for the forecast, as if it were certain.",
        "rc": "Plans for every demand being at its worst at once.",
        **dict.fromkeys(("fvb", "rfvb1", "rfvb2", "aarc", "laarc", "elaarc", "hd-elaarc"), _RULE),
        "row-generation": _RULE,
    },
    protection={
        "budget": "How many demands the plan must withstand being off their forecast at once."
    },
)
