"""A column of raw cells to a typed array, with what is wrong in it."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hedgehaul.tables import limits
from hedgehaul.tables.cells import BadCell, Notation, value_of
from hedgehaul.tables.dataset import Fault
from hedgehaul.tables.schema import Column

NUMERIC = ("number", "integer")


def faults_at(
    rows: Sequence[int] | NDArray[Any], cause: Callable[[int], str], table: str, column: str | None
) -> Iterator[Fault]:
    """A fault a row, but a count in place of the rest where one mistake runs down a long table."""
    for row in rows[: limits.FAULTS_OF_A_KIND]:
        yield Fault(cause(int(row)), table, int(row), column)
    if len(rows) > limits.FAULTS_OF_A_KIND:
        more = len(rows) - limits.FAULTS_OF_A_KIND
        yield Fault(f"and {more:,} more rows with faults of this kind", table, None, column)


def typed(
    cells: pd.Series, column: Column, table: str, notation: Notation
) -> tuple[pd.Series, list[Fault]]:
    """The column's values, in which a cell with a fault is blank."""
    numeric = column.kind in NUMERIC
    causes: dict[int, str] = {}
    if numeric and cells.dtype.kind in "iuf":
        values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = np.array(_values(cells, column, notation, causes), float if numeric else object)
    faults = list(faults_at(list(causes), causes.__getitem__, table, column.name))

    blank = pd.isna(values)
    blank[list(causes)] = False
    if numeric:
        for wrong, cause in _out_of_range(values, column):
            said = _saying(values, cause)
            faults += faults_at(np.flatnonzero(wrong), said, table, column.name)
            values[wrong] = np.nan
    if column.required:
        missing = f"the {'number' if numeric else 'value'} is missing"
        faults += faults_at(np.flatnonzero(blank), lambda _: missing, table, column.name)
    elif column.default is not None:
        values[blank] = column.default

    whole = {"integer": np.int64, "boolean": np.bool_}.get(column.kind)
    if whole is not None and not pd.isna(values).any() and not (values == math.inf).any():
        values = values.astype(whole)
    return pd.Series(values, dtype=values.dtype), faults


def _values(
    cells: pd.Series, column: Column, notation: Notation, causes: dict[int, str]
) -> list[Any]:
    values: list[Any] = []
    seen: dict[str | int, Any] = {}
    for row, cell in enumerate(cells.tolist()):
        repeats = type(cell) is str or type(cell) is int
        if repeats and cell in seen:
            values.append(seen[cell])
            continue
        try:
            value = value_of(cell, column, notation)
        except BadCell as bad:
            causes[row], value = str(bad), None
        else:
            if repeats:
                seen[cell] = value
        values.append(value)
    return values


def _saying(values: NDArray[Any], cause: str) -> Callable[[int], str]:
    return lambda row: f"{values[row]:.12g} {cause}"


def _out_of_range(values: NDArray[Any], column: Column) -> Iterator[tuple[NDArray[np.bool_], str]]:
    unlimited = (values == math.inf) & (math.inf in (column.default, column.maximum))
    huge = (np.abs(values) > limits.MAGNITUDE) & ~unlimited
    yield huge, f"is beyond the limit of {limits.MAGNITUDE:g}"
    if column.minimum is not None:
        low = "is negative" if column.minimum == 0 else f"is below the minimum, {column.minimum:g}"
        yield values < column.minimum, low
    if column.maximum is not None:
        yield values > column.maximum, f"is above the maximum, {column.maximum:g}"
    if column.kind == "integer":
        yield np.floor(values) < values, "is not a whole number"
