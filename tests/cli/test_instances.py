"""init, check, convert, generate and methods."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hedgehaul import load, save
from hedgehaul.core import registry
from hedgehaul.tables.canonical import records

INSTANCES = Path(__file__).parents[2] / "instances"


def contents(folder):
    return {file.name: file.read_bytes().replace(b"\r\n", b"\n") for file in folder.iterdir()}


@pytest.mark.parametrize("problem", registry.names())
def test_the_examples_are_what_init_writes(hedgehaul, problem):
    assert hedgehaul("init", problem, "fresh").status == 0
    remedy = f"run: hedgehaul init {problem} instances/{problem} --force"
    assert contents(Path("fresh")) == contents(INSTANCES / problem), remedy


@pytest.mark.parametrize("problem", registry.names())
def test_the_three_forms_are_equal(hedgehaul, problem):
    hedgehaul("init", problem, "a.xlsx")
    hedgehaul("convert", "a.xlsx", "it's a folder")
    hedgehaul("convert", "it's a folder", "a.json")
    hedgehaul("init", problem, "direct.json")
    assert Path("a.json").read_bytes() == Path("direct.json").read_bytes()
    checked = hedgehaul("check", "a.xlsx", "--json")
    assert (checked.json["problem"], checked.err) == (problem, "")


@pytest.mark.parametrize(
    ("file", "problem"),
    [("orlib/cap41.txt", "location"), ("freight/2022/ST2_P3_D30_C1.txt", "freight")],
)
def test_a_published_file_converts(hedgehaul, shared_data, file, problem):
    assert hedgehaul("convert", shared_data / file, "folder").status == 0
    assert (
        hedgehaul("convert", "folder", "-").out == hedgehaul("convert", shared_data / file, "-").out
    )
    assert f"a valid {problem} instance" in hedgehaul("check", "folder").out


def test_the_tables_tell_the_problem_where_nothing_names_it(hedgehaul):
    hedgehaul("init", "deployment", "a")
    Path("a/instance.yaml").unlink()
    assert hedgehaul("check", "a", "--json").json["problem"] == "deployment"


@pytest.mark.parametrize(("path", "file"), [("a.xlsx", "a.xlsx"), ("a", "a/lanes.csv")])
def test_nothing_is_replaced_without_force(hedgehaul, path, file):
    hedgehaul("init", "location", path)
    Path(file).write_text("an afternoon's work")
    refused = hedgehaul("init", "location", path)
    assert (refused.status, Path(file).read_text()) == (2, "an afternoon's work")
    assert "--force" in refused.err
    assert hedgehaul("init", "location", path, "--force").status == 0
    assert hedgehaul("check", path).status == 0


def test_a_problems_own_faults_come_with_those_of_the_cells(hedgehaul, cases):
    hedgehaul("convert", cases / "freight-irregular.json", "a")
    for file, old, new in (
        ("a/scenarios.csv", "1,1,0.6", "1,1,0.5"),
        ("a/lanes.csv", "Near,North,0,12", "Near,North,0,-12"),
        ("a/volumes.csv", "1,Near,1,", "1,Naer,1,"),
    ):
        Path(file).write_text(Path(file).read_text().replace(old, new, 1))
    ran = hedgehaul("solve", "a", "--json")
    assert (ran.status, ran.out) == (2, "")
    lane, volume, probability, count = ran.err.splitlines()
    assert lane == "error: a/lanes.csv, row 2, column spot_rate: -12 is negative"
    assert volume.startswith("error: a/volumes.csv, row 2, column site:") and "'Near'" in volume
    assert probability.startswith("error: a/scenarios.csv") and "0.9" in probability
    assert count == "3 faults in all"


def test_generate_follows_its_seed_and_settings(hedgehaul):
    for name, seed in (("a.json", 1), ("b.json", 1), ("c.json", 2)):
        hedgehaul("generate", "location", name, "--seed", seed, "--set", "facilities=3")
    assert Path("a.json").read_text() == Path("b.json").read_text() != Path("c.json").read_text()
    assert hedgehaul("check", "a.json", "--json").json["rows"]["facilities"] == 3


@pytest.mark.parametrize("name", registry.names())
def test_every_method_option_and_setting_is_listed(hedgehaul, name):
    problem, listed = registry.problem(name), hedgehaul("methods", name).out
    for method in problem.methods:
        assert f"  {method} " in listed
        assert all(f"--set {o}=" in listed for o in problem.method(method).options.model_fields)
    listed = hedgehaul("generate", name).out
    assert all(f"  {s}=" in listed for s in problem.generator.settings.model_fields)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["slove"], "did you mean 'solve'?"),
        ([], "commands:"),
        (["init", "fright", "a"], "did you mean 'freight'?"),
        (["init", "freight", "a.csv"], "name a folder"),
        (["check", "nowhere.xlsx"], "no such file"),
        (["check", "."], "there are no tables here"),
        (["check", INSTANCES / "location" / "lanes.csv"], "name its folder"),
        (["check", INSTANCES / "location" / "lanes"], "did you mean 'lanes.csv'?"),
        (["check", INSTANCES / "freight", "--with", "risk_weight=1"], "give it with --set"),
        (["generate", "location", "a", "--set", "facilites=3"], "did you mean 'facilities'?"),
        (["generate", "location", "a", "--set", "facilities=many"], "facilities=many"),
        (["methods", "location", "cgg"], "did you mean 'ccg'?"),
    ],
)
def test_a_mistake_gets_status_2_and_its_cause(hedgehaul, words, cause):
    ran = hedgehaul(*words)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err


def test_the_advice_of_init_runs_as_it_is_printed(hedgehaul):
    *_, checking, solving = hedgehaul("init", "location", ".").out.splitlines()
    assert hedgehaul(*shlex.split(checking)[1:]).status == 0
    assert shlex.split(solving)[1:] == ["solve", ".", "--out", f"{Path.cwd().name}-plan"]


def test_a_tilde_is_the_home_folder(hedgehaul, monkeypatch, tmp_path):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert hedgehaul("init", "location", "~/a.json").status == 0
    save("~/a.json", "~/b.json")
    assert sorted(map(str, Path().rglob("*"))) == ["home", "home/a.json", "home/b.json"]


def test_an_error_does_not_pretend_that_there_is_a_file_of_settings(hedgehaul):
    hedgehaul("init", "location", "a")
    Path("a/instance.yaml").unlink()
    assert "a/instance.yaml (no such file), budget:" in hedgehaul("check", "a").err


def test_help_is_a_command_too(hedgehaul):
    assert hedgehaul("help", "solve") == hedgehaul("solve", "--help")
    assert hedgehaul("help") == hedgehaul("--help")


def test_help_imports_nothing_heavy():
    code = (
        "import sys, hedgehaul.cli as cli\n"
        "assert cli.main(['--help']) == cli.main(['solve', '--help']) == 0\n"
        "assert not {'numpy', 'pandas', 'pyomo', 'pydantic'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_solving_imports_nothing_slow_that_it_does_not_need():
    code = (
        "import sys, hedgehaul\n"
        f"assert hedgehaul.solve({str(INSTANCES / 'location')!r}, samples=2).plan\n"
        "assert not {'scipy.stats', 'matplotlib', 'duckdb', 'openpyxl'} & set(sys.modules)\n"
        "from pyomo.common.dependencies import scipy\n"
        "assert scipy.sparse.csr_array is sys.modules['scipy'].sparse.csr_array"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("problem", registry.names())
def test_every_table_that_may_be_a_matrix_reads_as_its_list_does(problem, tmp_path):
    listed = load(INSTANCES / problem)
    shutil.copytree(INSTANCES / problem, tmp_path, dirs_exist_ok=True)
    schema = registry.problem(problem).reader.schema
    for table in (t for t in schema.tables if t.matrix and len(listed.tables[t.name])):
        frame, (_, along, first) = listed.tables[table.name], table.matrix
        key = table.key or frame.columns.drop(first)
        for value in frame.columns.difference(key):
            side = [name for name in key if name != along]
            name = table.name if value == first else f"{table.name} {value}"
            if frame[value].notna().any():
                frame.pivot(index=side, columns=along, values=value).to_csv(
                    tmp_path / f"{name}.csv"
                )
    for name, frame in load(tmp_path).tables.items():
        assert sorted(map(str, records(frame))) == sorted(map(str, records(listed.tables[name])))


def test_a_study_is_refused_in_words_where_processes_cannot_fork(hedgehaul, monkeypatch):
    monkeypatch.delattr("os.fork")
    ran = hedgehaul("run")
    assert ran.status == 1
    assert "Windows Subsystem for Linux" in ran.err
