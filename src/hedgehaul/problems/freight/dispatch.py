"""Applying a rule: from stock and cargo under way to the loads of a stage's departures."""

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.chain import open_stage
from hedgehaul.algorithms.sddp.stage import StageSolver
from hedgehaul.problems.freight.data import Instance, Integers
from hedgehaul.problems.freight.formulation import formulate
from hedgehaul.problems.freight.ledger import Position
from hedgehaul.problems.freight.model import Form
from hedgehaul.problems.freight.policy import Rule
from hedgehaul.solver.solution import Floats


class Dispatcher:
    """Each call opens a solver of its own, so calls may run in any order and on any thread.

    With `spill` it also copes with positions from which a customer must overflow.
    """

    def __init__(self, instance: Instance, rule: Rule, context: Context, spill: bool = False):
        assert rule.cuts is not None
        self._rule, self._cuts, self._context = rule, rule.cuts, context
        self.formulation = formulate(instance, Form(rule.charge_ahead, spill=spill), rule.risk)

    def in_scenarios(self, number: int, position: Position, scenarios: Integers) -> Floats:
        """The loads for each case of the position, in that case's scenario."""
        solver = self._open(number)
        actions = solver.program.actions
        cases = np.column_stack([scenarios, self._states(number, position)])
        # Sorted cases are alike, so each starts from a good basis, and equal ones are solved once.
        _, first, copies = np.unique(cases.round(9), return_index=True, return_inverse=True, axis=0)
        loads = np.empty((len(first), len(actions)))
        for k, case in enumerate(first):
            loads[k] = solver.solve(cases[case, 1:], scenarios[case]).values[actions]
            if k % 8 == 0:
                solver.envelope.mark(solver.session.duals())
                solver.envelope.unload(idle=64)
        return loads[copies.ravel()]

    def for_volumes(self, number: int, position: Position, volumes: Floats) -> Floats:
        """The loads for a position of one case, given `volumes[site, period in the stage]`."""
        solver = self._open(number)
        step = solver.solve_for(self._states(number, position)[0], volumes.ravel())
        return step.values[solver.program.actions]

    def _states(self, number: int, position: Position) -> Floats:
        states = self.formulation.layouts[number].states(position.stock, position.due)
        if self._rule.risk is None:
            return states
        return np.column_stack([states, position.spent - self._rule.design[-1]])

    def _open(self, number: int) -> StageSolver:
        rule = self._rule
        solver = open_stage(self.formulation.problem, number, self._context, rule.lookahead)
        solver.envelope.add(np.pad(self._cuts[number], ((0, 0), (0, len(rule.design)))))
        solver.set_design(rule.design)
        return solver
