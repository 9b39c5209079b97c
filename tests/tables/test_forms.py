"""Files as people save them give the result of clean ones."""

import datetime
import unicodedata

import pytest


def test_clean_files_give_typed_tables(load, folder):
    data = load(folder())
    depots = data.tables["depots"]
    assert data.scalars == {"price": 1.5, "budget": 2}
    assert depots["depot"].tolist() == ["São Paulo", "007"]
    assert depots["fixed_cost"].tolist() == [12000.5, 3000]
    assert depots["max_capacity"].isna().tolist() == [False, True]
    assert depots["open"].dtype == bool
    assert data.tables["towns"]["town"].tolist() == ["NA", "Leeds"]
    assert data.tables["lanes"]["cost"].tolist() == [0.25, 1200, 1.125]


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding(same, folder, files, encoding):
    assert same(folder({name: text.encode(encoding) for name, text in files.items()}))


@pytest.mark.parametrize(
    ("page", "name"),
    [("cp1250", "Łódź"), ("cp1251", "Москва"), ("cp1253", "Αθήνα"), ("cp932", "東京")],
)
def test_a_code_page_is_recognised_aloud(load, folder, files, caplog, page, name):
    changed = {file: text.replace("São Paulo", name).encode(page) for file, text in files.items()}
    assert load(folder(changed)).tables["depots"]["depot"][0] == name
    assert page in caplog.text


def test_an_ambiguous_code_page_is_asked_for(load, faults, folder, files):
    korean = {f: text.replace("São Paulo", "부산").encode("cp949") for f, text in files.items()}
    assert "ambiguous" in faults(folder(korean))[0]
    korean["instance.yaml"] += b"encoding: cp949\n"
    assert load(folder(korean)).tables["depots"]["depot"][0] == "부산"


DEPOTS = {
    "semicolons": "depot;fixed_cost;max_capacity\nSão Paulo;12.000,50 €;80\n007;3.000;\n",
    "tabs": "depot\tfixed_cost\tmax_capacity\r\nSão Paulo\t12 000,5\t80\r\n007\t3000\t\r\n",
    "sep line": "sep=|\ndepot|fixed_cost|max_capacity\rSão Paulo|12000.5|80\r007|3e3|n/a",
    "currency": 'depot,fixed_cost,max_capacity\nSão Paulo,"$12,000.50",80\n007,"$3,000",\n',
    "headers": " DEPOT ,Fixed Cost (€),maxCapacity\n São  Paulo ,12000.5,80\n007,3000\n",
    "order": "notes,max_capacity,fixed_cost,depot,\nnew,80,12000.5,São Paulo,\n,,3000,007,\n",
    "title": "Depots, 2024\n\ndepot,fixed_cost,max_capacity\nSão Paulo,12000.5,80\n,,\n007,3000,\n",
    "spaces": '"depot" , "fixed_cost", max_capacity\n"São Paulo" , 12000.5, 80\n007, 3000,\n',
    "units": "depot,fixed_cost,max_capacity\n,EUR,t\nSão Paulo,12000.5,80\n007,3000,\n",
    "totals": "depot,fixed_cost,max_capacity\nSão Paulo,12000.5,80\n007,3000,\nTotal,15000.5,80\n",
    "fenced": "```csv\ndepot,fixed_cost,max_capacity\nSão Paulo,12000.5,80\n007,3000,\n```\n",
    "macOS": unicodedata.normalize(
        "NFD", "depot,fixed_cost,max_capacity\nSão\u00a0Paulo,12000.5,80\n007,3000,\n"
    ),
}


@pytest.mark.parametrize("form", DEPOTS)
def test_any_layout(same, folder, form):
    assert same(folder({"depots.csv": DEPOTS[form]}))


def test_a_depot_may_be_called_total(load, folder, files):
    data = load(folder({"depots.csv": files["depots.csv"] + "Total,500,\n"}))
    assert data.tables["depots"]["depot"].tolist()[-1] == "Total"


def test_file_names_in_any_case_and_other_files_beside_them(same, folder, files):
    moved = {"lanes.csv": None, " Lanes .CSV": files["lanes.csv"], "~$lanes.csv": "x"}
    moved |= {"instance.yaml": None, "Instance.YML": "PROBLEM: Depots\nPrice: '1,5'\n"}
    assert same(folder(moved | {"minutes.txt": b"\xff\x00\x01", "old.csv": '"'}))


