"""Numbers and lists as the report writes them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

#: Of a notice: two lines of the page.
_MOST_LETTERS = 240


def number(value: float, digits: int = 4) -> str:
    """At least `digits` significant digits, and every digit before the point."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e13:
        return re.sub(r"\.?0*e", "e", f"{value:.{max(digits - 1, 1)}e}")
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(fraction: float) -> str:
    return f"{number(round(100 * fraction, 4), 2)}\N{NO-BREAK SPACE}%"


def counted(count: float, noun: str) -> str:
    return f"{number(count, 3)} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str], most: int = 4) -> str:
    """The names as "a, b and c", or as "a, b and 7 more"."""
    words = list(names)
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def isolating(names: Iterable[str]) -> Callable[[object], object]:
    """A function that isolates, in any text, those of the names that run from right to left.

    A browser would otherwise take the numbers after such a name with it, and show "3 ± 1" as
    "1 ± 3". The marks are those of Unicode Standard Annex 9, The Bidirectional Algorithm.
    """
    leftward = [name for name in names if {"R", "AL"} & set(map(unicodedata.bidirectional, name))]
    pattern = re.compile("|".join(map(re.escape, sorted(leftward, key=len, reverse=True))))

    def isolated(value: object) -> object:
        # Markup, which is a subclass, has passed here already.
        if not leftward or type(value) is not str:
            return value
        return pattern.sub("\N{FIRST STRONG ISOLATE}\\g<0>\N{POP DIRECTIONAL ISOLATE}", value)

    return isolated


def printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def joined_lines(message: str) -> str:
    """A message of several faults has a line for each, which would run together on a page."""
    return re.sub(r"(?<=[^.:;\s])\s*\n\s*", "; ", message.strip())


def one_line(message: str) -> str:
    """A message cut to fit a notice."""
    text = " ".join(printable(joined_lines(message)).split())
    return text if len(text) <= _MOST_LETTERS else text[: _MOST_LETTERS - 1] + "…"


def capitalised(text: str) -> str:
    """With a capital first letter, and the rest, such as "CVaR", as it is."""
    return text[:1].upper() + text[1:]


def natural(name: str) -> tuple[list[str | float], str]:
    """A sort key that puts "size=9" before "size=10"."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", name)
    return [float(part) if place % 2 else part for place, part in enumerate(parts)], name
