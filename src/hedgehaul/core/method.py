"""What a method is, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from hedgehaul.algorithms.context import Context

Status: TypeAlias = Literal["optimal", "feasible", "limit", "infeasible", "skipped", "failed"]
Plan: TypeAlias = dict[str, pd.DataFrame]
Policy: TypeAlias = dict[str, np.ndarray]


class Options(BaseModel):
    """Base of a method's options and a generator's settings. Give each field a description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Skipped(Exception):
    """The method does not fit this instance. The message gives the reason and the remedy."""


@dataclass(frozen=True)
class Outcome:
    """A method's answer, before it is checked.

    `objective` is what its own model says of the plan. The bounds are proved bounds on the optimum
    of the real, uncertain problem under `criterion`, which is the problem's own unless named.
    `plan` holds the tables of the problem's plan schema; `policy` holds numeric or string arrays
    that later decisions need. `details` are numbers about the run, such as its iterations.

    A method whose model is a restriction or a relaxation bounds the real problem on one side
    only. Its `model_bound` is that model's dual bound, which "optimal" needs `objective` to meet.
    A bound that is sampled, and so not proved, comes with its confidence level, such as 0.95.
    `solver` names the solver where the method called one itself, and not through its context.
    """

    status: Status
    objective: float | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    plan: Plan | None = None
    policy: Policy = field(default_factory=dict)
    criterion: str | None = None
    message: str = ""
    details: dict[str, float] = field(default_factory=dict)
    model_bound: float | None = None
    solver: str | None = None
    lower_bound_confidence: float | None = None
    upper_bound_confidence: float | None = None

    @property
    def proved_bounds(self) -> tuple[float | None, float | None]:
        """The lower and the upper bound, less any that is sampled."""
        return (
            self.lower_bound if self.lower_bound_confidence is None else None,
            self.upper_bound if self.upper_bound_confidence is None else None,
        )


Instance = TypeVar("Instance")
Chosen = TypeVar("Chosen", bound=Options)


@dataclass(frozen=True)
class Method(Generic[Instance, Chosen]):
    """`solve(instance, options, context)` and the options that it takes.

    An instance's `uses_features` names what it uses beyond its problem's basic model. A method that
    ignored one would solve another problem, so it is skipped unless its `features` has them all.
    """

    summary: str
    solve: Callable[[Instance, Chosen, Context], Outcome]
    options: type[Chosen] = Options  # type: ignore[assignment]
    features: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not callable(self.solve):
            raise TypeError("in Method(summary, solve), solve must be a function")
        where = f"in the Method {self.summary!r}"
        if not (isinstance(self.options, type) and issubclass(self.options, BaseModel)):
            raise TypeError(f"{where}, options must be a subclass of Options")
        if isinstance(self.features, str):
            raise TypeError(f"{where}, features must be a tuple: ({self.features!r},)")
