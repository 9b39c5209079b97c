"""Choose a few demands that compete with each other, and schedule them afresh."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.deployment.columns import Relaxed
from hedgehaul.problems.deployment.data import Instance, Ints, one_hot
from hedgehaul.problems.deployment.program import Program
from hedgehaul.problems.deployment.schedule import Docks, Schedule, source_use
from hedgehaul.solver.solution import Floats

#: Docks offered to a demand besides its present one and those of the relaxation.
_NEW_DOCKS = 3
#: A link's strength, beside 1 for a resource that the relaxation and the schedule disagree on.
_HELD, _WISHED, _FEW_TAKERS = 0.02, 0.002, 10.0
_NODES = 50


class Parts:
    """The relaxation's prices say where a schedule loses value, and so where to look."""

    def __init__(self, instance: Instance, relaxed: Relaxed, context: Context) -> None:
        self._instance, self._context = instance, context
        self._quote, self._guide = relaxed.quote, relaxed.schedule or Schedule.empty()
        self._guide_use = self._use_by_demand(self._guide)
        self._fixed_links = _HELD * self._guide_use + _WISHED * self._use_by_demand(self._wishes())
        self._rng = np.random.default_rng(context.seed)

    def choose(self, schedule: Schedule, size: int) -> Ints:
        """The demands nearest to a seed, along links of random length through their resources.

        Links are short where a demand is not where the relaxation has it, because moving it back
        costs nothing at the prices, and where a resource has few takers.
        """
        instance, rng = self._instance, self._rng
        use = self._use_by_demand(schedule)
        moved = abs(use - self._guide_use)
        links = (moved + _HELD * use + self._fixed_links).tocoo()
        strength = links.data + _FEW_TAKERS / np.bincount(links.col)[links.col] ** 2
        count, nodes = links.shape[0], sum(links.shape)
        lengths = rng.gamma(4.0, size=links.nnz) / strength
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
        sources, _ = instance.sources.rows(demands)
        sources = sources[free[instance.first_supplier + instance.sources.item[sources]] >= 1]
        docks = self._offer(np.unique(instance.sources.demand[sources]), present, free)
        if not len(docks):
            return schedule
        sources = sources[np.isin(instance.sources.demand[sources], docks.demands(instance))]
        asked = docks.use(instance).sum(axis=0) + source_use(instance, sources).sum(axis=0)
        resources = np.flatnonzero(asked > free)
        program = Program(instance, docks, sources, resources, free, context, integer=True)
        program.session.configure(node_limit=_NODES, heuristics=False)
        program.start_from(present)
        if program.solve(context.remaining, 1e-6).objective is None:
            return schedule
        found = program.schedule()
        # An equal schedule is taken too: it may open a way for the next part.
        return kept + found if found.value(instance) >= present.value(instance) else schedule

    def _offer(self, demands: Ints, present: Schedule, free: Floats) -> Docks:
        """Each demand's present dock, its docks in the relaxation, and the best few others."""
        instance = self._instance
        docks = Docks.of(instance, demands)
        docks = docks[(instance.slot_use @ (free < 1))[docks.slots(instance)] == 0]
        owner = docks.demands(instance)
        margin = instance.date_value[docks.date] - self._quote.slot_price[docks.slots(instance)]
        margin += self._rng.random(len(docks)) * 0.005 * instance.typical_value
        known = np.isin(docks.keys(instance), (present.docks + self._guide.docks).keys(instance))
        order = np.lexsort((-margin, known, owner))
        rank = np.arange(len(docks)) - np.searchsorted(owner[order], owner[order])
        return docks[order[known[order] | (rank < _NEW_DOCKS)]]

    def _wishes(self) -> Schedule:
        """Each demand's best choice at the prices, which ties in those that nothing else does."""
        instance, quote = self._instance, self._quote
        able = instance.best_value > 0
        return Schedule.whole(quote.docks[able], quote.sources[able])

    def _loss(self, schedule: Schedule, moved: csr_array) -> Floats:
        """The gap to the bound, shared among demands: margin forgone, and priced capacity idle."""
        instance, quote = self._instance, self._quote
        loss = np.maximum(quote.margin, 0.0)
        loss[schedule.demands(instance)] -= (
            instance.date_value[schedule.docks.date]
            - quote.slot_price[schedule.docks.slots(instance)]
            - quote.source_price[schedule.sources]
        )
        idle = quote.prices * (instance.capacity - schedule.use(instance))
        loss += moved @ (idle / np.maximum(moved.sum(axis=0), 1e-12))
        return np.maximum(loss, 0.0) + 1e-9 * instance.best_value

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
