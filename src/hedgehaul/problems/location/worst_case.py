"""The worst case of a plan, squeezed between scenarios found and bounds proved."""

import math
from collections.abc import Callable

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.location.allowance import Allowances, heaviest
from hedgehaul.problems.location.envelope import Envelope
from hedgehaul.problems.location.fall_milp import least_margin
from hedgehaul.problems.location.market import Market
from hedgehaul.problems.location.rent_tree import RentTree
from hedgehaul.problems.location.shipping import Shipping, unit_values
from hedgehaul.solver.solution import Floats


class WorstCase:
    """`lower` ≤ the plan's worst-case profit ≤ `upper`, in the market's units.

    Each period has two tables by allowance: the least margin that some rents have shown, and the
    bound of its tree. A knapsack over each gives the two ends, and work goes only to the entries
    that the lower knapsack picks.
    """

    def __init__(self, market: Market, capacity: Floats, context: Context) -> None:
        self._investment = market.investment(capacity)
        self._market = market = market.only(capacity > 0)
        self._capacity = capacity = capacity[capacity > 0]
        self._context = context
        self._envelope: Envelope | None = None
        self._shipping = Shipping(market, context)
        periods, customers = market.nominal.shape
        self._allowances = Allowances(market.budget, periods, customers)
        self._found = np.full((periods, len(self._allowances.levels)), np.inf)
        self._rents = np.zeros((*self._found.shape, len(capacity)))
        self._trees = [self._plant(period) for period in range(periods)]
        self._proved = np.array([tree.bounds() for tree in self._trees])
        self._noise = 1e-12 * float(self._found.max(axis=1).sum())
        self._next_milp = np.full(periods, max(200, customers**2))  # in boxes
        self.solves = 0
        self.upper = math.inf
        self._total()

    @property
    def fall(self) -> Floats:
        """The scenario behind `upper`."""
        fall = np.array([self._fall(t, level) for t, level in enumerate(self._worst)])
        return fall * self._market.margin.any(axis=0)

    def narrow(self, until: Callable[[], bool]) -> bool:
        """Close in until told to stop or time is up. Returns whether the two ends have met."""
        while self.upper - self.lower > self._noise:
            if until() or self._context.expired:
                return False
            if not self._refine():
                break
        return True

    def _refine(self) -> bool:
        if self._envelope is None:
            tranches = self._allowances.tranches
            self._envelope = Envelope(self._market, self._capacity, tranches, self._context)
        chosen = np.arange(len(self._trees)), self._weakest
        gaps, before = self._found[chosen] - self._proved[chosen], self.solves
        for period in np.argsort(-gaps, kind="stable").tolist():
            if self.solves > before and (gaps[period] < gaps.max() / 4 or self._context.expired):
                break
            level, tree = self._weakest[period], self._trees[period]
            below = self._found[period, level] - gaps[period] / 2
            met = tree.refine(level, below, self._envelope)
            if met:
                self.solves += len(met)
                self._proved[period] = np.maximum(self._proved[period], tree.bounds())
                if len(tree) >= self._next_milp[period]:
                    self._next_milp[period] = 2 * len(tree)
                    met.append(self._try_milp(period, level))
                if self._note(period, np.array(met))[level]:
                    self._descend(period, level)
        self._total()
        return self.solves > before

    def _try_milp(self, period: int, level: int) -> Floats:
        """Give the MILP a fraction of the work that the period's tree has had."""
        allowances, tree = self._allowances, self._trees[period]
        tranches = list(
            zip(allowances.tranches.tolist(), allowances.falls[level].tolist(), strict=True)
        )
        bound, rents = least_margin(
            self._market, self._capacity, period, tranches, tree.root, len(tree) // 4, self._context
        )
        self._proved[period, level] = max(self._proved[period, level], bound)
        return rents

    def _plant(self, period: int) -> RentTree:
        """Rents rise with demand (Topkis), so those at the two extremes box in all the others."""
        market, allowances = self._market, self._allowances
        most = self._shipping.solve(self._capacity, market.nominal[period])
        high = self._shipping.rents()
        least = self._shipping.solve(self._capacity, market.lowest[period])
        low = self._shipping.rents()
        high = np.maximum(low, high)
        self._note(period, np.array([low, high]))
        loss = market.deviation[period] * unit_values(market.margin, low)
        bound = np.maximum(least, most - allowances.greatest(loss))
        return RentTree(market, period, allowances.falls, low, high, bound)

    def _note(self, period: int, rents: Floats) -> Floats:
        """Enter what these rents show. Returns, by level, whether it is a new low."""
        market = self._market
        values = unit_values(market.margin, rents)
        whole = rents @ self._capacity + values @ market.nominal[period]
        margins = whole[:, None] - self._allowances.greatest(values * market.deviation[period])
        least = margins.min(axis=0)
        better = least < self._found[period] * (1 - 1e-13)
        self._found[period, better] = least[better]
        self._rents[period, better] = rents[margins.argmin(axis=0)[better]]
        return better

    def _descend(self, period: int, level: int) -> None:
        """Alternate the worst fall for the rents with the rents of that fall."""
        market, improved = self._market, True
        while improved:
            fall = self._fall(period, level)
            demand = market.nominal[period] - market.deviation[period] * fall
            self._shipping.solve(self._capacity, demand)
            improved = self._note(period, self._shipping.rents()[None])[level]

    def _fall(self, period: int, level: int) -> Floats:
        values = unit_values(self._market.margin, self._rents[period, level])
        return heaviest(values * self._market.deviation[period], self._allowances.levels[level])

    def _total(self) -> None:
        proved, self._weakest = self._allowances.cheapest(self._proved)
        found, self._worst = self._allowances.cheapest(self._found)
        self.upper = found - self._investment
        self.lower = min(proved - self._investment, self.upper)
