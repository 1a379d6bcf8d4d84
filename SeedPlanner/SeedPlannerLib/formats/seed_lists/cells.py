"""Stage 1: a seed list as rows of text, whichever kind of file it came from, and the splitting of CSV."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from ... import limits
from ...errors import InputError
from .words import AXES, coordinate_of, quantity

HEADER_WITHIN_ROWS = 50
MOST_ROWS = 5 * limits.SEEDS
MOST_COLUMNS = 256
MOST_CELLS = 100 * limits.SEEDS
_DELIMITERS = ",;\t| "
_MOST_LINES = 2**20 + 1  # a spreadsheet may save all of its empty rows
_LONGEST_LINE = 20_000
_HEADER_MARK = re.compile(r"^[# ]*(columns ?= ?)?")


@dataclass(frozen=True)
class Row:
    """A row that is not blank, with the number by which its reader finds it."""

    number: int
    cells: tuple[str, ...]

    @staticmethod
    def of(number: int, cells: Iterable[str]) -> Row:
        """Trim each cell, and drop the empty ones at the end."""
        trimmed = [cell.strip() for cell in cells]
        while trimmed and not trimmed[-1]:
            trimmed.pop()
        return Row(number, tuple(trimmed))

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def text(self) -> str:
        return ", ".join(cell for cell in self.cells if cell)


@dataclass(frozen=True)
class Described:
    """What a point's description says of its seed. Its label may be the hole."""

    label: str
    strength: float
    unit: str
    is_implanted: bool


@dataclass(frozen=True)
class Table:
    """A header, and what stands above and below it.

    Attributes:
        row_word: what the file's reader calls a row.
        width: how many columns the header has, those with no title included.
        notes: warnings about what the file holds besides the table.
        described: by row number, in a point list of Slicer's.
    """

    path: Path
    above: tuple[Row, ...]
    header: Row
    below: tuple[Row, ...]
    width: int
    row_word: str = "line"
    notes: tuple[str, ...] = ()
    described: Mapping[int, Described] = field(default_factory=dict)

    def __post_init__(self) -> None:
        limits.require_at_most(sum(len(row.cells) for row in self.below), MOST_CELLS, f"cells in {self.path}")

    def at(self, *rows: Row) -> str:
        return f"{self.row_word}{'s' * (len(rows) > 1)} {listed(row.number for row in rows)}"

    def refusal(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.at(row)}: {cause}")

    def left_out(self, rows: Sequence[Row], why: str) -> list[str]:
        return [f"Not counted as seeds, being {why}: {self.at(*rows)} of the seed list."] if rows else []


def quoted(text: str) -> str:
    """Return a user's text, short and on one line, for a message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:31])
    return f"'{shown}'" if len(text) <= 30 else f"'{shown[:27]}...'"


def listed(items: Iterable[object], most: int = 8) -> str:
    shown = list(map(str, items))
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def coordinate_columns(titles: Sequence[str]) -> list[int]:
    """Return where the coordinates stand if these titles name all three, which is how a header is known."""
    axes = {
        index: AXES[found[0]] for index, title in enumerate(titles[:MOST_COLUMNS]) if (found := coordinate_of(title))
    }
    return list(axes) if len(set(axes.values())) == 3 else []


def table_from_text(path: Path, text: str) -> Table:
    limits.require_at_most(text.count("\n"), _MOST_LINES, f"lines in {path}")
    lines = text.split("\n")
    limits.require_at_most(max(map(len, lines)), _LONGEST_LINE, f"characters in a line of {path}")
    try:
        start, delimiter, titles = _header(path, lines)
        above = [Row.of(number, _cells(line, delimiter)) for number, line in enumerate(lines[:start], 1)]
        below = tuple(islice(_rows(path, lines, start + 1, delimiter), MOST_ROWS + 1))
    except csv.Error as error:
        raise InputError(f"{path} is not a readable CSV file: {error}. Check its quotation marks.") from None
    limits.require_at_most(len(below), MOST_ROWS, f"rows in {path}")
    header = Row.of(start + 1, titles)
    limits.require_at_most(len(header.cells), MOST_COLUMNS, f"columns in {path}")
    above = [row for row in above if row.cells and not row[0].startswith("sep=")]
    return Table(path, tuple(above), header, below, min(len(titles), MOST_COLUMNS))


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """Return the header's index, delimiter and titles. A remark may name x, y and z too, but no numbers follow it."""
    found = []
    for start, line in enumerate(lines[:HEADER_WITHIN_ROWS]):
        for delimiter in _DELIMITERS:
            titles = _cells(_HEADER_MARK.sub("", line), delimiter)
            if columns := coordinate_columns(titles):
                following = (Row.of(0, _cells(each, delimiter)) for each in lines[start + 1 : start + 6])
                fits = any(all(quantity(row[column]) for column in columns) for row in following)
                found.append((not fits, delimiter == " ", start, delimiter, titles))
                break
    if not found:
        first = next((line for line in lines if line.strip()), None)
        raise InputError(
            f"{path} has no header row with the columns x_mm, y_mm and z_mm: "
            + (f"it begins {quoted(first)}. Give the coordinates those titles." if first else "it is empty.")
        )
    return min(found)[2:]


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _rows(path: Path, lines: list[str], first: int, delimiter: str) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines[first:]), delimiter=delimiter, skipinitialspace=True)
    number = first + 1
    for cells in reader:
        for line in lines[number : first + reader.line_num]:
            if sum(bool(quantity(cell.strip())) for cell in line.split(delimiter)) >= 3:
                raise InputError(f"{path}, line {number}: A quotation mark is left open, and hides seeds. Close it.")
        if (row := Row.of(number, cells)).cells:
            yield row
        number = first + reader.line_num + 1
