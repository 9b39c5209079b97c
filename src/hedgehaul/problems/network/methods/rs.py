"""Model RS, robust satisficing: the least fragility with which a cost target can be held."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.method import Method, Outcome
from hedgehaul.problems.network import fragility
from hedgehaul.problems.network.data import Floats, Network
from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.fragility import CRITERION
from hedgehaul.problems.network.methods import lifting
from hedgehaul.problems.network.methods.charges import Charges
from hedgehaul.problems.network.methods.cheapest import Cheapest, Target, cheapest
from hedgehaul.problems.network.methods.exposure import exposure
from hedgehaul.problems.network.methods.game import NetworkGame, Priced
from hedgehaul.problems.network.methods.legs import Legs
from hedgehaul.problems.network.methods.master import Master
from hedgehaul.problems.network.methods.options import RobustOptions
from hedgehaul.problems.network.methods.workshop import Workshop

NOMINAL_SHARE = 0.5  # of the time left, for the nominal optimum that sets the usual target


class SatisficingOptions(RobustOptions):
    search: Literal["ratio", "bisection"] = Field(
        default="ratio",
        description="How a plan's fragility is found: Dinkelbach's ratio iteration or bisection.",
    )


class SatisficingGame(NetworkGame):
    def __init__(self, workshop: Workshop, options: SatisficingOptions, target: Target) -> None:
        super().__init__(workshop, options)
        self.target, self._unit = target, workshop.network.cost_unit
        self._search = fragility.by_ratio if options.search == "ratio" else fragility.by_bisection
        self._charges: Charges | None = None
        self._guaranteed: tuple[Priced, float] | None = None

    def estimate(self, nominal_cost: float, harms: Floats) -> tuple[float, float]:
        excess = nominal_cost + np.cumsum(harms) - self.target.value
        ratio = max(float((excess / np.arange(1, len(harms) + 1)).max()), 0.0)
        return (ratio if nominal_cost <= self.target.value else math.inf), ratio

    def price(self, design: Design) -> Priced:
        if not fragility.meets(design, self.target.value):
            return Priced(design, math.inf, np.zeros(len(design.dispatches)))
        found = self._search(self.adversary(design), self.target.value)
        return Priced(design, found.upper, found.shift)

    def guarantee(self) -> float:
        """While the target is not proved, the fragility at the least that it may be."""
        best, least = self.best, self.target.least
        if self.target.proved:
            return best.value
        if not fragility.meets(best.design, least):
            return math.inf
        if self._guaranteed is None or self._guaranteed[0] is not best:
            self._guaranteed = best, self._search(self.adversary(best.design), least).upper
        return self._guaranteed[1]

    def scenario(self, legs: Legs, priced: Priced) -> Floats:
        if self.options.lift_scenarios and priced.shift.any():
            return self._lifter.lift(priced.design, priced.shift, priced.value)
        return lifting.as_found(legs, priced.design, priced.shift)

    def prepare(self, master: Master) -> None:
        options, nominal_cost = self.options, master.model.nominal_cost
        target = self.target.value / self._unit
        self._lifter = lifting.PricedLifter(master.legs)
        master.accepts = lambda design: fragility.meets(design, self.target.value)
        block = master.new_block()
        block.fragility = self._fragility = pyo.Var(domain=pyo.NonNegativeReals)
        block.objective = pyo.Objective(expr=block.fragility)
        block.within_target = pyo.Constraint(expr=nominal_cost <= target)
        master.session.load(block)
        if options.lift_scenarios or options.exposure_bound:
            self._charges = Charges(master, self._fragility)
            if (
                options.exposure_bound
                and self.workshop.master_seconds > 2 * master.building_seconds
            ):
                block = master.new_block()
                gain = exposure(master.legs, master.model, block, self._charges, chains=True)
                block.held = pyo.Constraint(expr=nominal_cost + gain <= target)
                master.session.load(block)

    def confine(self) -> None:
        if self._charges is not None:
            self._charges.confine(self.lower / self._unit, self.best.value / self._unit)

    def constrain(self, master: Master, block: Any, scenario: Floats) -> None:
        shifted = np.flatnonzero(scenario).tolist()
        allowed = self._charges.total(shifted) if self._charges else len(shifted) * self._fragility
        cost = master.model.nominal_cost + self.extra_cost(block, scenario)
        block.held = pyo.Constraint(expr=cost - self.target.value / self._unit <= allowed)


def solve(network: Network, options: SatisficingOptions, context: Context) -> Outcome:
    workshop = Workshop(network, options, context)
    nominal = Cheapest(workshop.first_design(), workshop.floor, False)
    if network.target is None:
        nominal = cheapest(workshop, nominal.design, 0.0, NOMINAL_SHARE * context.remaining)
    elif not fragility.meets(nominal.design, network.target):
        nominal = cheapest(workshop, nominal.design, 0.0, context.remaining)
    target = nominal.target
    if not fragility.meets(nominal.design, target.value):
        return _out_of_reach(nominal, target.value)

    game = SatisficingGame(workshop, options, target)
    starts = [nominal.design, workshop.first_design(game.estimate, nominal.design)]
    outcome = game.play(starts, loose_gap=0.05)
    doubt = (
        f"The nominal optimum was not proved in time, so the target, taken as {target.value:.10g}, "
        f"may be as low as {target.least:.10g}. Give the instance a target to settle it. "
    )
    return replace(
        outcome,
        status="limit" if outcome.status == "feasible" and not target.proved else outcome.status,
        criterion=CRITERION,
        policy={"target": np.array([target.value])},
        message=(("" if target.proved else doubt) + outcome.message).strip(),
        details={**outcome.details, "target": target.value},
    )


def _out_of_reach(nominal: Cheapest, target: float) -> Outcome:
    cost, stated = nominal.design.nominal_cost, f"The target {target:.10g}"
    if nominal.finished:
        message = f"{stated} is under the nominal optimum, {cost:.10g}. Raise it to at least that."
    elif nominal.bound > target:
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
