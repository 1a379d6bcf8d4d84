"""A seed list as rows of text, whichever kind of file it came from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ... import limits
from ...errors import InputError
from .seed_words import listed

HEADER_WITHIN_ROWS = 50
MOST_ROWS = 5 * limits.SEEDS
MOST_COLUMNS = 256
MOST_CELLS = 100 * limits.SEEDS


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

    def at(self, *numbers: int) -> str:
        return f"{self.row_word}{'s' * (len(numbers) > 1)} {listed(numbers)}"

    def refusal(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.at(row.number)}: {cause}")
