"""A policy's expected cost, with its own cost-to-go as a control variate.

Let x be the position on a sampled path when a stage starts, and f(x) what the policy expected from
there on; f is 0 before the first stage and after the last. The stage's residual is

    E[the stage's cost + f(the position that it leaves) | x] − f(x),

where the expectation is exact: every scenario is solved, and the path goes on with one of those
very solutions. The residuals' sum has the mean of the total cost whatever f is, since each f is
added once in expectation and taken off once as drawn. The better f, the less the sum varies.

Residuals are large where training has seldom been, so half of the paths favour rare scenarios, and
each residual is weighted by the likelihood ratio of the path before it, which is at most 2. See
Hesterberg, "Weighted average importance sampling and defensive mixture distributions",
Technometrics 37(2), 1995.

`Worker.residual` estimates the same sum to end training, from the LPs' own objectives. A bound must
not rest on the model that it checks, so here every cost is worked out by `Inventory`.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.chain import Chain
from hedgehaul.core.arrays import Ints
from hedgehaul.problems.freight.dispatch import Dispatcher
from hedgehaul.problems.freight.inventory import Inventory
from hedgehaul.problems.freight.simulation import in_batches
from hedgehaul.solver.solution import Floats

#: A sample is two independent halves, each of a fair hypercube and one that favours rarity.
_PARTS = 4
#: The paths of a batch have about this many scenarios in a stage between them.
_BATCH = 2500
#: A scenario's effect differs little between positions, so this many paths show it.
_EFFECT_PATHS = 12


def rarest_draw(chain: Chain) -> float:
    """The least share of the paths that any scenario gets. The last stage's need none."""
    both = zip(chain.marginals[:-1], chain.favouring_rarity().marginals, strict=False)
    return min((float((fair + rare).min()) / 2 for fair, rare in both), default=1.0)


def controlled_totals(
    inventory: Inventory, dispatcher: Dispatcher, count: int, context: Context
) -> Floats:
    """About `count` values, whose mean estimates the policy's criterion without bias.

    The contracts' own cost is left out. Raises OutOfTime once it is clear that time will run out.
    """
    chain, size = inventory.instance.chain, math.ceil(count / _PARTS)
    rare, random = chain.favouring_rarity(), np.random.default_rng([context.seed, 1])
    paths = np.vstack([each.stratified(size, random) for each in (chain, rare, chain, rare)])
    order, residuals = np.lexsort(paths.T[::-1]), np.empty(paths.shape)

    def batch(part: slice, stage_done: Callable[[], None]) -> Floats:
        return _residuals(inventory, dispatcher, paths[order[part]], stage_done)

    step, stages = max(_BATCH // max(map(len, chain.leads_to)), 1), paths.shape[1]
    residuals[order] = np.vstack(in_batches(batch, len(paths), step, stages, context, timed=True))
    ratios = np.log(chain.along(paths)) - np.log(rare.along(paths))
    weights = 2 * expit(ratios.cumsum(axis=1) - ratios).reshape(2, -1, stages)
    residuals = residuals.reshape(weights.shape)
    # The weights have mean 1, so any level may be kept out of them. The other half's adds no bias.
    levels = ((weights * residuals).sum(axis=1) / weights.sum(axis=1))[::-1, None]
    return (levels + weights * (residuals - levels)).sum(axis=2).ravel()


def scenario_effects(
    inventory: Inventory, dispatcher: Dispatcher, context: Context
) -> list[Floats]:
    """By stage: about how much each scenario adds to the total cost, against the average one."""
    chain, effects = inventory.instance.chain, []
    paths = chain.stratified(_EFFECT_PATHS, np.random.default_rng([context.seed, 2]))
    for known, stage in zip(
        chain.marginals, _solve_stages(inventory, dispatcher, paths), strict=True
    ):
        counts = np.bincount(stage.scenarios, minlength=len(known))
        totals = np.bincount(stage.scenarios, stage.surprises, len(known))
        effects.append(totals / np.maximum(counts, 1))
    return effects


class _Solved(NamedTuple):
    """A stage's `residuals` by path, and for each solve its scenario and its excess on the mean."""

    residuals: Floats
    scenarios: Ints
    surprises: Floats


def _residuals(
    inventory: Inventory, dispatcher: Dispatcher, paths: Ints, stage_done: Callable[[], None]
) -> Floats:
    """`[path, stage]`."""
    residuals = []
    for stage in _solve_stages(inventory, dispatcher, paths):
        residuals.append(stage.residuals)
        stage_done()
    return np.column_stack(residuals)


def _solve_stages(inventory: Inventory, dispatcher: Dispatcher, paths: Ints) -> Iterator[_Solved]:
    """Paths with the same past share its solutions, as do equal positions."""
    instance, chain = inventory.instance, inventory.instance.chain
    position, node = inventory.opening(), np.zeros(len(paths), dtype=np.int64)
    markov, expected = np.zeros(1, dtype=np.int64), np.zeros(1)
    for number, rows in enumerate(chain.chances):
        parents, scenarios = np.nonzero(rows[markov])
        before, seen = position.take(parents), instance.seen(number, scenarios)
        loads, future = dispatcher.in_scenarios(number, before, scenarios)
        flows = inventory.advance_within_limits(number, before, seen, loads)
        inventory.check(number, seen, flows)
        future = future + dispatcher.charged_ahead(number, flows.after, scenarios)
        cost = np.sum(list(flows.costs.values()), axis=0)
        if (risk := dispatcher.risk) is not None:
            cost = (1 - risk.weight) * cost
            if number == len(chain.chances) - 1:
                spent = flows.after.spent
                cost += risk.charges(spent, dispatcher.threshold) - (1 - risk.weight) * spent
        found = np.bincount(parents, rows[markov[parents], scenarios] * (cost + future))
        yield _Solved((found - expected)[node], scenarios, cost + future - found[parents])
        width = rows.shape[1]
        children = np.searchsorted(parents * width + scenarios, node * width + paths[:, number])
        taken, node = np.unique(children, return_inverse=True)
        position, expected = flows.after.take(taken), future[taken]
        markov = chain.leads_to[number][scenarios[taken]]
