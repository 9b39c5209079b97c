"""Units in which the solvers' absolute tolerances are small, whatever the user's are."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hedgehaul.problems.freight.data import Instance
from hedgehaul.solver.solution import Floats

#: A period's demand in the solver's units, give or take a factor of four.
USUAL_DEMAND = 128


@dataclass(frozen=True)
class Units:
    """How many of the user's units make one of the solver's. Powers of two, so nothing rounds."""

    quantity: float
    money: float

    @classmethod
    def of(cls, instance: Instance) -> "Units":
        """Those that put a period's demand near the usual, and a freight rate near 10."""
        customers = ~instance.sites.is_supplier
        demands = [stage.volumes[:, customers].ravel() for stage in instance.stages]
        # A backlog cost is often made prohibitive, so it sets the unit only where freight is free.
        rates = np.append(instance.lanes.spot_rate, instance.bids.rate)
        costs = rates if rates.any() else instance.sites.backlog_cost
        quantity = _unit(np.concatenate(demands), USUAL_DEMAND)
        return cls(quantity, _unit(costs * quantity, 16))

    @property
    def inverse(self) -> "Units":
        return Units(1 / self.quantity, 1 / self.money)

    def applied(self, instance: Instance) -> Instance:
        sites, lanes, bids = instance.sites, instance.lanes, instance.bids
        size, rate = self.quantity, self.money / self.quantity
        return replace(
            instance,
            sites=replace(
                sites,
                initial_stock=sites.initial_stock / size,
                capacity=sites.capacity / size,
                holding_cost=sites.holding_cost / rate,
                backlog_cost=sites.backlog_cost / rate,
            ),
            lanes=replace(lanes, spot_rate=lanes.spot_rate / rate),
            bids=replace(
                bids,
                min_capacity=bids.min_capacity / size,
                max_capacity=bids.max_capacity / size,
                rate=bids.rate / rate,
                variable_cost=bids.variable_cost / rate,
            ),
            stages=tuple(replace(stage, volumes=stage.volumes / size) for stage in instance.stages),
        )


def _unit(values: Floats, aim: float) -> float:
    positive = values[values > 0]
    return 16.0 ** round(math.log(np.median(positive) / aim, 16)) if positive.size else 1.0
