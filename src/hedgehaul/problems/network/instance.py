"""A network instance, built from its tables."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedgehaul.core.arrays import Ints
from hedgehaul.core.problem import Reader
from hedgehaul.problems.network.data import Arcs, Commodities, Network
from hedgehaul.problems.network.schema import PLAN, SCHEMA
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.names import suggestion
from hedgehaul.tables.notes import note, some
from hedgehaul.tables.time.numbering import numbered

COMMODITIES_PER_SHIFT = 20  # the usual budget is 5 % of the commodities, rounded up
MOST_PAIRS = 20_000_000  # commodities x arcs

#: How to write a time past the end of the day or week, by the kind of label.
_RUN_ON = {
    "time of day": ": write 6:00 on the next day as 30:00, or give dates",
    "weekday": ": a week runs from Monday to Sunday, so give dates",
}


def build(data: Dataset) -> Network:
    data, calendar = numbered(data, SCHEMA)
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

    def numbers(table: pd.DataFrame, name: str) -> dict[str, np.ndarray]:
        columns = (c for t in SCHEMA.tables if t.name == name for c in t.columns)
        return {c.name: table[c.name].to_numpy(float) for c in columns if c.kind == "number"}

    modes = tuple(mode if isinstance(mode, str) else "" for mode in arcs["mode"])
    budget = data.scalars["budget"]
    network = Network(
        nodes,
        Arcs(*ends(arcs), **numbers(arcs, "arcs"), mode=modes if any(modes) else ()),
        Commodities(
            tuple(commodities["commodity"]),
            *ends(commodities),
            **numbers(commodities.fillna({"due": math.inf}), "commodities"),
        ),
        math.ceil(len(commodities) / COMMODITIES_PER_SHIFT) if budget is None else int(budget),
        None if data.scalars["target"] is None else data.number("target"),
        data.number("target_margin"),
        calendar,
    )
    if (network.arcs.travel_time > 0).all():
        faults += _late_even_alone(network, skip={fault.row for fault in faults})
    if arc_faults or faults:
        raise InputError(arc_faults + sorted(faults, key=lambda fault: fault.row or 0))
    _warn_of_blank_due(network.commodities)
    if empty := commodities["commodity"][commodities["quantity"] == 0].map(repr).tolist():
        note(f"commodities: a quantity of 0 travels without any vehicle: {some(empty)}")
    return network


def describe(network: Network) -> dict[str, float | str]:
    margin = f"{network.target_margin * 100:g} % above the nominal optimum"
    return {
        "terminals": len(network.nodes),
        "arcs": len(network.arcs.origin),
        **({"modes": len(set(network.arcs.mode))} if network.arcs.mode else {}),
        "commodities": len(network.commodities.names),
        "budget": network.budget,
        "target": margin if network.target is None else network.target,
    }


def unknown(kind: str, name: str, known: tuple[str, ...]) -> str:
    return f"unknown {kind} {name!r}{suggestion(name, known)}"


def _warn_of_blank_due(commodities: Commodities) -> None:
    penalised = np.flatnonzero(~commodities.has_due & (commodities.delay_penalty > 0))
    if not commodities.has_due.any():
        also = " and delay_penalty is ignored" if len(penalised) else ""
        note(
            f"commodities: the column due is absent or blank, so no commodity has a deadline{also}"
        )
    elif len(penalised):
        more = f" and {len(penalised) - 1:,} more" if len(penalised) > 1 else ""
        first = commodities.names[penalised[0]]
        note(f"commodities: delay_penalty is ignored where due is blank: {first!r}{more}")


def _arc_faults(arcs: pd.DataFrame) -> Iterator[Fault]:
    travel = arcs["travel_time"]
    for column, broken, cause in (
        ("destination", arcs["origin"] == arcs["destination"], "the arc ends where it starts"),
        ("capacity", arcs["capacity"] <= 0, "must be above 0"),
        ("travel_time", travel <= 0, "must be above 0"),
        ("deviation", (arcs["deviation"] > travel) & (travel > 0), "must not exceed travel_time"),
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
    commodities, label = network.commodities, network.calendar.label
    for row, name in enumerate(commodities.names):
        if row in skip:
            continue
        window = network.windows_of(row) if skip else network.windows[row]
        arrival = commodities.release[row] + window.fastest_time
        if math.isinf(arrival):
            origin = network.nodes[commodities.origin[row]]
            destination = network.nodes[commodities.destination[row]]
            cause = f"commodity {name!r} has no path from {origin!r} to {destination!r}"
            yield Fault(cause, "commodities", row, "destination")
        elif commodities.due[row] < commodities.release[row] and network.calendar.family:
            cause = (
                f"commodity {name!r} is due at {label(commodities.due[row])}, before its release "
                f"at {label(commodities.release[row])}{_RUN_ON.get(network.calendar.family, '')}"
            )
            yield Fault(cause, "commodities", row, "due")
        elif not window.usable[window.fastest_path].all():
            cause = (
                f"commodity {name!r} cannot arrive on time even alone: its fastest path arrives "
                f"at {label(arrival)} and it is due at {label(commodities.due[row])}"
            )
            yield Fault(cause, "commodities", row, "due")


READER = Reader(SCHEMA, PLAN, build, describe)
