"""Reading text that people have saved with Notepad or a spreadsheet, and writing text that a spreadsheet will open."""

import codecs
import re
import unicodedata
from pathlib import Path

from .. import limits
from ..errors import InputError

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
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def read_text(path: Path) -> str:
    """Return a file's text with plain newlines and spaces. Text that is not Unicode is taken as Windows-1252."""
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
        is_misread = encoding == "cp1252" and re.search("[^\0-\x7f]{3}|[\xc2\xc3][^\0-\x7f]", text)
        if "\0" not in text and not is_misread:
            text = re.sub(r"\r+\n?", "\n", unicodedata.normalize("NFC", text)).rstrip("\x1a")
            return re.sub("[\ufeff\u200b]", "", re.sub("[\u00a0\u202f]", " ", text))
    raise InputError(f"{path} is not text in an encoding that can be recognised. Save it as UTF-8.")


def inert(text: str) -> str:
    """Return a CSV cell that a spreadsheet shows as text, not as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
