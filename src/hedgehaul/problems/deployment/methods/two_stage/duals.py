"""Estimate the duals of every scenario at once, without an LP.

Give scenario ω the duals π(ω), and the first stage their weighted sum plus its own ν. Each demand
then chooses by itself, and a unit is built where its dual passes its cost. As in `smoothing`,
demands choose by softmax and L-BFGS adjusts the duals while the temperature falls. Building is
smoothed by a proximal term around the last temperature's units.

Any duals give each scenario a valid cut, and near-optimal ones give cuts that alone nearly meet
the relaxation's optimum.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hedgehaul.algorithms.benders.risk import Risk
from hedgehaul.algorithms.context import Context
from hedgehaul.core.arrays import Ints
from hedgehaul.problems.deployment.data import Choices
from hedgehaul.problems.deployment.lagrangian import lagrangian
from hedgehaul.problems.deployment.methods.two_stage.model import Columns, Model
from hedgehaul.problems.deployment.schedule import Docks
from hedgehaul.problems.deployment.smoothing import SmoothedDual, descend, temperatures
from hedgehaul.solver.solution import Floats

#: Scenarios of about this many demands in all are evaluated as one, which fits a processor's cache.
_BATCH = 7000
#: Each scenario keeps this share of its probability as its weight, or its duals would be arbitrary.
_LEAST_WEIGHT = 0.01
#: Building answers its dual as would this share of a location's demands, all on the edge.
_ELASTIC = 0.05


class Estimate(NamedTuple):
    """`duals` are the first stage's, and `left` is of the shared resources.

    `cuts[scenario]` is a constant and slopes in what is left. `lower` bounds the optimum.
    `known` and `likely[scenario]` are the columns that each stage is likely to use.
    """

    duals: Floats
    build: Floats
    left: Floats
    cuts: Floats
    lower: float
    known: Columns
    likely: list[Columns]


class _Batch:
    """Some scenarios as one instance, in which each has a copy of every resource."""

    def __init__(self, model: Model, scenarios: Ints) -> None:
        base, count = model.instance.base, len(scenarios)
        demands = [model.scenarios.demands[k] for k in scenarios]
        self.scenarios = scenarios
        self._owner = np.repeat(np.arange(count), list(map(len, demands)))
        one = base.only(np.concatenate(demands))
        sizes = np.array([len(base.locations), len(base.limit_group), len(base.suppliers)])

        def apart(choices: Choices, size: int) -> Choices:
            return replace(choices, item=choices.item + size * self._owner[choices.demand])

        self.instance = replace(
            one,
            locations=np.arange(count * sizes[0]),
            suppliers=np.arange(count * sizes[2]),
            members=sparse.block_diag([base.members] * count, format="csr"),
            limit_group=(base.limit_group + len(base.groups) * np.arange(count)[:, None]).ravel(),
            limit_day=np.tile(base.limit_day, count),
            capacity=np.zeros(count * sizes.sum()),
            places=apart(one.places, sizes[0]),
            sources=apart(one.sources, sizes[2]),
        )
        self._smoothed, self._locations = SmoothedDual(self.instance), sizes[0]
        kinds = np.split(np.arange(count * sizes.sum()), count * sizes.cumsum()[:2])
        self._copies = np.hstack([kind.reshape(count, -1) for kind in kinds])[:, model.shared]

    def choose(self, duals: Floats, temperature: float) -> tuple[Floats, Floats]:
        """Each scenario's cost with its duals paid, and its use of the shared resources."""
        surplus, use = self._smoothed.choose(self._spread(duals), temperature)
        return self._by_scenario(self.instance.unmet_cost - surplus), use[self._copies]

    def constants(self, duals: Floats) -> Floats:
        """The same cost, without the smoothing."""
        margin = lagrangian(self.instance, self._spread(duals)).margin
        return self._by_scenario(self.instance.unmet_cost - margin.clip(0))

    def likely(self, rng: np.random.Generator) -> list[Columns]:
        """On each scenario's own rows, by the last `choose`."""
        docks, sources = self._smoothed.likely_docks(rng), self._smoothed.likely_sources(rng)
        firsts = np.searchsorted(self._owner, np.arange(len(self.scenarios) + 1))
        dates, offers = self.instance.dates.starts[firsts], self.instance.sources.starts[firsts]
        columns = []
        for k in range(len(self.scenarios)):
            own = docks[(docks.date >= dates[k]) & (docks.date < dates[k + 1])]
            supplied = sources[(sources >= offers[k]) & (sources < offers[k + 1])]
            own = Docks(own.date - dates[k], own.location - k * self._locations)
            columns.append((own, supplied - offers[k]))
        return columns

    def _spread(self, duals: Floats) -> Floats:
        spread = np.zeros(len(self.instance.capacity))
        spread[self._copies] = duals[self.scenarios]
        return spread

    def _by_scenario(self, amounts: Floats) -> Floats:
        return np.bincount(self._owner, amounts, len(self.scenarios)).astype(float)


