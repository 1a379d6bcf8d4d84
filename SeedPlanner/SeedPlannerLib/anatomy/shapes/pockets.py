"""The empty places within a structure's planes: its holes, and the bays in its outline."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from .polygons import outline
from .structure import Slab, Structure

_OFF_ROUND = 0.37  # of a pixel: keeps the lattice off the edges of a mask's voxels
_OVAL_MM = 2.0  # a pocket counts as at most this much wider than the largest circle in it


@dataclass(frozen=True, eq=False)
class Planes:
    """Pixels on a structure's own planes, fixed to its box. Arrays on them are indexed [plane, y, x]."""

    structure: Structure
    pixel_mm: float

    @property
    def axes_mm(self) -> list[np.ndarray]:
        (low, high), step = self.structure.bounds_mm[:, :2], self.pixel_mm
        return [np.arange(a - (1 + _OFF_ROUND) * step, b + 2 * step, step) for a, b in zip(low, high)]

    def of(self, other: Structure | None) -> np.ndarray:
        x_mm, y_mm = self.axes_mm
        slabs = (other and other.slab_at(own.z_mm) for own in self.structure.slabs)
        return np.array([s.inside(x_mm, y_mm) if s else np.zeros((len(y_mm), len(x_mm)), bool) for s in slabs])

    def hull(self) -> np.ndarray:
        """Return what a string drawn tight around each plane encloses."""
        corners = (np.vstack(slab.polygons) for slab in self.structure.slabs)
        hulls = (points[ConvexHull(points, qhull_options="QJ").vertices] for points in corners)
        return np.array([replace(s, polygons=(h,)).inside(*self.axes_mm) for s, h in zip(self.structure.slabs, hulls)])

    def volume_cc(self, pixels: np.ndarray) -> float:
        thicknesses_mm = [slab.thickness_mm for slab in self.structure.slabs]
        return float(pixels.sum(axis=(1, 2)) @ thicknesses_mm) * self.pixel_mm**2 / 1000

    def traced(self, plane: int, pixels: np.ndarray) -> Slab:
        first_mm = [mm[0] for mm in self.axes_mm]
        polygons = tuple(first_mm + self.pixel_mm * polygon for polygon in outline(pixels))
        return replace(self.structure.slabs[plane], polygons=polygons)


@dataclass(frozen=True, eq=False)
class Pocket:
    """A connected part of one plane. `walled` is the share of its rim that is tissue: 1 for a hole."""

    plane: int
    pixels: np.ndarray
    width_mm: float
    walled: float

    def adjoins(self, other: Pocket) -> bool:
        """Say whether the two lie on neighbouring planes, with most of the smaller over the larger."""
        if abs(self.plane - other.plane) != 1:
            return False
        return bool(2 * (self.pixels & other.pixels).sum() >= min(self.pixels.sum(), other.pixels.sum()))


def pockets_in(empty: np.ndarray, tissue: np.ndarray, pixel_mm: float, least_mm2: float) -> Iterator[Pocket]:
    for plane, layer in enumerate(empty):
        labels, _ = ndimage.label(layer)
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            box = tuple(slice(max(along.start - 1, 0), along.stop + 1) for along in box)
            own = labels[box] == label
            if own.sum() * pixel_mm**2 < least_mm2:
                continue
            pixels = np.zeros_like(layer)
            pixels[box] = own = ndimage.binary_fill_holes(own)
            by_area_mm = 2 * pixel_mm * np.sqrt(own.sum() / np.pi)
            circle_mm = 2 * pixel_mm * ndimage.distance_transform_edt(own).max()
            walled = tissue[plane][box][ndimage.binary_dilation(own) & ~own].mean()
            yield Pocket(plane, pixels, float(min(by_area_mm, circle_mm + _OVAL_MM)), float(walled))
