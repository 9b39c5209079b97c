"""The first stage and a scenario's second stage, in Pyomo.

The paper's x is `uses`, z `sits`, y `vehicles`, v `departs` and s `late`. A dispatch leaves when
its leader does, so b is not needed; nor is w, because total waiting follows from travel and
lateness. The time of a leg that is not used is 0.
"""

from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hedgehaul.problems.network.methods.legs import Legs
from hedgehaul.problems.network.methods.timing import Timing, timing
from hedgehaul.solver.solution import Floats


def first_stage(legs: Legs) -> Any:
    """Routes, consolidations and vehicles that are on time under nominal travel times."""
    arcs, commodities = legs.network.arcs, legs.network.commodities
    every = range(legs.count)
    model = pyo.ConcreteModel()
    model.uses = pyo.Var(every, domain=pyo.Binary)
    model.sits = pyo.Var(range(len(legs.rider)), domain=pyo.Binary)
    model.vehicles = pyo.Var(every, domain=pyo.NonNegativeIntegers)
    model.departs = pyo.Var(every, domain=pyo.NonNegativeReals)
    model.nominal_cost = pyo.Var()

    model.routing = conserve(legs, model.uses, 1.0)
    model.simple_paths = pyo.ConstraintList()
    for leaving in legs.leaving.values():
        if len(leaving) > 1 and not legs.first[leaving[0]]:
            model.simple_paths.add(sum(model.uses[leg] for leg in leaving) <= 1)

    quantity = commodities.quantity[legs.commodity]
    share = quantity / arcs.capacity[legs.arc]
    alone = legs.network.vehicles(quantity, legs.arc)
    model.seating = rows = pyo.ConstraintList()
    for leg in every:
        own, led = legs.seat[leg, leg], legs.seats_led[leg]
        leads, riders = model.sits[own], legs.rider[led]
        rows.add(sum(model.sits[seat] for seat in legs.seats_of[leg]) == model.uses[leg])
        model.vehicles[leg].setub(int(alone[riders].sum()))
        rows.add(model.vehicles[leg] >= int(alone[leg]) * leads)
        if share[riders].sum() > alone[leg]:
            rows.add(model.vehicles[leg] >= dot(share[riders], model.sits, led))
        for seat, rider in zip(led, riders, strict=True):
            if seat != own:
                rows.add(model.sits[seat] <= leads)
            if alone[rider] > alone[leg]:
                rows.add(model.vehicles[leg] >= int(alone[rider]) * model.sits[seat])
        if legs.options.incompatible_pairs and not legs.options.break_symmetry:
            meet = legs.compatible(riders[:, None], riders[None, :])
            for one, other in combinations(range(len(led)), 2):
                if not meet[one, other]:
                    rows.add(model.sits[led[one]] + model.sits[led[other]] <= leads)

    nominal = timing(legs, np.zeros(legs.count))
    departs = list(model.departs.values())
    arrives = _arrivals(legs, model, departs, nominal)
    model.schedule = _schedule(legs, model, departs, arrives, nominal, np.ones(legs.count, bool))
    model.on_time = pyo.ConstraintList()
    for leg in np.flatnonzero(legs.last).tolist():
        due = float(legs.due[leg]) + legs.network.time_tolerance
        model.on_time.add(arrives[leg] <= due * model.uses[leg])

    waiting_saved = commodities.holding_rate[legs.commodity] * legs.travel_time
    model.costing = pyo.Constraint(
        expr=model.nominal_cost
        == float(commodities.holding_rate @ (commodities.due - commodities.release))
        + dot(arcs.unit_cost[legs.arc] * quantity - waiting_saved, model.uses, every)
        + dot(arcs.fixed_cost[legs.arc], model.vehicles, every)
    )
    return model