class _Dual:
    """The smoothed dual function. A point is every π and then ν, each over its `stretch`."""

    def __init__(self, model: Model, risk: Risk, threads: ThreadPoolExecutor | None) -> None:
        self._model, self._risk, self._map = model, risk, threads.map if threads else map
        self._known = SmoothedDual(model.first)
        self._shape = len(model.seconds), len(model.shared)
        count = min(sum(map(len, model.scenarios.demands)) // _BATCH + 1, len(model.seconds))
        self._batches = [_Batch(model, k) for k in np.array_split(np.arange(self._shape[0]), count)]
        self._weights, self._rounds = model.scenarios.probabilities, 0
        self._duals = np.zeros(np.prod(self._shape) + len(model.first.capacity))
        self._centre, self._elastic = 0 * model.max_build, np.ones(len(model.max_build))

    def cool(self, temperature: float, late: Callable[[], bool]) -> None:
        """Fit the weights, the proximal term and the steps to the present duals, and descend."""
        self._evaluate(self._duals, temperature)
        chances = self._model.scenarios.probabilities
        worst = self._risk.weights(self._costs, chances)
        worst = worst + _LEAST_WEIGHT * (chances - worst)
        # The first weights know nothing of scarcity. Later ones are averaged, or they would cycle.
        self._weights = self._weights + (worst - self._weights) / max(self._rounds, 1)
        self._rounds += 1
        # A resource's curvature grows with its use.
        load = self._known_use.copy()
        load[self._model.shared] += self._weights @ self._use
        load = np.maximum(load, 1.0)
        self._centre, self._elastic = self._build, _ELASTIC * load[: len(self._build)] / temperature
        stretch = np.r_[np.outer(self._weights, load[self._model.shared]).ravel(), load] ** -0.5
        objective = partial(self._stretched, stretch, temperature)
        self._duals = stretch * descend(objective, self._duals / stretch, late)

    def result(self, temperature: float, rng: np.random.Generator) -> Estimate:
        model, first = self._model, self._model.first
        self._evaluate(self._duals, temperature)
        later, now = self._split(self._duals)
        constants = np.concatenate([batch.constants(later) for batch in self._batches])
        gain = (now[: len(self._build)] - model.instance.build_cost).clip(0) @ model.max_build
        own = first.unmet_cost.sum() - lagrangian(first, now).bound - gain
        return Estimate(
            now,
            self._build,
            self._left.clip(0),
            np.column_stack([constants, -later]),
            float(model.constant + own + self._weights @ constants),
            (self._known.likely_docks(rng), self._known.likely_sources(rng)),
            [columns for batch in self._batches for columns in batch.likely(rng)],
        )

    def _split(self, duals: Floats) -> tuple[Floats, Floats]:
        """The scenarios' duals, and the first stage's."""
        later, now = np.split(duals, [np.prod(self._shape)])
        later, now = later.reshape(self._shape), now.copy()
        now[self._model.shared] += self._weights @ later
        return later, now

    def _stretched(
        self, stretch: Floats, temperature: float, point: Floats
    ) -> tuple[float, Floats]:
        value, gradient = self._evaluate(stretch * point, temperature)
        return value, stretch * gradient

    def _evaluate(self, duals: Floats, temperature: float) -> tuple[float, Floats]:
        """Minus the smoothed bound, but for a constant, and its gradient."""
        model, (later, now) = self._model, self._split(duals)
        answers = self._map(lambda batch: batch.choose(later, temperature), self._batches)
        surplus, self._known_use = self._known.choose(now, temperature)
        paid, self._use = map(np.concatenate, zip(*answers, strict=True))
        gain = now[: len(self._centre)] - model.instance.build_cost
        self._build = build = (self._centre + self._elastic * gain).clip(0, model.max_build)
        building = build @ gain - ((build - self._centre) ** 2 / (2 * self._elastic)).sum()
        unused = model.first.capacity - self._known_use
        unused[: len(build)] += build
        self._left = unused[model.shared]
        self._costs = paid - later @ self._left
        value = surplus.sum() + now @ model.first.capacity + building - self._weights @ paid
        return value, np.r_[(self._weights[:, None] * (self._left - self._use)).ravel(), unused]


def estimate(model: Model, risk: Risk, context: Context, share: float) -> Estimate:
    """In at most about this share of the time that is left."""
    kept = (1 - share) * context.remaining

    def late() -> bool:
        return context.remaining <= kept < np.inf or context.expired

    with ThreadPoolExecutor(context.threads) as threads:
        dual = _Dual(model, risk, threads if context.threads > 1 else None)
        for temperature in temperatures(model.instance.base):
            if late():
                break
            dual.cool(temperature, late)
        return dual.result(temperature, np.random.default_rng(context.seed))
