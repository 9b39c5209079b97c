"""Locks that end with their process, however it ends."""

import fcntl
from pathlib import Path
from typing import TextIO


def claim(path: Path, wait: bool = False) -> TextIO | None:
    """The file, open for appending and locked until it is closed; None if another process has it.

    On a file system without locks every claim succeeds. Records are written atomically, so the
    worst that follows is work done twice.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("a", encoding="utf-8", errors="backslashreplace")
    try:
        fcntl.lockf(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except (BlockingIOError, PermissionError):
        file.close()
        return None
    except OSError:
        pass
    return file
