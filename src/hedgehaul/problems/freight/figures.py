"""The contracts' calendar, and what the methods spend and ship."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hedgehaul.problems.exhibit import Exhibit, StudyView
from hedgehaul.problems.freight.data import Instance
from hedgehaul.problems.freight.plan import capacities
from hedgehaul.problems.method import Plan

_COMPONENTS = ("contracts", "variable", "spot", "holding", "backlog")
_SHADES = ("#08306b", "#4292c6", "#c6dbef", "#bdbdbd", "#252525")
_AVERAGES = [
    f"{kind}_{what}"
    for what, kinds in (
        ("volume", ("contract", "spot")),
        ("stock", ("supplier", "customer")),
        ("backlog", ("supplier", "customer")),
    )
    for kind in kinds
]
_MOST_LANES = 40
_MOST_BARS = 24


def draw_plan(instance: Instance, plan: Plan) -> Figure:
    """The capacity under contract on each lane in each period."""
    bids, lanes, names = instance.bids, instance.lanes, instance.sites.names
    booked = np.zeros((len(lanes.origin), instance.horizon))
    for bid, capacity in enumerate(capacities(instance, plan)):
        booked[bids.lane[bid], list(bids.periods[bid])] += capacity
    shown = np.sort(np.argsort(-booked.sum(axis=1), kind="stable")[:_MOST_LANES])
    figure = Figure(figsize=(7, 1.6 + 0.3 * len(shown)), layout="constrained")
    axes = figure.add_subplot()
    edges = instance.first_period - 0.5 + np.arange(instance.horizon + 1)
    if booked.any():
        rows = np.arange(len(shown) + 1) - 0.5
        cells = np.ma.masked_equal(booked[shown], 0)
        mesh = axes.pcolormesh(edges, rows, cells, cmap="viridis_r", vmin=0, edgecolors="white")
        figure.colorbar(mesh, label="Capacity (units)")
    else:
        axes.set_title("No contracts: everything goes on the spot market")
    for stage in instance.stages[1:]:
        axes.axvline(edges[stage.periods.start], color="0.3", linewidth=0.8, linestyle=":")
    labels = [f"{names[lanes.origin[k]]} → {names[lanes.destination[k]]}" for k in shown]
    axes.set_yticks(range(len(shown)), labels)
    axes.set(xlim=edges[[0, -1]], ylim=(max(len(shown), 1) - 0.5, -0.5))
    axes.set_xlabel("Departure (period); dotted lines divide the stages")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(False)
    return figure


def exhibits(study: StudyView) -> Iterator[Exhibit]:
    runs = study.runs
    if "metric.spot_cost" not in runs or runs["metric.spot_cost"].isna().all():
        return
    priced = runs.dropna(subset=["metric.spot_cost"])
    keys = [priced.group, priced.label.rename("method")]
    costs = priced[[f"metric.{name}_cost" for name in _COMPONENTS]].set_axis(_COMPONENTS, axis=1)
    shares = 100 * costs.div(costs.sum(axis=1).replace(0, np.nan), axis=0)
    yield Exhibit(
        "cost-shares",
        "Where the money goes",
        "Each component's share of the expected cost, as a mean over the method's runs.",
        _draw_shares(shares.groupby(keys[1]).mean().head(_MOST_BARS)),
    )
    yield Exhibit(
        "cost-components",
        "Cost by component",
        "Shares of the expected cost (%), as in the paper's Table 5.",
        shares.groupby(keys).mean().reset_index(),
    )
    averages = priced[[f"metric.{name}" for name in _AVERAGES]]
    averages = averages.set_axis([name.replace("_", " ") for name in _AVERAGES], axis=1)
    yield Exhibit(
        "volumes",
        "Volume, stock and backlog",
        "Units in an average period, summed over the sites, as in the paper's Tables 6 to 8.",
        averages.groupby(keys).mean().reset_index(),
    )
    first = priced[priced.instance == priced.instance.min()]
    best = first.loc[first["mean"].idxmin()]
    if (plan := study.plan(best.run_id)) is not None:
        yield Exhibit(
            "contracts",
            "A plan's contracts",
            f"The capacity that {best.label} books on {best.instance}.",
            draw_plan(study.instance(best.run_id), plan),
        )


def _draw_shares(shares: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7, 1.4 + 0.35 * len(shares)), layout="constrained")
    axes = figure.add_subplot()
    left = shares.cumsum(axis=1) - shares
    for name, shade in zip(_COMPONENTS, _SHADES, strict=True):
        axes.barh(shares.index, shares[name], left=left[name], color=shade, label=name)
    axes.set(xlim=(0, 100), xlabel="Share of the expected cost (%)")
    axes.invert_yaxis()
    axes.grid(False)
    figure.legend(loc="outside upper center", ncols=len(_COMPONENTS), frameon=False)
    return figure
