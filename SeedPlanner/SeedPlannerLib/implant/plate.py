"""The template's plate: its columns, its rows, their pitch, and the names of its holes."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..choices import PLATE_KINDS
from ..errors import InputError, require_range

MOST_A_SIDE = 25
NEIGHBOURS_WITHIN_MM = 7.0  # at a wider pitch, seeds in adjacent holes are as far apart as diagonal ones at 5 mm
LABEL = re.compile(r"[A-Za-z][A-Za-z0-9.]{0,11}")


@dataclass(frozen=True)
class Plate:
    """Columns run from the patient's right, and rows from the probe up. Holes are numbered row by row."""

    columns: tuple[str, ...]
    rows: tuple[str, ...]
    pitch_mm: float = 5.0

    def __post_init__(self) -> None:
        require_range("The number of the template's columns", len(self.columns), 3, MOST_A_SIDE)
        require_range("The number of the template's rows", len(self.rows), 3, MOST_A_SIDE)
        require_range("template.pitch_mm", self.pitch_mm, 4, 15, "mm")
        labels = [column + row for row in self.rows for column in self.columns]
        for label in labels:
            if not LABEL.fullmatch(label):
                raise InputError(
                    f"A hole would be named '{label}'. Use a letter, then up to 11 letters, digits or points."
                )
            if labels.count(label) > 1:
                raise InputError(f"The template's columns and rows would give two holes the name '{label}'.")

    @property
    def holes(self) -> int:
        return len(self.columns) * len(self.rows)

    @property
    def middle(self) -> str:
        """What the plate is mirrored about."""
        half, is_odd = divmod(len(self.columns), 2)
        return (
            f"column {self.columns[half]}"
            if is_odd
            else f"the line between {self.columns[half - 1]} and {self.columns[half]}"
        )

    def label(self, hole: int) -> str:
        row, column = divmod(int(hole), len(self.columns))
        return self.columns[column] + self.rows[row]

    def has(self, label: str) -> bool:
        return label in self._numbers

    def number(self, label: str) -> int:
        """Return the number of a hole such as "c2.5", which may also be written "c 2,50". Case matters."""
        text = re.sub(r"\s", "", label).replace(",", ".")
        short = re.sub(r"(\.\d*?)0+$", r"\1", text).removesuffix(".")
        for spelling in (text, short, short + ".0"):
            if spelling in self._numbers:
                return self._numbers[spelling]
        raise InputError(
            f"'{label}' is not a hole. Columns are {' '.join(self.columns)} and rows "
            f"{self.rows[0]} to {self.rows[-1]}, as in '{self.label(self.holes // 3)}'."
        )

    def mirrored(self, hole: int) -> int:
        return hole + len(self.columns) - 1 - 2 * (hole % len(self.columns))

    def adjacent(self, hole: int) -> list[int]:
        """Return the holes in which a seed on the same plane would be a neighbour."""
        width = len(self.columns)
        across = [hole + step for step in (-1, 1) if 0 <= hole % width + step < width]
        up = [hole + step for step in (-width, width) if 0 <= hole + step < self.holes]
        return across + up if self.pitch_mm < NEIGHBOURS_WITHIN_MM else []

    def offsets_mm(self, holes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Return how far holes lie to the patient's left of, and behind, the middle of the lowest row."""
        rows, columns = np.divmod(holes, len(self.columns))
        return self.pitch_mm * (columns - (len(self.columns) - 1) / 2), -self.pitch_mm * rows

    def nearest(self, left_mm: np.ndarray, behind_mm: np.ndarray) -> np.ndarray:
        width = len(self.columns)
        columns = np.rint(left_mm / self.pitch_mm + (width - 1) / 2).astype(int).clip(0, width - 1)
        return np.rint(-behind_mm / self.pitch_mm).astype(int).clip(0, len(self.rows) - 1) * width + columns

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {self.label(hole): hole for hole in range(self.holes)}


STANDARD = Plate(tuple("AaBbCcDdEeFfG"), tuple(f"{1 + row / 2:.1f}" for row in range(13)))
LETTERED = Plate(tuple("ABCDEFGHIJKLM"), tuple(str(row) for row in range(1, 14)))
PLATES = dict(zip(PLATE_KINDS, (STANDARD, LETTERED), strict=True))
