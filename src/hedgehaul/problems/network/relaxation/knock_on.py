"""The delay that a slow dispatch passes on to commodities that are not on board.

A *waiter* leaves together with a *feeder*, which comes on another dispatch. If that one is slow the
waiter may be late, and the cost is the slow dispatch's. Delays that meet at a terminal do not add
up: only the longest counts. So each is charged only what it costs beyond those of the waiter's own
earlier legs, and of the transfers before it in a list, that are slow too.

The adversary slows a dispatch with no more than its interval's `chance`. It can do so within the
budget and such that no two are slow together more often than if they were independent (Srinivasan,
"Distributions on level-sets with applications to approximation algorithms", FOCS 2001). On
average, another dispatch thus takes from a charge at most its chance times their overlap.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from hedgehaul.core.arrays import Ints
from hedgehaul.problems.network.relaxation.expansion import LEAST_FLOW, Expansion
from hedgehaul.problems.network.relaxation.indexing import matches, sums
from hedgehaul.solver.solution import Floats

#: Rows, columns and values.
_Entries: TypeAlias = tuple[Ints, Ints, ArrayLike]

#: A cost under this share of the multiplier is not worth its rows.
_LEAST = 0.05
#: Transfers listed for one waiter. Its rows grow with their square.
_MOST_A_WAITER = 12
#: There are fewer kinds of column, and of row for one column.
KINDS = 4


class Transfers(NamedTuple):
    """The list, as pairs: the waiter and the feeder on their common arc, and the feeder before."""

    waiter: Ints = np.zeros(0, int)
    onward: Ints = np.zeros(0, int)
    inbound: Ints = np.zeros(0, int)

    def extended(self, expansion: Expansion, flow: Floats, multiplier: float) -> "Transfers":
        """With those by which this flow passes on a delay, the costliest dispatches' first."""
        pair, interval = expansion.pair, expansion.interval
        used = (flow > LEAST_FLOW) & expansion.loaded
        inbound, onward = expansion.connections(used)
        aboard = np.flatnonzero(used)
        one, other = matches(interval[onward], interval[aboard])
        inbound, onward, waiter = inbound[one], onward[one], aboard[other]
        vehicles = expansion.total(flow * expansion.load)
        np.maximum.at(vehicles, interval, flow)
        share = np.minimum(flow[inbound], flow[onward]) + flow[waiter] - vehicles[interval[onward]]
        # One that came on the slow dispatch is charged for it already.
        case, earlier = matches(
            expansion.legs.tail[expansion.leg[waiter]], expansion.legs.head[expansion.leg[aboard]]
        )
        along = interval[aboard[earlier]] == interval[inbound[case]]
        share -= sums(case, flow[aboard[earlier]] * along, len(share))
        cost = share * _passed_on(expansion, inbound, waiter)
        found = np.flatnonzero(cost > _LEAST * multiplier)
        # One feeder a dispatch is enough.
        found = found[np.argsort(-cost[found], kind="stable")]
        keys = pair[waiter[found]] * len(vehicles) + interval[inbound[found]]
        found = found[np.unique(keys, return_index=True)[1]]
        slow = interval[inbound[found]]
        total = expansion.total(flow * expansion.delay_cost) + sums(
            slow, cost[found], len(vehicles)
        )
        found = found[np.argsort(-total[slow], kind="stable")]
        listed = np.hstack([self, pair[np.array([waiter, onward, inbound])[:, found]]])
        listed = listed[:, np.sort(np.unique(listed, axis=1, return_index=True)[1])]
        later, _ = _ahead(expansion.pairs.commodity[listed[0]], np.arange(listed.shape[1]))
        return Transfers(*listed[:, np.bincount(later, minlength=listed.shape[1]) < _MOST_A_WAITER])


class Cases(NamedTuple):
    """A *case* is a transfer on given departures. `cost` is the most that it is charged.

    The feeder's two departures are a *connection*, which several cases may have in common.
    """

    transfer: Ints
    waiter: Ints
    inbound: Ints
    onward: Ints
    connection: Ints
    cost: Floats


@dataclass(frozen=True)
class KnockOn:
    """Columns from 0 to 1: the share of each case's cost that is charged, whether it holds, and
    whether each connection is made.

    `by_flow` and `by_column` are the same rows, which are at least 0. The first, one a case, also
    have the vehicles of the waiter's interval.
    """

    cases: Cases
    by_flow: csr_array
    by_column: csr_array
    #: By column: a number and two departures that identify it. It is 0 unless the first is taken.
    column_names: Ints
    #: By row: `KINDS` times a column, plus its kind.
    row_names: Ints


