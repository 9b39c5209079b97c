"""The problem of docs/adding-a-problem.md, from a file and from a package."""

import itertools
import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hedgehaul
from hedgehaul import plugin
from hedgehaul.cli import main
from hedgehaul.core import registry, sources
from hedgehaul.core.declaration import first_fault

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/adding-a-problem.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL))
COMMANDS = re.search(r"```sh\n(.*?)```", PAGE, re.DOTALL)[1].splitlines()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", {})
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    return tmp_path


def least_cost(data):
    """By trying every booking."""
    routes, demand = data.tables["routes"], data.tables["demand"]
    loads = np.array([demand[demand.route == route].loads for route in routes.route]).T
    charter, spot = routes.charter_cost.to_numpy(), routes.spot_cost.to_numpy()
    return min(
        charter @ trucks + spot @ (loads - trucks).clip(0).mean(axis=0)
        for trucks in map(np.array, itertools.product(range(loads.max() + 1), repeat=len(routes)))
        if trucks.sum() <= data.scalars["fleet"]
    )


def test_the_pages_commands_find_the_optimum_and_refuse_an_overbooking(capsys):
    for program, *words in map(shlex.split, COMMANDS):
        registry._registered.clear()
        assert (program, main(words)) == ("hedgehaul", 0), words
    result = json.loads(Path("plan/result.json").read_text())
    optimum = least_cost(hedgehaul.load("routes.xlsx"))
    assert (result["problem"], result["status"]) == ("charter", "optimal")
    assert result["evaluation"]["mean"] == result["upper_bound"] == pytest.approx(optimum)
    assert "Truck chartering" in Path("plan/summary.html").read_text()

    Path("all.csv").write_text("route,trucks\nR1,19\n")
    assert main(["evaluate", "routes.xlsx", "all.csv"]) == 2
    assert "19 trucks exceed the fleet of 18" in capsys.readouterr().err


def test_an_instance_of_a_problem_that_is_not_given_is_refused_with_the_remedy(capsys):
    assert main(["init", "charter.py", "routes.json"]) == 0
    assert "--problem charter.py" in capsys.readouterr().out
    registry._registered.clear()
    assert main(["solve", "routes.json"]) == 2
    assert "given by its file" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("PROBLEM =", "OTHER =", "must define PROBLEM"),
        ('    name="charter"', '    name="freight"', "is a built-in problem"),
        ('    name="charter"', '    name="../up"', "may hold only"),
        ('    name="charter"', '    name="hire"', "reader.schema: .* this Schema says 'charter'"),
        ('sense="min"', 'sense="least"', "'min' or 'max'"),
        ("import numpy", "import nonesuch", "No module named 'nonesuch'"),
        ('"spot_cost", "number"', '"spot_cost", "float"', "column spot_cost: unknown kind 'float'"),
        ('"fleet", "integer"', '"fleet", "int"', "setting fleet: unknown kind 'int'"),
        ('"routes.route"', '"route.route"', "route, references: unknown column 'route.route'"),
        ('"routes.route"', '"charters.route"', "reader.schema, table demand, .* unknown column"),
        ('charter.", minimum=0', 'charter.", references="a.b"', "reader.plan, .* unknown column"),
        ('references="routes.route"', 'spelt_as=("routes",)', "spelt_as: unknown column"),
        ('chartered.", minimum=0', 'chartered.", references="routes.route"', "only a table's"),
        ('ROUTES, key=("route",)', 'ROUTES, key="route"', "table routes, key: .* a tuple"),
        ('key=("route", "scenario")', 'key=("route", "day")', "key: unknown column 'day'"),
        ("(FLEET,)", "(FLEET)", "scalars: it must be a tuple"),
        ("(FLEET,)", "(FLEET, FLEET)", "'fleet' is declared more than once"),
        ("(FLEET,)", "('fleet',)", "each entry must be a Column, not 'fleet'"),
        ('moved.", minimum=0', 'moved.", minimum="0"', "loads: the minimum must be a number"),
        ('moved.", minimum=0', 'moved.", minimum=2, maximum=1', "above the maximum 1"),
        ('moved.", minimum=0', 'moved.", time="days"', "unknown time 'days'"),
        ('moved.", minimum=0', 'moved.", share_of="fleet"', "unknown share_of 'fleet'"),
        ('moved.", minimum=0', 'moved.", choices=("1",)', "only the kind 'name'"),
        ('likely."', 'likely.", minimum=1', "scenario: only the kinds 'number' and 'integer'"),
        ('likely."', 'likely.", default="c", choices=("a", "b")', "unknown default 'c'"),
        ('hh.Method("One model of every scenario.", solve)', "solve", "extensive.* as Method"),
        ('"One model of every scenario.", solve', "solve, 'One.'", "solve must be a function"),
        ('scenario.", solve', 'scenario.", solve, Settings()', "a subclass of Options"),
        ('scenario.", solve', 'scenario.", solve, features="a"', "features must be a tuple"),
        ("hh.Generator(Settings, generate)", "generate", "generator: .* not a function"),
        ("(Settings, generate)", "(generate, Settings)", "generator.settings: .* Options"),
        ("=evaluate,", "=evaluate, explainer=solve,", "explainer: .* not a function"),
        ("evaluator=evaluate", "evaluator=None", "evaluator: it must be a function"),
        ("=evaluate,", "=evaluate, criteria={'a': hh.Aim('most', 'b')},", "unknown sense 'most'"),
        ("=evaluate,", "=evaluate, roles={'a': hh.Roles('exact')},", "unknown method 'exact'"),
    ],
)
def test_a_faulty_declaration_names_its_file_and_the_cause(old, new, cause):
    Path("faulty.py").write_text(FILES["charter.py"].replace(old, new), encoding="utf-8")
    with pytest.raises(hedgehaul.InputError, match=f"faulty.py.*{cause}"):
        plugin.register("faulty.py")


