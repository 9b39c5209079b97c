"""The expected cost of a first stage, over every scenario or over a sample."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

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
#: Such outcomes are material if they may move the mean by this share of it, beyond its interval.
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

    def fall_in(self, draws: int) -> float:
        """As `fall`, for another sample of this size, which may miss what this one holds."""
        if not np.isfinite(self.mean):
            return np.inf
        share = min(_SELDOM / draws, 0.5)
        floor = np.quantile(self.upper, share, weights=self.weights, method="inverted_cdf")
        return self.fall + float(np.average((floor - self.upper).clip(0), weights=self.weights))

    def material(self, change: float, half_width: float) -> bool:
        return change > half_width + _MATERIAL * abs(self.mean) + self.tolerance

    @property
    def caution(self) -> str:
        if not self.material(self.rise + self.fall, self.half_width):
            return ""
        return (
            "outcomes too rare for the sample may move the mean by about "
            f"{self.rise + self.fall:.2g}, which the plan's bound allows for: take more samples"
        )


class _Probes(NamedTuple):
    """Scenarios that are chosen for being extreme or rare, and a first stage's cost in each."""

    picks: Ints
    totals: Floats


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
    if not every:
        probes = _probed(instance, costing)
    found = costing.expectation(samples, random, every)
    if not np.isfinite(found.half_width) or found.weights is not None:
        return found
    if every:
        try:
            probes = _probed(instance, costing)
        except OutOfTime:
            return replace(found, message=f"{found.message}, and rare outcomes were not tried")
    return _with_rare_outcomes(instance, costing, found, probes, random)


def _probed(instance: Instance, costing: Costing) -> _Probes:
    picks = np.vstack([scenarios.extremes(instance), scenarios.covering(instance, _RARE_TRIALS)])
    return _Probes(picks, costing.totals(picks)[1])


def _with_rare_outcomes(
    instance: Instance,
    costing: Costing,
    found: Expectation,
    probes: _Probes,
    random: np.random.Generator,
) -> Expectation:
    """A sample says nothing of the cost X above its greatest, h. Rare outcomes o add at most
    Σ P(o) E[(X − h)⁺ | o] there, which is estimated by putting each into some usual scenarios.
    Likewise below its least.
    """

    def beyond(totals: Floats) -> Floats:
        return totals - totals.clip(found.upper.min(), found.upper.max())

    outcomes, chances, blame = _rare_outcomes(
        instance, probes.picks, beyond(probes.totals), len(found.upper)
    )
    if not len(chances):
        return found
    # A probe holds the rare outcomes of many blocks, which may hide each other or share the blame.
    suspects = np.lexsort((chances, -chances * np.abs(blame)))[:_RARE_TRIALS]
    usual = scenarios.sampled(instance, min(_RARE_TRIALS // len(suspects), _TRIALS_EACH), random)
    forced = np.tile(usual, (len(suspects), 1, 1))
    for picks, (block, outcome) in zip(forced, outcomes[suspects], strict=True):
        picks[:, block] = outcome
    different, which = scenarios.distinct(np.vstack(list(forced)))
    effects = np.tile(blame[:, None], len(usual))
    with suppress(OutOfTime):
        effects[suspects] = beyond(costing.totals(different)[1, which]).reshape(len(suspects), -1)
    rise, fall = (_at_most(chances @ (side * effects).clip(0)) for side in (1, -1))
    return replace(found, rise=rise, fall=fall)


def _rare_outcomes(
    instance: Instance, picks: Ints, effects: Floats, samples: int
) -> tuple[Ints, Floats, Floats]:
    """The outcomes in `picks` that a sample of this size may miss.

    Returns their (block, outcome), their probabilities, and the mildest of their picks' `effects`.
    """
    mildest_first = np.argsort(np.abs(effects), kind="stable")
    rows = [np.zeros((0, 4))]
    for k, block in enumerate(instance.blocks):
        outcomes, first = np.unique(picks[mildest_first, k], return_index=True)
        chances = block.probabilities[outcomes]
        columns = [np.full(len(outcomes), k), outcomes, chances, effects[mildest_first[first]]]
        rows.append(np.column_stack(columns)[chances * samples < _SELDOM])
    table = np.vstack(rows)
    return table[:, :2].astype(int), table[:, 2], table[:, 3]


def _at_most(draws: Floats) -> float:
    """The upper end of the interval around their mean."""
    if len(draws) == 1 or not np.isfinite(draws).all():
        return float(draws.max())
    sample = Evaluation.sampled(draws)
    return sample.mean + sample.half_width
