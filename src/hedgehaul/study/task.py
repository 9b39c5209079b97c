"""The smallest piece of work that is cached: one instance, one solve or one evaluation."""

import errno
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

#: The stages of tasks, in order. Each is a rule of the workflow and a module in `stages`.
STAGES = ("instance", "solve", "evaluate")

_ERRORS = f"{errno.ENOSPC}|{errno.EDQUOT}|{errno.EFBIG}|{errno.ENOMEM}"
_SHORTAGE = re.compile(rf"MemoryError|bad_alloc|[Oo]ut of memory|\[Errno ({_ERRORS})\]")


@dataclass(frozen=True)
class Task:
    """`keys` are the fingerprints of the tasks that lead to this one, and last its own.

    `code` is the digest of its source files. `seconds` is the time to plan for, and after `timeout`
    seconds the task is taken to hang.
    """

    keys: tuple[str, ...]
    problem: str
    title: str
    code: str
    arguments: dict[str, Any]
    seconds: float
    timeout: float
    threads: int = 1
    memory_mb: int | None = None

    @property
    def stage(self) -> str:
        return STAGES[len(self.keys) - 1]


class Workplace(NamedTuple):
    """The records that a task reads, the one that it writes, and the threads that it may use."""

    inputs: list[Path]
    output: Path
    threads: int


def checkpoint_of(record: Path) -> Path:
    return record.with_suffix(".checkpoint")


class Setback(Exception):
    """A failure that says nothing of the task itself, so that it is worth another attempt."""

    def __init__(self, cause: str, overran: bool = False) -> None:
        super().__init__(cause, overran)
        self.cause, self.overran = cause, overran


def check_for_shortage(message: str) -> None:
    """Raise a Setback if a failure's message tells of a lack of memory or disk space."""
    if _SHORTAGE.search(message):
        raise Setback(message)
