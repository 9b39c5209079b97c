"""One stage's LP, alive in a solver."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.matrices import one_hot
from hedgehaul.algorithms.scaling import least_positive
from hedgehaul.algorithms.sddp.cuts import CutPool
from hedgehaul.algorithms.sddp.program import TOLERANCE, Program
from hedgehaul.algorithms.sddp.tree import Tree
from hedgehaul.solver.solution import Floats

# A state can lie a tolerance outside what the stage before allowed. Each retry is cold, and moves
# the rows that the state enters apart by this share of its part in them. That is a relaxation at
# every state, so its cuts stay valid.
_RETRY_SLACK = (0.0, 1e-9, 1e-8, 1e-7, 1e-6)
# Cuts stay in the LP until they have been idle for this many rounds of all scenarios.
_IDLE_ROUNDS = 3
# Ties are broken by costs well above the solver's tolerance, and well under any real cost.
_LEAST_TIE_COST, _MOST_TIE_COST, _TIE_SHARE = 10 * TOLERANCE, 1000 * TOLERANCE, 0.01


class Step(NamedTuple):
    """A stage's solution: its own cost, the estimate of what follows, and every column."""

    cost: float
    future: float
    state: Floats
    values: Floats


class Tangents(NamedTuple):
    """By scenario: its solution, its cost with all that follows, and the cut that meets it."""

    steps: list[Step]
    values: Floats
    cuts: Floats


def irregular(count: int) -> Floats:
    """Fixed numbers from 0 to 1. Square roots leave no pattern in which their sums could tie."""
    return (1000 * np.sqrt(np.arange(count) + 0.5)) % 1


def tie_costs(stage: Program) -> Floats:
    """Tiny costs on the actions, which leave one best solution, from any basis or solver."""
    size = np.clip(_TIE_SHARE * least_positive(stage.costs), _LEAST_TIE_COST, _MOST_TIE_COST)
    return size * (1 + irregular(len(stage.actions)))


