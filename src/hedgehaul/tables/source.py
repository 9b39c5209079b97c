"""A JSON file, a workbook or a folder of CSV files, opened before its schema is known."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pandas as pd

from hedgehaul.tables import canonical, delimited, settings
from hedgehaul.tables.cells import text_of
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.grid import Grid
from hedgehaul.tables.names import fold, suggestion
from hedgehaul.tables.notes import note
from hedgehaul.tables.places import Places
from hedgehaul.tables.schema import Table
from hedgehaul.tables.text import decode, read_bytes, unfenced

_YAML = (".yaml", ".yml")
_NOT_TABLES = ("guide", "readme", "notes", "summary")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_PARQUET = ".parquet"


@dataclass
class Source:
    """What can be read without a schema. `problem` is "" where the source names none.

    `grids` reads each file or sheet on demand. `spare` are workbooks in a folder, which count only
    if they have the name of a table that is not given otherwise. A file that is none of the three
    forms has `text`. `doubtful` says of the scalars what a grid's says of its cells.
    """

    places: Places
    problem: str = ""
    scalars: dict[str, object] = field(default_factory=dict)
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    grids: list[tuple[str, Callable[[Table], Grid]]] = field(default_factory=list)
    spare: list[tuple[str, Callable[[Table], Grid]]] = field(default_factory=list)
    text: str | None = None
    doubtful: bool = False
    faults: list[Fault] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """The names of its tables, as the user spelt them."""
        return [*self.frames, *(name for name, _ in (*self.grids, *self.spare))]


def open_source(path: Path, head: str = "instance") -> Source:
    """`head` names the YAML file or the sheet that holds the scalars."""
    if path.is_dir():
        return _folder(path, head)
    if not path.exists():
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        whole = [name for name in beside if Path(name).stem == path.name]  # Windows hides endings.
        hint = f"; did you mean {whole[0]!r}?" if whole else suggestion(path.name, beside[:5000])
        raise InputError(f"{path}: no such file or folder{hint}")
    if fold(path.stem) == head and path.suffix.lower() in _YAML:
        return _folder(path.parent, head)
    content = read_bytes(path)
    if content.startswith(_WORKBOOK_MARKS):
        return _workbook(content, path, head)
    if content.startswith(b"PAR1") and (b"\0" in content or path.suffix.lower() == _PARQUET):
        return Source(Places(str(path), str(path)), grids=[(path.stem, partial(_binary, path))])
    if not content.strip():
        raise InputError(f"{path}: the file is empty")
    if path.suffix.lower() in _WORKBOOKS and (
        path.suffix.lower() != ".xls" or content.lstrip()[:1] == b"<"
    ):
        raise InputError(f"{path}: not an Excel workbook, in spite of its name: save it as .xlsx")
    if path.suffix.lower() == ".csv":
        delimited.refuse_oversize(content, path)
    text = unfenced(decode(content, path))
    places = Places(str(path), str(path))
    if text.lstrip().startswith("{") or path.suffix.lower() == ".json":
        with places.placing():
            document = canonical.parse(text)
            if isinstance(part := document.get(head), dict):  # of a whole result
                document = {k: document.get(k) for k in ("format", "problem")} | part
            return from_dataset(canonical.from_document(document), str(path))
    grids = [(path.stem, partial(delimited.read_grid, text, str(path)))]
    return Source(places, grids=list(grids), text=text)


def from_dataset(data: Dataset, label: str) -> Source:
    return Source(Places(label, label), data.problem, dict(data.scalars), dict(data.tables))


def _folder(folder: Path, head: str) -> Source:
    try:
        files = sorted(f for f in folder.iterdir() if f.is_file() and f.name[0] not in ".~")
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    source = Source(Places(str(folder), str(folder / f"{head}.yaml")))
    suffix = {file: file.suffix.strip().lower() for file in files}
    tables = [file for file in files if suffix[file] in delimited.SUFFIXES]
    prefix = _export_prefix([file.stem for file in tables])
    name = {file: file.stem.removeprefix(prefix if file in tables else "") for file in files}

    def grid(file: Path, table: Table) -> Grid:
        content = read_bytes(file)
        delimited.refuse_oversize(content, file)
        small = [f for f in tables if suffix[f] == suffix[file] and f.stat().st_size < 5_000_000]
        siblings = [] if content.isascii() else [read_bytes(f) for f in small[:50]]
        text = decode(content, file, encoding, siblings)
        return delimited.read_grid(text, str(file), table)

    encoding: str | None = None
    entries: list[settings.Entry] = []
    for file in (file for file in files if fold(name[file]) == head):
        if suffix[file] in _YAML:
            entries += settings.from_yaml(file)
        elif file in tables:
            sheet = grid(file, settings.SHEET)
            entries += settings.from_grid(sheet)
            source.doubtful = sheet.doubtful
        elif suffix[file] == _PARQUET:
            entries += settings.from_grid(_binary(file, settings.SHEET))
        elif suffix[file] == ".xlsx" and head != "plan" and _is_newer(file, tables):
            # A plan's workbook is compared cell by cell, once the instance is known.
            note(f"{file} is newer than the CSV files beside it, but they are read")
    if not any(fold(name[file]) == head for file in files):
        source.places.settings += " (no such file)"
    _take_settings(source, entries)
    for key in [key for key in source.scalars if fold(key) == "encoding"]:
        encoding = text_of(source.scalars.pop(key))
    texts = {fold(name[file]): file for file in tables}
    for file in (file for file in files if fold(name[file]) not in (head, *_NOT_TABLES)):
        if file in tables:
            source.grids.append((name[file], partial(grid, file)))
        elif suffix[file] in (_PARQUET, *_WORKBOOKS) and fold(name[file]) in texts:
            note(f"{file} is ignored, and {texts[fold(name[file])].name} beside it is read")
        elif suffix[file] == _PARQUET:
            source.grids.append((name[file], partial(_binary, file)))
        elif suffix[file] in _WORKBOOKS:
            source.spare.append((name[file], partial(_binary, file)))
    return source


def _export_prefix(stems: list[str]) -> str:
    """The workbook's name, as in "sites-lanes", where a program has exported a file a sheet."""
    starts = Counter(stem[: cut.end()] for stem in stems for cut in re.finditer("- ?", stem))
    for prefix, count in sorted(starts.items(), key=lambda item: (-item[1], -len(item[0]))):
        names = [fold(stem.removeprefix(prefix)) for stem in stems]
        distinct = len({*names, fold(prefix)}) > len(names) or f"{prefix}{prefix[:-1]}" in stems
        if count > max(1, len(stems) / 2) and distinct:
            return prefix
    return ""


