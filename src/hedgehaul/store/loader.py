"""Putting many rows into DuckDB quickly, in bounded memory."""

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb

from hedgehaul.store.database import attach
from hedgehaul.store.encoding import dumps

#: A row group is held in memory until it is full, and a row of draws is large.
ROW_GROUP = 2048
#: DuckDB spills past this many bytes. A row group cannot spill, and is copied as it is encoded.
_MEMORY, _COPIES = 600_000_000, 6


@contextmanager
def workspace(beside: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """A database in memory, which spills beside a file. One thread keeps lists in order."""
    limits = {"threads": "1", "memory_limit": f"{_MEMORY}B", "temp_directory": f"{beside}.tmp"}
    with duckdb.connect(config={**limits}) as connection:
        connection.execute("SET enable_progress_bar = false")
        yield connection


def make_room(connection: duckdb.DuckDBPyConnection, sizes: Iterable[int]) -> None:
    """Raise a workspace's memory limit, if rows of these sizes in bytes need more."""
    group = sum(heapq.nlargest(ROW_GROUP, sizes))
    connection.execute(f"SET memory_limit = '{max(_MEMORY, _COPIES * group)}B'")


@contextmanager
def loading(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """A new database, which is complete in the one file when the block ends."""
    try:
        with workspace(path) as connection:
            attach(connection, path, f"ROW_GROUP_SIZE {ROW_GROUP}, STORAGE_VERSION 'v1.4.0'")
            connection.begin()  # In one transaction, full groups go to the file and not the log.
            yield connection
            connection.commit()
            connection.execute("CHECKPOINT hedgehaul")
    finally:
        Path(f"{path}.wal").unlink(missing_ok=True)


def insert(
    connection: duckdb.DuckDBPyConnection, table: str, rows: Sequence[Mapping[str, object]]
) -> None:
    """Keys that the table lacks are left out. Values are bound, never written into SQL."""
    types = {name: kind for name, kind, *_ in connection.execute(f"DESCRIBE {table}").fetchall()}
    connection.execute(
        f"INSERT INTO {table} SELECT unnest(row) "
        f"FROM (SELECT unnest(from_json_strict(?, '{dumps([types])}')) AS row)",
        [dumps([{name: row.get(name) for name in types} for row in rows])],
    )


def quoted(path: Path) -> str:
    return "'{}'".format(str(path).replace("'", "''"))
