import json
import math
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import duckdb
import numpy as np
import pytest

from hedgehaul.core.evaluation import Evaluation
from hedgehaul.store import loader
from hedgehaul.store import rows as row_files
from hedgehaul.store.archive import DamagedRecord
from hedgehaul.store.build import build_database
from hedgehaul.store.database import reading
from hedgehaul.store.records import EvaluationRecord, InstanceRecord, write_record
from hedgehaul.tables.dataset import InputError

NASTY = 'x\'); DROP TABLE runs; -- "Łódź" \\ $1 ?'


def test_every_part_of_a_run_reaches_its_table(database, rows, monkeypatch):
    monkeypatch.setattr(row_files, "_BATCH_BYTES", 200)
    path = database(
        {"instance": NASTY, "method": NASTY, "seed": 2**64 - 1, "draws": [9, 11]}
        | {"status": "feasible"}
        | {"trace": [(0.5, None, 20.0), (1.0, 8.0, 12.0)], "lower_bound": 8, "upper_bound": 12},
        {"status": "failed", "message": "bad file \udcff"},
    )
    assert rows(path, "SELECT instance, label, seed, message FROM runs ORDER BY run_id") == [
        (NASTY, NASTY, 2**64 - 1, ""),
        ("a", "exact", 0, "bad file ?"),
    ]
    assert rows(path, "FROM bounds") == [("r0", 1, 0.5, None, 20), ("r0", 2, 1, 8, 12)]
    assert rows(path, "FROM draws") == [("r0", [9, 11], None)]
    assert rows(path, "SELECT mean, metrics ->> 'fill' FROM evaluations") == [(10, "0.9")]
    for view in ("plan_rows", "evaluation_rows", "(FROM instance_rows WHERE instance = 'a')"):
        found = rows(path, f"SELECT table_name, row_number, cells FROM {view} ORDER BY row_number")
        assert [(*place, json.loads(cells)) for *place, cells in found] == [
            ("depots", 1, {"depot": "Lyon", "stock": 3}),
            ("depots", 2, {"depot": "Porto", "stock": 4.5}),
        ]


def test_draws_keep_their_order_and_their_weights(result_files, tmp_path, rows):
    draws = np.random.default_rng(0).random((3, 150_000))
    files = result_files({"draws": draws[0]}, {"draws": draws[1, :7]}, {})
    priced = Evaluation(1, 0, 150_000, draws=draws[1], weights=draws[2])
    write_record(tmp_path / "weighted.zip", EvaluationRecord("r2", "evaluated", priced))
    build_database([*files, tmp_path / "weighted.zip"], tmp_path / "results.duckdb", "long")
    assert rows(tmp_path, "FROM draws ORDER BY run_id") == [
        ("r0", draws[0].tolist(), None),
        ("r1", draws[1, :7].tolist(), None),
        ("r2", draws[1].tolist(), draws[2].tolist()),
    ]


def test_draws_beyond_the_usual_memory_limit_are_loaded(result_files, tmp_path, rows, monkeypatch):
    monkeypatch.setattr(loader, "_MEMORY", 60_000_000)
    draws = np.random.default_rng(0).random((16, 400_000))
    files = result_files(*({"draws": row} for row in draws))
    build_database(files, tmp_path / "results.duckdb", "long")
    [(total,)] = rows(tmp_path, "SELECT sum(list_sum(totals)) FROM draws")
    assert total == pytest.approx(draws.sum())


def test_final_bounds_take_the_evaluation_where_it_is_tighter(database, rows):
    path = database(
        {"lower_bound": 8, "upper_bound": 20, "draws": [10, 10]},
        {"lower_bound": 8, "upper_bound": 9, "draws": [10, 10]},
        {"problem": "toymax", "lower_bound": 4, "upper_bound": 10, "price": 5},
    )
    query = "SELECT lower_bound, upper_bound, upper_bound_confidence, gap FROM runs ORDER BY run_id"
    assert rows(path, query) == [(8, 10, 0.95, 0.25), (8, 9, None, 0.125), (5, 10, None, 1)]


