"""Model RO by Algorithm 1: the least worst-case cost within the budget of shifts."""

from typing import Any

import pyomo.environ as pyo

from hedgehaul.algorithms.ccg import generate
from hedgehaul.algorithms.context import Context
from hedgehaul.problems.method import Method, Outcome
from hedgehaul.problems.network.data import Floats, Network
from hedgehaul.problems.network.design import Design
from hedgehaul.problems.network.methods import lifting
from hedgehaul.problems.network.methods.game import NetworkGame, Priced
from hedgehaul.problems.network.methods.legs import Legs
from hedgehaul.problems.network.methods.master import Master
from hedgehaul.problems.network.methods.nominal import direct_design
from hedgehaul.problems.network.methods.options import RobustOptions
from hedgehaul.problems.network.plan import to_plan


class RobustGame(NetworkGame):
    def __init__(self, master: Master, options: RobustOptions, start: Design) -> None:
        super().__init__(master, options, start)
        block = master.new_block()
        block.worst_extra = self.worst_extra = pyo.Var(domain=pyo.NonNegativeReals)
        block.objective = pyo.Objective(expr=master.model.nominal_cost + block.worst_extra)
        master.session.load(block)

    def price(self, design: Design) -> Priced:
        worst = self.adversary(design).worst(budget=design.network.budget)
        lift = lifting.within_budget if self.options.lift_scenarios else lifting.as_found
        return Priced(design, worst.bound, lift(self.legs, design, worst.shift))

    def constrain(self, block: Any, scenario: Floats) -> None:
        extra = self.extra_cost(block, scenario, self.legs.network.budget)
        block.worst = pyo.Constraint(expr=self.worst_extra >= extra)


def solve(network: Network, options: RobustOptions, context: Context) -> Outcome:
    game = RobustGame(Master(Legs(network, options), context), options, direct_design(network))
    settled = generate(game, context, loose_gap=0.01)
    best = game.best
    return Outcome(
        settled.status,
        objective=best.value,
        lower_bound=settled.lower_bound,
        upper_bound=best.value,
        plan=to_plan(best.design),
        details={"iterations": settled.iterations, "scenarios": len(game.scenarios)},
    )


RO = Method(
    "The plan with the least worst-case cost when up to `budget` dispatches run slow or fast.",
    solve,
    RobustOptions,
)
