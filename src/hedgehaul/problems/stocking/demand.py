"""One item's uncertainty set: whole demands within ranges, and a budget on each slot's total."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.solver.solution import Floats

_MAX_COUNTING = 2_000_000  # additions: about a second


@dataclass(frozen=True, eq=False)
class DemandSet:
    """The paths with ``low <= demand <= high`` and each slot's total at most its budget.

    A path is indexed [slot, customer]. A box is a set whose budgets are the sums of ``high``.
    The *cut* is the face on which every slot's demand is as large as its budget allows.
    """

    low: Ints
    high: Ints
    budget: Ints

    @cached_property
    def spread(self) -> Ints:
        return self.high - self.low

    @cached_property
    def room(self) -> Ints:
        """The units above ``low`` that each slot can hold, so that the cut is never empty."""
        room: Ints = np.minimum(self.budget - self.low.sum(axis=1), self.spread.sum(axis=1))
        return room

    @cached_property
    def reach(self) -> Ints:
        """The units above ``low`` that each customer can order when nobody else does."""
        return np.minimum(self.spread, self.room[:, None])

    @cached_property
    def largest_order(self) -> Ints:
        """By [slot, customer]."""
        return self.low + self.reach

    @cached_property
    def largest_in_slot(self) -> Ints:
        """The most units of each slot."""
        return np.asarray(self.low.sum(axis=1) + self.room)

    @property
    def largest_total(self) -> int:
        """The most units of any path."""
        return int(self.low.sum() + self.room.sum())

    @property
    def is_box(self) -> bool:
        return bool((self.room == self.spread.sum(axis=1)).all())

    def enclosing_box(self) -> "DemandSet":
        return DemandSet(self.low, self.high, self.high.sum(axis=1))

    def between(self, first: int, end: int) -> "DemandSet":
        return DemandSet(self.low[first:end], self.high[first:end], self.budget[first:end])

    def allows(self, paths: Ints) -> Bools:
        """Whether each slot of each path is in the set."""
        in_range = ((paths >= self.low) & (paths <= self.high)).all(axis=-1)
        allowed: Bools = in_range & (paths.sum(axis=-1) <= self.budget)
        return allowed

    def worst(self, prices: Floats, cut: bool = False) -> Ints:
        """The path that costs most at these unit costs; leading axes are a batch."""
        order = np.argsort(-prices, axis=-1, kind="stable")
        wanted = np.where(cut | (prices >= 0), self.spread, 0)
        wanted = np.take_along_axis(wanted, order, axis=-1)
        left = self.room[:, None] - (wanted.cumsum(axis=-1) - wanted)
        extra = np.empty_like(wanted)
        np.put_along_axis(extra, order, np.clip(left, 0, wanted), axis=-1)
        return self.low + extra

    def worst_cost(self, prices: Floats) -> Floats:
        return np.asarray((self.worst(prices) * prices).sum(axis=(-2, -1)))

    def most(self, counted: Bools) -> Ints:
        """Each slot's largest total over the customers marked in ``counted``."""
        extra = np.minimum((self.spread * counted).sum(axis=-1), self.room)
        most: Ints = (self.low * counted).sum(axis=-1) + extra
        return most

    def count_vertices(self, cut: bool = False) -> int | None:
        """The vertices of the set's convex hull over all slots; None if counting would be slow."""
        count, work = 1, 0
        for spread, room in zip(self.spread, self.room.tolist(), strict=True):
            spreads = spread[spread > 0].tolist()
            if room == sum(spreads):
                count *= 1 if cut else 2 ** len(spreads)
                continue
            work += len(spreads) * min(room, 2 ** len(spreads))
            if work > _MAX_COUNTING:
                return None
            count *= _slot_vertices(spreads, room, cut)
        return count

    def edges(self, slot: int, vertex: Ints, cut: bool) -> tuple[Ints, Ints, Ints]:
        """The edges at one slot's vertex: who orders more, who orders less, and by how much.

        The unused budget counts as one more customer, the last. Exactly two coordinates lie
        strictly inside their ranges along an edge, so every step is positive and no basis is
        needed, however degenerate the vertex.
        """
        extra = vertex - self.low[slot]
        unused = self.room[slot] - extra.sum()
        can_fall = np.append(extra, unused)
        can_rise = np.append(self.spread[slot] - extra, 0 if cut else self.room[slot] + 1)
        step = np.minimum(can_rise[:, None], can_fall[None, :])
        np.fill_diagonal(step, 0)
        inside = (can_rise > 0) & (can_fall > 0)
        if inside.any():
            step *= inside[:, None] | inside[None, :]
        up, down = np.nonzero(step)
        return up, down, step[up, down]


def distinct(demands: Iterable[Ints]) -> Ints:
    """Without repeats, in their order."""
    return np.array(list({demand.tobytes(): demand for demand in demands}.values()))


def _slot_vertices(spreads: list[int], room: int, cut: bool) -> int:
    """Count the box's corners within the budget, and its edges that the budget crosses."""
    corners = _subset_sums(spreads, room)
    count = corners[room] if cut else sum(corners.values())
    for spread, customers in Counter(spreads).items():
        others: Counter[int] = Counter()
        for total in sorted(corners):  # divide one customer out of the generating polynomial
            others[total] = corners[total] - others[total - spread]
        count += customers * sum(n for total, n in others.items() if room - spread < total < room)
    return count


def _subset_sums(sizes: Iterable[int], limit: int) -> Counter[int]:
    sums = Counter({0: 1})
    for size in sizes:
        sums.update({total + size: n for total, n in sums.items() if total + size <= limit})
    return sums
