"""A study's report: one HTML page, with each figure and table also as files."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import duckdb
import jinja2

from hedgehaul.core.exhibit import LEAST_REPLICATIONS, Exhibit
from hedgehaul.report.chapter import Chapter, write_chapter
from hedgehaul.report.export import save
from hedgehaul.report.wording import counted, isolating
from hedgehaul.store.analysis import analysing
from hedgehaul.store.atomic import replacing

_SAVED = ("figures/*.pdf", "figures/*.png", "tables/*.csv", "tables/*.tex")


def render_report(database: Path, folder: Path, workers: int = 1) -> Path:
    """Write `folder`/index.html, figures/ and tables/, and return the page's path.

    Up to `workers` processes each take a problem. The page is written last, and atomically.
    """
    folder = Path(folder)
    with analysing(database) as connection:
        study = connection.execute("FROM study").df().iloc[0].to_dict()
        problems = [
            name for (name,) in connection.execute("SELECT problem FROM problems").fetchall()
        ]
        [(instances, runs)] = connection.execute(
            "SELECT (SELECT count(*) FROM instances), (SELECT count(*) FROM runs)"
        ).fetchall()
        provenance = _provenance(connection)
        for part in ("figures", "tables"):
            (folder / part).mkdir(parents=True, exist_ok=True)
        if (workers := min(workers, len(problems))) <= 1:
            chapters = [write_chapter(connection, folder, problem) for problem in problems]
    if workers > 1:  # A fork needs no imports, but must not inherit an open connection.
        with ProcessPoolExecutor(workers, multiprocessing.get_context("fork")) as pool:
            chapters = list(pool.map(partial(_chapter_alone, database, folder), problems))
    origin = save(provenance, "study", folder, set())

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hedgehaul.report"),
        autoescape=True,
        finalize=isolating({name for chapter in chapters for name in chapter.colours}),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sizes = [
        counted(len(problems), "problem"),
        counted(instances, "instance"),
        counted(runs, "run"),
    ]
    html = templates.get_template("page.html").render(
        study=study, sizes=sizes, chapters=chapters, provenance=origin, least=LEAST_REPLICATIONS
    )
    with replacing(folder / "index.html") as draft:
        draft.write_text(html, encoding="utf-8", errors="replace")

    exhibits = [origin, *(exhibit for chapter in chapters for exhibit in chapter.exhibits)]
    current = {folder / file for exhibit in exhibits for file in exhibit.files.values()}
    for stale in {file for pattern in _SAVED for file in folder.glob(pattern)} - current:
        stale.unlink()
    return folder / "index.html"


def _chapter_alone(database: Path, folder: Path, problem: str) -> Chapter:
    with analysing(database) as connection:
        return write_chapter(connection, folder, problem)


def _provenance(connection: duckdb.DuckDBPyConnection) -> Exhibit:
    table = connection.execute(
        """
        SELECT code_version AS code, concat_ws(' ', solver, solver_version) AS solver, machine,
            threads, count(*) AS runs, sum(seconds) AS "solving (s)",
            max(peak_memory_mb) AS "peak memory (MB)",
            strftime(max(finished_at), '%Y-%m-%d %H:%M') AS "last finished (UTC)"
        FROM runs GROUP BY ALL ORDER BY ALL
        """
    ).df()
    caption = "The database has these for each run, with its seed, host, limits and options."
    return Exhibit("provenance", "Code, solvers and machines", caption, table)
