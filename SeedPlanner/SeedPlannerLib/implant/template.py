"""Where the template lies, and the planes 5 mm apart on which seeds lie."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..anatomy.frame import Frame
from ..errors import InputError
from .plate import STANDARD, Plate

PLANE_MM = 5.0

Point = tuple[float, float, float]


def as_point(values: ArrayLike) -> Point:
    x, y, z = np.round(np.asarray(values, float), 9) + 0.0
    return float(x), float(y), float(z)


@dataclass(frozen=True)
class Template:
    """The middle of the plate's lowest row on the base plane, in LPS, and the axes of the planning frame."""

    origin_mm: Point
    axes: tuple[Point, Point, Point]
    plate: Plate = STANDARD

    def __post_init__(self) -> None:
        axes = np.array(self.axes)
        if not np.allclose(axes @ axes.T, np.eye(3), atol=1e-4) or np.linalg.det(axes) < 0:
            raise InputError("The template's axes are not a right-handed set of unit vectors.")

    @staticmethod
    def at(frame: Frame, origin_in_frame_mm: ArrayLike, plate: Plate) -> Template:
        x, y, z = (as_point(axis) for axis in frame.axes)
        return Template(as_point(frame.to_patient(origin_in_frame_mm)), (x, y, z), plate)

    @property
    def frame(self) -> Frame:
        return Frame(np.array(self.origin_mm), np.array(self.axes))

    def positions_mm(self, holes: ArrayLike, planes: ArrayLike) -> np.ndarray:
        """Return the LPS position of each hole on each plane. Planes count from 0 at the base toward the apex."""
        offsets_mm = *self.plate.offsets_mm(holes), -PLANE_MM * np.asarray(planes)
        return self.frame.to_patient(np.stack(np.broadcast_arrays(*offsets_mm), axis=-1))

    def nearest(self, positions_mm: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Return the hole and the plane nearest to each LPS position."""
        left_mm, behind_mm, up_mm = self.frame.from_patient(np.reshape(positions_mm, (-1, 3))).T
        return self.plate.nearest(left_mm, behind_mm), np.rint(-up_mm / PLANE_MM).astype(int)

    def retractions_mm(self, positions_mm: ArrayLike) -> np.ndarray:
        """Return how far each LPS position lies from the base plane toward the apex."""
        return -self.frame.from_patient(positions_mm)[..., 2]

    def planes_within(self, apex_mm: ArrayLike, base_mm: ArrayLike) -> tuple[int, ...]:
        """Return the planes that lie well between two LPS points, by at least half their spacing."""
        first, last = self.retractions_mm(np.array([base_mm, apex_mm])) / PLANE_MM
        return tuple(range(int(np.ceil(first + 0.49)), int(np.floor(last - 0.49)) + 1))
