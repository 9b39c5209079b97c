import errno
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hedgehaul.algorithms.context import Progress
from hedgehaul.core.evaluation import Evaluation
from hedgehaul.core.method import Outcome
from hedgehaul.core.provenance import Provenance
from hedgehaul.store.archive import FORMAT, DamagedRecord, NewerFormat
from hedgehaul.store.build import build_database
from hedgehaul.store.records import (
    EvaluationRecord,
    InstanceRecord,
    SolveRecord,
    read_evaluation,
    read_instance,
    read_solve,
    write_record,
)
from hedgehaul.study.cache import entry_of
from hedgehaul.tables.dataset import Dataset

# Written by the first release. Never write them again: every later release must open them.
FORMAT_1 = Path(__file__).parent / "format1"
TABLES = {
    "odd/name": pd.DataFrame(
        {
            "name": pd.Series(["007", None, "inf", "Łódź\n'\""], dtype=object),
            "number": [0.1 + 0.2, np.nan, np.inf, -np.inf],
            "whole": [1, 2, 3, 2**62],
            "open": [True, False, True, False],
        }
    ),
    "empty": pd.DataFrame({"name": pd.Series(dtype=object), "number": pd.Series(dtype=float)}),
}
POLICY = {"cuts/1": np.arange(6.0).reshape(2, 3), "names": np.array(["a", "é"]), "one": np.array(2)}
SOLVE = SolveRecord(
    *("r", "toy", "a", "exact", "highs"),
    Outcome("limit", 5.0, 4.0, None, TABLES, POLICY, "cost", "inf", {"ratio": np.inf}),
    seconds=1.5,
    trace=[Progress(0.5, 3.0, None), Progress(1.0, 4.0, None)],
    options={"cuts": [1, 2]},
    seed=2**64 - 1,
    time_limit=np.inf,
    provenance=Provenance("1.0", host="somewhere"),
)


@pytest.fixture
def path(tmp_path):
    write_record(tmp_path / "solve.zip", SOLVE)
    return tmp_path / "solve.zip"


def assert_same_tables(tables):
    assert list(tables) == list(TABLES)
    for name, table in TABLES.items():
        pd.testing.assert_frame_equal(tables[name], table)


def test_a_solve_reads_back_as_it_was_written(path):
    record = read_solve(path)
    assert_same_tables(record.outcome.plan)
    np.testing.assert_equal(record.outcome.policy, POLICY)
    assert replace(record, outcome=replace(record.outcome, plan=TABLES, policy=POLICY)) == SOLVE


def test_an_instance_reads_back_as_it_was_written(path):
    scalars = {"cap": np.inf, "name": "inf", "stages": np.int64(3), "target": None}
    write_record(path, InstanceRecord("toy", "a", "g", Dataset("toy", scalars, TABLES)))
    assert read_instance(path).data.scalars == scalars
    assert_same_tables(read_instance(path).data.tables)


def test_an_evaluation_reads_back_as_it_was_written(path):
    draws, weights = np.array([1.0, 3.0]), np.array([0.25, 0.75])
    priced = Evaluation(2.5, 0, 2, np.inf, metrics={"x": np.nan}, draws=draws, weights=weights)
    write_record(path, EvaluationRecord("r", "evaluated", replace(priced, tables=TABLES)))
    read = read_evaluation(path).evaluation
    assert_same_tables(read.tables)
    np.testing.assert_equal(vars(replace(read, tables={})), vars(priced))


@pytest.mark.parametrize("plan", [None, {}])
def test_no_plan_differs_from_a_plan_with_no_tables(path, plan):
    write_record(path, replace(SOLVE, outcome=Outcome("optimal", plan=plan)))
    assert read_solve(path).outcome.plan == plan


def test_the_same_record_gives_the_same_bytes(path):
    first = path.read_bytes()
    write_record(path, read_solve(path))
    assert path.read_bytes() == first


def test_a_cut_or_altered_file_is_refused_unless_its_content_is_unharmed(path):
    good = path.read_bytes()
    for size in range(0, len(good), 97):
        path.write_bytes(good[:size])
        assert not entry_of(path)
    refused = 0
    for place in range(len(good)):
        path.write_bytes(good[:place] + bytes([good[place] ^ 0x5A]) + good[place + 1 :])
        if not entry_of(path):
            refused += 1
            with pytest.raises(DamagedRecord, match=r"solve\.zip: the result file is damaged"):
                read_solve(path)
        elif place % 8 == 0:
            write_record(path, read_solve(path))
            assert path.read_bytes() == good
    assert refused > len(good) * 0.7


def test_a_full_disk_leaves_the_old_file_and_no_litter(path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "save", full)
    with pytest.raises(OSError, match="No space"):
        write_record(path, replace(SOLVE, seconds=9.0))
    assert read_solve(path).seconds == 1.5
    assert list(path.parent.iterdir()) == [path]


def test_objects_are_never_pickled(path):
    outcome = Outcome("optimal", policy={"code": np.array([print], dtype=object)})
    with pytest.raises(ValueError, match="allow_pickle"):
        write_record(path, replace(SOLVE, outcome=outcome))


def test_a_record_of_another_kind_is_named_as_such(path):
    with pytest.raises(DamagedRecord, match="its kind is solve, where instance was expected"):
        read_instance(path)


def test_a_newer_format_is_not_taken_for_damage(path):
    with zipfile.ZipFile(path, "w") as members:
        members.writestr("record.json", json.dumps({"format": FORMAT + 1}))
    with pytest.raises(NewerFormat, match="upgrade"):
        entry_of(path)


def test_provenance_names_the_code_the_solver_and_the_machine():
    here = Provenance.here("highs", "abc")
    assert here.code_version[0].isdigit() and here.solver_version[0].isdigit()
    assert "Python 3" in here.machine and here.fingerprint == "abc"
    assert 20 < here.peak_memory_mb < 20_000


def test_the_files_of_format_1_open(tmp_path, rows):
    assert_same_tables(read_instance(FORMAT_1 / "instance.zip").data.tables)
    outcome = read_solve(FORMAT_1 / "solve.zip").outcome
    assert_same_tables(outcome.plan)
    np.testing.assert_equal(outcome.policy, POLICY)
    assert read_evaluation(FORMAT_1 / "evaluation.zip").evaluation.draws.tolist() == [4, 5, 6]
    build_database(FORMAT_1.glob("*.zip"), tmp_path / "results.duckdb", "old")
    assert rows(tmp_path, "SELECT label, lower_bound, mean FROM results") == [("exact", 4, 5)]
