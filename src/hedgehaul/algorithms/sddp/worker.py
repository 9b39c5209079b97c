"""One thread's solvers for every stage, and the passes of SDDP along them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.program import Multistage
from hedgehaul.algorithms.sddp.stage import StageSolver, Step, tie_costs
from hedgehaul.algorithms.sddp.tree import approximate_tree
from hedgehaul.solver.solution import Floats

#: A cut that gains less than this share of the cost-to-go only repeats one in the pool.
_GAIN = 1e-9
#: States that agree to this many decimals are solved once.
DECIMALS = 9


class Pass(NamedTuple):
    """What a pass learnt of one design.

    `lower` is a proved bound on the design's total cost, and `cut` a bound on the stages' cost at
    every design. `error` is how far the cuts fell short of the cost along the way: its mean over
    passes estimates what the policy costs above `lower`.
    """

    design: Floats
    lower: float
    error: float
    cut: Floats


class TreePass(NamedTuple):
    """The exact cost of a policy over the whole tree, with its actions at every node."""

    cost: float
    actions: list[Floats]


class Expectation(NamedTuple):
    """What a stage costs from one state on, with the solution in each scenario that can happen.

    `cuts` has the (value, cut) of that state's Markov state, and of every other whose scenarios are
    among these.
    """

    steps: dict[int, Step]
    cuts: dict[int, tuple[float, Floats]]


def open_stage(
    problem: Multistage,
    number: int,
    markov: int,
    context: Context,
    lookahead: Sequence[int] | None = None,
) -> StageSolver:
    """For the scenarios that lead to this Markov state.

    `lookahead` gives the branching of an approximate tree for the stages that follow.
    """
    later, tree = problem.stages[number + 1 :], None
    if later and lookahead is not None:
        tree = approximate_tree(later, lookahead, problem.chain.chances[number + 1][markov])
    return StageSolver(problem.stages[number], context, problem.floor if later else 0.0, tree)


class Worker:
    """`stages[stage][markov state]` are its solvers, by the Markov state that they lead to.

    `fresh` lists the (stage, Markov state, cut) that are not yet shared.
    """

    def __init__(
        self, problem: Multistage, context: Context, lookahead: Sequence[int] | None = None
    ) -> None:
        self.problem, self._chain = problem, problem.chain
        self.stages = [
            [open_stage(problem, number, k, context, lookahead) for k in range(states.max() + 1)]
            for number, states in enumerate(problem.chain.leads_to)
        ]
        self.solvers = [solver for stage in self.stages for solver in stage]
        self.design = np.zeros(len(problem.design.costs))
        self.fresh: list[tuple[int, int, Floats]] = []

    def set_design(self, design: Floats) -> None:
        self.design = design
        for solver in self.solvers:
            solver.set_design(design)

    def run(self, design: Floats, path: Sequence[int], break_ties: bool) -> Pass:
        """Go forward along a path of scenarios, and back with a cut for each stage."""
        self.set_design(design)
        state, met = self.problem.start(design), []
        for number, scenario in enumerate(path[:-1]):
            state = self.step(number, state, scenario, break_ties).state
            met.append((number, int(self._chain.leads_to[number][scenario]), state))
        gains = [self.refine(*each)[1] for each in reversed(met)]
        return self.first_cut()._replace(error=sum(gains))

    def step(self, number: int, state: Floats, scenario: int, break_ties: bool) -> Step:
        solver = self.stages[number][self._chain.leads_to[number][scenario]]
        if not break_ties:
            return solver.solve(state, scenario)
        solver.break_ties(True)
        step = solver.solve(state, scenario)
        solver.break_ties(False)
        return step

    def expectation(self, number: int, markov: int, state: Floats) -> Expectation:
        """Of stage `number`. From a state that it cannot follow, a scenario may be infeasible."""
        chances, leads_to = self._chain.chances[number], self._chain.leads_to[number]
        possible, solvers = chances[markov] > 0, self.stages[number]
        steps: dict[int, Step] = {}
        covered = np.flatnonzero(~chances[:, ~possible].any(axis=1))
        values, cuts = np.zeros(len(covered)), np.zeros((len(covered), 1))
        for later in sorted(set(leads_to[possible].tolist())):
            scenarios = np.flatnonzero(possible & (leads_to == later)).tolist()
            tangents, weights = solvers[later].tangents(state, scenarios), chances[covered]
            steps.update(zip(scenarios, tangents.steps, strict=True))
            values = values + weights[:, scenarios] @ tangents.values
            cuts = cuts + weights[:, scenarios] @ tangents.cuts
        found = zip(values.tolist(), cuts, strict=True)
        return Expectation(steps, dict(zip(covered.tolist(), found, strict=True)))

    def residual(self, design: Floats, path: Sequence[int]) -> float:
        """How far the policy's cost lies above its cuts' bound, without bias if the path is fair.

        No cut is added. At each state every scenario is solved as the policy would, and the path
        goes on with one of those very solutions, so the cost-to-go is a control variate. The costs
        are the LPs' own, which is enough to end training, but is no check of the model.
        """
        self.set_design(design)
        state, markov, total = self.problem.start(design), 0, 0.0
        expected = self.expectation(0, 0, state).cuts[0][0]
        for number, scenario in enumerate(path):
            chances, leads_to = self._chain.chances[number][markov], self._chain.leads_to[number]
            solvers, stage = self.stages[number], self.problem.stages[number]
            possible, ties = np.flatnonzero(chances).tolist(), tie_costs(stage)
            for solver in solvers:
                solver.break_ties(True)
            steps = {k: solvers[leads_to[k]].solve(state, k) for k in possible}
            for solver in solvers:
                solver.break_ties(False)
            costs = [s.cost + s.future - ties @ s.values[stage.actions] for s in steps.values()]
            total += float(chances[possible] @ costs) - expected
            (_, expected, state, _), markov = steps[scenario], int(leads_to[scenario])
        return total

    def refine(self, number: int, markov: int, state: Floats) -> tuple[float, float]:
        """Add the cuts at a state that follows stage `number`. Returns its value and gain there."""
        cuts = self.expectation(number + 1, markov, state).cuts
        gains = {k: self._offer(number, k, state, *found) for k, found in cuts.items()}
        return cuts[markov][0], gains[markov]

    def first_cut(self) -> Pass:
        problem, size = self.problem, len(self.problem.initial)
        value, cut = self.expectation(0, 0, problem.start(self.design)).cuts[0]
        by_state, by_design = cut[1 : 1 + size], cut[1 + size :]
        constant = cut[0] + by_state @ problem.initial
        whole = np.concatenate([[constant], by_design + by_state @ problem.initial_by_design])
        return Pass(self.design, value + float(problem.design.costs @ self.design), 0.0, whole)

    def tree_pass(self, design: Floats, context: Context) -> TreePass | None:
        """Solve every node of the tree once, then cut at each state met. None if time runs out."""
        self.set_design(design)
        nodes = np.append(0, self.problem.start(design))[None]  # The Markov state, then the state.
        cost, actions, levels = float(self.problem.design.costs @ design), [], []
        for number, (parents, scenarios, weights) in enumerate(self._chain.levels()):
            _, first, copies = np.unique(
                nodes.round(DECIMALS), return_index=True, return_inverse=True, axis=0
            )
            found = []
            for node in nodes[first]:
                if context.expired:
                    return None
                found.append(self.expectation(number, int(node[0]), node[1:]))
            levels.append((nodes[first], [cuts for _, cuts in found]))
            pairs = zip(copies.ravel()[parents].tolist(), scenarios.tolist(), strict=True)
            steps = [found[parent][0][scenario] for parent, scenario in pairs]
            cost += float(weights @ [step.cost for step in steps])
            columns = self.problem.stages[number].actions
            actions.append(np.array([step.values[columns] for step in steps]))
            markov = self._chain.leads_to[number][scenarios]
            nodes = np.column_stack([markov, [step.state for step in steps]])
        last = len(self.stages) - 2
        for number in range(last, -1, -1):
            for node, cuts in zip(*levels[number + 1], strict=True):
                if number == last:
                    self._offer(number, int(node[0]), node[1:], *cuts[int(node[0])])
                elif not context.expired:
                    self.refine(number, int(node[0]), node[1:])
        return TreePass(cost, actions)

    def _offer(self, number: int, markov: int, state: Floats, value: float, cut: Floats) -> float:
        cuts = self.stages[number][markov].cuts
        gain = value - max(cuts.height(state), self.problem.floor)
        if gain <= _GAIN * (1 + abs(value)):
            return 0.0
        cuts.add(cut[None])
        self.fresh.append((number, markov, cut))
        return gain
