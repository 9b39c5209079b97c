"""The first stage, which every model starts from."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.location.market import Market
from hedgehaul.problems.location.shipping import add_deliveries
from hedgehaul.solver.session import Session
from hedgehaul.solver.solution import Floats, SolverError


class Answer(NamedTuple):
    """A model's best plan, its profit and its dual bound, in the market's units."""

    solved: bool
    capacity: Floats
    profit: float
    bound: float = math.inf

    @classmethod
    def nothing(cls, market: Market, bound: float = math.inf) -> "Answer":
        """Opening nothing, which every model allows."""
        return cls(False, np.zeros(len(market.margin)), 0.0, bound)


def first_stage(market: Market, limit: Floats) -> Any:
    """A model that maximises `margin` less the investment, with nothing yet to limit `margin`.

    `opened` is the paper's I, `capacity` its Z, `margin` its ρ and `limit` its M.
    """
    sites = range(len(limit))
    model = pyo.ConcreteModel()
    model.opened = pyo.Var(sites, domain=pyo.Binary)
    model.capacity = pyo.Var(sites, bounds=lambda _, i: (0, float(limit[i])))
    model.margin = pyo.Var()
    model.built_if_open = pyo.Constraint(
        sites, rule=lambda m, i: m.capacity[i] <= float(limit[i]) * m.opened[i]
    )
    investment = pyo.quicksum(
        float(market.fixed_cost[i]) * model.opened[i]
        + float(market.capacity_cost[i]) * model.capacity[i]
        for i in sites
    )
    model.profit = pyo.Objective(expr=model.margin - investment, sense=pyo.maximize)
    return model


def add_scenario(model: Any, market: Market, demand: Floats, context: Context) -> bool:
    """Limit `margin` to what one demand allows: model (1). False if time ran out first.

    `most[t, j]` is the row of a demand, and `share[t, i, j]` that of a lane, which may carry its
    customer's demand only as far as its facility is open.
    """
    started = context.elapsed
    model.period = pyo.Block(range(len(demand)))
    model.within_capacity = pyo.ConstraintList()
    model.most, model.share = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
    for t, amounts in enumerate(demand.tolist()):
        if no_time_to_load(context, started):
            return False
        block = model.period[t]
        add_deliveries(block, market)
        for i, sent in enumerate(block.sent):
            model.within_capacity.add(sent <= model.capacity[i])
        for j, received in enumerate(block.received):
            model.most[t, j] = received <= amounts[j]
        for (i, j), ship in block.ship.items():
            model.share[t, i, j] = ship - amounts[j] * model.opened[i] <= 0
    earned = pyo.quicksum(block.earned for block in model.period.values())
    model.earnings = pyo.Constraint(expr=model.margin <= earned)
    return True


def no_time_to_load(context: Context, started: float) -> bool:
    """Loading a model takes about as long again as building it."""
    return context.remaining <= 1.5 * (context.elapsed - started)


def answer(session: Session, model: Any, market: Market, context: Context, gap: float) -> Answer:
    """Solve a model that has the first stage."""
    solution = session.solve(context.remaining, gap)
    if solution.status not in ("optimal", "limit"):
        raise SolverError(f"a model that always has an optimum ended as {solution.status}")
    solved = solution.status == "optimal"
    bound = math.inf if solution.bound is None else solution.bound
    if solution.objective is None or solution.objective <= 1e-9:
        return Answer.nothing(market, bound)._replace(solved=solved)
    values = session.values()
    opened, capacity = (values[session.columns(v)] for v in (model.opened, model.capacity))
    built = market.tidy(opened, capacity)
    # A facility that is open but empty need not be paid for.
    profit = solution.objective + float(market.fixed_cost @ ((opened > 0.5) & (built == 0)))
    return Answer(solved, built, profit, max(bound, profit))
