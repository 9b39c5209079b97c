"""Render the report from the database."""

from pathlib import Path
from typing import Any

from hedgehaul.report.render import render_report


def run(work: dict[str, Any], threads: int) -> None:
    render_report(Path(work["database"]), Path(work["target"]).parent, workers=threads)
