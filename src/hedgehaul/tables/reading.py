"""An opened source to a conformed dataset."""

from functools import partial
from pathlib import Path

import pandas as pd

from hedgehaul.tables.cells import text_of
from hedgehaul.tables.conform import examine
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.grid import Grid
from hedgehaul.tables.layout import as_list
from hedgehaul.tables.matrix import as_matrix
from hedgehaul.tables.names import fold
from hedgehaul.tables.places import Origin, PlacedFault
from hedgehaul.tables.schema import Schema, Table
from hedgehaul.tables.source import Source


def read(
    source: Source, schema: Schema, known: Dataset | None = None
) -> tuple[Dataset, list[Fault]]:
    """The conformed dataset and its faults, as `examine` gives them; `source.places` fills."""
    declared = {fold(table.name): table for table in schema.tables}
    needed = [table for table in schema.tables if table.required] or list(schema.tables)
    alone = len(source.grids) == 1 and len(needed) == 1
    faults, frames = list(source.faults), dict(source.frames)
    grids: dict[str, tuple[Table, Grid]] = {}
    for name, reader in source.grids:
        table = declared.get(fold(name), needed[0] if alone else None)
        if table is None:
            frames[name] = pd.DataFrame()
            continue
        frames[table.name] = pd.DataFrame()
        try:
            grid = reader(table)
        except InputError as error:
            faults.append(PlacedFault(str(error), table.name))
            continue
        if table.name in grids:
            first = grids[table.name][1].label
            faults.append(grid.fault(f"the table is given twice: here and in {first}", table.name))
        else:
            grids[table.name] = table, grid

    def names_of(table: Table, column: str) -> set[str]:
        target = next(c.references for c in table.columns if c.name == column) or "."
        home, _, name = target.partition(".")
        frame = (known.tables if known and home in known.tables else frames).get(home)
        columns = () if frame is None else frame.items()
        return {
            text_of(cell) for key, cells in columns if fold(key) == fold(name) for cell in cells
        }

    # A matrix is read last, because the other tables' names show which way round it is.
    for table, grid in sorted(grids.values(), key=lambda pair: pair[0].matrix is not None):
        found = as_matrix(grid, table, partial(names_of, table), faults)
        frames[table.name], source.places.tables[table.name] = found or as_list(grid, table, faults)
    for table in schema.tables:
        if source.grids and table.name not in source.places.tables:
            source.places.tables[table.name] = Origin(_expected(source, table))

    doubtful = [name for name, (_, grid) in grids.items() if grid.doubtful]
    unread = {fault.table for fault in faults if fault.table is not None}
    raw = Dataset(source.problem, source.scalars, frames)
    data, more = examine(raw, schema, known, doubtful, unread)
    return data, faults + more


def _expected(source: Source, table: Table) -> str:
    label = source.places.label
    if Path(label).is_dir():
        return str(Path(label, f"{table.name}.csv"))
    return f"{label}, {'sheet' if source.text is None else 'table'} {table.name}"
