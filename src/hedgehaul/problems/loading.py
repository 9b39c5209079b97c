"""A file or folder to its problem, its conformed tables and its built instance."""

from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from hedgehaul.problems import registry
from hedgehaul.problems.problem import Problem
from hedgehaul.tables import canonical
from hedgehaul.tables.conform import conform
from hedgehaul.tables.dataset import Dataset, InputError


class Loaded(NamedTuple):
    """An instance as its user sees it (`data`), and as its problem's methods take it."""

    problem: Problem
    data: Dataset
    instance: Any


def load(path: str | PathLike[str]) -> Loaded:
    text = Path(path).read_text(encoding="utf-8-sig")
    if text.lstrip().startswith("{"):
        return from_dataset(canonical.loads(text))
    for problem in map(registry.problem, registry.names()):
        if problem.has("published") and problem.room("published").recognises(text):
            return from_dataset(problem.room("published").read(text))
    raise InputError(f"{path}: not an instance")


def from_dataset(data: Dataset) -> Loaded:
    problem = registry.problem(data.problem)
    room = problem.room("instance")
    data = conform(data, room.SCHEMA)
    return Loaded(problem, data, room.build(data))
