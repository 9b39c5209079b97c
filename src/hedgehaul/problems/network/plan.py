"""Designs to the tables of a plan, and back with every check."""

from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError

import numpy as np
import pandas as pd

from hedgehaul.algorithms.gaps import ROUNDING
from hedgehaul.core.arrays import Ints
from hedgehaul.core.evaluation import InfeasiblePlan
from hedgehaul.core.method import Plan
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.design import Design, Dispatch
from hedgehaul.problems.network.instance import unknown
from hedgehaul.tables.dataset import InputError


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
    names = network.commodities.names
    commodity_of = {name: k for k, name in enumerate(names)}
    node_of = {name: node for node, name in enumerate(network.nodes)}
    faults: list[str] = []
    arcs_of: dict[int, list[int]] = {k: [] for k in range(len(names))}
    together: dict[tuple[int, str | int], list[int]] = defaultdict(list)
    legs = plan["legs"].reindex(columns=["commodity", "origin", "destination", "mode", "dispatch"])
    for row, (name, origin, destination, mode, group) in enumerate(legs.itertuples(index=False)):
        absent = [end for end in (origin, destination) if end not in node_of]
        if name not in commodity_of:
            faults.append(f"legs: {unknown('commodity', name, names)}")
        elif absent:
            faults.append(f"legs of {name!r}: {unknown('terminal', absent[0], network.nodes)}")
        elif isinstance(arc := _arc(network, node_of[origin], node_of[destination], mode), str):
            faults.append(f"legs of {name!r}: {arc}")
        else:
            arcs_of[commodity_of[name]].append(arc)
            together[arc, row if pd.isna(group) else str(group)].append(commodity_of[name])
    _refuse(faults or [f for k, arcs in arcs_of.items() for f in _path_faults(network, k, arcs)])

    # Sorted, so that the order of the rows changes nothing.
    groups = sorted((arc, tuple(sorted(members))) for (arc, _), members in together.items())
    dispatches = [Dispatch(*group) for group in groups]
    try:
        design = Design(network, dispatches)
    except CycleError as error:
        circle = ", ".join(_arc_name(network, dispatches[d].arc) for d in error.args[1][:-1])
        raise InfeasiblePlan(f"dispatches wait for each other in a circle: {circle}") from None
    arrival, due = design.timetable[1][design.last], network.commodities.due
    label = network.calendar.label
    _refuse(
        [
            f"commodity {names[k]!r} arrives at {label(arrival[k])} under nominal travel times, "
            f"after its due time {label(due[k])}{_longest_wait(design, k)}"
            for k in np.flatnonzero(design.nominal.lateness).tolist()
        ]
    )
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


def _longest_wait(design: Design, commodity: int) -> str:
    """Where a commodity waits longest and for whom, as the end of a sentence."""
    network, route = design.network, design.routes[commodity]

    def ready(member: int, dispatch: int) -> float:
        own = design.routes[member]
        place = own.index(dispatch)
        before = design.nominal.arrival[own[place - 1], 0]
        return float(before if place else network.release_offset[member])

    dispatch = max(route, key=lambda d: design.nominal.departure[d, 0] - ready(commodity, d))
    last = max(design.dispatches[dispatch].members, key=lambda k: ready(k, dispatch))
    if ready(last, dispatch) <= ready(commodity, dispatch):
        return ": its route takes too long"
    terminal = network.nodes[network.arcs.origin[design.arc[dispatch]]]
    return f": at {terminal!r} it waits for {network.commodities.names[last]!r}"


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


def _path_faults(network: Network, commodity: int, arcs: list[int]) -> Iterator[str]:
    commodities, nodes = network.commodities, network.nodes
    subject = f"commodity {commodities.names[commodity]!r}"
    node, goal = commodities.origin[commodity], commodities.destination[commodity]
    left, visited = list(arcs), {node}
    while node != goal:
        onward = [arc for arc in left if network.arcs.origin[arc] == node]
        if len(onward) != 1:
            how_many = "more than one leg" if onward else "no leg"
            yield f"{subject} has {how_many} from {nodes[node]!r} on its way to {nodes[goal]!r}"
            return
        left.remove(onward[0])
        node = network.arcs.destination[onward[0]]
        if node in visited:
            yield f"{subject} comes back to {nodes[node]!r}"
            return
        visited.add(node)
    for arc in left:
        yield f"{subject} has a leg off its path: {_arc_name(network, arc)}"


def _arc_name(network: Network, arc: int) -> str:
    nodes, arcs = network.nodes, network.arcs
    by = f" by {network.mode(arc)!r}" if network.mode(arc) else ""
    return f"{nodes[arcs.origin[arc]]!r} to {nodes[arcs.destination[arc]]!r}{by}"


def _refuse(faults: list[str]) -> None:
    if faults:
        raise InfeasiblePlan("\n".join(faults))
