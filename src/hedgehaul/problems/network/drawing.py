"""A plan as a time-space diagram, with the dispatches and shipments most at risk beneath it."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.typing import LineStyleType
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import squareform

from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.core.method import Plan
from hedgehaul.plotting.facets import height_of_rows
from hedgehaul.plotting.legends import legend, mark, stroke
from hedgehaul.plotting.names import shortened, told_apart
from hedgehaul.plotting.theme import BLUE, DARK, GREY, ORANGE, RED
from hedgehaul.plotting.times import label_times
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.plan import from_tables, labels
from hedgehaul.problems.network.risk import Risks
from hedgehaul.solver.solution import Floats

ALONE, SHARED, WAITING, AT_RISK = GREY, BLUE, ORANGE, RED
#: The names of more commodities would hide the lines.
MOST_NAMED = 12
#: Letters in a line of a label, and across the whole plot.
LABEL_WIDTH, LETTERS_ACROSS = 26, 110
_LANE_WIDTH = 40  # letters
#: The names of more terminals would overlap.
MOST_ROWS = 60
#: Beyond this many dispatches the lines thin and fade, and only what is most at risk stands out.
CROWDED = 60
#: The dispatches, and the shipments, that are ranked beneath the diagram.
MOST_RANKED = 8
#: Dashes for the modes, the most used first. Any further modes share the last.
DASHES: tuple[LineStyleType, ...] = (
    "-",
    (0, (4, 1.5)),
    (0, (1, 1.2)),
    (0, (5, 1.2, 1, 1.2)),
    (0, (2, 3)),
)
_DASH_NAMES = ("solid", "dashed", "dotted", "dash-dot", "spaced")
_WIDTH, _BAR = 8.5, 0.2  # inches
_CLEAR = 0.04  # of the plot: a name this far from other lines is clearly that of its own
_HALO = [withStroke(linewidth=2, foreground="white")]


def draw_plan(network: Network, plan: Plan) -> Figure:
    """Terminals down the side and time across, under nominal travel times."""
    design = from_tables(network, plan)
    risks, called, terminals = Risks(design), labels(design, plan), _terminals(design)
    heights = [min(1.8 + 0.3 * len(terminals), 8.5)]
    if ranked := min(max(len(risks.dispatches), len(risks.shipments)), MOST_RANKED):
        heights.append(height_of_rows(ranked, _BAR))
    figure = Figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    keys = _diagram(parts[0].subplots(), risks, called, terminals)
    if ranked:
        left, right = parts[1].subplots(1, 2)
        _rankings(left, right, risks, called)
    legend(figure, keys)
    return figure


def _diagram(axes: Axes, risks: Risks, called: list[str], terminals: Ints) -> dict[str, Line2D]:
    design, network = risks.design, risks.design.network
    arcs, commodities = network.arcs, network.commodities
    row = np.zeros(len(network.nodes))
    row[terminals] = np.arange(len(terminals))
    departure, arrival = design.timetable
    starts = np.column_stack([departure, row[arcs.origin[design.arc]]])
    ends = np.column_stack([arrival, row[arcs.destination[design.arc]]])
    trips = np.stack([starts, ends], axis=1)
    shared = np.array([len(dispatch.members) > 1 for dispatch in design.dispatches])
    crowded, weight = len(trips) > CROWDED, min(1.0, (CROWDED / len(trips)) ** 0.5)
    width = weight * (0.7 + 2.8 * design.load / (design.load.max() or 1.0))
    dashes, mode_keys = _dashes(design, shared)

    def lines(chosen: Ints, colour: str, widths: Floats | float, alpha: float) -> None:
        styles = [DASHES[place] for place in dashes[chosen]] or "-"
        drawn = LineCollection(list(trips[chosen]), colors=colour, lw=widths, linestyles=styles)
        axes.add_collection(drawn).set_alpha(alpha)

    alpha = 0.6 * weight if crowded else 1.0
    for chosen, colour in ((np.flatnonzero(~shared), ALONE), (np.flatnonzero(shared), SHARED)):
        lines(chosen, colour, width[chosen] if len(chosen) else 1.0, alpha)
    waits = []
    for route, release in zip(design.routes, commodities.release, strict=True):
        for ready, dispatch in zip([release, *arrival[route[:-1]]], route, strict=True):
            waits.append([(ready, starts[dispatch, 1]), starts[dispatch]])
    axes.add_collection(
        LineCollection(waits, colors=WAITING, lw=2.5 * weight, zorder=1, alpha=alpha)
    )
    keys = {
        "consolidated (width: load)": stroke(SHARED, 2.5),
        "one commodity": stroke(ALONE),
        **mode_keys,
        "waiting": stroke(WAITING, 2.5),
    }

    worst = risks.dispatches[:MOST_RANKED]
    if crowded:
        shipments = risks.shipments[:MOST_RANKED]
        if len(worst):
            lines(worst, AT_RISK, 2.2, 1.0)
            keys["dispatch most at risk"] = stroke(AT_RISK, 2.2)
        if len(shipments):
            times, rows = ends[design.last[shipments]].T
            axes.scatter(times, rows, 24, AT_RISK, marker="s", zorder=3)
            keys["arrival of a shipment most at risk"] = mark("s", AT_RISK)
    else:
        late = design.run(np.ones((len(trips), 1))).lateness[:, 0] > 0
        colours = np.where(np.isin(design.last, design.last[late]), AT_RISK, DARK).tolist()
        released = (commodities.release, row[commodities.origin])
        axes.scatter(*released, 28, "white", edgecolors=DARK, lw=0.8, zorder=3)
        axes.scatter(ends[design.last, 0], ends[design.last, 1], 28, colours, marker="s", zorder=3)
        keys["release"] = mark("o", DARK, hollow=True)
        keys["arrival, never late"] = mark("s", DARK)
        keys["arrival, late if trips are slow"] = mark("s", AT_RISK)
    few = len(commodities.names) <= MOST_NAMED
    named = np.arange(len(commodities.names)) if few else risks.shipments[:MOST_RANKED]
    _name_arrivals(axes, design, ends, named)
    _name_dispatches(axes, [called[d] for d in worst], trips[worst], np.ptp(trips, axis=(0, 1)))

    step = -(-len(terminals) // MOST_ROWS)
    names = [shortened(network.nodes[node]) for node in terminals]
    axes.set_yticks(range(0, len(terminals), step), names[::step])
    time = "Time" if network.calendar.family else f"Time ({_unit(network)})"
    axes.set(xlabel=time, ylabel="Terminal")
    axes.set_ylim(len(terminals) - 0.4, -0.6)
    axes.margins(x=0.02 if crowded else 0.08)
    label_times(axes, network.calendar)
    return keys


def _dashes(design: Design, shared: Bools) -> tuple[Ints, dict[str, Line2D]]:
    """Each dispatch's place in `DASHES`, and the legend's entries if there are several modes."""
    modes = [design.network.mode(arc) for arc in design.arc]
    names, which, counts = np.unique(modes, return_inverse=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    entries = [f"by {name}" if name else "no mode" for name in names[order]]
    if len(entries) > len(DASHES):
        entries[len(DASHES) - 1 :] = ["by other modes"]
    places, keys = np.minimum(np.argsort(order), len(DASHES) - 1)[which], {}
    for place, entry in enumerate(entries if len(entries) > 1 else ()):
        colour = SHARED if shared[places == place].any() else ALONE
        key = Line2D([], [], color=colour, linestyle=DASHES[place])
        keys[f"{_DASH_NAMES[place]}: {entry}"] = key
    return places, keys


def _name_dispatches(axes: Axes, names: list[str], trips: Floats, extent: Floats) -> None:
    """Write each name where its line lies furthest from the other named lines and their names."""
    along = np.linspace(0, 1, 41)[:, None]
    lines = trips[:, None, 0] + along * (trips[:, None, 1] - trips[:, None, 0])
    placed = np.full((1, 2), np.inf)

    def apart(points: Floats, others: Floats) -> Floats:
        return np.abs((points[:, None] - others) / extent).max(axis=2).min(axis=1, initial=np.inf)

    for index, name in enumerate(names):
        points = lines[index, 4:-4]
        others = np.delete(lines, index, axis=0).reshape(-1, 2)
        clearance = np.minimum(np.minimum(apart(points, placed) / 2, apart(points, others)), _CLEAR)
        point = points[np.lexsort((np.abs(along[4:-4, 0] - 0.5), -clearance))[0]]
        placed = np.vstack([placed, point])
        box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": AT_RISK, "lw": 0.5}
        label = axes.text(point[0], point[1], shortened(name, 12), bbox=box, zorder=4)
        label.set(size=7, weight="bold", color=AT_RISK, ha="center", va="center")


def _rankings(left: Axes, right: Axes, risks: Risks, called: list[str]) -> None:
    """By cost, or by lateness where that costs nothing."""
    design, network = risks.design, risks.design.network

    def bars(axes: Axes, title: str, names: list[str], measures: dict[str, Floats]) -> None:
        label, values = next((one for one in measures.items() if one[1].any()), ("", np.zeros(0)))
        axes.barh(range(len(names)), values, 0.7, color=AT_RISK)
        axes.set_yticks(range(len(names)), names, size=8)
        axes.set(title=title, xlabel=label, visible=bool(names))
        axes.set_ylim(max(len(trips), len(shipments)) - 0.5, -0.5)
        axes.locator_params("x", nbins=4)
        axes.grid(False, axis="y")

    trips, shipments = risks.dispatches[:MOST_RANKED], risks.shipments[:MOST_RANKED]
    bars(
        left,
        "Dispatches most at risk",
        told_apart([f"{called[d]}: {network.lane(design.arc[d])}" for d in trips], _LANE_WIDTH),
        {
            "Extra cost if slow alone": risks.delay_cost[trips],
            f"Lateness caused ({_unit(network)})": risks.caused[trips],
        },
    )
    bars(
        right,
        "Shipments most at risk",
        told_apart([network.commodities.names[k] for k in shipments], LABEL_WIDTH),
        {
            "Largest penalty": risks.penalty[shipments],
            f"Largest lateness ({_unit(network)})": risks.lateness[shipments],
        },
    )


def _unit(network: Network) -> str:
    return f"{network.calendar.unit}s" if network.calendar.unit else "the instance's unit"


def _name_arrivals(axes: Axes, design: Design, ends: Floats, named: Ints) -> None:
    """Write some commodities' names where they arrive: above, or else below, or else together."""
    network = design.network
    across = ends[:, 0].max() - network.commodities.release.min()
    groups: list[tuple[float, float, int, list[str]]] = []
    for commodity in named[np.lexsort(ends[design.last[named]].T)]:
        time, row = ends[design.last[commodity]]
        taken = {
            side
            for start, own_row, side, names in groups
            if own_row == row
            and time - start
            <= (min(len(", ".join(names)), LABEL_WIDTH) + 1) * across / LETTERS_ACROSS
        }
        free = [side for side in (1, -1) if side not in taken]
        if free and not (groups and groups[-1][:2] == (time, row)):
            groups.append((time, row, free[0], []))
        groups[-1][3].append(shortened(network.commodities.names[commodity], LABEL_WIDTH))
    for time, row, side, names in groups:
        text = textwrap.fill(", ".join(names), LABEL_WIDTH)
        label = axes.annotate(text, (time, row), (4, 4 * side), textcoords="offset points", size=7)
        label.set(va="bottom" if side > 0 else "top", path_effects=_HALO)


def _terminals(design: Design) -> Ints:
    """The terminals in use, with those that lie near each other side by side."""
    arcs = design.network.arcs
    used = np.union1d(arcs.origin[design.arc], arcs.destination[design.arc])
    graph = design.network.graph(arcs.travel_time)
    apart = shortest_path(graph, directed=False, indices=used)[:, used]
    apart = squareform(np.minimum(apart, arcs.travel_time.sum()), checks=False)
    return used[leaves_list(linkage(apart, "average", optimal_ordering=True))]
