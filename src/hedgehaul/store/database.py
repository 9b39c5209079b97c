"""Opening a study's database for reading."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import resources
from pathlib import Path

import duckdb

from hedgehaul.tables.dataset import InputError

FORMAT = 1
_FILE = "results.duckdb"


def sql_file(name: str) -> str:
    return (resources.files("hedgehaul.store") / name).read_text(encoding="utf-8")


def locate(where: Path) -> Path:
    """The database that a file, a study's folder or the name of a study under results/ means."""
    for path in (where, where / _FILE, "results" / where / _FILE):
        if path.is_file():
            return path
    studies = sorted(path.parent.name for path in Path("results").glob(f"*/{_FILE}"))
    known = f"the studies here are {', '.join(studies)}" if studies else "`hedgehaul run` makes one"
    raise InputError(f"{where}: no database is there; {known}")


@contextmanager
def reading(where: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection. Raises InputError if the file is not a study's database."""
    path = locate(Path(where))
    with ExitStack() as stack:
        connection = stack.enter_context(
            duckdb.connect(config={"autoinstall_known_extensions": False})
        )
        try:
            try:
                attach(connection, path)
            except (duckdb.IOException, duckdb.BinderException):
                # DuckDB's own shell opens for writing, which locks every reader out of the file.
                folder = stack.enter_context(
                    tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
                )
                attach(connection, Path(shutil.copyfile(path, Path(folder, _FILE))))
            [(version,)] = connection.execute("SELECT format FROM study").fetchall()
        except (duckdb.Error, OSError, ValueError) as error:
            raise InputError(
                f"{path}: not a study's database, or a damaged one; if it was one, remove it and "
                f"run the study again, which solves nothing anew ({str(error).splitlines()[0]})"
            ) from error
        if version > FORMAT:
            raise InputError(
                f"{path} has format {version}, and this release reads up to {FORMAT}: "
                "upgrade Hedgehaul"
            )
        yield connection


def attach(connection: duckdb.DuckDBPyConnection, path: Path, options: str = "READ_ONLY") -> None:
    """Attaching, unlike connecting, never gives this process's copy of a file since replaced."""
    quoted = str(path.absolute()).replace("'", "''")
    connection.execute(f"ATTACH '{quoted}' AS hedgehaul (TYPE duckdb, {options})")
    connection.execute("USE hedgehaul; SET enable_progress_bar = false")
