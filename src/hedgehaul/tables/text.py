"""A file's bytes to text, in whichever encoding it was saved."""

import codecs
import re
import stat
from collections.abc import Sequence
from pathlib import Path

from hedgehaul.tables import codepages, limits
from hedgehaul.tables.dataset import InputError
from hedgehaul.tables.notes import note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_REMEDY = "save the file as UTF-8"
_REMEDY_IN_FOLDER = "save it as UTF-8, or name its code page as 'encoding' beside 'problem'"


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode) and status.st_size > limit:
            raise InputError(f"{path}: {status.st_size:,} bytes: the limit is {limit:,}")
        with path.open("rb") as file:
            # A pipe has no size to ask for.
            content = file.read() if stat.S_ISREG(status.st_mode) else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from None
    if len(content) > limit:
        raise InputError(f"{path}: more than {limit:,} bytes, which is the limit")
    return content


def decode(
    content: bytes, path: Path, declared: str | None = None, siblings: Sequence[bytes] | None = None
) -> str:
    """Unicode is known by its form. Other bytes are in the `declared` code page, if there is one.

    Failing that, the code page is worked out from these bytes and their folder's `siblings`, and a
    warning shows how it reads. Where it cannot be told, InputError shows the readings.
    """
    encoding = _unicode_form(content)
    if encoding is None and b"\0" in content:
        raise InputError(f"{path}: not a text file")
    if encoding is None:
        remedy = _REMEDY if siblings is None else _REMEDY_IN_FOLDER
        others = [other for other in siblings or () if _unicode_form(other) is None]
        encoding = declared or _code_page(content, others, path, remedy)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"{path}: unknown encoding {encoding!r}; try one such as cp1252") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        ended = error.end >= len(content) - 3
        cause = "the file is cut short" if ended else f"the encoding is not {encoding} here"
        raise InputError(f"{path}, line {line}: {cause}") from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def unfenced(text: str) -> str:
    """Text without the ``` lines that it was copied with. Lines keep their numbers."""
    if not text.lstrip().startswith("```"):
        return text
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text)


def _unicode_form(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if content.isascii() or codepages.reads(content, "utf-8") else None


def _code_page(content: bytes, others: list[bytes], path: Path, remedy: str) -> str:
    own = codepages.foreign_words([content])
    word = next((word for word in own if not codepages.reads(word, "utf-8")), own[0])
    line = content.count(b"\n", 0, content.find(word)) + 1
    letters = [c for c in b"\n".join(own).decode(errors="replace") if not c.isascii()]
    if 2 * letters.count("\N{REPLACEMENT CHARACTER}") <= len(letters):
        raise InputError(
            f"{path}, line {line}: the file is UTF-8 but for {word.decode(errors='replace')!r}, "
            "which is in another encoding or cut short: type it again"
        )
    pages = codepages.candidates(codepages.foreign_words([content, *others]))
    if len(pages) != 1:
        options = " or ".join(f"{word.decode(page, 'replace')!r} in {page}" for page in pages)
        cause = f"ambiguous ({options})" if pages else "not one that can be recognised"
        raise InputError(
            f"{path}, line {line}: the encoding is not UTF-8. The code page is {cause}; {remedy}"
        )
    note(
        f"{path}: the encoding is not UTF-8. It is read as {pages[0]}, in which line {line} has "
        f"{word.decode(pages[0], 'replace')!r}; if that is wrong, {remedy}"
    )
    return pages[0]
