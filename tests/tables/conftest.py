"""A small schema of depots and lanes, and its files in the three forms."""

import openpyxl
import pytest

from hedgehaul.tables.canonical import dumps
from hedgehaul.tables.dataset import InputError
from hedgehaul.tables.reading import read
from hedgehaul.tables.schema import Column, Schema, Table
from hedgehaul.tables.source import open_source

SCHEMA = Schema(
    "depots",
    (
        Column("price", "number", "Of a unit.", minimum=0),
        Column("budget", "integer", "How many.", required=False, default=2),
    ),
    (
        Table(
            "depots",
            "The depots.",
            (
                Column("depot", "name", "Its name."),
                Column("fixed_cost", "number", "To open it.", minimum=0),
                Column("max_capacity", "number", "Its limit.", required=False),
                Column("open", "boolean", "Today.", required=False, default=False),
            ),
            key=("depot",),
        ),
        Table("towns", "The towns.", (Column("town", "name", "Its name."),), key=("town",)),
        Table(
            "lanes",
            "The lanes.",
            (
                Column("depot", "name", "From.", references="depots.depot"),
                Column("town", "name", "To.", references="towns.town"),
                Column("cost", "number", "Of a unit.", minimum=0),
                Column("days", "integer", "Under way.", required=False),
            ),
            key=("depot", "town"),
            matrix=("depot", "town", "cost"),
        ),
    ),
)

FILES = {
    "instance.yaml": "problem: depots\nprice: 1.5\n",
    "depots.csv": "depot,fixed_cost,max_capacity\nSão Paulo,12000.5,80\n007,3000,\n",
    "towns.csv": "town\nNA\nLeeds\n",
    "lanes.csv": "depot,town,cost\nSão Paulo,NA,0.25\nSão Paulo,Leeds,1200\n007,Leeds,1.125\n",
}

SHEETS = {
    "instance": [["name", "value"], ["problem", "depots"], ["price", 1.5]],
    "depots": [["depot", "fixed_cost", "max_capacity"], ["São Paulo", 12000.5, 80], ["007", 3000]],
    "towns": [["town"], ["NA"], ["Leeds"]],
    "lanes": [
        ["depot", "town", "cost"],
        ["São Paulo", "NA", 0.25],
        ["São Paulo", "Leeds", 1200],
        ["007", "Leeds", 1.125],
    ],
}


@pytest.fixture
def schema():
    return SCHEMA


@pytest.fixture
def files():
    return dict(FILES)


@pytest.fixture
def folder(tmp_path):
    """Write the clean folder with some files replaced; None leaves one out."""

    def write(changes=None):
        place = tmp_path / f"folder {len(list(tmp_path.iterdir()))}"
        place.mkdir()
        for name, content in (FILES | (changes or {})).items():
            if content is not None:
                (place / name).write_bytes(
                    content.encode() if isinstance(content, str) else content
                )
        return place

    return write


@pytest.fixture
def workbook(tmp_path):
    """Write the clean workbook with some sheets replaced, after an `edit` of its cells."""

    def write(changes=None, edit=None):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in (SHEETS | (changes or {})).items():
            if rows is not None:
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
        if edit:
            edit(book)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


@pytest.fixture
def load():
    def load(path):
        source = open_source(path)
        data, faults = read(source, SCHEMA)
        if faults:
            raise source.places.error(faults)
        return data

    return load


@pytest.fixture
def same(load, folder):
    """Whether a path reads as the clean folder does."""
    return lambda path: dumps(load(path)) == dumps(load(folder()))


@pytest.fixture
def faults(load):
    """The lines of the refusal, less the folder's path."""

    def faults(path):
        with pytest.raises(InputError) as refusal:
            load(path)
        home = path if path.is_dir() else path.parent
        return str(refusal.value).replace(f"{home}/", "").splitlines()

    return faults
