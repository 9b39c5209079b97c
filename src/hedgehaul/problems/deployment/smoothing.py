"""Estimate the relaxation's duals, and the docks that it will use, without an LP.

Let each demand choose by softmax instead of taking its best margin. The Lagrangian bound is then
smooth in the duals, and L-BFGS minimises it while the temperature falls. A dock's weight is a
product of a day's and a slot's, so all docks are summed by one sparse matrix product.

The smoothing is that of Nesterov, "Smooth minimization of non-smooth functions", Mathematical
Programming 103, 2005.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from hedgehaul.core.arrays import Ints
from hedgehaul.problems.deployment.data import Choices, Instance
from hedgehaul.problems.deployment.schedule import Docks
from hedgehaul.problems.deployment.tier import USUAL
from hedgehaul.solver.solution import Floats

#: The first temperature, and the least that the last may be, as shares of a demand's typical value.
_HOTTEST, _COLDEST = 1 / 16, 1 / 20_000
#: Each temperature is this many times the next, and gets so many evaluations: the duals then move
#: little enough between two for L-BFGS to follow them.
_COOLING, _STEPS = 3.3, 80
#: With fewer demands it gets fewer, as the LP then corrects rough duals sooner than L-BFGS would.
_FEW_DEMANDS, _FEW_STEPS = 1000, 30
#: The last temperature is this share of the spread of a demand's costs, and at most the second
#: share of its value.
_OF_SPREAD, _WARMEST_LAST = 1 / 100, 1 / 500
#: Weights that differ by more than this exponent cannot be summed in one product of floats.
_RANGE = 600.0
#: Exponents are cut off here, to avoid underflow: beyond a layer's range, and where a weight is
#: lost beside 1.
_DEEPEST, _LOST = _RANGE + 50, 60.0
#: L-BFGS stops at a gain under this share of the bound. The LP takes it from there.
_LEAST_GAIN = 1e-9
#: The logarithm of no weight. It is finite, so that differences are numbers.
_NEVER = -1e30
#: Draws from each demand's choice. More make the first LP larger, fewer make it miss the optimum.
_DRAWS = 10
#: Bounds the memory of drawing.
_DOCKS_AT_ONCE = 1_000_000


class Layer(NamedTuple):
    """Slots' weights relative to a day's cheapest, and their sum for some rows of `dates`."""

    weight: Floats
    dates: Ints
    total: Floats


class SmoothedDual:
    """The Lagrangian bound when demands choose by softmax, at given duals and temperature."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._cell = instance.dates.demand * len(instance.days) + instance.dates.item
        self._placeable = np.flatnonzero(instance.places.counts[instance.dates.demand] > 0)
        # No resource can be asked for more than once a demand.
        self.capacity = np.minimum(instance.capacity, len(instance.demands))

    def evaluate(self, duals: Floats, temperature: float) -> tuple[float, Floats]:
        """The smoothed bound and its gradient, which is the unused capacity."""
        surplus, use = self.choose(duals, temperature)
        return surplus.sum() + duals @ self.capacity, self.capacity - use

    def choose(self, duals: Floats, temperature: float) -> tuple[Floats, Floats]:
        """Each demand's smoothed surplus, and how much of each resource is taken."""
        instance = self._instance
        dates, sources = instance.dates, instance.sources
        self._slot_cost = instance.slot_use @ duals / temperature
        layers, log_total = self._layers()
        docking, date_share = _softmax(dates, instance.date_value / temperature + log_total)
        supplier = instance.first_supplier + sources.item
        supply, source_share = _softmax(sources, -(sources.cost + duals[supplier]) / temperature)
        surplus = np.logaddexp(0.0, docking + supply)
        met = np.exp(docking + supply - surplus)
        self._date_share = date_share * met[dates.demand]
        self._source_share = source_share * met[sources.demand]

        use = np.bincount(supplier, self._source_share, len(duals)).astype(float)
        for layer in layers:
            pull = np.zeros((len(instance.demands), len(instance.days)))
            pull.ravel()[self._cell[layer.dates]] = self._date_share[layer.dates] / layer.total
            use += ((instance.suits.T @ pull) * layer.weight).ravel() @ instance.slot_use
        return temperature * surplus, use

    def _layers(self) -> tuple[list[Layer], Floats]:
        """For each row of `dates`, the logarithm of the total weight of its slots.

        A row whose slots are all far above the day's cheapest would underflow, so it waits
        for a later layer, from which the cheap slots are gone.
        """
        instance, waiting, layers = self._instance, self._placeable, []
        cost = self._slot_cost.reshape(len(instance.locations), len(instance.days))
        log_total = np.full(len(self._cell), _NEVER)
        while len(waiting):
            cheapest = cost.min(axis=0)
            depth = cost - cheapest
            weight = np.exp(-np.minimum(depth, _DEEPEST))
            total = (instance.suits @ weight).ravel()[self._cell[waiting]]
            found = ~(total < np.exp(-_RANGE))
            layer = Layer(weight, waiting[found], total[found])
            log_total[layer.dates] = (
                np.log(layer.total) - cheapest[instance.dates.item[layer.dates]]
            )
            layers.append(layer)
            waiting, cost = waiting[~found], np.where(depth < _RANGE - 1, np.finfo(float).max, cost)
        return layers, log_total

    def likely_docks(self, rng: np.random.Generator) -> Docks:
        """Docks drawn in proportion to their shares in the last evaluation.

        Keeping the largest shares instead would crowd demands that tie into the same slots.
        """
        instance = self._instance
        drawn = np.flatnonzero(rng.random(len(self._date_share)) < _DRAWS * self._date_share)
        count = instance.places.counts[instance.dates.demand[drawn]].sum()
        likely = Docks(drawn[:0], drawn[:0])
        for dates in np.array_split(drawn, count // _DOCKS_AT_ONCE + 1):
            places = instance.places.of(instance.dates.demand[dates])
            docks = Docks(dates[places.demand], places.item)
            _, share = _softmax(places, -self._slot_cost[docks.slots(instance)])
            draws = np.maximum(_DRAWS * self._date_share[docks.date], 1.0)
            likely += docks[rng.random(len(docks)) < draws * share]
        return likely

    def likely_sources(self, rng: np.random.Generator) -> Ints:
        return np.flatnonzero(rng.random(len(self._source_share)) < _DRAWS * self._source_share)


def estimate(instance: Instance, seed: int, late: Callable[[], bool]) -> tuple[Floats, Docks, Ints]:
    """Near-optimal duals and likely docks and sources; rougher ones if time is up early."""
    smoothed = SmoothedDual(instance)
    # A resource's curvature grows with its capacity.
    stretch = 1 / np.sqrt(np.maximum(smoothed.capacity, 1.0))
    unit = instance.typical_value / USUAL

    def objective(point: Floats, temperature: float) -> tuple[float, Floats]:
        bound, unused = smoothed.evaluate(point * stretch * unit, temperature)
        return bound / unit, unused * stretch

    point = np.zeros(len(stretch))
    steps = _FEW_STEPS if len(instance.demands) < _FEW_DEMANDS else _STEPS
    for temperature in temperatures(instance):
        point = descend(partial(objective, temperature=temperature), point, late, steps)
        if late():
            break
    duals = point * stretch * unit
    smoothed.evaluate(duals, temperature)
    rng = np.random.default_rng(seed)
    return duals, smoothed.likely_docks(rng), smoothed.likely_sources(rng)


def descend(
    objective: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    late: Callable[[], bool],
    steps: int = _STEPS,
) -> Floats:
    """One temperature's steps, over points that are not negative."""

    def stop_if_late(_: Floats) -> None:
        if late():
            raise StopIteration

    found = minimize(
        objective,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(0, np.inf),
        callback=stop_if_late,
        options={"maxfun": steps, "ftol": _LEAST_GAIN},
    )
    return np.asarray(found.x)


def temperatures(instance: Instance) -> Floats:
    """Cool until demands tell their choices apart, though these may differ little beside value."""
    spread = sum(
        choices.reduce(np.maximum, choices.cost, 0) - choices.reduce(np.minimum, choices.cost, 0)
        for choices in (instance.dates, instance.sources)
    )
    share = float(np.median(spread)) / instance.typical_value
    last = np.clip(share * _OF_SPREAD, _COLDEST, _WARMEST_LAST) if share else _WARMEST_LAST
    count = 1 + int(np.ceil(np.log(_HOTTEST / last) / np.log(_COOLING)))
    return np.geomspace(_HOTTEST, last, count) * instance.typical_value


def _softmax(choices: Choices, scores: Floats) -> tuple[Floats, Floats]:
    """Each demand's log-sum-exp, and each row's share of it."""
    top = choices.reduce(np.maximum, scores, _NEVER)
    weight = np.exp(np.maximum(scores - top[choices.demand], -_LOST))
    total = choices.reduce(np.add, weight, 1.0)
    return top + np.log(total), weight / total[choices.demand]
