"""solve, evaluate and decide."""

import json
import logging
import os
import signal
import time
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from hedgehaul.algorithms.context import Progress
from hedgehaul.cli.progress import Display
from hedgehaul.core.evaluation import Evaluation
from hedgehaul.report.result.numbers import cell, settled_metrics

FIELDS = {"format", "problem", "method", "solver", "status", "objective", "lower_bound"}
FIELDS |= {"upper_bound", "upper_bound_confidence", "seconds", "plan", "evaluation"}


@pytest.mark.parametrize(
    "case",
    [
        "location-two-towns",
        "stocking-box",
        "network-budget-1",
        "deployment-triangle",
        "freight-irregular",
    ],
)
def test_each_problem_goes_from_file_to_plan_to_the_same_value(hedgehaul, cases, case):
    file = cases / f"{case}.json"
    ran = hedgehaul("solve", file, "--json", "--samples", 50, "--gap", 0.05, "--out", "out")
    result = ran.json
    assert ran.status == 0 and "warning" not in ran.err
    assert set(result) >= FIELDS and result["format"] == 1
    assert set(result["evaluation"]) >= {"mean", "half_width", "samples", "worst_case"}
    assert result["lower_bound"] <= result["upper_bound"] + 1e-6 * abs(result["upper_bound"])
    assert json.loads(Path("out/result.json").read_text()) == result
    page = Path("out/summary.html").read_text(encoding="utf-8")
    assert "data:image/png" in page and "Against the baseline" in page
    for plan in ("out", "out/plan.xlsx", "out/result.json"):
        evaluated = hedgehaul("evaluate", file, plan, "--samples", 50, "--json")
        assert evaluated.json["evaluation"]["mean"] == pytest.approx(result["evaluation"]["mean"])
        assert "warning" not in evaluated.err


def test_the_terminal_gets_the_plan_its_value_and_the_gap(hedgehaul, towns):
    ran = hedgehaul("solve", towns, "--samples", 50, "--seed", 3)
    told = " ".join(ran.out.split())
    assert "facility capacity F1" in told
    assert "on average over 50 scenarios" in told
    assert "no plan is better than this one, whose worst-case profit is 2,000" in told
    assert "lower bound 2,000  upper bound 2,000  gap 0 %" in ran.err and "\r" not in ran.err


@pytest.mark.parametrize("json_too", [[], ["--json"]])
def test_the_terminal_says_what_is_unserved(hedgehaul, cases, json_too):
    ran = hedgehaul("solve", cases / "tables/unserved", "--samples", 2, *json_too)
    assert "44.4 % of demand is not served. Brill" in " ".join((ran.out + ran.err).split())


def test_no_samples_no_evaluation(hedgehaul, towns):
    result = hedgehaul("solve", towns, "--samples", 0, "--json").json
    assert result["evaluation"] is result["upper_bound_confidence"] is None
    assert result["objective"] == pytest.approx(2000)


def test_a_sampled_bound_carries_its_confidence(hedgehaul, shared_data):
    file = shared_data / "freight/2022/ST2_P6_D30_C1.txt"
    result = hedgehaul("solve", file, "--method", "myopic", "--samples", 40, "--json").json
    evaluated = result["evaluation"]
    assert result["upper_bound_confidence"] == 0.95
    # It comes from a sample of its own, so it lies near the plain mean, on either side.
    assert abs(result["upper_bound"] - evaluated["mean"]) < 5 * evaluated["half_width"]
    assert result["upper_bound"] > result["lower_bound"]


def test_a_bound_alone_is_an_answer(hedgehaul, cases):
    file = cases / "deployment-triangle.json"
    ran = hedgehaul("solve", file, "--method", "relaxation", "--json", "--out", "out")
    assert (ran.status, ran.json["plan"], ran.json["evaluation"]) == (0, None, None)
    assert "can be above 1.5" in Path("out/summary.html").read_text(encoding="utf-8")


def test_a_failure_prints_its_json_and_keeps_earlier_results(hedgehaul, towns, tamper, no_figures):
    hedgehaul("solve", towns, "--samples", 0, "--out", "out")
    before = Path("out/capacities.csv").read_text()
    tamper(lambda outcome, context: 1 / 0)
    ran = hedgehaul("solve", towns, "--json", "--out", "out", "--force")
    assert (ran.status, ran.json["status"], ran.json["plan"]) == (1, "failed", None)
    assert "ZeroDivisionError" in ran.err
    assert Path("out/capacities.csv").read_text() == before


def test_a_plan_that_breaks_a_limit_is_withdrawn(hedgehaul, towns, tamper):
    plan = {"capacities": pd.DataFrame({"facility": ["Atlantis"], "capacity": [1.0]})}
    tamper(lambda outcome, context: replace(outcome, plan=plan))
    ran = hedgehaul("solve", towns, "--json")
    assert (ran.status, ran.json["status"], ran.json["lower_bound"]) == (1, "failed", None)
    assert "Atlantis" in ran.json["message"]


