"""The choice of the design, against cuts and a tree that bound the stages' cost from below."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.matrices import one_hot
from hedgehaul.algorithms.sddp.cuts import CutPool
from hedgehaul.algorithms.sddp.program import TOLERANCE, UNRESOLVED, Multistage
from hedgehaul.algorithms.sddp.tree import Tree
from hedgehaul.algorithms.sddp.worker import Pass
from hedgehaul.algorithms.timing import solve_to_limit
from hedgehaul.solver.session import Session
from hedgehaul.solver.solution import Floats, Solution

#: A cut stays in the LP while it is idle for this many solves: nearby nodes need the same cuts.
_IDLE_SOLVES = 30
#: The design jumps between solves, so several violated cuts are loaded at once.
_CUTS_A_ROUND = 8
#: The master gets one cut a pass, and needs them at every node, so it keeps more than a stage.
_MOST_CUTS = 20_000


class Choice(NamedTuple):
    """A design, and a proved bound on the total cost of every design that was allowed."""

    design: Floats
    bound: float


def _design_session(problem: Multistage, context: Context, name: str) -> Session:
    """A MILP whose columns are the design's amounts and then whether each is chosen."""
    design, model = problem.design, pyo.ConcreteModel(name=name)
    items = range(len(design.costs))
    model.amount = pyo.Var(items, bounds=lambda _, k: (0, design.maximum[k]))
    model.chosen = pyo.Var(items, domain=pyo.Binary)
    ranged = np.flatnonzero(design.minimum).tolist()
    model.at_least_minimum = pyo.Constraint(
        ranged, rule=lambda m, k: m.amount[k] >= design.minimum[k] * m.chosen[k]
    )
    model.only_if_chosen = pyo.Constraint(
        ranged, rule=lambda m, k: m.amount[k] <= design.maximum[k] * m.chosen[k]
    )
    model.cost = pyo.Objective(expr=sum(design.costs[k] * model.amount[k] for k in items))
    return context.session(model)


def _add_tree(
    session: Session, problem: Multistage, tree: Tree, costs: Floats, context: Context
) -> int:
    """Add a tree to a session that starts with the design's amounts. Returns its first column."""
    first, size = session.column_count, len(problem.design.costs)
    amounts = one_hot(np.arange(size, dtype=np.int32), first)
    # A large tree's names take much memory, so they are made only if models are to be written.
    columns, rows = tree.names() if context.setup.models else ([], [])
    session.add_columns(costs, tree.lower, tree.upper, names=columns)
    shift = tree.on_state @ problem.initial
    link = tree.on_state @ sparse.csr_array(problem.initial_by_design) @ amounts
    session.add_rows(
        sparse.hstack([link, tree.matrix]), tree.row_lower - shift, tree.row_upper - shift, rows
    )
    limited = one_hot(tree.limited, len(costs))
    names = [f"limit_of_{columns[k]}" for k in tree.limited] if columns else []
    session.add_rows(sparse.hstack([-tree.limits @ amounts, limited]), -np.inf, 0.0, names)
    return first


def solve_tree(
    problem: Multistage,
    tree: Tree,
    context: Context,
    start: Floats | None = None,
    node_limit: int | None = None,
    excluded: Sequence[Floats] = (),
    heuristics: bool | None = None,
) -> tuple[Solution, Floats | None, Floats]:
    """The design and the tree as one MILP: how it ended, the design if any, the tree's columns.

    Among the items with a minimum, it makes another choice than each `excluded` design.
    """
    session, size = _design_session(problem, context, "tree"), len(problem.design.costs)
    session.add_columns([tree.offset], 1.0, 1.0, names=["constant"])
    first = _add_tree(session, problem, tree, tree.costs, context)
    for number, other in enumerate(excluded):
        signs = np.where(other > 0, -1.0, 1.0) * (problem.design.minimum > 0)
        row = np.concatenate([np.zeros(size), signs])
        session.add_rows([row], 1 - (signs < 0).sum(), np.inf, [f"another_choice[{number}]"])
    session.configure(node_limit=node_limit, heuristics=heuristics)
    if start is not None:
        session.set_start(size + np.arange(size), (start > 0).astype(float))
    solution = solve_to_limit(session, context, context.gap)
    if solution.objective is None:
        return solution, None, np.zeros(0)
    values = session.values()
    design = problem.design
    amounts = design.rounded(values[:size])
    # A choice that is only nearly whole can let an amount out of its range. And a MILP may fix an
    # amount at either end of a tiny range, which an LP's finer tolerance tells apart.
    tiny = (amounts > design.minimum) & (design.maximum - design.minimum < UNRESOLVED)
    if tiny.any() or not np.allclose(amounts, values[:size], rtol=0, atol=TOLERANCE):
        taken = (amounts > 0) | (design.minimum == 0)
        session.set_integer(size + np.arange(size), False)
        session.set_bounds(size + np.arange(size), taken, taken)
        if (fixed := session.solve()).status != "optimal":
            raise session.failure("the tree's LP for the rounded design", fixed)
        solution, values = solution._replace(objective=fixed.objective), session.values()
    return solution, design.rounded(values[:size]), values[first:]


