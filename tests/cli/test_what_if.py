"""--with, sweep, the comparison page, and replacing a result."""

import errno
import json
import os
import shutil
import signal
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import hedgehaul as api


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def filled_settings(ran):
    settings = ran.json["settings"]
    assert settings.pop("objective") == "profit"
    return {name: value for name, value in settings.items() if value is not None}


def test_with_is_an_edit_of_the_setting(hedgehaul, towns):
    edited = json.loads(towns.read_text()) | {"budget": 1, "price": 2}
    Path("edited.json").write_text(json.dumps(edited))
    words, given = ("--samples", 5, "--json"), ("--with", "Budget=1", "--with", "price=2")
    wanted, found = (
        hedgehaul("solve", *one, *words).json for one in (["edited.json"], [towns, *given])
    )
    assert (found["plan"], found["evaluation"]) == (wanted["plan"], wanted["evaluation"])
    assert found["settings"] == {"budget": 1, "price": 2}
    Path("plan.json").write_text(json.dumps(found))
    evaluated = hedgehaul("evaluate", towns, "plan.json", *given, *words).json
    assert evaluated["evaluation"] == wanted["evaluation"]
    assert filled_settings(hedgehaul("check", towns, *given, "--json")) == found["settings"]
    for instance in (towns, api.load(towns)):
        result = api.solve(instance, settings={"budget": 1, "price": 2.0}, samples=0)
        assert result.objective == wanted["objective"]


def test_with_means_the_same_beside_decimal_commas(hedgehaul, cases):
    shutil.copytree(cases / "tables/unserved", "commas")
    Path("commas/instance.yaml").write_text(
        "problem: location\nprice: 12\nbudget: 0\ndecimal: comma\n"
    )
    Path("commas/demand.csv").write_text("customer;nominal;deviation\nAlby;1.000,5;0\nBrill;8;0\n")
    ran = hedgehaul("check", "commas", "--with", "budget=1.125", "--with", "price=12.5", "--json")
    assert filled_settings(ran) == {"price": 12.5, "budget": 1.125}


@pytest.mark.parametrize(
    ("setting", "cause"), [("budgt=1", "did you mean 'budget'"), ("budget=-1", "budget=-1")]
)
def test_a_bad_setting_is_named(hedgehaul, towns, setting, cause):
    ran = hedgehaul("solve", towns, "--with", setting)
    assert ran.status == 2 and cause in ran.err
    name, value = setting.split("=")
    with pytest.raises(api.InputError, match="budget"):
        api.load(api.load(towns), settings={name: value})


def test_a_sweep_is_a_solve_for_each_value(hedgehaul, cases):
    file, words = cases / "location-one-period.json", ("--samples", 30, "--json")
    sweep = hedgehaul("sweep", file, "budget=0,1,50,60", *words, "--out", "out").json
    assert sweep == json.loads(Path("out/sweep.json").read_text())
    alone = hedgehaul("solve", file, "--with", "budget=1", *words).json
    assert {**sweep["results"][1], "seconds": 0} == {**alone, "seconds": 0}
    first, second, _, last = sweep["steps"]
    assert [step["plan_changed"] for step in (first, second, last)] == [None, True, False]
    assert second["mean_change"] == approx(second["mean"] - first["mean"])
    kept = hedgehaul("evaluate", file, "out/budget=0", "--with", "budget=1", *words).json
    assert second["previous_plan_worst_case"] == approx(kept["evaluation"]["worst_case"])
    assert second["previous_plan_worst_case"] < second["worst_case"]
    page = Path("out/summary.html").read_text(encoding="utf-8")
    assert "What each step of protection costs" in page and "data:image/png" in page
    assert "The sites and capacities change at budget 1 and 50." in page
    assert pd.read_csv("out/sweep.csv")["value"].tolist() == [0, 1, 50, 60]


def test_a_new_sweep_leaves_nothing_of_the_old(hedgehaul, towns, no_figures):
    words = ("--samples", 0, "--out", "out")
    assert "Plan" in hedgehaul("sweep", towns, "budget=0,1", *words).out
    assert hedgehaul("sweep", towns, "budget=2", *words).status == 2
    assert hedgehaul("sweep", towns, "budget=2", *words, "--force").status == 0
    assert sorted(os.listdir("out")) == ["budget=2", "summary.html", "sweep.csv", "sweep.json"]


