"""Model RS, robust satisficing: the least fragility with which a cost target can be held."""

import math
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from hedgehaul.algorithms.ccg import Proposal, generate
from hedgehaul.algorithms.context import Context
from hedgehaul.problems.method import Method, Outcome
from hedgehaul.problems.network import fragility
from hedgehaul.problems.network.data import Floats, Network
from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.methods import lifting
from hedgehaul.problems.network.methods.charges import Charges
from hedgehaul.problems.network.methods.game import NetworkGame, Priced
from hedgehaul.problems.network.methods.legs import Legs
from hedgehaul.problems.network.methods.master import Master
from hedgehaul.problems.network.methods.nominal import Cheapest, cheapest
from hedgehaul.problems.network.methods.options import RobustOptions
from hedgehaul.problems.network.plan import to_plan

CRITERION = fragility.CRITERION


class SatisficingOptions(RobustOptions):
    search: Literal["ratio", "bisection"] = Field(
        default="ratio",
        description="How a plan's fragility is found: Dinkelbach's ratio iteration or bisection.",
    )


class SatisficingGame(NetworkGame):
    def __init__(
        self, master: Master, options: SatisficingOptions, start: Design, target: float
    ) -> None:
        self.target, self.unit = target, start.network.cost_unit
        self._search = fragility.by_ratio if options.search == "ratio" else fragility.by_bisection
        self._lifter = lifting.PricedLifter(master.legs)
        super().__init__(master, options, start)
        self.lower = 0.0
        block = master.new_block()
        block.fragility = self.fragility = pyo.Var(domain=pyo.NonNegativeReals)
        block.objective = pyo.Objective(expr=block.fragility)
        block.within_target = pyo.Constraint(expr=master.model.nominal_cost <= target / self.unit)
        master.session.load(block)
        self._charges = Charges(master, self.fragility) if options.lift_scenarios else None

    def price(self, design: Design) -> Priced:
        if not fragility.meets(design, self.target):
            self.master.forbid(self.legs.seats(design))
            return Priced(design, math.inf, np.zeros(self.legs.count))
        found = self._search(self.adversary(design), self.target)
        if self.options.lift_scenarios:
            return Priced(design, found.upper, self._lifter.lift(design, found.shift, found.lower))
        return Priced(design, found.upper, lifting.as_found(self.legs, design, found.shift))

    def constrain(self, block: Any, scenario: Floats) -> None:
        shifted = np.flatnonzero(scenario).tolist()
        allowed = self._charges.total(shifted) if self._charges else len(shifted) * self.fragility
        cost = self.master.model.nominal_cost + self.extra_cost(block, scenario)
        block.held = pyo.Constraint(expr=cost - self.target / self.unit <= allowed)

    def propose(self, gap: float) -> Proposal[Priced]:
        if self.context.closed(self.lower, self.best.value):
            return Proposal(self.best, min(self.lower, self.best.value))
        if self._charges:
            self._charges.confine(self.lower / self.unit, self.best.value / self.unit)
        return super().propose(gap)


def solve(network: Network, options: SatisficingOptions, context: Context) -> Outcome:
    master = Master(Legs(network, options), context)
    nominal = cheapest(master, 0.0, context.remaining / 3)
    target, message = network.target, ""
    if target is None:
        target = network.usual_target(nominal.design.nominal_cost)
        if not nominal.finished:
            message = (
                f"The target {target:.10g} rests on the cheapest nominal plan found in time, "
                "which is not proved optimal. The bounds hold for that target."
            )
    if not fragility.meets(nominal.design, target) and not nominal.finished:
        nominal = cheapest(master, 0.0, context.remaining, nominal.design)
    if not fragility.meets(nominal.design, target):
        return _out_of_reach(nominal, target)

    game = SatisficingGame(master, options, nominal.design, target)
    game.add(game.best.scenario)
    settled = generate(game, context, loose_gap=0.05)
    best = game.best
    return Outcome(
        settled.status,
        objective=best.value,
        lower_bound=settled.lower_bound,
        upper_bound=best.value,
        plan=to_plan(best.design),
        criterion=CRITERION,
        message=message,
        details={
            "iterations": settled.iterations,
            "scenarios": len(game.scenarios),
            "target": target,
        },
    )


def _out_of_reach(nominal: Cheapest, target: float) -> Outcome:
    cost, stated = nominal.design.nominal_cost, f"The target {target:.10g}"
    if nominal.finished:
        message = f"{stated} is under the nominal optimum, {cost:.10g}. Raise it to at least that."
    elif nominal.bound is not None and nominal.bound > target:
        between = f"between {nominal.bound:.10g} and {cost:.10g}"
        message = f"{stated} is under the nominal optimum, which lies {between}."
    else:
        message = f"{stated} was not reached in time: the cheapest plan found costs {cost:.10g}."
        return Outcome("limit", lower_bound=0.0, criterion=CRITERION, message=message)
    return Outcome("infeasible", criterion=CRITERION, message=message)


RS = Method(
    "The plan whose cost passes `target` most slowly as travel times stray from nominal.",
    solve,
    SatisficingOptions,
)