class StageSolver:
    """Solves a stage for any state, with cuts for the cost of what follows.

    The cuts are those of one Markov state, so it serves the scenarios that lead there. `lookahead`
    is a second lower bound on that cost, held in the LP itself.
    """

    def __init__(
        self, program: Program, context: Context, floor: float, lookahead: Tree | None = None
    ) -> None:
        self.program = program
        self.session = session = context.session(None, threads=1)
        session.configure(algorithm="dual", presolve=False, short_resolves=True)
        session.add_columns(program.costs, program.lower, program.upper, names=program.column_names)
        self._future = int(session.add_columns([1.0], floor, np.inf, names=["cost_to_go"])[0])
        session.add_rows(program.matrix, program.row_lower, program.row_upper, program.row_names)
        self._limited, self._limits = program.limited, program.limits
        if lookahead is not None:
            self._attach(lookahead, named=bool(context.setup.models))
        self._limits_transposed = self._limits.T.tocsr()
        touched = np.diff(program.on_state.indptr) + np.diff(program.on_noise.indptr)
        self._rows = rows = np.flatnonzero(touched).astype(np.int32)
        self._row_lower, self._row_upper = program.row_lower[rows], program.row_upper[rows]
        self._on_state = program.on_state[rows].toarray()
        self._shifts = np.ascontiguousarray((program.on_noise[rows] @ program.outcomes.T).T)
        self._tie_costs = tie_costs(program)
        self._costs, self._scenario = program.costs.copy(), -1
        if (entries := program.added_entries) is not None:
            self._last_row = program.matrix[[-1]].toarray()[0, entries.columns]
        self._design = np.full(program.limits.shape[1], np.nan)
        self._recent = np.zeros((0, len(program.outgoing)))
        named = bool(context.setup.models)
        self.cuts = CutPool(session, self._future, program.outgoing, len(self._design), named=named)

    def set_design(self, design: Floats) -> None:
        if not np.array_equal(design, self._design):
            self._design = design
            self.session.set_bounds(self._limited, 0.0, np.maximum(self._limits @ design, 0.0))
            self.cuts.set_design(design)
            self.cuts.anticipate(self._recent)

    def solve(self, state: Floats, scenario: int, noise: Floats | None = None) -> Step:
        """`noise` replaces the scenario's own."""
        self._enter(scenario)
        own = self._shifts[scenario] if noise is None else self.program.on_noise @ noise
        shift = self._on_state @ state + (own if noise is None else own[self._rows])
        lower, upper = self._row_lower - shift, self._row_upper - shift
        return self._solve(state, lower, upper, scenario if noise is None else None)

    def break_ties(self, on: bool) -> None:
        """A policy does, and so does training where it must visit the states that a policy will."""
        actions = self.program.actions
        self._costs[actions] = self.program.costs[actions] + on * self._tie_costs
        self.session.set_costs(actions, self._costs[actions])
        self._scenario = -1

    def tangents(self, state: Floats, scenarios: list[int]) -> Tangents:
        session, steps, duals, reduced = self.session, [], [], []
        self.cuts.unload(_IDLE_ROUNDS * (len(scenarios) + 1))
        shifts = self._on_state @ state + self._shifts[scenarios]
        sides = zip(scenarios, self._row_lower - shifts, self._row_upper - shifts, strict=True)
        for scenario, lower, upper in sides:
            self._enter(scenario)
            steps.append(self._solve(state, lower, upper, scenario))
            duals.append(session.duals())
            reduced.append(session.reduced_costs())
        by_rows = np.zeros((len(steps), len(duals[-1])))  # A cut loaded later has the dual 0.
        for row, own in zip(by_rows, duals, strict=True):
            row[: len(own)] = own
        self._recent = np.array([step.state for step in steps])
        values = np.array([step.cost + step.future for step in steps])
        values -= self.cuts.overstatement(by_rows, self._recent)
        by_state = -by_rows[:, self._rows] @ self._on_state
        by_limits = np.minimum(np.array(reduced)[:, self._limited], 0.0)
        by_design = (self._limits_transposed @ by_limits.T).T + self.cuts.design_slopes(by_rows)
        constants = values - by_state @ state - by_design @ self._design
        return Tangents(steps, values, np.column_stack([constants, by_state, by_design]))

    def _enter(self, scenario: int) -> None:
        """Set what differs by scenario, but for the right-hand side."""
        if scenario == self._scenario:
            return
        program, session, self._scenario = self.program, self.session, scenario
        if (costs := program.added_costs) is not None:
            session.set_costs(costs.columns, self._costs[costs.columns] + costs.values[scenario])
        if (uppers := program.uppers) is not None:
            session.set_bounds(uppers.columns, 0.0, uppers.values[scenario])
        if (entries := program.added_entries) is not None:
            values = self._last_row + entries.values[scenario]
            for column, value in zip(entries.columns.tolist(), values.tolist(), strict=True):
                session.set_coefficient(len(program.row_lower) - 1, column, value)

    def _solve(self, state: Floats, lower: Floats, upper: Floats, scenario: int | None) -> Step:
        self.session.set_row_bounds(self._rows, lower, upper)
        solution = self.cuts.solve()
        for share in _RETRY_SLACK:
            if solution.status == "optimal":
                break
            slack = share * (np.abs(self._on_state) @ (1 + np.abs(state)))
            self.session.set_row_bounds(self._rows, lower - slack, upper + slack)
            self.session.restart()
            solution = self.cuts.solve()
        if solution.status != "optimal" or solution.objective is None:
            names = self.program.scenarios
            case = "the given outcome" if scenario is None else f"scenario {names[scenario]}"
            raise self.session.failure(f"the LP of {self.program.name} in {case}", solution)
        values = self.cuts.values
        future = values[self._future]
        cost = solution.objective + self.program.offset - future
        if self.program.added_offsets is not None:
            cost += self.program.added_offsets[self._scenario]
        return Step(cost, future, values[self.program.outgoing], values)

    def _attach(self, tree: Tree, named: bool) -> None:
        session, first = self.session, self.session.column_count
        columns, rows = tree.names() if named else ([], [])
        session.add_columns(np.zeros(len(tree.costs)), tree.lower, tree.upper, names=columns)
        link = tree.on_state @ one_hot(self.program.outgoing, first)
        session.add_rows(sparse.hstack([link, tree.matrix]), tree.row_lower, tree.row_upper, rows)
        above = np.concatenate([np.zeros(self._future), [1.0], -tree.costs])
        session.add_rows([above], tree.offset, np.inf, ["above_tree"])
        self._limited = np.concatenate([self._limited, first + tree.limited])
        self._limits = sparse.csr_array(sparse.vstack([self._limits, tree.limits]))
