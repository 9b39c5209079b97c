"""Putting many rows into DuckDB quickly, in bounded memory."""

from collections import defaultdict
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from hedgehaul.store.encoding import dumps

_BATCH_BYTES = 32 * 2**20


class Loader:
    """Collects rows and inserts them in batches. Values are bound, never written into SQL."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        self._bulky: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        self._traces: list[tuple[str, np.ndarray]] = []
        self._bytes = 0

    def insert(self, table: str, rows: list[dict[str, Any]]) -> None:
        """Insert plain rows now. Keys that the table lacks are left out."""
        columns = self._connection.execute(f"DESCRIBE {table}").fetchall()
        types = {name: kind for name, kind, *_ in columns}
        self._connection.execute(
            f"INSERT INTO {table} SELECT unnest(row) "
            f"FROM (SELECT unnest(from_json_strict(?, '{dumps([types])}')) AS row)",
            [dumps([{name: row.get(name) for name in types} for row in rows])],
        )

    def add(self, table: str, *row: str | np.ndarray | None) -> None:
        """Queue a row of long texts or arrays, in the table's order."""
        self._bulky[table].append(row)
        self._count(sum(getattr(cell, "nbytes", len(cell)) for cell in row if cell is not None))

    def add_trace(self, run_id: str, trace: list[list[float | None]]) -> None:
        if trace:
            self._traces.append((run_id, np.array(trace, dtype=float)))
            self._count(64 * len(trace))

    def flush(self) -> None:
        for table, rows in self._bulky.items():
            columns = zip(*rows, strict=True)
            batch = {f"c{place}": pd.Series(c, dtype=object) for place, c in enumerate(columns)}
            self._append(table, batch)
        if self._traces:
            run_ids, traces = zip(*self._traces, strict=True)
            lengths = [len(trace) for trace in traces]
            seconds, lower, upper = np.concatenate(traces).T.copy()
            batch = {
                "run_id": pd.Series(np.array(run_ids, dtype=object).repeat(lengths), dtype=object),
                "step": pd.Series(np.concatenate([np.arange(1, n + 1) for n in lengths])),
            }
            self._append("bounds", batch | {"seconds": seconds, "lower": lower, "upper": upper})
        self._bulky.clear()
        self._traces.clear()
        self._bytes = 0

    def _append(self, table: str, columns: dict[str, Any]) -> None:
        self._connection.append(table, pd.DataFrame(columns))

    def _count(self, size: int) -> None:
        self._bytes += size
        if self._bytes > _BATCH_BYTES:
            self.flush()
