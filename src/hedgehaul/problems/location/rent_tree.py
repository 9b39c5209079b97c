"""Lower bounds on one period's margin, for every allowance, by branching on the facilities' rents.

By duality a period earns min over rents θ of capacity·θ + Σ demand × λ(θ), where λ is a customer's
unit value. The adversary takes away Σ deviation × δ × λ, and that product is all that is not
convex. Over a box of rents each λ has a range, and McCormick's envelope of δλ gives an LP. So the
search is over as many dimensions as there are open facilities, however many customers there are.
"""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.location.market import Market
from hedgehaul.problems.location.shipping import add_deliveries, solve_surely, unit_values
from hedgehaul.solver.solution import Floats


class Relaxed(NamedTuple):
    """A box's bound, the bound's slope in the allowance, and the rents and fall that attain it."""

    value: float
    price: float
    rents: Floats
    fall: Floats


class Envelope:
    """The dual of the envelope's LP, which is a transport problem with a priced budget.

    It plans to do without some of each deviation (`forgone`), sells spare capacity at the box's
    lowest rent and buys more at its highest. What a fall would still cost is covered by the
    budget's `price` or else by the customer's `excess`.
    """

    def __init__(self, market: Market, capacity: Floats, context: Context) -> None:
        sites, towns = (range(count) for count in market.margin.shape)
        m = pyo.ConcreteModel()
        add_deliveries(m, market)
        m.forgone, m.excess = (pyo.Var(towns, bounds=(0, None)) for _ in range(2))
        m.sold, m.bought = (pyo.Var(sites, bounds=(0, None)) for _ in range(2))
        m.price = pyo.Var(bounds=(0, None))
        m.capacity = pyo.Constraint(
            sites, rule=lambda m, i: m.sent[i] + m.sold[i] - m.bought[i] == float(capacity[i])
        )
        m.demand = pyo.Constraint(towns, rule=lambda m, j: m.received[j] + m.forgone[j] <= 0)
        m.cover = pyo.Constraint(towns, rule=lambda m, j: m.forgone[j] + m.excess[j] + m.price >= 0)
        m.value = pyo.Objective(expr=m.earned - pyo.quicksum(m.excess.values()), sense=pyo.maximize)
        self._session = session = context.session(m, threads=1)
        session.configure(presolve=False)
        self._market = market
        self._forgone = session.columns(m.forgone)
        self._priced = np.concatenate(
            [session.columns(v) for v in (m.forgone, m.sold, m.bought, m.price)]
        )
        self._capacity, self._demand, self._cover = map(
            session.rows, (m.capacity, m.demand, m.cover)
        )
        self._width = np.ones(len(towns))
        self._period = -1

    def solve(self, period: int, allowance: float, low: Floats, high: Floats) -> Relaxed:
        session, market = self._session, self._market
        deviation = market.deviation[period]
        if period != self._period:
            self._period = period
            session.set_row_bounds(self._demand, -np.inf, market.nominal[period])
            session.set_bounds(self._forgone, 0.0, deviation)
        least, most = unit_values(market.margin, high), unit_values(market.margin, low)
        width = most - least
        for j in np.flatnonzero(width != self._width).tolist():
            session.set_coefficient(self._cover[j], self._forgone[j], width[j])
        self._width = width
        session.set_row_bounds(self._cover, deviation * most, np.inf)
        session.set_costs(self._priced, np.concatenate([least, low, -high, [-allowance]]))
        value = solve_surely(session)
        duals = session.duals()
        rents = np.clip(duals[self._capacity], low, high)
        fall = np.clip(-duals[self._cover], 0.0, 1.0)
        return Relaxed(value, max(session.values()[self._priced[-1]], 0.0), rents, fall)


class RentTree:
    """Boxes that cover the rents of one period, each with a bound for every level of allowance."""

    def __init__(
        self, market: Market, period: int, levels: Floats, low: Floats, high: Floats, bound: Floats
    ) -> None:
        self._market, self._period, self._levels = market, period, levels
        self._boxes = [(low, high)]
        self._bounds = bound[:, None].copy()
        # By box: the level that its LP was last solved at, and where that says to split it.
        self._splits: list[tuple[int, int, float] | None] = [None]

    def bounds(self) -> Floats:
        return self._bounds[:, : len(self._boxes)].min(axis=1)

    def refine(self, level: int, below: float, envelope: Envelope) -> list[Floats]:
        """Work on the weakest boxes whose bound is `below` a value. Returns the rents met."""
        bounds = self._bounds[level, : len(self._boxes)]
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
        twin = len(self._boxes)
        self._boxes[box] = (low, ceiling)
        self._boxes.append((floor, high))
        self._splits.append(None)
        if twin == self._bounds.shape[1]:
            self._bounds = np.hstack([self._bounds, np.empty_like(self._bounds)])
        self._bounds[:, twin] = self._bounds[:, box]
        return twin

    def _solve(self, box: int, level: int, envelope: Envelope) -> Floats:
        low, high = self._boxes[box]
        allowance = self._levels[level]
        relaxed = envelope.solve(self._period, allowance, low, high)
        # The LP's solution stays feasible at any allowance, so its line bounds every level.
        line = relaxed.value - relaxed.price * (self._levels - allowance)
        self._bounds[:, box] = np.maximum(self._bounds[:, box], line)
        self._splits[box] = (level, *self._where(low, high, relaxed))
        return relaxed.rents

    def _where(self, low: Floats, high: Floats, relaxed: Relaxed) -> tuple[int, float]:
        """The facility most to blame for the envelope's error, or −1 where there is none."""
        margin, rents, fall = self._market.margin, relaxed.rents, relaxed.fall
        now, best = margin - rents[:, None], margin - low[:, None]
        value = now.max(axis=0, initial=0.0)
        above = fall * (best.max(axis=0, initial=0.0) - value)
        below = (1 - fall) * (value - unit_values(margin, high))
        error = self._market.deviation[self._period] * np.minimum(above, below)
        blame = sum(np.bincount(side.argmax(axis=0), error, len(low)) for side in (now, best))
        score = blame * (high - low)
        if error.sum() < 1e-11 or score.max() <= 0:
            return -1, 0.0
        facility = int(score.argmax())
        inset = 0.2 * (high[facility] - low[facility])
        return facility, float(
            np.clip(rents[facility], low[facility] + inset, high[facility] - inset)
        )
