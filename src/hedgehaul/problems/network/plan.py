"""Designs to the tables of a plan, and back with every check."""

from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError
from typing import TypeAlias

import numpy as np
import pandas as pd

from hedgehaul.algorithms.gaps import ROUNDING
from hedgehaul.core.arrays import Ints
from hedgehaul.core.evaluation import InfeasiblePlan
from hedgehaul.core.method import Plan
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.design import Design, Dispatch
from hedgehaul.problems.network.instance import unknown
from hedgehaul.tables.dataset import Fault, InputError

#: By commodity, each of its arcs with the row of `legs` that gives it.
_Legs: TypeAlias = list[list[tuple[int, int]]]


def to_tables(design: Design) -> Plan:
    network = design.network
    departure, arrival = design.timetable
    arcs = arc_columns(network, design.arc)
    dispatches = pd.DataFrame(
        {
            "dispatch": labels(design),
            **arcs,
            "departure": network.calendar.labels(departure),
            "arrival": network.calendar.labels(arrival),
            "load": design.load,
            "vehicles": design.vehicles,
        }
    )
    legs = dispatches.loc[np.concatenate(design.routes), [*arcs, "dispatch"]]
    routes = zip(network.commodities.names, design.routes, strict=True)
    legs.insert(0, "commodity", [name for name, route in routes for _ in route])
    return {
        "legs": legs.reset_index(drop=True),
        "dispatches": dispatches.loc[design.by_departure].reset_index(drop=True),
    }


def arc_columns(network: Network, arcs: Ints) -> dict[str, np.ndarray]:
    """The columns that name some arcs. There is a mode only where the instance has modes."""
    nodes = np.array(network.nodes, dtype=object)
    columns = {
        "origin": nodes[network.arcs.origin[arcs]],
        "destination": nodes[network.arcs.destination[arcs]],
    }
    if network.arcs.mode:
        columns["mode"] = np.array([network.mode(arc) or None for arc in arcs], dtype=object)
    return columns


def labels(design: Design, plan: Plan | None = None) -> list[str]:
    """A name for each dispatch: the plan's own if they tell all apart, else by departure."""
    network = design.network
    if plan is not None:
        legs = plan["legs"].reindex(columns=["commodity", "origin", "dispatch"]).dropna()
        given = {(name, origin): str(own) for name, origin, own in legs.itertuples(index=False)}
        names, origins = network.commodities.names, arc_columns(network, design.arc)["origin"]
        leaders = zip((names[d.members[0]] for d in design.dispatches), origins, strict=True)
        found = [given.get(leader, "") for leader in leaders]
        if all(found) and len(set(found)) == len(found):
            return found
    return [f"D{rank + 1}" for rank in np.argsort(design.by_departure)]


def from_tables(network: Network, plan: Plan) -> Design:
    """Read the legs. Raises InfeasiblePlan with all that is wrong."""
    legs_of, faults = _read_legs(network, plan["legs"])
    typed = plan["legs"].reindex(columns=["commodity", "dispatch"]).to_dict("list")
    misread = {typed["commodity"][fault.row] for fault in faults if fault.row is not None}
    together: dict[tuple[int, str | int], list[int]] = defaultdict(list)
    stand_ins = []
    for k, (name, legs) in enumerate(zip(network.commodities.names, legs_of, strict=True)):
        broken = [] if name in misread else list(_path_faults(network, k, legs))
        faults += broken
        if broken or name in misread:
            # It goes alone and on time, so that the others' times can still be checked.
            stand_ins += [Dispatch(arc, (k,)) for arc in network.windows[k].fastest_path]
            continue
        for arc, row in legs:
            group = typed["dispatch"][row]
            together[arc, row if pd.isna(group) else str(group)].append(k)

    # Sorted, so that the order of the rows changes nothing.
    ordered = sorted((arc, tuple(members)) for (arc, _), members in together.items())
    dispatches = [Dispatch(*group) for group in ordered] + stand_ins
    try:
        design = Design(network, dispatches)
    except CycleError as error:
        circle = [dispatches[d] for d in error.args[1][:-1]]
        arcs = ", ".join(_arc_name(network, dispatch.arc) for dispatch in circle)
        row = min(dict(legs_of[k])[dispatch.arc] for dispatch in circle for k in dispatch.members)
        faults.append(
            Fault(f"dispatches wait for each other in a circle: {arcs}", "legs", row, "dispatch")
        )
    else:
        late = np.flatnonzero(design.nominal.lateness).tolist()
        faults += [_late_fault(design, k, dict(legs_of[k])) for k in late]
    if faults:
        raise InfeasiblePlan(sorted(faults, key=lambda fault: (fault.row is None, fault.row or 0)))
    return design


def has_other_timetable(design: Design, plan: Plan) -> bool:
    """Whether the plan's `dispatches` give departures or vehicles that its legs do not."""
    typed, calendar = plan.get("dispatches"), design.network.calendar
    if typed is None or typed.empty:
        return False
    typed = typed.reindex(columns=["dispatch", "departure", "vehicles"])
    index = pd.Index(labels(design, plan)).get_indexer(pd.Index(typed["dispatch"]))
    written = pd.Series(calendar.labels(design.timetable[0][index]))
    try:
        given, own = (calendar.numbers(t, "dispatches") for t in (typed["departure"], written))
    except InputError:
        return True
    values = np.array([given, typed["vehicles"]], float)
    same = np.isclose(values, np.array([own, design.vehicles[index]], float), ROUNDING)
    return bool((index < 0).any() or not (same | np.isnan(values)).all())


