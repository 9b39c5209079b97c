"""What a lifted scenario is allowed: the fragility, once for each shifted dispatch that exists.

That is a product of the fragility and a binary. It is linearised between the bounds proved so far,
and tightened by sending the fragility along each commodity's path as a flow.
"""

from typing import Any

import pyomo.environ as pyo

from hedgehaul.problems.network.methods.master import Master
from hedgehaul.problems.network.methods.model import conserve

SLACK = 1e-6  # keeps the best design feasible whatever the rounding


class Charges:
    def __init__(self, master: Master, fragility: Any) -> None:
        legs, model = master.legs, master.model
        every = range(legs.count)
        leads = [model.sits[legs.seat[leg, leg]] for leg in every]
        self._block = block = master.new_block()
        block.leading = pyo.Var(every, domain=pyo.NonNegativeReals)
        block.riding = pyo.Var(every, domain=pyo.NonNegativeReals)
        block.rides = pyo.Var(every, bounds=(0, 1))
        block.split = pyo.Constraint(
            every, rule=lambda b, leg: b.rides[leg] + leads[leg] == model.uses[leg]
        )
        flow = [block.leading[leg] + block.riding[leg] for leg in every]
        block.routing = conserve(legs, flow, fragility)
        products = [*block.leading.values(), *block.riding.values()]
        binaries = [*leads, *block.rides.values()]
        pairs = range(len(products))
        block.at_least = pyo.Constraint(pairs, rule=lambda _, n: products[n] - binaries[n] >= 0)
        block.at_most = pyo.Constraint(pairs, rule=lambda _, n: products[n] - binaries[n] <= 0)

        self._session = session = master.session
        session.load(block)
        self._binaries = session.columns(binaries)
        self._rows = session.rows(block.at_least), session.rows(block.at_most)

    def total(self, shifted: list[int]) -> Any:
        return pyo.quicksum(self._block.leading[leg] for leg in shifted)

    def confine(self, lower: float, upper: float) -> None:
        """Take new bounds on the least fragility. Call it before the first solve."""
        for rows, bound in zip(self._rows, (lower * (1 - SLACK), upper * (1 + SLACK)), strict=True):
            for row, column in zip(rows, self._binaries, strict=True):
                self._session.set_coefficient(row, column, -bound)
