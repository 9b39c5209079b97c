"""A least cost as a greatest profit, and what to do about its prohibitive costs.

A unit delivered saves the penalty of a shortage. So the cost is the penalty on all demand, less the
margin that deliveries earn at that penalty as their price.
"""

import math
from dataclasses import replace

import numpy as np

from hedgehaul.algorithms.scaling import CEILING_STEP, capped, least_positive
from hedgehaul.problems.location.data import Instance
from hedgehaul.solver.solution import Floats

#: A penalty must lie clearly above the cost that it outweighs, or a solver would see a tie.
_ABOVE = 1 + 1 / 16


def as_margins(cost: Floats, shortage: float, extra: float = 0.0) -> tuple[Floats, float]:
    """The margins by facility and customer, and the penalty that they are measured from.

    Where no shortage is allowed the penalty is exact: what can be delivered is delivered. One more
    unit is served along a path that adds to at most one lane of each facility, and to just one
    lane if every facility reaches every customer. The penalty is above that cost, by `extra` too.
    """
    penalty, lanes = shortage, np.isfinite(cost)
    if shortage == math.inf:
        dearest = cost.max(axis=1, where=lanes, initial=0.0)
        complete = lanes[lanes.any(axis=1)][:, lanes.any(axis=0)].all()
        path = np.sort(dearest)[-(1 if complete else cost.shape[1]) :]
        penalty = _ABOVE * float(path.sum() + extra) or 1.0
    return np.maximum(penalty - cost, 0.0), penalty


def usable_costs(instance: Instance) -> Floats:
    """A unit's cost on each lane; infinite where the lane has no use."""
    cost = instance.unit_cost
    usable = (instance.max_capacity > 0)[:, None] & instance.nominal.any(axis=0)
    return np.where(usable & (cost < instance.shortage_cost), cost, np.inf)


def usual_cost(instance: Instance) -> float:
    """About the least that a unit of the forecast can cost; failing that, the least cost at all."""
    wanted, fixed = instance.nominal.sum(axis=0), instance.fixed_cost * ~instance.must_open
    total = wanted.sum() or 1.0
    building = instance.capacity_cost * (instance.existing_capacity == 0) / len(instance.periods)
    each = (usable_costs(instance) + (building + fixed / total)[:, None]).min(axis=0)
    each = np.minimum(each, instance.shortage_cost)
    serving = np.where(np.isfinite(each), each, 0.0) @ wanted
    usual = max(serving, np.sort(fixed)[: instance.min_facilities].sum()) / total
    least = least_positive(_rates(instance))
    return float(usual) or (least if least < math.inf else 1.0)


def ceilings(instance: Instance) -> list[float]:
    """One or two in each wide gap between the costs for a unit, from the lowest, and then infinity.

    Lowering the costs above a ceiling to it is a relaxation. It is exact for a plan that pays no
    lowered fixed or capacity cost, and serves the whole set without a lowered lane or shortage.
    """
    rates, usual = _rates(instance), usual_cost(instance)
    sizes = np.unique(np.append(rates[(usual < rates) & (rates < np.inf)], usual))
    step = _step(len(instance.facilities))
    steps = np.outer(sizes[:-1], [step, step * CEILING_STEP])
    return [*steps[steps < sizes[1:, None]].tolist(), math.inf]


def with_lowered_investment(instance: Instance, ceiling: float) -> Instance:
    """With no capacity cost above a ceiling, nor a fixed cost, by unit, that a plan can avoid."""
    fixed = capped(instance.fixed_cost, ceiling * (instance.nominal.sum() or 1.0))
    fixed = np.where(instance.must_open, instance.fixed_cost, fixed)
    return replace(
        instance, fixed_cost=fixed, capacity_cost=capped(instance.capacity_cost, ceiling)
    )


def compressed(cost: Floats, shortage: float) -> tuple[Floats, float]:
    """The same with each wide gap between them narrowed, which leaves the best deliveries so."""
    rates = np.append(np.where(cost < shortage, cost, np.inf), shortage)
    sizes = np.unique(rates[(rates > 0) & (rates < np.inf)])
    factors = np.cumprod(np.append(1.0, np.minimum(_step(len(cost)) * sizes[:-1] / sizes[1:], 1)))
    rates *= factors[np.searchsorted(sizes, rates).clip(max=len(factors) - 1)]
    return rates[:-1].reshape(cost.shape), float(rates[-1])


def _step(facilities: int) -> float:
    """A cost this many times the others outweighs any path of them."""
    return max(CEILING_STEP, 2.0 * facilities)


def _rates(instance: Instance) -> Floats:
    """Every cost, for a unit. A fixed cost is spread over the whole forecast."""
    fixed = instance.fixed_cost * ~instance.must_open / (instance.nominal.sum() or 1.0)
    lanes = usable_costs(instance).ravel()
    return np.concatenate([lanes, instance.capacity_cost, fixed, [instance.shortage_cost]])
