"""When a commodity can be on an arc and still arrive on time under nominal travel times."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from hedgehaul.problems.network.data import Floats, Network


@dataclass(frozen=True)
class Windows:
    """One commodity's departure windows, by arc. A window may be empty."""

    allowed: NDArray[np.bool_]  # arcs that neither enter its origin nor leave its destination
    earliest: Floats
    latest: Floats
    fastest_time: float  # infinite where no path leads to the destination
    fastest_path: list[int]


def windows(network: Network, commodity: int) -> Windows:
    arcs, commodities = network.arcs, network.commodities
    origin, destination = commodities.origin[commodity], commodities.destination[commodity]
    allowed = (arcs.destination != origin) & (arcs.origin != destination)
    ends = (arcs.origin[allowed].astype(np.int32), arcs.destination[allowed].astype(np.int32))
    graph = csr_array((arcs.travel_time[allowed], ends), shape=(len(network.nodes),) * 2)
    since, previous = dijkstra(graph, indices=origin, return_predecessors=True)
    until = dijkstra(graph.T, indices=destination)

    path: list[int] = []
    node = destination
    while previous[node] >= 0:
        path.insert(0, network.arc_between[previous[node], node])
        node = previous[node]
    return Windows(
        allowed=allowed,
        earliest=commodities.release[commodity] + since[arcs.origin],
        latest=commodities.due[commodity] - until[arcs.destination] - arcs.travel_time,
        fastest_time=float(since[destination]),
        fastest_path=path,
    )
