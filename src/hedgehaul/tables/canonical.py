"""A dataset as JSON: the scalars, then each table as a list of rows."""

import json
import math
import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hedgehaul.tables import limits
from hedgehaul.tables.cells import text_of
from hedgehaul.tables.dataset import Dataset, Fault, InputError
from hedgehaul.tables.names import fold, shown


def dumps(data: Dataset) -> str:
    """The same text for the same dataset, with a row to a line. Blank cells are left out."""
    head = {"format": limits.FORMAT, "problem": data.problem, **data.scalars}
    values = {name: plain(value) for name, value in head.items()}
    parts = [f" {_json(name)}: {_json(v)}" for name, v in values.items() if v is not None]
    for name, frame in data.tables.items():
        rows = ",\n".join(
            "  " + _json({column: cell for column, cell in row.items() if cell is not None})
            for row in records(frame)
        )
        parts.append(f" {_json(name)}: " + (f"[\n{rows}\n ]" if rows else "[]"))
    return "{\n" + ",\n".join(parts) + "\n}\n"


def records(frame: pd.DataFrame) -> list[dict[str, object]]:
    """A table's rows in JSON's own types."""
    names = [str(name) for name in frame.columns]
    columns = [map(plain, cells.tolist()) for _, cells in frame.items()]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def plain(cell: object) -> object:
    """A cell in JSON's own types: a blank is None, 3.0 is 3, and infinity is "inf"."""
    if isinstance(cell, np.generic):
        cell = cell.item()
    if not isinstance(cell, float):
        return None if cell is pd.NA else cell
    if not math.isfinite(cell):
        return None if math.isnan(cell) else str(cell)
    return int(cell) if cell.is_integer() and abs(cell) <= limits.MAGNITUDE else cell


def parse(text: str) -> dict[str, object]:
    """The object in a JSON text."""
    if text.count(":") > limits.CELLS or text.count(",") > limits.CELLS:
        raise InputError(f"more than {limits.CELLS:,} values, which is the limit")
    try:
        document = json.loads(text, object_pairs_hook=_once_each)
    except json.JSONDecodeError as error:
        ended = not text.rstrip().endswith("}") or error.pos >= len(text.rstrip())
        cause = "the file is cut short" if ended else f"not valid JSON ({error.msg})"
        if text.startswith(("//", "/*", "#"), error.pos):
            cause = "JSON allows no comments"
        elif re.search(r",\s*[\]}]$", text[max(error.pos - 200, 0) : error.pos + 1]):
            cause = "JSON allows no comma before a closing bracket"
        raise InputError(f"line {error.lineno}, column {error.colno}: {cause}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or a number is too long") from None
    if not isinstance(document, dict):
        raise InputError("the JSON must be one object, with the settings and tables as its fields")
    return document


def from_document(document: Mapping[str, object]) -> Dataset:
    """Lists are tables, and all else is scalars."""
    scalars = {name: value for name, value in document.items() if not isinstance(value, list)}
    problem = heading(scalars)
    tables, faults = {}, []
    for name, rows in document.items():
        if not isinstance(rows, list):
            continue
        odd = [place for place, row in enumerate(rows) if not isinstance(row, dict)]
        if odd:
            cause = f"a row must be an object of columns and values, not {shown(rows[odd[0]])}"
            faults.append(Fault(cause, name, odd[0]))
        else:
            tables[name] = _frame(name, rows)
    if faults:
        raise InputError(faults)
    return Dataset.raw(problem, scalars, tables)


def heading(scalars: dict[str, object]) -> str:
    """Take `format` and `problem` out of the scalars, check the first and return the second."""
    taken = {fold(n): scalars.pop(n) for n in list(scalars) if fold(n) in ("format", "problem")}
    version = "" if taken.get("format") is None else text_of(taken["format"])
    whole = version.replace(",", ".").partition(".")[0]
    if whole.isdecimal() and len(whole) < 10 and int(whole) > limits.FORMAT:
        cause = f"version {version} is newer than this Hedgehaul reads ({limits.FORMAT}): upgrade"
        raise InputError([Fault(cause, column="format")])
    if version and version.replace(",", ".") not in ("1", "1.0", "1.00"):
        cause = f"{shown(version)} is not a format version; the current one is {limits.FORMAT}"
        raise InputError([Fault(cause, column="format")])
    return "" if taken.get("problem") is None else text_of(taken["problem"])


def _frame(table: str, rows: list[dict[str, object]]) -> pd.DataFrame:
    spellings = dict.fromkeys(name for row in rows for name in row)
    if len(spellings) > limits.COLUMNS or len(spellings) * len(rows) > limits.CELLS:
        raise InputError([Fault(f"more than {limits.CELLS:,} cells, which is the limit", table)])
    columns = {name: pd.Series([row.get(name) for row in rows], dtype=object) for name in spellings}
    # Rows may spell one column in two ways. Where no row has both, they are one column.
    first: dict[str, str] = {}
    for name in spellings:
        same = first.setdefault(fold(name), name)
        if same != name and not (columns[same].notna() & columns[name].notna()).any():
            columns[same] = columns[same].where(columns[same].notna(), columns.pop(name))
    return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))


def _once_each(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the field {name!r} is given twice in {shown(fields)}")
    return fields


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
