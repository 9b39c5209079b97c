"""A plan as a calendar of its contracts."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hedgehaul.core.method import Plan
from hedgehaul.plotting.axes import name_rows
from hedgehaul.plotting.facets import height_of_rows, panels
from hedgehaul.plotting.names import shortened
from hedgehaul.plotting.times import label_times
from hedgehaul.problems.freight.data import Instance
from hedgehaul.problems.freight.plan import from_tables

#: More rows no longer fit a printed page; those with the most capacity are drawn.
_MOST_LANES = 40


def draw_plan(instance: Instance, plan: Plan) -> Figure:
    """The capacity under contract on each lane in each period."""
    bids, lanes, names = instance.bids, instance.lanes, instance.sites.names
    booked = np.zeros((len(lanes.origin), instance.horizon))
    for bid, capacity in enumerate(from_tables(instance, plan)):
        booked[bids.lane[bid], list(bids.periods[bid])] += capacity
    shown = np.sort(np.argsort(-booked.sum(axis=1), kind="stable")[:_MOST_LANES])
    labelled = bool(instance.calendar.family)  # Slanted labels take the height of three rows.
    figure, (axes,) = panels(height=height_of_rows(max(len(shown), 4) + 3 * labelled))
    edges = instance.first_period - 0.5 + np.arange(instance.horizon + 1)
    if booked.any():
        rows = np.arange(len(shown) + 1) - 0.5
        cells = np.ma.masked_equal(booked[shown], 0)
        mesh = axes.pcolormesh(edges, rows, cells, cmap="viridis_r", vmin=0, edgecolors="white")
        figure.colorbar(mesh, label="Capacity (units)")
    else:
        axes.set_title("No contracts")
    band = min(4.0, 200 / instance.horizon)  # In points: under half a cell.
    dots = max(0.4 * band, 0.8)
    for stage in instance.stages[1:]:
        # On a white band, as the dots alone are lost between dark cells.
        axes.axvline(edges[stage.periods.start], color="white", linewidth=band)
        axes.axvline(edges[stage.periods.start], color="black", linewidth=dots, linestyle=":")
    labels = [
        " → ".join(shortened(names[end[k]], 18) for end in (lanes.origin, lanes.destination))
        for k in shown
    ]
    name_rows(axes, labels, shaded=False)
    axes.set_xlim(edges[0], edges[-1])
    if len(shown) < len(booked):
        axes.set_ylabel(f"The {len(shown)} of {len(booked):,} lanes with the most capacity")
    divided = "; a dotted line starts a new stage" * (len(instance.stages) > 1)
    axes.set_xlabel(f"Departure (period){divided}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    label_times(axes, instance.calendar, narrow=True)
    axes.grid(False)
    return figure
