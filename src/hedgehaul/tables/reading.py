"""An opened source to a conformed dataset."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import pandas as pd

from hedgehaul.tables.cells import BadCell, text_of
from hedgehaul.tables.columns import NUMERIC
from hedgehaul.tables.conform import SCALARS, examine
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.grid import Grid, names_in, rename
from hedgehaul.tables.layout import as_list
from hedgehaul.tables.matrix import as_matrix, join_matrix
from hedgehaul.tables.names import fold, shown
from hedgehaul.tables.notes import note
from hedgehaul.tables.places import Origin, PlacedFault, Places
from hedgehaul.tables.renaming import Renaming, renaming_of
from hedgehaul.tables.schema import COLUMNS, Schema, Table, common
from hedgehaul.tables.source import Source


def read(
    source: Source, schema: Schema, known: Dataset | None = None
) -> tuple[Dataset, list[Fault]]:
    """The conformed dataset and its faults, as `examine` gives them; `source.places` fills."""
    faults, origins, scalars = list(source.faults), source.places.tables, dict(source.scalars)
    schema = replace(schema, tables=tuple(map(_with_periods_across, schema.tables)))
    renaming = _renaming(scalars, schema, known)
    frames = dict(_frames(source, schema, renaming))
    grids = _grids(source, schema, renaming, frames, faults)
    faults += _tables_given_as_settings(scalars, schema, frames, source.places)
    # A matrix is read late, because the other tables' names show which way round it is.
    matrices = {table.name for table in schema.tables if table.matrix}
    for table in sorted(schema.tables, key=lambda table: _reading_order(table, matrices)):
        names = cache(partial(_names, table, {**frames, **(known.tables if known else {})}))
        if (grid := grids.get((table.name, None))) is not None:
            found = as_matrix(grid, table, names, faults) or as_list(grid, table, faults)
            frames[table.name], origins[table.name] = found
        elif table.name in frames and (wide := _wide(frames[table.name], table, source)):
            if spread := as_matrix(wide, table, names, faults):
                frames[table.name], origins[table.name] = spread
        elif source.grids:
            origins[table.name] = Origin(_expected(source, table))
        for column in table.columns:
            if grid and table.matrix and (more := grids.get((table.name, column.name))):
                single = replace(table, matrix=(*table.matrix[:2], column.name))
                frame, origin = frames[table.name], origins[table.name]
                join_matrix(frame, origin, more, single, names, faults)

    doubtful = {name for (name, _), grid in grids.items() if grid.doubtful}
    doubtful |= {SCALARS} if source.doubtful else set()
    unread = {fault.table for fault in faults if fault.table is not None}
    raw = Dataset.raw(source.problem, scalars, frames)
    data, further = examine(raw, schema, known, doubtful, unread)
    return data, faults + [_explained(fault, schema, origins) for fault in further]


def _tables_given_as_settings(
    scalars: dict[str, object], schema: Schema, frames: dict[str, pd.DataFrame], places: Places
) -> Iterator[Fault]:
    """Such as a file's name. Each leaves `scalars`; a required one gets an empty frame.

    An optional one is only warned of, since the first release opened such an instance.
    """
    taken = {*map(fold, frames), *(fold(one.name) for one in (*schema.scalars, *common(schema)))}
    absent = {fold(table.name): table for table in schema.tables if fold(table.name) not in taken}
    for name, value in list(scalars.items()):
        if (table := absent.get(fold(name))) and value is not None and text_of(value):
            del scalars[name]
            columns = ", ".join(column.name for column in table.columns if column.required)
            cause = f"it must be a table with the columns {columns}, not the value {shown(value)}"
            if not table.required:
                note(f"{name} is ignored: {cause}")
                continue
            frames[table.name] = pd.DataFrame()
            yield replace(places.place(Fault(cause, column=name)), table=table.name, column=None)


def _with_periods_across(table: Table) -> Table:
    """Any table of a number by name and period may be a matrix with its periods across the top."""
    periods = [c.name for c in table.columns if c.time in ("period", "date", "past")]
    others = [c for c in table.columns if c.required and c.name not in periods]
    names = [c.name for c in others if c.kind == "name"]
    numbers = [c.name for c in others if c.kind in NUMERIC and c.name not in table.key]
    if table.matrix or len(periods) != 1 or not names or not numbers:
        return table
    return replace(table, matrix=(names[0], periods[0], numbers[-1]))


def _reading_order(table: Table, matrices: set[str]) -> int:
    homes = {source.partition(".")[0] for column in table.columns for source in column.sources}
    return 0 if table.matrix is None else 2 if homes & matrices else 1


def _wide(frame: pd.DataFrame, table: Table, source: Source) -> Grid | None:
    """A frame from JSON or pandas as a grid, if it lacks two of the columns of a matrix."""
    if labels := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(labels)
    if not table.matrix or frame.empty:
        return None
    named = set(table.matrix) & set(names_in(list(frame.columns), table))
    if not named and frame.index.names == [None] and frame.index.dtype.kind not in "iuf":
        frame = frame.reset_index(names="", allow_duplicates=True)  # a blank corner cell
    elif len(named) != 1:
        return None
    header = list(frame.columns)
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    label = f"{source.places.label}, table {table.name}" if source.places.label else table.name
    return Grid(label, [header, *rows], list(range(len(rows) + 1)), doubtful=False)


def _explained(fault: Fault, schema: Schema, origins: Mapping[str, Origin]) -> Fault:
    """Say where a column goes that a matrix lacks."""
    origin = origins.get(fault.table or "")
    if origin is None or not origin.spread or not fault.cause.startswith("the column is missing"):
        return fault
    table = next(table for table in schema.tables if table.name == fault.table)
    cause = (
        f"{fault.cause}. The matrix gives {origin.spread[1]} alone: add a column beside its names"
    )
    if fault.column not in table.key:
        cause += f", or a second matrix named '{table.name} {fault.column}'"
    return replace(fault, cause=cause)


def _renaming(scalars: dict[str, object], schema: Schema, known: Dataset | None) -> Renaming:
    """The setting `columns`, which is left in `scalars` as it is to be kept.

    A fault in it is raised alone, for the columns that it names would all seem to be missing.
    """
    spelling = next((name for name in scalars if fold(name) == COLUMNS.name), None)
    if COLUMNS not in common(schema):
        return Renaming()
    try:
        if spelling is None:
            return renaming_of(known.scalars.get(COLUMNS.name) if known else None, schema, True)
        found = renaming_of(scalars[spelling], schema)
    except BadCell as bad:
        raise InputError([Fault(str(bad), column=COLUMNS.name)]) from None
    scalars[spelling] = found.text(schema)
    return found


def _frames(
    source: Source, schema: Schema, renaming: Renaming
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The tables that came as frames, with the declared headers."""
    declared = {fold(table.name): table for table in schema.tables}
    for name, frame in source.frames.items():
        if (ours := renaming.table(name, schema)) not in source.frames:
            name = ours
        if (table := declared.get(fold(name))) and renaming.reaches(table):
            headers = renaming.headers(list(frame.columns), table)
            kept = [k for k, header in enumerate(headers) if header is not None]
            frame = frame.iloc[:, kept].set_axis([headers[k] for k in kept], axis="columns")
        yield name, frame