def _binary(file: Path, table: Table) -> Grid:
    """A table in a Parquet file, or in a workbook of its own."""
    content = read_bytes(file)
    if not content.startswith(_WORKBOOK_MARKS):
        from hedgehaul.tables.parquet import read_grid

        if file.suffix.lower() in _WORKBOOKS:
            raise InputError(f"{file}: not a workbook, in spite of its name: save it as .xlsx")
        return read_grid(file)
    from hedgehaul.tables.sheets.book import Workbook

    book = Workbook(content, file)
    named = [name for name in book.sheets if fold(name) == fold(table.name)]
    grids = [grid for grid in map(book.grid, named or book.sheets) if grid.rows]
    if len(grids) > 1:
        raise InputError(f"{file}: it has several sheets: name the one to read {table.name!r}")
    return grids[0] if grids else Grid(str(file))


def _is_newer(file: Path, others: list[Path]) -> bool:
    """By more than the two seconds to which some disks keep the time."""
    saved = [other.stat().st_mtime for other in others]
    return bool(saved) and file.stat().st_mtime > max(saved) + 2


def _workbook(content: bytes, path: Path, head: str) -> Source:
    from hedgehaul.tables.sheets.book import Workbook

    book = Workbook(content, path)
    source = Source(Places(str(path), f"{path}, sheet {head}"))
    # A plan typed on one sheet is a table, even if the sheet is called "Plan".
    lone = len(book.sheets) == 1 and head != "instance"
    heads = [book.grid(name) for name in book.sheets if fold(name) == head and not lone]
    if not heads:
        source.places.settings += " (no such sheet)"
    _take_settings(source, [entry for grid in heads for entry in settings.from_grid(grid)])
    source.doubtful = True
    source.grids = [
        (name, partial(lambda name, _table: book.grid(name), name))
        for name in book.sheets
        if lone or fold(name) not in (head, *_NOT_TABLES)
    ]
    return source


def _take_settings(source: Source, entries: list[settings.Entry]) -> None:
    source.scalars = settings.gather(entries, source.places, source.faults)
    with source.places.placing():
        source.problem = canonical.heading(source.scalars)
