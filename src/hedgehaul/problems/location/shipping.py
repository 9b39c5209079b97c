"""The second stage: one period's most profitable deliveries, once its demand is known."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.location.market import Market
from hedgehaul.solver.session import Session
from hedgehaul.solver.solution import Floats, SolverError


def add_deliveries(block: Any, market: Market) -> None:
    """Give a block `ship` by lane (the paper's Y) and the sums `sent`, `received` and `earned`."""
    lanes, usable = market.lanes, market.margin > 0
    block.ship = ship = pyo.Var(lanes, bounds=(0, None))
    # Unlike sum([]), an empty LinearExpression still makes a row.
    block.sent = [
        LinearExpression([ship[i, j] for j in np.flatnonzero(row).tolist()])
        for i, row in enumerate(usable)
    ]
    block.received = [
        LinearExpression([ship[i, j] for i in np.flatnonzero(column).tolist()])
        for j, column in enumerate(usable.T)
    ]
    margin = market.margin.tolist()
    block.earned = pyo.quicksum(margin[i][j] * ship[i, j] for i, j in lanes)


def solve_surely(session: Session) -> float:
    """The optimum of a small LP that always has one. A warm start that fails is tried cold."""
    solution = session.solve()
    if solution.status != "optimal":
        session.restart()
        solution = session.solve()
    if solution.status != "optimal" or solution.objective is None:
        raise SolverError(f"a transport LP ended as {solution.status}")
    return solution.objective


class Shipping:
    """The transport LP, kept warm. A facility's *rent* is the dual of its capacity (θ)."""

    def __init__(self, market: Market, context: Context) -> None:
        model = pyo.ConcreteModel()
        add_deliveries(model, market)
        sites, towns = market.margin.shape
        model.capacity = pyo.Constraint(range(sites), rule=lambda m, i: m.sent[i] <= 0)
        model.demand = pyo.Constraint(range(towns), rule=lambda m, j: m.received[j] <= 0)
        model.profit = pyo.Objective(expr=model.earned, sense=pyo.maximize)
        self._session = session = context.session(model, threads=1)
        session.configure(presolve=False)
        self._shape = market.margin.shape
        self._origin, self._destination = np.nonzero(market.margin)
        self._ship = session.columns(model.ship)
        self._rows = np.concatenate([session.rows(model.capacity), session.rows(model.demand)])
        self._limited = False

    def solve(self, capacity: Floats, demand: Floats, opened: Floats | None = None) -> float:
        """The margin earned. A facility that is part `opened` serves that share of any customer."""
        session = self._session
        if not len(self._ship):
            return 0.0
        session.set_row_bounds(self._rows, -np.inf, np.concatenate([capacity, demand]))
        if opened is not None:
            share = opened[self._origin]
            most = np.where(share < 1, share * demand[self._destination], np.inf)
            session.set_bounds(self._ship, 0.0, most)
        elif self._limited:
            session.set_bounds(self._ship, 0.0, np.inf)
        self._limited = opened is not None
        return solve_surely(session)

    def rents(self) -> Floats:
        if not len(self._ship):
            return np.zeros(self._shape[0])
        return np.maximum(self._session.duals()[self._rows[: self._shape[0]]], 0.0)

    def flows(self) -> Floats:
        """The deliveries, by facility and customer."""
        flows = np.zeros(self._shape)
        if len(self._ship):
            flows[self._origin, self._destination] = self._session.values()[self._ship]
        return flows


def unit_values(margin: Floats, rents: Floats) -> Floats:
    """What a unit of each customer's demand is worth at these rents (λ), for one or many rents."""
    return (margin - rents[..., None]).max(axis=-2, initial=0.0)