MATRICES = {
    "blank corner": ",NA,Leeds\nSão Paulo,0.25,1200\n007,,1.125\n",
    "title": "Cost a unit\n\ndepot;NA;Leeds\nSão Paulo;0,25;1.200\n007;-;1,125\n",
    "remarks": "cost,NA,Leeds,remarks\nSão Paulo,0.25,1200,checked\n007,,1.125,\n",
    "names last": "NA,Leeds,depot\n0.25,1200,São Paulo\n,1.125,007\n",
    "turned": "km,São Paulo,007\nNA,0.25,\nLeeds,1200,1.125\n",
}


@pytest.mark.parametrize("form", MATRICES)
def test_a_matrix_stands_for_a_list(same, folder, form):
    assert same(folder({"lanes.csv": MATRICES[form]}))


def test_a_further_column_may_have_a_matrix_of_its_own(load, faults, folder):
    days = ",São Paulo,007\nLeeds,2,{}\nNA,1,9\n"
    lanes = {"lanes.csv": MATRICES["blank corner"]}
    data = load(folder(lanes | {"lanes days.csv": days.format(3)}))
    assert data.tables["lanes"]["days"].tolist() == [1, 2, 3]
    assert faults(folder(lanes | {"lanes.days.csv": days.format(2.5)})) == [
        "lanes.days.csv, row 2, column 007: 2.5 is not a whole number"
    ]


@pytest.mark.parametrize(("mark", "value"), [("point", 1.234), ("comma", 1234)])
def test_an_ambiguous_number_is_asked_about(load, faults, folder, files, mark, value):
    changes = {"lanes.csv": "depot;town;cost\n007;NA;1.234\n"}
    [fault] = faults(folder(changes))
    assert fault.startswith("lanes.csv, row 2, column cost: '1.234' is ambiguous")
    changes["instance.yaml"] = files["instance.yaml"] + f"decimal: {mark}\n"
    assert load(folder(changes)).tables["lanes"]["cost"][0] == value


def test_one_decimal_comma_does_not_turn_a_plain_file_into_thousands(faults, folder):
    [fault] = faults(folder({"lanes.csv": 'depot,town,cost\n007,NA,1.234\n007,Leeds,"1,5"\n'}))
    assert "'1.234' is ambiguous" in fault


def test_a_setting_on_a_sheet_can_be_ambiguous_too(faults, workbook):
    [fault] = faults(workbook({"instance": [["price", "1.250"]]}))
    assert fault.startswith("book.xlsx, sheet instance, row 1, price: '1.250' is ambiguous")


def test_yaml_has_no_say_in_what_a_value_means(load, folder):
    data = load(folder({"instance.yaml": "problem: depots\nprice: 1e3\nbudget: 010\n"}))
    assert data.scalars == {"price": 1000, "budget": 10}


def test_a_comment_may_be_in_any_code_page(same, folder, files):
    assert same(folder({"instance.yaml": ("# 北京\n" + files["instance.yaml"]).encode("gbk")}))


def test_a_workbook_equals_a_folder(same, workbook):
    assert same(workbook())


def test_a_workbook_as_people_lay_it_out(same, workbook):
    depots = [["Our depots"], [], [None, "Fixed cost", "Depot", "MAX CAPACITY"]]
    depots += [[None, "12,000.50", "São Paulo", "80", "a note"], [], [None, 3000, 7]]
    changes = {
        "instance": None,
        " Instance": [["Settings"], ["Problem", "depots"], ["Price", "1,5"]],
        "depots": None,
        "DEPOTS ": depots,
        "lanes": [[None, "NA", "Leeds"], ["São Paulo", 0.25, 1200], ["007", None, 1.125]],
        "Scratch": [["anything"]],
    }

    def pad(book):
        book["DEPOTS "]["C6"].number_format = "000"

    assert same(workbook(changes, pad))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("=B2*2", "the formula has no stored value"),
        ("#REF!", "the cell holds the spreadsheet error #REF!"),
        (datetime.date(2024, 5, 1), "is a date or a time, not a number"),
    ],
)
def test_an_unreadable_cell_is_not_taken_for_a_blank(faults, workbook, cell, cause):
    [fault] = faults(workbook(edit=lambda book: book["depots"].cell(2, 3, cell)))
    assert fault.startswith("book.xlsx, sheet depots, row 2, column max_capacity: ")
    assert cause in fault


def test_names_that_differ_only_in_case_draw_a_warning(load, folder, caplog):
    load(folder({"towns.csv": "town\nNA\nLeeds\nLEEDS\n"}))
    assert "'Leeds' and 'LEEDS' count as two different names" in caplog.text