def test_a_sweep_takes_an_option_or_a_setting_that_the_file_lacks(hedgehaul, cases, towns):
    risks = api.sweep(cases / "deployment-two-stage.json", "risk_weight", [0, 1], samples=0)
    assert risks.values == [0, 1] and risks.results[0].objective < risks.results[1].objective
    document = json.loads(towns.read_text())
    del document["budget"]
    Path("bare.json").write_text(json.dumps(document))
    assert hedgehaul("sweep", "bare.json", "budget=0,2", "--samples", 0).status == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["budget=0,1,x"], "'x' is not a number"),
        (["budget=0,-1"], "-1 is negative"),
        (["budget=1,1.0"], "given twice"),
        (["budget=1,,2"], "none of them empty"),
        (["budget"], "is not NAME=V1,V2"),
        (["budgt=1,2"], "did you mean 'budget'"),
        (["budget=1,2", "--with", "budget=3"], "budget is swept"),
        (["budget=1,2", "--set", "colour=red"], "unknown option 'colour'"),
        (["route=search,long", "--method", "aarc"], "route=long"),
        (["budget=1,2", "--solver-option", "nonsense=1"], "nonsense"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_solving(hedgehaul, towns, words, cause):
    ran = hedgehaul("sweep", towns, *words)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err and "Solving" not in ran.err


@pytest.mark.parametrize("failure", [RuntimeError, api.InputError])
def test_a_sweep_survives_a_value_that_fails(hedgehaul, towns, tamper, no_figures, failure):
    calls = []

    def second_fails(outcome, context):
        calls.append(outcome)
        if len(calls) == 2:
            raise failure("no luck")
        return outcome

    tamper(second_fails)
    ran = hedgehaul("sweep", towns, "budget=0,1,2", "--samples", 5, "--json", "--out", "out")
    assert ran.status == 0
    assert [step["status"] for step in ran.json["steps"]] == ["optimal", "failed", "optimal"]
    page = Path("out/summary.html").read_text(encoding="utf-8")
    assert all("At budget 1: there is no plan" in text for text in (ran.err, page))
    assert "no luck" in page and "0 to 2" in page


def test_ctrl_c_ends_a_sweep_with_what_it_has(hedgehaul, towns, tamper):
    def press(outcome, context):
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.01)
        return replace(outcome, status="limit")

    tamper(press)
    ran = hedgehaul("sweep", towns, "budget=0,1,2", "--samples", 0, "--json")
    assert (ran.status, ran.json["values"]) == (0, [0])
    assert "after 1 of 3 values" in ran.err


def test_the_comparison_is_a_page(hedgehaul, towns, no_figures):
    Path("today.csv").write_text("facility,capacity\nF1,5000\n")
    hedgehaul("solve", towns, "--samples", 0, "--out", "plan")
    words = ("evaluate", towns, "plan", "--against", "today.csv", "--samples", 30, "--json")
    ran = hedgehaul(*words, "--out", "versus")
    assert ran.json == json.loads(Path("versus/evaluation.json").read_text())
    page = " ".join(Path("versus/summary.html").read_text(encoding="utf-8").split())
    assert "Against today.csv, the profit is 1,000 (100 %) higher in the worst case" in page
    assert ">F2</td>" in page and ">closed</td>" in page

    api.save(api.compare_plans(towns, "plan", "today.csv", samples=30), "python")
    assert Path("python/summary.html").read_bytes() == Path("versus/summary.html").read_bytes()
    assert hedgehaul("evaluate", towns, "today.csv", "--samples", 5, "--out", "alone").status == 0
    assert "Open F1 (1 of 2 sites)" in Path("alone/summary.html").read_text(encoding="utf-8")
    refused = hedgehaul(*words, "--out", "plan", "--force")
    assert refused.status == 2 and "it holds a result" in refused.err


@pytest.fixture
def locked(monkeypatch):
    """As Windows treats a workbook that is open in Excel."""

    def locked(name):
        def guarded(real):
            def call(*paths, **more):
                if Path(name) in map(Path, paths):
                    raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))
                return real(*paths, **more)

            return call

        for function in ("replace", "unlink"):
            monkeypatch.setattr(os, function, guarded(getattr(os, function)))

    return locked


@pytest.mark.parametrize(
    "name", ["evaluation.xlsx", "plan.xlsx", "stored/solve.zip", "summary.html"]
)
def test_force_leaves_the_old_result_whole_if_a_file_is_locked(
    hedgehaul, towns, locked, no_figures, name
):
    hedgehaul("solve", towns, "--samples", 2, "--out", "out")
    Path("out/result.json").unlink()
    before = contents("out")
    locked(f"out/{name}")
    ran = hedgehaul("solve", towns, "--with", "price=2", "--samples", 0, "--out", "out", "--force")
    assert ran.status == 1 and f"error: out/{name}: it cannot be replaced" in ran.err
    assert "capacities:" in ran.out
    assert contents("out") == before


def test_a_locked_instance_is_named_and_kept(hedgehaul, towns, locked):
    (file := Path("books/mine.xlsx")).parent.mkdir()
    file.write_text("mine")
    locked(file)
    ran = hedgehaul("convert", towns, file, "--force")
    assert ran.status == 1 and f"error: {file}: it cannot be replaced" in ran.err
    assert contents("books") == {file: b"mine"}


@pytest.mark.parametrize("form", [(), ("--json",)])
def test_evaluate_says_once_what_its_evaluator_could_not_prove(hedgehaul, cases, form):
    instance = cases / "network-budget-2.json"
    Path("plan.json").write_text(hedgehaul("solve", instance, "--samples", 0, "--json").out)
    ran = hedgehaul("evaluate", instance, "plan.json", "--samples", 5, "--time-limit", 1e-9, *form)
    assert " ".join((ran.out + ran.err).split()).count("worst case lies between") == 1
