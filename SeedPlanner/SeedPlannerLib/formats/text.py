"""Reading text that people have saved with Notepad or a spreadsheet, and writing text that a spreadsheet will open."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

from .. import limits
from ..errors import InputError, cause_of

UNREADABLE = "\ufffd"
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# Fixed-width exports pad a word with NULs. After a digit, or in a long run, they are a sign of lost data.
_PADDING = re.compile(r'(?<=[^\W\d])\0{1,64}(?=[,;\t|"\r\n])')
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """Return a file that is no larger than a text file may be."""
    try:
        limits.require_at_most(path.stat().st_size, limits.TEXT_FILE_BYTES, f"bytes in {path}")
        if not path.is_file():
            raise InputError(f"{path} is not a file.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {cause_of(error)}.") from None


def read_text(path: Path) -> str:
    """Return a file's text with plain newlines and spaces. Text that is not Unicode is taken as Windows-1252."""
    text, is_whole = read_legible_text(path)
    if not is_whole:
        raise _not_text(path)
    return text


def read_legible_text(path: Path) -> tuple[str, bool]:
    """Return a file's text, and whether all of it was decoded.

    If the code page cannot be told, only ASCII is kept, and every other byte becomes `UNREADABLE`.
    """
    data = read_bytes(path)
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        # Western words rarely have three accented letters running; another code page, or damaged UTF-8, does.
        if encoding != "cp1252" or not re.search("[^\0-\x7f]{3}|[\xc2\xc3][^\0-\x7f]", text):
            return _plain(path, text), True
    if encodings:
        raise _not_text(path)
    return _plain(path, data.removeprefix(codecs.BOM_UTF8).decode("ascii", "replace")), False


def without_fence(text: str) -> str:
    """Blank the ``` lines around text that was copied from a page. The lines keep their numbers."""
    first, last = text.lstrip().partition("\n")[0], text.rstrip().rpartition("\n")[2]
    if not (re.fullmatch(r"```\w* *", first) and last == "```"):
        return text
    return text.replace(first, "", 1).rstrip().removesuffix(last)


def narrow(text: str) -> str:
    """Return full-width letters, digits and signs as ASCII. Unlike NFKC, it does not turn 4² into 42."""
    return text.translate(_FULL_WIDTH)


def _plain(path: Path, text: str) -> str:
    text = _PADDING.sub("", text)
    if "\0" in text:
        raise _not_text(path)
    text = re.sub(r"\r+\n?", "\n", unicodedata.normalize("NFC", text)).rstrip("\x1a")
    return re.sub("[\ufeff\u200b]", "", re.sub("[\u00a0\u202f]", " ", text))


def _not_text(path: Path) -> InputError:
    return InputError(f"{path} is not text in an encoding that can be recognised. Save it as UTF-8.")


def inert(text: str) -> str:
    """Return a CSV cell that a spreadsheet shows as text, not as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(rows: Sequence[Mapping[str, object]]) -> str:
    """Return rows that map titles to values as CSV. A row may lack some titles, and text stays text."""
    out, titles = io.StringIO(), list(dict.fromkeys(title for row in rows for title in row))
    lines: list[Sequence[object]] = [titles, *([row.get(title) for title in titles] for row in rows)]
    csv.writer(out).writerows([inert(cell) if isinstance(cell, str) else cell for cell in line] for line in lines)
    return out.getvalue()
