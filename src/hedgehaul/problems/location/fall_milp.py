"""One period's worst margin as a MILP with a binary for each fall.

It is hopeless with many customers, but settles ties between a few that branching on rents only
creeps up on.
"""

import math
from itertools import product

import numpy as np
import pyomo.environ as pyo

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.location.market import Market
from hedgehaul.problems.location.shipping import unit_values
from hedgehaul.solver.solution import Floats


def least_margin(
    market: Market,
    capacity: Floats,
    period: int,
    tranches: list[tuple[float, float]],
    box: tuple[Floats, Floats],
    nodes: int,
    context: Context,
) -> tuple[float, Floats]:
    """The bound proved within a number of nodes, and the best rents met.

    `tranches` has each one's share of the deviations and number of falls. The big-Ms are the
    ranges of the customers' unit values over the `box` of rents.
    """
    low, high = box
    least, most = (unit_values(market.margin, rents).tolist() for rents in (high, low))
    sites, towns = (range(count) for count in market.margin.shape)
    pieces = list(product(range(len(tranches)), towns))
    m = pyo.ConcreteModel()
    m.rent = pyo.Var(sites, bounds=lambda _, i: (float(low[i]), float(high[i])))
    m.worth = pyo.Var(towns, bounds=lambda _, j: (least[j], most[j]))
    m.falls = pyo.Var(pieces, domain=pyo.Binary)
    m.lost = pyo.Var(pieces, bounds=(0, None))
    m.limits = pyo.ConstraintList()
    for i, j in market.lanes:
        m.limits.add(m.rent[i] + m.worth[j] >= float(market.margin[i, j]))
    for p, j in pieces:
        m.limits.add(m.lost[p, j] <= most[j] * m.falls[p, j])
        m.limits.add(m.lost[p, j] <= m.worth[j] - least[j] * (1 - m.falls[p, j]))
    for p, (_, count) in enumerate(tranches):
        m.limits.add(pyo.quicksum(m.falls[p, j] for j in towns) <= count)
    nominal, deviation = market.nominal[period].tolist(), market.deviation[period].tolist()
    m.margin = pyo.Objective(
        expr=pyo.quicksum(float(capacity[i]) * m.rent[i] for i in sites)
        + pyo.quicksum(nominal[j] * m.worth[j] for j in towns)
        - pyo.quicksum(tranches[p][0] * deviation[j] * m.lost[p, j] for p, j in pieces)
    )
    session = context.session(m, threads=1)
    session.configure(node_limit=nodes, heuristics=False, integrality_tolerance=1e-9)
    solution = session.solve(context.remaining)
    rents = low if solution.objective is None else session.values()[session.columns(m.rent)]
    return -math.inf if solution.bound is None else solution.bound, np.maximum(rents, 0.0)
