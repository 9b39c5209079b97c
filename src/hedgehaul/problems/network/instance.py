"""The tables of an instance and of a plan, and the checks that span their columns."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgehaul.problems.network.data import TARGET_MARGIN, Arcs, Commodities, Ints, Network
from hedgehaul.problems.network.windows import windows
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.names import suggestion
from hedgehaul.tables.schema import Column, Schema, Table

COMMODITIES_PER_SHIFT = 20  # the usual budget is 5 % of the commodities, rounded up
MOST_PAIRS = 20_000_000  # commodities x arcs


def _amount(name: str, doc: str, required: bool = True) -> Column:
    return Column(name, "number", doc, required, None if required else 0.0, minimum=0)


SCHEMA = Schema(
    "network",
    scalars=(
        Column(
            "budget",
            "integer",
            "How many dispatches may run slow or fast at once. Blank: 5 % of the commodities.",
            required=False,
            minimum=0,
        ),
        Column(
            "target",
            "number",
            "The total cost that method rs tries to hold. Blank: set by target_margin.",
            required=False,
        ),
        Column(
            "target_margin",
            "number",
            "Where target is blank, its share above the nominal optimum: 0.05 is 5 %.",
            required=False,
            default=TARGET_MARGIN,
            minimum=0,
        ),
    ),
    tables=(
        Table(
            "arcs",
            "The one-way connections that vehicles can run.",
            (
                Column("origin", "name", "The terminal that the arc leaves."),
                Column("destination", "name", "The terminal that it reaches."),
                _amount("unit_cost", "Cost of each unit carried."),
                _amount("fixed_cost", "Cost of each vehicle sent."),
                _amount("capacity", "Units that one vehicle holds."),
                _amount("travel_time", "The usual travel time, in the unit of release and due."),
                _amount("deviation", "How much longer or shorter a trip can be.", False),
            ),
            key=("origin", "destination"),
            matrix=("origin", "destination", "travel_time"),
        ),
        Table(
            "commodities",
            "The shipments. Each travels whole, along one path.",
            (
                Column("commodity", "name", "The shipment's name."),
                Column("origin", "name", "The terminal where it starts."),
                Column("destination", "name", "The terminal where it is due."),
                _amount("quantity", "Its size, in the units of capacity."),
                Column("release", "number", "The time from which it can leave."),
                Column("due", "number", "The time by which it must arrive when no trip is slow."),
                _amount("holding_cost", "Cost of one unit waiting for one unit of time.", False),
                _amount("delay_penalty", "Cost of the shipment being a unit of time late.", False),
            ),
            key=("commodity",),
        ),
    ),
)

PLAN = Schema(
    "network",
    scalars=(),
    tables=(
        Table(
            "legs",
            "One row for each arc of each commodity's path.",
            (
                Column("commodity", "name", "The shipment."),
                Column("origin", "name", "The terminal that it leaves."),
                Column("destination", "name", "The next terminal on its path."),
                Column(
                    "dispatch",
                    "name",
                    "Rows of one arc with the same label leave together. Blank: it goes alone.",
                    required=False,
                ),
            ),
            key=("commodity", "origin"),
        ),
        Table(
            "dispatches",
            "The timetable that follows from the legs. It is not read when a plan is priced.",
            (
                Column("dispatch", "name", "The label used in legs.", required=False),
                Column("origin", "name", "The terminal that it leaves.", required=False),
                Column("destination", "name", "The terminal that it reaches.", required=False),
                Column("departure", "number", "When it leaves if no trip is slow.", required=False),
                Column("arrival", "number", "When it then arrives.", required=False),
                Column("load", "number", "Units on board.", required=False),
                Column("vehicles", "integer", "Vehicles needed.", required=False),
            ),
            required=False,
        ),
    ),
)


def build(data: Dataset) -> Network:
    arcs, commodities = data.tables["arcs"], data.tables["commodities"]
    nodes = tuple(dict.fromkeys(arcs[["origin", "destination"]].to_numpy().ravel()))
    if len(commodities) == 0:
        raise InputError([Fault("there is no commodity to ship", "commodities")])
    if len(commodities) * len(arcs) > MOST_PAIRS:
        size = f"{len(commodities):,} commodities on {len(arcs):,} arcs"
        raise InputError(f"{size} pass the limit of {MOST_PAIRS:,} commodities x arcs")
    arc_faults = list(_arc_faults(arcs))
    faults = list(_commodity_faults(commodities, nodes))

    def ends(table: pd.DataFrame) -> tuple[Ints, Ints]:
        number = pd.Index(nodes).get_indexer
        return number(table["origin"]), number(table["destination"])

    def numbers(table: pd.DataFrame, first: str) -> dict[str, np.ndarray]:
        columns = [c.name for t in SCHEMA.tables if t.name == first for c in t.columns]
        return {c: table[c].to_numpy(float) for c in columns[columns.index("destination") + 1 :]}

    budget = data.scalars["budget"]
    network = Network(
        nodes,
        Arcs(*ends(arcs), **numbers(arcs, "arcs")),
        Commodities(
            tuple(commodities["commodity"]),
            *ends(commodities),
            **numbers(commodities, "commodities"),
        ),
        math.ceil(len(commodities) / COMMODITIES_PER_SHIFT) if budget is None else int(budget),
        data.scalars["target"],
        data.scalars["target_margin"],
    )
    if (network.arcs.travel_time > 0).all():
        faults += _late_even_alone(network, skip={fault.row for fault in faults})
    if arc_faults or faults:
        raise InputError(arc_faults + sorted(faults, key=lambda fault: fault.row or 0))
    return network


def describe(network: Network) -> dict[str, float | str]:
    margin = f"{network.target_margin * 100:g} % above the nominal optimum"
    return {
        "terminals": len(network.nodes),
        "arcs": len(network.arcs.origin),
        "commodities": len(network.commodities.names),
        "budget": network.budget,
        "target": margin if network.target is None else network.target,
    }


def unknown(kind: str, name: str, known: tuple[str, ...]) -> str:
    return f"unknown {kind} {name!r}{suggestion(name, known)}"


def _arc_faults(arcs: pd.DataFrame) -> Iterator[Fault]:
    for column, broken, cause in (
        ("destination", arcs["origin"] == arcs["destination"], "the arc ends where it starts"),
        ("capacity", arcs["capacity"] <= 0, "must be above 0"),
        ("travel_time", arcs["travel_time"] <= 0, "must be above 0"),
        ("deviation", arcs["deviation"] > arcs["travel_time"], "must not exceed travel_time"),
    ):
        yield from (Fault(cause, "arcs", row, column) for row in np.flatnonzero(broken).tolist())


def _commodity_faults(commodities: pd.DataFrame, nodes: tuple[str, ...]) -> Iterator[Fault]:
    for column in ("origin", "destination"):
        for row in np.flatnonzero(~commodities[column].isin(nodes)).tolist():
            name = commodities["commodity"][row]
            terminal = unknown("terminal", commodities[column][row], nodes)
            yield Fault(f"no arc serves commodity {name!r}: {terminal}", "commodities", row, column)
    for row in np.flatnonzero(commodities["origin"] == commodities["destination"]).tolist():
        cause = f"commodity {commodities['commodity'][row]!r} starts at its destination"
        yield Fault(cause, "commodities", row, "destination")


def _late_even_alone(network: Network, skip: set[int | None]) -> Iterator[Fault]:
    commodities = network.commodities
    for row, name in enumerate(commodities.names):
        if row in skip:
            continue
        window = windows(network, row) if skip else network.windows[row]
        arrival = commodities.release[row] + window.fastest_time
        if math.isinf(arrival):
            origin = network.nodes[commodities.origin[row]]
            destination = network.nodes[commodities.destination[row]]
            cause = f"commodity {name!r} has no path from {origin!r} to {destination!r}"
            yield Fault(cause, "commodities", row, "destination")
        elif arrival > commodities.due[row] + network.time_tolerance:
            cause = (
                f"commodity {name!r} cannot arrive on time even alone: its fastest path arrives "
                f"at {arrival:.12g} and it is due at {commodities.due[row]:.12g}"
            )
            yield Fault(cause, "commodities", row, "due")
