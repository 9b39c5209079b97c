"""The problems and methods that are known, by name: built in, installed, or registered."""

import pkgutil
import re
from functools import cache
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from hedgehaul.core.problem import FileSet, Problem
from hedgehaul.core.sources import Source, entry_points
from hedgehaul.tables.dataset import InputError
from hedgehaul.tables.names import fold, unknown

if TYPE_CHECKING:
    from hedgehaul.core.method import Method

_BUILT_IN = "hedgehaul.problems"
#: Entry point groups. A problem's entry has its name, and a method's is named PROBLEM.METHOD.
_PROBLEMS, _METHODS = "hedgehaul.problems", "hedgehaul.methods"
_NAME = r"[a-z0-9]+([_-][a-z0-9]+)*"
#: Files that every problem reads, and for which none need be loaded.
_OWN_SUFFIXES = (".json", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".yaml", ".yml")

_registered: dict[str, tuple[Problem, Source | None]] = {}


def names() -> tuple[str, ...]:
    return (*built_in(), *sorted({*_installed(), *_registered} - {*built_in()}))


@cache
def built_in() -> dict[str, Source]:
    """Every subpackage of `hedgehaul.problems` is a problem."""
    packages = [m.name for m in pkgutil.iter_modules(import_module(_BUILT_IN).__path__) if m.ispkg]
    return {p.replace("_", "-"): Source("PROBLEM", f"{_BUILT_IN}.{p}") for p in sorted(packages)}


def source(name: str) -> Source | None:
    """Where a problem is declared. None for one that was registered as an object."""
    if name in _registered:
        return _registered[name][1]
    return built_in().get(name) or _installed()[name]


def problem(name: str) -> Problem:
    """In any letter case. Raises InputError with the nearest name."""
    if name not in built_in() and name not in _registered:
        known = {fold(other): other for other in names()}
        if fold(name) not in known:
            remedy = "; a problem of your own must be installed, or given by its file"
            raise InputError(unknown("problem", name, names()) + remedy)
        name = known[fold(name)]
    if (origin := source(name)) is None:
        return _registered[name][0]
    found = origin.load(Problem)
    if found.name != name:
        raise InputError(f"the entry point {name!r} declares a problem called {found.name!r}")
    if name not in built_in():
        _check(found, origin)
    return found


def file_set(path: Path) -> FileSet | None:
    """The format of several files that this one belongs to, by its ending."""
    suffix = path.suffix.lower()
    if suffix in _OWN_SUFFIXES or not path.is_file():
        return None
    forms = (problem(name).file_set for name in names())
    return next((form for form in forms if form and suffix in form.suffixes), None)


def register(given: Problem | str | PathLike[str]) -> Problem:
    """Make a problem known to this process: a Problem, or the file that defines PROBLEM."""
    origin = None
    if not isinstance(given, Problem):
        origin = Source.in_file("PROBLEM", Path(given))
        given = origin.load(Problem)
    where = f"{origin.file}: " if origin else ""
    if not re.fullmatch(_NAME, given.name):
        raise InputError(f"{where}the name {given.name!r} may hold only a to z, digits, - and _")
    if fold(given.name) in map(fold, built_in()):
        raise InputError(f"{where}{given.name!r} is a built-in problem: give yours another name")
    _check(given, origin)
    _registered[given.name] = given, origin
    return given


def register_outline(outline: Problem) -> None:
    """Make known a problem that has no code, and so serves only to judge stored runs."""
    _registered[outline.name] = outline, None


@cache
def _check(declared: Problem, origin: Source | None) -> None:
    from hedgehaul.core.declaration import first_fault

    if fault := first_fault(declared):
        where = origin.file or origin.module if origin else f"the problem {declared.name!r}"
        raise InputError(f"{where}: {fault}")


def register_files(files: list[str]) -> None:
    for file in files:
        register(file)


def methods(of: Problem) -> dict[str, Source | None]:
    """A problem's own methods, whose source is None, then those of installed packages."""
    found: dict[str, Source | None] = dict.fromkeys(of.methods)
    for entry, origin in entry_points(_METHODS, "METHOD").items():
        owner, _, name = entry.partition(".")
        if owner == of.name:
            found.setdefault(name, origin)
    return found


def method(of: Problem, name: str, origin: Source | None) -> "Method":
    """The method at `origin`, or else the problem's own of that name."""
    from hedgehaul.core.method import Method

    return of.method(name) if origin is None else origin.load(Method)


def is_built_in(of: Problem, method: str) -> bool:
    """Whether the method is Hedgehaul's own. A method from outside never has such a name."""
    return of.name in built_in() and method in of.methods


def _installed() -> dict[str, Source]:
    return entry_points(_PROBLEMS, "PROBLEM")
