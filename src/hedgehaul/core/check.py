"""The check that every run passes before its status and bounds are shown.

The evaluator outranks the method. A bound that is refuted is withdrawn, "optimal" needs bounds
that meet the gap, and the message says what was changed and why.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

from hedgehaul.algorithms.gaps import ROUNDING, crossed, meet, relative_gap
from hedgehaul.core import registry
from hedgehaul.core.evaluation import BEYOND_CHANCE, LEAST_SAMPLES, Evaluation
from hedgehaul.core.method import Outcome, Status
from hedgehaul.core.problem import Problem
from hedgehaul.core.records import EvaluationRecord, SolveRecord

Side = Literal["lower", "upper"]

_REMEDY = " (to have them checked, set bound and optimistic in its Evaluation)"


@dataclass(frozen=True)
class Verdict:
    """A run's status and bounds as they are reported. A confidence marks a sampled bound.

    `refuted` names the method's bounds that were withdrawn as wrong.
    """

    status: Status
    message: str = ""
    lower_bound: float | None = None
    upper_bound: float | None = None
    lower_bound_confidence: float | None = None
    upper_bound_confidence: float | None = None
    refuted: tuple[Side, ...] = ()

    @property
    def gap(self) -> float | None:
        gap = relative_gap(self.lower_bound, self.upper_bound)
        return gap if math.isfinite(gap) else None

    def saying(self, more: str) -> "Verdict":
        if not more:
            return self
        return replace(self, message="; ".join(filter(None, (self.message.rstrip("."), more))))


def check(problem: Problem, solved: SolveRecord, evaluated: EvaluationRecord | None) -> Verdict:
    outcome = solved.outcome
    if evaluated is not None and evaluated.status == "infeasible":
        cause = f"the method's plan fails the problem's own check: {evaluated.message}"
        return Verdict("failed", cause)
    evaluation = evaluated.evaluation if evaluated else None
    bounds = _Bounds(outcome, problem.aim(outcome.criterion).sense == "min", evaluation)
    if outcome.plan is None and not registry.is_built_in(problem, solved.method):
        bounds.withhold_primal()
    if evaluation is not None:
        if _has_only_a_mean_of(outcome.criterion or problem.criterion, problem, evaluation):
            bounds.hold_against_mean(evaluation)
        bounds.hold_against(evaluation, _REMEDY * (problem.name not in registry.built_in()))
    verdict = bounds.verdict(outcome)
    if evaluated is not None and evaluated.status == "failed":
        verdict = verdict.saying(f"the plan could not be evaluated: {evaluated.message}")
    if evaluation is not None:
        verdict = verdict.saying(evaluation.message)
        if outcome.status == "infeasible":
            cause = "the method says that there is no feasible plan, but its own plan is one"
            return replace(verdict, status="feasible").saying(cause)
        if outcome.status == "optimal" and evaluation.improvement:
            return replace(verdict, status="feasible").saying("so it is not optimal")
    if outcome.status != "optimal":
        return verdict
    cause = _why_not_optimal(verdict, outcome, solved.target_gap + ROUNDING, bounds.tolerance)
    return replace(verdict, status="feasible").saying(cause) if cause else verdict


def _has_only_a_mean_of(criterion: str, problem: Problem, evaluation: Evaluation) -> bool:
    """Where a built-in evaluator gives no bound, that is because its mean supports none."""
    return (
        problem.name not in registry.built_in()
        and (evaluation.bound, evaluation.optimistic) == (None, None)
        and criterion == f"expected {problem.aim(criterion).measure}"
    )


def _why_not_optimal(verdict: Verdict, outcome: Outcome, gap: float, tolerance: float) -> str:
    if outcome.proved_bounds != (outcome.lower_bound, outcome.upper_bound):
        return "not proved optimal: the method's bounds are sampled"
    if meet(verdict.lower_bound, verdict.upper_bound, gap, tolerance) and not verdict.refuted:
        return ""
    if verdict.refuted:
        return "the claim of optimality is withdrawn"
    own = sorted(end for end in (outcome.objective, outcome.model_bound) if end is not None)
    own_model_solved = len(own) == 2 and meet(own[0], own[1], gap, tolerance)
    if verdict.gap is None:
        return "" if own_model_solved else "not proved optimal: that needs a bound on each side"
    apart = f"lie between {verdict.lower_bound:.8g} and {verdict.upper_bound:.8g}"
    if own_model_solved:
        return f"its own model is solved, but the real problem's optimum may {apart}"
    return f"not proved optimal: the optimum may {apart}"


class _Bounds:
    """As costs: `dual` is the bound that no plan beats, and `primal` one that a plan attains."""

    def __init__(self, outcome: Outcome, minimising: bool, evaluation: Evaluation | None) -> None:
        self._sign = 1.0 if minimising else -1.0
        self._sides: tuple[Side, Side] = ("lower", "upper") if minimising else ("upper", "lower")
        self._dual, self._primal = (
            self._signed(getattr(outcome, f"{side}_bound")) for side in self._sides
        )
        self.tolerance = evaluation.tolerance if evaluation else 0.0
        self._dual_level, self._primal_level = (
            getattr(outcome, f"{side}_bound_confidence") for side in self._sides
        )
        self._refuted: list[Side] = []
        self._notes: list[str] = []

    def withhold_primal(self) -> None:
        """For a run without a plan, which alone could attain that bound."""
        self._withdraw_if_crossed()
        if self._primal is not None:
            claim = f"{self._sides[1]} bound of {self._signed(self._primal):.8g}"
            self._notes.append(
                f"the method's {claim} is withheld: it gives no plan that attains it"
            )
            self._primal = self._primal_level = None

    def hold_against_mean(self, evaluation: Evaluation) -> None:
        """Withdraw a bound on an expectation that a sample's mean contradicts beyond chance."""
        mean, half_width = self._signed(evaluation.mean), evaluation.half_width
        if mean is None or evaluation.samples < LEAST_SAMPLES or not half_width > 0:
            return
        chance = self.tolerance + BEYOND_CHANCE * half_width
        reason = f"its plan averages {evaluation.mean:.8g} ± {half_width:.3g} in simulation"
        if crossed(mean, self._primal, chance):
            self._withdraw_primal(reason)
        if crossed(self._dual, mean, chance):
            self._withdraw_dual(reason)

    def hold_against(self, evaluation: Evaluation, remedy: str) -> None:
        """Withdraw what the evaluation refutes, and take its bound where that is tighter."""
        bound, best = self._signed(evaluation.bound), self._at_best(evaluation)
        sampled = evaluation.confidence is not None
        exact = not sampled and meet(best, bound, ROUNDING, self.tolerance)
        at_best = self._evaluated_at(best, "" if exact or best == math.inf else "no better than ")
        at_worst = self._evaluated_at(bound, "" if exact else "no worse than ")
        if bound is None and best is None and self._primal is not None:
            self._notes.append(
                f"the evaluator gives no bound to check the method's bounds by{remedy}"
            )
        # Chance may explain a method's sampled bound, so it gives way and is not refuted.
        if self._primal_level is not None and bound is not None:
            self._primal = self._primal_level = None
        if self._dual_level is not None and crossed(self._dual, bound, self.tolerance):
            self._withdraw_dual(at_worst)
        if crossed(best, self._primal, self.tolerance):
            self._withdraw_primal(at_best)
        elif best is not None and self._primal is not None:
            self._primal = max(self._primal, best)
        # A sampled bound already lies one half-width from the mean.
        chance = (BEYOND_CHANCE - 1) * evaluation.half_width if sampled else 0.0
        chance = math.inf if sampled and evaluation.samples < LEAST_SAMPLES else chance
        if crossed(self._dual, bound, self.tolerance + chance):
            self._withdraw_dual(at_worst)
        elif crossed(self._dual, bound, self.tolerance):
            self._notes.append(
                f"the sampled bound of {self._signed(bound):.8g} is withheld, as it lies beyond "
                f"the proved {self._sides[0]} bound; more samples make that unlikely"
            )
            bound = None
        if evaluation.improvement and self._dual is not None and bound is not None:
            room = bound - self._dual
            if crossed(evaluation.improvement, room, self.tolerance):
                self._withdraw_dual("the evaluator found a plan beyond it")
        self._withdraw_if_crossed()
        if bound is not None and (self._primal is None or bound < self._primal):
            self._primal, self._primal_level = bound, evaluation.confidence

    def verdict(self, outcome: Outcome) -> Verdict:
        self._withdraw_if_crossed()
        dual, primal = self._dual, self._primal
        if dual is not None and primal is not None and primal - dual <= self.tolerance:
            dual = primal  # They differ by rounding alone, and must not be shown crossed.
        bounds = dict(zip(self._sides, map(self._signed, (dual, primal)), strict=True))
        stated = zip(self._sides, (self._dual_level, self._primal_level), strict=True)
        levels = {side: level for side, level in stated if bounds[side] is not None}
        verdict = Verdict(
            outcome.status,
            outcome.message,
            *(bounds["lower"], bounds["upper"], levels.get("lower"), levels.get("upper")),
            refuted=tuple(sorted(self._refuted)),
        )
        return verdict.saying("; ".join(self._notes))

    def _at_best(self, evaluation: Evaluation) -> float | None:
        """What the plan costs at least, as far as the evaluation tells."""
        if evaluation.optimistic == self._sign * math.inf:
            return math.inf  # The plan meets no finite claim.
        bound, best = self._signed(evaluation.bound), self._signed(evaluation.optimistic)
        if best is not None or bound is None or evaluation.confidence is None:
            return bound if best is None else best
        mean, half_width = self._sign * evaluation.mean, evaluation.half_width
        if evaluation.samples >= LEAST_SAMPLES and half_width > 0:
            # Only where the criterion is the mean does the mean's interval say anything of it.
            of_the_mean = math.isclose(bound, mean + half_width)
            return mean - BEYOND_CHANCE * half_width if of_the_mean else None
        return None

    def _evaluated_at(self, cost: float | None, end: str) -> str:
        return f"its plan is evaluated at {end}{self._sign * (cost or 0) + 0.0:.8g}"

    def _withdraw_if_crossed(self) -> None:
        if not crossed(self._dual, self._primal, self.tolerance):
            return
        if self._dual_level is not None:
            self._withdraw_dual(f"it crosses its {self._sides[1]} bound")
        elif self._primal_level is not None:
            self._withdraw_primal(f"it crosses its {self._sides[0]} bound")
        else:
            self._withdraw_dual(f"it crosses its {self._sides[1]} bound")
            self._withdraw_primal("either may be the wrong one")

    def _withdraw_dual(self, reason: str) -> None:
        self._withdraw(self._sides[0], self._dual, self._dual_level, reason)
        self._dual = self._dual_level = None

    def _withdraw_primal(self, reason: str) -> None:
        self._withdraw(self._sides[1], self._primal, self._primal_level, reason)
        self._primal = self._primal_level = None

    def _withdraw(self, side: Side, cost: float | None, level: float | None, reason: str) -> None:
        claim = f"{side} bound of {self._signed(cost):.8g}"
        if level is None:
            self._refuted.append(side)
            self._notes.append(f"the method's {claim} is withdrawn: {reason}")
        else:
            self._notes.append(f"the method's sampled {claim} is withheld: {reason}")

    def _signed(self, value: float | None) -> float | None:
        """A value as a cost, or a cost as a value."""
        return None if value is None or not math.isfinite(value) else self._sign * value + 0.0
