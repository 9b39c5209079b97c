"""What an evaluator is given, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from hedgehaul.algorithms.context import Context
from hedgehaul.core.method import Outcome, Plan, Policy
from hedgehaul.solver.solution import Floats
from hedgehaul.tables.dataset import Fault

Instance = TypeVar("Instance")

#: A value this many half-widths from a sample's mean, some six standard errors, is not chance.
BEYOND_CHANCE = 3
#: A smaller sample says too little of its own spread to bound or refute anything.
LEAST_SAMPLES = 30
#: The metric for the share of demand that had to be served, was not, and adds nothing to the mean.
UNCOSTED = "uncosted_shortage"


class InfeasiblePlan(ValueError):
    """The plan breaks a limit of the instance. The message says which, in the user's names.

    It may be given as faults, so that a typed plan's are told with their rows and columns.
    """

    def __init__(self, faults: Sequence[Fault] | str = "") -> None:
        if not isinstance(faults, list | tuple):
            faults = [Fault(line) for line in str(faults).splitlines()]
        self.faults = tuple(faults)
        super().__init__("\n".join(fault.cause for fault in self.faults))


@dataclass(frozen=True)
class Trial(Generic[Instance]):
    """A plan to be evaluated on `samples` scenarios.

    A plan that a user typed has no policy. `criterion` is the outcome's. `replan` solves another
    instance with the method that made the plan, and is None where no method did.
    """

    plan: Plan
    samples: int
    policy: Policy = field(default_factory=dict)
    criterion: str | None = None
    replan: Callable[[Instance], Outcome] | None = None


@dataclass(frozen=True)
class Evaluation:
    """A plan's cost, or its profit or value where the problem maximises.

    `draws` holds one total a scenario, in an order that depends only on the instance and the seed,
    so that methods can be compared in pairs; `weights` are their probabilities where these are not
    equal.

    The plan's value under the trial's criterion is no worse than `bound`, which thus bounds the
    optimum too; `confidence` is its level when it is sampled. The value is no better than
    `optimistic`, which a proved `bound` need not repeat where it is exact. `tolerance` is the
    error that rounding may leave in a value near 0, such as a profit, in the criterion's units.
    `improvement` is how much better a plan is that the evaluator came upon, where that is more than
    the run's gap allows but large constant terms would hide it from a relative gap.
    `message` says what could not be proved or was cut short.
    """

    mean: float
    half_width: float
    samples: int
    worst_case: float | None = None
    bound: float | None = None
    confidence: float | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    draws: Floats = field(default_factory=lambda: np.zeros(0))
    weights: Floats | None = None
    optimistic: float | None = None
    tolerance: float = 0.0
    improvement: float = 0.0
    message: str = ""

    @classmethod
    def sampled(cls, draws: Floats, **more: Any) -> "Evaluation":
        """From equally likely draws. The half-width is Student's at 95 %, t s/√n.

        One draw says nothing of the spread, so its half-width is NaN: 0 would mean exact.
        """
        from scipy.special import stdtrit

        count, half_width = len(draws), float("nan")
        if count > 1:
            half_width = float(stdtrit(count - 1, 0.975) * np.std(draws, ddof=1) / count**0.5)
        return replace(cls(float(np.mean(draws)), half_width, count, draws=draws), **more)


#: Checks and values a plan, or raises InfeasiblePlan. Its scenarios depend on the instance and
#: `context.seed` alone. It ends its proofs and searches at the context's time limit.
Evaluator: TypeAlias = Callable[[Instance, Trial[Instance], Context], Evaluation]
