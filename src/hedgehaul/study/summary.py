"""The counts with which a study ends, from its database."""

from pathlib import Path
from typing import NamedTuple

from hedgehaul.report.wording import counted
from hedgehaul.store.database import reading

_COUNTS = """
SELECT count(*),
    count(*) FILTER (status = 'failed' OR run_id IN (
        SELECT run_id FROM failures WHERE status IN ('failed', 'limit')
    )),
    count(*) FILTER (status = 'skipped'),
    (SELECT count(DISTINCT run_id) FROM flags WHERE severity = 'error'),
    (SELECT count(DISTINCT run_id) FROM flags WHERE flag = 'over limit'),
    (SELECT count(*) FROM instances SEMI JOIN instance_tables USING (problem, instance)
        WHERE message <> '')
FROM runs
"""


class Counts(NamedTuple):
    """A run has `failed` if its solve or its evaluation failed or hung.

    It is `flagged` for an error of its own. `noted` counts the instances that were read with notes.
    """

    runs: int
    failed: int
    skipped: int
    flagged: int
    over_limit: int
    noted: int

    def __str__(self) -> str:
        faults = self.failed, self.skipped, self.flagged, self.over_limit
        text = "{}: {:,} failed, {:,} skipped, {:,} flagged, {:,} over their time limit."
        text = text.format(counted(self.runs, "run"), *faults)
        if any(faults):
            text += " The views `failures` and `flags` say which, and why."
        if self.noted:
            text += (
                f"\nSomething was ignored or assumed in {self.noted:,} of the instances. "
                "The column `message` of `instances` says what."
            )
        return text


def count_runs(database: Path) -> Counts:
    with reading(database) as connection:
        return Counts(*connection.execute(_COUNTS).fetchall()[0])
