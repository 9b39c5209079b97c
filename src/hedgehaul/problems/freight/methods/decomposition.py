"""A bound and contracts from each customer's own search, under prices for the suppliers' stock."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.crew import Crew
from hedgehaul.algorithms.sddp.search import Search
from hedgehaul.problems.freight.data import Instance
from hedgehaul.problems.freight.formulation import Formulation, formulate
from hedgehaul.problems.freight.methods.prices import Prices, stock_slopes
from hedgehaul.problems.freight.model import Form
from hedgehaul.solver.solution import Floats

_PATHS = 20
_PASSES = 40
_ROUNDS = 8


class Decomposition:
    """One tree over all bids multiplies the customers' choices; a tree for each adds them."""

    def __init__(self, instance: Instance, context: Context) -> None:
        self._instance, self._context = instance, context
        self._customers = np.flatnonzero(~instance.sites.is_supplier).tolist()
        self._alone: dict[int, Formulation] = {}
        self._slopes: list[Floats] = []
        self.pricings = 0

    def improve(
        self, crew: Crew, design: Floats, tolerance: float
    ) -> Iterator[tuple[float, Floats]]:
        """Price the stock at this design, then yield a bound and a design after each round."""
        context = self._context
        prices = self._price(crew, design)
        if prices is None:
            return
        searches: dict[int, Search] = {}
        for customer in self._customers:
            if context.expired:
                return
            if customer not in self._alone:
                self._alone[customer] = formulate(self._instance, Form(True), customer=customer)
            alone = self._alone[customer]
            searches[customer] = Search(
                prices.tolled(customer, alone), context, design[alone.bids], threads=1
            )
        share, unsettled = tolerance / len(searches), list(searches.values())
        with ThreadPoolExecutor(context.threads) as pool:
            for _ in range(_ROUNDS):
                list(pool.map(lambda search: search.round(_PASSES, share), unsettled))
                joined = np.zeros(len(design))
                for customer, search in searches.items():
                    joined[self._alone[customer].bids] = search.best.design
                yield prices.constant + sum(search.bound for search in searches.values()), joined
                unsettled = [s for s in unsettled if not s.estimate - s.bound <= share]
                if not unsettled or context.expired:
                    return

    def _price(self, crew: Crew, design: Floats) -> Prices | None:
        """The mean marginal cost of stock under the joint policy, averaged with earlier prices."""
        crew.set_design(design)
        found = crew.map(
            lambda chain, path: None if self._context.expired else stock_slopes(chain, path),
            [crew.path() for _ in range(_PATHS)],
        )
        if self._context.expired:
            return None
        slopes = [np.mean(by_path, axis=0) for by_path in zip(*filter(None, found), strict=True)]
        self.pricings += 1
        earlier = self._slopes or slopes
        self._slopes = [
            old + (new - old) / self.pricings for old, new in zip(earlier, slopes, strict=True)
        ]
        return Prices(self._instance, self._slopes)
