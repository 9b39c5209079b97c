"""SDDP with the design re-chosen in every iteration: relaxed, then integer, then once more."""

from dataclasses import dataclass

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.chain import Chain
from hedgehaul.algorithms.sddp.crew import Crew
from hedgehaul.algorithms.sddp.master import Choice, Master
from hedgehaul.algorithms.sddp.program import Multistage
from hedgehaul.algorithms.sddp.tree import approximate_tree
from hedgehaul.solver.solution import Floats

# With a tolerance near zero, rounding could keep a lifting loop from ever ending.
_MOST_LIFTS = 100


@dataclass(frozen=True)
class Schedule:
    """The trees give the branching of the approximate trees, and `lifting` its tolerance.

    Each is off where None. A phase ends when the bound has gained no more than `progress`,
    relatively, in each of `patience` iterations in a row.
    """

    samples: int
    master_tree: tuple[int, ...] | None
    stage_tree: tuple[int, ...] | None
    lifting: float | None
    progress: float
    patience: int
    relaxed_seconds: float
    integer_seconds: float
    milp_seconds: float


class Phases:
    def __init__(self, problem: Multistage, schedule: Schedule, context: Context) -> None:
        self._problem, self._schedule, self._context = problem, schedule, context
        self._random = np.random.default_rng(context.seed)
        groups = schedule.master_tree
        tree = None if groups is None else approximate_tree(problem.stages, groups)
        self.master = Master(problem, context, tree, integer=True)
        self.crew = Crew(problem, context, schedule.stage_tree)
        self.design = np.zeros(len(problem.design.costs))
        self.bound = -np.inf
        self.iterations = 0
        self.cut_short = False

    def run(self) -> None:
        """A time limit that is shorter than the phases' own shrinks them all in proportion."""
        schedule, context = self._schedule, self._context
        whole = schedule.relaxed_seconds + schedule.integer_seconds + schedule.milp_seconds
        scale = min(context.remaining / whole, 1.0)
        milp_seconds = scale * schedule.milp_seconds
        with context.within(scale * schedule.relaxed_seconds):
            self._phase(False, milp_seconds)
        with context.within(min(context.remaining - milp_seconds, schedule.integer_seconds)):
            self._phase(True, milp_seconds)
        if not context.expired:
            self._choose(True, schedule.milp_seconds)
        self.cut_short |= context.expired

    def _phase(self, integer: bool, milp_seconds: float) -> None:
        schedule, context = self._schedule, self._context
        calm, previous = 0, -np.inf
        while calm < schedule.patience and not context.expired:
            if (choice := self._choose(integer, milp_seconds)) is None:
                break
            self._iterate(self._lift_master(choice, integer))
            slow = self.bound - previous <= schedule.progress * abs(self.bound)
            calm, previous = calm + 1 if slow else 0, self.bound
        self.cut_short |= integer and calm < schedule.patience

    def _choose(self, integer: bool, milp_seconds: float) -> Choice | None:
        design = self._problem.design
        if integer:
            choice: Choice | None = self.master.solve_milp(milp_seconds, self.design)
        else:
            choice = self.master.solve(np.zeros(len(design.costs)), design.maximum)
        if choice is not None:
            self.design = design.rounded(choice.design)
            self.bound = max(self.bound, choice.bound)
            self._context.report(lower=self.bound)
        return choice

    def _lift_master(self, choice: Choice, integer: bool) -> Floats:
        """Alternate between the master, its choices fixed, and the first stage until they agree."""
        design, tolerance = self._problem.design, self._schedule.lifting
        taken = choice.design > 0
        lower = design.minimum * taken * integer
        upper = design.maximum * taken if integer else design.maximum
        for _ in range(0 if tolerance is None else _MOST_LIFTS):
            if (again := self.master.solve(lower, upper)) is None:
                break
            choice, chain = again, self.crew.chains[0]
            chain.set_design(choice.design)
            self.master.learn([done := chain.first_cut()])
            fixed = float(design.costs @ choice.design)
            if self._agree(choice.bound - fixed, done.lower - fixed):
                break
        return choice.design

    def _iterate(self, design: Floats) -> None:
        crew, context = self.crew, self._context
        self.iterations += 1
        crew.set_design(design)
        draws = [
            self._random.choice(len(s.probabilities), self._schedule.samples, p=s.probabilities)
            for s in self._problem.stages
        ]
        paths = crew.map(self._forward, np.transpose(draws).tolist())
        for number in reversed(range(len(draws) - 1)):
            if context.expired:
                return
            states = np.unique([states[number] for states in paths], axis=0)
            crew.map(self._backward, [(number, state) for state in states])
        self.master.learn([crew.chains[0].first_cut()])

    def _forward(self, chain: Chain, path: list[int]) -> list[Floats]:
        state, states = self._problem.start(chain.design), []
        for number, stage in enumerate(chain.stages[:-1]):
            if self._context.expired:
                break
            step = stage.solve(state, path[number])
            for _ in range(0 if self._schedule.lifting is None else _MOST_LIFTS):
                value, gain = chain.refine(number, step.state)
                if not gain or self._agree(step.future, value):
                    break
                step = stage.solve(state, path[number])
            state = step.state
            states.append(state)
        return states

    def _backward(self, chain: Chain, task: tuple[int, Floats]) -> None:
        if not self._context.expired:
            chain.refine(*task)

    def _agree(self, estimate: float, value: float) -> bool:
        tolerance = self._schedule.lifting or 0.0
        return self._context.expired or estimate >= (1 - tolerance) * value - 1e-7