def test_figures_that_are_not_finite_are_stored_and_are_no_bounds(database, rows):
    path = database({"price": math.inf, "lower_bound": math.nan, "time_limit": math.inf})
    assert rows(path, "SELECT mean, upper_bound, plan_value FROM results") == [
        (math.inf, None, None)
    ]
    assert rows(path, "FROM claims") == []


def test_labels_say_only_what_tells_runs_apart(database, rows):
    path = database(
        {"options": {"cuts": 1, "warm": True}},
        {"options": {"cuts": 2.0, "warm": True}},
        {"options": {"cuts": 2.0, "warm": True}, "solver": "cplex"},
        {"method": "quick", "time_limit": 5},
        {"method": "quick", "time_limit": 9},
        {"method": "naive", "time_limit": 5, "label": "mine"},
        {"method": "naive", "time_limit": 9, "label": "mine", "instance": "b"},
    )
    assert [label for (label,) in rows(path, "SELECT label FROM runs ORDER BY run_id")] == [
        *("exact cuts=1", "exact cuts=2 (highs)", "exact cuts=2 (cplex)"),
        *("quick time_limit=5", "quick time_limit=9", "mine", "mine"),
    ]


def test_published_figures_follow_a_name_or_an_unaltered_file(database, rows):
    path = database(
        {"instance": "2025/set/north"},
        {"instance": "renamed", "source": "data/set/south.txt"},
        {"instance": "altered", "source": "data/set/south.txt", "settings": {"noise": 1}},
        {"instance": "offset/north"},
    )
    assert rows(path, "SELECT instance, method, lower_bound FROM published ORDER BY ALL") == [
        *(("2025/set/north", "exact", 99), ("2025/set/north", "theirs", 90)),
        *(("renamed", "exact", 199), ("renamed", "naive", None)),
    ]


def test_one_file_may_serve_under_several_names(result_files, tmp_path, rows):
    instance, solve = result_files({})
    files = [instance, solve, (instance, {"name": "b"}), (solve, {"run_id": "s", "instance": "b"})]
    build_database(files, tmp_path / "results.duckdb", "twice")
    query = "SELECT run_id, instance FROM runs JOIN plans USING (run_id) ORDER BY ALL"
    assert rows(tmp_path, query) == [("r0", "a"), ("s", "b")]
    with pytest.raises(ValueError, match="2 files hold the run 'r0'"):
        build_database([instance, solve, solve], tmp_path / "results.duckdb", "twice")
    with pytest.raises(ValueError, match="no file holds the instance 'a'"):
        build_database([solve], tmp_path / "results.duckdb", "twice")


def test_an_instance_that_could_not_be_made_is_a_failure(tmp_path, rows):
    write_record(tmp_path / "i.zip", InstanceRecord("toy", "a", "a", None, message="no such lane"))
    build_database([tmp_path / "i.zip"], tmp_path / "results.duckdb", "bad")
    assert rows(tmp_path, "SELECT stage, message FROM failures") == [("instance", "no such lane")]


def test_all_damaged_files_are_named_and_the_old_database_stays(result_files, tmp_path, rows):
    files = result_files({}, {"price": 1})
    build_database(files, tmp_path / "results.duckdb", "old")
    files[1].write_bytes(files[1].read_bytes().replace(b"optimal", b"0ptimal"))
    files[3].unlink()
    with pytest.raises(DamagedRecord) as raised:
        build_database(files, tmp_path / "results.duckdb", "new")
    assert set(raised.value.causes) == {files[1], files[3]}
    assert rows(tmp_path, "SELECT name FROM study") == [("old",)]
    assert [path.name for path in tmp_path.iterdir()] == ["results.duckdb"]


