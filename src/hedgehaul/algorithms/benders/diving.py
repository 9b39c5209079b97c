"""A whole first stage from a master that is too large to search: fix a few columns at a time."""

import numpy as np

from hedgehaul.algorithms.benders.decomposition import Decomposition
from hedgehaul.algorithms.benders.numerics import ROUNDABLE, Box, Point
from hedgehaul.algorithms.benders.program import Positions
from hedgehaul.solver.solution import Floats

#: A step rounds up this share of the fractional columns, the nearest first.
_SHARE = 0.25
#: Diving ends after so many dives in a row that found no better plan.
_PATIENCE = 3


def dive_while_gaining(state: Decomposition) -> None:
    """Each dive's cuts correct the next. Raises OutOfTime."""
    idle = 0
    while idle < _PATIENCE and not state.closed():
        before, visits = state.upper, state.iterations
        dive(state)
        if state.iterations == visits:
            return
        idle = 0 if state.upper < before else idle + 1


def dive(state: Decomposition) -> None:
    """Visit a whole point near the trust region's centre, and renew the bound. Raises OutOfTime."""
    first, master = state.program.first, state.master
    box = first.lower, first.upper
    point = _near_centre(state, box)
    while point.status == "optimal":
        x = point.values
        rounded = np.where(first.integer, x.round(), x)
        split = np.abs(x - rounded) * master.effects > ROUNDABLE
        if not split.any():
            state.visit(rounded)
            break
        kept = np.where(first.integer & ~split & (rounded == first.upper), rounded, box[0])
        point, box = _rounded_up(state, x, np.flatnonzero(split), (kept, box[1]))
    if not state.closed():
        state.prove(master.solve(first.lower, first.upper).bound)


def _rounded_up(state: Decomposition, x: Floats, split: Positions, box: Box) -> tuple[Point, Box]:
    """Fewer columns where that is infeasible, and at last one rounded down."""
    split = split[np.argsort(-(x[split] % 1), kind="stable")]
    count = int(np.ceil(_SHARE * len(split)))
    while count:
        lower = box[0].copy()
        lower[split[:count]] = np.ceil(x[split[:count]])
        if (point := _near_centre(state, (lower, box[1]))).status == "optimal":
            return point, (lower, box[1])
        count //= 2
    upper = box[1].copy()
    upper[split[0]] = np.floor(x[split[0]])
    return _near_centre(state, (box[0], upper)), (box[0], upper)


def _near_centre(state: Decomposition, box: Box) -> Point:
    """Between the whole numbers on either side of the centre, or as little further as it takes."""
    linking = state.program.linking
    centre, ends = state.centre[linking], (box[0][linking], box[1][linking])
    for reach in (0.0, 1.0, np.inf):
        lower, upper = box[0].copy(), box[1].copy()
        lower[linking] = np.floor(centre - reach + ROUNDABLE).clip(*ends)
        upper[linking] = np.ceil(centre + reach - ROUNDABLE).clip(*ends)
        if (point := state.master.solve(lower, upper)).status != "infeasible":
            break
    return point
