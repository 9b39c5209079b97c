"""Benders decomposition, with a second stage that may split demands.

The model, the relaxed second stage and the two phases are those of Liu et al., "Efficient Cloud
Server Deployment Under Demand Uncertainty", Manufacturing & Service Operations Management 27(2),
2025.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hedgehaul.algorithms.benders.program import Oracle, TwoStage
from hedgehaul.algorithms.benders.risk import Risk
from hedgehaul.algorithms.benders.rules import GroupCount, Rules, grouping
from hedgehaul.algorithms.benders.solve import Report, Result, benders
from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.gaps import meet
from hedgehaul.algorithms.timing import check_time, solve_in_time
from hedgehaul.core.arrays import Ints
from hedgehaul.core.method import Method, Outcome, Skipped
from hedgehaul.problems.deployment.data import Instance
from hedgehaul.problems.deployment.lagrangian import lagrangian
from hedgehaul.problems.deployment.methods.two_stage.duals import Estimate, estimate
from hedgehaul.problems.deployment.methods.two_stage.model import Columns, Model
from hedgehaul.problems.deployment.methods.two_stage.planning import (
    TwoStageOptions,
    planned,
    two_stage,
)
from hedgehaul.problems.deployment.methods.two_stage.tiers import Solved
from hedgehaul.problems.deployment.program import MOST_DOCKS, Program
from hedgehaul.problems.deployment.two_stage.data import TWO_STAGES, TwoStageInstance
from hedgehaul.solver.solution import Floats

#: The share of the time in which the duals are estimated.
_ESTIMATE_SHARE = 0.4
#: Its own model is solved to this share of the gap. The rest is for what whole demands add.
_GAP_SHARE = 0.8
#: The first steps move what is left of a resource by at most this many deployments.
_RADIUS = 0.25


class BendersOptions(TwoStageOptions):
    groups: GroupCount = None


class _Scenario:
    """A scenario's LP, kept warm, over the docks and sources that have been found of use."""

    def __init__(self, instance: Instance, shared: Ints, likely: Columns, context: Context) -> None:
        self._instance, self._shared, self._context = instance, shared, context
        self._likely = likely

    @cached_property
    def _program(self) -> Program:
        instance, (docks, sources) = self._instance, self._likely
        worthwhile = instance.best_value > 0
        sources = np.union1d(sources, lagrangian(instance).sources[worthwhile])
        return Program(
            instance,
            docks[worthwhile[docks.demands(instance)]],
            sources[worthwhile[instance.sources.demand[sources]]],
            self._shared,
            instance.capacity,
            self._context,
            integer=False,
            threads=1,
        )

    def cost(self, left: Floats) -> tuple[float, Floats]:
        """The least cost with so much left, and its slopes. Raises OutOfTime."""
        instance = self._instance
        if not instance.best_value.any():
            return float(instance.unmet_cost.sum()), 0 * left
        check_time(self._context)
        program = self._program
        program.set_capacity(left)
        program.session.configure(algorithm="dual")
        while True:
            solve_in_time(program.session, self._context)
            duals, surplus = program.duals()
            latest = lagrangian(instance, duals)
            if not program.add_gaining(latest, surplus):
                break
            program.session.configure(algorithm="primal")
        # The Lagrangian's value, not the LP's: the cut then holds whatever the solver's error.
        slopes = -latest.duals[self._shared]
        return float((instance.unmet_cost - latest.margin.clip(0)).sum() + slopes @ left), slopes


def _oracle(model: Model, guess: Estimate, context: Context) -> Oracle:
    scenarios = [
        _Scenario(second, model.shared, likely, context)
        for second, likely in zip(model.seconds, guess.likely, strict=True)
    ]
    base, demands = model.instance.base, model.scenarios.demands
    data: list[np.ndarray] = [base.costs, model.shared, *demands, np.array(list(map(len, demands)))]
    data += [base.slot_use.indptr, base.slot_use.indices]
    data += [a for c in (base.dates, base.places, base.sources) for a in (c.demand, c.item)]
    chances = model.scenarios.probabilities
    return Oracle(
        chances, model.linking, lambda k, left: scenarios[k].cost(left), data, guess.cuts, _RADIUS
    )


def _solve(
    groups: int | None, whole: bool, model: Model, risk: Risk, context: Context, report: Report
) -> Solved:
    """Without `whole`, it ends where the search for a whole first stage would begin."""
    group = grouping(groups, searched=model.small)
    rules = Rules(group=group, stop=lambda iteration: iteration.integer and not whole)
    guess, result = None, Result("limit")
    if not model.small:
        guess = estimate(model, risk, context, _ESTIMATE_SHARE)
        report(guess.lower, None)
    if not context.expired:
        if guess is None:
            program, start = model.program(integer=False), None
        else:
            oracle = _oracle(model, guess, context)
            program = TwoStage(model.first_stage, (), model.constant, oracle=oracle)
            start = np.zeros(len(program.first.costs))
            start[model.linking] = guess.left
        with context.overriding(gap=_GAP_SHARE * context.gap):
            result = benders(program, context, rules, risk, start, lambda low, _: report(low, None))
    if guess is not None:
        result = replace(result, lower=max(result.lower, guess.lower))
    if result.status != "optimal" and meet(result.lower, result.upper, context.gap):
        result = replace(result, status="optimal", message="")
    if result.x is not None:
        return Solved(result, model.plan(result.x))
    hints = () if guess is None else (guess.build.round(), guess.duals)
    return Solved(result, model.greedy(context, *hints))


def solve(
    instance: Instance | TwoStageInstance, options: BendersOptions, context: Context
) -> Outcome:
    instance = two_stage(instance)
    if (docks := instance.first.dock_count) > MOST_DOCKS:
        raise Skipped(
            f"the known demands have {docks:,} dock variables, and benders takes {MOST_DOCKS:,}: "
            "give them fewer days or locations"
        )
    # Beside a sample's error, its bound gains next to nothing from a whole first stage.
    solvers = partial(_solve, options.groups, True), partial(_solve, options.groups, False)
    return planned(instance, options, context, *solvers, whole=False)


BENDERS = Method(
    "With ready_day: decomposes by scenario, and lets the second stage split demands. Any size.",
    solve,
    BendersOptions,
    TWO_STAGES,
)
