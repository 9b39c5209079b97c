"""Writing files and folders without harm to what is already there."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from hedgehaul.tables.dataset import InputError

_FORCE = "choose another place, or replace it with --force (force=True in Python)"


def claim_file(path: Path, force: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path}: it is a folder")
    if path.exists() and not force:
        raise InputError(f"{path}: it already exists: {_FORCE}")
    _check_writable(path.parent)


def claim_folder(folder: Path, names: Collection[str], force: bool) -> None:
    """Refuse a folder in which any of `names` is taken. Its other files are no obstacle."""
    _check_writable(folder)
    taken = sorted(name for name in names if os.path.lexists(folder / name))
    if taken and not force:
        listed = ", ".join(taken[:3]) + (" and more" if len(taken) > 3 else "")
        raise InputError(f"{folder}: it already holds {listed}: {_FORCE}")
    for name in taken:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: a folder stands where this file belongs")


@contextmanager
def filling(folder: Path, names: Collection[str], force: bool) -> Iterator[Path]:
    """Give an empty draft folder, whose files move into `folder` once all are written.

    Those of `names` that the draft lacks are from an earlier result, and are removed.
    """
    claim_folder(folder, names, force)
    folder.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=folder))
    try:
        yield draft
        written = [str(file.relative_to(draft)) for file in draft.rglob("*") if file.is_file()]
        claim_folder(folder, written, force)
        for name in names:
            if not (draft / name).exists():
                (folder / name).unlink(missing_ok=True)
        for name in written:
            (folder / name).parent.mkdir(exist_ok=True)
            os.replace(draft / name, folder / name)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _check_writable(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing}: it is a file, where a folder is needed")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing}: permission denied")
