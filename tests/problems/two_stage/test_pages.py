"""The examples of its pages run, and its exhibits say what the runs found."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgehaul
from hedgehaul.cli import main
from hedgehaul.problems.two_stage.figures import information

ROOT = Path(__file__).parents[3]
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize("page", ["benders", "problems/two-stage"])
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "instances" / "smps", tmp_path / "instances" / "smps")
    monkeypatch.chdir(tmp_path)
    for file, language, text in BLOCK.findall((ROOT / "docs" / f"{page}.md").read_text("utf-8")):
        if file:
            Path(file).write_text(text)
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            assert [main(shlex.split(line)[1:]) for line in text.splitlines()].count(0) == len(
                text.splitlines()
            )


@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_summary_gives_the_constant_and_each_stage_once(sense, tmp_path):
    fixed = {"variable": ["x", "y"], "stage": [1, 2], "cost": [7, 5], "lower": 2, "upper": 2}
    program = {
        "problem": "two-stage",
        "sense": sense,
        "constant": -3,
        "variables": pd.DataFrame(fixed),
        "constraints": pd.DataFrame({"constraint": ["c"], "stage": 2, "sense": "<=", "rhs": 9}),
        "coefficients": pd.DataFrame({"constraint": "c", "variable": ["x", "y"], "value": 1}),
    }
    hedgehaul.save(hedgehaul.solve(program), tmp_path / "out")
    page = (tmp_path / "out" / "summary.html").read_text("utf-8")
    text = " ".join(re.sub("<[^>]*>", " ", page).replace("\N{MINUS SIGN}", "-").split())
    assert "constant -3 First stage 14 Second stage, on average 10 " in text
    other = text.partition("Other results")[2].partition("How good")[0]
    assert "deviation" in other and "stage" not in other


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_the_values_of_information_count_from_the_best_plan(sense, sign):
    columns = ["instance", "method", "status", "mean", "detail.mean_value", "detail.wait_and_see"]
    rows = [
        ("a", "saa", "feasible", 101, np.nan, np.nan),
        ("a", "benders", "optimal", 100, np.nan, np.nan),
        ("a", "mean-value", "feasible", 130, 70, 80),
        ("b", "benders", "optimal", 50, np.nan, np.nan),
        ("b", "mean-value", "failed", np.nan, 40, 45),
        ("c", "benders", "optimal", 50, np.nan, np.nan),
    ]
    runs = pd.DataFrame(rows, columns=columns).assign(sense=sense, half_width=0.0)
    runs[columns[3:]] *= sign
    table = information(runs)[["instance", "VSS", "EVPI"]]
    assert table.to_numpy().tolist() == [["a", 30, 20], ["b", np.inf, 5]]
