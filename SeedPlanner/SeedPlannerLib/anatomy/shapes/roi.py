"""A region as a file or a scene gives it: closed contours in patient coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ..frame import transformed
from .polygons import outline


@dataclass(frozen=True, eq=False)
class Roi:
    """Named contours, each an (n, 3) array in LPS millimetres.

    `contours` may parse its items on demand, so that a body outline costs nothing until it is used.
    `thickness_mm` is known for a mask; for drawn contours it follows from their spacing.
    """

    name: str
    contours: Sequence[np.ndarray]
    thickness_mm: float | None = None

    @staticmethod
    def from_mask(name: str, mask: np.ndarray, voxel_to_patient: np.ndarray) -> Roi:
        """Outline a boolean volume, indexed [k, j, i], on the planes of the axis nearest to the patient's long axis."""
        steps = voxel_to_patient[:3, :3]
        across = int(np.argmax(np.abs(steps[2]) / np.linalg.norm(steps, axis=0)))
        order = [axis for axis in range(3) if axis != across] + [across]
        mask = mask.transpose([2 - axis for axis in reversed(order)])
        matrix = voxel_to_patient[:, order + [3]]
        contours = [
            transformed(matrix, np.column_stack([polygon, np.full(len(polygon), k)]))
            for k in np.flatnonzero(mask.any(axis=(1, 2)))
            for polygon in outline(mask[k])
        ]
        normal = np.cross(matrix[:3, 0], matrix[:3, 1])
        return Roi(name, contours, float(abs(matrix[:3, 2] @ normal) / np.linalg.norm(normal)))

    @property
    def is_empty(self) -> bool:
        return not any(encloses_area(contour) for contour in self.contours)

    def normal(self) -> np.ndarray:
        """Return the unit normal of the contour planes, fitted to all of them."""
        spread = np.vstack([c - c.mean(axis=0) for c in self.contours if encloses_area(c)])
        normal = np.linalg.svd(spread, full_matrices=False)[2][2]
        if abs(normal[2]) > np.cos(np.radians(0.05)):  # rounding in the file, not a tilt
            return np.array([0.0, 0.0, 1.0])
        return normal

    def transformed(self, matrix: np.ndarray) -> Roi:
        """Return the region under a 4 x 4 linear transform."""
        if abs(np.linalg.det(matrix[:3, :3])) < 1e-6:
            raise InputError(f"The transform of '{self.name}' flattens it.")
        thickness_mm = self.thickness_mm
        if thickness_mm is not None and not self.is_empty:
            thickness_mm /= float(np.linalg.norm(np.linalg.inv(matrix[:3, :3]).T @ self.normal()))
        return Roi(self.name, [transformed(matrix, contour) for contour in self.contours], thickness_mm)


def encloses_area(contour: np.ndarray) -> bool:
    """Say whether a contour is more than a point or a line."""
    if len(contour) < 3:
        return False
    spokes = contour - contour[0]
    return bool(np.linalg.norm(np.cross(spokes[:-1], spokes[1:]), axis=1).sum() > 1e-3)
