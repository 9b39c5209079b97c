"""The deterministic problem: the least cost when every travel time is nominal."""

from hedgehaul.algorithms.context import Context
from hedgehaul.core.method import Method, Outcome, Status
from hedgehaul.problems.network.data import Network
from hedgehaul.problems.network.master.formulation import Formulation
from hedgehaul.problems.network.master.options import MasterOptions
from hedgehaul.problems.network.master.solving import settled
from hedgehaul.problems.network.plan import to_tables
from hedgehaul.problems.network.search.cheapest import cheapest
from hedgehaul.problems.network.search.heuristic import Heuristic


def solve(network: Network, options: MasterOptions, context: Context) -> Outcome:
    formulation = Formulation(network, options, context)
    heuristic = Heuristic(network, options, context)
    found = cheapest(formulation, heuristic, context.gap / (1 + context.gap))
    design = found.design
    bound = settled(found.bound, design.nominal_cost, design.rounding)
    status: Status = "optimal"
    if not found.finished and not context.closed(bound, design.nominal_cost):
        status = formulation.unproved(cut_short=True)
    # Nominal times are among those that a robust plan faces, so their optimum is a lower bound.
    return Outcome(
        status,
        objective=design.nominal_cost,
        lower_bound=bound,
        model_bound=bound,
        plan=to_tables(design),
        message="" if status == "optimal" else formulation.note,
    )


NOMINAL = Method("The cheapest plan if every travel time is as expected.", solve, MasterOptions)
