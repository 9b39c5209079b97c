"""A two-stage deployment instance, its scenarios, and a first stage."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from hedgehaul.algorithms.matrices import one_hot
from hedgehaul.core.arrays import Bools, Ints
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.schedule import Schedule
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.time.calendar import Calendar

TWO_STAGES = ("ready_day",)


class Scenarios(NamedTuple):
    """The positions of the uncertain demands that come in each scenario, in ascending order."""

    names: list[str]
    demands: list[Ints]
    probabilities: Floats


class FirstStage(NamedTuple):
    """The units built at each location, and a schedule on the rows of the instance's `first`."""

    build: Floats
    schedule: Schedule


@dataclass(frozen=True)
class KnownDemands(Instance):
    """After the usual resources comes each location's room on the first `early_days` of `days`."""

    early_days: int = 0

    @cached_property
    def slot_use(self) -> csr_array:
        count, days = len(self.locations), len(self.days)
        room = one_hot(np.repeat(np.arange(count), days), count)
        early = csr_array(room.multiply(np.tile(np.arange(days) < self.early_days, count)[:, None]))
        early.eliminate_zeros()
        return hstack([super().slot_use, early], format="csr")

    def having(self, build: Floats) -> "KnownDemands":
        more = np.pad(build, (0, len(self.capacity) - len(build)))
        return replace(self, capacity=self.capacity + more)


@dataclass(frozen=True)
class TwoStageInstance:
    """`base` holds every demand, the uncertain ones without their days before `ready_day`.

    `known` and `pending` are the positions of the known and the uncertain demands. `max_build` is
    0 where nothing can be built. Without `scenarios`, each demand comes by its `base.probability`.
    """

    base: Instance
    ready_day: int
    build_cost: Floats
    max_build: Floats
    known: Ints
    pending: Ints
    scenarios: Scenarios | None

    #: So a method is skipped unless it declares that it knows of two stages.
    uses_features = TWO_STAGES

    @property
    def calendar(self) -> Calendar:
        return self.base.calendar

    @property
    def costs(self) -> Floats:
        """Those of `base`, and then of building."""
        return np.r_[self.base.costs, self.build_cost]

    @cached_property
    def first(self) -> KnownDemands:
        """The known demands, with nothing built."""
        known = self.base.only(self.known)
        own = {each.name: getattr(known, each.name) for each in fields(Instance)}
        own["capacity"] = np.r_[known.capacity, known.capacity[: known.first_limit]]
        return KnownDemands(**own, early_days=int(np.searchsorted(known.days, self.ready_day)))

    def costing(self, costs: Floats) -> "TwoStageInstance":
        own, build = np.split(costs, [len(self.base.costs)])
        return replace(self, base=self.base.costing(own), build_cost=build)

    def cost_of(self, plan: FirstStage) -> float:
        """What the first stage itself costs."""
        own = self.first.costs @ plan.schedule.paid(self.first)
        return float(self.build_cost @ plan.build + own)

    def left_by(self, plan: FirstStage) -> Floats:
        """What the second stage may use of each resource."""
        left = self.first.having(plan.build).capacity - plan.schedule.use(self.first)
        return left[: len(self.base.capacity)]

    def second(self, left: Floats, demands: Ints) -> Instance:
        """The one-stage instance that remains once these demands have come."""
        return replace(self.base.only(demands), capacity=left)

    def draw(self, rng: np.random.Generator) -> Bools:
        """Which of the `pending` demands come, each by its own probability."""
        return rng.random(len(self.pending)) < self.base.probability[self.pending]

    def sample(self, count: int, rng: np.random.Generator) -> Scenarios:
        """The distinct ones among so many draws, each with its share."""
        sets, repeats = np.unique(
            [self.draw(rng) for _ in range(count)], axis=0, return_counts=True
        )
        names = [str(k + 1) for k in range(len(sets))]
        return Scenarios(names, [self.pending[comes] for comes in sets], repeats / count)
