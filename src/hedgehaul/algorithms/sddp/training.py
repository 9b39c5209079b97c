"""Training the policy for one design."""

from typing import NamedTuple

import numpy as np

from hedgehaul.algorithms.context import Context
from hedgehaul.algorithms.sddp.pool import WorkerPool
from hedgehaul.algorithms.sddp.program import TOLERANCE
from hedgehaul.algorithms.sddp.worker import Pass, TreePass
from hedgehaul.solver.solution import Floats

#: A tree of at most this many scenarios is evaluated exactly, and a larger one by sampling.
WHOLE_TREE = 10_000
#: The policy's error is the mean over this many passes. A tree pass will check a small tree's.
_WINDOW, _SMALL_TREE_WINDOW = 40, 10
#: A large tree's is then checked on this many paths with the policy frozen, and allows for so
#: many standard errors.
_FROZEN_PATHS, _STANDARD_ERRORS = 30, 2.0
#: Past these a policy gains too little to be worth the time.
_MOST_PASSES, _MOST_TREE_PASSES = 800, 10
#: Lets a gap of 0 close on costs that were summed in different orders.
_LAST_DIGITS = 1e-10


class Trained(NamedTuple):
    """`lower` bounds the design's cost. `error` is how far above it the policy's cost lies.

    That is exact where there is a `tree_pass`, and otherwise an estimate.
    """

    design: Floats
    passes: list[Pass]
    error: float
    tree_pass: TreePass | None

    @property
    def lower(self) -> float:
        return max((done.lower for done in self.passes), default=-np.inf)


def train(
    pool: WorkerPool, design: Floats, gap: float, context: Context, goal: float = -np.inf
) -> Trained:
    """Until the policy is within a relative gap of the design's bound, or gains little more.

    A total cost of `goal` is good enough too.
    """
    small = pool.problem.scenario_count <= WHOLE_TREE
    window = _SMALL_TREE_WINDOW if small else _WINDOW
    passes: list[Pass] = []
    error, rejected, checked = np.inf, 0.0, 0

    def unfinished() -> bool:
        context.notice(f"training the policy: pass {len(passes):,}")
        lower = passes[-1].lower
        return error > max((gap + _LAST_DIGITS) * abs(lower) + TOLERANCE, goal - lower)

    while len(passes) < _MOST_PASSES and not context.expired:
        passes += pool.run([design] * pool.size, break_ties=True)
        error = float(np.mean([done.error for done in passes[-window:]]))
        if not unfinished() and len(passes) >= checked + window:
            checked = len(passes)
            frozen = None if small else _frozen_error(pool, design, checked, context)
            error = rejected = max(error, rejected) if frozen is None else frozen
            if not unfinished():
                break
        error = max(error, rejected)
    best: TreePass | None = None
    for _ in range(_MOST_TREE_PASSES if small and passes else 0):
        (found,) = pool.map(lambda worker, _: worker.tree_pass(design, context), [None])
        if found is None:
            break
        passes.append(pool.workers[0].first_cut())
        best = found if best is None or found.cost < best.cost else best
        error = best.cost - passes[-1].lower
        if not unfinished():
            break
    return Trained(design, passes, error, best)


def _frozen_error(pool: WorkerPool, design: Floats, seed: int, context: Context) -> float | None:
    """What the policy as it stands costs above its cuts' bound, at most. None if time runs out."""
    random = np.random.default_rng([context.seed, seed])
    found = pool.map(
        lambda worker, path: np.nan if context.expired else worker.residual(design, path),
        pool.problem.chain.stratified(_FROZEN_PATHS, random).tolist(),
    )
    error = np.mean(found) + _STANDARD_ERRORS * np.std(found, ddof=1) / np.sqrt(len(found))
    return None if np.isnan(error) else max(float(error), 0.0)
