"""Checking a run's settings and a method's options, with messages that name the mistake."""

import json
import math
import re
import tempfile
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hedgehaul.algorithms.context import Context, Progress
from hedgehaul.api.inputs import Location, as_path
from hedgehaul.solver.choice import SOLVERS, check_options, resolve
from hedgehaul.solver.setup import OptionValue, SolverSetup
from hedgehaul.tables.dataset import Fault, InputError
from hedgehaul.tables.names import unknown

Model = TypeVar("Model", bound=BaseModel)

TIME_LIMIT, GAP = 300.0, 1e-4
MOST_SAMPLES = 10_000_000
MOST_THREADS = 1024
LARGEST_SEED = 2**31 - 1
#: The name of a session, which begins each line of a log, ends within this many bytes.
_LOG_HEAD = 300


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


def run_context(
    solver: str,
    time_limit: float,
    gap: float,
    threads: int,
    seed: int,
    solver_options: Mapping[str, OptionValue] | None,
    solver_log: Location | None,
    write_models: Location | None,
    checkpoint: Location | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Context:
    """What each step of a run copies, for a clock of its own. It makes the log and the folder."""
    file = None if checkpoint is None else as_path(checkpoint)
    if file is not None and file.is_dir():
        raise InputError(f"{file}: it is a folder, and a checkpoint is a file")
    setup = _solver_setup(solver, solver_options, solver_log, write_models)
    return Context(solver, time_limit, gap, threads, seed, file, on_progress, setup)


def _solver_setup(
    solver: str,
    options: Mapping[str, OptionValue] | None,
    log: Location | None,
    models: Location | None,
) -> SolverSetup:
    """Check the solver's options, and that its log and its models can be written."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"solver_options must map names to values, not be {options!r}")
    try:
        checked = check_options(solver, options or {})
    except ValueError as error:
        chosen = f" (the solver auto is {resolve(solver)} here)" if solver == "auto" else ""
        raise InputError(f"{error}{chosen}") from None
    file, folder = (None if place is None else as_path(place).absolute() for place in (log, models))
    try:
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{models}: models cannot be written into it: {cause}") from None
    try:
        if file is not None:
            file.parent.mkdir(parents=True, exist_ok=True)
            _check_is_log(file)
            file.open("a").close()
    except OSError as error:
        raise InputError(f"{log}: the solver's log cannot be written: {error.strerror}") from None
    return SolverSetup(checked, file, folder)


def _check_is_log(file: Path) -> None:
    """Appending to an instance or a plan that was named by mistake would spoil it."""
    if file.is_file():
        with file.open("rb") as lines:
            if (first := lines.readline(_LOG_HEAD)) and not re.match(rb"\[.+-\d+] ", first):
                raise InputError(f"{file}: it exists, and is no solver log: name another file")


def options_of(model: type[Model], given: Mapping[str, object], owner: str) -> Model:
    """Validate options. A value may be the text that was typed on the command line."""
    values = {str(name).replace("-", "_"): value for name, value in given.items()}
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


def _untyped(value: object) -> object:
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


def _cause(model: type[BaseModel], error: ErrorDetails) -> str:
    message = error["msg"].removeprefix("Value error, ")
    if not error["loc"]:
        return message
    if error["type"] == "extra_forbidden":
        return unknown("option", error["loc"][0], model.model_fields)
    given = "" if error["type"] == "missing" else f"={error['input']}"
    return f"{error['loc'][0]}{given}: {message[:1].lower()}{message[1:]}"