@pytest.mark.parametrize(("presses", "status", "code"), [(1, "limit", 0), (2, "failed", 1)])
def test_ctrl_c_returns_the_best_so_far(hedgehaul, towns, tamper, presses, status, code):
    def press(outcome, context):
        for _ in range(presses):
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.01)
        assert context.expired
        return replace(outcome, status="limit")

    tamper(press)
    ran = hedgehaul("solve", towns, "--samples", 10, "--json")
    assert (ran.status, ran.json["status"]) == (code, status)
    assert "Ctrl-C" in ran.json["message"]
    assert (ran.json["evaluation"] is not None) == (presses == 1)


def test_a_checkpoint_is_kept_or_its_absence_is_told(hedgehaul, cases, towns):
    words = ("--samples", 0, "--gap", 0.05, "--json", "--checkpoint")
    ran = hedgehaul("solve", cases / "freight-irregular.json", *words, "cuts.npz")
    assert Path("cuts.npz").exists() and "warning" not in ran.err
    assert "warning: ccg wrote no checkpoint" in hedgehaul("solve", towns, *words, "other").err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--method", "elarc"], "did you mean 'elaarc'?"),
        (["--set", "colour=red"], "unknown option 'colour'"),
        (["--method", "aarc", "--set", "route=long"], "route=long: input should be"),
        (["--set", "route"], "is not OPTION=VALUE"),
        (["--with", "budget"], "is not NAME=VALUE"),
        (["--time-limit", "nan"], "time limit must be above 0"),
        (["--gap", "-1"], "gap must be"),
        (["--gap", "0,01"], "such as 0.01 or 1%"),
        (["--time-limit", "5m"], "no number of seconds"),
        (["--set", "budget=1"], "give it with --with"),
        (["--checkpoint", "."], "a checkpoint is a file"),
        (["--samples", "1000000000"], "samples must be"),
        (["--threads", "0"], "threads must be"),
        (["--solver", "glpk"], "invalid choice"),
        (["--out", __file__], "where a folder is needed"),
    ],
)
def test_a_bad_argument_is_refused_before_any_work(hedgehaul, towns, words, cause):
    ran = hedgehaul("solve", towns, "--json", *words)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err and "Solving" not in ran.err


@pytest.mark.parametrize(("typed", "gap"), [("0.07%", 0.0007), ("5 %", 0.05), ("5", 5)])
def test_the_gap_may_be_a_percentage(hedgehaul, towns, tamper, typed, gap):
    tamper(lambda outcome, context: replace(outcome, details={"gap": context.gap}))
    ran = hedgehaul("solve", towns, "--gap", typed, "--samples", 0, "--json")
    assert ran.json["details"] == {"gap": gap}
    assert ("--gap 5 is 500%" in ran.err) == (gap == 5)


def test_a_folder_in_the_wrong_place_is_called_what_it_is(hedgehaul, towns, no_figures):
    hedgehaul("sweep", towns, "budget=0", "--samples", 0, "--out", "out")
    for words in (("evaluate", towns, "out"), ("decide", "out", "now")):
        assert "out: it holds a sweep: name one value's folder" in hedgehaul(*words).err
    swapped = hedgehaul("evaluate", "out/budget=0", towns)
    assert swapped.status == 2 and "holds a result, where an instance belongs" in swapped.err


def test_edits_that_are_passed_over_are_named(hedgehaul, towns, no_figures):
    hedgehaul("solve", towns, "--samples", 0, "--out", "out")
    Path("now.csv").write_text("customer,quantity\nC1,9000\n")
    before = hedgehaul("decide", "out", "now.csv")
    assert (before.status, before.err) == (0, "")
    book = openpyxl.load_workbook("out/plan.xlsx")
    book["capacities"]["B2"] = 1
    book.save("out/plan.xlsx")
    evaluated = hedgehaul("evaluate", towns, "out", "--samples", 2)
    assert "warning: out/plan.xlsx: it differs from the CSV files" in evaluated.err
    Path("out/capacities.csv").write_text("facility,capacity\nF1,lots\n")
    after = hedgehaul("decide", "out", "now.csv")
    assert after.out == before.out
    assert "out has been edited" in after.err and "out/plan.xlsx has been edited" in after.err


def test_out_destroys_nothing_unasked(hedgehaul, cases, no_figures):
    file = cases / "deployment-triangle.json"
    Path("out").mkdir()
    Path("out/minutes.md").write_text("mine")
    assert hedgehaul("solve", file, "--samples", 0, "--out", "out").status == 0
    refused = hedgehaul("solve", file, "--out", "out")
    assert refused.status == 2 and "Solving" not in refused.err
    hedgehaul("solve", file, "--method", "relaxation", "--out", "out", "--force")
    assert sorted(os.listdir("out")) == ["minutes.md", "result.json", "stored", "summary.html"]
    hedgehaul("convert", file, "instance")
    assert hedgehaul("solve", "instance", "--out", "instance", "--force").status == 2


