"""The problems, by name."""

import pkgutil
from functools import cache
from importlib import import_module

from hedgehaul import problems
from hedgehaul.problems.problem import Problem


@cache
def names() -> tuple[str, ...]:
    """Every subpackage of `problems` is a problem."""
    return tuple(sorted(m.name for m in pkgutil.iter_modules(problems.__path__) if m.ispkg))


def problem(name: str) -> Problem:
    return import_module(f"hedgehaul.problems.{name}").PROBLEM
