"""Build the database from the records that the study names today."""

from pathlib import Path
from typing import Any

from hedgehaul.store.build import build_database
from hedgehaul.study.cache import Cache


def run(work: dict[str, Any], threads: int) -> None:
    target = Path(work["target"])
    cache, records = Cache(target.parent), []
    for keys, names in work["records"]:
        paths = cache.paths(keys)
        if len(paths) < len(keys):
            raise SystemExit(f"{paths[-1]} is missing or damaged: run the study again to remake it")
        records.append((paths[-1], names))
    build_database(records, target, work["study"], work["config"])
