"""One cell to one value of its column's kind."""

import datetime
import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import TypeAlias

import numpy as np
import pandas as pd

from hedgehaul.tables import limits
from hedgehaul.tables.degrees import degrees_in
from hedgehaul.tables.names import fold, shown, tidy, unknown
from hedgehaul.tables.numbers import Readings, readings
from hedgehaul.tables.schema import Column
from hedgehaul.tables.time import durations, stamps

_NO_NUMBER = {"", "na", "n/a", "nan", "null", "none"}
_INFINITE = {"inf", "infinity", "∞"}
_YES = {"true", "yes", "y", "t", "1", "x", "wahr", "vrai", "verdadero", "ja", "oui"}
_NO = {"false", "no", "n", "f", "0", "falsch", "faux", "falso", "nein", "non"}
_REAL = (int, float, Decimal, np.integer, np.floating)


class BadCell(ValueError):
    """The cell cannot be what its column holds. The message is the cause."""


@dataclass(frozen=True)
class Unreadable:
    """A cell with no value to read, such as a spreadsheet's #REF!."""

    cause: str


class Percent(float):
    """A number that was written or shown as a percentage: 0.2 for 20 %."""


class Money(float):
    """A number that a sheet shows with a currency's `sign`."""

    __slots__ = ("sign",)
    sign: str

    def __new__(cls, value: float, sign: str) -> "Money":
        number = super().__new__(cls, value)
        number.sign = sign
        return number


#: A cell as a file gives it, and as a typed table holds it.
Cell: TypeAlias = (
    str | float | Decimal | datetime.date | datetime.time | datetime.timedelta | Unreadable | None
)
Value: TypeAlias = str | float | bool | None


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

    def is_number(self, text: str) -> bool:
        return self._readings[text] != (None, None)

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


def value_of(cell: object, column: Column, notation: Notation) -> Value:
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
    if column.time not in (None, "rate") and (label := _label(cell, column, notation)):
        return label
    if column.hemispheres and isinstance(cell, str):
        try:
            if (angle := degrees_in(cell, column.hemispheres)) is not None:
                return angle
        except ValueError as error:
            raise BadCell(f"{shown(cell)} {error}") from None
    number = _number(cell, notation)
    if number is None or not (isinstance(cell, Percent) or "%" in _plain(cell)):
        return number
    if not column.takes_percent:
        raise BadCell(f"{100 * number:.12g} % is a percentage, but an amount belongs here")
    return Percent(number)


def _plain(cell: object) -> str:
    return cell.replace("％", "%") if isinstance(cell, str) else ""


def _label(cell: object, column: Column, notation: Notation) -> str | None:
    """A cell of time as text; None where it is a number or blank."""
    if isinstance(cell, str):
        text = tidy(cell)
        if text.casefold() in (*_NO_NUMBER, *_INFINITE) or notation.is_number(cell):
            return None
    elif (seconds := durations.elapsed(cell)) is not None:
        if seconds < 0:
            raise BadCell(f"-{durations.clock(-seconds)} is negative")
        text = (
            durations.written(seconds) if column.time == "duration" else durations.clock(seconds, 2)
        )
    elif isinstance(cell, datetime.date | pd.Period):
        text = text_of(cell)
    else:
        return None
    if len(text) <= limits.NAME_LENGTH:
        if column.time != "duration" and stamps.recognised(text):
            return text
        if column.time == "duration" and (seconds := durations.seconds_in(text)) is not None:
            if seconds > limits.MAGNITUDE:
                raise BadCell(f"{shown(text)} is beyond the limit of {limits.MAGNITUDE:g} seconds")
            return text
    like = "4:30, 90 min or 2 days" if column.time == "duration" else stamps.EXAMPLES
    what = "duration" if column.time == "duration" else "time"
    raise BadCell(f"{shown(text)} is not a number, nor a {what} such as {like}")


def text_of(cell: object) -> str:
    """A cell as a name: the number 7 and the text "7" name the same thing."""
    if isinstance(cell, bool | np.bool_):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.datetime) and cell is not pd.NaT:
        if cell.microsecond >= 500_000:  # A spreadsheet's 08:00 may be 07:59:59.999.
            cell += datetime.timedelta(seconds=1)
        if cell.time().replace(microsecond=0) == datetime.time() and cell.tzinfo is None:
            return cell.date().isoformat()
        return cell.isoformat(" ", "seconds" if cell.second else "minutes")
    if isinstance(cell, pd.Period) and cell.freqstr.startswith("W"):
        return cell.start_time.date().isoformat()
    return tidy(str(cell))


def _name(cell: object, column: Column) -> str | None:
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


def _boolean(cell: object) -> bool | None:
    word = text_of(cell).casefold()
    if word and word not in _YES and word not in _NO:
        raise BadCell(f"{shown(cell)} is neither yes nor no")
    return word in _YES if word else None


def _number(cell: object, notation: Notation) -> float | None:
    if isinstance(cell, str):
        word = tidy(cell).casefold()
        if word in _NO_NUMBER:
            return None
        return math.inf if word in _INFINITE else notation.read(cell)
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise BadCell(f"{shown(cell)} is a date or a time, not a number: format it as a number")
    if isinstance(cell, bool) or not isinstance(cell, _REAL):
        raise BadCell(f"{shown(cell)} is not a number")
    try:
        return float(cell)
    except OverflowError:
        raise BadCell(f"the number is beyond the limit of {limits.MAGNITUDE:g}") from None
