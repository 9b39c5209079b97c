"""Sample average approximation, with a confidence bound on each side.

The lower is that of `algorithms.benders.replications`. For Latin hypercubes in both, see
Linderoth, Shapiro and Wright, "The empirical behavior of sampling methods for stochastic
programming", Annals of Operations Research 142, 2006.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np
from pydantic import Field

from hedgehaul.algorithms.benders.replications import Replications
from hedgehaul.algorithms.benders.rules import Rules
from hedgehaul.algorithms.benders.solve import Result
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.core.method import Method, Options, Outcome
from hedgehaul.problems.two_stage import scenarios
from hedgehaul.problems.two_stage.data import Instance
from hedgehaul.problems.two_stage.expectation import (
    CONFIDENCE,
    Costing,
    Expectation,
    InfeasibleIn,
    expected_cost,
)
from hedgehaul.problems.two_stage.methods.answer import minimise, outcome, silent
from hedgehaul.solver.solution import Floats

#: The replications' share of the time, and the share of the rest in which a plan is chosen.
_TRAINING_SHARE, _CHOOSING_SHARE = 0.75, 0.3
#: A plan that proves infeasible is made anew at most this often, for this many more scenarios.
_REPAIRS, _MORE_GUARDS = 20, 50
#: Keeps the method's draws apart from the evaluator's, which have the seed alone.
_STREAM = 1


class SaaOptions(Options):
    sample_size: int = Field(300, ge=1, description="In saa, the scenarios of each replication.")
    replications: int = Field(10, ge=2, description="In saa, the samples that are solved.")
    validation: int = Field(
        5_000, ge=2, description="In saa, the fresh scenarios that give its own bound on its plan."
    )


def approximate(
    instance: Instance, options: SaaOptions, context: Context, rules: Rules | None = None
) -> Outcome:
    run = _Replications(instance, options.sample_size, context, rules or Rules())
    with context.within(_TRAINING_SHARE * context.remaining):
        last = run.replicate(options.replications)
    if last.status == "unbounded":
        told = (
            "a sample of the scenarios is unbounded: so is the program, or the sample is too small"
        )
        return Outcome("failed", criterion=instance.criterion, message=told)
    if last.status == "infeasible":
        return outcome(instance, last)

    x, validated = run.candidate(), None
    for _ in range(_REPAIRS):
        try:
            with suppress(OutOfTime):
                if x is not None:
                    validated = expected_cost(instance, x, options.validation, run.random, context)
            break
        except InfeasibleIn as error:
            run.guards = np.vstack([run.guards, error.picks[:_MORE_GUARDS]])
            if (last := run.solve_sample()).status == "infeasible":
                return outcome(instance, last)
            x = last.x
    else:
        x = None
    return _bounded(instance, options, run, x, validated, context.expired)


class _Replications(Replications):
    """`guards` are scenarios that every sample must be feasible in, at no cost."""

    def __init__(self, instance: Instance, size: int, context: Context, rules: Rules) -> None:
        super().__init__(size, context)
        self._instance, self._rules = instance, rules
        self.random = np.random.default_rng([context.seed, _STREAM])
        self.guards = scenarios.extremes(instance)
        self.counts: Counter[str] = Counter()
        self._start: Floats | None = None

    def solve_sample(self) -> Result:
        picks, which = scenarios.distinct(scenarios.sampled(self._instance, self.size, self.random))
        shares = np.append(np.bincount(which) / self.size, np.zeros(len(self.guards)))
        program = self._instance.program(np.vstack([picks, self.guards]), shares)
        found = minimise(program, self._context, self._rules, silent, self._start)
        self.counts.update(found.counts)
        self._start = self._start if found.x is None else found.x
        return found

    def candidate(self) -> Floats | None:
        """The mean of the plans where the cost is convex, and else the best on a common sample."""
        instance = self._instance
        plans = [found.x for found in self.solved if found.x is not None]
        if not plans:
            return self._start
        if not (instance.first.integer.any() or instance.second.integer.any()):
            return np.mean(plans, axis=0).clip(instance.first.lower, instance.first.upper)
        different = np.unique(plans, axis=0)
        picks, which = scenarios.distinct(scenarios.sampled(instance, self.size, self.random))
        costs = np.full(len(different), np.inf)
        with suppress(OutOfTime), self._context.within(_CHOOSING_SHARE * self._context.remaining):
            for k, x in enumerate(different if len(different) > 1 else ()):
                with suppress(InfeasibleIn):
                    costs[k] = Costing(instance, x, self._context).totals(picks)[1, which].mean()
        best: Floats = different[costs.argmin()]
        return best


def _bounded(
    instance: Instance,
    options: SaaOptions,
    run: _Replications,
    x: Floats | None,
    validated: Expectation | None,
    expired: bool,
) -> Outcome:
    sign, solved = instance.sign, len(run.solved)
    details = dict[str, float](run.counts) | {"sample_size": run.size, "replications": solved}
    lower, upper, objective, level = -np.inf, np.inf, None, None
    if optima := run.optima():
        lower = optima.lower
        details |= {"optimum_mean": sign * optima.mean, "optimum_half_width": optima.half_width}
    if validated is not None:
        upper, objective = validated.bound, sign * validated.mean
        level = CONFIDENCE if validated.weights is None else None
    short = run.size < options.sample_size or solved < options.replications
    told = [f"the time allowed {solved} replications of {run.size:,} scenarios"] * short
    told += ["the samples give no confidence bound: solve more"] * (solved > 1 and not optima)
    if optima and validated:
        lower -= (fall := validated.fall_in(run.size * solved))
        if validated.material(fall, optima.half_width):
            lower = -np.inf  # Another plan may gain far more from it than this one does.
            told.append("a gain too rare for the samples leaves the optimum without a bound")
    told += ["no plan was found that is feasible in every scenario tried"] * (x is None)
    status = "limit" if short or expired or (validated and validated.message) else "feasible"
    found = Result(status, x, lower, upper, "; ".join(told), details)  # type: ignore[arg-type]
    return replace(outcome(instance, found, (CONFIDENCE, level)), objective=objective)


SAA = Method(
    "Solves several samples of the scenarios, for a confidence bound on each side.",
    approximate,
    SaaOptions,
)