def test_a_faulty_problem_is_refused_as_an_object_and_from_a_package(monkeypatch):
    charter = plugin.register("charter.py")
    with pytest.raises(hedgehaul.InputError, match="the problem 'charter': reader: it must be"):
        plugin.register(replace(charter, reader=charter.reader.schema))
    Path("mistyped.py").write_text(FILES["charter.py"].replace('"integer"', '"int"'))
    monkeypatch.syspath_prepend(Path.cwd())
    registry._registered.clear()
    installed = {"charter": sources.Source("PROBLEM", "mistyped")}
    monkeypatch.setattr(registry, "_installed", lambda: installed)
    with pytest.raises(hedgehaul.InputError, match=r"mistyped: .* unknown kind 'int'"):
        registry.problem("charter")


@pytest.mark.parametrize("name", registry.built_in())
def test_the_built_in_declarations_have_no_fault(name):
    assert first_fault(registry.problem(name)) is None


def test_a_method_in_a_file_is_checked_by_the_problems_evaluator():
    problem = plugin.register("charter.py")
    data = problem.generator.generate(problem.generator.settings(routes=2), 1)
    Path("none.py").write_text(
        "import pandas as pd\n"
        "from hedgehaul.plugin import Method, Outcome\n"
        "plan = {'charters': pd.DataFrame({'route': ['R1'], 'trucks': [0]})}\n"
        "METHOD = Method('Books nothing.', lambda *_: Outcome('optimal', 1.0, 1.0, 1.0, plan))\n"
    )
    result = hedgehaul.solve(data, "none.py")
    assert (result.method, result.status, result.lower_bound) == ("none.py", "feasible", 1.0)
    assert result.upper_bound == result.evaluation.mean > least_cost(data)
    hedgehaul.save(result, "plan")
    assert hedgehaul.evaluate(data, "plan").mean == result.evaluation.mean


@pytest.mark.parametrize(("claim", "wrong"), [(99, "upper"), (100, None), (101, "lower")])
def test_the_pages_sampled_evaluation_refutes_a_false_profit(claim, wrong):
    names = {"hh": plugin}
    exec(re.search(r"### A sampled.*?```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    evaluation = names["evaluation_of"](np.tile([99.0, 101.0], 200))
    charter = plugin.register("charter.py")
    data = charter.generator.generate(charter.generator.settings(routes=1), 1)
    plan = {"charters": data.tables["routes"][["route"]].assign(trucks=0)}
    method = plugin.Method("", lambda *_: plugin.Outcome("optimal", claim, claim, claim, plan))
    parts = {"methods": {"claim": method}, "evaluator": lambda *_: evaluation}
    plugin.register(replace(charter, sense="max", **parts))
    result = hedgehaul.solve(data)
    assert result.status == ("feasible" if wrong else "optimal")
    assert f"{wrong} bound of {claim} is withdrawn" in result.message or not wrong


def test_an_installed_package_needs_no_file(folder, monkeypatch, request, capsys):
    site = folder / "site-packages"
    (site / "charters-1.dist-info").mkdir(parents=True)
    (site / "charters-1.dist-info/METADATA").write_text("Name: charters\nVersion: 1\n")
    entry = "[hedgehaul.problems]\ncharter = installed_charter:PROBLEM\n"
    (site / "charters-1.dist-info/entry_points.txt").write_text(entry)
    Path("charter.py").rename(site / "installed_charter.py")
    monkeypatch.syspath_prepend(site)
    sources.entry_points.cache_clear()
    request.addfinalizer(sources.entry_points.cache_clear)
    assert main(["generate", "charter", "routes.json", "--set", "routes=2"]) == 0
    capsys.readouterr()
    assert main(["solve", "routes.json", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["upper_bound"]
    assert found == pytest.approx(least_cost(hedgehaul.load("routes.json")))