def test_names_stay_text(hedgehaul, towns):
    first, second = "=1+1", "<script>$\\frac$ & co"
    text = towns.read_text().replace('"F1"', json.dumps(first)).replace('"F2"', json.dumps(second))
    Path("a.json").write_text(text)
    out = Path('the "new" plan\'s folder')
    ran = hedgehaul("solve", "a.json", "--samples", 20, "--out", out)
    assert ran.status == 0 and "warning" not in ran.err
    page = (out / "summary.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;$\\frac$ &amp; co" in page
    cell = openpyxl.load_workbook(out / "plan.xlsx")["capacities"]["A2"]
    assert (cell.value, cell.data_type) == (first, "s")
    assert "\n'=1+1," in (out / "capacities.csv").read_text()
    assert hedgehaul("evaluate", "a.json", out, "--samples", 5).status == 0


def test_a_typed_plan_is_evaluated_against_another(hedgehaul, towns):
    Path("today.csv").write_text("Facility;Capacity\nF1;5000\n")
    both = pd.DataFrame({"facility": ["F1", "F2"], "capacity": 5000})
    both.to_excel("both.xlsx", sheet_name="Plan")
    words = ("evaluate", towns, "both.xlsx", "--against", "today.csv", "--samples", 30)
    evaluated = hedgehaul(*words, "--json").json
    # Each site sells all its 5,000 at a margin of 0.9, and pays 3,000 + 500 to be there.
    assert evaluated["evaluation"]["mean"] == pytest.approx(2000)
    assert evaluated["against"]["saving"] == pytest.approx(
        {"mean": 1000, "half_width": 0, "worst_case": 1000}
    )
    assert "1,000 (100 %) higher on average" in " ".join(hedgehaul(*words).out.split())


@pytest.mark.parametrize(("mean", "shown"), [(2000.0, "0"), (1e-15, "3.331e-16")])
def test_a_metric_is_printed_without_the_noise_of_rounding(mean, shown):
    found = Evaluation(mean, 0.0, 1, metrics={"unused_capacity": 3.331e-16, "rare": 1e-9})
    metrics = settled_metrics(found)
    assert (cell(metrics["unused_capacity"]), metrics["rare"]) == (shown, 1e-9)


def test_an_edited_plan_loses_the_stored_policy(hedgehaul, towns, no_figures):
    hedgehaul("solve", towns, "--samples", 0, "--out", "out")
    assert "as ccg carries it out" in hedgehaul("evaluate", towns, "out", "--samples", 5).out
    Path("out/capacities.csv").write_text("facility,capacity\nF1,5000\n")
    ran = hedgehaul("evaluate", towns, "out", "--samples", 5)
    assert "from its tables alone" in ran.out and "1,000 on average" in ran.out
    assert "warning" not in ran.err  # The workbook is out of date, but holds no edit.


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bid,capacity\nB1,1000\n", "B1"),
        ("bid,capacity\nB1,-1\n", "row 2, column capacity"),
        ("facility,capacity\nB1,10\n", "column bid: the column is missing"),
        ('{"problem": "location"}', "the plan is for location"),
    ],
)
def test_a_bad_plan_is_bad_input(hedgehaul, cases, text, cause):
    Path("mine.txt").write_text(text)
    ran = hedgehaul("evaluate", cases / "freight-irregular.json", "mine.txt")
    assert ran.status == 2
    assert "error: mine.txt" in ran.err and cause in ran.err


def test_decide_answers_from_the_stored_result(hedgehaul, cases, no_figures):
    file = cases / "freight-irregular.json"
    hedgehaul("solve", file, "--samples", 0, "--gap", 0.05, "--out", "out")
    assert hedgehaul("decide", "out", "now", "--init").status == 0
    usual = hedgehaul("decide", "out", "now", "--json").json["decisions"]["shipments"]
    assert sum(row["quantity"] for row in usual) > 0

    # With nothing in store and nothing coming, nothing can be shipped.
    Path("now/stock.csv").write_text("site,quantity\nNear,0\nFar,0\nNorth,0\nSouth,0\n")
    Path("now/volumes.csv").write_text("site,period,quantity\nNorth,1,5\n")
    assert hedgehaul("decide", "out", "now", "--out", "today").status == 0
    assert pd.read_csv("today/shipments.csv").empty

    stored = Path("out/stored/solve.zip")
    stored.write_bytes(stored.read_bytes()[:-200])
    for folder, cause in (("out", "damaged"), ("now", "no stored result")):
        ran = hedgehaul("decide", folder, "now")
        assert ran.status == 2 and cause in ran.err


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_while_the_solver_is_silent(capsys, monkeypatch, terminal):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    shown, deadline = "", time.monotonic() + 20
    with Display() as display:
        display.bounds(Progress(0.0, 100.0, 102.0))
        while "gap" not in shown and time.monotonic() < deadline:
            time.sleep(0.05)
            shown += capsys.readouterr().err
        logging.getLogger("hedgehaul.problems").warning("mind this")
    assert "s  lower bound 100  upper bound 102  gap 2 %" in shown
    assert ("\r" in shown) == terminal
    assert "warning: mind this\n" in capsys.readouterr().err
