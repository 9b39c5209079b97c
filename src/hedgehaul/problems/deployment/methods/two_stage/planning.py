"""What the two-stage methods share: their options, sampling, and the way to an outcome."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from hedgehaul.algorithms.benders.replications import CONFIDENCE, Replications
from hedgehaul.algorithms.benders.risk import MEAN, CVaR, Risk, Semideviation
from hedgehaul.algorithms.benders.solve import Result
from hedgehaul.algorithms.context import Context
from hedgehaul.core.evaluation import BEYOND_CHANCE
from hedgehaul.core.method import Options, Outcome, Skipped, Status
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.methods.two_stage.tiers import Minimiser, Solved, Solver
from hedgehaul.problems.deployment.two_stage.criterion import greatest_weight, name_of
from hedgehaul.problems.deployment.two_stage.data import Scenarios, TwoStageInstance
from hedgehaul.problems.deployment.two_stage.plan import to_tables

#: A sample's optimum is further than this share from the true one, so it is solved no closer.
_SAMPLE_GAP = 1e-3
#: For lack of time a sample shrinks to no fewer scenarios, and there are fewer samples instead.
_LEAST_SIZE = 10
#: Keeps the method's draws apart from the evaluator's, which have the seed alone.
_STREAM = 1
#: Student's interval says too little of a demand that is expected to stay away less often.
_FEW_ABSENCES = 10


class TwoStageOptions(Options):
    risk_weight: float = Field(
        0.0, ge=0, le=1, description="The weight of the risk measure. With 0 the mean alone counts."
    )
    risk_level: float = Field(
        0.9, ge=0, lt=1, description="The CVaR's level: 0.9 is the mean of the worst tenth."
    )
    risk_measure: Literal["cvar", "mean-deviation"] = Field(
        "cvar",
        description="cvar: the weight is on the CVaR of total cost, and the mean has the rest. "
        "mean-deviation: the mean, plus the weight times the mean excess over it.",
    )
    sample_size: int = Field(
        100, ge=1, description="Where scenarios are sampled: the scenarios of each replication."
    )
    replications: int = Field(
        5, ge=1, description="The samples that are solved. A lower bound needs at least 2."
    )

    @property
    def risk(self) -> Risk:
        if not self.risk_weight:
            return MEAN
        if self.risk_measure == "cvar":
            return CVaR(self.risk_weight, self.risk_level)
        return Semideviation(self.risk_weight)


def two_stage(instance: Instance | TwoStageInstance) -> TwoStageInstance:
    if isinstance(instance, Instance):
        raise Skipped("the method is for two stages: set ready_day, or use rounding-plus")
    return instance


def planned(
    instance: TwoStageInstance,
    options: TwoStageOptions,
    context: Context,
    solver: Solver,
    bounder: Solver,
    whole: bool,
) -> Outcome:
    """`bounder` solves the samples of which only the bound is wanted."""
    risk = options.risk
    if instance.scenarios is None:
        return _Sampling(instance, options, context, (solver, bounder), whole).outcome()
    run = Minimiser(instance, instance.scenarios, risk, context, solver, whole, context.report)
    found = outcome(instance, run.run(), risk)
    return replace(
        found, lower_bound=found.model_bound, upper_bound=found.objective if whole else None
    )


def outcome(instance: TwoStageInstance, solved: Solved, risk: Risk) -> Outcome:
    """With its own model's bounds, and none on the real problem."""
    result = solved.result
    status: Status = "optimal" if result.status == "optimal" else "feasible"
    told = [result.message]
    if result.upper == np.inf:
        told.append("there was no time to cost a plan, and this one may be far from the best")
    return Outcome(
        "limit" if result.status == "limit" else status,
        result.upper if result.upper < np.inf else None,
        plan=to_tables(instance, solved.plan),
        criterion=name_of(risk),
        message="; ".join(filter(None, told)),
        details=result.counts,
        model_bound=result.lower,
    )


