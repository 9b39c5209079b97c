"""How a decomposition runs, and the rules that a variant may replace."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from hedgehaul.algorithms.benders.program import Positions
from hedgehaul.solver.solution import Floats

#: More groups save few iterations, and slow the master. A search solves it at every node, so
#: there a small master matters still more.
_GROUPS, _SEARCH_GROUPS = 100, 20
#: With fewer scenarios, a start from a sample saves less than it costs.
_LEAST_TO_SAMPLE = 400
#: A sample has one scenario in this many, and starts in turn from a sample of itself.
_THINNING = 8

#: The type of a method's option `groups`, for `grouping`.
GroupCount: TypeAlias = Annotated[
    int | None,
    Field(
        ge=1,
        description="The most cuts an iteration: one for each group of scenarios. By default "
        f"{_GROUPS}, or {_SEARCH_GROUPS} where most of the work is to make the first stage whole.",
    ),
]


class Sampling(NamedTuple):
    """What a sampling rule is given. It returns the positions of equally likely draws."""

    probabilities: Floats
    random: np.random.Generator


class Cuts(NamedTuple):
    """What a cut selection rule is given. It returns the cuts to keep, as positions or a mask.

    A cut is `constants[cut]` + `slopes[cut]`·(the linking columns), the oldest first. It bounds the
    group `groups[cut]`, or is a feasibility cut where that is −1. `idle[cut]` counts the master's
    solves since it last bound.
    """

    groups: Positions
    constants: Floats
    slopes: Floats
    idle: Positions


class Iteration(NamedTuple):
    """What a stopping rule is given. The bounds are in the program's units."""

    number: int
    seconds: float
    lower_bound: float | None
    upper_bound: float | None
    integer: bool


def thinned(sampling: Sampling) -> ArrayLike:
    """A stratified sample of a share of the scenarios, and none where they are few."""
    if len(sampling.probabilities) < _LEAST_TO_SAMPLE:
        return []
    count = len(sampling.probabilities) // _THINNING
    levels = (np.arange(count) + sampling.random.random(count)) / count
    return np.searchsorted(sampling.probabilities.cumsum()[:-1], levels, side="right")


def runs_of(groups: int) -> Callable[[Floats], ArrayLike]:
    """A grouping rule: at most this many runs of neighbouring scenarios."""
    return lambda probabilities: np.arange(len(probabilities)) * groups // len(probabilities)


def grouping(groups: GroupCount, searched: bool) -> Callable[[Floats], ArrayLike]:
    """The user's number of runs, or else the usual one for a master that is `searched` or not."""
    return runs_of(groups or (_SEARCH_GROUPS if searched else _GROUPS))


_USUAL_GROUPS = runs_of(_GROUPS)


@dataclass(frozen=True)
class Rules:
    """Whatever they return, the bounds stay valid.

    The search starts from the optimum of what `sample` draws, if that is fewer scenarios. `group`
    labels the scenarios, given their probabilities, and each label gets one cut an iteration.
    Without `select` every cut is kept until the pool is full. `stop` ends the run early.

    Without `trust_region` each iteration goes to the master's optimum. With `tree`, the whole
    columns are branched on here, in one tree; without, the solver solves a MILP master in each
    iteration. None chooses by their number.
    """

    sample: Callable[[Sampling], ArrayLike] = thinned
    group: Callable[[Floats], ArrayLike] = _USUAL_GROUPS
    select: Callable[[Cuts], ArrayLike] | None = None
    stop: Callable[[Iteration], bool] = lambda _: False
    trust_region: bool = True
    tree: bool | None = None

    def groups(self, probabilities: Floats) -> Positions:
        """Each scenario's group, from 0. Raises ValueError unless `group` labels each."""
        labels = np.asarray(self.group(probabilities))
        if labels.shape != probabilities.shape:
            raise ValueError(f"a grouping rule must label each of {len(probabilities)} scenarios")
        return np.unique(labels, return_inverse=True)[1]

    def drawn(self, sampling: Sampling) -> tuple[Positions, Floats]:
        """The distinct scenarios that `sample` draws, and their shares. Raises ValueError."""
        draws, count = np.asarray(self.sample(sampling)).ravel(), len(sampling.probabilities)
        if len(draws) and not (draws.dtype.kind in "iu" and ((draws >= 0) & (draws < count)).all()):
            raise ValueError(f"a sampling rule must return whole numbers from 0 to under {count}")
        scenarios, repeats = np.unique(draws.astype(int), return_counts=True)
        return scenarios, repeats / max(len(draws), 1)


#: The textbook's method: one cut an iteration, at the master's optimum.
L_SHAPED = Rules(sample=lambda _: [], group=runs_of(1), trust_region=False, tree=False)
