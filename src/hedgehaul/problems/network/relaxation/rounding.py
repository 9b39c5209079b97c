"""Cuts on what a shifted dispatch costs beyond the multiplier.

That gain is the excess of a knapsack: Σ delay x <= λ + s for each dispatch. A fractional flow stays
under λ by mixing dispatches that pass it with others that do not. Mixed-integer rounding cuts such
flows off: see Marchand and Wolsey, "Aggregation and mixed integer rounding to solve MIPs",
Operations Research 49(3), 2001. Some knock-on delays are taken as *certain*: they weigh on their
connection, or on its feeder, and the gain is credited with the part that is not charged.
"""

from itertools import product

import numpy as np

from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.problems.network.relaxation.cuts import KEY, NO_FLOW, CutRows, Cuts
from hedgehaul.problems.network.relaxation.expansion import Expansion
from hedgehaul.problems.network.relaxation.indexing import matches, sums
from hedgehaul.problems.network.relaxation.knock_on import Cases
from hedgehaul.solver.solution import Floats

#: A cut must be violated by this share of the multiplier.
_LEAST_VIOLATION = 0.01
#: What is tried: a delay is certain above this share of its connection, an item is complemented
#: above this share of its vehicles, and the divisor is a weight of this rank.
_CERTAIN, _COMPLEMENTED, _RANKS = (0.3, 0.7, 2.0), (0.2, 0.5, 0.8, 2.0), range(4)
#: A connection that this share of the feeder's flow makes weighs on the feeder.
_NEARLY_ALL = 0.85
#: How a certain delay weighs: on its connection, on the complement of that, or on its feeder.
_PLAIN, _COMPLEMENT, _ON_FEEDER = range(3)


class Rounding(CutRows):
    """A cut's first term is its divisor. It names the complemented pairs and certain transfers.

    A transfer's terms are the start of the interval in which it leaves, and how it weighs. The
    *items* of the knapsacks are the entries, and then some connections.
    """

    def __init__(self, expansion: Expansion, cases: Cases, cuts: Cuts) -> None:
        super().__init__(expansion, cuts)
        row, case = matches(self.interval, expansion.interval[cases.inbound])
        one, named = matches(self.number[row] * KEY + cases.transfer[case], cuts.transfer_keys)
        start, way = cuts.transfer_terms[named].T
        leaves = expansion.starts.imag[expansion.interval[cases.onward[case[one]]]]
        kept = np.flatnonzero(leaves == start)
        # Copies of a leg name one transfer several times, and a case must count once.
        kept = kept[np.unique(one[kept], return_index=True)[1]]
        #: The cases that each row has, at their full cost.
        self.case_row, self.case = row, case = row[one[kept]], case[one[kept]]
        way, entries = way[kept], len(self.row)
        own = way != _ON_FEEDER
        keys, place = np.unique((row * KEY + cases.connection[case])[own], return_inverse=True)
        self.connection_row, self.connection = np.divmod(keys, KEY)
        item = np.searchsorted(self.row * KEY + self.departure, row * KEY + cases.inbound[case])
        item[own] = entries + place
        self._row = np.append(self.row, self.connection_row)
        self._complemented = np.append(self.named, np.zeros(len(keys), bool))
        self._complemented[item[way == _COMPLEMENT]] = True
        self._delay = np.append(expansion.delay_cost[self.departure], np.zeros(len(keys)))
        first, most, _ = _exclusive(item, cases.transfer[case], cases.cost[case])
        self._certain = sums(item[first], most, len(self._row))

    def coefficients(self, multiplier: float) -> tuple[Floats, Floats, Floats]:
        """Of entries x, connections z and vehicles y: s >= Σ a x + Σ b z + Σ charges − c y."""
        weight = self._delay.clip(min=0) + self._certain
        own, allowed = _rounded(self._row, weight, self._complemented, self.terms[:, 0], multiplier)
        own += self._delay.clip(max=0) - self._certain
        return own[: len(self.row)], own[len(self.row) :], allowed


