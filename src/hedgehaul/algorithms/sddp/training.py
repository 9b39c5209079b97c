"""Training the policy for one design."""

from typing import NamedTuple

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.chain import Pass, Sweep
from hedgehaul.algorithms.sddp.crew import Crew
from hedgehaul.solver.solution import Floats

#: A tree of at most this many scenarios is priced exactly, and a larger one by sampling.
WHOLE_TREE = 10_000
_WINDOW = 80
_MOST_PASSES = 800
_MOST_SWEEPS = 10


class Trained(NamedTuple):
    """`lower` bounds the design's cost. `error` is how far above it the policy's cost lies.

    That is exact where there is a `sweep`, and otherwise an estimate.
    """

    design: Floats
    passes: list[Pass]
    error: float
    sweep: Sweep | None

    @property
    def lower(self) -> float:
        return max((done.lower for done in self.passes), default=-np.inf)


def train(crew: Crew, design: Floats, gap: float, context: Context) -> Trained:
    """Until the policy is within a relative gap of the design's bound, or gains little more."""
    small = crew.problem.scenario_count <= WHOLE_TREE
    window = _WINDOW // 8 if small else _WINDOW
    passes: list[Pass] = []
    error = np.inf
    while len(passes) < _MOST_PASSES and not context.expired:
        passes += crew.run([design] * crew.size)
        error = float(np.mean([done.error for done in passes[-window:]]))
        if len(passes) >= window and error <= gap * abs(passes[-1].lower):
            break
    best: Sweep | None = None
    for _ in range(_MOST_SWEEPS if small and passes else 0):
        (sweep,) = crew.map(lambda chain, _: chain.sweep(design, context), [None])
        if sweep is None:
            break
        passes.append(crew.chains[0].first_cut())
        best = sweep if best is None or sweep.cost < best.cost else best
        error = best.cost - passes[-1].lower
        if error <= (gap + 1e-10) * abs(passes[-1].lower):
            break
    return Trained(design, passes, error, best)
