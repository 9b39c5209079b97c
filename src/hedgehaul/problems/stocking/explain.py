"""A stocking plan in plain words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hedgehaul.algorithms.gaps import ROUNDING
from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.core.evaluation import Evaluation
from hedgehaul.core.explanation import Explainer, Explanation, Listing, Subject, Wording
from hedgehaul.core.phrases import BEST_WORST_CASE, chosen_of
from hedgehaul.problems.stocking.data import Instance
from hedgehaul.problems.stocking.instance import covers_slow_movers, more_cover
from hedgehaul.problems.stocking.plan import ItemPlan, from_tables
from hedgehaul.problems.stocking.releases import Releases
from hedgehaul.problems.stocking.sources import History, Mixture, Ranges

_SHORT_LIST = 25  # rows; a page folds a longer one
_SOURCES = {
    Mixture: "drawn at the given rates",
    History: "drawn from past periods",
    Ranges: "drawn evenly from their ranges, whatever the limit on their total",
}


def explain(subject: Subject[Instance], say: Wording) -> Explanation:
    instance, evaluation = subject.instance, subject.evaluation
    opened, plans = from_tables(instance, subject.plan)
    stock = np.array([plan.stock for plan in plans])
    rows = [
        (instance.warehouses[i], instance.items[k].name, int(stock[k, i]))
        for i, k in np.argwhere(stock.T).tolist()
    ]
    decisions = dict(zip(instance.warehouses, np.where(opened, "open", "closed"), strict=True))
    decisions |= {f"{item} at {site}": f"{units:,} in stock" for site, item, units in rows}
    listings = [_stock_listing(pd.DataFrame(rows, columns=["warehouse", "item", "units"]))]
    if len(zones := subject.plan.get("zones", pd.DataFrame())):
        shown = zones.drop(columns="slot") if zones["slot"].isna().all() else zones
        listings.append(Listing("The warehouse that serves each order while it has stock", shown))
    if len(releases := subject.plan.get("releases", pd.DataFrame())) and releases["slot"].max() > 1:
        title = "Shared stock that is kept back until the start of a slot"
        listings.append(Listing(title, releases[(releases["slot"] > 1) & (releases["units"] > 0)]))
    covered = _covered(subject, say)
    low = instance.coverage is not None and instance.coverage.low
    explanation = Explanation(
        action=_action(instance, opened, stock, say)
        + _sharing(plans, say)
        + f" {covered}" * bool(covered and not low),
        listings=listings,
        decisions=decisions,
        assumptions=list(_assumptions(subject, say)),
        cautions=[f"{covered} That is low.{_advice(subject)}"] * low,
    )
    if evaluation is None:
        return explanation
    metrics, late = evaluation.metrics, instance.late.any()
    penalties = ", with penalties for lateness" * bool(late)
    service = {"units delivered on time": 1 - metrics["share_late"]}
    service = service if len(subject.data.tables["targets"]) else {}
    missed = _missed(instance, stock, evaluation, say)
    return replace(
        explanation,
        listings=[listings[0], *_fill_rates(evaluation, bool(late), say), *listings[1:]],
        cautions=[*explanation.cautions, *_drawn_beyond(instance, say)],
        components={
            "Keeping warehouses open": metrics["fixed_cost"],
            "Holding stock": metrics["holding_cost_mean"],
            f"Local deliveries{penalties}": metrics["local_cost_mean"],
            f"Deliveries from the central warehouse{penalties}": metrics["central_cost_mean"],
        },
        service=service | {"units from local stock (the fill rate)": metrics["share_local"]},
        unserved=_unserved(evaluation, missed, say),
        unserved_listing=Listing("Items that are not always delivered locally and on time", missed),
        beyond_worst_case=(
            "The worst case covers only orders within the limits planned for, and "
            f"{say.percent(metrics['periods_outside_set'])} of the simulated periods go beyond "
            f"them.{_advice(subject)}"
        ),
    )


def _stock_listing(rows: pd.DataFrame) -> Listing:
    title = "The stock to refill to in each period"
    if len(rows) <= _SHORT_LIST:
        return Listing(title, rows)
    largest = rows.sort_values("units", ascending=False, kind="stable")
    return Listing(f"{title}, largest first", largest)


def _advice(subject: Subject[Instance]) -> str:
    advice = more_cover(subject.data)
    return f" {advice}." * bool(advice)


def _sharing(plans: list[ItemPlan], say: Wording) -> str:
    count = sum(isinstance(p.policy, Releases) and np.count_nonzero(p.stock) > 1 for p in plans)
    which = f" of {say.counted(int(count), 'item')}" * bool(count < len(plans))
    return f" The warehouses share their stock{which}: any may serve any order." * bool(count)


def _covered(subject: Subject[Instance], say: Wording) -> str:
    past = subject.instance.coverage
    return f"The worst case planned for covers {past.in_words(say.percent)}." if past else ""


def _drawn_beyond(instance: Instance, say: Wording) -> list[str]:
    """A caution where even draws from the ranges average more than the budgets allow."""
    sets = [source.demand for source in instance.sources if isinstance(source, Ranges)]
    drawn = sum(float((d.low / 2 + d.high / 2).sum()) for d in sets)
    if drawn <= (most := sum(d.largest_total for d in sets)):
        return []
    return [
        "The average cost and the fill rates come from orders drawn evenly from their ranges, "
        f"whatever the budgets: {say.number(drawn, 3)} units a period, where those allow "
        f"{say.number(most, 3)}. Add the table orders to simulate past demand."
    ]


def _rounded(units: float) -> float:
    """A simulated mean to three digits. It stays a number, which a page aligns to the right."""
    return float(f"{units:.3g}")


def _fill_rates(evaluation: Evaluation, late: bool, say: Wording) -> Iterator[Listing]:
    """A stored evaluation may lack the table of customers, and the column of rates."""
    for kind, name in (("item", "service"), ("customer", "customer_service")):
        if name in evaluation.tables:
            table = evaluation.tables[name].query("ordered > 0")
            table = table.assign(rate=table["local"] / table["ordered"])
            table = table.sort_values(["rate", "ordered"], ascending=[True, False], kind="stable")
            shown = {
                kind: table[kind],
                "units a period": table["ordered"].map(_rounded),
                "fill rate": table["rate"].map(say.percent),
                **({"late": (table["late"] / table["ordered"]).map(say.percent)} if late else {}),
            }
            title = f"Fill rate by {kind}: the share of units from local stock, lowest first"
            yield Listing(title, pd.DataFrame(shown))


def _action(instance: Instance, opened: Bools, stock: Ints, say: Wording) -> str:
    if not opened.any():
        return "Open no local warehouse, and deliver everything from the central one."
    names = [instance.warehouses[i] for i in np.flatnonzero(opened)]
    units = say.counted(int(stock.sum()), "unit")
    items = say.counted(int(stock.any(axis=1).sum()), "item")
    return f"Open {chosen_of(names, len(opened), 'warehouse', say)}, and stock {units} of {items}."


def _missed(instance: Instance, stock: Ints, evaluation: Evaluation, say: Wording) -> pd.DataFrame:
    """The items that are not all delivered locally and on time, the most units first."""
    table = evaluation.tables["service"]
    table = table.assign(central=table["ordered"] - table["local"])
    table = table[(table["central"] > 0) | (table["late"] > 0)]
    rows = [
        (
            row["item"],
            _rounded(row["ordered"]),
            say.percent(row["central"] / row["ordered"]),
            say.percent(row["late"] / row["ordered"]),
            _reasons(instance, k, stock[k], row["central"], row["late"]),
        )
        for k, row in zip(table.index.tolist(), table.to_dict("records"), strict=True)
    ]
    columns = ["item", "units a period", "from the central warehouse", "late", "reason"]
    missed = pd.DataFrame(rows, columns=columns).iloc[np.argsort(-table["central"].to_numpy())]
    return missed if instance.late.any() else missed.drop(columns="late")


def _reasons(instance: Instance, k: int, stock: Ints, central: float, late: float) -> str:
    """`central` and `late` count units. The central warehouse explains only its own lateness."""
    reasons = [_why_central(instance, k, stock)] if central > 0 else []
    explained = central if instance.late[k, -1].any() else 0.0
    if late > explained * (1 + ROUNDING):
        reasons.insert(0, "local deliveries take longer than promised")
    return ", and ".join(reasons)


def _why_central(instance: Instance, k: int, stock: Ints) -> str:
    item = instance.items[k]
    reached = np.isfinite(item.lane_cost) & instance.stockable[k][:, None]
    wanted = item.demand.high.any(axis=0)
    if not reached.any():
        return "no local warehouse has both a holding cost and a lane"
    if not stock.any() and not item.demand.largest_total:
        return "the worst case planned for has no orders, so nothing is stocked"
    if not stock.any():
        return "not stocked locally"
    if not (reached & (item.lane_cost < item.central_cost))[stock > 0].any(axis=0)[wanted].all():
        return "some customers have no cheaper lane from a warehouse with stock"
    return "stock runs out, or is kept back"


def _unserved(evaluation: Evaluation, missed: pd.DataFrame, say: Wording) -> str:
    if missed.empty:
        return ""
    central, late = 1 - evaluation.metrics["share_local"], evaluation.metrics["share_late"]
    parts = [f"{say.percent(central)} of the units come from the central warehouse"] * (central > 0)
    parts += [f"{say.percent(late)} of the units arrive late"] * (late > 0)
    reasons = (
        f"Item{'s' * (len(names) > 1)} {say.listed(names)}: {reason}."
        for reason, names in missed["item"].groupby(missed["reason"], sort=False)
    )
    return f"Every order is delivered, but {', and '.join(parts)}. {' '.join(reasons)}"


def _assumptions(subject: Subject[Instance], say: Wording) -> Iterator[str]:
    instance, data = subject.instance, subject.data
    yield (
        f"Costs are for one period of {say.counted(instance.items[0].slots, 'time slot')}, with "
        f"{say.counted(len(instance.customers), 'customer')} and "
        f"{say.counted(len(instance.items), 'item')}. The central warehouse never runs out."
    )
    limited = not all(item.demand.is_box for item in instance.items)
    if data.tables["demand"].empty:
        alpha = data.number("alpha")
        yield (
            "The worst case planned for lets each customer order, in each slot, as much as covers "
            f"{say.percent(alpha)} of past periods (the setting alpha, {alpha:g})."
            + " Each slot's total is limited in the same way." * limited
            + " Whoever has ordered in a slot, however seldom, can order in it again."
            * covers_slow_movers(data)
        )
    else:
        totals = "within each slot's limit on the total" if limited else "all at once"
        yield f"The worst case planned for lets orders reach the top of their ranges, {totals}."
    if (past := instance.coverage) is not None and past.whole < past.by_item:
        yield (
            f"Each item is planned for by itself. In {say.percent(past.whole)} of the past periods "
            "the orders for all items at once were within the limits planned for; that share "
            "falls as there are more items."
        )
    if subject.evaluation is not None:
        kinds = {type(source) for source in instance.sources}
        drawn = " or ".join(text for kind, text in _SOURCES.items() if kind in kinds)
        yield f"Averages are over simulated periods, whose orders are {drawn}."


EXPLAINER = Explainer(
    explain,
    title="Which warehouses to open, and what to stock",
    decided="warehouses and stocks",
    methods={
        "ccg": BEST_WORST_CASE,
        "box": "Plans for every order being at the top of its range at once.",
        "iadr": "Plans with simple rules for who ships what, fixed in advance.",
        "adversarial": "Plans for a few hard patterns of orders, to show the least possible cost.",
        "simplex-type": "Seeks one hard pattern of orders, to show the least possible cost.",
        "exact": "Searches all plans for the best worst case.",
    },
    protection={
        "alpha": "The share of past periods whose orders the plan must cover: 0.9 is nine in ten.",
        "uncertainty": "With box, all customers may order their most at once; with budget, not.",
    },
)
