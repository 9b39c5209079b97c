"""What code a task depends on: the syntax trees of the modules that it imports, and libraries.

Imports are read from the source, those inside functions too. Comments, docstrings and layout do
not count. Nor does one of our packages' `__init__`, unless a name is taken from it: a problem lists
its methods there, and a new method must not rerun the others.
"""

import ast
import re
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import NamedTuple

import hedgehaul
from hedgehaul.study.digests import content_digest, digest

PACKAGE = Path(hedgehaul.__file__).parent
_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)
_INSTALLED = {"site-packages", "dist-packages"}


class Code(NamedTuple):
    """`files` gives each source file's own digest."""

    digest: str
    files: dict[str, str]


class _Syntax(NamedTuple):
    digest: str
    imports: list[tuple[int, str, str | None]]  # level, module, and the name taken from it


class Fingerprints:
    """Reads each file once."""

    def __init__(self) -> None:
        self._syntax = cache(_read_syntax)

    def of(
        self,
        modules: Iterable[str],
        libraries: Iterable[str] = (),
        file: Path | None = None,
        without: Iterable[str] = (),
    ) -> Code:
        """Of the modules and a file outside any package, with all that they import.

        Our modules count the `libraries`; others count whichever installed packages they import.
        """
        modules, versions = list(modules), {name: _version(name) for name in libraries}
        own = {name.partition(".")[0] for name in modules}
        beside = file.parent if file else None
        pending: list[tuple[str, Path | None]] = [(name, None) for name in modules]
        pending += [("<file>", file)] if file else []
        seen, digests, files = set(without), {}, {}
        while pending:
            name, path = pending.pop()
            if name in seen:
                continue
            seen.add(name)
            top = name.partition(".")[0]
            if path is None and (root := _root(top, beside)):
                if top not in own | {"hedgehaul"} and _INSTALLED & {*root.parts}:
                    versions |= {d: _version(d) for d in _distributions().get(top, ())}
                    continue
                path = _source(root, name)
            if path is None:
                continue
            syntax = self._syntax(path)
            digests[name] = files[str(path)] = syntax.digest
            imported = _imported(name, path, syntax, beside)
            if top == "hedgehaul":
                pending += [(m, None) for m in imported if m.partition(".")[0] == top]
            else:
                pending += [(m, None) for m in (*imported, name.rpartition(".")[0]) if m]
        return Code(digest(digests, versions), files)


def syntax_digest(path: Path) -> str:
    return _read_syntax(path).digest


def data_digest(*patterns: str) -> str:
    """Of the package's files that are not Python. SQL's comment lines do not count."""
    digests = {}
    for path in (path for pattern in patterns for path in PACKAGE.glob(pattern)):
        name = path.relative_to(PACKAGE).as_posix()
        if path.suffix == ".sql":
            digests[name] = digest(re.sub(r"(?m)^\s*--.*$", "", path.read_text("utf-8")).split())
        elif path.is_file():
            digests[name] = content_digest(path)
    return digest(digests)


def _read_syntax(path: Path) -> _Syntax:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return _Syntax(content_digest(path), [])
    imports: list[tuple[int, str, str | None]] = []
    for node in _statements(tree):
        if isinstance(node, _DOCUMENTED) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]
        elif isinstance(node, ast.Import):
            imports += [(0, alias.name, None) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            imports += [(node.level, node.module or "", alias.name) for alias in node.names]
    return _Syntax(digest(ast.dump(tree)), imports)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """The statements that can run: not those under `if TYPE_CHECKING`."""
    yield node
    typing_only = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in getattr(node, "orelse", []) if typing_only else ast.iter_child_nodes(node):
        if isinstance(child, ast.stmt | ast.excepthandler | ast.match_case):
            yield from _statements(child)


def _imported(name: str, path: Path, syntax: _Syntax, beside: Path | None) -> Iterator[str]:
    package = name.split(".")[: None if path.name == "__init__.py" else -1]
    for level, module, taken in syntax.imports:
        if level:
            module = ".".join(filter(None, [*package[: len(package) - level + 1], module]))
        root = _root(module.partition(".")[0], beside)
        if taken and root and _source(root, f"{module}.{taken}"):
            yield f"{module}.{taken}"
        elif taken and module == "hedgehaul":  # It imports its public names on first use.
            yield getattr(getattr(hedgehaul, taken, None), "__module__", module)
        else:
            yield module


@cache
def _root(top: str, beside: Path | None) -> Path | None:
    """The folder that holds a top-level module or package; None for the standard library."""
    if top == "hedgehaul":
        return PACKAGE.parent
    if not top.isidentifier() or top in sys.stdlib_module_names:
        return None
    if beside and _source(beside, top):
        return beside
    try:
        spec = util.find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    place = next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(place).parent if place else None


def _source(root: Path, module: str) -> Path | None:
    stem = root.joinpath(*module.split("."))
    return next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.is_file()), None)


@cache
def _version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


_distributions = cache(metadata.packages_distributions)
