"""What a method is, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from hedgehaul.algorithms.context import Context

Status: TypeAlias = Literal["optimal", "feasible", "limit", "infeasible", "skipped", "failed"]
Plan: TypeAlias = dict[str, pd.DataFrame]
Policy: TypeAlias = dict[str, NDArray[Any]]


class Options(BaseModel):
    """Base of a method's options and a generator's settings. Give each field a description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Skipped(Exception):
    """The method does not fit this instance. The message gives the reason and the remedy."""


class OutOfTime(Exception):
    """Unwinds to where the best answer so far is returned. It must not leave a method."""


@dataclass(frozen=True)
class Outcome:
    """A method's answer.

    `objective` is what its own model says of the plan. The bounds are proved bounds on the optimum
    of the real, uncertain problem under `criterion`, which is the problem's own unless named.
    `plan` holds the tables of the problem's PLAN schema; `policy` holds numeric or string arrays
    that later decisions need. `details` are figures of the run, such as its iterations.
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


@dataclass(frozen=True)
class Method:
    """`solve(instance, options, context)` and the options that it takes."""

    summary: str
    solve: Callable[[Any, Any, Context], Outcome]
    options: type[Options] = Options
