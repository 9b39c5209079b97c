"""What headers and cells say of their numbers: percentages, units of time, currencies, scales."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from hedgehaul.tables.cells import Money
from hedgehaul.tables.dataset import Fault, Setting
from hedgehaul.tables.names import PERCENT_SIGN
from hedgehaul.tables.notes import note, some
from hedgehaul.tables.numbers import currency_in, same_currency
from hedgehaul.tables.schema import TIME_UNIT, Column
from hedgehaul.tables.time.durations import SECONDS, WEEK, seconds_in, unit_named, written
from hedgehaul.tables.time.labels import code_of
from hedgehaul.tables.time.stamps import decode, parse

_PERCENT = re.compile(
    rf"{PERCENT_SIGN.pattern}|\b(?:pct|per ?cent(?:age)?|prozent)\b", re.IGNORECASE
)
_SCALE = re.compile(
    r"(?i:\b(?:thousands?|millions?|billions?|tsd|mio|mn|mln|bn|lakhs?|crores?|k)\b)"
    r"|(?<![\d.,])(?:1[ ,.']?)?000(?:[ ,.']?000)*s?(?!\d)|[千万]"
    r"|(?<![A-Za-z/])(?:[kKmMT]|MM) ?(?:[€$£¥]|EUR|USD|GBP|CHF|SEK|NOK|DKK)"
    r"|(?:[€$£¥]|EUR|USD|GBP|CHF) ?(?:[kKmM]|MM)(?![\w²³])"
)
#: The kinds of time that a header may give a unit for.
_MEASURED = ("duration", "moment", "rate")
_MASSES = {"kg": "kg", "t": "t", "ton": "t", "tons": "t", "tonne": "t", "tonnes": "t"}
_MASSES |= {"lb": "lb", "lbs": "lb"}


@dataclass
class Given:
    """A numeric column as the user gave it. `unit` is what its header says.

    `percent` marks the cells that were percentages. A setting has no `table`.
    """

    table: str | None
    column: Column
    header: str
    unit: str
    cells: pd.Series
    percent: list[int] = field(default_factory=list)

    def __str__(self) -> str:
        return f"{self.header!r} in {self.table or 'the settings'}"


def says_percent(unit: str) -> bool:
    return bool(_PERCENT.search(unit))


def time_unit_in(unit: str) -> str | None:
    return next(filter(None, map(unit_named, re.findall(r"[^\W\d]+", unit))), None)


def is_unit(text: str, column: Column) -> bool:
    """Whether words after a column's name, with no brackets, are a unit that it could have."""
    words = [word for word in text.split() if word.lower() not in ("in", "per", "pro")]
    return bool(words) and all(
        says_percent(word)
        or bool(_SCALE.fullmatch(word))
        or currency_in(word.upper()) == word.upper()
        or (column.time in _MEASURED and unit_named(word) is not None)
        for word in words
    )


def convert_times(
    given: Iterable[Given], tables: Mapping[str, pd.DataFrame], scalars: dict[str, Setting]
) -> Iterator[Fault]:
    """Bring plain numbers from the unit of time in their header to `time_unit`."""
    timed = [(one, tables[one.table]) for one in given if one.table and one.column.time]
    stated = [
        (one, frame, unit)
        for one, frame in timed
        if one.column.time in _MEASURED and (unit := time_unit_in(one.unit))
        if not all(isinstance(cell, str) for cell in frame[one.column.name].dropna())
    ]
    target = scalars.get(TIME_UNIT.name)
    if stated and target is None:
        if all(one.column.time == "duration" for one, _, _ in stated) and any(
            _has_own_length(frame[one.column.name], unit)
            for one, frame in timed
            if one.column.time == "period"
            for _, _, unit in stated
        ):
            # A transit time in days does not make a period a day: the labels say what one is.
            for one, frame, unit in stated:
                frame[one.column.name] = _converted(frame[one.column.name], one.column, unit, 1.0)
            return
        first, _, unit = stated[0]
        if other := next((one for one, _, own in stated if own != unit), None):
            cause = f"the setting is missing: {first} and {other} have different units of time"
            yield Fault(f"{cause}, so say which one the other numbers have", column=TIME_UNIT.name)
            return
        if not any(frame[one.column.name].dtype == object for one, frame in timed):
            _note_unstated(timed, first, unit)
            return  # All are plain numbers in one unit, whichever it is.
        if unit not in TIME_UNIT.choices:
            cause = f"the setting is missing: {first} has a unit, and other times are labels"
            yield Fault(cause, column=TIME_UNIT.name)
            return
        target = scalars[TIME_UNIT.name] = unit
        note(f"time_unit is taken to be {unit}, as {first} says")
    for one, frame, unit in stated:
        if unit != target and str(target) in SECONDS:
            name, ratio = one.column.name, SECONDS[unit] / SECONDS[str(target)]
            frame[name] = _converted(frame[name], one.column, unit, ratio)
            if one.column.time == "rate":
                note(f"{one} is converted from per {unit} to per {target}, the time_unit")
            else:
                note(f"{one} is converted from {unit}s to {target}s, the time_unit")


