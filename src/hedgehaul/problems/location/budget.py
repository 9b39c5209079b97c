"""Splitting the budget among the periods, which is all that ties them together.

Profit is concave in demand, and both it and cost rise with demand. So some worst case is a vertex
of the set with only adverse deviations, downward for a profit and upward for a cost: whole ones,
and one partial if the budget is fractional. A period's budget is therefore a whole number, or in
at most one period a whole number plus that fraction.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hedgehaul.solver.solution import Floats


def spent(budget: float, count: int) -> Floats:
    """The δ of some deviations that take up a budget in turn: 1, 1, its fraction, 0, 0."""
    return np.clip(budget - np.arange(count), 0.0, 1.0)


def worst_deviation(loss: Floats, budget: float) -> Floats:
    """The δ that spends a budget on the greatest losses."""
    delta = np.empty(loss.size)
    delta[np.argsort(-loss, axis=None, kind="stable")] = spent(budget, loss.size)
    return delta.reshape(loss.shape)


class BudgetSplit:
    """`levels` lists the budgets that a period can have; tables have a column for each.

    A budget of k + f takes as much as 1 − f of k deviations together with f of k + 1 deviations.
    Those are the `shares`, and `counts` has their numbers of deviations for each level.
    """

    def __init__(self, budget: float, periods: int, customers: int) -> None:
        self._whole = math.floor(budget)
        self._fraction = budget - self._whole
        steps = np.arange(min(customers, self._whole) + 1.0)
        if periods == 1:
            self.levels = np.array([budget])
        else:
            self.levels = (
                np.concatenate([steps, steps + self._fraction]) if self._fraction else steps
            )
        self.shares = np.array([1 - self._fraction, self._fraction] if self._fraction else [1.0])
        counts = np.floor(self.levels), np.ceil(self.levels)
        self.counts = np.column_stack(counts[: len(self.shares)])
        self._spend = np.clip(self.levels - np.arange(customers)[:, None], 0, 1)

    def greatest(self, loss: Floats) -> Floats:
        """For each level, the most that it can take from losses by customer (the last axis)."""
        return np.sort(loss, axis=-1)[..., ::-1] @ self._spend

    def cheapest(self, table: Floats) -> tuple[float, NDArray[np.intp]]:
        """The least sum of one entry a period that the budget affords, and the entries' columns."""
        periods = len(table)
        if periods == 1:
            return float(table[0, 0]), np.zeros(1, dtype=np.intp)
        # A knapsack. least[t, p] is over the periods before t, by whole deviations allowed (after a
        # margin of impossible states), with the partial one allowed if p is 1.
        costs = table.reshape(periods, 2 if self._fraction else 1, -1)[:, :, ::-1]
        width = costs.shape[2]
        least = np.full((periods + 1, costs.shape[1], width + self._whole), np.inf)
        least[0, :, width - 1 :] = 0.0
        windows = sliding_window_view(least, width, axis=2)
        for t in range(periods):
            after = least[t + 1, :, width - 1 :]
            after[:] = (windows[t] + costs[t, 0]).min(axis=2)
            if self._fraction:
                after[1] = np.minimum(after[1], (windows[t, 0] + costs[t, 1]).min(axis=1))
        columns = np.zeros(periods, dtype=np.intp)
        left, part = self._whole, costs.shape[1] - 1
        for t in reversed(range(periods)):
            sums = windows[t, part::-1, left] + costs[t, : part + 1]
            uses_part, position = divmod(int(sums.argmin()), width)
            count = width - 1 - position
            columns[t] = uses_part * width + count
            left, part = left - count, part - uses_part
        return float(least[-1, -1, -1]), columns
