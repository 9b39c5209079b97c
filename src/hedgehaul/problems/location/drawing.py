"""A plan on a map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from hedgehaul.algorithms.context import Context
from hedgehaul.core.arrays import largest_first
from hedgehaul.core.method import Plan
from hedgehaul.plotting.facets import panels
from hedgehaul.plotting.legends import legend, mark, stroke
from hedgehaul.plotting.maps import as_map, name_place
from hedgehaul.plotting.names import shortened
from hedgehaul.plotting.theme import BLUE, GREY, RED
from hedgehaul.problems.location.data import Instance
from hedgehaul.problems.location.deliveries import delivery_table
from hedgehaul.problems.location.plan import Sites, from_tables
from hedgehaul.solver.solution import Floats

_OPEN, _SERVED, _IDLE = RED, BLUE, GREY
#: More names would hide the map.
_MOST_NAMES = 25


def draw_plan(instance: Instance, plan: Plan) -> Figure:
    """Facilities by capacity, customers by demand, and the deliveries at the forecast."""
    built, capacity = planned = from_tables(instance, plan)
    table, _ = delivery_table(instance, capacity, instance.nominal, Context())
    # A customer is one place, whatever it buys.
    buyers = np.array([name for name, _ in instance.buys], dtype=object)
    names, first, place = np.unique(buyers, return_index=True, return_inverse=True)
    flows = table.pivot_table("quantity", "facility", "customer", "sum").reindex(
        index=instance.facilities, columns=names
    )
    flow = flows.fillna(0.0).to_numpy(float)
    sites, towns = instance.facility_position, instance.customer_position
    placed = not (np.isnan(sites).any() or np.isnan(towns).any())
    if not placed:
        sites, towns = np.split(_layout(instance.lane_cost), [len(sites)])
    towns = towns[first]

    figure, (axes,) = panels(height=5.4)
    origin, destination = np.nonzero(flow)
    lanes = list(np.stack([sites[origin], towns[destination]], axis=1))
    widths = 0.4 + 3 * _shares(flow)[origin, destination]
    axes.add_collection(LineCollection(lanes, linewidths=widths, colors=_SERVED, alpha=0.4))
    demand = np.bincount(place, instance.nominal.sum(axis=0)).astype(float)
    area = 10 + min(160, 5000 / len(towns)) * _shares(demand)
    axes.scatter(towns[:, 0], towns[:, 1], s=area, facecolor="white", edgecolor=_SERVED, zorder=3)
    served = flow.sum(axis=0) / np.where(demand > 0, demand, 1.0)
    axes.scatter(towns[:, 0], towns[:, 1], s=area * served, color=_SERVED, linewidth=0, zorder=4)
    axes.scatter(
        sites[~built, 0], sites[~built, 1], s=130, marker="s", facecolor="none", edgecolor=_IDLE
    )
    size = 200 + 300 * _shares(capacity)[built]
    axes.scatter(
        sites[built, 0], sites[built, 1], s=size, marker="s", color=_OPEN, alpha=0.85, zorder=2
    )

    _name_sites(axes, instance, planned, sites, crowded=len(towns) > _MOST_NAMES)
    if len(towns) <= _MOST_NAMES:
        for customer, position in zip(names, towns, strict=True):
            name_place(axes, shortened(customer), position, -12, _SERVED)
    as_map(axes)
    if instance.in_km:
        axes.set(xlabel="km east", ylabel="km north")
    elif placed:
        axes.set(xlabel="x (the instance's units)", ylabel="y (the instance's units)")
    else:
        axes.set(xticks=[], yticks=[], xlabel="Positions estimated from the lanes' costs")
    keys = {
        "open, with its capacity": mark("s", _OPEN),
        "closed": mark("s", _IDLE, hollow=True),
        "customer, filled as far as served": mark("o", _SERVED),
        "deliveries": stroke(_SERVED, 1),
    }
    legend(figure, keys)
    return figure


def _name_sites(axes: Axes, instance: Instance, plan: Sites, places: Floats, crowded: bool) -> None:
    """The largest that open, the largest existing ones that close, and others if there is room."""
    opened, capacity = plan
    existing = instance.existing_capacity
    for i in largest_first(capacity, opened)[:_MOST_NAMES]:
        amount = f"{capacity[i]:,.0f}" if capacity[i] >= 100 else f"{capacity[i]:.3g}"
        name_place(axes, f"{shortened(instance.facilities[i])}: {amount}", places[i], 13, _OPEN)
    closing = int((existing[~opened] > 0).sum())
    room = 0 if crowded else _MOST_NAMES - int(opened.sum())
    for i in largest_first(existing, ~opened)[: max(min(closing, _MOST_NAMES), room)]:
        closes = " (closes)" * bool(existing[i])
        name_place(axes, shortened(instance.facilities[i]) + closes, places[i], 8, "#777777")


def _shares(values: Floats) -> Floats:
    return values / (values.max() or 1.0)


def _layout(lane_cost: Floats) -> Floats:
    """Facilities, then customers, in a plane, by classical scaling of the cheapest routes."""
    sites, count = len(lane_cost), sum(lane_cost.shape)
    graph = np.full((count, count), np.inf)
    graph[:sites, sites:] = lane_cost
    distance = shortest_path(csgraph_from_dense(graph, null_value=np.inf), directed=False)
    far = distance[np.isfinite(distance)].max() or 1.0
    squares = np.minimum(distance, 1.2 * far) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(-squares / 2)
    return vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0.0))