def _read_legs(network: Network, table: pd.DataFrame) -> tuple[_Legs, list[Fault]]:
    """The rows that name a commodity and an arc, and the faults of the others."""
    names = network.commodities.names
    commodity_of = {name: k for k, name in enumerate(names)}
    node_of = {name: node for node, name in enumerate(network.nodes)}
    legs_of: _Legs = [[] for _ in names]
    faults: list[Fault] = []
    table = table.reindex(columns=["commodity", "origin", "destination", "mode"])
    for row, (name, origin, destination, mode) in enumerate(table.itertuples(index=False)):
        if name not in commodity_of:
            faults.append(Fault(unknown("commodity", name, names), "legs", row, "commodity"))
        ends = {"origin": origin, "destination": destination}
        if absent := [column for column, end in ends.items() if end not in node_of]:
            for column in absent:
                cause = f"commodity {name!r}: {unknown('terminal', ends[column], network.nodes)}"
                faults.append(Fault(cause, "legs", row, column))
        elif isinstance(arc := _arc(network, node_of[origin], node_of[destination], mode), str):
            faults.append(Fault(f"commodity {name!r}: {arc}", "legs", row))
        elif name in commodity_of:
            legs_of[commodity_of[name]].append((arc, row))
    return legs_of, faults


def _late_fault(design: Design, commodity: int, row_of: dict[int, int]) -> Fault:
    """At the leg on which a late commodity waits longest, or at its last if it never waits."""
    network, route = design.network, design.routes[commodity]
    goods, label = network.commodities, network.calendar.label
    late = (
        f"commodity {goods.names[commodity]!r} arrives at {label(design.timetable[1][route[-1]])} "
        f"under nominal travel times, after its due time {label(goods.due[commodity])}"
    )

    def ready(member: int, dispatch: int) -> float:
        own = design.routes[member]
        place = own.index(dispatch)
        before = design.nominal.arrival[own[place - 1], 0]
        return float(before if place else network.release_offset[member])

    dispatch = max(route, key=lambda d: design.nominal.departure[d, 0] - ready(commodity, d))
    last = max(design.dispatches[dispatch].members, key=lambda k: ready(k, dispatch))
    if ready(last, dispatch) <= ready(commodity, dispatch):
        return Fault(f"{late}: its route takes too long", "legs", row_of[design.arc[route[-1]]])
    arc = design.arc[dispatch]
    wait = f"at {network.nodes[network.arcs.origin[arc]]!r} it waits for {goods.names[last]!r}"
    return Fault(f"{late}: {wait}", "legs", row_of[arc], "dispatch")


def _arc(network: Network, origin: int, destination: int, mode: str | None) -> int | str:
    """The arc that a leg names, or else why there is none."""
    between = f"from {network.nodes[origin]!r} to {network.nodes[destination]!r}"
    arcs = network.arcs_between.get((origin, destination), [])
    by_mode = {network.mode(arc): arc for arc in sorted(arcs)}
    wanted = "" if pd.isna(mode) else str(mode)
    if wanted in by_mode or (not wanted and len(arcs) == 1):
        return by_mode.get(wanted, arcs[0])
    if not arcs:
        return f"there is no arc {between}"
    known = " or ".join(repr(name) if name else "blank" for name in by_mode)
    if wanted:
        return f"there is no arc {between} by {wanted!r}: the mode there is {known}"
    return f"several arcs run {between}, so the leg needs a mode: {known}"


def _path_faults(network: Network, commodity: int, legs: list[tuple[int, int]]) -> Iterator[Fault]:
    commodities, nodes = network.commodities, network.nodes
    subject = f"commodity {commodities.names[commodity]!r}"
    node, goal = commodities.origin[commodity], commodities.destination[commodity]
    left, visited = list(legs), {node}
    row = legs[0][1] if legs else None
    while node != goal:
        onward = [leg for leg in left if network.arcs.origin[leg[0]] == node]
        if len(onward) != 1:
            how_many, row = ("more than one leg", onward[1][1]) if onward else ("no leg", row)
            cause = f"{subject} has {how_many} from {nodes[node]!r} on its way to {nodes[goal]!r}"
            yield Fault(cause, "legs", row)
            return
        left.remove(onward[0])
        arc, row = onward[0]
        node = network.arcs.destination[arc]
        if node in visited:
            yield Fault(f"{subject} comes back to {nodes[node]!r}", "legs", row)
            return
        visited.add(node)
    for arc, row in left:
        yield Fault(f"{subject} has a leg off its path: {_arc_name(network, arc)}", "legs", row)


def _arc_name(network: Network, arc: int) -> str:
    nodes, arcs = network.nodes, network.arcs
    by = f" by {network.mode(arc)!r}" if network.mode(arc) else ""
    return f"{nodes[arcs.origin[arc]]!r} to {nodes[arcs.destination[arc]]!r}{by}"