class Master:
    """An LP over the design within given bounds; with `integer`, also the MILP over its ranges."""

    def __init__(
        self, problem: Multistage, context: Context, tree: Tree | None, integer: bool = False
    ) -> None:
        design = problem.design
        self._context = context
        self._amounts = np.arange(len(design.costs), dtype=np.int32)
        self._chosen = self._amounts + len(design.costs)
        self._design = design
        #: Called after new cuts, which is often enough to show progress and to save it.
        self.on_cuts: Callable[[], None] = lambda: None
        if integer:
            self._session = session = _design_session(problem, context, "master")
            session.set_integer(self._chosen, False)
        else:
            self._session = session = context.session(None, threads=1)
            session.configure(algorithm="dual", presolve=False, short_resolves=True)
            names = [f"amount[{k}]" for k in self._amounts]
            session.add_columns(design.costs, 0.0, design.maximum, names=names)
        future = int(session.add_columns([1.0], problem.floor, np.inf, names=["cost_to_go"])[0])
        if tree is not None:
            _add_tree(session, problem, tree, np.zeros(len(tree.costs)), context)
            above = np.concatenate([np.zeros(future), [1.0], -tree.costs])
            session.add_rows([above], tree.offset, np.inf, ["above_tree"])
        named = bool(context.setup.models)
        self.cuts = CutPool(session, future, self._amounts, 0, _MOST_CUTS, named)

    def add_cuts(self, passes: Sequence[Pass]) -> None:
        self.cuts.add(np.array([done.cut for done in passes]))
        self.on_cuts()

    def estimate(self, design: Floats) -> float:
        """The cuts' bound on the total cost of one design."""
        return float(self._design.costs @ design) + self.cuts.height(design)

    def solve(self, lower: Floats, upper: Floats) -> Choice | None:
        """The best amounts within these bounds, whatever their ranges. None if time runs out."""
        session = self._session
        self.cuts.unload(_IDLE_SOLVES)
        session.set_bounds(self._amounts, lower, upper)
        solution = self._solve()
        if solution.status not in ("optimal", "limit"):
            session.restart()
            solution = self._solve()
        if solution.status == "limit":
            return None
        if solution.bound is None:
            raise session.failure("the master LP", solution)
        self.cuts.mark(session.duals())
        return Choice(np.clip(self.cuts.values[self._amounts], lower, upper), solution.bound)

    def solve_milp(self, time_limit: float, start: Floats) -> Choice:
        """The best allowed design found in the time; `start`, an allowed one, if none is."""
        session, design = self._session, self._design
        self.cuts.load_all()
        session.set_bounds(self._amounts, 0.0, design.maximum)
        session.set_integer(self._chosen, True)
        session.set_start(self._chosen, (start > 0).astype(float))
        solution = solve_to_limit(session, self._context, self._context.gap, time_limit)
        found = start if solution.objective is None else session.values()[self._amounts]
        session.set_integer(self._chosen, False)
        return Choice(design.rounded(found), -np.inf if solution.bound is None else solution.bound)

    def _solve(self) -> Solution:
        return self.cuts.solve(self._context.remaining, batch=_CUTS_A_ROUND)
