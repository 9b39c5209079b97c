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
_LATIN = ("cp1252", "cp1250", "cp1254")
# Signs that no name has, and signs that none has against a letter.
_MISPLACED = re.compile(r"[ƒ‹›†‡ˆ˜‰¦¨¬¯¶¸¤]|[£¥¢§©±¹³¼½¾¿¡][^\W\d]|[^\W\d][£¥¢¹¼½¾]")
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


def candidates(words: list[bytes]) -> list[str]:
    """The pages that the words may be in: one where that is clear, none where nothing fits."""
    sample = b"\n".join(words)
    fitting = [page for page in WINDOWS if reads(sample, page) and _sensible(sample, page)]
    if len(fitting) < 2 or fitting[0] in _LATIN:
        return fitting[:1]
    # Korean syllables use a part of the codes of Chinese, which a longer Chinese text leaves.
    if (
        "cp949" in fitting
        and len(re.findall("[가-힣]", "".join(set(sample.decode("cp949"))))) >= 12
    ):
        return ["cp949"]
    from charset_normalizer import from_bytes

    likely = [match for match in from_bytes(sample, cp_isolation=fitting) if match.coherence > 0.3]
    return [likely[0].encoding] if len(likely) == 1 else fitting


def _sensible(sample: bytes, page: str) -> bool:
    text = sample.decode(page)
    if page not in _LATIN and page not in _ALPHABETS:
        return _everyday(text, page)
    if _MISPLACED.search(text):
        return False
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()]
    if page in _LATIN:
        accents = sum(not letter.isascii() for word in words for letter in word)
        few = accents <= max(0.75 * sum(map(len, words)), 2)
        return few and not re.search(r"[^\x00-\x7f]{5}|\wŸ", text)
    return not re.search(r"[ΐΰ]|ς\w|σ\b", text) and all(
        (word.islower() or word.isupper() or word.istitle())
        and all(_ALPHABETS[page] in unicodedata.name(letter, "") for letter in word)
        for word in words
    )


def _everyday(text: str, page: str) -> bool:
    """Whether the characters are among those in daily use, which each standard lists first."""
    standard, last = {
        "cp932": ("cp932", 0x98),
        "gbk": ("gb2312", 0xD7),
        "cp949": ("euc_kr", 0xC8),
        "cp950": ("big5", 0xC6),
    }[page]
    codes = [letter.encode(standard, "ignore") for letter in text if not letter.isascii()]
    return sum(len(code) == 2 and code[0] <= last for code in codes) >= 0.8 * len(codes)
