"""A dataset to one of its three forms, with each column explained."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd
import yaml

from hedgehaul.tables import canonical, limits
from hedgehaul.tables.dataset import Dataset
from hedgehaul.tables.delimited import write_table
from hedgehaul.tables.schema import DATE_ORDER, Column, Schema, Table, common

_KINDS = {"name": "text", "number": "number", "integer": "whole number", "boolean": "yes or no"}
_TIMES = {
    "period": "label of time",
    "date": "label of time",
    "past": "label of time",
    "moment": "date and time",
    "duration": "duration",
}


def write_json(data: Dataset, path: Path) -> None:
    path.write_bytes(canonical.dumps(data).encode())


def write_folder(data: Dataset, schema: Schema, folder: Path, head: str = "instance") -> None:
    """HEAD.yaml, a CSV file for each table, and COLUMNS.md, which explains the columns."""
    lines = []
    for name, value, meaning in _settings(data, schema, head):
        lines += textwrap.wrap(meaning, 98, initial_indent="# ", subsequent_indent="# ")
        line = yaml.safe_dump({name: value}, allow_unicode=True, width=10_000).strip()
        lines.append(f"{name}:" if value is None else line)
    (folder / f"{head}.yaml").write_bytes(("\n".join(lines) + "\n").encode())
    for name, frame in data.tables.items():
        write_table(frame, folder / f"{name}.csv")
    (folder / "COLUMNS.md").write_bytes(guide(schema, head).encode())


def write_sheets(
    data: Dataset,
    schema: Schema,
    path: Path,
    head: str = "instance",
    after: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    """A workbook: the sheet HEAD, one for each table, the sheets `after`, and a guide."""
    from hedgehaul.tables.workbook import write_workbook

    settings = list(_settings(data, schema, head))
    first = {head: pd.DataFrame(settings, columns=["name", "value", "meaning"], dtype=object)}
    rows: list[tuple[str | None, ...]] = []
    for table in schema.tables:
        rows.append((table.name, None, None, _about(table)))
        rows += [(table.name, c.name, _holds(c), c.doc) for c in table.columns]
    last = {"guide": pd.DataFrame(rows, columns=["sheet", "column", "holds", "meaning"])}
    notes = {(t.name, c.name): f"{c.doc} ({_holds(c)})" for t in schema.tables for c in t.columns}
    # A sheet with nothing to set does not stand before the tables.
    sheets = {**(first if schema.scalars else {}), **data.tables, **(after or {}), **first, **last}
    write_workbook(sheets, notes, path)


def guide(schema: Schema, head: str = "instance") -> str:
    """Every table and column of a schema, in Markdown."""
    lines = [f"# The tables of this {schema.problem} {head}", ""]
    lines.append(f"`{head}.yaml` holds the settings, and explains them.")
    for table in schema.tables:
        lines += ["", f"## {table.name}.csv", "", _about(table), ""]
        lines += ["| column | holds | meaning |", "| --- | --- | --- |"]
        for column in table.columns:
            meaning = column.doc.replace("|", "\\|")
            lines.append(f"| `{column.name}` | {_holds(column)} | {meaning} |")
    return "\n".join(lines) + "\n"


def _settings(data: Dataset, schema: Schema, head: str) -> Iterator[tuple[str, object, str]]:
    yield "format", limits.FORMAT, "The version of this layout."
    yield "problem", data.problem, "The kind of decision that the tables describe."
    for column in (*schema.scalars, *(common(schema) if head == "instance" else ())):
        value = canonical.plain(data.scalars.get(column.name))
        if column is not DATE_ORDER or value:  # It is asked for where it is needed.
            yield column.name, value, f"{column.doc} ({_holds(column)})"


def _about(table: Table) -> str:
    parts = [table.doc]
    if table.key:
        parts.append(f"No two rows have the same {_and(table.key)}.")
    if table.matrix:
        side, along, value = table.matrix
        parts.append(f"It may also be a matrix of {value}: {side} down the side, {along} across.")
    if not table.required:
        parts.append("The table is optional.")
    return " ".join(parts)


def _holds(column: Column) -> str:
    parts = [" or ".join(column.choices) or _KINDS[column.kind]]
    if column.kind != "name" and column.time in _TIMES:
        parts = [f"{parts[0]} or {_TIMES[column.time]}"]
    if column.share_of:
        parts.append(f"or a percentage of {column.share_of}")
    if column.references:
        home, _, name = column.references.partition(".")
        parts = [f"{'an' if name[0] in 'aeiou' else 'a'} {name} from {home}"]
    if column.minimum is not None:
        parts.append(f"at least {column.minimum:g}")
    if column.maximum not in (None, math.inf):
        parts.append(f"at most {column.maximum:g}")
    if not column.required:
        default = canonical.plain(column.default)
        if isinstance(default, bool):
            default = "yes" if default else "no"
        parts.append("optional" if default in (None, "inf") else f"{default} if blank")
    return ", ".join(parts)


def _and(words: tuple[str, ...]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
