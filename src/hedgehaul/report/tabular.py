"""A table as cells to show, as CSV and as LaTeX. In each, text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Number, Real
from typing import Any

import numpy as np
import pandas as pd

from hedgehaul.report.wording import number, printable

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_ONE_PAGE = 40
_TEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        # After \\ a row that starts with [ or * would be read as that command's argument.
        **{character: "{" + character + "}" for character in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\`{}",
        "−": "$-$",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
        "±": r"$\pm$",
        "×": r"$\times$",
        "α": r"$\alpha$",
        "δ": r"$\delta$",
        "ε": r"$\varepsilon$",
        "ρ": r"$\rho$",
        "Γ": r"$\Gamma$",
        "Δ": r"$\Delta$",
        "→": r"$\to$",
        "\N{NO-BREAK SPACE}": "~",
        **{chr(control): " " for control in (*range(32), 127)},
    }
)


@dataclass(frozen=True)
class Shown:
    """A table as it is read. `keys` are the numbers behind its cells, for sorting."""

    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]
    keys: list[tuple[float | None, ...]]


def flattened(table: pd.DataFrame) -> pd.DataFrame:
    """With one row of headings, and with an index that says something as the first columns."""
    if isinstance(table.columns, pd.MultiIndex):
        table = table.set_axis([" ".join(map(str, c)).strip() for c in table.columns], axis=1)
    named = any(name is not None for name in table.index.names)
    if named or (len(table) and table.index.dtype.kind not in "iu"):
        names = [name or "" for name in table.index.names]
        return table.reset_index(names=names, allow_duplicates=True)
    return table


def shown(table: pd.DataFrame) -> Shown:
    """Bounds and costs keep enough digits for close ones to differ; shares and times three."""
    texts, keys, numeric = [], [], []
    for heading, column in table.items():
        cells = _cells(column)
        numbers = [
            float(c) if isinstance(c, Real) and not isinstance(c, bool) else None for c in cells
        ]
        rough = re.search(r"%|\(s\)|\(MB\)|seconds|ratio|±", str(heading))
        if all(n is None or n.is_integer() for n in numbers):
            cells = [int(c) if isinstance(c, float) and abs(c) < 1e13 else c for c in cells]
        texts.append([_text(cell, bool(rough)) for cell in cells])
        keys.append(numbers)
        numeric.append(all((n is None) == (c is None) for n, c in zip(numbers, cells, strict=True)))
    rows = list(zip(*texts, strict=True))
    return Shown([str(c) for c in table.columns], numeric, rows, list(zip(*keys, strict=True)))


def plain_text(headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """Aligned columns for a terminal, with no control characters."""
    columns = []
    for place, heading in enumerate(headings):
        cells = [heading, *(row[place] for row in rows)]
        texts = [
            number(c, 8) if isinstance(c, float) else "" if c is None else str(c) for c in cells
        ]
        texts = [printable(text) for text in texts]
        numeric = all(isinstance(cell, Number | None) for cell in cells[1:])
        width = max(map(len, texts))
        columns.append([text.rjust(width) if numeric else text.ljust(width) for text in texts])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def csv_text(headings: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text).writerows(
        ["'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        for row in (headings, *rows)
    )
    return text.getvalue()


def table_csv(table: pd.DataFrame) -> str:
    columns = [_cells(column) for _, column in table.items()]
    return csv_text(list(table.columns), zip(*columns, strict=True))


def table_latex(table: Shown) -> str:
    """A `tabular` in the booktabs style, or a `longtable` where it would not fit on a page."""
    kind = "tabular" if len(table.rows) <= _ONE_PAGE else "longtable"
    alignment = "".join("r" if numeric else "l" for numeric in table.numeric)

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cell.translate(_TEX) for cell in cells) + r" \\"

    def signed(row: tuple[str, ...]) -> list[str]:
        pairs = zip(row, table.numeric, strict=True)
        return [cell.replace("-", "−") if numeric else cell for cell, numeric in pairs]

    lines = [
        r"% Needs \usepackage{booktabs,longtable}.",
        rf"\begin{{{kind}}}{{{alignment}}}",
        r"\toprule",
        line(table.headings),
        r"\midrule" if kind == "tabular" else r"\midrule\endhead",
        *(line(signed(row)) for row in table.rows),
        r"\bottomrule",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"


def _cells(column: pd.Series) -> list[Any]:
    cells = column.astype(object).where(column.notna(), None).tolist()
    return [cell.item() if isinstance(cell, np.generic) else cell for cell in cells]


def _text(cell: Any, rough: bool) -> str:
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, int):
        return f"{cell:,}"
    if isinstance(cell, float):
        if rough:
            return number(round(cell, 4), 3)
        return f"{cell:,.2f}" if 100 <= abs(cell) < 1e13 else number(round(cell, 9), 5)
    return str(cell)
