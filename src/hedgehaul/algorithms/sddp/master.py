"""The choice of the design, against cuts and a tree that bound the stages' cost from below."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.chain import Pass
from hedgehaul.algorithms.sddp.envelope import Envelope
from hedgehaul.algorithms.sddp.program import Multistage
from hedgehaul.algorithms.sddp.tree import Tree, picker
from hedgehaul.solver.session import Session
from hedgehaul.solver.solution import Floats, Solution, SolverError

_IDLE_SOLVES = 30


class Choice(NamedTuple):
    """A design, and a proved bound on the total cost of every design that was allowed."""

    design: Floats
    bound: float


def _design_session(problem: Multistage, context: Context) -> Session:
    """A MILP whose columns are the design's amounts and then whether each is chosen."""
    design, model = problem.design, pyo.ConcreteModel()
    items = range(len(design.costs))
    model.amount = pyo.Var(items, bounds=lambda _, k: (0, design.maximum[k]))
    model.chosen = pyo.Var(items, domain=pyo.Binary)
    model.enough = pyo.Constraint(
        items, rule=lambda m, k: m.amount[k] >= design.minimum[k] * m.chosen[k]
    )
    model.within = pyo.Constraint(
        items, rule=lambda m, k: m.amount[k] <= design.maximum[k] * m.chosen[k]
    )
    model.cost = pyo.Objective(expr=sum(design.costs[k] * model.amount[k] for k in items))
    return context.session(model)


def _add_tree(session: Session, problem: Multistage, tree: Tree, costs: Floats) -> int:
    """Add a tree to a session that starts with the design's amounts. Returns its first column."""
    first, size = session.column_count, len(problem.design.costs)
    amounts = picker(np.arange(size, dtype=np.int32), first)
    session.add_columns(costs, tree.lower, tree.upper)
    shift = tree.on_state @ problem.initial
    link = tree.on_state @ sparse.csr_array(problem.initial_by_design) @ amounts
    session.add_rows(
        sparse.hstack([link, tree.matrix]), tree.row_lower - shift, tree.row_upper - shift
    )
    limited = picker(tree.limited, len(costs))
    session.add_rows(sparse.hstack([-tree.limits @ amounts, limited]), -np.inf, 0.0)
    return first


def solve_tree(
    problem: Multistage, tree: Tree, context: Context
) -> tuple[Solution, Floats | None, Floats]:
    """The design and the tree as one MILP: how it ended, the design if any, the tree's columns."""
    session, size = _design_session(problem, context), len(problem.design.costs)
    session.add_columns([tree.offset], 1.0, 1.0)
    first = _add_tree(session, problem, tree, tree.costs)
    solution = session.solve(context.remaining, context.gap)
    if solution.status not in ("optimal", "limit"):
        raise SolverError(f"the tree's MILP ended as {solution.status}")
    if solution.objective is None:
        return solution, None, np.zeros(0)
    values = session.values()
    design = problem.design.rounded(values[:size])
    if not np.allclose(design, values[:size], rtol=1e-7, atol=1e-5):
        # A large maximum let an amount through on a choice that is only nearly zero.
        session.set_integer(size + np.arange(size), False)
        session.set_bounds(np.arange(size), design, design)
        if (objective := session.solve().objective) is None:
            raise SolverError("the tree's LP failed for the rounded design")
        solution, values = solution._replace(objective=objective), session.values()
    return solution, design, values[first:]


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
        self.on_learn: Callable[[], None] = lambda: None
        if integer:
            self._session = session = _design_session(problem, context)
            session.set_integer(self._chosen, False)
        else:
            self._session = session = context.session(None, threads=1)
            session.configure(algorithm="dual", presolve=False, short_resolves=True)
            session.add_columns(design.costs, 0.0, design.maximum)
        future = int(session.add_columns([1.0], problem.floor, np.inf)[0])
        if tree is not None:
            _add_tree(session, problem, tree, np.zeros(len(tree.costs)))
            above = np.concatenate([np.zeros(future), [1.0], -tree.costs])
            session.add_rows([above], tree.offset, np.inf)
        self.envelope = Envelope(session, future, self._amounts, 0, capacity=20_000)

    def learn(self, passes: Sequence[Pass]) -> None:
        self.envelope.add(np.array([done.cut for done in passes]))
        self.on_learn()

    def estimate(self, design: Floats) -> float:
        """The cuts' bound on the total cost of one design."""
        return float(self._design.costs @ design) + self.envelope.height(design)

    def solve(self, lower: Floats, upper: Floats) -> Choice | None:
        """The best amounts within these bounds, whatever their ranges. None if time runs out."""
        session = self._session
        self.envelope.unload(_IDLE_SOLVES)
        session.set_bounds(self._amounts, lower, upper)
        solution = self._solve()
        if solution.status not in ("optimal", "limit"):
            session.restart()
            solution = self._solve()
        if solution.status == "limit":
            return None
        if solution.bound is None:
            raise SolverError(f"the master LP ended as {solution.status}, warm and cold")
        self.envelope.mark(session.duals())
        return Choice(np.clip(self.envelope.values[self._amounts], lower, upper), solution.bound)

    def solve_milp(self, time_limit: float, start: Floats) -> Choice:
        """The best allowed design found in the time; `start`, an allowed one, if none is."""
        session, design = self._session, self._design
        self.envelope.load_all()
        session.set_bounds(self._amounts, 0.0, design.maximum)
        session.set_integer(self._chosen, True)
        session.set_start(self._chosen, (start > 0).astype(float))
        solution = session.solve(min(time_limit, self._context.remaining), self._context.gap)
        if solution.status not in ("optimal", "limit"):
            raise SolverError(f"the master MILP ended as {solution.status}")
        found = start if solution.objective is None else session.values()[self._amounts]
        session.set_integer(self._chosen, False)
        return Choice(design.rounded(found), -np.inf if solution.bound is None else solution.bound)

    def _solve(self) -> Solution:
        return self.envelope.solve(self._context.remaining, batch=8)
