"""Lower bounds on one period's margin, for every allowance, by branching on the facilities' rents.

The search has as many dimensions as there are open facilities, however many customers there are.
"""

import numpy as np

from hedgehaul.problems.location.envelope import Envelope, Relaxed
from hedgehaul.problems.location.market import Market
from hedgehaul.problems.location.shipping import unit_values
from hedgehaul.solver.solution import Floats

_TIE = 1e-9  # rents this close are equal


class RentTree:
    """Boxes that cover the rents of one period, each with a bound for every level of allowance."""

    def __init__(
        self, market: Market, period: int, falls: Floats, low: Floats, high: Floats, bound: Floats
    ) -> None:
        self._market, self._period, self._falls = market, period, falls
        self.root = (low, high)
        self._boxes = [self.root]
        self._bounds = bound[:, None].copy()
        # By box: the level that its LP was last solved at, and where that says to split it.
        self._splits: list[tuple[int, int, float] | None] = [None]

    def __len__(self) -> int:
        return len(self._boxes)

    def bounds(self) -> Floats:
        return self._bounds[:, : len(self)].min(axis=1)

    def refine(self, level: int, below: float, envelope: Envelope) -> list[Floats]:
        """Work on the weakest boxes whose bound is `below` a value. Returns the rents met."""
        bounds = self._bounds[level, : len(self)]
        count = min(1 + len(bounds) // 16, 16)
        weakest = np.argpartition(bounds, count - 1)[:count]
        met = []
        for box in weakest[bounds[weakest] < below].tolist():
            split = self._splits[box]
            if split is None or split[0] != level:
                met.append(self._solve(box, level, envelope))
            elif split[1] >= 0:
                twin = self._split(box, split[1], split[2])
                met += [self._solve(child, level, envelope) for child in (box, twin)]
        return met

    def _split(self, box: int, facility: int, rent: float) -> int:
        low, high = self._boxes[box]
        floor, ceiling = low.copy(), high.copy()
        floor[facility] = ceiling[facility] = rent
        twin = len(self)
        self._boxes[box] = (low, ceiling)
        self._boxes.append((floor, high))
        self._splits.append(None)
        if twin == self._bounds.shape[1]:
            self._bounds = np.hstack([self._bounds, np.empty_like(self._bounds)])
        self._bounds[:, twin] = self._bounds[:, box]
        return twin

    def _solve(self, box: int, level: int, envelope: Envelope) -> Floats:
        low, high = self._boxes[box]
        if not self._may_hold_vertex(low, high):
            self._bounds[:, box] = np.inf
            return low
        relaxed = envelope.solve(self._period, self._falls[level], low, high)
        # The LP's solution stays feasible at any allowance, so its plane bounds every level.
        plane = relaxed.value - (self._falls - self._falls[level]) @ relaxed.prices
        self._bounds[:, box] = np.maximum(self._bounds[:, box], plane)
        self._splits[box] = (level, *self._where(low, high, relaxed))
        return relaxed.rents

    def _may_hold_vertex(self, low: Floats, high: Floats) -> bool:
        """Some worst case has its rents at a vertex of the dual LP. There, every facility is tied
        by tight lanes to a customer worth nothing or to a rent at an end of its first range.

        Dropping other boxes ends the search where ties make the margin flat along a line of rents.
        """
        least = unit_values(self._market.margin, high)
        tight = self._market.margin - low[:, None] >= least - _TIE
        tied = (low <= self.root[0] + _TIE) | (high >= self.root[1] - _TIE)
        while not tied.all():
            more = tied | tight @ (tied @ tight | (least <= _TIE))
            if (more == tied).all():
                return False
            tied = more
        return True

    def _where(self, low: Floats, high: Floats, relaxed: Relaxed) -> tuple[int, float]:
        """The facility most to blame for the envelope's error, or −1 where there is none."""
        margin, rents, error, width = self._market.margin, relaxed.rents, relaxed.error, high - low
        if error.sum() < 1e-11 or width.max() < _TIE:
            return -1, 0.0
        suppliers = ((margin - at[:, None]).argmax(axis=0) for at in (rents, low))
        blame = sum(np.bincount(supplier, error, len(low)) for supplier in suppliers)
        # Every facility has a little of the blame, so that in the end every side shrinks.
        i = int(((blame + 0.002 * error.sum()) * width).argmax())
        return i, float(np.clip(rents[i], low[i] + width[i] / 5, high[i] - width[i] / 5))
