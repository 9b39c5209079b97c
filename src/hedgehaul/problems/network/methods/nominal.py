"""The deterministic problem: the least cost when every travel time is nominal."""

from dataclasses import dataclass

from hedgehaul.algorithms.context import Context
from hedgehaul.problems.method import Method, Outcome
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.design import Design, Dispatch
from hedgehaul.problems.network.methods.legs import Legs
from hedgehaul.problems.network.methods.master import Master
from hedgehaul.problems.network.methods.options import MasterOptions
from hedgehaul.problems.network.plan import to_plan
from hedgehaul.problems.network.windows import windows


@dataclass(frozen=True)
class Cheapest:
    design: Design
    bound: float | None
    finished: bool


def direct_design(network: Network) -> Design:
    """Every commodity alone on its fastest path, which a valid instance always allows."""
    every = range(len(network.commodities.names))
    dispatches = [Dispatch(arc, (k,)) for k in every for arc in windows(network, k).fastest_path]
    return Design(network, dispatches)


def cheapest(master: Master, gap: float, seconds: float, start: Design | None = None) -> Cheapest:
    start = start or direct_design(master.legs.unscaled)
    found = master.solve(start, gap, seconds)
    design = min([*found.designs, start], key=lambda design: design.nominal_cost)
    bound = None if found.bound is None else min(found.bound, design.nominal_cost)
    return Cheapest(design, bound, found.finished)


def solve(network: Network, options: MasterOptions, context: Context) -> Outcome:
    master = Master(Legs(network, options), context)
    found = cheapest(master, context.gap / (1 + context.gap), context.remaining)
    # The nominal scenario is one of those that a robust plan faces, so its optimum is a lower bound.
    return Outcome(
        "optimal" if found.finished else "limit",
        objective=found.design.nominal_cost,
        lower_bound=found.bound,
        plan=to_plan(found.design),
    )


NOMINAL = Method("The cheapest plan if every travel time is as expected.", solve, MasterOptions)
