"""Small tables with our own titles, as they come back from a spreadsheet."""

import csv
import io
import re
from collections.abc import Collection
from pathlib import Path

from ...errors import InputError
from ..text import narrow, read_text, without_fence

MOST_ROWS = 1000


def read_table(path: Path, needed: Collection[str]) -> dict[int, dict[str, str]] | None:
    """Return each row that is not blank, by its line, with titles in lower case. None if no header has those needed."""
    text = narrow(without_fence(read_text(path)))
    for delimiter in ",;\t":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = dict((reader.line_num, cells) for cells in reader if "".join(cells).strip())  # noqa: C402
        except csv.Error:
            continue
        lines = {number: cells for number, cells in lines.items() if not cells[0].lower().startswith("sep=")}
        header = lines.pop(min(lines)) if lines else []
        titles = [re.sub(r"[\s()\[\]]+", "_", cell.lower()).strip("_") for cell in header]
        if set(needed) <= set(titles):
            return _rows(path, titles, lines)
    return None


def number_in(row: dict[str, str], title: str) -> float | None:
    """Return None for an empty cell."""
    if not (text := row.get(title, "")):
        return None
    if not re.fullmatch(r"[-+]?\d{1,9}([.,]\d+)?", text := text.replace("\u2212", "-")):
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
