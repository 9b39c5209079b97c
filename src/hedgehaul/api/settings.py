"""Checking a run's settings and a method's options, with messages that name the mistake."""

import json
import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from hedgehaul.solver.choice import SOLVERS
from hedgehaul.tables.dataset import Fault, InputError
from hedgehaul.tables.names import unknown

Model = TypeVar("Model", bound=BaseModel)

TIME_LIMIT = 300.0
MOST_SAMPLES = 10_000_000
MOST_THREADS = 1024
LARGEST_SEED = 2**31 - 1


def check_run(
    solver: str = "auto",
    time_limit: float = TIME_LIMIT,
    gap: float = 0.0,
    threads: int = 1,
    seed: int = 0,
    samples: int | None = None,
) -> None:
    causes = []
    if solver not in SOLVERS:
        causes.append(unknown("solver", solver, SOLVERS))
    if not isinstance(time_limit, Real) or not time_limit > 0:
        causes.append(f"the time limit must be above 0 seconds, not {time_limit!r}")
    if not isinstance(gap, Real) or not 0 <= gap < math.inf:
        causes.append(f"the gap must be a share of 0 or more, such as 0.01 for 1 %, not {gap!r}")
    for name, value, least, most in (
        ("threads", threads, 1, MOST_THREADS),
        ("the seed", seed, 0, LARGEST_SEED),
        ("samples", samples or 0, 0, MOST_SAMPLES),
    ):
        if not isinstance(value, Integral) or not least <= int(value) <= most:
            causes.append(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    if causes:
        raise InputError([Fault(cause) for cause in causes])


def options_of(model: type[Model], given: Mapping[str, Any], owner: str) -> Model:
    """Validate options. A value may be the text that was typed on the command line."""
    values = {name.replace("-", "_"): value for name, value in given.items()}
    try:
        return model(**values)
    except ValidationError as first:
        for name in {error["loc"][0] for error in first.errors() if error["loc"]} & set(values):
            values[str(name)] = _untyped(values[str(name)])
    try:
        return model(**values)
    except ValidationError as second:
        faults = [Fault(f"{owner}: {_cause(model, error)}") for error in second.errors()]
        raise InputError(faults) from None


def _untyped(value: Any) -> Any:
    """What text stands for where text itself will not do: "none", "3", "[1, 2]" or "1,2"."""
    if not isinstance(value, str):
        return value
    if value.lower() in ("", "none"):
        return None
    for text in (value, f"[{value}]"):
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            continue
    return value


def _cause(model: type[BaseModel], error: Any) -> str:
    message = error["msg"].removeprefix("Value error, ")
    if not error["loc"]:
        return message
    if error["type"] == "extra_forbidden":
        return unknown("option", error["loc"][0], model.model_fields)
    given = "" if error["type"] == "missing" else f"={error['input']}"
    return f"{error['loc'][0]}{given}: {message[:1].lower()}{message[1:]}"
