"""A table typed as a matrix, such as costs with sites down the side and customers along the top."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from hedgehaul.tables import limits
from hedgehaul.tables.cells import text_of
from hedgehaul.tables.dataset import Fault
from hedgehaul.tables.grid import HEADER_WITHIN, Grid, at, filled, is_blank
from hedgehaul.tables.layout import body, numbers_in
from hedgehaul.tables.names import fold, nearest
from hedgehaul.tables.places import Origin
from hedgehaul.tables.schema import Table

_NO_ENTRY = {"-", "–", "—", "x", "na", "n/a"}


def as_matrix(
    grid: Grid, table: Table, names_of: Callable[[str], set[str]], faults: list[Fault]
) -> tuple[pd.DataFrame, Origin] | None:
    """The matrix as a row for each filled cell; None where the grid is not a matrix.

    The corner cell may name what runs down the side. Failing that, the names that the side and
    the top may hold (`names_of` a column) show which way round it is. Further columns of the
    table may stand beside the side, and apply to the whole row.
    """
    if table.matrix is None or len(grid.rows) < 2:
        return None
    side, along, value = table.matrix
    for row in grid.rows[:HEADER_WITHIN]:
        if len({fold(side), fold(along), fold(value)} & set(map(fold, row))) > 1:
            return None
    top = _header(grid)
    header, below = grid.rows[top], grid.rows[top + 1 : top + HEADER_WITHIN]
    declared = {fold(column.name): column.name for column in table.columns}
    beside = {declared[fold(header[k])]: k for k in filled(header) if fold(header[k]) in declared}
    if not below:
        return None
    first = min(filled(row)[0] for row in below)
    corner = beside.get(side, beside.get(along, beside.get(value)))
    if value in beside and beside.pop(value) != first and _holds_numbers(below, corner or 0):
        return None
    if corner is None:
        corner = next(k for k in range(first, first + len(beside) + 1) if k not in beside.values())
    spread = [k for k in filled(header) if k != corner and k not in beside.values()]
    if not spread or not _holds_numbers(below, spread[0]):
        return None
    if any(nearest(header[k], [side, along, value], 0.9) for k in spread):
        return None  # a list with a misspelt header
    known = names_of(side) | names_of(along)
    if names_of(side) and names_of(along) and not known & {text_of(header[k]) for k in spread}:
        return None  # a list with headers of its own

    kept = body(grid, top, table, faults)
    spread = [  # less any column of remarks
        k
        for k in spread
        if text_of(header[k]) in known or any(numbers_in(at(grid.rows[i], k)) for i in kept)
    ]
    down = {text_of(at(grid.rows[index], corner)) for index in kept}
    across = {text_of(header[k]) for k in spread}
    straight = len(down & names_of(side)) + len(across & names_of(along))
    turned = len(down & names_of(along)) + len(across & names_of(side))
    told = fold(at(header, corner) or "")
    if turned > straight or (turned == straight and told.startswith(fold(along))):
        side, along = along, side
    beside = {side: corner} | {name: k for name, k in beside.items() if k != corner}

    entries = [
        (index, k)
        for index in kept
        for k in spread[: len(grid.rows[index])]
        if _is_entry(at(grid.rows[index], k))
    ]
    if len(entries) > limits.ROWS:
        cause = f"{len(entries):,} entries: the limit is {limits.ROWS:,}"
        faults.append(grid.fault(cause, table.name))
        entries = []
    columns = {name: [at(grid.rows[i], k) for i, _ in entries] for name, k in beside.items()}
    headings = {k: text_of(header[k]) for k in spread}
    columns[along] = [headings[k] for _, k in entries]
    columns[value] = [grid.rows[index][k] for index, k in entries]
    numbers = [grid.numbers[index] for index, _ in entries]
    origin = Origin(grid.label, numbers, columns[along], (along, value))
    return pd.DataFrame(columns, dtype=object), origin


def join_matrix(
    frame: pd.DataFrame,
    origin: Origin,
    grid: Grid,
    table: Table,
    names_of: Callable[[str], set[str]],
    faults: list[Fault],
) -> None:
    """Add to `frame` the column of which `grid` is a matrix. It adds no rows."""
    assert table.matrix is not None
    side, along, value = table.matrix
    headers = {fold(header): header for header in frame.columns}
    found = as_matrix(grid, table, names_of, faults)
    if found is None:
        cause = f"a matrix belongs here, with {side} down the side and {along} across"
        faults.append(grid.fault(cause, table.name))
    elif fold(value) in headers:
        faults.append(grid.fault(f"{value} is given twice: also in {origin.label}", table.name))
    elif fold(side) in headers and fold(along) in headers:
        matrix, place = found
        keys = [name for name in matrix.columns if name != value and fold(name) in headers]
        entry: dict[tuple[str, ...], int] = {}
        for row, key in enumerate(zip(*(map(text_of, matrix[name]) for name in keys), strict=True)):
            if entry.setdefault(key, row) != row:
                cause = f"duplicate: the matrix has two entries for {', '.join(key)}"
                faults.append(grid.fault(cause, table.name))
                return
        wanted = zip(*(map(text_of, frame[headers[fold(name)]]) for name in keys), strict=True)
        rows = [entry.get(key) for key in wanted]
        cells = matrix[value].tolist()
        frame[value] = pd.Series([None if r is None else cells[r] for r in rows], dtype=object)
        origin.joined[value] = place, rows


def _header(grid: Grid) -> int:
    """The first row that spans the matrix; titles are narrower, and group names have gaps."""
    start = [filled(row) for row in grid.rows[:HEADER_WITHIN]]
    widest = max(map(len, start))
    right = max(cells[-1] for cells in start if len(cells) == widest)
    spans = (k for k, cells in enumerate(start) if len(cells) >= widest - 1 and right in cells)
    return next(spans)


def _holds_numbers(rows: Sequence[Sequence[Any]], position: int) -> bool:
    cells = [at(row, position) for row in rows if _is_entry(at(row, position))]
    return 2 * sum(bool(numbers_in(cell)) for cell in cells) >= len(cells)


def _is_entry(cell: Any) -> bool:
    return not is_blank(cell) and not (isinstance(cell, str) and cell.strip().lower() in _NO_ENTRY)
