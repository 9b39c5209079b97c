"""Imports point down the layers, no problem imports another, and no evaluator a method."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import hedgehaul
from hedgehaul.cli import COMMANDS
from hedgehaul.core import registry

ROOT = Path(hedgehaul.__file__).parent
LAYERS = [
    "cli",
    "api",
    "study",
    "report",
    "store",
    "problems",
    "core",
    "plotting",
    "algorithms",
    "tables",
    "solver",
]
FILES = [path.relative_to(ROOT) for path in sorted(ROOT.glob("*/**/*.py"))]


@cache
def imports(path):
    names = []
    for node in statements(ast.parse((ROOT / path).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names += [[*node.module.split("."), alias.name] for alias in node.names]
    return names


def statements(node):
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from statements(child)


@cache
def graph():
    """For each of our modules, those that it imports, anywhere in its file."""
    paths = {
        ".".join(["hedgehaul", *path.with_suffix("").parts]).removesuffix(".__init__"): path
        for path in FILES
    }

    def module(name):
        """`from package import name` may give a module, or a name within one."""
        return ".".join(name if ".".join(name) in paths else name[:-1])

    return {one: set(map(module, imports(path))) & paths.keys() for one, path in paths.items()}


def reached_from(module):
    reached, pending = set(), [module]
    while pending:
        new = graph()[pending.pop()] - reached
        reached |= new
        pending += new
    return reached


def test_every_package_has_a_layer():
    assert {path.parts[0] for path in FILES} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    above = LAYERS[: LAYERS.index(layer)]
    upward = [
        (str(path), ".".join(name))
        for path in FILES
        if path.parts[0] == layer
        for name in imports(path)
        if name[0] == "hedgehaul" and name[1:2] and name[1] in above
    ]
    assert not upward


def test_only_a_problem_imports_itself():
    packages = [source.module.rpartition(".")[2] for source in registry.built_in().values()]
    strays = [
        (str(path), ".".join(name))
        for path in FILES
        for name in imports(path)
        if name[:2] == ["hedgehaul", "problems"] and name[2:3] and name[2] in packages
        if path.parts[:2] != ("problems", name[2])
    ]
    assert not strays


@pytest.mark.parametrize("name", registry.built_in())
def test_no_evaluator_imports_a_method_even_indirectly(name):
    problem, package = registry.problem(name), registry.source(name).module
    reached = reached_from(problem.evaluator.module)
    assert f"{package}.plan" in reached
    assert not reached & {method.module for method in problem.methods.values()}
    assert not [module for module in reached if module.startswith(f"{package}.methods")]


def test_only_explanations_import_what_they_share():
    """So an edit to their wording reruns nothing."""
    users = [one for one, some in graph().items() if "hedgehaul.core.phrases" in some]
    assert users and all(one.endswith(".explain") for one in users)


def test_no_modules_of_a_problem_import_each_other_in_a_circle():
    problems = {one: some for one, some in graph().items() if one.startswith("hedgehaul.problems.")}
    assert any(problems.values())
    TopologicalSorter(problems).prepare()  # Its CycleError names the circle.


def test_only_a_study_needs_what_windows_lacks():
    """`provenance` imports `resource` on other systems alone."""
    lacking = {"fcntl", "resource", "pwd", "grp", "termios", "pty"}
    users = {path for path in FILES for name in imports(path) if name[0] in lacking}
    assert {path.as_posix() for path in users if path.parts[0] != "study"} == {"core/provenance.py"}
    for command in set(COMMANDS) - {"run"}:
        assert not [one for one in reached_from(f"hedgehaul.cli.{command}") if ".study" in one]


def test_only_the_solver_layer_imports_a_solver():
    solvers = ("highspy", "cplex", "gurobipy")
    users = {path.parts[0] for path in FILES for name in imports(path) if name[0] in solvers}
    assert users == {"solver"}


def test_only_figure_code_imports_plotting_or_a_figure():
    """So an edit to a figure reruns nothing but the report."""
    drawing = {"figures", "drawing"}
    strays = [
        (str(path), ".".join(name))
        for path in FILES
        if path.parts[0] not in ("report", "plotting") and path.stem not in {*drawing, "exhibit"}
        for name in imports(path)
        if name[0] == "seaborn" or (name[0] == "hedgehaul" and {*drawing, "plotting"} & set(name))
    ]
    assert not strays
