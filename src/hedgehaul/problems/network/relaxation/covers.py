"""Cuts on capacity: of some commodities, y vehicles carry no more than a + b y.

The line is an edge of the concave envelope of the number that fit. For one vehicle it is a cover
inequality (Balas, "Facets of the knapsack polytope", Mathematical Programming 8, 1975).
"""

import numpy as np

from hedgehaul.problems.network.relaxation.cuts import NO_FLOW, Cuts
from hedgehaul.problems.network.relaxation.expansion import Expansion
from hedgehaul.problems.network.relaxation.indexing import sums
from hedgehaul.solver.solution import Floats

#: A cut must be violated by this many vehicles, and is sought where they are this full.
_LEAST_VIOLATION, _NEARLY_FULL = 0.01, 0.7
#: A round looks at so many intervals, and at sets of so many commodities.
_MOST_INTERVALS, _MOST_MEMBERS = 300, 24
#: A range of intervals is widened so often.
_WIDENINGS = 2
#: Flows this close are ordered by their loads. Loads fit if they pass by no more than the second.
_TIE, _FITS = 0.05, 1e-9


def separate(cuts: Cuts, expansion: Expansion, flow: Floats, vehicles: Floats) -> Cuts:
    """With cuts for the fullest intervals: alone, and with all in which their members also leave.

    A cut's terms are a and b, and y adds up the vehicles of its intervals.
    """
    used = np.flatnonzero(flow > NO_FLOW)
    used = used[np.argsort(expansion.interval[used], kind="stable")]
    interval, pair, flow = expansion.interval[used], expansion.pair[used], flow[used]
    load, count = expansion.pairs.load, len(vehicles)
    fills = sums(interval, load[pair] * flow, count) > _NEARLY_FULL * vehicles
    full = np.flatnonzero(fills & (vehicles > NO_FLOW))
    full = full[np.argsort(-(vehicles * expansion.vehicle)[full], kind="stable")][:_MOST_INTERVALS]
    first, last = np.full(len(load), count), np.zeros(len(load), int)
    np.minimum.at(first, pair, interval)
    np.maximum.at(last, pair, interval)

    def within(start: int, end: int) -> slice:
        return slice(*np.searchsorted(interval, [start, end]))

    ranges = {(one, one + 1): None for one in full.tolist()}
    for start, end in list(ranges):
        for _ in range(_WIDENINGS):
            members = pair[within(start, end)]
            start, end = int(first[members].min()), int(last[members].max()) + 1
            ranges[start, end] = None

    found, terms, named = list[tuple[int, int]](), [], []
    for start, end in ranges:
        members, member = np.unique(pair[own := within(start, end)], return_inverse=True)
        if (loads := load[members]).sum() <= 1:
            continue
        flows, best = sums(member, flow[own], len(members)), _LEAST_VIOLATION
        for merit in flows + _TIE * loads, flows * loads:
            order = np.argsort(-merit, kind="stable")[:_MOST_MEMBERS]
            violation, size, line = _best_prefix(
                loads[order], flows[order], vehicles[start:end].sum()
            )
            if violation > best:
                best, chosen, chosen_line = violation, members[order[:size]], line
        if best > _LEAST_VIOLATION:
            named.append(np.array([np.full(len(chosen), len(found)), chosen]))
            found.append((start, end))
            terms.append(chosen_line)
    if not found:
        return cuts
    cut, members = np.hstack(named)
    return cuts.extended(expansion, np.array(found).T, np.array(terms), (cut, members))


def _best_prefix(load: Floats, flow: Floats, vehicles: float) -> tuple[float, int, Floats]:
    """Of the first so many commodities, those whose cut is most violated, and its (a, b)."""
    count = len(load)
    fleet = np.arange(np.ceil(load.sum()) + 2)
    lightest = np.sort(np.where(np.tri(count, dtype=bool), load, np.inf)).cumsum(axis=1)
    fit = (lightest[:, :, None] <= fleet + _FITS).sum(axis=1)  # by prefix and number of vehicles
    # The slopes of the chords across this many vehicles. One of them is that of the envelope.
    split = min(int(vehicles - NO_FLOW), len(fleet) - 2) + 1
    rises = fit[:, split:, None] - fit[:, None, :split]
    slope = (rises / (fleet[split:, None] - fleet[:split])).reshape(count, -1)
    offset = (fit[:, None, :] - slope[:, :, None] * fleet).max(axis=2)
    excess = flow.cumsum()[:, None] - offset - slope * vehicles
    violation = np.divide(excess, slope, out=np.zeros_like(excess), where=slope > 0)
    best = np.unravel_index(violation.argmax(), violation.shape)
    return float(violation[best]), int(best[0]) + 1, np.array([offset[best], slope[best]])
