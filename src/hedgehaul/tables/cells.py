"""One cell to one value of its column's kind."""

import datetime
import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from hedgehaul.tables import limits
from hedgehaul.tables.names import fold, shown, tidy, unknown
from hedgehaul.tables.numbers import Readings, readings
from hedgehaul.tables.schema import Column

_NO_NUMBER = {"", "na", "n/a", "nan", "null", "none"}
_YES = {"true", "yes", "y", "t", "1", "x", "wahr", "vrai", "verdadero", "ja", "oui"}
_NO = {"false", "no", "n", "f", "0", "falsch", "faux", "falso", "nein", "non"}
_REAL = (int, float, Decimal, np.integer, np.floating)


class BadCell(ValueError):
    """The cell cannot be what its column holds. The message is the cause."""


@dataclass(frozen=True)
class Unreadable:
    """A cell with no value to read, such as a spreadsheet's #REF!."""

    cause: str


class Notation:
    """How one table writes its numbers.

    "1.234" and "1,234" have two readings. The table's other cells decide, and failing them
    `fallback`. Failing that "1.234" is taken at its word, unless the table is `doubtful`, as a
    file with semicolons is.
    """

    def __init__(self, cells: Iterable[object], doubtful: bool = False) -> None:
        texts = {cell for cell in cells if isinstance(cell, str)}
        self._readings = {text: readings(tidy(text)) for text in texts}
        point = any(r.comma is None and r.point is not None for r in self._readings.values())
        comma = any(r.point is None and r.comma is not None for r in self._readings.values())
        self.marks = {mark for mark, seen in (("point", point), ("comma", comma)) if seen}
        self.fallback: str | None = None
        self._doubtful = doubtful

    def read(self, text: str) -> float:
        both: Readings = self._readings[text]
        if both.point is None or both.comma is None or both.point == both.comma:
            value = both.comma if both.point is None else both.point
            if value is None:
                raise BadCell(f"{shown(text)} is not a number")
            return value
        mark = next(iter(self.marks)) if len(self.marks) == 1 else self.fallback
        if self.marks == {"comma"} and "." in text and not self._doubtful:
            mark = self.fallback  # One "1,5" typed into a plain file says nothing of its "1.234".
        if mark is not None:
            return both.point if mark == "point" else both.comma
        if not self._doubtful and not self.marks and "," not in text:
            return both.point
        low, high = sorted((both.point, both.comma), key=abs)
        raise BadCell(
            f"{shown(text)} is ambiguous: it may be {low:g} or {high:g}. Write it without a "
            "thousands separator, or set 'decimal' to 'point' or 'comma' beside 'problem'"
        )


def value_of(cell: Any, column: Column, notation: Notation) -> Any:
    """The cell as a str, float or bool; None when it is blank. Raises BadCell."""
    if isinstance(cell, Unreadable):
        raise BadCell(cell.cause)
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return None
    if isinstance(cell, float | np.floating) and math.isnan(cell):
        return None
    if isinstance(cell, list | dict | tuple | set):
        raise BadCell(f"one value belongs here, not {shown(cell)}")
    if column.kind == "name":
        return _name(cell, column)
    if column.kind == "boolean":
        return _boolean(cell)
    return _number(cell, column, notation)


def text_of(cell: Any) -> str:
    """A cell as a name: the number 7 and the text "7" name the same thing."""
    if isinstance(cell, bool | np.bool_):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return tidy(str(cell))


def _name(cell: Any, column: Column) -> str | None:
    name = text_of(cell)
    if len(name) > limits.NAME_LENGTH:
        raise BadCell(f"{shown(name)} is longer than {limits.NAME_LENGTH} characters")
    if not name.isprintable() and any(c < " " or "\ud800" <= c <= "\udfff" for c in name):
        raise BadCell(f"{shown(name)} holds a control character")
    if not name or not column.choices:
        return name or None
    for choice in column.choices:
        if fold(choice) == fold(name):
            return choice
    raise BadCell(unknown(column.name, name, column.choices))


def _boolean(cell: Any) -> bool | None:
    word = text_of(cell).casefold()
    if word and word not in _YES and word not in _NO:
        raise BadCell(f"{shown(cell)} is neither yes nor no")
    return word in _YES if word else None


def _number(cell: Any, column: Column, notation: Notation) -> float | None:
    if isinstance(cell, str):
        word = tidy(cell).casefold()
        if word in _NO_NUMBER:
            return None
        return math.inf if word in ("inf", "infinity", "∞") else notation.read(cell)
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise BadCell(f"{shown(cell)} is a date or a time, not a number: format it as a number")
    if isinstance(cell, bool) or not isinstance(cell, _REAL):
        raise BadCell(f"{shown(cell)} is not a number")
    try:
        return float(cell)
    except OverflowError:
        raise BadCell(f"the number is beyond the limit of {limits.MAGNITUDE:g}") from None
