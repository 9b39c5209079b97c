"""Chains on several threads that share their cuts."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.chain import Chain, Pass
from hedgehaul.algorithms.sddp.program import Multistage
from hedgehaul.solver.solution import Floats

Task = TypeVar("Task")
Result = TypeVar("Result")


class Crew:
    """Work is dealt out in turn and cuts are shared between rounds, so timing changes nothing."""

    def __init__(
        self,
        problem: Multistage,
        context: Context,
        lookahead: Sequence[int] | None = None,
        size: int | None = None,
    ) -> None:
        self.problem = problem
        self.size = size or context.threads
        self.chains = [Chain(problem, context, lookahead) for _ in range(self.size)]
        self._pool = ThreadPoolExecutor(max(self.size - 1, 1))
        self._random = np.random.default_rng(context.seed)
        self._deck: list[list[int]] = []

    def path(self) -> list[int]:
        """A random path of scenarios. Successive paths are stratified, to cover each stage soon."""
        if not self._deck:
            count = max(len(stage.probabilities) for stage in self.problem.stages)
            weights = [stage.probabilities for stage in self.problem.stages]
            self._deck = stratified_paths(weights, count, self._random).tolist()
        return self._deck.pop()

    def set_design(self, design: Floats) -> None:
        for chain in self.chains:
            chain.set_design(design)

    def map(self, work: Callable[[Chain, Task], Result], tasks: Sequence[Task]) -> list[Result]:
        def share(member: int) -> list[Result]:
            return [work(self.chains[member], task) for task in tasks[member :: self.size]]

        others = [self._pool.submit(share, k) for k in range(1, min(self.size, len(tasks)))]
        shares = [share(0), *(other.result() for other in others)]
        for chain in self.chains:
            for number, cut in chain.fresh:
                for other in self.chains:
                    if other is not chain:
                        other.stages[number].envelope.add(cut[None])
            chain.fresh.clear()
        return [shares[k % self.size][k // self.size] for k in range(len(tasks))]

    def run(self, designs: Sequence[Floats]) -> list[Pass]:
        """A pass at each design, along a path of its own."""
        return self.map(lambda chain, task: chain.run(*task), [(d, self.path()) for d in designs])

    def cuts(self) -> list[Floats]:
        return [stage.envelope.cuts() for stage in self.chains[0].stages]

    def cuts_at(self, design: Floats) -> list[Floats]:
        return [stage.envelope.cuts_at(design) for stage in self.chains[0].stages]

    def add_cuts(self, cuts: Sequence[Floats]) -> None:
        for chain in self.chains:
            for stage, more in zip(chain.stages, cuts, strict=True):
                stage.envelope.add(more)


def stratified_paths(
    probabilities: Sequence[Floats], count: int, random: np.random.Generator
) -> np.ndarray:
    """A Latin hypercube of paths: each is a fair draw, and each scenario gets its share of them."""
    columns = []
    for weights in probabilities:
        levels = (random.permutation(count) + random.random(count)) / count
        columns.append(np.searchsorted(np.cumsum(weights)[:-1], levels, side="right"))
    return np.column_stack(columns)
