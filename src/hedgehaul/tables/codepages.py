"""Telling which Windows code page some words are in.

A table has only a few words that are not ASCII, too few for letter frequencies alone. So a page
must first make words of them: letters of one script, in sensible case.
"""

import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

WINDOWS = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950")
_ALPHABETS = {"cp1251": "CYRILLIC", "cp1253": "GREEK"}
_FIELD = re.compile(rb"[^,;\t\r\n\"]+")


def foreign_words(contents: Iterable[bytes]) -> list[bytes]:
    """The first distinct cells that are not ASCII."""
    cells = (match[0].strip() for content in contents for match in _FIELD.finditer(content))
    foreign = islice((cell for cell in cells if not cell.isascii()), 100_000)
    return list(dict.fromkeys(foreign))[:500]


def reads(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def identify(words: list[bytes]) -> str | None:
    """The page that the words are in; None where several fit as well."""
    sample = b"\n".join(words)
    fitting = [page for page in WINDOWS if reads(sample, page) and _sensible(sample, page)]
    latin = [page for page in fitting if page in ("cp1252", "cp1250", "cp1254")]
    if latin or len(fitting) == 1:
        return (latin or fitting)[0]
    if not fitting:
        return None
    from charset_normalizer import from_bytes

    known = [match for match in from_bytes(sample, cp_isolation=fitting) if match.coherence > 0.2]
    known.sort(key=lambda match: -match.coherence)
    if known and (len(known) == 1 or known[0].coherence > known[1].coherence + 0.1):
        return known[0].encoding
    return None


def _sensible(sample: bytes, page: str) -> bool:
    text = sample.decode(page)
    if len(text) < len(sample):
        return _everyday(text, page)
    if page not in WINDOWS[:5] or re.search(r"[£¥¢§©®±¹³¼½¾¿¡¬¯¶¸¨][^\W\d]|[^\W\d][£¥¢¹¼½¾]", text):
        return False
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()]
    foreign = [letter for letter in "".join(words) if not letter.isascii()]
    if page in _ALPHABETS:
        return all(
            (word.islower() or word.isupper() or word.istitle())
            and all(_ALPHABETS[page] in unicodedata.name(letter, "") for letter in word)
            for word in words
        )
    accented = len(foreign) <= 0.75 * sum(map(len, words)) or len(foreign) <= 2
    return accented and not any(re.search(r"[^\x00-\x7f]{4}|.Ÿ", word) for word in words)


def _everyday(text: str, page: str) -> bool:
    """Whether the characters are among those in daily use, which each standard lists first."""
    standard, last = {
        "cp932": ("cp932", 0x98),
        "gbk": ("gb2312", 0xD7),
        "cp949": ("euc_kr", 0xC8),
        "cp950": ("big5", 0xC6),
    }[page]
    codes = [letter.encode(standard, "ignore") for letter in text if not letter.isascii()]
    return sum(len(code) == 2 and code[0] <= last for code in codes) >= 0.9 * len(codes)
