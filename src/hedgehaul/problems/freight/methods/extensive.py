"""The whole scenario tree as one MILP."""

import math
from decimal import Decimal

from pydantic import Field

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.master import solve_tree
from hedgehaul.algorithms.sddp.tree import tree_size, unroll
from hedgehaul.core.method import Skipped, Status
from hedgehaul.problems.freight.formulation import formulate
from hedgehaul.problems.freight.methods.common import RiskOptions, freight_method
from hedgehaul.problems.freight.model import Form
from hedgehaul.problems.freight.policy import ShippingPolicy
from hedgehaul.problems.freight.scaled import Scaled
from hedgehaul.problems.freight.solving import Answer

#: HiGHS starts with a heuristic that heeds no clock, and whose work grows with the model. It runs
#: only if the time left has this many seconds for each column, which is a few times what it takes.
_SECONDS_PER_COLUMN = 2e-4


class ExtensiveOptions(RiskOptions):
    max_columns: int = Field(1_000_000, ge=1, description="Refuse a model with more columns.")


def solve(scaled: Scaled, options: ExtensiveOptions, context: Context) -> Answer:
    problem = formulate(
        scaled.instance, Form(feasibility_inequalities=False), scaled.risk(options.risk)
    ).problem
    nodes, columns = tree_size(problem.stages)
    if columns > options.max_columns:
        raise Skipped(
            f"the tree has {_count(nodes)} nodes, which would take {_count(columns)} columns, and "
            f"max_columns is {options.max_columns:,}: use the method branch-and-sddp"
        )
    tree = unroll(problem.stages)
    hurried = context.solver == "highs" and _SECONDS_PER_COLUMN * columns > context.remaining
    heuristics = False if hurried else None
    solution, design, values = solve_tree(problem, tree, context, heuristics=heuristics)
    policy = None
    if design is not None:
        policy = ShippingPolicy(design, loads=[values[k] for k in tree.actions], risk=options.risk)
    status: Status = "optimal" if solution.status == "optimal" else "limit"
    details = {"nodes": float(nodes), "columns": float(columns)}
    return Answer(status, policy, solution.objective, solution.bound, details)


def _count(number: int) -> str:
    return f"{number:,}" if math.log10(number) < 12 else f"{Decimal(number):.2e}"


EXTENSIVE = freight_method(
    "The exact optimum of a small scenario tree, as one MILP.", solve, ExtensiveOptions
)
