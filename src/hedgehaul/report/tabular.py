"""A table as cells to show, as CSV and as LaTeX. In each, text stays text."""

import csv
import io
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Number, Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from hedgehaul.report.wording import number, printable

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
#: Rows that fit a printed page.
_ONE_PAGE = 40
#: Leading columns that each part of a wide table repeats.
_MOST_REPEATED = 3
#: A number is a solver's rounding if it is under this share of its column's largest, and this size.
_NOISE, _LARGEST_NOISE = 1e-13, 1e-9
#: Headings of shares and times, and of the half-widths of amounts.
_ROUGH, _HALF_WIDTH = re.compile(r"%|\(s\)|\(MB\)|seconds|\bratio"), re.compile(r"±(?!.*points)")
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
#: pdfLaTeX sets Latin letters and general punctuation, and no more.
_BEYOND_PDFLATEX = re.compile("[^\x00-\u017f\u2013\u2014\u2018\u2019\u201c\u201d\u2026\u20ac]")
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
        **{
            chr(ord("α") + k): f"$\\{name}$" for k, name in enumerate(_GREEK.split()) if name != "-"
        },
        "Γ": r"$\Gamma$",
        "Δ": r"$\Delta$",
        "→": r"$\to$",
        "\N{NO-BREAK SPACE}": "~",
        **{chr(control): " " for control in (*range(32), 127)},
    }
)


class _Room(NamedTuple):
    """In letters: a page's width, a column's margins, and where text and headings may wrap."""

    across: int
    margins: int
    text: int
    heading: int


#: The report's page, and the 345 points of LaTeX's `article` in \footnotesize.
_SCREEN, _PAPER = _Room(150, 3, 16, 0), _Room(80, 2, 18, 8)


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
        if all(n is None or n.is_integer() for n in numbers):
            cells = [int(c) if isinstance(c, float) and abs(c) < 1e13 else c for c in cells]
        size = max((abs(n) for n in numbers if n is not None and np.isfinite(n)), default=0.0)
        texts.append([_text(cell, str(heading), size) for cell in cells])
        keys.append(numbers)
        numeric.append(all((n is None) == (c is None) for n, c in zip(numbers, cells, strict=True)))
    rows = list(zip(*texts, strict=True))
    return Shown([str(c) for c in table.columns], numeric, rows, list(zip(*keys, strict=True)))


def _widths(table: Shown, room: _Room) -> dict[int, int]:
    """The letters that each column needs with its margins, by its place. Blank ones have none."""
    widths = {}
    for place, heading in enumerate(table.headings):
        if not (longest := max((len(row[place]) for row in table.rows), default=1)):
            continue
        words = max([min(len(heading), room.heading), *map(len, heading.split())])
        cells = longest if table.numeric[place] else min(longest, room.text)
        widths[place] = room.margins + max(cells, min(words, room.text))
    return widths


def in_blocks(table: Shown, room: _Room = _SCREEN) -> list[Shown]:
    """Parts of a table that each fit the page and repeat its leading columns of text.

    Columns that are wholly blank are left out.
    """
    widths = _widths(table, room)
    places = list(widths)
    leading = next((count for count, place in enumerate(places) if table.numeric[place]), 0)
    repeated = places[: min(max(leading, 1), _MOST_REPEATED)]
    blocks = [repeated.copy()]
    for place in places[len(repeated) :]:
        if (
            blocks[-1] != repeated
            and sum(map(widths.__getitem__, [*blocks[-1], place])) > room.across
        ):
            blocks.append(repeated.copy())
        blocks[-1].append(place)
    return [
        Shown(
            [table.headings[place] for place in block],
            [table.numeric[place] for place in block],
            [tuple(row[place] for place in block) for row in table.rows],
            [tuple(row[place] for place in block) for row in table.keys],
        )
        for block in blocks
    ]


def fitted(table: Shown) -> tuple[list[Shown], list[str]]:
    """The table's parts, and the columns of zeros that were left out because that saves a part."""
    zeros = [
        place
        for place, numeric in enumerate(table.numeric)
        if numeric and {row[place] for row in table.rows} == {"0"}
    ]
    rows = [tuple("" if k in zeros else cell for k, cell in enumerate(row)) for row in table.rows]
    whole, narrowed = in_blocks(table), in_blocks(replace(table, rows=rows))
    if len(narrowed) < len(whole):
        return narrowed, [table.headings[place] for place in zeros]
    return whole, []


