"""An instance of a profit, less the costs that never pay and the limits that never bind."""

import math
from typing import NamedTuple

import numpy as np

from hedgehaul.algorithms.gaps import SUM_ROUNDING
from hedgehaul.algorithms.scaling import least_positive
from hedgehaul.problems.location.data import Instance, usable_capacity
from hedgehaul.solver.solution import Floats

#: A lane or demand that earns under this share of the best lane is too small for a solver to see.
NEGLIGIBLE = 2.0**-30
#: A budget this near a whole number is whole: a spreadsheet's 0.1 × 30 is 3.0000000000000004.
_WHOLE = 1e-12


class Reduced(NamedTuple):
    """Margins, capacity limits and demands. A facility that never pays has no margin and no limit.

    `largest` is the most that one lane earns in a period. `smallest` is the least that a facility
    or a demand adds, counting those that were left out as negligible.
    """

    margin: Floats
    limit: Floats
    nominal: Floats
    deviation: Floats
    largest: float
    smallest: float


def margins(instance: Instance) -> Floats:
    """Price less production and lane cost, by facility and customer; 0 where no unit gains.

    A gain that is only the rounding of the price is none.
    """
    margin = (instance.price - instance.production_cost)[:, None] - instance.lane_cost
    return np.where(margin > SUM_ROUNDING * instance.price[:, None], margin, 0.0)


def effective_budget(budget: float, deviation: Floats) -> float:
    budget = min(budget, float(np.count_nonzero(deviation)))
    return float(round(budget)) if abs(budget - round(budget)) < _WHOLE else budget


def forced_cost(instance: Instance) -> float:
    """The greatest fixed cost among the cheapest facilities that make up `min_facilities`."""
    fixed = np.sort(instance.fixed_cost * ~instance.must_open)
    return float(fixed[: instance.min_facilities].max(initial=0.0))


def reduce(instance: Instance, ceiling: float = math.inf) -> Reduced:
    """The same problem, for every plan whose worst-case margin is at most `ceiling`.

    A facility or demand that alone earns the ceiling puts its scenario out of the running for the
    worst case, so more of it changes nothing.
    """
    margin = margins(instance) * instance.nominal.any(axis=0)
    enough = np.divide(ceiling, margin, out=np.zeros_like(margin), where=margin > 0)
    limit = np.minimum(instance.max_capacity, enough.max(axis=1))
    margin, limit, gain = _facilities(instance, margin, limit)
    nominal, deviation = _clip(instance, np.minimum(limit @ (margin > 0), enough.max(axis=0)))

    def earned(demand: Floats) -> Floats:
        return margin * np.minimum(limit[:, None], demand[:, None, :])

    most = earned(nominal)  # by period, facility and customer
    by_demand, by_lane, largest = most.max(axis=1), most.max(axis=0), float(most.max())
    parts = (by_demand, earned(nominal - deviation).max(axis=1), by_lane.max(axis=1), gain)
    smallest = min(map(least_positive, parts))

    margin = margin * (by_lane > NEGLIGIBLE * largest)
    # The lanes left out could tip a facility that breaks even, so only a clear loser goes now.
    margin, limit, _ = _facilities(instance, margin, limit, cost_share=1 / 2)
    deliverable = np.minimum(limit @ (margin > 0), enough.max(axis=0))
    nominal, deviation = _clip(instance, deliverable * (by_demand > NEGLIGIBLE * largest))
    return Reduced(margin, limit, nominal, deviation, largest, smallest)


def _facilities(
    instance: Instance, margin: Floats, limit: Floats, cost_share: float = 1.0
) -> tuple[Floats, Floats, Floats]:
    """The margins and limits of the facilities that may pay, and a bound on each one's profit."""
    periods, existing = len(instance.periods), instance.existing_capacity
    limit = usable_capacity(limit, margin > 0, instance.highest)
    by_unit = periods * margin.max(axis=1) - cost_share * instance.capacity_cost
    existing = np.minimum(existing, limit)
    limit = np.where(by_unit > SUM_ROUNDING * periods * instance.price, limit, existing)
    # Where the rules open some facility anyway, only the rest of a fixed cost must be earned.
    fixed = np.maximum(instance.fixed_cost * ~instance.must_open - forced_cost(instance), 0.0)
    gain = periods * margin.max(axis=1) * existing + by_unit * (limit - existing)
    gain -= cost_share * fixed
    pays = gain > 0
    return margin * pays[:, None], limit * pays, gain * pays


def _clip(instance: Instance, most: Floats) -> tuple[Floats, Floats]:
    """Nominal demands and deviations that change no demand which is under `most`.

    Only the vertices of the set count, where δ is 0, 1 or the budget's fraction.
    """
    deviation = instance.deviation * (instance.budget > 0)
    fraction = effective_budget(instance.budget, deviation) % 1
    lowest = np.minimum(instance.nominal - deviation, most)
    nominal = np.minimum(instance.nominal, lowest + (most - lowest) / (1 - fraction))
    return nominal, np.where(nominal < instance.nominal, nominal - lowest, deviation)
