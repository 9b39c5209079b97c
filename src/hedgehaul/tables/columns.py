"""A column of raw cells to a typed array, with what is wrong in it."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hedgehaul.tables import limits
from hedgehaul.tables.cells import BadCell, Notation, Percent, Value, value_of
from hedgehaul.tables.dataset import Fault
from hedgehaul.tables.notes import note
from hedgehaul.tables.schema import Column

NUMERIC = ("number", "integer")


class Typed(NamedTuple):
    """A column's values, and the rows whose cells had a fault or were percentages."""

    values: pd.Series
    faults: list[Fault]
    faulty: NDArray[np.bool_]
    percent: list[int]


def faults_at(
    rows: Sequence[int] | NDArray[np.intp],
    cause: Callable[[int], str],
    table: str,
    column: str | None,
) -> Iterator[Fault]:
    """A fault a row, but a count in place of the rest where one mistake runs down a long table."""
    for row in rows[: limits.FAULTS_OF_A_KIND]:
        yield Fault(cause(int(row)), table, int(row), column)
    if len(rows) > limits.FAULTS_OF_A_KIND:
        more = len(rows) - limits.FAULTS_OF_A_KIND
        yield Fault(f"and {more:,} more rows with faults of this kind", table, None, column)


def _blank_times(
    blank: NDArray[np.bool_], labels: dict[int, Value], column: Column, table: str
) -> Iterator[Fault]:
    """A blank has its default among plain numbers, and no meaning among labels."""
    if labels:
        cause = f"is blank, among labels such as {next(iter(labels.values()))!r}"
        yield from faults_at(np.flatnonzero(blank), lambda _: cause, table, column.name)
    else:
        note(f"{table}: a blank {column.name} is taken for {column.name} {column.default}")


def typed(
    cells: pd.Series, column: Column, table: str, notation: Notation, in_percent: bool = False
) -> Typed:
    """A cell with a fault becomes blank. `in_percent` is what the header says.

    A column of time that holds labels has the dtype object.
    """
    numeric = column.kind in NUMERIC
    causes: dict[int, str] = {}
    labels: dict[int, Value] = {}
    percent: list[int] = []
    if numeric and cells.dtype.kind in "iuf":
        values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        read = _values(cells, column, notation, causes)
        if numeric and {str, Percent} & set(map(type, read)):
            labels = {row: value for row, value in enumerate(read) if type(value) is str}
            percent = [row for row, value in enumerate(read) if type(value) is Percent]
            read = [None if type(value) is str else value for value in read]
        values = np.array(read, float if numeric else object)
    faults = list(faults_at(list(causes), causes.__getitem__, table, column.name))

    faulty = np.zeros(len(values), dtype=bool)
    faulty[list(causes)] = True
    blank = pd.isna(values) & ~faulty
    blank[list(labels)] = False
    if numeric and in_percent:
        if cause := _from_percent(values, percent, column, table):
            faults.append(Fault(cause, table, None, column.name))
            values[:], faulty[:] = np.nan, True
        percent = np.flatnonzero(~np.isnan(values)).tolist()
    if numeric:
        for wrong, cause in _out_of_range(values, column):
            faults += faults_at(np.flatnonzero(wrong), _saying(values, cause), table, column.name)
            values[wrong] = np.nan
            faulty |= wrong
    if column.required:
        missing = f"the {'number' if numeric else 'value'} is missing"
        faults += faults_at(np.flatnonzero(blank), lambda _: missing, table, column.name)
        faulty |= blank
    elif column.default is not None:
        if column.time in ("period", "date") and blank.any() and not blank.all():
            faults += _blank_times(blank, labels, column, table)
            faulty |= blank & bool(labels)
        values[blank] = column.default

    whole = {"integer": np.int64, "boolean": np.bool_}.get(column.kind)
    if labels:
        values = values.astype(object)
        values[list(labels)] = list(labels.values())
    elif whole is not None and not pd.isna(values).any() and not (values == math.inf).any():
        values = values.astype(whole)
    return Typed(pd.Series(values, dtype=values.dtype), faults, faulty, percent)


def _values(
    cells: pd.Series, column: Column, notation: Notation, causes: dict[int, str]
) -> list[Value]:
    values: list[Value] = []
    seen: dict[object, Value] = {}
    numeric = column.kind in NUMERIC
    for row, cell in enumerate(cells.tolist()):
        kind = type(cell)
        if numeric and kind is float:
            values.append(cell)
            continue
        repeats = kind is str or kind is int or kind is float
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


def _from_percent(
    values: NDArray[np.float64], marked: list[int], column: Column, table: str
) -> str | None:
    """Divide the bare numbers under a header with a percent sign, or say why not."""
    if not column.takes_percent:
        return "the header says percent, but an amount belongs here"
    bare = np.isfinite(values)
    bare[marked] = False
    largest = values[bare].max(initial=0)
    if 0 < largest <= 1 and not column.share_of:
        place = f"{table}, column {column.name}" if table else column.name
        note(f"{place}: the name says percent, but {largest:g} is read as {100 * largest:g} %")
    elif 0 < largest < 1:
        return (
            f"the header says percent, and {largest:g} may be {largest:g} % or "
            f"{100 * largest:g} %: write the percent sign in each cell"
        )
    else:
        values[bare] = [float(f"{value / 100:.15g}") for value in values[bare].tolist()]
    return None


def _saying(values: NDArray[np.float64], cause: str) -> Callable[[int], str]:
    return lambda row: f"{values[row]:.12g} {cause}"


def _out_of_range(
    values: NDArray[np.float64], column: Column
) -> Iterator[tuple[NDArray[np.bool_], str]]:
    unlimited = (values == math.inf) & (math.inf in (column.default, column.maximum))
    huge = (np.abs(values) > limits.MAGNITUDE) & ~unlimited
    may_be_blank = not column.required and column.default is None
    remedy = ": where there is none, leave it blank" * may_be_blank
    yield huge, f"is beyond the limit of {limits.MAGNITUDE:g}{remedy}"
    if column.minimum is not None:
        low = "is negative" if column.minimum == 0 else f"is below the minimum, {column.minimum:g}"
        yield values < column.minimum, low
    if column.maximum is not None:
        yield values > column.maximum, f"is above the maximum, {column.maximum:g}"
    if column.kind == "integer":
        yield np.floor(values) < values, "is not a whole number"
