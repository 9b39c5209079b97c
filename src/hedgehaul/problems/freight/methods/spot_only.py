"""No contracts, and the best shipping rule that the spot market allows."""

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.freight.data import Instance
from hedgehaul.problems.freight.plan import contracts
from hedgehaul.problems.freight.policy import best_rule
from hedgehaul.problems.method import Method, Options, Outcome, Status


def solve(instance: Instance, options: Options, context: Context) -> Outcome:
    """Its cuts bound only the cost without contracts, so it reports no lower bound."""
    nothing = np.zeros(len(instance.bids.names))
    rule, trained = best_rule(instance, nothing, context)
    exact = None if trained.sweep is None else trained.sweep.cost
    status: Status = "limit" if context.expired else "feasible"
    return Outcome(
        "optimal" if context.closed(trained.lower, exact) else status,
        trained.lower if exact is None else exact,
        upper_bound=exact,
        plan=contracts(instance, nothing),
        policy=rule.arrays(),
        details={"passes": float(len(trained.passes))},
    )


SPOT_ONLY = Method("A benchmark (BM1): no contracts, everything on the spot market.", solve)