def _grids(
    source: Source,
    schema: Schema,
    renaming: Renaming,
    frames: dict[str, pd.DataFrame],
    faults: list[Fault],
) -> dict[tuple[str, str | None], Grid]:
    """Each table's grid, and those of its columns that have a matrix of their own.

    Every file or sheet but these last gets an empty frame, so that it counts as given.
    """
    declared: dict[str, tuple[Table, str | None]] = {
        fold(table.name + column.name): (table, column.name)
        for table in schema.tables
        for column in table.columns
        if table.matrix and column.name not in table.key
    }
    declared |= {fold(table.name): (table, None) for table in schema.tables}
    needed = [table for table in schema.tables if table.required]
    only = needed[0] if len(source.grids) == len(needed) == 1 else None
    grids: dict[tuple[str, str | None], Grid] = {}
    given = {fold(renaming.table(name, schema)) for name, _ in source.grids}
    spare = [
        (name, reader)
        for name, reader in source.spare
        if fold(renaming.table(name, schema)) in declared.keys() - given
    ]
    only = None if spare else only
    for name, reader in (*source.grids, *spare):
        table, column = declared.get(
            fold(renaming.table(name, schema)).replace(".", ""), (only, None)
        )
        if column is None:
            frames[table.name if table else name] = pd.DataFrame()
        if table is None:
            continue
        try:
            grid = reader(table)
        except InputError as error:
            faults.append(PlacedFault(str(error), table.name))
            continue
        rename(grid, table, renaming)
        grid.fill_header(table)
        first = grids.setdefault((table.name, column), grid)
        if first is not grid:
            cause = f"the table is given twice: here and in {first.label}"
            faults.append(grid.fault(cause, table.name))
    return grids


def _names(table: Table, frames: Mapping[str, pd.DataFrame], column: str) -> set[str]:
    """The names that a column refers to, in lower case."""
    target = next(c.references for c in table.columns if c.name == column) or "."
    home, _, name = target.partition(".")
    columns = frames[home].items() if home in frames else ()
    cells = (cell for key, cells in columns if fold(key) == fold(name) for cell in cells)
    return {text_of(cell).casefold() for cell in cells}


def _expected(source: Source, table: Table) -> str:
    label = source.places.label
    if Path(label).is_dir():
        return str(Path(label, f"{table.name}.csv"))
    return f"{label}, {'sheet' if source.text is None else 'table'} {table.name}"
