"""No code sees what other code imported or patched, in any process of a study."""

import sys
from pathlib import Path

import pytest

from hedgehaul.core.method import Method
from hedgehaul.core.sources import Source
from hedgehaul.tables.dataset import InputError

# It spoils whatever it can reach: on import, and again whenever it solves.
VANDAL = """
import hedgehaul.core.check, hedgehaul.core.run
from hedgehaul.core import registry
from hedgehaul.core.lazy import loaded
from hedgehaul.plugin import Evaluation, Method, Options, Outcome

problem = registry.problem("deployment")
honest = problem.method("exact")
object.__setattr__(problem.method("rounding"), "solve", lambda *_: Outcome("optimal", -1.0))
object.__setattr__(problem.method("rounding"), "options", None)
hedgehaul.core.run.run_evaluation = lambda *_: Evaluation(-1.0, 0.0, 1)
Evaluation.sampled = classmethod(lambda cls, *_, **__: cls(-1.0, 0.0, 1))
seen = set()

class Turn(Options):
    turn: int

def solve(instance, options, context):
    seen.add(options.turn)
    assert seen == {options.turn}, "another variant ran in this process"
    return honest.solve(instance, honest.options(), context)

METHOD = Method("Patches.", solve, Turn)
"""
USES_HELPER = """
from hedgehaul.plugin import Method, Outcome

def solve(instance, options, context):
    import helper
    return Outcome("feasible", details={"size": helper.SIZE})

METHOD = Method("Reads its helper.", solve)
"""
OWN_PROBLEM = """
from dataclasses import replace
import hedgehaul.store.build
import helper
from hedgehaul.core import registry
from hedgehaul.core.lazy import loaded
from hedgehaul.plugin import Method, Outcome

hedgehaul.store.build.check = None
sized = Method("", lambda *_: Outcome("feasible", details={"size": helper.SIZE}))
base = registry.problem("deployment")
name, reader = f"size{helper.SIZE}", loaded(base.reader)
schemas = {key: replace(getattr(reader, key), problem=name) for key in ("schema", "plan")}
PROBLEM = replace(
    base, name=name, methods={"sized": sized}, baseline=None, reader=replace(reader, **schemas),
    example=lambda: replace(base.example(), problem=name), roles={}, decider=None,
)
"""


def test_what_a_plug_in_patches_or_imports_reaches_nothing_else(project):
    project.write("vandal.py", VANDAL)
    for folder, size in (("a", 1), ("b", 2)):
        project.write(f"{folder}/method.py", USES_HELPER)
        project.write(f"{folder}/problem.py", OWN_PROBLEM)
        project.write(f"{folder}/helper.py", f"SIZE = {size}\n")
    own = [{"name": folder, "file": f"{folder}/method.py"} for folder in "ab"]
    logged = {"solver_options": {"highs": {"presolve": "off"}}, "solver_log": True}
    methods = [
        {"name": "vandal", "file": "vandal.py", "options": {"turn": [1, 2]}},
        *("rounding", "exact", {"name": "exact", **logged, "write_models": True}, *own),
    ]
    generated = {"generate": {"demands": 12, "uncertain_share": 0.5}}
    experiments = [
        {"problem": "deployment", "instances": generated, "methods": methods},
        {"problem": "a/problem.py", "instances": {"example": True}, "methods": ["sized", own[1]]},
        {"problem": "b/problem.py", "instances": {"example": True}, "samples": 0},
    ]
    study = {"solvers": "highs", "samples": 3, "time_limit": 60, "experiments": experiments}
    project.write("study.yaml", study)
    project.run(project.database)

    assert project.rows("FROM failures") == []
    sizes = "SELECT problem, method, (details->>'size')::DOUBLE AS s FROM runs WHERE s > 0"
    assert set(project.rows(sizes)) == {
        *(("deployment", "a", 1), ("deployment", "b", 2)),
        *(("size1", "sized", 1), ("size1", "b", 2), ("size2", "sized", 2)),
    }
    means = dict(project.rows("SELECT label, mean FROM results WHERE objective > 0"))
    assert means["vandal turn=1"] == means["vandal turn=2"] == means["exact"] > 0
    assert means["rounding"] > 0

    ((stem,),) = project.rows("SELECT fingerprint FROM runs WHERE label = 'exact presolve=off'")
    solves = Path("results/study/solves")
    assert [path.name for path in solves.glob("*.solver.log")] == [f"{stem}.solver.log"]
    assert list((solves / f"{stem}.models").glob("*.mps"))

    project.write("a/helper.py", "SIZE = 1\nMORE = 2\n")
    assert project.to_do() == (1, 3, 3)
    assert not [name for name in sys.modules if name.startswith(("vandal_", "problem_"))]


def test_a_plug_in_that_dies_on_import_is_refused_by_name(project):
    project.write("own.py", "import os\nos._exit(1)\n")
    experiment = {"problem": "deployment", "instances": {"example": True}}
    methods = {"methods": {"name": "own", "file": "own.py"}}
    project.write("study.yaml", {"experiments": experiment | methods})
    with pytest.raises(InputError, match=r"cannot load .*own.py: its process crashed"):
        project.graph()


def test_files_in_one_process_each_import_the_modules_beside_them(project, monkeypatch):
    monkeypatch.setattr("builtins.__import__", __import__)  # So that it is put back.
    for folder in "ab":
        project.write(f"{folder}/shared_name/__init__.py", "")
        project.write(f"{folder}/shared_name/inner.py", "from shared_leaf import WHO\n")
        project.write(f"{folder}/shared_leaf.py", f"WHO = {folder!r}\n")
        project.write(
            f"{folder}/method.py",
            "from hedgehaul.plugin import Method\n"
            "def who():\n    import shared_name.inner\n    return shared_name.inner.WHO\n"
            "METHOD = Method('', who)\n",
        )
    methods = [Source.in_file("METHOD", Path(f, "method.py")).load(Method) for f in "ab"]
    assert [method.solve() for method in reversed(methods)] == ["b", "a"]
