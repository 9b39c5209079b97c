"""What an evaluator is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hedgehaul.problems.method import Outcome, Plan, Policy
from hedgehaul.solver.solution import Floats


class InfeasiblePlan(ValueError):
    """The plan breaks a limit of the instance. The message says which, in the user's names."""


@dataclass(frozen=True)
class Trial:
    """A plan to be priced on `samples` scenarios.

    A plan that a user typed has no policy. `criterion` is the outcome's. `replan` solves another
    instance with the method that made the plan, and is None where no method did.
    """

    plan: Plan
    samples: int
    policy: Policy = field(default_factory=dict)
    criterion: str | None = None
    replan: Callable[[Any], Outcome] | None = None


@dataclass(frozen=True)
class Evaluation:
    """A plan's cost, or its profit or value where the problem maximises.

    `draws` holds one total a scenario, in an order that depends only on the instance and the seed,
    so that methods can be compared in pairs; `weights` are their probabilities where these are not
    equal. `bound` is a bound on the optimum, under the trial's criterion, that the plan's price
    gives (upper when minimising), and `confidence` its level when it is sampled.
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

    @classmethod
    def sampled(cls, draws: Floats, **more: Any) -> "Evaluation":
        """From equally likely draws; the half-width is 1.96 s/√n."""
        count = len(draws)
        spread = float(np.std(draws, ddof=1)) if count > 1 else 0.0
        return cls(float(np.mean(draws)), 1.96 * spread / count**0.5, count, draws=draws, **more)
