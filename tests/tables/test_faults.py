"""Bad input is refused with every fault, its place and its cause."""

import json
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from hedgehaul.tables import limits
from hedgehaul.tables.canonical import dumps
from hedgehaul.tables.conform import conform
from hedgehaul.tables.dataset import Dataset, InputError


def test_all_faults_come_at_once_with_the_rows_of_the_file(faults, folder):
    found = faults(
        folder(
            {
                "instance.yaml": "problem: depots\nprice: -1\n",
                "depots.csv": "Title\n\ndepot,fixed_cost\nSão Paulo,\n\n007,-5\n007,many\n",
                "lanes.csv": "depot,town,cost,days\n007,Leds,1,1.5\n",
            }
        )
    )
    assert found == [
        "instance.yaml, line 2, price: -1 is negative",
        "depots.csv, row 4, column fixed_cost: the number is missing",
        "depots.csv, row 6, column fixed_cost: -5 is negative",
        "depots.csv, row 7, column fixed_cost: 'many' is not a number",
        "depots.csv, row 7: duplicate: an earlier row also has depot '007'",
        "lanes.csv, row 2, column days: 1.5 is not a whole number",
        "lanes.csv, row 2, column town: unknown town 'Leds': it is not in towns; "
        "did you mean 'Leeds'?",
    ]


@pytest.mark.parametrize(
    ("file", "content", "fault"),
    [
        ("towns.csv", None, "towns.csv: the table is missing"),
        ("towns.csv", "", "towns.csv: it is empty"),
        ("towns.tsv", "town\nNA\n", "towns.tsv: the table is given twice"),
        ("depots.csv", "depot,fixd_cost\n007,1\nSão Paulo,1\n", "is 'fixd_cost' meant to be it?"),
        ("depots.csv", "depot,fixed_cost,max_capacty\n007,1,1\nSão Paulo,1,1\n", "did you mean"),
        ("lanes.csv", "depot,town,cost,Cost\n007,NA,1,2\n", "the column is given twice"),
        (
            "lanes.csv",
            "depot,town,cost\n007,NA,1,5\n",
            "row 2: the row has 4 cells and the header 3",
        ),
        ("lanes.csv", "depot,town,cost\n007,NA,1\n007,Le", "row 3: the file is cut short"),
        ("lanes.csv", 'depot,town,cost\n"007,NA,1\n007,Leeds,1\n', "is never closed"),
        ("lanes.csv", "depot,town,cost\n007,NA,1e300\n", "is beyond the limit"),
        ("lanes.csv", "from,to,km\n007,NA,1\n", "column depot: the column is missing"),
        ("lanes.csv", ",NA,Leeds\n007,1,-2\n", "row 2, column Leeds: -2 is negative"),
        ("lanes.csv", "depot,town,cost\n007,NA,1\n".encode("utf-16")[:-1], "cut short"),
        (
            "towns.csv",
            "town\nNA\nLeeds\nKöln\n".encode() + b"K\xf6ln\n",
            "line 5: the file is UTF-8",
        ),
        ("instance.yaml", "format: 2\nprice: 1\n", "line 1, format: version 2 is newer"),
        ("instance.yaml", "price: 1\nbudjet: 3\n", "did you mean 'budget'?"),
        ("instance.yaml", "price: 1\nprice: 2\n", "line 2, price: it is given twice"),
        ("instance.yaml", "price:\t1\n\tbudget: 1\n", "line 2: YAML is indented with spaces"),
        ("instance.yaml", "price: [1\n", "not valid YAML"),
        ("instance.yaml", "price: !!python/object/apply:int [1]\n", "one value belongs here"),
    ],
)
def test_each_kind_of_fault_is_named(faults, folder, file, content, fault):
    assert fault in faults(folder({file: content}))[0]


def test_a_missing_table_is_one_fault(faults, folder):
    assert len(faults(folder({"towns.csv": None}))) == 1


def test_a_mistake_down_a_long_table_is_counted(faults, folder):
    rows = "".join(f"D{k},-1\n" for k in range(1000))
    found = faults(folder({"depots.csv": f"depot,fixed_cost\n007,1\nSão Paulo,1\n{rows}"}))
    assert len(found) == limits.FAULTS_OF_A_KIND + 1
    assert "950 more rows" in found[-1]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ('{"price": 1, "towns": [{"town": "A"},', "the file is cut short"),
        ('{"price": 1,}', "no comma before a closing bracket"),
        ('{"price": 1, "price": 2}', "'price' is given twice"),
        ('{"format": 3}', "version 3 is newer"),
        ('{"towns": ["A"]}', "table towns, row 1: a row must be an object"),
        ('{"a": ' + "[" * 100_000 + "}", "nested too deeply"),
        ("[1]", "must be one object"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_json(faults, tmp_path, text, fault):
    (tmp_path / "a.json").write_text(text)
    assert fault in faults(tmp_path / "a.json")[0]


def test_json_faults_have_table_row_and_column(faults, load, folder, tmp_path):
    document = json.loads(dumps(load(folder())))
    document["lanes"][1]["cost"] = True
    (tmp_path / "a.json").write_text(json.dumps(document))
    assert faults(tmp_path / "a.json") == [
        "a.json, table lanes, row 2, column cost: 'True' is not a number"
    ]


def test_a_workbook_that_is_cut_short(faults, workbook):
    path = workbook()
    path.write_bytes(path.read_bytes()[:2000])
    assert "damaged or cut short" in faults(path)[0]


def test_a_file_past_the_limit_is_refused_by_its_size_alone(faults, tmp_path):
    with (tmp_path / "a.json").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert "the limit is 200,000,000" in faults(tmp_path / "a.json")[0]


def test_rows_past_the_limit_are_refused_before_parsing(faults, folder):
    assert "the limit is 2,000,000" in faults(folder({"towns.csv": '"\n' * 2_100_001}))[0]


def test_a_workbook_is_measured_before_it_is_unpacked(faults, workbook, monkeypatch):
    path = workbook()
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as members:
        members.writestr("xl/padding.xml", " " * 2_000_000)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1_000_000)
    assert "bytes when unpacked" in faults(path)[0]


def test_damaged_files_are_read_or_refused_but_never_crash(load, folder, files):
    random = np.random.default_rng(0)
    pieces = [b"", b",", b";", b'"', b"\n", b"\0", b"\xff", b"-", b"1e999", b": ", b"cost", b"["]
    read = 0
    for _ in range(150):
        name = random.choice(list(files))
        content = files[name].encode()
        for _ in range(random.integers(1, 4)):
            start = random.integers(len(content) + 1)
            piece = pieces[random.integers(len(pieces))]
            content = content[:start] + piece + content[start + random.integers(12) :]
        with suppress(InputError):
            read += bool(load(folder({name: content})))
    assert 0 < read < 150


def test_conform_takes_any_pandas_types_and_changes_nothing_twice(schema):
    raw = Dataset(
        "depots",
        {"price": np.float32(1.5), "budget": "3"},
        {
            "depots": pd.DataFrame(
                {"depot": [7.0, 8.0], "fixed_cost": pd.array([1, 2], dtype="Int64")}, index=[5, 5]
            ),
            "towns": pd.DataFrame(index=pd.CategoricalIndex(["A"], name="town")),
            "lanes": pd.DataFrame({"depot": [7], "town": ["A"], "cost": ["2"], "days": [pd.NA]}),
        },
    )
    data = conform(raw, schema)
    assert data.scalars == {"price": 1.5, "budget": 3}
    assert data.tables["depots"]["depot"].to_dict() == {0: "7", 1: "8"}
    assert dumps(conform(data, schema)) == dumps(data)
