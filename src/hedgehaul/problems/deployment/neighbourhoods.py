"""Large neighbourhood search: choose a *part*, a few demands that compete, and re-solve it.

After Shaw, "Using constraint programming and local search methods to solve vehicle routing
problems", CP 1998, which also frees related customers together.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.matrices import one_hot
from hedgehaul.core.arrays import Ints
from hedgehaul.problems.deployment.column_generation import Relaxed
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.lagrangian import cheapest_slots
from hedgehaul.problems.deployment.program import Program
from hedgehaul.problems.deployment.schedule import Docks, Schedule, source_use
from hedgehaul.problems.deployment.tier import USUAL
from hedgehaul.solver.solution import Floats

#: Docks, and sources, offered to a demand besides its present ones and those of the relaxation.
_OFFERS = 4
#: A link's strength, beside 1 for a resource that the relaxation and the schedule disagree on.
_HELD, _PREFERRED, _FEW_TAKERS = 0.02, 0.002, 10.0
#: The shape of a link's random length: parts differ from draw to draw, yet follow strong links.
_SHAPE = 4.0
#: A part is solved for so many nodes, as more parts gain more than deeper trees, and to this gap.
_NODES, _GAP = 50, 1e-6
#: Margins within this share of a demand's value count as near ties.
_NEAR = 0.005
#: Any demand may be a seed, with this share of its value for a weight.
_LEAST_LOSS = 1e-9


class Neighbourhoods:
    """The relaxation's duals say where a schedule loses value, and so where to look."""

    def __init__(self, instance: Instance, relaxed: Relaxed, context: Context) -> None:
        self._instance, self._context = instance, context
        self._dual, self._guide = relaxed.dual, relaxed.schedule or Schedule.empty()
        self._guide_use = self._use_by_demand(self._guide)
        self._fixed_links = _HELD * self._guide_use + _PREFERRED * self._use_by_demand(
            self._preferred()
        )
        self._usual = min(instance.typical_value, 2 * USUAL)
        self._rng = np.random.default_rng(context.seed)

    def choose(self, schedule: Schedule, size: int) -> Ints:
        """The demands nearest to a seed, along links of random length through their resources.

        Links are short where a demand is not where the relaxation has it, because moving it back
        costs nothing at the duals, and where a resource has few takers.
        """
        instance, rng = self._instance, self._rng
        use = self._use_by_demand(schedule)
        moved = abs(use - self._guide_use)
        links = (moved + _HELD * use + self._fixed_links).tocoo()
        strength = links.data + _FEW_TAKERS / np.bincount(links.col)[links.col] ** 2
        count, nodes = links.shape[0], sum(links.shape)
        lengths = rng.gamma(_SHAPE, size=links.nnz) / strength
        graph = csr_array((lengths, (links.row, count + links.col)), shape=(nodes, nodes))
        loss = self._loss(schedule, moved)
        seed = rng.choice(count, p=loss / loss.sum())
        distance = dijkstra(graph, directed=False, indices=seed)[:count]
        order = np.lexsort((rng.random(count), distance))
        return np.sort(order[instance.best_value[order] > 0][:size])

    def resolve(self, schedule: Schedule, demands: Ints) -> Schedule:
        """The best schedule found that differs from `schedule` only in these demands."""
        instance, context = self._instance, self._context
        inside = np.isin(schedule.demands(instance), demands)
        kept, present = schedule[~inside], schedule[inside]
        free = instance.capacity - kept.use(instance)
        sources = self._sources(demands, np.r_[present.sources, self._guide.sources], free)
        supplied = np.unique(instance.sources.demand[sources])
        docks = self._docks(supplied, present.docks + self._guide.docks, free)
        if not len(docks):
            return schedule
        sources = sources[np.isin(instance.sources.demand[sources], docks.demands(instance))]
        asked = docks.use(instance).sum(axis=0) + source_use(instance, sources).sum(axis=0)
        resources = np.flatnonzero(asked > free)
        program = Program(instance, docks, sources, resources, free, context, integer=True)
        program.session.configure(node_limit=_NODES, heuristics=False)
        program.start_from(present)
        # Must-meet demands add to the value, and must not widen the gap.
        usual = self._usual * len(demands)
        if program.solve(_GAP * usual / max(present.value(instance), usual)).objective is None:
            return schedule
        found = program.schedule()
        # An equal schedule is taken too: it may open a way for the next part.
        return kept + found if found.value(instance) >= present.value(instance) else schedule

    def _sources(self, demands: Ints, known: Ints, free: Floats) -> Ints:
        """The demands' sources in `known` and their best few, of those that have stock."""
        instance = self._instance
        rows, owner = instance.sources.rows(demands)
        stocked = free[instance.first_supplier + instance.sources.item[rows]] >= 1
        best = self._best_few(owner, np.where(stocked, -self._dual.source_cost[rows], -np.inf))
        return np.union1d(rows[best], np.intersect1d(rows[stocked], known))

    def _docks(self, demands: Ints, known: Docks, free: Floats) -> Docks:
        """The demands' docks in `known` and their best few, of those that are not full."""
        instance = self._instance
        dual = np.where(instance.slot_use @ (free < 1) > 0, np.inf, self._dual.slot_dual)
        grid = dual.reshape(len(instance.locations), len(instance.days))
        cheapest = cheapest_slots(instance.places.of(demands), grid)
        dates, owner = instance.dates.rows(demands)
        margin = instance.date_value[dates] - cheapest[owner, instance.dates.item[dates]]
        docks = Docks.on(instance, dates[self._best_few(owner, margin)])
        margin = instance.date_value[docks.date] - dual[docks.slots(instance)]
        docks = docks[self._best_few(docks.demands(instance), margin)]
        usable = np.isin(known.demands(instance), demands) & (dual[known.slots(instance)] < np.inf)
        docks += known[usable]
        return docks[np.unique(docks.keys(instance), return_index=True)[1]]

    def _best_few(self, owner: Ints, margin: Floats) -> Ints:
        """Where each owner's highest finite margins stand. Near ties fall at random."""
        noise = self._rng.random(len(owner)) * _NEAR * self._usual
        order = np.lexsort((-margin - noise, owner))
        rank = np.arange(len(owner)) - np.searchsorted(owner[order], owner[order])
        return order[(rank < _OFFERS) & np.isfinite(margin[order])]

    def _preferred(self) -> Schedule:
        """Each demand's best choice at the duals, which ties in those that nothing else does."""
        instance, dual = self._instance, self._dual
        able = instance.best_value > 0
        return Schedule.whole(dual.docks[able], dual.sources[able])

    def _loss(self, schedule: Schedule, moved: csr_array) -> Floats:
        """The gap to the bound, shared among demands: margin forgone, and scarce capacity idle."""
        instance, dual = self._instance, self._dual
        loss = np.maximum(dual.margin, 0.0)
        loss[schedule.demands(instance)] -= (
            instance.date_value[schedule.docks.date]
            - dual.slot_dual[schedule.docks.slots(instance)]
            - dual.source_cost[schedule.sources]
        )
        idle = dual.duals * (instance.capacity - schedule.use(instance))
        loss += moved @ (idle / np.maximum(moved.sum(axis=0), np.finfo(float).eps))
        return np.maximum(loss, 0.0) + _LEAST_LOSS * instance.best_value

    def _use_by_demand(self, schedule: Schedule) -> csr_array:
        """Demands × resources."""
        instance, count = self._instance, len(self._instance.demands)
        docks = one_hot(schedule.demands(instance), count).T * schedule.dock_share
        sources = (
            one_hot(instance.sources.demand[schedule.sources], count).T * schedule.source_share
        )
        return csr_array(
            docks @ schedule.docks.use(instance) + sources @ source_use(instance, schedule.sources)
        )
