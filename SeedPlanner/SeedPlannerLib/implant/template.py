"""The template: 13 x 13 holes at 5 mm, and the planes 5 mm apart on which seeds lie."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..anatomy.frame import Frame
from ..errors import InputError

PITCH_MM = 5.0
COLUMNS = "AaBbCcDdEeFfG"  # from the patient's right
SIDE = len(COLUMNS)
HOLES = SIDE * SIDE  # numbered row by row, from the probe up
MIDDLE_COLUMN = SIDE // 2

Point = tuple[float, float, float]


def as_point(values: ArrayLike) -> Point:
    x, y, z = np.round(np.asarray(values, float), 9) + 0.0
    return float(x), float(y), float(z)


def row_label(row: int) -> str:
    return f"{1 + row / 2:.1f}"


def hole_label(hole: int) -> str:
    return COLUMNS[hole % SIDE] + row_label(hole // SIDE)


def hole_number(label: str) -> int:
    """Return the number of a hole such as "c2.5". Case matters."""
    parts = re.fullmatch(rf"([{COLUMNS}])\s*([1-7])(?:[.,]([05])0?)?", label.strip())
    row = 2 * (int(parts[2]) - 1) + (parts[3] == "5") if parts else SIDE
    if parts is None or row >= SIDE:
        raise InputError(f"'{label}' is not a hole. Columns are {' '.join(COLUMNS)} and rows 1.0 to 7.0, as in 'c2.5'.")
    return row * SIDE + COLUMNS.index(parts[1])


def mirrored(hole: int) -> int:
    return hole + 2 * (MIDDLE_COLUMN - hole % SIDE)


def adjacent_holes(hole: int) -> list[int]:
    across = [hole + step for step in (-1, 1) if 0 <= hole % SIDE + step < SIDE]
    return across + [hole + step for step in (-SIDE, SIDE) if 0 <= hole + step < HOLES]


@dataclass(frozen=True)
class Template:
    """Where the template is: hole D1.0 on the base plane, in LPS, and the axes of the planning frame."""

    origin_mm: Point
    axes: tuple[Point, Point, Point]

    def __post_init__(self) -> None:
        axes = np.array(self.axes)
        if not np.allclose(axes @ axes.T, np.eye(3), atol=1e-4) or np.linalg.det(axes) < 0:
            raise InputError("The template's axes are not a right-handed set of unit vectors.")

    @staticmethod
    def at(frame: Frame, origin_in_frame_mm: ArrayLike) -> Template:
        x, y, z = (as_point(axis) for axis in frame.axes)
        return Template(as_point(frame.to_patient(origin_in_frame_mm)), (x, y, z))

    @property
    def frame(self) -> Frame:
        return Frame(np.array(self.origin_mm), np.array(self.axes))

    def positions_mm(self, holes: ArrayLike, planes: ArrayLike) -> np.ndarray:
        """Return the LPS position of each hole on each plane. Planes count from 0 at the base toward the apex."""
        rows, columns = np.divmod(holes, SIDE)
        steps = np.stack(np.broadcast_arrays(columns - MIDDLE_COLUMN, -rows, -np.asarray(planes)), axis=-1)
        return self.frame.to_patient(PITCH_MM * steps)

    def nearest(self, positions_mm: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Return the hole and the plane nearest to each LPS position."""
        steps = np.rint(self.frame.from_patient(np.reshape(positions_mm, (-1, 3))) / PITCH_MM).astype(int)
        rows, columns = np.clip(-steps[:, 1], 0, SIDE - 1), np.clip(steps[:, 0] + MIDDLE_COLUMN, 0, SIDE - 1)
        return rows * SIDE + columns, -steps[:, 2]

    def retractions_mm(self, positions_mm: ArrayLike) -> np.ndarray:
        """Return how far each LPS position lies from the base plane toward the apex."""
        return -self.frame.from_patient(positions_mm)[..., 2]

    def planes_within(self, apex_mm: ArrayLike, base_mm: ArrayLike) -> tuple[int, ...]:
        """Return the planes that lie well between two LPS points, by at least half their spacing."""
        first, last = self.retractions_mm(np.array([base_mm, apex_mm])) / PITCH_MM
        return tuple(range(int(np.ceil(first + 0.49)), int(np.floor(last - 0.49)) + 1))
