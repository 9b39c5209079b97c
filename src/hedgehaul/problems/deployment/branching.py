"""Hand a tier's whole integer program to the solver."""

import numpy as np

from hedgehaul.problems.deployment.program import Program, contested
from hedgehaul.problems.deployment.schedule import Docks, Schedule
from hedgehaul.problems.deployment.tier import Tier
from hedgehaul.problems.deployment.tiers import Tiers

#: The nodes that a search may spend on a small instance, for a proof that it can do without.
FEW_NODES = 1000
#: Docks loaded between two looks at the clock.
_BATCH = 50_000
#: A solver may go this many times as long as loading took without a look at its own clock.
_OVERRUN = 3


def branch(tiers: Tiers, tier: Tier, best: Schedule, node_limit: int | None = None) -> Schedule:
    """A schedule no worse than `best`. The solver's bound is recorded."""
    instance, context = tier.instance, tiers.context
    if context.expired or tier.closed(best, context.gap):
        return best
    began = context.elapsed
    demands = np.flatnonzero(instance.best_value > 0)
    docks, (sources, _) = Docks.of(instance, demands), instance.sources.rows(demands)
    resources = contested(instance)
    program = Program(
        instance, docks[:_BATCH], sources, resources, instance.capacity, context, integer=True
    )
    while len(program.docks) < len(docks) and not context.expired:
        program.add_docks(docks[len(program.docks) : len(program.docks) + _BATCH])
    overrun = _OVERRUN * (context.elapsed - began)
    program.session.configure(node_limit=node_limit)
    # The solver's gap is a share of the value, and the cost at the optimum is yet unknown. It is
    # taken for half the best schedule's. If that leaves the gap open twice, no gap is allowed.
    for share in (0.5, 0.5, 0.0):
        value, cost = best.value(instance), share * tier.own_cost(best)
        program.start_from(best)
        gap = context.gap * (cost / value if cost < value else 1.0)
        solution = program.solve(gap, context.remaining - overrun)
        if solution.objective is not None and program.schedule().value(instance) > value:
            best = program.schedule()
        bound = np.inf if solution.bound is None else solution.bound
        tiers.record(tier, tier.whole_bound(bound), best)
        if solution.status == "limit" or not gap or tier.closed(best, context.gap):
            break
    return best
