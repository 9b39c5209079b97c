"""Choose a few demands that compete with each other, and schedule them afresh."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.deployment.columns import Relaxed
from hedgehaul.problems.deployment.data import Instance, Ints, one_hot
from hedgehaul.problems.deployment.program import Program
from hedgehaul.problems.deployment.schedule import Docks, Schedule, source_use
from hedgehaul.solver.solution import Floats

#: Docks offered to a demand besides its present one and those of the relaxation.
_NEW_DOCKS = 3
_WALK_STEPS = 4
_NODES = 50


class Parts:
    """The relaxation's prices say where a schedule loses value, and so where to look."""

    def __init__(self, instance: Instance, relaxed: Relaxed, context: Context) -> None:
        self._instance, self._context = instance, context
        self._quote, self._guide = relaxed.quote, relaxed.schedule or Schedule.empty()
        self._guide_use = self._use_by_demand(self._guide)
        self._rng = np.random.default_rng(context.seed)

    def choose(self, schedule: Schedule, size: int) -> Ints:
        """Demands near a seed, on a random walk between demands and their resources.

        The walk favours demands that are not where the relaxation has them: moving those back
        costs nothing at its prices.
        """
        instance, rng = self._instance, self._rng
        use = self._use_by_demand(schedule)
        moved = abs(use - self._guide_use)
        links = csr_array(moved + 0.02 * (use + self._guide_use))
        links += 0.002 * self._use_by_demand(self._wishes())
        weight = np.maximum(links.sum(axis=1), 1e-12)
        onward = links @ diags_array(1 / np.maximum(links.sum(axis=0), 1e-12))
        loss = self._loss(schedule, moved)
        loss /= loss.sum()
        here = np.zeros(len(loss))
        here[rng.choice(len(loss), p=loss)] = 1.0
        score = here + 1e-9 * loss
        for _ in range(_WALK_STEPS):
            here = onward @ ((here / weight) @ links)
            score += here
        score = np.where(instance.best_value > 0, score / rng.exponential(size=len(score)), -1.0)
        return np.sort(np.argsort(-score)[: min(size, int((score >= 0).sum()))])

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
        _, source = instance.sources.best(-quote.source_price)
        return Schedule.whole(quote.docks[able], source[able])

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