def plain_text(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Aligned columns for a terminal, with no control characters."""
    columns = []
    for place, heading in enumerate(headings):
        cells = [heading, *(row[place] for row in rows)]
        texts = [
            number(c, 8) if isinstance(c, float) else "" if c is None else str(c) for c in cells
        ]
        texts = [printable(text) for text in texts]
        numeric = all(isinstance(cell, Number | None) for cell in cells[1:])
        width = max(map(_terminal_width, texts))
        pads = [" " * (width - _terminal_width(text)) for text in texts]
        columns.append([p + t if numeric else t + p for t, p in zip(texts, pads, strict=True)])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def csv_text(headings: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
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
    """In the booktabs style, in as many parts as it takes to fit a portrait page."""
    parts = "\\par\\medskip\n".join(map(_latex_part, in_blocks(table, _PAPER)))
    needs = "% Needs \\usepackage{booktabs,longtable}.\n"
    if _BEYOND_PDFLATEX.search(parts):
        needs += "% Some names need XeLaTeX or LuaLaTeX, and a font for their script.\n"
    return f"{needs}{{\\footnotesize\\setlength{{\\tabcolsep}}{{4pt}}%\n{parts}}}\n"


def _latex_part(table: Shown) -> str:
    """A `tabular`, or a `longtable` where it would not fit on a page."""
    kind = "tabular" if len(table.rows) <= _ONE_PAGE else "longtable"
    alignment = "".join("r" if numeric else "l" for numeric in table.numeric)
    widths = [width - _PAPER.margins for width in _widths(table, _PAPER).values()]
    long = {k for row in table.rows for k, cell in enumerate(row) if len(cell) > widths[k]}
    spare = max(_PAPER.across - sum(widths) - _PAPER.margins * len(widths), 0)
    for place in long:
        widths[place] += spare // len(long)

    def stacked(place: int, heading: str) -> str:
        parts = textwrap.wrap(
            heading, widths[place], break_long_words=False, break_on_hyphens=False
        )
        text = r"\\".join(part.translate(_TEX) for part in parts)
        return rf"\shortstack[{alignment[place]}]{{{text}}}" if len(parts) > 1 else text

    def wrapped(place: int, cell: str) -> str:
        text = (cell.replace("-", "−") if table.numeric[place] else cell).translate(_TEX)
        if len(cell) <= widths[place]:
            return text
        breakable = re.sub(r"(?<=[/=])|(?<=\\_)", r"\\allowbreak{}", text)
        return rf"\parbox[t]{{{widths[place] / 2:g}em}}{{\raggedright {breakable}\strut}}"

    places = range(len(widths))
    lines = [
        r"\noindent" * (kind == "tabular") + rf"\begin{{{kind}}}{{{alignment}}}",
        r"\toprule",
        " & ".join(map(stacked, places, table.headings)) + r" \\",
        r"\midrule" if kind == "tabular" else r"\midrule\endhead",
        *(" & ".join(map(wrapped, places, row)) + r" \\" for row in table.rows),
        r"\bottomrule",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"


def _terminal_width(text: str) -> int:
    """East Asian letters take two columns, and combining marks none."""
    if text.isascii():
        return len(text)
    letters = [c for c in text if unicodedata.category(c) != "Mn"]
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in letters)


def _cells(column: pd.Series) -> list[object]:
    cells = column.astype(object).where(column.notna(), None).tolist()
    return [cell.item() if isinstance(cell, np.generic) else cell for cell in cells]


def _text(cell: object, heading: str, size: float) -> str:
    """`size` is the largest number of the cell's column."""
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, int):
        return f"{cell:,}"
    if isinstance(cell, float):
        cell = 0.0 if abs(cell) < min(_NOISE * size, _LARGEST_NOISE) else cell
        if _HALF_WIDTH.search(heading):
            return number(cell, 3)
        if _ROUGH.search(heading):
            return number(round(cell, 4), 3)
        return f"{cell:,.2f}" if 100 <= abs(cell) < 1e13 else number(cell, 5)
    return str(cell)