def knock_on(
    expansion: Expansion, transfers: Transfers, chance: Floats, multiplier: float, most: int
) -> KnockOn:
    """Up to `most` cases, from the top of the list."""
    cases = transfer, waiter, inbound, onward, connection, cost = _cases(
        expansion, transfers, multiplier, most
    )
    count, interval = len(cost), expansion.interval
    made = np.unique(connection, return_index=True)[1]
    charged, holds = np.arange(count), count + np.arange(count)
    connected = 2 * count + np.arange(len(made))
    flows: list[_Entries] = []
    columns: list[_Entries] = []
    names: list[Ints] = []

    def rows(column: Ints, sign: float, kind: int) -> Ints:
        row = sum(map(len, names)) + np.arange(len(column))
        columns.append((row, column, sign))
        names.append(KINDS * column + kind)
        return row

    def overlap(case: Ints, departure: Ints, other_cost: Floats) -> Floats:
        same = interval[departure] == interval[inbound[case]]
        return np.where(same, 1.0, chance[interval[departure]]) * (other_cost / cost[case]).clip(
            max=1
        )

    # A case holds if the connection is made, and the waiter leaves with the only vehicle.
    row = rows(holds, 1.0, 0)
    columns.append((row, connected[connection], -1.0))
    flows.append((row, waiter, -1.0))

    # It is then charged in full, but for the overlaps.
    row = rows(charged, 1.0, 0)
    columns.append((row, holds, -1.0))
    case, earlier, own = _own_earlier(expansion, waiter)
    flows.append((row[case], earlier, overlap(case, earlier, own)))
    case, first = _ahead(expansion.pairs.commodity[expansion.pair[waiter]], transfer)
    terminal = expansion.pairs.network.arcs.origin[expansion.pairs.arc[expansion.pair[waiter]]]
    both = (waiter[case] == waiter[first]) | (terminal[case] != terminal[first])
    case, first = case[both], first[both]
    columns.append((row[case], holds[first], overlap(case, inbound[first], cost[first])))
    first = np.unique(first)
    flows.append((rows(holds[first], -1.0, 1), waiter[first], 1.0))
    columns.append((rows(holds[first], -1.0, 2), connected[connection[first]], 1.0))

    # A connection is made if the feeder leaves, and neither was there before nor came later.
    comes, leaves = inbound[made], onward[made]
    row = rows(connected, 1.0, 0)
    one, wait = matches(expansion.head[comes], expansion.head[expansion.count :])
    flows += [(row, leaves, -1.0), (row[one], expansion.count + wait, 1.0)]
    one, way = _ways_to(expansion, leaves)
    later = (way != comes[one]) & (expansion.head[way] >= expansion.head[comes[one]])
    flows.append((row[one[later]], way[later], 1.0))
    flows += [(rows(connected, -1.0, 1), comes, 1.0), (rows(connected, -1.0, 2), leaves, 1.0)]

    height = sum(map(len, names))
    column_names = np.hstack(
        [
            [KINDS * transfer, waiter, inbound],
            [KINDS * transfer + 1, waiter, inbound],
            [np.full(len(made), 2), leaves, comes],
        ]
    )
    by_flow = _matrix(flows, (height, len(expansion.tail)))
    by_column = _matrix(columns, (height, column_names.shape[1]))
    return KnockOn(cases, by_flow, by_column, column_names, np.concatenate(names))


def _cases(expansion: Expansion, transfers: Transfers, multiplier: float, most: int) -> Cases:
    pair, interval, intervals = expansion.pair, expansion.interval, len(expansion.starts)
    transfer, waiter = (index[:most] for index in matches(transfers.waiter, pair))
    wanted = transfers.onward[transfer] * intervals + interval[waiter]
    one, onward = (index[:most] for index in matches(wanted, pair * intervals + interval))
    boarding, inbound = _ways_to(expansion, onward, transfers.inbound[transfer[one]])
    transfer, waiter, onward = transfer[one[boarding]], waiter[one[boarding]], onward[boarding]
    cost = _passed_on(expansion, inbound, waiter)
    kept = np.flatnonzero(cost > _LEAST * multiplier)[:most]
    transfer, waiter, inbound, onward = transfer[kept], waiter[kept], inbound[kept], onward[kept]
    connection = np.unique(inbound * expansion.count + onward, return_inverse=True)[1]
    return Cases(transfer, waiter, inbound, onward, connection, cost[kept])


def _ways_to(expansion: Expansion, onward: Ints, by: Ints | None = None) -> tuple[Ints, Ints]:
    """Each of these departures with each that arrives in time for it, on the pair `by` if given."""
    legs = expansion.legs
    one, leg = matches(legs.tail[expansion.leg[onward]], legs.head)
    if by is not None:
        one, leg = (index[legs.pair[leg] == by[one]] for index in (one, leg))
    other, way = matches(leg, expansion.leg)
    in_time = expansion.arrival[way] <= expansion.latest[onward[one[other]]]
    return one[other[in_time]], way[in_time]


def _passed_on(expansion: Expansion, slow: Ints, waiter: Ints) -> Floats:
    held = expansion.arrival[slow] + expansion.pairs.deviation[expansion.pair[slow]]
    late = held - expansion.legs.latest[expansion.leg[waiter]]
    return expansion.pairs.lateness_cost(expansion.pair[waiter], late)


def _own_earlier(expansion: Expansion, waiter: Ints) -> tuple[Ints, Ints, Floats]:
    """Each waiter with each departure that it may have taken before, and the lateness charged."""
    pairs, pair, legs = expansion.pairs, expansion.pair, expansion.legs
    spare = legs.latest[expansion.leg] - expansion.earliest
    charged = pairs.lateness_cost(pair, pairs.deviation[pair] - spare)
    among = np.flatnonzero(charged)
    case, leg = legs.before(expansion.leg[waiter])
    one, own = matches(leg, expansion.leg[among])
    case, earlier = case[one], among[own]
    kept = expansion.arrival[earlier] <= expansion.latest[waiter[case]]
    return case[kept], earlier[kept], charged[earlier[kept]]


def _ahead(commodity: Ints, rank: Ints) -> tuple[Ints, Ints]:
    """Each entry with each of the same commodity and a lower rank."""
    later, first = matches(commodity, commodity)
    kept = rank[first] < rank[later]
    return later[kept], first[kept]


def _matrix(parts: list[_Entries], shape: tuple[int, int]) -> csr_array:
    rows, columns = (np.concatenate([part[n] for part in parts]).astype(np.int32) for n in (0, 1))
    values = np.concatenate([np.broadcast_to(part[2], len(part[0])) for part in parts])
    return csr_array((values, (rows, columns)), shape=shape)
