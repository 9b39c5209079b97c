"""Excel workbooks, read and written a row at a time."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.comments import Comment
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from hedgehaul.tables import limits
from hedgehaul.tables.canonical import plain
from hedgehaul.tables.cells import Unreadable
from hedgehaul.tables.dataset import InputError
from hedgehaul.tables.grid import Grid, is_blank

_SHEET_ROWS = 1_048_576
_WIDEST = 90
_UNCALCULATED = Unreadable(
    "the formula has no stored value: open the workbook in a spreadsheet program and save it"
)


class Workbook:
    """A workbook's sheets, each read when it is asked for."""

    def __init__(self, content: bytes, path: Path) -> None:
        self._content, self._path = content, path
        self._cells = 0
        with self._reading():
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
            size = sum(member.file_size for member in members)
            if size > limits.UNPACKED_BYTES:
                raise InputError(
                    f"{path}: {size:,} bytes when unpacked: the limit is {limits.UNPACKED_BYTES:,}"
                )
            if not any(member.filename.endswith("workbook.xml") for member in members):
                raise InputError(f"{path}: not an Excel workbook: save it as .xlsx")
            self._values = self._open(values=True)
        self.sheets: list[str] = [sheet.title for sheet in self._values.worksheets]

    def grid(self, name: str) -> Grid:
        grid = Grid(f"{self._path}, sheet {name.strip()}")
        with self._reading():
            uncalculated = self._uncalculated(name)
            for number, cells in enumerate(self._rows(self._values, name), 1):
                self._cells += len(cells)
                if self._cells > limits.CELLS or number > limits.ROWS:
                    raise InputError(
                        f"{grid.label}: more than {limits.CELLS:,} cells or {limits.ROWS:,} rows, "
                        "which are the limits"
                    )
                row = [_value(cell) for cell in cells]
                for position in uncalculated.get(number, ()):
                    if row[position] is None and cells[position].data_type == "n":
                        row[position] = _UNCALCULATED
                if not all(map(is_blank, row)):
                    grid.rows.append(row)
                    grid.numbers.append(number)
        return grid

    def _uncalculated(self, name: str) -> dict[int, list[int]]:
        """Where the formulas are, if a program has written some without their values."""
        if self._formulas is None:
            return {}
        rows = enumerate(self._rows(self._formulas, name), 1)
        return {n: [k for k, cell in enumerate(row) if cell.data_type == "f"] for n, row in rows}

    @cached_property
    def _formulas(self) -> Any:
        bare = re.compile(rb"(?:</f>|<f [^<>]*/>)\s*(?:<v\s*/>|<v></v>|</c>)")
        with zipfile.ZipFile(io.BytesIO(self._content)) as members:
            sheets = (name for name in members.namelist() if "worksheets/" in name)
            found = any(bare.search(members.read(name)) for name in sheets)
        return self._open(values=False) if found else None

    def _open(self, values: bool) -> Any:
        content = io.BytesIO(self._content)
        return openpyxl.load_workbook(content, read_only=True, data_only=values, keep_links=False)

    @staticmethod
    def _rows(book: Any, name: str) -> Iterator[Any]:
        book[name].reset_dimensions()  # Some programs record a size that is too small.
        return book[name].iter_rows()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which are not read
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl lets through whatever its parsers raise
            raise InputError(
                f"{self._path}: the workbook is damaged or cut short ({error})"
            ) from None


def _value(cell: Any) -> Any:
    value = cell.value
    if cell.data_type == "e":
        return Unreadable(f"the cell holds the spreadsheet error {value}")
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # 7, shown as 007
    return value.replace("_x000D_", "") if isinstance(value, str) else value


def write_workbook(
    sheets: Mapping[str, pd.DataFrame], notes: Mapping[tuple[str, str], str], path: Path
) -> None:
    """Text is stored as text, whatever it starts with. `notes` go on (sheet, column) headers."""
    for name, frame in sheets.items():
        if len(frame) >= _SHEET_ROWS:
            raise InputError(f"{name} has {len(frame):,} rows, more than a sheet holds: use CSV")
    book = openpyxl.Workbook(write_only=True)
    for name, frame in sheets.items():
        sheet = book.create_sheet(name[:31])
        sheet.freeze_panes = "A2"
        header = []
        for position, (column, cells) in enumerate(frame.items(), 1):
            width = max(len(str(plain(cell))) for cell in [column, *cells.head(200)])
            layout = sheet.column_dimensions[get_column_letter(position)]
            layout.width = min(max(width + 3, 10), _WIDEST)
            if len(cells) and all(isinstance(cell, str) for cell in cells.head(200)):
                layout.number_format = "@"  # so that a 007 typed further down stays 007
            header.append(_heading(sheet, str(column), notes.get((name, str(column)))))
        sheet.append(header)
        for row in zip(*(cells.tolist() for _, cells in frame.items()), strict=True):
            sheet.append([_cell(sheet, plain(value)) for value in row])
    book.save(path)


def _heading(sheet: Any, name: str, note: str | None) -> Any:
    cell = _cell(sheet, name)
    cell.font, cell.fill = Font(bold=True), PatternFill("solid", start_color="DDEBF7")
    if note:
        cell.comment = Comment(note, "Hedgehaul", height=110, width=320)
    return cell


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, value)
        cell.data_type, cell.number_format = "s", "@"
        if len(value) > _WIDEST:
            cell.alignment = Alignment(wrap_text=True)
        return cell
    if isinstance(value, float) and float(f"{value:.16g}") != value:
        cell = WriteOnlyCell(sheet, repr(value))  # openpyxl would drop the 17th digit
        cell.data_type = "n"
        return cell
    return value
