"""Where demand comes from: past orders, the cities' distribution, or bare ranges."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hedgehaul.algorithms.gaps import LAST_DIGITS
from hedgehaul.core.arrays import Ints
from hedgehaul.problems.stocking.demand import DemandSet
from hedgehaul.solver.solution import Floats

_SHAPE = 0.25  # both shapes of the beta-binomial in the paper's section 6.1
_RARE = 0.1  # Orders in at most this share of the periods have a quantile of 0 at the default α.


class Source(Protocol):
    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        """Fresh paths, by [path, slot, customer]."""


@dataclass(frozen=True, eq=False)
class Ranges:
    """Uniform within each range, whatever the budget."""

    demand: DemandSet

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        low, high = self.demand.low, self.demand.high
        return rng.integers(low, high, (count, *low.shape), endpoint=True)


@dataclass(frozen=True, eq=False)
class Mixture:
    """The mean of a Poisson and a beta-binomial, rounded half to even."""

    rate: Floats
    trials: Ints

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        shape = (count, *self.rate.shape)
        bursts = rng.binomial(self.trials, rng.beta(_SHAPE, _SHAPE, shape))
        return np.rint((rng.poisson(self.rate, shape) + bursts) / 2).astype(np.int64)


@dataclass(frozen=True, eq=False)
class History:
    """Past orders. Slots are independent, as in the model.

    Only the lines are kept, for a slow mover is mostly 0. `cells` are flat places in `shape`.
    """

    shape: tuple[int, int, int]
    cells: Ints
    quantities: Ints

    @property
    def orders(self) -> Ints:
        """By [period, slot, customer]."""
        orders = np.zeros(self.shape, dtype=np.int64)
        np.add.at(orders.ravel(), self.cells, self.quantities)
        return orders

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        periods, slots, _ = self.shape
        return self.orders[rng.integers(periods, size=(count, slots)), np.arange(slots)]

    def estimate(self, alpha: float, budgeted: bool, slow_movers: bool) -> DemandSet:
        """The α-quantile of each customer's demand and, for a budget, of each slot's total.

        With `slow_movers`, neither is 0 where there has been an order, and any one customer's
        largest order fits the budget.
        """
        orders, limit = self.orders, _covering if slow_movers else _quantile
        high = limit(orders, alpha)
        budget = limit(orders.sum(axis=2), alpha) if budgeted else high.sum(axis=1)
        return DemandSet(np.zeros_like(high), high, np.maximum(budget, high.max(axis=1)))


def _covering(observed: Ints, alpha: float) -> Ints:
    """The α-quantile; for rare orders, that of their sizes; and at least the smallest order.

    In between, each order lets half of one more lie above the limit, so that no single order moves
    it far. What is rare does not depend on α, so that the limit never falls as α rises.
    """
    periods, orders = len(observed), np.count_nonzero(observed, axis=0)
    above = (1 - alpha) * orders + np.maximum(orders - _RARE * periods, 0) / 2
    above = np.minimum((above + LAST_DIGITS).astype(np.int64), orders - 1)
    rank = np.clip(periods - above, _rank(alpha, periods), periods)
    return np.asarray(np.take_along_axis(np.sort(observed, axis=0), rank[None] - 1, axis=0)[0])


def _quantile(observed: Ints, alpha: float) -> Ints:
    """The least observed value that a share α of the periods do not pass."""
    return np.array(np.sort(observed, axis=0)[_rank(alpha, len(observed)) - 1])


def _rank(alpha: float, count: int) -> int:
    # 0.55 × 100 is just above 55 in floating point, which numpy's inverted_cdf rounds up.
    return max(math.ceil(alpha * count - LAST_DIGITS), 1)
