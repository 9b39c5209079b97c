"""Both stages as the engine's arrays, for a list of scenarios.

The first stage ends with a column for what is left of each resource that the stages compete for.
The scenarios depend on these alone, so a cut has a slope for each resource and none for a dock.
"""

from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from hedgehaul.algorithms.benders.program import Recourse, Stage, TwoStage, Varying
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.matrices import one_hot
from hedgehaul.core.arrays import Ints
from hedgehaul.problems.deployment.column_generation import FEW_COLUMNS
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.lagrangian import lagrangian
from hedgehaul.problems.deployment.refill import refill
from hedgehaul.problems.deployment.schedule import Docks, Schedule, source_use
from hedgehaul.problems.deployment.two_stage.data import FirstStage, Scenarios, TwoStageInstance
from hedgehaul.solver.solution import Floats

#: The docks and the sources that a model is offered.
Columns: TypeAlias = tuple[Docks, Ints]


class Model:
    """The instance's costs are in the solver's unit, and `constant` is added to them.

    `first` and `seconds` are the stages' demands, and `shared` the resources that link them. No
    capacity is kept, and nothing can be built, beyond what may be asked for.
    """

    def __init__(self, instance: TwoStageInstance, scenarios: Scenarios, constant: float) -> None:
        self.instance, self.scenarios, self.constant = instance, scenarios, constant
        self.seconds = [instance.base.only(demands) for demands in scenarios.demands]
        first, locations = instance.first, len(instance.base.locations)
        later = np.max([second.asked for second in self.seconds], axis=0)
        now, later = np.r_[first.asked, first.asked[:locations]], np.pad(later, (0, locations))
        capacity = np.minimum(first.capacity, now + later)
        self.first = replace(first, capacity=capacity)
        self.max_build = np.minimum(instance.max_build, (now + later - capacity)[:locations])
        self.shared = np.flatnonzero((later > 0) & (now + later > capacity))
        self._limited = np.union1d(self.shared, np.flatnonzero(now > capacity))
        self._offered: Columns | None = None

    @cached_property
    def small(self) -> bool:
        """Whether one LP over all uncertain demands will do for each scenario."""
        base, pool = self.instance.base, self._pool
        docks = base.dates.counts[pool] @ base.places.counts[pool]
        return bool(docks + base.sources.counts[pool].sum() <= FEW_COLUMNS)

    @cached_property
    def dock_count(self) -> int:
        return self.first.dock_count + sum(second.dock_count for second in self.seconds)

    @cached_property
    def first_stage(self) -> Stage:
        """Columns: docks, sources, unmet demands, units built, and what is left."""
        first, rows, shared = self.first, self._limited, self.shared
        own = _stage(first, self._columns, rows, first.capacity[rows], integer=True)
        count, above = len(self.max_build), len(own.row_lower) - len(rows)
        unit = sparse.eye_array(len(first.capacity), format="csr")[rows]
        more = sparse.hstack([-unit[:, :count], unit[:, shared]])
        more = sparse.vstack([csr_array((above, more.shape[1])), more])
        equal = np.r_[np.zeros(above, dtype=bool), np.isin(rows, shared)]
        most = first.having(self.max_build).capacity[shared]
        return Stage(
            np.r_[own.costs, self.instance.build_cost, np.zeros(len(shared))],
            np.zeros(len(own.costs) + count + len(shared)),
            np.r_[own.upper, self.max_build, most],
            np.r_[own.integer, np.ones(count, dtype=bool), np.zeros(len(shared), dtype=bool)],
            sparse.hstack([own.matrix, more], format="csr"),
            np.where(equal, own.row_upper, own.row_lower),
            own.row_upper,
        )

    @property
    def linking(self) -> Ints:
        """The first stage's columns for what is left."""
        return np.arange(-len(self.shared), 0) + len(self.first_stage.costs)

    def offer(self, columns: Columns) -> None:
        """Restrict the first stage, before its arrays are asked for."""
        self._offered = columns

    def program(self, integer: bool, offered: list[Columns] | None = None) -> TwoStage:
        """With every scenario's rows written out, over all its columns or those `offered`."""
        chances, width = self.scenarios.probabilities, len(self.first_stage.costs)

        def part(second: Instance, columns: Columns, own: Floats) -> Recourse:
            stage = _stage(second, columns, self.shared, np.zeros(len(self.shared)), integer)
            above = csr_array((len(stage.row_lower) - len(self.shared), width))
            links = sparse.vstack([above, -one_hot(self.linking, width)], format="csr")
            return Recourse(stage, links, own)

        if self.small and len(self._pool):
            every = self.instance.base.only(self._pool)
            absent = [~np.isin(self._pool, demands) for demands in self.scenarios.demands]
            once = Varying(np.where(absent, -1.0, 0.0), rows=np.arange(len(self._pool)))
            parts = [replace(part(every, every_column(every), chances), varying={"rhs": once})]
        else:
            offered = offered or list(map(every_column, self.seconds))
            parts = list(map(part, self.seconds, offered, chances[:, None]))
        return TwoStage(self.first_stage, tuple(parts), self.constant)

    def plan(self, x: Floats) -> FirstStage:
        docks, sources = self._columns
        docked, supplied = np.split(x[: len(docks) + len(sources)] > 0.5, [len(docks)])
        build = x[len(docks) + len(sources) + len(self.first.demands) :][: len(self.max_build)]
        return FirstStage(build.round(), Schedule.whole(docks[docked], sources[supplied]))

    def greedy(
        self, context: Context, build: Floats | None = None, duals: Floats | None = None
    ) -> FirstStage:
        """A plan for when time runs out: the known demands that gain at these duals, in turn."""
        build = 0 * self.max_build if build is None else build
        first = self.first.having(build)
        dual = lagrangian(first, duals)
        schedule = refill(first, Schedule.empty(), context, dual)
        return FirstStage(build, schedule[dual.margin[schedule.demands(first)] > 0])

    @cached_property
    def _columns(self) -> Columns:
        return self._offered or every_column(self.first)

    @cached_property
    def _pool(self) -> Ints:
        return np.unique(np.concatenate(self.scenarios.demands))


def every_column(instance: Instance) -> Columns:
    """Of the demands that are worth meeting."""
    demands = np.flatnonzero(instance.best_value > 0)
    return Docks.of(instance, demands), instance.sources.rows(demands)[0]


def _stage(
    instance: Instance, columns: Columns, resources: Ints, capacity: Floats, integer: bool
) -> Stage:
    """Rows: each demand is supplied or unmet, it docks if it is supplied, and the resources."""
    (docks, sources), count = columns, len(instance.demands)
    docked = one_hot(docks.demands(instance), count).T
    supplied = one_hot(instance.sources.demand[sources], count).T
    taken = docks.use(instance)[:, resources].T, source_use(instance, sources)[:, resources].T
    blocks = [[None, supplied, sparse.eye_array(count)], [docked, -supplied, None], [*taken, None]]
    costs = np.r_[instance.dates.cost[docks.date], instance.sources.cost[sources]]
    whole = np.r_[np.full(len(costs), integer), np.zeros(count, dtype=bool)]
    sides = np.r_[np.ones(count), np.zeros(count)]
    return Stage(
        np.r_[costs, instance.unmet_cost],
        np.zeros(len(whole)),
        np.ones(len(whole)),
        whole,
        sparse.block_array(blocks, format="csr"),
        np.r_[sides, np.full(len(resources), -np.inf)],
        np.r_[sides, capacity],
    )
