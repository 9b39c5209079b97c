"""Faults in the declaration of a problem from outside, where a typo could switch a check off.

The built-in problems are checked by a test, so that they need not be loaded whole at start-up.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from numbers import Real
from typing import get_args

from hedgehaul.core.lazy import loaded
from hedgehaul.core.method import Method, Options
from hedgehaul.core.problem import Aim, Decider, Figures, Generator, Problem, Reader, Roles, Sense
from hedgehaul.tables.names import unknown
from hedgehaul.tables.schema import Column, Kind, Schema, Table, Time

_OPTIONAL = {"generator": Generator, "decider": Decider}


def first_fault(problem: Problem) -> str | None:
    """The place and the cause. Each check relies on those before it, so there is only one."""
    return next(_in_problem(problem), None)


def _in_problem(problem: Problem) -> Iterator[str]:
    yield from _not_a(Reader, "reader", problem.reader)
    yield from _not_a(Figures, "figures", problem.figures)
    for place, kind in _OPTIONAL.items():
        if (part := getattr(problem, place)) is not None:
            yield from _not_a(kind, place, part)
    # Not by its class: with that import, an edit to an explanation's wording would rerun studies.
    if problem.explainer is not None and not hasattr(problem.explainer, "explain"):
        yield f"explainer: it must be given as Explainer(...), not {_shown(problem.explainer)}"
    for place, entry in (("methods", Method), ("criteria", Aim), ("roles", Roles)):
        if not isinstance(parts := getattr(problem, place), Mapping):
            yield f"{place}: it must be a dict of each {entry.__name__} by its name"
        for name, part in parts.items():
            yield from _not_a(entry, f"{place}[{name!r}]", part)
    for name, aim in problem.criteria.items():
        yield from _unknown(f"criteria[{name!r}]", "sense", [aim.sense], get_args(Sense))
    for name, roles in problem.roles.items():
        yield from _not_a_tuple(str, f"roles[{name!r}], methods", roles.methods)
        named = filter(None, (roles.default, roles.baseline, *roles.methods))
        yield from _unknown(f"roles[{name!r}]", "method", named, problem.methods)

    reader = problem.reader
    functions = {"evaluator": problem.evaluator, "reader.build": reader.build}
    if problem.example is not None:
        functions["example"] = problem.example
    if generator := problem.generator:
        if not (isinstance(generator.settings, type) and issubclass(generator.settings, Options)):
            yield "generator.settings: it must be a subclass of Options"
        functions["generator.generate"] = generator.generate
    for place, function in functions.items():
        if not callable(function):
            yield f"{place}: it must be a function, not {_shown(function)}"

    schemas = {"reader.schema": reader.schema, "reader.plan": reader.plan}
    if problem.decider:
        schemas["decider.situation"] = problem.decider.situation
    for place, schema in schemas.items():
        yield from _not_a(Schema, place, schema)
        if schema.problem != problem.name:
            cause = f"the problem is called {problem.name!r}, but this Schema says"
            yield f"{place}: {cause} {schema.problem!r}: give both the same name"
        yield from _in_schema(place, schema, reader.schema)


def _in_schema(place: str, schema: Schema, instance: Schema) -> Iterator[str]:
    """A plan or a situation may refer to its own tables, and to those of the `instance`."""
    yield from _in_members(Column, f"{place}, scalars", schema.scalars)
    yield from _in_members(Table, f"{place}, tables", schema.tables)
    for table in schema.tables:
        yield from _in_members(Column, f"{place}, table {table.name}, columns", table.columns)
    targets = dict.fromkeys(
        f"{table.name}.{column.name}"
        for table in (*instance.tables, *schema.tables)
        for column in table.columns
    )
    for column in schema.scalars:
        here = f"{place}, setting {column.name}"
        yield from _in_column(here, column, targets)
        if column.references:
            yield f"{here}: only a table's column may have references; check a setting in build"
    for table in schema.tables:
        here, names = f"{place}, table {table.name}", [column.name for column in table.columns]
        for field, named in (("key", table.key), ("matrix", table.matrix or ())):
            yield from _not_a_tuple(str, f"{here}, {field}", named)
            yield from _unknown(f"{here}, {field}", "column", named, names)
        for column in table.columns:
            yield from _in_column(f"{here}, column {column.name}", column, targets)
            if base := column.share_of:
                yield from _unknown(f"{here}, column {column.name}", "share_of", [base], names)


def _in_column(place: str, column: Column, targets: Collection[str]) -> Iterator[str]:
    yield from _unknown(place, "kind", [column.kind], get_args(Kind))
    if column.time is not None:
        yield from _unknown(place, "time", [column.time], get_args(Time))
    for field in ("choices", "spelt_as", "aliases", "synonyms"):
        yield from _not_a_tuple(str, f"{place}, {field}", getattr(column, field))
    if column.references is not None:
        yield from _unknown(f"{place}, references", "column", [column.references], targets)
    yield from _unknown(f"{place}, spelt_as", "column", column.spelt_as, targets)
    if column.choices and column.kind != "name":
        yield f"{place}: only the kind 'name' may have choices"
    if column.choices and column.default is not None:
        yield from _unknown(place, "default", [column.default], column.choices)
    limits = {"minimum": column.minimum, "maximum": column.maximum}
    for field, limit in limits.items():
        if limit is not None and column.kind not in ("number", "integer"):
            yield f"{place}: only the kinds 'number' and 'integer' may have a {field}"
        if limit is not None and not isinstance(limit, Real):
            yield f"{place}: the {field} must be a number, not {_shown(limit)}"
    low, high = column.minimum, column.maximum
    if low is not None and high is not None and low > high:
        yield f"{place}: the minimum {low} is above the maximum {high}"


def _in_members(kind: type, place: str, members: tuple[Column | Table, ...]) -> Iterator[str]:
    yield from _not_a_tuple(kind, place, members)
    for name, count in Counter(member.name for member in members).items():
        if count > 1:
            yield f"{place}: {name!r} is declared more than once"


def _not_a(kind: type, place: str, part: object) -> Iterator[str]:
    if not isinstance(loaded(part), kind):
        yield f"{place}: it must be given as {kind.__name__}(...), not {_shown(part)}"


def _not_a_tuple(kind: type, place: str, given: object) -> Iterator[str]:
    if isinstance(given, kind):
        one = repr(given) if kind is str else f"{kind.__name__}(...)"
        yield f"{place}: it must be a tuple, with a comma even for one: ({one},)"
    elif not isinstance(given, tuple):
        yield f"{place}: it must be a tuple, not {_shown(given)}"
    elif strays := [member for member in given if not isinstance(member, kind)]:
        yield f"{place}: each entry must be a {kind.__name__}, not {_shown(strays[0])}"


def _unknown(
    place: str, what: str, names: Iterable[object], known: Collection[str]
) -> Iterator[str]:
    return (f"{place}: {unknown(what, name, known)}" for name in names if name not in list(known))


def _shown(part: object) -> str:
    plain = part is None or isinstance(part, str | Real)
    return repr(part) if plain else f"a {type(part).__name__}"
