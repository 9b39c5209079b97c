"""Minimising a two-stage program, by decomposition or as one model, in the caller's units."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hedgehaul.algorithms.benders.checkpoint import Checkpoint
from hedgehaul.algorithms.benders.decomposition import TOLERANCE, Decomposition
from hedgehaul.algorithms.benders.extensive import solve_as_one
from hedgehaul.algorithms.benders.phases import decompose
from hedgehaul.algorithms.benders.program import Infeasible, TwoStage, Unbounded
from hedgehaul.algorithms.benders.risk import MEAN, Risk, measured
from hedgehaul.algorithms.benders.rules import Iteration, Rules
from hedgehaul.algorithms.benders.units import Scaled, relaxations
from hedgehaul.algorithms.benders.valuation import breaches, recourse_costs
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import ROUNDING, crossed, meet
from hedgehaul.algorithms.timing import OutOfTime
from hedgehaul.solver.solution import Floats

Status: TypeAlias = Literal["optimal", "feasible", "limit", "infeasible", "unbounded"]
Report: TypeAlias = Callable[[float | None, float | None], None]

#: Seconds between checkpoints.
_SAVE_EVERY = 10.0
#: A relaxation's share of the time left. The rest is for the true cost of its plan.
_RELAXATION_SHARE = 0.8
#: Beside an optimum of this many of the solver's units, a cost too small to count cannot matter.
_LARGE_OPTIMUM = 2.0**4
#: A column this near a bound, in the solver's units, is at it.
_AT_BOUND = 1e-9


@dataclass(frozen=True)
class Result:
    """The best first stage `x`, which costs at most `upper`, and a bound that none beats.

    It is "feasible" when the run ended by itself with its bounds apart, and `message` says why.
    `counts` holds the iterations, nodes, cuts, and the scenarios' LPs and MILPs.
    """

    status: Status
    x: Floats | None = None
    lower: float = -np.inf
    upper: float = np.inf
    message: str = ""
    counts: dict[str, float] = field(default_factory=dict)


class _Stopped(Exception):
    """The stopping rule ended the run."""


class _Round(NamedTuple):
    """How a scaled program's solve ended, in its units."""

    ending: Literal["done", "dived", "limit", "stopped", "infeasible", "unbounded"]
    x: Floats | None = None
    lower: float = -np.inf
    upper: float = np.inf
    provable: bool = True


def benders(
    program: TwoStage,
    context: Context,
    rules: Rules | None = None,
    risk: Risk = MEAN,
    start: Floats | None = None,
    report: Report | None = None,
    resume: bool = True,
) -> Result:
    """Decompose, from `start` if a good first stage is known, and from the context's checkpoint.

    Bounds go to `report`, by default the context's. A program that is only a sample of the real one
    needs its own `report`, and `resume=False` for no checkpoint. An integer recourse is solved
    exactly if every linking column is binary, and is else relaxed for the lower bound.
    """
    run = _Run(program, risk, context, report or context.report)
    rules = rules or Rules()
    if context.checkpoint is not None and resume:
        groups = rules.groups(program.probabilities)
        run.checkpoint = Checkpoint(context.checkpoint, program, risk, groups)
    run.relaxes = program.integer_recourse and not program.binary.all()
    return run.solve(lambda scaled, guess: run.decompose(scaled, rules, guess), start)


def extensive(
    program: TwoStage,
    context: Context,
    risk: Risk = MEAN,
    start: Floats | None = None,
    report: Report | None = None,
) -> Result:
    """Solve the extensive form, with the whole columns of both stages kept whole."""
    run = _Run(program, risk, context, report or context.report)
    run.as_one = True
    return run.solve(run.solve_as_one, start)


