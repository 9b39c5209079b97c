"""Matching the headers, sheet names and file names that people type to the declared ones."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
#: Not that of a number, as in "deviation (95 % interval)".
PERCENT_SIGN = re.compile(r"(?<!\d)(?<!\d )%")


def tidy(text: str) -> str:
    """Text as it looks: one spelling of each accent, and no stray or invisible spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def fold(header: object) -> str:
    """What "Fixed Cost (€)", "fixed-cost" and "fixedCost" have in common."""
    return _folded(str(header))


@lru_cache(maxsize=1 << 12)
def _folded(header: str) -> str:
    text = unicodedata.normalize("NFKC", tidy(header)).casefold()
    return re.sub(r"[\s_\-*:]+", "", _UNIT.sub("", text))


def unit_in(header: str) -> str:
    """What a header says of its numbers: the text in its closing brackets, or a percent sign."""
    found = _UNIT.search(header)
    inside = found[0].strip()[1:-1].strip() if found else ""
    return f"{inside} %".strip() if PERCENT_SIGN.search(without_unit(header)) else inside


def without_unit(header: str) -> str:
    return _UNIT.sub("", header)


def nearest(name: object, known: Iterable[str], cutoff: float) -> str | None:
    """The known name that `name` is most like, if their likeness, from 0 to 1, reaches `cutoff`."""
    spellings = {candidate.casefold(): candidate for candidate in known}
    typed = unicodedata.normalize("NFKC", str(name)).casefold()
    found = difflib.get_close_matches(typed, spellings, n=1, cutoff=cutoff)
    return spellings[found[0]] if found else None


def suggestion(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    match = nearest(name, known, 0.5)
    if match is None:
        return ""
    close = nearest(name, [match], 0.65)
    return f"; did you mean {match!r}?" if close else f"; the nearest is {match!r}"


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """A whole message about a name that is not one of a few."""
    known = list(known)
    choices = f"choose from {', '.join(known)}" if known else "there are none"
    return f"unknown {what} {name!r} ({choices}){suggestion(name, known)}"


def shown(cell: object) -> str:
    """A cell as a message quotes it."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
