"""The adversarial lower bound: the best plan against the paths that bind the affine rules.

The paths are the worst for the rules' cost and for each of their limits, after Hadjiyiannis,
Goulart and Kuhn, "A scenario approach for estimating the suboptimality of linear decision rules in
two-stage robust optimization", 50th IEEE Conference on Decision and Control, 2011. Paths that begin
alike are dispatched alike. Shipments may be fractions, which can only lower the bound.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.scaling import SOLVER_NOISE
from hedgehaul.algorithms.timing import OutOfTime, building_clock, solve_to_limit
from hedgehaul.core.arrays import Ints
from hedgehaul.core.method import Method, Options, Outcome, Skipped, Status
from hedgehaul.problems.stocking.demand import distinct
from hedgehaul.problems.stocking.item import Item
from hedgehaul.problems.stocking.methods.affine import best_rules
from hedgehaul.problems.stocking.methods.deterministic import unit_costs
from hedgehaul.problems.stocking.methods.scaled import Scaled, in_solver_units
from hedgehaul.problems.stocking.rules import Rules
from hedgehaul.solver.solution import Floats, SolverError

_MAX_SHIPMENTS = 400_000  # Pyomo takes a minute and gigabytes to write more.
_RULES_SHARE = 1 / 2  # of the time; the rest is for the bound
_TIE_BREAK = 1 / 4  # The limits' weights are whole, so costs scaled to this only break their ties.


class AdversarialOptions(Options):
    cut: bool = Field(False, description="Keep to the demands that use the whole budget.")


@in_solver_units
def solve(scaled: Scaled, options: AdversarialOptions, context: Context) -> Outcome:
    instance = scaled.instance
    with context.within(_RULES_SHARE * context.remaining):
        found = best_rules(scaled, False, context)
    paths = [binding_paths(rules, options.cut) for rules in found.rules]
    pairs = list(zip(instance.items, paths, strict=True))
    count = sum(int(((own > 0) * item.useful.sum(axis=1)).sum()) for item, own in pairs)
    if count > _MAX_SHIPMENTS:
        raise Skipped(
            f"the paths have {count:,} shipments, and the limit is {_MAX_SHIPMENTS:,}; use ccg"
        )
    everywhere = np.ones(len(instance.warehouses), dtype=bool)
    lower = sum(float((own[0] * unit_costs(item, everywhere)).sum()) for item, own in pairs)
    status: Status = "limit"
    message = ""
    try:
        session = context.session(_model(scaled, paths, context))
        session.configure(heuristics=False)
        solution = solve_to_limit(session, context, context.gap)
        lower = max(lower, solution.bound or 0.0)
        if solution.status == "optimal" and found.status != "limit":
            status = (
                "optimal" if context.closed(lower, solution.objective, SOLVER_NOISE) else "feasible"
            )
            message = scaled.caveat if status == "feasible" else ""
    except OutOfTime:
        pass
    except SolverError as error:
        status, message = "feasible", f"The bound is that of one path alone: {error}."
    details = {"paths": float(sum(map(len, paths)))}
    return Outcome(status, lower, lower, model_bound=lower, message=message, details=details)


def binding_paths(rules: Rules, cut: bool) -> Ints:
    """The worst path for the cost, then for each limit that demand can reach; costlier on ties."""
    demand, costs = rules.item.demand, rules.marginal_cost
    tie_break = _TIE_BREAK * costs / (np.abs(costs).max() or 1.0)
    paths = [demand.worst(costs, cut)]
    for _, weights in rules.limits(rules.full_cover()):
        if weights.max() > 0:
            paths.append(demand.worst(weights + tie_break, cut))
    return distinct(paths)


def _model(scaled: Scaled, paths: list[Ints], context: Context) -> Any:
    model, in_time = pyo.ConcreteModel(name="adversarial"), building_clock(context)
    instance = scaled.instance
    warehouses, items = range(len(instance.warehouses)), range(len(instance.items))
    model.open = pyo.Var(warehouses, domain=pyo.Binary)
    domains = [pyo.Integers if lots.size == 1 else pyo.Reals for lots in scaled.lots]
    model.stock = pyo.Var(items, warehouses, domain=lambda _, k, i: domains[k], bounds=(0, None))
    model.worst = pyo.Var(items)
    model.ship = pyo.VarList(domain=pyo.NonNegativeReals)
    model.stock_if_open = pyo.ConstraintList()
    model.within_order = pyo.ConstraintList()
    model.ship_if_open = pyo.ConstraintList()
    model.within_stock = pyo.ConstraintList()
    model.worst_case = pyo.ConstraintList()
    costs = [cost * model.open[i] for i, cost in enumerate(instance.fixed_cost)]
    for k, (item, size, _) in enumerate(scaled.lots):
        for i in warehouses:
            most = math.ceil(item.usable_stock[0, i])
            model.stock_if_open.add(model.stock[k, i] <= most * model.open[i])
            costs.append(item.stock_cost[i] * model.stock[k, i])
        costs.append(model.worst[k])
        nodes: dict[bytes, list[tuple[int, float, Any]]] = {}
        for number, path in enumerate(paths[k] / size):
            shipments = []
            for slot in range(item.slots):
                in_time()
                if (seen := path[: slot + 1].tobytes()) not in nodes:
                    nodes[seen] = _dispatch(model, item, slot, path[slot], link=number == 0)
                shipments += nodes[seen]
            by_warehouse = defaultdict(list)
            for i, _, units in shipments:
                by_warehouse[i].append(units)
            for i, shipped in by_warehouse.items():
                model.within_stock.add(pyo.quicksum(shipped) <= model.stock[k, i])
            extra = pyo.quicksum(cost * units for _, cost, units in shipments)
            model.worst_case.add(model.worst[k] >= float((path * item.central_cost).sum()) + extra)
    model.cost = pyo.Objective(expr=pyo.quicksum(costs))
    return model


def _dispatch(
    model: Any, item: Item, slot: int, demand: Floats, link: bool
) -> list[tuple[int, float, Any]]:
    """One slot's shipments: warehouse, cost over the central warehouse's, and variable.

    Tying each shipment to its warehouse tightens the LP; doing so on the worst path is enough.
    """
    shipments = []
    for customer in np.flatnonzero(demand).tolist():
        sources = np.flatnonzero(item.useful[slot, :, customer]).tolist()
        units = [model.ship.add() for _ in sources]
        if sources:
            model.within_order.add(pyo.quicksum(units) <= float(demand[customer]))
        for i, shipped in zip(sources, units, strict=True):
            if link:
                model.ship_if_open.add(shipped <= float(demand[customer]) * model.open[i])
            extra = item.net_cost[slot, i, customer] - item.central_cost[customer]
            shipments.append((i, float(extra), shipped))
    return shipments


ADVERSARIAL = Method(
    "A lower bound from the demand paths that bind the affine rules.", solve, AdversarialOptions
)