def second_stage(legs: Legs, model: Any, block: Any, bounds: Timing, cuts: bool) -> Any:
    """Add a scenario's schedule to `block`, and return what it costs beyond the nominal cost.

    Legs that no shifted dispatch can move keep their nominal departure variable.
    """
    commodities = legs.network.commodities
    block.departs = pyo.Var(np.flatnonzero(bounds.moved).tolist(), domain=pyo.NonNegativeReals)
    departs = [(block if bounds.moved[leg] else model).departs[leg] for leg in range(legs.count)]
    arrives = _arrivals(legs, model, departs, bounds)
    block.schedule = _schedule(legs, model, departs, arrives, bounds, bounds.moved)

    last_arrival = legs.most(legs.rider, bounds.closes + bounds.extra) + legs.travel_time
    at_risk = legs.last & (last_arrival > legs.due)
    block.late = pyo.Var(np.flatnonzero(at_risk).tolist(), domain=pyo.NonNegativeReals)
    block.lateness = pyo.ConstraintList()
    for leg in block.late:
        block.lateness.add(block.late[leg] >= arrives[leg] - float(legs.due[leg]) * model.uses[leg])
    if cuts:
        _cut_lateness(legs, model, block, bounds)

    shifted = np.flatnonzero(bounds.extra)
    waiting_saved = commodities.holding_rate[legs.commodity[legs.rider]] * bounds.extra
    penalty = dot(commodities.lateness_rate[legs.commodity[at_risk]], block.late, list(block.late))
    return penalty - dot(waiting_saved[shifted], model.sits, shifted.tolist())


def conserve(legs: Legs, flow: Any, amount: Any) -> Any:
    """Rows that send `amount` of `flow` from each commodity's origin to its destination."""
    ends = set(legs.head[legs.last].tolist())
    sources = set(legs.tail[legs.first].tolist())
    stops = sorted((legs.leaving.keys() | legs.entering.keys()) - ends)

    def balance(_: Any, stop: int) -> Any:
        leaving = sum(flow[leg] for leg in legs.leaving.get(stop, ()))
        entering = sum(flow[leg] for leg in legs.entering.get(stop, ()))
        return leaving == (amount if stop in sources else entering)

    return pyo.Constraint(stops, rule=balance)


def dot(coefficients: Floats, variables: Any, indices: Any) -> Any:
    terms = zip(coefficients.tolist(), indices, strict=True)
    return pyo.quicksum(value * variables[index] for value, index in terms if value)


def _arrivals(legs: Legs, model: Any, departs: list[Any], bounds: Timing) -> list[Any]:
    return [
        departs[leg]
        + float(legs.travel_time[leg]) * model.uses[leg]
        + dot(bounds.extra[legs.seats_of[leg]], model.sits, legs.seats_of[leg])
        for leg in range(legs.count)
    ]


def _schedule(
    legs: Legs, model: Any, departs: list[Any], arrives: list[Any], bounds: Timing, new: Any
) -> Any:
    """Rows that time the `new` legs: within their windows, after arriving, and together."""
    rows = []
    for leg in np.flatnonzero(new).tolist():
        seats = legs.seats_of[leg]
        rows.append(departs[leg] >= dot(bounds.opens[seats], model.sits, seats))
        rows.append(departs[leg] <= dot(bounds.closes[seats], model.sits, seats))
    for stop, leaving in legs.leaving.items():
        if stop in legs.entering and new[leaving].any():
            arrival = sum(arrives[leg] for leg in legs.entering[stop])
            rows.append(arrival <= sum(departs[leg] for leg in leaving))

    opens = (-legs.most(legs.rider, -bounds.opens)).tolist()
    closes = legs.most(legs.rider, bounds.closes).tolist()

    def waits_for(leg: int, other: int, seat: int) -> Any:
        together = model.sits[seat]
        this = departs[leg] - opens[leg] * (model.uses[leg] - together)
        return this >= departs[other] - closes[other] * (model.uses[other] - together)

    # A row is left out where the windows already show that one never waits for the other.
    for (leader, rider), seat in legs.seat.items():
        if leader != rider:
            own = legs.seat[leader, leader]
            if new[rider] and bounds.closes[own] > bounds.opens[seat]:
                rows.append(waits_for(rider, leader, seat))
            if new[leader] and bounds.ready[rider] > bounds.opens[own]:
                rows.append(waits_for(leader, rider, seat))
    return pyo.Constraint(range(len(rows)), rule=lambda _, row: rows[row])


def _cut_lateness(legs: Legs, model: Any, block: Any, bounds: Timing) -> None:
    """A commodity is late by at least the sum, over its seats, of each delay less its slack.

    The first delay that passes its slack makes it late, and every later one counts in full.
    """
    slack = (legs.latest[legs.rider] - bounds.opens).clip(min=0)
    overrun = np.where(bounds.extra > 0, (bounds.extra - slack).clip(min=0), bounds.extra)
    for own_legs in legs.legs_of.values():
        seats = [seat for leg in own_legs for seat in legs.seats_of[leg]]
        late = [block.late[leg] for leg in own_legs if leg in block.late]
        if late and (overrun[seats] > 0).any():
            block.lateness.add(sum(late) >= dot(overrun[seats], model.sits, seats))
