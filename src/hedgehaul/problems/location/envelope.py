"""A lower bound on one period's worst margin, while the facilities' rents stay in a box.

By duality a period earns min over rents θ of capacity·θ + Σ demand × λ(θ), where λ is a customer's
unit value. The adversary takes away Σ deviation × δ × λ, and that product is all that is not
convex. Over a box of rents each λ has a range, and McCormick's envelope of δλ gives an LP.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.location.market import Market
from hedgehaul.problems.location.shipping import add_deliveries, solve_surely, unit_values
from hedgehaul.solver.solution import Floats


class Relaxed(NamedTuple):
    """A box's bound; what a fall more would take from it, by tranche; the rents that attain it;
    and by customer, how much of it is the envelope's error."""

    value: float
    prices: Floats
    rents: Floats
    error: Floats


class Envelope:
    """The dual of the envelope's LP, which is a transport problem with a priced budget.

    It plans to do without some of each deviation (`forgone`), sells spare capacity at the box's
    lowest rent and buys more at its highest. What a fall would still cost is covered by the
    budget's `price` or else by the customer's `excess`. Each deviation is split into `tranches`,
    each with a whole number of falls, because the envelope is exact only for whole falls.
    """

    def __init__(
        self, market: Market, capacity: Floats, tranches: Floats, context: Context
    ) -> None:
        sites, towns = (range(count) for count in market.margin.shape)
        parts = range(len(tranches))
        pieces = list(product(parts, towns))
        m = pyo.ConcreteModel()
        add_deliveries(m, market)
        m.forgone, m.excess = (pyo.Var(pieces, bounds=(0, None)) for _ in range(2))
        m.sold, m.bought = (pyo.Var(sites, bounds=(0, None)) for _ in range(2))
        m.price = pyo.Var(parts, bounds=(0, None))
        m.capacity = pyo.Constraint(
            sites, rule=lambda m, i: m.sent[i] + m.sold[i] - m.bought[i] == float(capacity[i])
        )
        m.demand = pyo.Constraint(
            towns, rule=lambda m, j: m.received[j] + sum(m.forgone[p, j] for p in parts) <= 0
        )
        m.cover = pyo.Constraint(
            pieces, rule=lambda m, p, j: m.forgone[p, j] + m.excess[p, j] + m.price[p] >= 0
        )
        m.value = pyo.Objective(expr=m.earned - pyo.quicksum(m.excess.values()), sense=pyo.maximize)
        self._session = session = context.session(m, threads=1)
        session.configure(presolve=False)
        self._market, self._tranches = market, tranches
        self._forgone, self._price = session.columns(m.forgone), session.columns(m.price)
        traded = session.columns(m.sold), session.columns(m.bought)
        self._priced = np.concatenate([self._forgone, *traded, self._price])
        self._capacity, self._demand = session.rows(m.capacity), session.rows(m.demand)
        self._cover = session.rows(m.cover)
        self._width = np.ones(len(pieces))
        self._period = -1

    def solve(self, period: int, falls: Floats, low: Floats, high: Floats) -> Relaxed:
        """The bound when each tranche has a number of `falls`."""
        session, market, parts = self._session, self._market, len(self._tranches)
        deviation = np.outer(self._tranches, market.deviation[period]).ravel()
        if period != self._period:
            self._period = period
            session.set_row_bounds(self._demand, -np.inf, market.nominal[period])
            session.set_bounds(self._forgone, 0.0, deviation)

        def values(rents: Floats) -> Floats:
            return np.tile(unit_values(market.margin, rents), parts)

        least, most = values(high), values(low)
        width = most - least
        for piece in np.flatnonzero(width != self._width).tolist():
            session.set_coefficient(self._cover[piece], self._forgone[piece], width[piece])
        self._width = width
        session.set_row_bounds(self._cover, deviation * most, np.inf)
        session.set_costs(self._priced, np.concatenate([least, low, -high, -falls]))
        bound = solve_surely(session)
        duals = session.duals()
        rents = np.clip(duals[self._capacity], low, high)
        fall, value = np.clip(-duals[self._cover], 0.0, 1.0), values(rents)
        error = deviation * np.minimum(fall * (most - value), (1 - fall) * (value - least))
        prices = np.maximum(session.values()[self._price], 0.0)
        return Relaxed(bound, prices, rents, error.reshape(parts, -1).sum(axis=0))
