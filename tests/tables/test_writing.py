import csv

import openpyxl
import pandas as pd
import pytest

from hedgehaul.tables import writing
from hedgehaul.tables.canonical import dumps
from hedgehaul.tables.conform import conform
from hedgehaul.tables.dataset import Dataset

NAMES = ["=1+1", "+44", "-x", "@A1", "'=1", "O'Hare", "007", "1.0", "NA", "TRUE", "#REF!"]
NAMES += ['a, "b"; c', "São Paulo", "東京", "<b>&amp;", "$5 to $6", "depot", "Total"]


@pytest.fixture
def data(schema):
    costs = [0.1 + 0.2, 1.234, 1e-9, 123456789012.345, *range(len(NAMES) - 4)]
    tables = {
        "depots": pd.DataFrame({"depot": NAMES, "fixed_cost": costs, "open": True}),
        "towns": pd.DataFrame({"town": NAMES}),
        "lanes": pd.DataFrame(),
    }
    return conform(Dataset("depots", {"price": 1e-7}, tables), schema)


def test_every_form_reads_back_exactly(data, schema, load, tmp_path):
    writing.write_folder(data, schema, tmp_path)
    writing.write_json(data, tmp_path / "a.json")
    writing.write_sheets(data, schema, tmp_path / "a.xlsx")
    for path in (tmp_path, tmp_path / "a.json", tmp_path / "a.xlsx"):
        assert dumps(load(path)) == dumps(data)


def test_no_name_becomes_a_formula(data, schema, tmp_path):
    writing.write_folder(data, schema, tmp_path)
    with (tmp_path / "towns.csv").open(encoding="utf-8-sig") as file:
        assert not [row for row in csv.reader(file) if row[0][0] in "=+-@"]
    writing.write_sheets(data, schema, tmp_path / "a.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx")["towns"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES]


def test_each_column_is_explained(data, schema, tmp_path):
    writing.write_folder(data, schema, tmp_path)
    writing.write_sheets(data, schema, tmp_path / "a.xlsx")
    page = (tmp_path / "COLUMNS.md").read_text()
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    listed = {(sheet, name): meaning for sheet, name, _, meaning in book["guide"].values}
    for table in schema.tables:
        for column, header in zip(table.columns, book[table.name][1], strict=True):
            assert column.doc in page
            assert column.doc == listed[table.name, column.name]
            assert column.doc in header.comment.text