def separate(
    cuts: Cuts,
    expansion: Expansion,
    cases: Cases,
    values: tuple[Floats, Floats, Floats, Floats],
    multiplier: float,
) -> Cuts:
    """With the most violated cut found for each interval, at these values of the columns."""
    flow, vehicles, gain, passed = values
    made, count = passed[2 * len(cases.cost) :], len(vehicles)
    used = np.flatnonzero(flow[: expansion.count] > NO_FLOW)
    case = np.flatnonzero((made[cases.connection] > NO_FLOW) & (flow[cases.inbound] > NO_FLOW))
    first, most, group = _exclusive(cases.connection[case], cases.transfer[case], cases.cost[case])
    paid, case = sums(group, cases.cost[case] * passed[case], len(most)), case[first]
    inbound, connection = cases.inbound[case], cases.connection[case]
    own = made[connection] < _NEARLY_ALL * flow[inbound]
    _, each, place = np.unique(connection[own], return_index=True, return_inverse=True)
    item = np.searchsorted(used, inbound)
    item[own] = len(used) + place
    interval = expansion.interval[np.append(used, inbound[own][each])]
    value = np.append(flow[used], made[connection[own][each]])
    delay = np.append(expansion.delay_cost[used], np.zeros(len(each)))

    best, divisors = np.full(count, _LEAST_VIOLATION * multiplier), np.zeros(count)
    complements, certains = np.zeros(len(value), bool), np.zeros(len(most), bool)
    for certainty in _CERTAIN:
        certain = paid > certainty * most * value[item]
        weight = delay.clip(min=0) + sums(item, most * certain, len(value))
        rest = sums(interval[item], (paid - most * value[item]) * certain, count)
        rest += sums(interval, delay.clip(max=0) * value, count) - gain
        order = np.lexsort((-weight, interval))
        rank = np.arange(len(value)) - np.searchsorted(interval[order], interval[order])
        for share, chosen in product(_COMPLEMENTED, _RANKS):
            complemented, divisor = value > share * vehicles[interval], np.zeros(count)
            divisor[interval[order[rank == chosen]]] = weight[order[rank == chosen]]
            tried = divisor > _LEAST_VIOLATION * multiplier
            divisor[~tried] = 1.0
            slope, allowed = _rounded(interval, weight, complemented, divisor, multiplier)
            violation = sums(interval, slope * value, count) - allowed * vehicles + rest
            better = tried & (violation > best)
            best[better], divisors[better] = violation[better], divisor[better]
            np.copyto(complements, complemented, where=better[interval])
            np.copyto(certains, certain, where=better[interval[item]])

    found, named = np.flatnonzero(divisors), np.flatnonzero(complements[: len(used)])
    cut = np.searchsorted(found, interval)
    way = np.where(own, np.where(complements[item], _COMPLEMENT, _PLAIN), _ON_FEEDER)
    terms = np.column_stack([expansion.starts.imag[expansion.interval[cases.onward[case]]], way])
    return cuts.extended(
        expansion,
        np.array([found, found + 1]),
        np.column_stack([divisors[found], np.zeros(len(found))]),
        (cut[named], expansion.pair[used[named]]),
        (cut[item[certains]], cases.transfer[case[certains]], terms[certains]),
    )


def _exclusive(item: Ints, transfer: Ints, cost: Floats) -> tuple[Ints, Floats, Ints]:
    """Group an item's cases by transfer, for at most one of those holds.

    Gives a case of each group, its largest cost, and each case's group.
    """
    _, first, group = np.unique(item * KEY + transfer, return_index=True, return_inverse=True)
    most = np.zeros(len(first))
    np.maximum.at(most, group, cost)
    return first, most, group


def _rounded(
    row: Ints, weight: Floats, complemented: Bools, divisor: Floats, multiplier: float
) -> tuple[Floats, Floats]:
    """Round Σ weight x <= multiplier + s in each row, with 1 − x for the complemented."""
    sign = np.where(complemented, -1.0, 1.0)
    steps, left = np.divmod(multiplier - sums(row, weight * complemented, len(divisor)), divisor)
    whole, part = np.divmod(sign * weight, divisor[row])
    own = sign * ((divisor - left)[row] * whole + (part - left[row]).clip(min=0))
    allowed = (divisor - left) * steps + sums(row, own * complemented, len(divisor))
    return own, allowed.clip(min=0)