@contextmanager
def shell(path):
    """Another process with the database open for writing, as DuckDB's own shell has it."""
    program = (
        "import duckdb, sys\nconnection = duckdb.connect(sys.argv[1])\n"
        "for line in sys.stdin: print(connection.execute(line).fetchall(), flush=True)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program, path], **pipes) as process:

        def say(sql):
            print(sql, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        yield say


@pytest.mark.parametrize("wrote_before", [False, True])
def test_a_database_that_someone_has_open_is_not_corrupted(
    result_files, tmp_path, rows, wrote_before
):
    path = tmp_path / "results.duckdb"
    build_database(result_files({}), path, "old")
    with shell(path) as say:
        say("CREATE TABLE notes AS SELECT 1" if wrote_before else "SELECT 1")
        assert rows(path, "SELECT count(*) FROM runs") == [(1,)]
        build_database(result_files({}, {}), path, "new")
        assert say("SELECT count(*) FROM runs") == "[(1,)]"
        assert say("DELETE FROM runs") == "[(1,)]"
        assert rows(path, "SELECT count(*) FROM runs") == [(2,)]
    with duckdb.connect(path, read_only=True) as connection:
        assert connection.execute("SELECT count(*) FROM results").fetchall() == [(2,)]


def test_a_reader_in_this_process_keeps_the_old_database_and_the_next_gets_the_new(
    result_files, tmp_path, rows
):
    path = tmp_path / "it's.duckdb"
    build_database(result_files({}), path, "old")
    with reading(path) as old:
        build_database(result_files({}), path, "new")
        assert old.execute("SELECT name FROM study").fetchall() == [("old",)]
        assert rows(path, "SELECT name FROM study") == [("new",)]


def test_other_files_and_newer_formats_are_refused(database, tmp_path, rows):
    (tmp_path / "notes.csv").write_text("format\n1\n")
    with pytest.raises(InputError, match="not a study's database"):
        rows(tmp_path / "notes.csv", "SELECT 1")
    path = database({})
    with duckdb.connect(path) as connection:
        connection.execute("UPDATE study SET format = 2")
    with pytest.raises(InputError, match="upgrade"):
        rows(path, "SELECT 1")


def test_the_manual_names_every_table_view_and_column(database, rows):
    manual = (Path(__file__).parents[2] / "docs" / "database.md").read_text(encoding="utf-8")
    shared, *parts = manual.split("\n### ")
    about = {name: part for part in parts for name in re.findall("`(.+?)`", part.splitlines()[0])}
    path = database({"draws": [1, 2]}, {"method": "quick", "draws": [2, 4]})
    columns = rows(path, "SELECT table_name, column_name FROM duckdb_columns() WHERE NOT internal")
    assert {table for table, _ in columns} == set(about)
    assert not [
        (table, name) for table, name in columns if f"`{name}`" not in shared + about[table]
    ]
    examples = re.findall(r"```sql\n(.*?)```", manual, re.DOTALL)
    assert examples
    for example in examples:
        rows(path, example)


def test_a_method_counts_only_on_instances_of_its_own_kind(result_files, rows, tmp_path):
    def run(instance, method, status):
        criterion = {"one": "value", "two": "expected cost"}[instance]
        named = {"problem": "deployment", "instance": instance, "method": method}
        return named | {"status": status, "criterion": criterion}

    kept = [run("one", "exact", "optimal"), run("two", "benders", "optimal")]
    kept += [run("two", "extensive", "skipped"), run("two", "rounding", "skipped")]
    dropped = [run("one", method, "skipped") for method in ("benders", "one-scenario")]
    config = {"experiments": [{"methods": [{"name": "benders"}, {"name": "rounding"}]}, {}]}
    build_database(result_files(*kept, *dropped), tmp_path / "kinds.duckdb", "kinds", config)
    found = rows(tmp_path / "kinds.duckdb", "SELECT method, sense FROM runs ORDER BY run_id")
    assert found == [
        ("exact", "max"),
        ("benders", "min"),
        ("extensive", "min"),
        ("rounding", "min"),
    ]
