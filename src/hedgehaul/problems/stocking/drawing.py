"""A plan on the map of its city, or as bars of stock where places are not known."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hedgehaul.core.method import Plan
from hedgehaul.plotting.facets import height_of_rows, panels
from hedgehaul.plotting.legends import legend, mark, patch_keys, stroke
from hedgehaul.plotting.maps import as_map, name_place
from hedgehaul.plotting.names import shortened
from hedgehaul.plotting.series import stacked_bars
from hedgehaul.plotting.theme import BLUE, GREY, PALETTE, RED
from hedgehaul.problems.stocking.data import Instance
from hedgehaul.problems.stocking.plan import ItemPlan, from_tables
from hedgehaul.problems.stocking.rules import Rules
from hedgehaul.problems.stocking.zones import Zones

_CUSTOMER, _OPEN, _CLOSED = BLUE, RED, GREY
#: More names would hide the map, and more bars no longer fit a printed page.
_MOST_WAREHOUSE_NAMES, _MOST_CUSTOMER_NAMES, _MOST_BARS = 20, 40, 40
#: Items past these share one colour.
_MOST_ITEMS = 7


def draw_plan(instance: Instance, plan: Plan) -> Figure:
    if not has_places(instance):
        return _draw_stock(instance, plan)
    figure, (axes,) = panels(height=5.8)
    draw_map(axes, instance, plan, named=True)
    legend(figure, map_keys())
    return figure


def has_places(instance: Instance) -> bool:
    places = np.vstack([instance.warehouse_places, instance.customer_places])
    return bool(np.isfinite(places).all())


def draw_map(axes: Axes, instance: Instance, plan: Plan, named: bool = False) -> None:
    """`named` labels the customers too, where they are few."""
    opened, items = from_tables(instance, plan)
    sites, customers = instance.warehouse_places, instance.customer_places
    stock = np.sum([item.stock for item in items], axis=0)
    demand = np.sum([item.demand.high.sum(axis=0) for item in instance.items], axis=0)
    lines = [(sites[i], customers[j]) for i, j in _usual_sources(instance, items)]
    axes.add_collection(LineCollection(lines, colors=_CLOSED, linewidths=0.7, zorder=1))  # type: ignore[arg-type]
    largest = min(120, 2500 / len(customers))
    axes.scatter(
        customers[:, 0],
        customers[:, 1],
        s=2 + largest * demand / max(demand.max(), 1),
        color=_CUSTOMER,
    )
    axes.scatter(
        sites[~opened, 0], sites[~opened, 1], s=30, marker="^", facecolor="none", edgecolor=_CLOSED
    )
    size = 30 + 130 * stock[opened] / max(stock.max(), 1)
    axes.scatter(sites[opened, 0], sites[opened, 1], s=size, marker="^", color=_OPEN, zorder=3)
    if opened.sum() <= _MOST_WAREHOUSE_NAMES:
        for i in np.flatnonzero(opened):
            name_place(
                axes, f"{shortened(instance.warehouses[i])}: {stock[i]:,}", sites[i], -8, _OPEN
            )
    if named and len(customers) <= _MOST_CUSTOMER_NAMES:
        for name, place in zip(instance.customers, customers, strict=True):
            name_place(axes, shortened(name), place, 7, _CUSTOMER)
    axes.set(
        xlabel="West to east (the instance's units)", ylabel="South to north (the instance's units)"
    )
    as_map(axes)


def map_keys() -> dict[str, Line2D]:
    return {
        "customer, sized by demand": mark("o", _CUSTOMER),
        "open: units in stock": mark("^", _OPEN),
        "closed": mark("^", _CLOSED, hollow=True),
        "usual source": stroke(_CLOSED, 0.7),
    }


def _draw_stock(instance: Instance, plan: Plan) -> Figure:
    """The warehouses that hold the most, each by item."""
    stock = pd.DataFrame(
        [item.stock for item in from_tables(instance, plan)[1]],
        pd.Index([item.name for item in instance.items], name="item"),
        pd.Index(instance.warehouses, name="warehouse"),
    )
    colours = dict(zip(stock.sum(axis=1).nlargest(_MOST_ITEMS).index, PALETTE, strict=False))
    others = f"{len(stock) - len(colours):,} other items"
    shown = stock.loc[:, stock.columns.isin(stock.sum().nlargest(_MOST_BARS).index)]
    tidy = shown.stack().reset_index(name="Base stock (units)")
    tidy["item"] = tidy["item"].where(tidy["item"].isin(colours), others)
    colours |= {others: GREY} if len(stock) > len(colours) else {}
    figure, (axes,) = panels(height=height_of_rows(shown.shape[1]))
    stacked_bars(axes, tidy, "Base stock (units)", "warehouse", "item", colours)
    if shown.shape[1] < stock.shape[1]:
        axes.set_ylabel(f"The {shown.shape[1]} of {stock.shape[1]:,} warehouses with most stock")
    legend(figure, patch_keys(colours), title="Item")
    return figure


def _usual_sources(instance: Instance, plans: list[ItemPlan]) -> list[tuple[int, int]]:
    """(warehouse, customer): for each customer, the warehouse that is to ship it the most units."""
    units = np.zeros(instance.items[0].lane_cost.shape)
    for item, plan in zip(instance.items, plans, strict=True):
        if isinstance(policy := plan.policy, Rules):
            for slot, warehouse, customer in policy.shipments:
                units[warehouse, customer] += item.demand.high[slot, customer]
        else:
            zones = policy if isinstance(policy, Zones) else Zones.cheapest(item, plan.stock > 0)
            units += (zones.member * item.demand.high).sum(axis=1)
    return [(int(units[:, j].argmax()), j) for j in np.flatnonzero(units.any(axis=0)).tolist()]
