"""Where each task's record lies.

A record is filed under its task's fingerprint together with the content of the record that it was
made from. So an instance that is made again and comes out the same keeps its solves, and a solve
that is done again, perhaps to another plan, is evaluated again.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from hedgehaul.store.archive import DamagedRecord, open_archive
from hedgehaul.study.digests import digest

_FOLDERS = ("instances", "solves", "evaluations")
#: A task that has had this many setbacks keeps its row until the user asks for a retry.
ATTEMPTS = 3


class Entry(NamedTuple):
    """A record that reads back. `content` differs between records that differ."""

    content: str
    failed: bool


class Cache:
    """With `verify`, a record counts only if all of it passes its checksums."""

    def __init__(self, folder: Path, verify: bool = False) -> None:
        self._folders = [folder / name for name in _FOLDERS]
        self._verify = verify
        self._entries: dict[Path, Entry] = {}

    def paths(self, keys: Sequence[str]) -> list[Path]:
        """The records along a task's keys, as far as the first that is not there."""
        paths = [self._folders[0] / f"{keys[0]}.zip"]
        for folder, key in zip(self._folders[1:], keys[1:], strict=False):
            if (source := self.entry(paths[-1])) is None:
                break
            paths.append(folder / f"{digest(key, source.content)}.zip")
        return paths

    def entry(self, path: Path) -> Entry | None:
        if path not in self._entries:
            with suppress(DamagedRecord, FileNotFoundError), open_archive(path) as archive:
                if self._verify:
                    archive.tables()
                    archive.check_arrays()
                self._entries[path] = _entry(archive.head)
        return self._entries.get(path)

    def others(self, records: Iterable[Path]) -> Iterator[Path]:
        """The files that belong to none of these records, half-written ones too."""
        kept = {record.stem for record in records}
        for folder in filter(Path.is_dir, self._folders):
            names = (name for name in os.listdir(folder) if name.partition(".")[0] not in kept)
            yield from (folder / name for name in names)


def setbacks(record: Path) -> int | None:
    """The count of setbacks so far if the record is provisional, and None if it is final."""
    try:
        return int(mark_of(record).read_text())
    except FileNotFoundError:
        return None
    except ValueError:
        return 0


def mark_of(record: Path) -> Path:
    return record.with_suffix(".setbacks")


def log_of(record: Path) -> Path:
    return record.with_suffix(".log")


def _entry(head: dict[str, Any]) -> Entry:
    provenance = head["provenance"]
    if head["kind"] == "instance":
        return Entry(provenance["fingerprint"], not head["tables"])
    status = head["outcome"]["status"] if head["kind"] == "solve" else head["status"]
    return Entry(digest(provenance, head["seconds"]), status == "failed")
