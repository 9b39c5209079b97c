"""An instance as the algorithms see it: margins by lane, in units that suit a solver."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hedgehaul.problems.location.data import Instance
from hedgehaul.solver.solution import Floats


@dataclass(frozen=True, eq=False)
class Market:
    """`margin` is the paper's η − c − d by facility and customer, and zero where that is not
    positive or there is no lane: no method gains from such a lane. `best_margin` is its B.

    Multiply by `quantity` and `money` for the user's units. Both are powers of two, so nothing is
    rounded, and a solver's absolute tolerances mean the same whatever the user's units are.
    """

    margin: Floats
    best_margin: Floats
    fixed_cost: Floats
    capacity_cost: Floats
    production_cost: Floats
    max_capacity: Floats
    nominal: Floats
    deviation: Floats
    budget: float
    quantity: float
    money: float

    @classmethod
    def of(cls, instance: Instance) -> "Market":
        margin = (instance.price - instance.production_cost)[:, None] - instance.lane_cost
        margin = np.where(margin > 1e-12 * instance.price[:, None], margin, 0.0)
        quantity, rate = _power_of_two(instance.nominal) / 256, _power_of_two(margin) / 4
        deviation = instance.deviation * (instance.budget > 0)
        return cls(
            margin=margin / rate,
            best_margin=margin.max(axis=0) / rate,
            fixed_cost=instance.fixed_cost / (rate * quantity),
            capacity_cost=instance.capacity_cost / rate,
            production_cost=instance.production_cost / rate,
            max_capacity=instance.max_capacity / quantity,
            nominal=instance.nominal / quantity,
            deviation=deviation / quantity,
            budget=min(_whole_if_near(instance.budget), float(np.count_nonzero(deviation))),
            quantity=quantity,
            money=rate * quantity,
        )

    def only(self, facilities: ArrayLike) -> "Market":
        """The same market with some of its facilities."""
        keep = np.asarray(facilities)
        return replace(
            self,
            margin=self.margin[keep],
            fixed_cost=self.fixed_cost[keep],
            capacity_cost=self.capacity_cost[keep],
            production_cost=self.production_cost[keep],
            max_capacity=self.max_capacity[keep],
        )

    @property
    def lanes(self) -> list[tuple[int, int]]:
        """The (facility, customer) pairs that earn a margin."""
        return [(i, j) for i, j in np.argwhere(self.margin > 0).tolist()]

    @property
    def is_box(self) -> bool:
        """Whether the budget lets every demand fall at once, as it does when none can."""
        return self.budget >= int(np.count_nonzero(self.deviation))

    @property
    def lowest(self) -> Floats:
        """The least that each demand can be."""
        return self.nominal - min(self.budget, 1.0) * self.deviation

    def demand(self, fall: Floats) -> Floats:
        """Demand when each has fallen by a share of its deviation: the paper's δ."""
        return self.nominal - self.deviation * fall

    def useful_capacity(self, demand: Floats) -> Floats:
        """The big-M: no facility needs more than its profitable customers take in a period."""
        return np.minimum(self.max_capacity, ((self.margin > 0) @ demand.T).max(axis=1))

    def investment(self, capacity: Floats) -> float:
        return float(self.fixed_cost @ (capacity > 0) + self.capacity_cost @ capacity)

    def tidy(self, opened: Floats, capacity: Floats) -> Floats:
        """A solver's capacities, less the dust that its tolerances leave."""
        built = (opened > 0.5) & (capacity > 1e-9)
        return np.where(built, np.minimum(capacity, self.max_capacity), 0.0)


def _power_of_two(values: Floats) -> float:
    return 2.0 ** math.frexp(float(values.max()) or 1.0)[1]


def _whole_if_near(budget: float) -> float:
    """A spreadsheet's 0.1 × 30 is 3.0000000000000004."""
    return float(round(budget)) if abs(budget - round(budget)) < 1e-12 else budget
