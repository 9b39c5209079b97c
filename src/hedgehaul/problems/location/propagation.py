"""Narrowing a box of one period's capacity duals to where a worst case can have them.

At a worst case the duals are optimal for the demand, and the demand is the worst for the duals.
So a facility's dual is where the customers who prefer it just fill it. That rises with the other
facilities' duals and with demand, so the ends of their ranges give the ends of its own.
"""

import math

import numpy as np

from hedgehaul.core.arrays import Bools
from hedgehaul.problems.location.scaled import ScaledInstance
from hedgehaul.problems.location.transport import Places, demand_duals
from hedgehaul.solver.solution import Floats

#: Duals this close are equal, as are those within the floating-point error of the margins.
_TIE, _MARGIN_ERROR = 1e-9, 1e-14
#: A sum of demands may be off by this share.
_SUM_ERROR = 1e-11
#: Another round follows one that left less than this share of the box's sides, up to this many.
_PROGRESS, _ROUNDS = 0.9, 10


class Propagation:
    """Keeps every worst case whose duals lie in the `root` box, at any of the budget's `levels`.

    Boxes are an array by box, end (low, then high) and facility.
    """

    def __init__(
        self,
        scaled: ScaledInstance,
        capacity: Floats,
        period: int,
        levels: Floats,
        root: tuple[Floats, Floats],
    ) -> None:
        self._margin, self._root, self._penalty = scaled.margin, root, scaled.penalty
        self._error = _MARGIN_ERROR * scaled.margin.max(initial=0.0)
        self.tie = max(_TIE, self._error)
        self._capacity = np.outer([1 + _SUM_ERROR, 1 - _SUM_ERROR], capacity)
        self._nominal, self._adverse = scaled.nominal[period], scaled.adverse[period]
        self._deviation = np.abs(scaled.deviation[period])
        self._fewest, self._most = math.floor(levels.min()), math.ceil(levels.max())

    def narrowed(self, boxes: Floats) -> tuple[Floats, Bools]:
        """The same boxes made smaller, and whether each may hold a worst case at all."""
        boxes, possible = boxes.copy(), np.ones(len(boxes), dtype=bool)
        shrinking = np.arange(len(boxes))
        for _ in range(_ROUNDS):
            ends = boxes[shrinking]
            filling = self._filling_duals(ends)
            # At an end of the root box a dual may be optimal only to a solver's tolerance.
            low = np.maximum(ends[:, 0], np.minimum(filling[:, 0] - self._error, self._root[1]))
            high = np.minimum(ends[:, 1], np.maximum(filling[:, 1] + self._error, self._root[0]))
            possible[shrinking] = fits = (low <= high).all(axis=1)
            boxes[shrinking, 0], boxes[shrinking, 1] = low, high
            smaller = (high - low).sum(axis=1) < _PROGRESS * (ends[:, 1] - ends[:, 0]).sum(axis=1)
            if not len(shrinking := shrinking[fits & smaller]):
                break
        return boxes, possible & self._may_hold_vertex(boxes[:, 0], boxes[:, 1])

    def _filling_duals(self, ends: Floats) -> Floats:
        """At each end, the dual at which each facility is just full while the others stay there.

        One that lies outside the box is given as just outside it.
        """
        net = self._margin - ends[..., None]
        best, second = np.zeros((2, len(ends), 2, net.shape[3]))
        for own in np.moveaxis(net, 2, 0):
            np.maximum(second, np.minimum(best, own), out=second)
            np.maximum(best, own, out=best)
        # A customer prefers a facility while that one's dual is under `switch`.
        switch = np.where(net == best[:, :, None], second[:, :, None], best[:, :, None])
        np.subtract(self._margin, switch, out=switch)
        floor = np.maximum(ends[:, :1] - 2 * self._error, 0.0).repeat(2, axis=1)
        ceiling = (ends[:, 1:] + 2 * self._error).repeat(2, axis=1)
        demand, loyal = self._demands(best), switch > ceiling[..., None]
        room = self._capacity - np.einsum("beij,bej->bei", loyal, demand)
        # Few customers switch within the box, and only they are sorted.
        places = np.flatnonzero((switch > floor[..., None]) ^ loyal)
        rows, customers = np.divmod(places, net.shape[3])
        amounts = demand.reshape(-1, net.shape[3])[rows // net.shape[2], customers]
        filling = _crossing(rows, switch.ravel()[places], amounts, room.ravel())
        return np.where(room > 0, np.maximum(filling.reshape(room.shape), floor), ceiling)

    def _demands(self, values: Floats) -> Floats:
        """The least and the greatest, given the demands' duals at both ends. The budget goes to the
        greatest losses, so over a box some customers are sure to deviate, and some are sure not to.
        """
        worth, count = np.abs(values - self._penalty), len(self._nominal)
        least = self._deviation * (worth.min(axis=1) - self._error)
        most = self._deviation * (worth.max(axis=1) + self._error)
        sure, possible = np.zeros(least.shape, dtype=bool), np.ones(least.shape, dtype=bool)
        if 0 < self._fewest < count:
            sure = least > np.sort(most)[:, -self._fewest - 1, None]
        if 0 < self._most < count:
            possible = most >= np.sort(least)[:, -self._most, None]
        one, other = np.where([sure, possible], self._adverse, self._nominal)
        return np.stack([np.minimum(one, other), np.maximum(one, other)], axis=1)

    def _may_hold_vertex(self, low: Floats, high: Floats) -> Bools:
        """Some worst case has its duals at a vertex of the dual LP. There, every facility is tied
        by tight lanes to a demand dual of 0 or to a capacity dual at an end of its first range.

        Dropping other boxes ends the search where ties make the margin flat along a line of duals.
        """
        least, tie = demand_duals(self._margin, high)[:, None], self.tie
        tight = self._margin - low[:, :, None] >= least - tie
        tied = ((low <= self._root[0] + tie) | (high >= self._root[1] - tie))[:, :, None]
        while not tied.all():
            reached = (tight & tied).any(axis=1, keepdims=True) | (least <= tie)
            more = tied | (tight & reached).any(axis=2, keepdims=True)
            if (more == tied).all():
                break
            tied = more
        return np.asarray(tied.all(axis=(1, 2)))


def _crossing(rows: Places, keys: Floats, amounts: Floats, room: Floats) -> Floats:
    """By row, the key at which its amounts fill its `room`, from the greatest key down; else 0.

    The entries come in the order of their `rows`, and their keys are positive.
    """
    counts = np.bincount(rows, minlength=len(room))
    columns = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    table, sizes = np.zeros((2, len(room), counts.max(initial=0) + 1))
    table[rows, columns], sizes[rows, columns] = keys, amounts
    each, order = np.arange(len(room)), np.argsort(-table)
    fitting = (sizes[each[:, None], order].cumsum(axis=1) < room[:, None]).sum(axis=1)
    return table[each, order[each, np.minimum(fitting, table.shape[1] - 1)]]
