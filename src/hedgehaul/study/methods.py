"""Finding a method: one of ours, one in a file, or one that an installed package declares."""

import hashlib
import sys
from functools import cache
from importlib import import_module, metadata, util
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from hedgehaul.problems.method import Method
from hedgehaul.problems.problem import Problem

#: An entry point in this group is named PROBLEM.METHOD.
ENTRY_POINTS = "hedgehaul.methods"


class MethodSource(NamedTuple):
    """The attribute that holds a Method, in a module or else in a file."""

    attribute: str
    module: str | None = None
    file: str | None = None


def catalogue(problem: Problem) -> dict[str, MethodSource]:
    """The problem's own methods, then those of installed packages."""
    sources = {
        name: MethodSource(target.partition(":")[2], problem.method_module(name))
        for name, target in problem.methods.items()
    }
    for entry in _entry_points():
        owner, _, name = entry.name.partition(".")
        if owner == problem.name:
            sources.setdefault(name, MethodSource(entry.attr or "METHOD", entry.module))
    return sources


@cache
def load(source: MethodSource) -> Method:
    module = import_module(source.module) if source.module else _run_file(Path(str(source.file)))
    method = getattr(module, source.attribute, None)
    if not isinstance(method, Method):
        raise TypeError(f"it must define {source.attribute} = Method(summary, solve, options)")
    return method


@cache
def _entry_points() -> metadata.EntryPoints:
    return metadata.entry_points(group=ENTRY_POINTS)


def _run_file(path: Path) -> ModuleType:
    """Import a file under a name of its own. It may import the modules beside it."""
    name = f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    spec = util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise TypeError("it must be a Python file")
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    module = sys.modules[name] = util.module_from_spec(spec)
    # Not through the loader, whose bytecode cache misses an edit within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module