def _converted(cells: pd.Series, column: Column, unit: str, ratio: float) -> pd.Series:
    """A duration becomes a label. `ratio` is the header's unit over the instance's."""
    factor = 1 / ratio if column.time == "rate" else ratio
    return _series(
        [
            cell
            if isinstance(cell, str) or pd.isna(cell) or not np.isfinite(cell)
            else f"{cell:.15g} {unit}s"
            if column.time == "duration"
            else _tidy(cell * factor)
            for cell in cells.tolist()
        ]
    )


def _has_own_length(periods: pd.Series, unit: str) -> bool:
    """Whether periods say how long they are: as labels, or as numbers for dates in another unit."""
    labels = periods.dropna().unique().tolist()
    if texts := [label for label in labels if isinstance(label, str)]:
        return not any((stamp := parse(text)) and stamp.family == "period number" for text in texts)
    code = code_of(labels, None)
    if code not in ("serial", "date"):
        return code not in (None, unit)
    places = sorted(stamp.at for label in labels if (stamp := decode(label, code)))
    return min((b - a for a, b in pairwise(places)), default=0) >= WEEK


def _note_unstated(timed: Iterable[tuple[Given, pd.DataFrame]], first: Given, unit: str) -> None:
    bare = [
        one
        for one, frame in timed
        if one.column.time in _MEASURED and not time_unit_in(one.unit) and not one.percent
        if frame[one.column.name].fillna(0).any()
    ]
    if bare:
        note(
            f"{first} is in {unit}s, so the times and rates under {some(bare)} are taken to be "
            "too. If that is wrong, set time_unit"
        )


def apply_shares(given: Iterable[Given], tables: Mapping[str, pd.DataFrame]) -> None:
    """Turn each percentage of another column into an amount."""
    for one in given:
        if one.table and one.percent and (base := one.column.share_of):
            frame = tables[one.table]
            cells, wholes = frame[one.column.name].tolist(), frame[base].tolist()
            for row in one.percent:
                if isinstance(wholes[row], str):
                    share = cells[row] * (seconds_in(wholes[row]) or 0)
                    cells[row] = share if pd.isna(share) else written(share)
                else:
                    cells[row] = _tidy(cells[row] * wholes[row])
            frame[one.column.name] = _series(cells)
            note(f"{one.table}, column {one.column.name}: a percentage is that share of {base}")


def check_measures(given: Iterable[Given], currency: Setting) -> Iterator[Fault]:
    """Nothing converts currencies, scales or masses, so they are named where they may mislead."""
    typed: dict[str, tuple[str, Fault]] = {}
    formatted: dict[str, str] = {}
    masses: dict[str, Given] = {}
    scaled = []
    for one in given:
        if _SCALE.search(one.unit):
            scaled.append(one)
        for word in re.findall(r"[a-z]+", one.unit.lower()):
            if word in _MASSES:
                masses.setdefault(_MASSES[word], one)
        if sign := currency_in(one.unit) or currency_in(one.unit.upper()):
            typed.setdefault(sign, (str(one), Fault("", one.table, None, one.column.name)))
        for row, cell in _marked(one.cells):
            if isinstance(cell, Money):
                formatted.setdefault(cell.sign, str(one))
            elif sign := currency_in(cell):
                place = Fault("", one.table, row if one.table else None, one.column.name)
                typed.setdefault(sign, (f"{cell!r} under {one}", place))
    if scaled:
        note(
            f"a scale in a header is not applied, so the numbers under {some(scaled)} are taken "
            "as they stand: unless all costs and quantities agree with that, multiply them out"
        )
    if len(masses) > 1:
        note(f"units are not converted, and these differ: {some(list(masses.values()))}")
    if clash := _clash(typed):
        listed = ", ".join(f"{sign} ({where})" for sign, (where, _) in typed.items())
        cause = f"the currencies are mixed: {listed}. Nothing converts them: give all in one"
        place = typed[clash][1]
        yield Fault(cause, place.table, place.row, place.column)
        return
    # A format or a setting may be a leftover, under numbers that are right.
    signs = formatted | {sign: where for sign, (where, _) in typed.items()}
    if sign := currency_in(str(currency or "").upper()) or currency_in(str(currency or "")):
        signs.setdefault(sign, "the setting currency")
    if _clash(signs):
        listed = ", ".join(f"{sign} ({where})" for sign, where in signs.items())
        note(f"the currencies are mixed: {listed}. The numbers are taken as they stand")


def _marked(cells: pd.Series) -> Iterator[tuple[int, str | Money]]:
    """The first row of each text that is more than digits, and of each currency format."""
    if cells.dtype.kind != "O":
        return
    listed = cells.tolist()
    if {str, Money} & set(map(type, listed)):
        seen: set[str] = set()
        for row, cell in enumerate(listed):
            key = cell.sign if type(cell) is Money else cell
            if type(key) is str and (key := key.strip("0123456789., -")) and key not in seen:
                seen.add(key)
                yield row, cell


def _clash(signs: Iterable[str]) -> str | None:
    signs = list(signs)
    pairs = ((a, b) for k, b in enumerate(signs) for a in signs[:k])
    return next((b for a, b in pairs if not same_currency(a, b)), None)


def _tidy(value: float) -> float:
    """7 % of 100 is 7, not 7.000000000000001."""
    return float(f"{value:.15g}")


def _series(cells: list[str | float]) -> pd.Series:
    return pd.Series(cells, dtype=object if any(isinstance(c, str) for c in cells) else float)
