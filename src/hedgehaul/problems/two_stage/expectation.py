"""The expected cost of a first stage, over every scenario or over a sample."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hedgehaul.algorithms.benders.program import TwoStage
from hedgehaul.algorithms.benders.valuation import recourse_costs
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.core.arrays import Ints
from hedgehaul.core.evaluation import Evaluation
from hedgehaul.problems.two_stage import scenarios
from hedgehaul.problems.two_stage.data import Instance
from hedgehaul.solver.solution import Floats

CONFIDENCE = 0.95
#: A sample is this many independent Latin hypercubes, whose means give the interval.
_BATCHES = 20
#: Fewer batches say too little of their spread, and the draws are then taken for independent.
_LEAST_BATCHES = 5
#: The share of the time left for all the scenarios, and for a sample's first batch.
_LIST_SHARE, _FIRST_SHARE = 0.75, 0.25
#: A first batch that does not end in its time is made this many times smaller.
_SHRINKING = 8
#: A list is solved in at most this many parts of at least this size, with progress told between.
_PARTS, _LEAST_PART = 10, 500
#: An outcome that is expected fewer times than this is missed by one sample in twenty.
_SELDOM = 3
#: Such outcomes are told of if they may move the mean by this share of it, beyond its interval.
_MATERIAL = 0.01
#: Rare outcomes are tried in about this many scenarios, and one outcome in at most the second.
_RARE_TRIALS, _TRIALS_EACH = 500, 20


class InfeasibleIn(Exception):
    """The first stage leaves these scenarios without a second."""

    def __init__(self, picks: Ints) -> None:
        self.picks = picks


@dataclass(frozen=True)
class Expectation:
    """Bounds on the total cost in each scenario, which differ only where a MILP was cut short.

    The list of all scenarios has `weights`, and a sample a `half_width`. `message` says that time
    ran short. Outcomes too rare for the sample may raise the mean by `rise`, or lower it by `fall`.
    """

    lower: Floats
    upper: Floats
    weights: Floats | None
    half_width: float
    tolerance: float
    message: str = ""
    rise: float = 0.0
    fall: float = 0.0

    @property
    def mean(self) -> float:
        return float(np.average(self.upper, weights=self.weights))

    @property
    def least_mean(self) -> float:
        return float(np.average(self.lower, weights=self.weights))

    @property
    def bound(self) -> float:
        """Over the true mean: proved for the list of all scenarios, and else at `CONFIDENCE`."""
        return self.mean + self.half_width + self.rise

    @property
    def caution(self) -> str:
        if not (self.rise or self.fall):
            return ""
        return (
            "outcomes too rare for the sample may move the mean by about "
            f"{self.rise + self.fall:.2g}, which the plan's bound allows for: take more samples"
        )


class Costing:
    """One first stage in any scenarios. `recast` may turn each program into another first."""

    def __init__(
        self,
        instance: Instance,
        x: Floats,
        context: Context,
        recast: Callable[[TwoStage], TwoStage] = lambda program: program,
    ) -> None:
        self._instance, self._x, self._context, self._recast = instance, x, context, recast
        self._tolerance, self._solved = 0.0, 0

    def expectation(self, samples: int, random: np.random.Generator, every: bool) -> Expectation:
        """Over `every` scenario if time allows. Raises InfeasibleIn and OutOfTime."""
        if not every:
            return self._over_sample(samples, random)
        try:
            with self._context.within(_LIST_SHARE * self._context.remaining):
                return self._over_all()
        except OutOfTime:
            found = self._over_sample(samples, random)
            told = f"the time allowed only a sample of {len(found.upper):,} scenarios, not all"
            return replace(found, message=told)

    def totals(self, picks: Ints) -> Floats:
        """`[(lower, upper), scenario]`. Raises InfeasibleIn and OutOfTime."""
        program = self._recast(self._instance.program(picks))
        costs = recourse_costs(program, self._x, self._context)
        if (infeasible := costs.upper == np.inf).any():
            raise InfeasibleIn(picks[infeasible])
        self._tolerance = max(self._tolerance, costs.tolerance)
        self._solved += len(picks)
        self._context.notice(f"{self._solved:,} scenarios are evaluated")
        return np.array(costs[:2]) + (program.constant + program.first.costs @ self._x)

    def _over_all(self) -> Expectation:
        picks, weights = scenarios.listed(self._instance)
        parts = np.array_split(picks, np.clip(len(picks) // _LEAST_PART, 1, _PARTS))
        lower, upper = np.hstack([self.totals(part) for part in parts])
        return Expectation(lower, upper, weights, 0.0, self._tolerance)

    def _over_sample(self, samples: int, random: np.random.Generator) -> Expectation:
        context, batches = self._context, list[Floats]()
        sizes = [len(part) for part in np.array_split(np.arange(samples), min(_BATCHES, samples))]
        while len(batches) < len(sizes):
            size = sizes[len(batches)]
            picks, which = scenarios.distinct(scenarios.sampled(self._instance, size, random))
            may_shrink = not batches and size > 1
            try:
                with context.within(context.remaining * (_FIRST_SHARE if may_shrink else 1.0)):
                    batches.append(self.totals(picks)[:, which])
            except OutOfTime:
                if batches:
                    break
                if not may_shrink:
                    raise
                sizes = [max(size // _SHRINKING, 1)] * len(sizes)
        lower, upper = np.hstack(batches)
        means = np.array([batch[1].mean() for batch in batches])
        spread = means if len(batches) >= _LEAST_BATCHES else upper
        half_width = Evaluation.sampled(spread).half_width if np.isfinite(spread).all() else np.nan
        short = f"the time allowed only {len(upper):,} of {samples:,} samples" * (
            len(upper) < samples
        )
        return Expectation(lower, upper, None, half_width, self._tolerance, short)


def expected_cost(
    instance: Instance, x: Floats, samples: int, random: np.random.Generator, context: Context
) -> Expectation:
    """Where it must sample, it tries the extreme scenarios and the rarest outcomes too.

    Raises InfeasibleIn and OutOfTime.
    """
    costing, every = Costing(instance, x, context), scenarios.listable(instance)
    if every:
        return costing.expectation(samples, random, every)
    tried = np.vstack([scenarios.extremes(instance), scenarios.covering(instance, _RARE_TRIALS)])
    totals = costing.totals(tried)[1]
    found = costing.expectation(samples, random, every)
    if not np.isfinite(found.half_width):
        return found
    least = found.half_width + _MATERIAL * abs(found.mean) + found.tolerance
    outcomes, chances, effects = _rare_outcomes(instance, tried, totals, found)
    if chances @ np.abs(effects) <= least:
        return found
    # A scenario that was tried holds the rare outcomes of many blocks, and each got all the blame.
    suspects = np.argsort(-chances * np.abs(effects), kind="stable")[:_RARE_TRIALS]
    usual = scenarios.sampled(instance, min(_RARE_TRIALS // len(suspects), _TRIALS_EACH), random)
    forced = np.tile(usual, (len(suspects), 1, 1))
    for picks, (block, outcome) in zip(forced, outcomes[suspects], strict=True):
        picks[:, block] = outcome
    with suppress(OutOfTime):
        means = costing.totals(np.vstack([usual, *forced]))[1].reshape(-1, len(usual)).mean(axis=1)
        effects[suspects] = means[1:] - means[0]
    rise, fall = (float(chances @ (side * effects).clip(0)) for side in (1, -1))
    return replace(found, rise=rise * (rise > least), fall=fall * (fall > least))


def _rare_outcomes(
    instance: Instance, tried: Ints, totals: Floats, found: Expectation
) -> tuple[Ints, Floats, Floats]:
    """Those that a sample may miss, and that took every scenario `tried` outside its range.

    Returns their (block, outcome), their probabilities, and the least way by which they did.
    """
    beyond = totals - totals.clip(found.upper.min(), found.upper.max())
    mildest_first = np.argsort(np.abs(beyond), kind="stable")
    rows = []
    for k, block in enumerate(instance.blocks):
        outcomes, first = np.unique(tried[mildest_first, k], return_index=True)
        chances, effects = block.probabilities[outcomes], beyond[mildest_first[first]]
        rare = (chances * len(found.upper) < _SELDOM) & (effects != 0) & np.isfinite(effects)
        rows.append(np.column_stack([np.full(len(outcomes), k), outcomes, chances, effects])[rare])
    table = np.vstack(rows)
    return table[:, :2].astype(int), table[:, 2], table[:, 3]
