"""Estimate the relaxation's prices, and the docks that it will use, without an LP.

Let each demand choose by softmax instead of taking its best margin. The Lagrangian bound is then
smooth in the prices, and L-BFGS minimises it while the temperature falls. A dock's weight is a
product of a day's and a slot's, so all docks are summed by one sparse matrix product.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from hedgehaul.problems.deployment.data import Choices, Instance, Ints
from hedgehaul.problems.deployment.schedule import Docks
from hedgehaul.solver.solution import Floats

#: As shares of the typical value of a demand. Much colder, and the slots' weights underflow.
_TEMPERATURES = (1 / 16, 1 / 50, 1 / 160, 1 / 500)
_STEPS = 80
_LARGEST_EXPONENT = 600.0
_NEVER = -1e30
#: Draws from each demand's choice. More make the first LP larger, fewer make it miss the optimum.
_DRAWS = 10


class SoftMarket:
    """Demands choosing by softmax, at given prices and temperature."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._cell = instance.dates.demand * len(instance.days) + instance.dates.item
        self._pull = np.zeros((len(instance.demands), len(instance.days)))
        # No resource can be asked for more than once a demand.
        self.capacity = np.minimum(instance.capacity, len(instance.demands))

    def clear(self, prices: Floats, temperature: float) -> tuple[float, Floats]:
        """The smoothed bound and its gradient, which is the unused capacity."""
        instance = self._instance
        dates, sources = instance.dates, instance.sources
        exponent = np.minimum(instance.slot_use @ prices / temperature, _LARGEST_EXPONENT)
        self._slot_weight = np.exp(-exponent).reshape(len(instance.locations), len(instance.days))
        room = np.maximum((instance.suits @ self._slot_weight).ravel()[self._cell], 1e-300)
        docking, date_share = _softmax(dates, instance.date_value / temperature + np.log(room))
        supplier = instance.first_supplier + sources.item
        supply, source_share = _softmax(sources, -(sources.cost + prices[supplier]) / temperature)
        margin = np.where(instance.places.counts > 0, docking + supply, _NEVER)
        surplus = np.logaddexp(0.0, margin)
        met = np.exp(margin - surplus)

        self._date_share = date_share * met[dates.demand]
        self._source_share = source_share * met[sources.demand]
        self._pull.ravel()[self._cell] = self._date_share / room
        use = ((instance.suits.T @ self._pull) * self._slot_weight).ravel() @ instance.slot_use
        use += np.bincount(supplier, self._source_share, len(use))
        return temperature * surplus.sum() + prices @ self.capacity, self.capacity - use

    def likely_docks(self, rng: np.random.Generator) -> Docks:
        """Docks drawn in proportion to their shares in the last clearing.

        Keeping the largest shares instead would crowd demands that tie into the same slots.
        """
        instance = self._instance
        drawn = rng.random(len(self._date_share)) < _DRAWS * self._date_share
        dates = np.flatnonzero(drawn)
        places, owner = instance.places.rows(instance.dates.demand[dates])
        docks = Docks(dates[owner], instance.places.item[places])
        weight = self._slot_weight.ravel()[docks.slots(instance)]
        share = weight / np.bincount(owner, weight)[owner]
        draws = np.maximum(_DRAWS * self._date_share[docks.date], 1.0)
        return docks[rng.random(len(docks)) < draws * share]

    def likely_sources(self, rng: np.random.Generator) -> Ints:
        return np.flatnonzero(rng.random(len(self._source_share)) < _DRAWS * self._source_share)


def estimate(instance: Instance, seed: int, late: Callable[[], bool]) -> tuple[Floats, Docks, Ints]:
    """Near-optimal prices and likely docks and sources; rougher ones if time is up early."""
    market = SoftMarket(instance)
    # A resource's curvature grows with its capacity.
    stretch = 1 / np.sqrt(np.maximum(market.capacity, 1.0))
    unit = instance.typical_value / 64

    def objective(point: Floats, temperature: float) -> tuple[float, Floats]:
        bound, unused = market.clear(point * stretch * unit, temperature)
        return bound / unit, unused * stretch

    def stop_if_late(_: Floats) -> None:
        if late():
            raise StopIteration

    point = np.zeros(len(stretch))
    for share in _TEMPERATURES:
        temperature = share * instance.typical_value
        point = minimize(
            objective,
            point,
            args=(temperature,),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(0, np.inf),
            callback=stop_if_late,
            options={"maxfun": _STEPS, "ftol": 1e-9},
        ).x
        if late():
            break
    prices = point * stretch * unit
    market.clear(prices, temperature)
    rng = np.random.default_rng(seed)
    return prices, market.likely_docks(rng), market.likely_sources(rng)


def _softmax(choices: Choices, scores: Floats) -> tuple[Floats, Floats]:
    """Each demand's log-sum-exp, and each row's share of it."""
    top = choices.reduce(np.maximum, scores, _NEVER)
    weight = np.exp(np.maximum(scores - top[choices.demand], -60.0))
    total = choices.reduce(np.add, weight, 1.0)
    return top + np.log(total), weight / total[choices.demand]
