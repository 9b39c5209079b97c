"""Which declared column a header is, or probably means."""

import difflib
import re
from collections.abc import Iterable, Sequence

from hedgehaul.tables.names import fold, unit_in, without_unit
from hedgehaul.tables.schema import Column, Table
from hedgehaul.tables.units import is_unit

#: The least likeness, from 0 to 1, at which a header probably means a column.
_PROBABLE = 0.6
_UNIT_WORDS = 3


def identify(header: object, columns: Sequence[Column]) -> tuple[Column | None, str]:
    """The column that a header names, and the unit that it gives: "Cost (€)", "cost_eur"."""
    text, folded = str(header), fold(header)
    for column in columns:
        if fold(column.name) == folded:
            return column, unit_in(text)
    words = re.findall(r"%|[€$£¥]|[^\s_/%€$£¥,]+", without_unit(text))
    splits = [(words[:-k], words[-k:]) for k in range(1, min(len(words), _UNIT_WORDS + 1))]
    numeric = {fold(c.name): c for c in columns if c.kind in ("number", "integer")}
    for name, unit in [*splits, (words[1:], words[:1] if words[:1] == ["%"] else [])]:
        named = numeric.get(fold("".join(name)))
        if named and is_unit(" ".join(unit), named):
            return named, f"{' '.join(unit)} {unit_in(text)}".strip()
    return None, ""


def guesses(headers: Iterable[str], absent: Sequence[Column | Table]) -> dict[str, str]:
    """The absent column or table that each header probably means; none is meant twice."""
    scores = [
        (_likeness(header, name), -order, header, item.name)
        for order, header in enumerate(headers)
        for item in absent
        for name in (item.name, *(item.aliases if isinstance(item, Column) else ()))
    ]
    found: dict[str, str] = {}
    for score, _, header, name in sorted(scores, reverse=True):
        if score >= _PROBABLE and header not in found and name not in found.values():
            found[header] = name
    return found


def _likeness(header: str, name: str) -> float:
    """By spelling, or by the words that they share: "late penalty" and "delay_penalty"."""
    if fold(header) == fold(name):
        return 1.0
    spelling = difflib.SequenceMatcher(None, fold(header)[:100], fold(name)).ratio()
    theirs, ours = _words(header), _words(name)
    within = theirs and (theirs <= ours or ours <= theirs) and len(fold(name)) > 1
    shared = len(theirs & ours) / len(theirs | ours)
    return max(spelling if spelling > 0.7 else 0, _PROBABLE + 0.3 * shared if within else 0)


def _words(text: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_unit(text))
    return {word.removesuffix("s") for word in re.findall(r"[^\W_]+", spaced.casefold())}
