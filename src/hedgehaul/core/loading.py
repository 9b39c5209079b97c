"""A file or folder to its problem, its conformed tables and its built instance."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from hedgehaul.core import registry
from hedgehaul.core.problem import Problem, Reader
from hedgehaul.tables import source as sources
from hedgehaul.tables.conform import DECIMAL
from hedgehaul.tables.consequences import independent
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.names import fold, unknown
from hedgehaul.tables.notes import noting
from hedgehaul.tables.reading import read
from hedgehaul.tables.schema import COLUMNS, common
from hedgehaul.tables.source import Source

_FORMS = "a JSON file, a workbook, or a folder with instance.yaml and CSV files"


class Loaded(NamedTuple):
    """An instance as its user sees it (`data`), and as its problem's methods take it."""

    problem: Problem
    data: Dataset
    instance: object

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or ignored, a sentence each."""
        return self.data.notes


class _Remark(str):
    """A note of the problem's own. Each build makes these anew; a file's notes are carried over."""


def load(path: str | PathLike[str], settings: Mapping[str, str] | None = None) -> Loaded:
    """Read any of the three forms, or a published format. Raises InputError with every fault.

    `settings` replace the file's own before its tables are read.
    """
    with noting() as notes:
        if form := registry.file_set(Path(path)):
            source = sources.from_dataset(form.read(Path(path)), str(path))
        else:
            source = sources.open_source(Path(path))
        source = source if source.text is None else _published(source, source.text)
    return _build(source, notes, settings or {})


def from_dataset(data: Dataset) -> Loaded:
    """Conform and build tables that are already in memory. Raises InputError."""
    return _build(sources.from_dataset(data, ""), data.notes, {})


def with_settings(case: Loaded, settings: Mapping[str, str]) -> Loaded:
    """The instance with these settings, typed as in a file, in place of its own.

    A blank one takes its default. Raises InputError.
    """
    for name in settings:
        if fold(name) in (COLUMNS.name, DECIMAL.name):
            raise InputError(
                [Fault("the tables are already read: set it in the file", column=name)]
            )
    return _build(sources.from_dataset(case.data, ""), case.notes, settings)


def example_of(problem: Problem) -> Dataset:
    """The problem's example, or else what its generator makes by default."""
    if problem.example is not None:
        return problem.example()
    if problem.generator is None:
        raise InputError(f"{problem.name} has no example and no generator")
    return problem.generator.generate(problem.generator.settings(), 0)


def _build(source: Source, said: Sequence[str], settings: Mapping[str, str]) -> Loaded:
    with source.places.placing():
        problem = _recognise(source)
    _replace_settings(source, problem, settings)
    with source.places.placing():
        with noting(said) as notes:
            data, faults = read(source, problem.reader.schema)
        if faults:
            raise InputError([*faults, *_further(problem.reader, data, faults)])
        with noting([*said, *notes]) as remarks:
            instance = problem.reader.build(data)
    carried = (note for note in said if not isinstance(note, _Remark))
    kept = tuple(dict.fromkeys([*carried, *notes, *map(_Remark, remarks)]))
    return Loaded(problem, replace(data, notes=kept), instance)


def _replace_settings(source: Source, problem: Problem, settings: Mapping[str, str]) -> None:
    schema = problem.reader.schema
    declared = {fold(column.name): column.name for column in (*schema.scalars, *common(schema))}
    for name, text in settings.items():
        if fold(name) not in (*declared, DECIMAL.name):
            if any(name in problem.method(one).options.model_fields for one in problem.methods):
                raise InputError(
                    f"{name} is an option of a method, and no setting of the instance: "
                    "give it with --set (options= in Python)"
                )
            raise InputError(unknown("setting", name, declared.values()))
        source.scalars = {k: v for k, v in source.scalars.items() if fold(k) != fold(name)}
        source.scalars[name] = text
        source.places.scalars[fold(name)] = f"{name}={text}"


def _recognise(source: Source) -> Problem:
    """The problem that the source names, or else the one whose tables it has."""
    if source.problem:
        try:
            return registry.problem(source.problem)
        except InputError as error:
            raise InputError([Fault(str(error), column="problem")]) from None
    given = set(map(fold, source.names))
    fitting = []
    for problem in map(registry.problem, registry.names()):
        tables = problem.reader.schema.tables
        if all(fold(table.name) in given for table in tables if table.required):
            fitting.append(problem)
    if len(fitting) != 1:
        if not source.grids and not source.frames:
            raise InputError(f"there are no tables here: an instance is {_FORMS}")
        cause = f"the setting is missing: it is one of {', '.join(registry.names())}"
        raise InputError([Fault(cause, column="problem")])
    return fitting[0]


def _published(source: Source, text: str) -> Source:
    with source.places.placing():
        for problem in map(registry.problem, registry.names()):
            if (form := problem.published_format) and form.recognises(text):
                return sources.from_dataset(form.read(text), source.places.label)
        cause = f"not an instance, which is {_FORMS}, or a file in a published format"
        is_table = source.places.label.lower().endswith(".csv")
        raise InputError(cause + ". If it is one of the tables, name its folder" * is_table)


def _further(reader: Reader, data: Dataset, faults: list[Fault]) -> Iterator[Fault]:
    """What the problem's own checks find in the sound part of faulty tables.

    So the user sees probabilities that do not sum to 1 together with a typing error elsewhere.
    The checks expect sound tables, so whatever may follow from a known fault is left out.
    """
    if any(fault.row is None and fault.table is not None for fault in faults):
        return
    quiet = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(), noting(None):
            warnings.simplefilter("ignore")
            reader.build(data)
        found: tuple[Fault, ...] = ()
    except InputError as error:
        found = error.faults
    except Exception:
        found = ()
    finally:
        logging.disable(quiet)
    yield from independent(found, faults, reader.schema)
