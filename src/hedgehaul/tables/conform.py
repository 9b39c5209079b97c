"""Raw scalars and tables to those of a schema, with every fault found on the way."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hedgehaul.tables import limits, units
from hedgehaul.tables.cells import Notation, text_of
from hedgehaul.tables.columns import NUMERIC, faults_at, typed
from hedgehaul.tables.dataset import Dataset, Fault, InputError, Setting
from hedgehaul.tables.headers import guesses, identify
from hedgehaul.tables.names import fold, nearest
from hedgehaul.tables.notes import note
from hedgehaul.tables.references import match_case, note_twins, unknown_names
from hedgehaul.tables.schema import COLUMNS, CURRENCY, Column, Schema, Table, common
from hedgehaul.tables.time.durations import unit_named
from hedgehaul.tables.units import Given

DECIMAL = Column("decimal", "name", "The decimal mark.", required=False, choices=("point", "comma"))
SCALARS = ""  # their name among the tables
#: A name this like an optional one, from 0 to 1, is a typing error and not something else.
_MISSPELT = 0.82


def conform(raw: Dataset, schema: Schema, known: Dataset | None = None) -> Dataset:
    """Type and check `raw`, or raise InputError with all its faults. Rows keep their order.

    Names become str (dtype object), numbers float64, integers int64 and booleans bool; an integer
    column with a blank and no default is float64. Labels of time stay text. References are looked
    up in `known` (a plan's instance) where it has the column, and else in `raw`.
    """
    data, faults = examine(raw, schema, known)
    if faults:
        raise InputError(faults)
    return data


def completed(stored: Dataset, schema: Schema) -> Dataset:
    """A stored instance, with the optional tables, columns and settings added since its release."""
    whole = all(column.name in stored.scalars for column in schema.scalars) and all(
        column.name in stored.tables.get(table.name, ())
        for table in schema.tables
        for column in table.columns
    )
    return stored if whole else conform(stored, schema)


def examine(
    raw: Dataset,
    schema: Schema,
    known: Dataset | None = None,
    doubtful: Collection[str] = (),
    partial: Collection[str] = (),
) -> tuple[Dataset, list[Fault]]:
    """As `conform`, but it returns the faults, and leaves blank the cells that have one.

    `doubtful` names the tables in which the text "1.234" may mean a thousand and more, and
    `partial` those that could not be read whole.
    """
    faults: list[Fault] = []
    given: list[Given] = []
    scalars = _scalars(raw, schema, SCALARS in doubtful, given, faults)
    found = _match(raw.tables, schema.tables, "table", None, faults)
    cells, notations, unread = {}, {}, {}
    for table in schema.tables:
        frame = raw.tables[found[table.name]] if table.name in found else pd.DataFrame()
        cells[table.name] = _cells(frame, table, faults)
        read = {one.header for one in cells[table.name].values()}
        unread[table.name] = [str(header) for header in frame.columns if str(header) not in read]
        texts = (
            one.cells.tolist()
            for one in cells[table.name].values()
            if one.cells.dtype.kind == "O" and one.column.kind in NUMERIC
        )
        notations[table.name] = Notation(chain.from_iterable(texts), table.name in doubtful)
    _share(notations, doubtful, scalars.pop("decimal"))

    tables, unsound = {}, {}
    for table in schema.tables:
        own = cells[table.name]
        tables[table.name], unsound[table.name] = _table(own, table, notations[table.name], faults)
        given += [one for one in own.values() if one.column.kind in NUMERIC]
    faults += units.convert_times(given, tables, scalars)
    units.apply_shares(given, tables)
    faults += units.check_measures(given, (known.scalars if known else scalars).get(CURRENCY.name))

    data = Dataset(schema.problem, scalars, tables)
    match_case(data, schema, known)
    note_twins(data, schema)
    # A missing table, column or name is one fault, not one for each row that refers to it.
    absent = {(f.table, f.column) for f in faults} | {(t, None) for t in partial}
    for table in schema.tables:
        name = table.name
        faults += _duplicates(tables[name], table, unsound[name], cells[name], unread[name])
    faults += unknown_names(data, schema, known, absent)
    order = {table.name: place for place, table in enumerate(schema.tables)}
    faults.sort(key=lambda f: (order.get(f.table or "", -1), f.row is None, f.row or 0))
    return data, faults


def _share(notations: dict[str, Notation], doubtful: Collection[str], declared: Setting) -> None:
    """Let tables that were saved alike speak for one whose own cells leave its mark open."""
    for name, notation in notations.items():
        alike = (
            n.marks for other, n in notations.items() if (other in doubtful) == (name in doubtful)
        )
        marks: set[str] = set().union(*alike)
        agreed = marks == {"point"} or (marks == {"comma"} and name in doubtful)
        notation.fallback = str(declared) if declared else marks.pop() if agreed else None


def _match(
    given: Iterable[str],
    declared: Sequence[Column] | Sequence[Table],
    what: str,
    table: str | None,
    faults: list[Fault],
) -> dict[str, str]:
    """Each declared name that was given, with the spelling that it was given in."""
    names = {fold(item.name): item.name for item in declared}
    found: dict[str, str] = {}
    extra: list[str] = []
    causes: list[tuple[str, str]] = []
    for spelling in given:
        name = names.get(fold(spelling))
        if name is None:
            extra.append(str(spelling))
        elif name in found:
            causes.append((name, f"the {what} is given twice: {found[name]!r} and {spelling!r}"))
        else:
            found[name] = spelling
    columns = [item for item in declared if isinstance(item, Column)]
    for spelling in list(extra):  # "cost_eur" is cost, unless there is a "cost" too
        if column := identify(spelling, [c for c in columns if c.name not in found])[0]:
            found[column.name] = spelling
            extra.remove(spelling)
    absent = [item for item in declared if item.name not in found]
    meant = guesses(extra, absent)
    for item in absent:
        if item.required:
            like = next((spelling for spelling, name in meant.items() if name == item.name), None)
            like = like or nearest(item.name, (e for e in extra if e not in meant), 0.6)
            hint = f"; is {like!r} meant to be it?" if like else f" ({item.doc.rstrip('.')})"
            if like and what != "setting":
                hint += f" Then set 'columns' to '{like} = {item.name}'"
            causes.append((item.name, f"the {what} is missing{hint}"))
        elif like := nearest(item.name, extra, _MISSPELT):
            causes.append((item.name, f"unknown {what} {like!r}; did you mean {item.name!r}?"))
    for name, cause in causes:
        faults.append(Fault(cause, name) if what == "table" else Fault(cause, table, None, name))
    extra = [name for name in extra if not any(repr(name) in cause for _, cause in causes)]
    if extra:
        listed = (f"{e!r} (probably {meant[e]})" if e in meant else repr(e) for e in extra)
        text = f"ignored, as no {what} has such a name: {', '.join(listed)}"
        if what != "setting" and (first := next((e for e in extra if e in meant), None)):
            text += f". To use one, set 'columns', as in '{first} = {meant[first]}'"
        note(f"{table}: {text}" if table else text)
    return found


def _scalars(
    raw: Dataset, schema: Schema, doubtful: bool, given: list[Given], faults: list[Fault]
) -> dict[str, Setting]:
    declared = (DECIMAL, *schema.scalars, *common(schema))
    cells = {k: cell for k, cell in raw.scalars.items() if fold(k) not in ("problem", "format")}
    found = _match(cells, declared, "setting", None, faults)
    numbers = [cells[found[c.name]] for c in declared if c.kind in NUMERIC and c.name in found]
    notation = Notation(numbers, doubtful)
    scalars: dict[str, Setting] = {}
    for column in declared:
        scalars[column.name] = column.default
        if (spelling := found.get(column.name)) is None:
            continue
        cell, unit = cells[spelling], identify(spelling, [column])[1]
        if column is COLUMNS:
            scalars[column.name] = str(cell) if cell else None  # `read` has checked it
            continue
        if isinstance(cell, str) and unit_named(cell.strip()) in column.choices:
            cell = unit_named(cell.strip())
        one = Given(None, column, spelling, unit, pd.Series([cell], dtype=object))
        notation.fallback = str(scalars["decimal"]) if scalars["decimal"] else None
        values, wrong, *_ = typed(one.cells, column, "", notation, units.says_percent(unit))
        faults += [Fault(fault.cause, column=column.name) for fault in wrong]
        scalars[column.name] = None if values.isna().all() else values.tolist()[0]
        given += [one] if column.kind in NUMERIC else []
    blank = {column.name for column in common(schema) if scalars[column.name] is None}
    return {name: value for name, value in scalars.items() if name not in blank}


def _cells(frame: pd.DataFrame, table: Table, faults: list[Fault]) -> dict[str, Given]:
    """The frame's declared columns, by their declared names."""
    if len(frame) > limits.ROWS:
        faults.append(Fault(f"{len(frame):,} rows: the limit is {limits.ROWS:,}", table.name))
    if not 0 < len(frame) <= limits.ROWS:
        return {}
    if labels := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(labels)
    headers = [str(header) for header in frame.columns]
    found = _match(headers, table.columns, "column", table.name, faults)
    return {
        column.name: Given(
            table.name,
            column,
            header,
            identify(header, [column])[1],
            frame.iloc[:, headers.index(header)],
        )
        for column in table.columns
        if (header := found.get(column.name)) is not None
    } or {"": Given(table.name, Column("", "name", ""), "", "", frame.index.to_series())}


def _table(
    cells: dict[str, Given], table: Table, notation: Notation, faults: list[Fault]
) -> tuple[pd.DataFrame, NDArray[np.bool_]]:
    """The typed table, and its rows whose key is not sound."""
    count = max((len(one.cells) for one in cells.values()), default=0)
    columns: dict[str, pd.Series] = {}
    unsound = np.zeros(count, dtype=bool)
    for column in table.columns:
        if one := cells.get(column.name):
            result = typed(one.cells, column, table.name, notation, units.says_percent(one.unit))
            faults += result.faults
            one.percent = result.percent
        else:
            blanks = pd.Series(np.full(count, np.nan))
            result = typed(blanks, replace(column, required=False), "", notation)
            # Without a column that is missing or misspelt, rows only seem to repeat.
            result.faulty[:] = any((f.table, f.column) == (table.name, column.name) for f in faults)
        columns[column.name] = result.values
        if column.name in table.key:
            unsound |= result.faulty
    return pd.DataFrame(columns), unsound


def _duplicates(
    frame: pd.DataFrame,
    table: Table,
    unsound: NDArray[np.bool_],
    given: Collection[str],
    unread: Sequence[str],
) -> Iterable[Fault]:
    """Rows may only seem to repeat, where a part of the key is under a header that was not read."""
    if not table.key:
        return ()
    keys, hint = frame[list(table.key)], ""
    if unread and (absent := [name for name in table.key if name not in given]):
        hint = (
            f", and there is no column {' or '.join(absent)} to tell them apart. If one has "
            f"another header, set 'columns', as in '{unread[0]} = {absent[0]}'"
        )

    def twice(row: int) -> str:
        filled = [n for n in table.key if n in given and pd.notna(keys[n][row])] or table.key
        key = ", ".join(f"{name} {text_of(keys[name][row])!r}" for name in filled)
        return f"duplicate: an earlier row also has {key}{hint}"

    repeated = np.flatnonzero(keys.duplicated().to_numpy() & ~unsound)
    return faults_at(repeated, twice, table.name, None)
