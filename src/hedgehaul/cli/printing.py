"""Tables, sentences and JSON on standard output."""

import json
import shlex
import shutil
import subprocess
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from pydantic import BaseModel


def print_json(document: Mapping[str, object]) -> None:
    print(json.dumps(document, allow_nan=False))


def print_text(text: str) -> None:
    print("\n".join(_wrapped(text, 0)))


def print_pairs(pairs: Iterable[tuple[str, str]], indent: int = 0) -> None:
    """Labels in a column, each with its wrapped text beside it."""
    pairs = list(pairs)
    margin = indent + max((len(label) for label, _ in pairs), default=0) + 2
    for label, text in pairs:
        wrapped = ("\n" + " " * margin).join(_wrapped(text, margin))
        print(((" " * indent + label).ljust(margin) + wrapped).rstrip())


def print_table(name: str, frame: "pd.DataFrame", most: int | None = None) -> None:
    from hedgehaul.report.result.numbers import rows_of

    if frame.empty:
        print(f"{name}: none\n")
        return
    shown = frame if most is None or len(frame) <= most + 2 else frame.head(most)
    print(f"{name}:")
    rows = rows_of(shown)
    print_rows(list(map(str, shown)), rows, [kind.kind in "iuf" for kind in shown.dtypes])
    if len(shown) < len(frame):
        print(f"  ... and {len(frame) - len(shown):,} more rows")
    print()


def print_rows(
    headings: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool]
) -> None:
    widths = [max(map(_width, column)) for column in zip(headings, *rows, strict=True)]
    for row in (headings, *rows):
        cells = [
            " " * (width - _width(text)) + text if right else text + " " * (width - _width(text))
            for text, width, right in zip(row, widths, numeric, strict=True)
        ]
        print(_plain("  " + "  ".join(cells).rstrip()))


def print_written(page: Path, aside: bool) -> None:
    """`aside` keeps it out of the standard output, which holds JSON."""
    print(f"\nThe files are written. Open {page}", file=sys.stderr if aside else sys.stdout)


def options(model: type["BaseModel"]) -> Iterator[tuple[str, str]]:
    """Each option as `--set` takes it, with its default, and what it means."""
    properties = model.model_json_schema()["properties"]
    for name, field in model.model_fields.items():
        default = properties[name].get("default")
        typed = default if isinstance(default, str) else json.dumps(default, separators=(",", ":"))
        choices = properties[name].get("enum")
        among = f" One of: {', '.join(map(str, choices))}." if choices else ""
        yield f"{name}={'none' if default is None else typed}", (field.description or "") + among


def command(*words: object) -> str:
    """A command that can be pasted into a shell."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(["hedgehaul", *map(str, words)])


def _wrapped(text: str, margin: int) -> list[str]:
    width = max(min(shutil.get_terminal_size((100, 24)).columns, 100) - margin, 30)
    lines = textwrap.wrap(text, width, break_on_hyphens=False, break_long_words=False)
    return list(map(_plain, lines))


def _plain(text: str) -> str:
    return text.replace("\N{NO-BREAK SPACE}", " ")


def _width(text: str) -> int:
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
