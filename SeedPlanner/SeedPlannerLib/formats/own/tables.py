"""Small tables with our own titles, as they come back from a spreadsheet."""

import csv
import io
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ...errors import InputError
from ..text import narrow, read_text, without_fence

MOST_ROWS, HEADER_WITHIN_ROWS = 1000, 20
_DATE_FORMS = ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%Y/%m/%d", "%d %b %Y", "%d-%b-%Y")


def read_table(path: Path, needed: Collection[str], notes: list[str]) -> dict[int, dict[str, str]] | None:
    """Return each row that is not blank, by its line, with titles in lower case. None if no header has those needed."""
    text = narrow(without_fence(read_text(path)))
    for delimiter in ",;\t":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, cells) for cells in reader if "".join(cells).strip()]
        except csv.Error:
            continue
        lines = [(number, cells) for number, cells in lines if not cells[0].lower().startswith("sep=")]
        for index, (number, cells) in enumerate(lines[:HEADER_WITHIN_ROWS]):
            titles = [re.sub(r"[\s()\[\]]+", "_", cell.lower()).strip("_") for cell in cells]
            if set(needed) <= set(titles):
                notes += [f"What stands above line {number} of {path.name} is not used."] * bool(index)
                return _rows(path, titles, dict(lines[index + 1 :]))
    return None


def iso_days(texts: Sequence[str]) -> list[str]:
    """Return the dates of one file as YYYY-MM-DD, though a spreadsheet has rewritten them all in its own way."""
    readings = set()
    for form in _DATE_FORMS:
        with suppress(ValueError):
            readings.add(tuple(text and _iso_day(text, form) for text in texts))
    if len(readings) != 1:
        cause = "could have the day or the month first" if readings else "cannot be read"
        raise InputError(f"Its dates, {', '.join(text[:20] for text in texts if text)}, {cause}. Write YYYY-MM-DD.")
    return list(readings.pop())


def _iso_day(text: str, form: str) -> str:
    return f"{datetime.strptime(text, '%Y-%m-%d' if re.match('[0-9]{4}-', text) else form):%Y-%m-%d}"


def number_in(row: dict[str, str], title: str) -> float | None:
    """Return None for an empty cell."""
    if not (text := row.get(title, "")):
        return None
    if not re.fullmatch(r"[-+]?\d{1,9}([.,]\d+)?([eE][-+]?\d{1,2})?", text := text.replace("\u2212", "-")):
        raise InputError(f"{title} is '{text[:30]}', and must be a number.")
    return float(text.replace(",", "."))


def _rows(path: Path, titles: list[str], lines: dict[int, list[str]]) -> dict[int, dict[str, str]]:
    if twice := [title for title in titles if title and titles.count(title) > 1]:
        raise InputError(f"{path} has two columns named {twice[0][:30]}.")
    if len(lines) > MOST_ROWS:
        raise InputError(f"{path} has more than {MOST_ROWS} rows.")
    for number, cells in lines.items():
        if "".join(cells[len(titles) :]).strip():
            raise InputError(f"{path}, line {number}: It has more cells than the header. Write decimals with a point.")
    return {number: dict(zip(titles, map(str.strip, cells))) for number, cells in lines.items()}