class _Run:
    """Solves under rising cost ceilings, until the plan's true cost meets the bound."""

    def __init__(self, program: TwoStage, risk: Risk, context: Context, report: Report) -> None:
        self._program, self._risk, self._context, self._report = program, risk, context, report
        self.checkpoint: Checkpoint | None = None
        self.relaxes = self.as_one = False
        self._best = Result("limit")
        self._counts: Counter[str] = Counter()

    def solve(
        self, one_round: Callable[[Scaled, Floats | None], _Round], start: Floats | None
    ) -> Result:
        context, tolerance, doubt = self._context, 0.0, ""
        for scaled in relaxations(self._program):
            exact = not (scaled.relaxed or self.relaxes)
            with context.within(np.inf if exact else _RELAXATION_SHARE * context.remaining):
                found = one_round(scaled, None if start is None else start / scaled.columns)
            doubt = self._doubt(scaled, found)
            if found.ending == "unbounded" and scaled.relaxed:
                continue
            if found.ending == "unbounded" and not scaled.endless_big_m:
                return self._unbounded()
            if found.ending == "infeasible" and not doubt and self._best.x is None:
                return Result("infeasible", counts=dict(self._counts))
            self._take(scaled, found, exact, proved=not doubt)
            start, tolerance = self._best.x, TOLERANCE * scaled.money
            if found.ending not in ("done", "dived") or context.closed(
                self._best.lower, self._best.upper, tolerance
            ):
                break
        return self._result(found, tolerance, doubt)

    def decompose(self, scaled: Scaled, rules: Rules, start: Floats | None) -> _Round:
        context, checkpoint = self._context, self.checkpoint
        if context.expired:
            return _Round("limit")
        program = scaled.program.with_relaxed_recourse() if self.relaxes else scaled.program
        state = Decomposition(program, self._risk, rules, context)
        saved, asked = context.elapsed, 0

        def save() -> None:
            if checkpoint and state.master.cut_count and state.provable:
                plan = np.zeros((0, 0)) if state.plan is None else state.plan[None]
                own = {"centre": state.centre, "plan": plan}
                own |= {"radius": np.array(state.radius), "bound": np.array(state.lower)}
                checkpoint.save(scaled.ceiling, state.master.stored() | own)

        def progress() -> None:
            nonlocal saved, asked
            exact = not (scaled.relaxed or self.relaxes)
            proved = state.provable and not (scaled.tiny_costs or scaled.wide)
            lower = _finite(state.lower * scaled.money) if proved else None
            upper = _finite(state.upper * scaled.money) if exact else None
            self._report(lower, upper)
            if context.elapsed > saved + _SAVE_EVERY:
                save()
                saved = context.elapsed
            if state.iterations > asked:
                asked = state.iterations
                if rules.stop(Iteration(asked, context.elapsed, lower, upper, state.integer_phase)):
                    raise _Stopped

        state.progress = progress
        ending = _Round("done")
        try:
            if checkpoint and (stored := checkpoint.load(scaled.ceiling)):
                start = state.centre = stored["centre"]
                state.master.restore(stored)
                state.lower, state.radius = float(stored["bound"]), float(stored["radius"])
                for plan in stored["plan"]:
                    state.visit(plan)
                    state.solve_milps(plan)
            decompose(state, start)
            ending = _Round("dived") if state.only_dived else ending
        except OutOfTime:
            ending = _Round("limit")
        except _Stopped:
            ending = _Round("stopped")
        except Infeasible:
            ending = _Round("infeasible")
        except Unbounded:
            ending = _Round("unbounded")
        if state.plan is not None or not (checkpoint and checkpoint.load(scaled.ceiling)):
            save()
        self._counts.update(
            iterations=state.iterations, nodes=state.nodes, cuts=state.master.cut_count
        )
        self._counts.update(lps=state.pool.lps, milps=state.pool.milps)
        return _Round(ending.ending, state.plan, state.lower, state.upper, state.provable)

    def solve_as_one(self, scaled: Scaled, start: Floats | None) -> _Round:
        point = solve_as_one(scaled.program, self._risk, self._context, start)
        if point.status in ("infeasible", "unbounded"):
            return _Round("infeasible" if point.status == "infeasible" else "unbounded")
        x = point.values if point.objective < np.inf else None
        return _Round(
            "limit" if point.status == "limit" else "done", x, point.bound, point.objective
        )

    def _take(self, scaled: Scaled, found: _Round, exact: bool, proved: bool) -> None:
        best = self._best
        if proved:
            best = replace(best, lower=max(best.lower, found.lower * scaled.money))
        if found.x is not None:
            x, first = found.x, scaled.program.first
            for end in (first.lower, first.upper):
                x = np.where(np.abs(x - end) <= _AT_BOUND, end, x)
            x, upper = x * scaled.columns + 0.0, found.upper * scaled.money
            upper = upper if exact else self._true_cost(x)
            # With no time left to cost it, a plan of an LP recourse is still worth evaluating.
            unknown = best.x is None and self._context.expired and not self.relaxes
            if upper < best.upper or unknown:
                best = replace(best, x=x, upper=upper)
        self._best = best
        self._report(_finite(best.lower), _finite(best.upper))

    def _true_cost(self, x: Floats) -> float:
        """Infinite where the plan is infeasible, or the time runs out."""
        program = self._program
        if not any(map(len, breaches(program, x))):
            with suppress(OutOfTime):
                costs = recourse_costs(program, x, self._context).upper
                recourse = measured(self._risk, costs, program.probabilities)
                return program.constant + float(program.first.costs @ x) + recourse
        return np.inf

    def _doubt(self, scaled: Scaled, found: _Round) -> str:
        """Why the round proves nothing, if so."""
        if found.ending == "unbounded" and scaled.endless_big_m:
            return "a whole variable with a big M has no bound, so nothing is proved: give it one"
        if scaled.wide or not found.provable:
            return "its coefficients differ too much in size for a proof: make each big M smaller"
        if scaled.tiny_costs and abs(found.upper - scaled.program.constant) < _LARGE_OPTIMUM:
            return "its costs differ too much in size for a proof: make the largest smaller"
        return ""

    def _unbounded(self) -> Result:
        """A ray shows that only once some first stage is known to be feasible."""
        if self.as_one:
            return Result("unbounded")  # The session has checked that.
        free = self._program.without_costs()
        found = benders(free, self._context, report=lambda *_: None, resume=False)
        if found.x is not None:
            return Result("unbounded")
        unknown = "" if found.status == "infeasible" else "it is unbounded if it is feasible at all"
        return Result(found.status, message=unknown)

    def _result(self, last: _Round, tolerance: float, doubt: str) -> Result:
        best = replace(self._best, counts=dict(self._counts))
        if best.upper - best.lower <= tolerance and not crossed(best.lower, best.upper, tolerance):
            best = replace(best, lower=best.upper)
        gap = self._context.gap + (ROUNDING if last.ending == "done" else 0.0)
        if meet(best.lower, best.upper, gap, tolerance):
            return replace(best, status="optimal")
        if last.ending == "limit" or self._context.expired:
            return replace(best, status="limit", message=doubt)
        if last.ending == "stopped":
            return replace(best, status="feasible", message="the stopping rule ended the run")
        if last.ending == "dived":
            told = "the first stage is too large to search, so the lower bound relaxes it"
            return replace(best, status="feasible", message=doubt or told)
        relaxed = (
            "the lower bound relaxes the second stage, as not all that it depends on is binary"
        )
        cause = doubt or (relaxed if self.relaxes else "rounding keeps the bounds apart")
        return replace(best, status="feasible", message=cause)


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
