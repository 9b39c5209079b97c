"""A bound on the worst case of every design at once, which spares most scenarios.

Slow one dispatch and follow only those on board: each is late by the delay less the slack that it
had left. Along one commodity's path such overruns at least add up, because the first uses up the
slack. The *harm* of a dispatch, summed over any set of dispatches, is therefore at most what
slowing them all costs, and the adversary's best set has a dual form: a price for each shift, and
for each dispatch its harm beyond that price. What delays do to other commodities downstream, and
what early arrivals cost, is left to the scenarios.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from hedgehaul.problems.network.methods.charges import Charges
from hedgehaul.problems.network.methods.legs import Legs
from hedgehaul.problems.network.methods.model import dot


def exposure(legs: Legs, model: Any, block: Any, charges: Charges, chains: bool) -> list[Any]:
    """Fill `block`, and return a lower bound on what the adversary gains beyond its charges.

    With `chains` it may also slow several dispatches of one leader to make that leader late. That
    is valid where shifts are paid for, but not where a budget could end in the middle of a chain.
    """
    commodities = legs.network.commodities
    rate = commodities.lateness_rate[legs.commodity]
    saved = commodities.holding_rate[legs.commodity] * legs.deviation
    block.rows = rows = pyo.ConstraintList()
    block.gain = pyo.VarList(domain=pyo.NonNegativeReals)
    overruns = _overruns(legs, model, block)

    def beyond_charge(leg: int, harm: Any) -> Any:
        gain = block.gain.add()
        rows.add(gain >= harm - charges.total([leg]))
        return gain

    gains = []
    for commodity, own in legs.legs_of.items():
        singly, chained = [], []
        for leg in own:
            led, leads = legs.seats_led[leg], legs.seat[leg, leg]
            others = pyo.quicksum(
                float(rate[legs.rider[seat]]) * overruns[seat] for seat in led if seat != leads
            ) - dot(saved[legs.rider[led]], model.sits, led)
            singly.append(beyond_charge(leg, others + float(rate[leg]) * overruns[leads]))
            if chains:
                in_full = float(rate[leg] * legs.deviation[leg]) * model.sits[leads]
                chained.append(beyond_charge(leg, others + in_full))
        if chains:
            gain = block.gain.add()
            first = [leg for leg in own if legs.first[leg]]
            slack = (
                float(commodities.due[commodity])
                - sum(model.departs[leg] for leg in first)
                - dot(legs.travel_time[own], model.uses, own)
            )
            rows.add(gain >= sum(singly))
            rows.add(gain >= sum(chained) - float(rate[own[0]]) * slack)
        gains.append(gain if chains else sum(singly))
    return gains


def _overruns(legs: Legs, model: Any, block: Any) -> list[Any]:
    """For each seat, how late its commodity is at least if that dispatch alone is slow."""
    rows = block.rows
    block.overrun = pyo.VarList(domain=pyo.NonNegativeReals)
    ahead = _travel_ahead(legs, model, block)
    opens = np.maximum(legs.earliest[legs.leader], legs.earliest[legs.rider])
    deviation = legs.deviation[legs.rider]
    least = np.clip(deviation - (legs.latest[legs.rider] - opens), 0, deviation)
    closes = np.minimum(legs.latest[legs.leader], legs.latest[legs.rider])
    most = np.where(
        legs.last[legs.rider], deviation - (legs.latest[legs.rider] - closes), deviation
    )
    most = np.maximum(most, least)
    alone = np.array([len(legs.seats_led[leg]) == 1 for leg in range(legs.count)])
    fixed = legs.first & legs.last & alone
    overruns: list[Any] = [float(least[s]) * model.sits[s] for s in range(len(least))]
    for leg, seats in legs.seats_of.items():
        for seat in seats:
            if most[seat] > least[seat] and not (fixed[leg] and legs.leader[seat] == leg):
                more = block.overrun.add()
                if len(seats) > 1:
                    rows.add(more <= float(most[seat] - least[seat]) * model.sits[seat])
                overruns[seat] += more
        slow = float(legs.travel_time[leg] + legs.deviation[leg] - legs.due[leg])
        slow -= 2 * legs.network.time_tolerance
        late = model.departs[leg] + slow * model.uses[leg] + ahead[leg]
        rows.add(sum(overruns[seat] for seat in seats) >= late)
    return overruns


def _travel_ahead(legs: Legs, model: Any, block: Any) -> list[Any]:
    """For each leg in use, the nominal travel time of the rest of its commodity's path."""
    block.ahead = pyo.VarList(domain=pyo.NonNegativeReals)
    ahead = [0.0 if last else block.ahead.add() for last in legs.last]
    shortest = legs.due - legs.travel_time - legs.latest
    longest = legs.due - legs.travel_time - legs.earliest + legs.network.time_tolerance
    for stop, entering in legs.entering.items():
        if not legs.last[entering[0]]:
            onward = legs.leaving.get(stop, [])
            block.rows.add(
                sum(ahead[leg] for leg in entering)
                == sum(ahead[leg] for leg in onward)
                + dot(legs.travel_time[onward], model.uses, onward)
            )
            if len(entering) > 1:
                for leg in entering:
                    block.rows.add(ahead[leg] >= float(shortest[leg]) * model.uses[leg])
                    block.rows.add(ahead[leg] <= float(longest[leg]) * model.uses[leg])
    return ahead
