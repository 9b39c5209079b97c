"""Instances, plans and situations, from files or from pandas tables."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from hedgehaul.api.stored import held_in, refuse_sweep
from hedgehaul.core import loading
from hedgehaul.report.result.sections import Origin
from hedgehaul.tables import canonical
from hedgehaul.tables import source as sources
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.names import fold
from hedgehaul.tables.places import Places
from hedgehaul.tables.reading import read
from hedgehaul.tables.schema import Schema

Location: TypeAlias = str | PathLike[str]
Tables: TypeAlias = Location | Dataset | Mapping[str, object]
Settings: TypeAlias = Mapping[str, object]

_COLUMN_TYPES = (list, tuple, range, np.ndarray, pd.Series)


def load(instance: Tables, *, settings: Settings | None = None) -> Dataset:
    """Read and check an instance, and return its scalars and typed tables.

    `instance` is a JSON file, a workbook, a folder of CSV files, a file in a published format, a
    Dataset, or a mapping of names to scalars and DataFrames. `settings` replace its own, and None
    is a blank. Raises InputError with every fault.
    """
    return loaded(instance, settings or {}).data


def loaded(instance: Tables, settings: Settings) -> loading.Loaded:
    if isinstance(instance, str | PathLike):
        path = as_path(instance)
        try:
            return loading.load(path, _as_in_a_file(settings))
        except InputError:
            if (held := held_in(path)) and "an instance" not in held:
                raise InputError(f"{path}: it holds {held[0]}, where an instance belongs") from None
            raise
    data, given = _dataset(instance), _as_in_a_file(settings)
    # The tables may lack a setting that they need, so the given ones go in before the first check.
    own = {name: x for name, x in data.scalars.items() if fold(name) not in map(fold, given)}
    case = loading.from_dataset(replace(data, scalars=own | given))
    if strays := [n for n in given if fold(n) not in map(fold, case.data.scalars)]:
        return loading.with_settings(case, {name: given[name] for name in strays})  # or refuses
    return case


def as_path(location: Location) -> Path:
    """With ~ as the home folder, which neither Python nor Windows' shells see to."""
    path = Path(location)
    return path.expanduser() if path.parts[:1] == ("~",) else path


def with_settings(case: loading.Loaded, settings: Settings) -> loading.Loaded:
    return loading.with_settings(case, _as_in_a_file(settings))


def origin_of(instance: Tables, case: loading.Loaded, settings: Settings) -> Origin:
    """With the settings as they were read."""
    read = {fold(name): (name, value) for name, value in case.data.scalars.items()}
    given = dict(read.get(fold(name), (name, value)) for name, value in settings.items())
    return Origin(name_of(instance), given)


def name_of(tables: object) -> str:
    """The name of a file or folder, without the path that led to it; "" for tables in memory."""
    if not isinstance(tables, str | PathLike):
        return ""
    path = Path(os.path.abspath(tables))
    return path.parent.name if path.name == "instance.yaml" else path.name


def read_for(
    given: Tables | pd.DataFrame, schema: Schema, head: str, instance: Dataset
) -> tuple[Dataset, Places]:
    """A plan or a situation, whose names are those of `instance`."""
    if isinstance(given, str | PathLike):
        refuse_sweep(as_path(given))
        source = sources.open_source(as_path(given), head)
    else:
        needed = [table.name for table in schema.tables if table.required]
        if isinstance(given, pd.DataFrame) and len(needed) == 1:
            given = {needed[0]: given}
        elif isinstance(given, Mapping) and isinstance(part := given.get(head), Mapping):
            given = {"problem": given.get("problem"), **part}  # of a result's `to_dict()`
        source = sources.from_dataset(_dataset(given), "")
    with source.places.placing():
        if source.problem and fold(source.problem) != instance.problem:
            cause = f"the {head} is for {source.problem}, and the instance for {instance.problem}"
            raise InputError([Fault(cause, column="problem")])
        names = [table.name for table in schema.tables]
        found = set(map(fold, names)) & set(map(fold, (*source.names, *source.scalars)))
        if not (found or len(source.grids) == 1 or (source.scalars and schema.scalars)):
            raise InputError(f"there is no {head} here: its tables are {', '.join(names)}")
        data, faults = read(source, schema, instance)
        if faults:
            raise InputError(faults)
    return data, source.places


def _as_in_a_file(settings: Settings) -> dict[str, str]:
    """With numbers as JSON has them, so that 1.500 is one and a half beside decimal commas too."""
    if not isinstance(settings, Mapping):
        raise InputError(f"settings must map names to values, not be {settings!r}")
    cells = {name: "" if x is None else canonical.plain(x) for name, x in settings.items()}
    for name, cell in cells.items():
        if isinstance(cell, str) and re.fullmatch(r"-?\d*\.\d+(e[-+]?\d+)?", cell):
            cells[name] = float(cell)
    return cast("dict[str, str]", cells)


def _dataset(given: Dataset | Mapping[str, object]) -> Dataset:
    if isinstance(given, Dataset):
        return given
    if not isinstance(given, Mapping):
        raise TypeError(f"expected a path, a Dataset or a mapping, not {type(given).__name__}")
    frames = {name: _frame(name, part) for name, part in given.items() if _is_table(part)}
    rest = canonical.from_document({k: part for k, part in given.items() if k not in frames})
    return Dataset(rest.problem, rest.scalars, rest.tables | frames)


def _is_table(part: object) -> bool:
    if isinstance(part, Mapping):
        return bool(part) and all(isinstance(cells, _COLUMN_TYPES) for cells in part.values())
    return isinstance(part, pd.DataFrame | pd.Series)


def _frame(name: str, table: object) -> pd.DataFrame:
    try:
        return pd.DataFrame(table)
    except ValueError:
        raise InputError([Fault("its columns must all have the same length", name)]) from None
