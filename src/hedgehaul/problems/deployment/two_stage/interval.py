"""A confidence bound over a plan's criterion, from a sample of scenarios.

The normal interval alone is too low. A good plan makes its costly scenarios rare, and a sample
without them has both a small mean and a small spread. So an allowance is added for them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from hedgehaul.algorithms.benders.risk import CVaR, Risk, Semideviation
from hedgehaul.core.arrays import Ints
from hedgehaul.core.evaluation import BEYOND_CHANCE, LEAST_SAMPLES, Evaluation
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.two_stage.criterion import greatest_weight
from hedgehaul.solver.solution import Floats

#: The level of the interval, as of `Evaluation.sampled`.
CONFIDENCE = 0.95
#: A sample says too little of a tail that holds fewer of its draws.
_LEAST_TAIL = 5
#: The normal interval allows for an event that is seen this often.
_OFTEN = 20


class Sample(NamedTuple):
    """Each draw's total cost, the demands that came, and those of them that were left unmet."""

    costs: Floats
    came: list[Ints]
    unmet: list[Ints]


def upper_bound(
    base: Instance, pending: Ints, risk: Risk, sample: Sample, ceiling: Callable[[], float]
) -> tuple[float | None, str]:
    """And what is amiss with it. `ceiling` slowly gives a cost that no scenario passes."""
    needed = LEAST_SAMPLES
    if isinstance(risk, CVaR):
        needed = max(needed, math.ceil(round(_LEAST_TAIL / (1 - risk.level), 6)))
    if len(sample.costs) < needed:
        return None, f"an upper bound needs at least {needed:,} scenarios (--samples)"
    charged = Evaluation.sampled(_charges(risk, sample.costs))

    def allowance(most: float) -> float:
        rare = _undersampled(base, pending, sample, most), _shortage(base, pending, sample, most)
        return greatest_weight(risk) * max(rare)

    added, doubt = allowance(np.inf), ""
    if added > charged.half_width:
        added = allowance(max(ceiling(), sample.costs.max()) - sample.costs.min())
    if added > charged.half_width:
        doubt = (
            f"the upper bound allows {added:.3g} for costly scenarios that the sample is too small "
            "to rule out (--samples)"
        )
    return charged.mean + charged.half_width + added, doubt


def _shortage(base: Instance, pending: Ints, sample: Sample, most: float) -> float:
    """What it may cost on average that a demand of some value or more is unmet, if that is rare.

    The chance of that is at most Clopper and Pearson's upper limit. When it happens, the shortage
    is taken for one demand and half a standard deviation of the number that come: a normal
    variable's mean excess over a high threshold is less.
    """
    count = len(sample.costs)
    order = pending[np.argsort(-base.best_value[pending], kind="stable")]
    value, chance = base.best_value[order], base.probability[order]
    most_lost = np.sort([base.best_value[unmet].max(initial=0.0) for unmet in sample.unmet])
    seen = count - np.searchsorted(most_lost, value)
    limit = betaincinv(seen + 1, np.maximum(count - seen, 1), (1 + CONFIDENCE) / 2)
    unseen = (np.minimum(limit, 1 - np.cumprod(1 - chance)) - seen / count).clip(0)
    size = np.minimum(value * (1 + np.sqrt(np.cumsum(chance * (1 - chance))) / 2), most)
    return float((unseen * size)[seen < _OFTEN].max(initial=0.0))


def _undersampled(base: Instance, pending: Ints, sample: Sample, most: float) -> float:
    """What single demands would add to the mean, had they come as often as they should.

    Only one that alone outweighs the sample's spread counts. Its effect is the difference that it
    made, or its unmet cost if it never came.
    """
    costs, count = sample.costs, len(sample.costs)
    came, paid = np.zeros((2, len(base.demands)))
    for demands, cost in zip(sample.came, costs - costs.mean(), strict=True):
        came[demands] += 1
        paid[demands] += cost
    difference = paid * count / np.maximum(came * (count - came), 1)
    effect = np.where(came, difference, np.minimum(base.unmet_cost, most))[pending]
    missing = (base.probability - came / count).clip(0)[pending]
    return float((effect * missing)[effect > BEYOND_CHANCE * costs.std()].sum())


def _charges(risk: Risk, costs: Floats) -> Floats:
    """Numbers whose mean is the sample's risk, and whose spread gives its error (delta method)."""
    if isinstance(risk, CVaR):
        threshold = np.quantile(costs, risk.level, method="inverted_cdf")
        tail = threshold + (costs - threshold).clip(0) / (1 - risk.level)
        return (1 - risk.weight) * costs + risk.weight * tail
    if isinstance(risk, Semideviation):
        excess = costs - costs.mean()
        return costs + risk.weight * (excess.clip(0) - (excess > 0).mean() * excess)
    return costs
