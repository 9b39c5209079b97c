"""The study of docs/adding-a-problem.md. tests/core/test_own_problem.py has its other commands."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hedgehaul
from hedgehaul.cli import main
from hedgehaul.core import registry

RESULTS = "SELECT instance, status, mean FROM results ORDER BY instance"


def test_the_pages_study_runs_to_its_report_and_again_after_an_edit(project, root, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    page = (root / "docs/adding-a-problem.md").read_text(encoding="utf-8")
    files = dict(re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", page, re.DOTALL))
    project.write("charter.py", files["charter.py"])
    project.write("study.yaml", files["charter.yaml"])
    assert main(["generate", "charter.py", "routes.xlsx", "--set", "routes=3"]) == 0

    project.run()
    first = project.rows(RESULTS)
    assert [status for _, status, _ in first] == ["optimal"] * 5
    assert first[0][::2] == ("routes", pytest.approx(hedgehaul.solve("routes.xlsx").upper_bound))
    report = Path("reports/study/index.html").read_text(encoding="utf-8")
    assert "Truck chartering" in report and "could not be made" not in report

    # Without the launcher, so that one run starts as a user's does.
    project.edit("charter.py", "3 * cost", "4 * cost")
    command = [sys.executable, "-m", "hedgehaul", "run", "study.yaml", project.database]
    subprocess.run(command, env=os.environ | project.launcher.environment, check=True)
    second = project.rows(RESULTS)
    assert second[0] == first[0]
    assert all(new[2] > old[2] for old, new in zip(first[1:], second[1:], strict=True))
