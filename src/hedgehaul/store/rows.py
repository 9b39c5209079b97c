"""Records as the rows of a Parquet file: what a job of a study writes, and the database loads."""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import duckdb
import numpy as np
import pandas as pd

from hedgehaul.store.archive import DamagedRecord, Head, open_archive
from hedgehaul.store.atomic import replacing
from hedgehaul.store.encoding import dumps
from hedgehaul.store.loader import ROW_GROUP, make_room, quoted, workspace

FORMAT = 1
#: A record's file, or that and the fields to replace in it, such as its name.
ResultFile = Path | tuple[Path, Mapping[str, object]]

_BATCH_BYTES = 16 * 2**20
_READ_AHEAD = 256
_TABLE = """
CREATE TABLE rows (
    kind VARCHAR, name VARCHAR, status VARCHAR, file VARCHAR, content VARCHAR, record VARCHAR,
    tables VARCHAR, trace DOUBLE[][], totals DOUBLE[], weights DOUBLE[]
)"""


class Entry(NamedTuple):
    """A record that reads back. `content` differs between records that differ."""

    file: Path
    content: str
    status: str

    @classmethod
    def of(cls, file: Path, head: Head) -> "Entry":
        if head["kind"] == "instance":
            status = "made" if head["tables"] else "failed"
            return cls(file, head["provenance"]["fingerprint"], status)
        content = hashlib.sha256(dumps([head["provenance"], head["seconds"]]).encode()).hexdigest()
        return cls(file, content[:24], head.get("outcome", head)["status"])


class _Row(NamedTuple):
    entry: Entry
    texts: list[str | None]
    totals: np.ndarray
    weights: np.ndarray

    @property
    def size(self) -> int:
        texts = sum(len(text or "") for text in self.texts)
        return texts + self.totals.nbytes + self.weights.nbytes


def write_rows(files: Iterable[ResultFile], target: Path) -> list[Entry]:
    """A row for each record. Raises DamagedRecord with every unreadable file."""
    with replacing(target) as draft, workspace(draft) as connection:
        connection.execute(_TABLE)
        entries, sizes, batch, size = [], [], [], 0
        for row in _read_all(files):
            entries.append(row.entry)
            batch.append(row)
            sizes.append(row.size)
            size += row.size
            if size > _BATCH_BYTES:
                make_room(connection, sizes)
                _insert(connection, batch)
                batch, size = [], 0
        make_room(connection, sizes)
        if batch:
            _insert(connection, batch)
        connection.execute(
            f"COPY rows TO {quoted(draft)} (FORMAT parquet, ROW_GROUP_SIZE {ROW_GROUP}, "
            f"KV_METADATA {{hedgehaul_format: '{FORMAT}'}})"
        )
    return entries


def scan(files: Sequence[Path]) -> str:
    """The SQL for the rows of these files."""
    return f"read_parquet([{', '.join(map(quoted, files))}], hive_partitioning = false)"


def read_entries(files: Sequence[Path]) -> dict[tuple[str, str], Entry]:
    """The records in these files, by their kind and their instance's name or their run's id."""
    if not files:
        return {}
    with workspace(files[0]) as connection:
        rows = connection.execute(f"SELECT kind, name, file, content, status FROM {scan(files)}")
        return {(kind, name): Entry(Path(f), *rest) for kind, name, f, *rest in rows.fetchall()}


def _read_all(files: Iterable[ResultFile]) -> Iterator[_Row]:
    damaged: dict[Path, str] = {}
    listed = [file if isinstance(file, tuple) else (file, {}) for file in files]
    for place, (path, names) in enumerate(listed):
        if place + _READ_AHEAD < len(listed):
            _prefetch(listed[place + _READ_AHEAD][0])
        try:
            yield _read(Path(path), names)
        except DamagedRecord as damage:
            damaged |= damage.causes
        except FileNotFoundError:
            damaged[Path(path)] = "the result file is missing"
    if damaged:
        raise DamagedRecord(damaged)


def _prefetch(path: Path) -> None:
    """Have the system fetch a file meanwhile: waiting for each in turn is much of a cold build."""
    if sys.platform == "linux":
        with suppress(OSError), open(path, "rb", buffering=0) as file:
            os.posix_fadvise(file.fileno(), 0, 2**20, os.POSIX_FADV_WILLNEED)


def _read(path: Path, names: Mapping[str, object]) -> _Row:
    with open_archive(path) as archive:
        head: Head = {**archive.head, **names}
        tables, arrays = archive.tables(), {}
        if head["kind"] == "evaluation":
            arrays = archive.arrays()
        else:
            archive.check_arrays()
    entry, name = Entry.of(path, head), head["name" if head["kind"] == "instance" else "run_id"]
    record, trace = dumps(head | {"trace": []}), dumps(head.get("trace", []))
    return _Row(
        entry,
        [head["kind"], name, entry.status, str(path), entry.content, record, tables, trace],
        *(arrays.get(column, np.zeros(0)) for column in ("draws", "weights")),
    )


def _insert(connection: duckdb.DuckDBPyConnection, batch: list[_Row]) -> None:
    texts = pd.DataFrame([row.texts for row in batch], dtype=object).add_prefix("c")
    rows = connection.from_df(texts.reset_index(names="place"))
    for column in ("totals", "weights"):
        # Gathering a flat column into lists is several times as fast as handing over arrays.
        arrays = [getattr(row, column) for row in batch]
        places = np.arange(len(arrays), dtype=np.int32).repeat([len(array) for array in arrays])
        flat = pd.DataFrame({"place": places, "value": np.concatenate(arrays, dtype=float)})
        lists = connection.from_df(flat).aggregate(f"place, list(value) AS {column}", "place")
        rows = rows.join(lists, "place", how="left")
    cells = "* EXCLUDE (place) REPLACE (c7::JSON::DOUBLE[][] AS c7)"
    rows.order("place").select(cells).insert_into("rows")