class _Sampling(Replications):
    """The first sample gives the plan, and all give the bound. One cut short gives a weaker one."""

    def __init__(
        self,
        instance: TwoStageInstance,
        options: TwoStageOptions,
        context: Context,
        solvers: tuple[Solver, Solver],
        whole: bool,
    ) -> None:
        super().__init__(options.sample_size, context, _LEAST_SIZE)
        self._instance, self._options, self._whole = instance, options, whole
        self._planner, self._bounder = solvers
        self._random = np.random.default_rng([context.seed, _STREAM])
        self._cut_short, self._first_seconds = False, 0.0
        self._arrivals = np.zeros(len(instance.base.demands))

    def solve_sample(self) -> Result:
        context, sample = self._context, self._instance.sample(self.size, self._random)
        if self.solved:
            # Fewer samples with as long as the first had say more than many that are cut off.
            share = context.remaining / (self._options.replications - len(self.solved))
            with context.within(max(share, self._first_seconds)):
                result = self._solve(sample, self._bounder, None).result
            self._cut_short |= result.status == "limit"
            useful = result.lower > 0 and not (result.status == "limit" and context.expired)
        else:
            began = context.elapsed
            self._first = sample
            self._trained = self._solve(sample, self._planner, context.checkpoint)
            self._first_seconds, result = context.elapsed - began, self._trained.result
            useful = result.upper < np.inf
        result = replace(result, status="feasible") if useful else result
        if result.status != "limit":
            for demands, share in zip(sample.demands, sample.probabilities, strict=True):
                self._arrivals[demands] += share
        return result

    def _solve(self, sample: Scenarios, solver: Solver, file: Path | None) -> Solved:
        context, risk = self._context, self._options.risk
        with context.overriding(gap=max(context.gap, _SAMPLE_GAP), checkpoint=file):
            return Minimiser(self._instance, sample, risk, context, solver, self._whole).run()

    def _oversampled(self) -> float:
        """The most that the samples overpay for costly demands that hardly ever stayed away."""
        base, pending = self._instance.base, self._instance.pending
        chance, bounds = base.probability[pending], [found.lower for found in self.solved]
        # Under the best plan no demand adds more, times its chance, than the optimum.
        cost = np.minimum(base.unmet_cost[pending], np.mean(bounds) / np.maximum(chance, 1e-9))
        spread = np.std(bounds) * np.sqrt(self.size)
        seldom = (1 - chance) * self.size * len(self.solved) < _FEW_ABSENCES
        excess = (self._arrivals[pending] / len(self.solved) - chance).clip(0)
        stakes = (cost * excess)[seldom & (cost > BEYOND_CHANCE * spread)]
        return greatest_weight(self._options.risk) * float(stakes.sum())

    def outcome(self) -> Outcome:
        options, context = self._options, self._context
        self.replicate(options.replications)
        trained = self._trained
        if trained.result.status == "limit" and context.remaining > self._first_seconds:
            again = self._solve(self._first, self._planner, context.checkpoint)
            trained = min(again, trained, key=lambda each: each.result.upper)
        own = outcome(self._instance, trained, options.risk)
        details = own.details | {"sample_size": self.size, "replications": len(self.solved)}
        told = [own.message]
        if own.status == "limit" and own.objective is not None:
            told.append("time ran out on the plan's own sample, so a better plan may exist")
        if self.size < options.sample_size or len(self.solved) < options.replications:
            told.append(f"the time allowed {len(self.solved)} samples of {self.size:,} scenarios")
        lower = -np.inf
        if optima := self.optima():
            details |= {"optimum_mean": optima.mean, "optimum_half_width": optima.half_width}
            if (lowered := self._oversampled()) > optima.half_width:
                told.append(
                    f"the lower bound allows {lowered:.3g} for demands that stayed away too seldom"
                )
            lower = optima.lower - lowered
        if lower >= 0:
            own = replace(own, lower_bound=lower, lower_bound_confidence=CONFIDENCE)
        else:
            told.append("the samples are too few or too small for a lower bound")
        return replace(
            own,
            status="limit" if self._cut_short or own.status == "limit" else "feasible",
            model_bound=None,
            message="; ".join(filter(None, told)),
            details=details,
        )
