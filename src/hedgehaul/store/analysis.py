"""A study's database under this release's views, whichever release built it.

A database stores the views of its own release. The report and `compare` read it through today's,
which live in the connection's memory, so the file is not changed.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from hedgehaul.store.database import reading, sql_file

#: Views that others are built on. Each is computed once.
_COMPUTED_ONCE = ("claims", "withdrawn_bounds", "results", "audit", "flags", "instance_means")

# The first databases hold runs as their methods stated them, and allowed 1e-6 near 0.
_UNCHECKED = """
    CREATE OR REPLACE VIEW evaluations AS
    SELECT *, 1e-6::DOUBLE AS tolerance FROM hedgehaul.evaluations;

    CREATE OR REPLACE VIEW runs AS
    SELECT r.* REPLACE (
        if(e.status = 'infeasible', 'failed', r.status) AS status,
        CASE
            WHEN e.status = 'infeasible' THEN NULL
            WHEN p.sense = 'max' AND e.confidence IS NULL AND isfinite(e.bound)
                THEN least(r.lower_bound, e.bound)
            ELSE r.lower_bound
        END AS lower_bound,
        CASE
            WHEN e.status = 'infeasible' THEN NULL
            WHEN p.sense = 'min' AND e.confidence IS NULL AND isfinite(e.bound)
                THEN greatest(r.upper_bound, e.bound)
            ELSE r.upper_bound
        END AS upper_bound
    ), NULL::DOUBLE AS lower_bound_confidence, r.status AS method_status,
        []::VARCHAR[] AS refuted, p.sense, p.measure, '{}'::JSON AS solver_options
    FROM hedgehaul.runs AS r
    JOIN problems AS p USING (problem)
    LEFT JOIN evaluations AS e USING (run_id)
"""


@contextmanager
def analysing(where: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection with today's views. Raises InputError if the file is not a study's database."""
    with reading(where) as connection:
        # One thread sums in one order, so the same database gives the same digits.
        connection.execute("USE memory; SET threads = 1")
        for table in re.findall(r"CREATE TABLE (\w+)", sql_file("schema.sql")):
            connection.execute(f"CREATE VIEW {table} AS FROM hedgehaul.{table}")
        if "refuted" not in connection.sql("FROM runs").columns:
            connection.execute(_UNCHECKED)
        views = re.sub(r"(?m)^COMMENT ON .*$", "", sql_file("views.sql"))
        connection.execute(re.sub(rf"VIEW (?=({'|'.join(_COMPUTED_ONCE)}) AS)", "TABLE ", views))
        yield connection
