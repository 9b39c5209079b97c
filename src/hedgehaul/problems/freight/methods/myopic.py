"""Contracts for the average year, and shipments that look no further than the stage."""

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.master import solve_tree
from hedgehaul.algorithms.sddp.tree import approximate_tree
from hedgehaul.problems.freight.data import Instance
from hedgehaul.problems.freight.formulation import formulate
from hedgehaul.problems.freight.model import Form
from hedgehaul.problems.freight.plan import contracts
from hedgehaul.problems.freight.policy import Rule
from hedgehaul.problems.method import Method, Options, Outcome


def solve(instance: Instance, options: Options, context: Context) -> Outcome:
    """By Jensen's inequality the average year's optimum is also a lower bound."""
    problem = formulate(instance, Form(safeguards=False)).problem
    solution, design, _ = solve_tree(problem, approximate_tree(problem.stages, ()), context)
    if design is None:
        design = np.zeros(len(instance.bids.names))
    rule = Rule(design, cuts=[np.zeros((0, 1 + len(stage.outgoing))) for stage in problem.stages])
    return Outcome(
        "optimal" if solution.status == "optimal" else "limit",
        solution.objective,
        solution.bound,
        plan=contracts(instance, design),
        policy=rule.arrays(),
    )


MYOPIC = Method("A benchmark (BM2): contracts for mean demand, shipments without foresight.", solve)
