"""The parts of a structure that lie apart from its body."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from .structure import Structure

PIXEL_MM = 0.25
SPECK_CC, SPECK_REACH_MM = 0.02, 5.0  # a part so small and so near the body is its ragged edge
_MOST_PIXELS = 20_000_000  # in all planes together; beyond it they are made larger


@dataclass(frozen=True, eq=False)
class Island:
    volume_cc: float
    centre_mm: np.ndarray  # in the planning frame


def islands_of(structure: Structure) -> list[Island]:
    """Return every connected part but the largest, in descending volume, except for specks at its edge.

    Parts are joined through neighbouring slabs as well as within a plane, so the lobes of one body are no islands.
    """
    low_mm, high_mm = structure.bounds_mm[:, :2]
    pixel_mm = max(PIXEL_MM, float(np.sqrt(np.prod(high_mm - low_mm) * len(structure.slabs) / _MOST_PIXELS)))
    x_mm, y_mm = (np.arange(low + pixel_mm / 2, high + pixel_mm, pixel_mm) for low, high in zip(low_mm, high_mm))
    layers, slabs = [], []
    for below, slab in zip((None, *structure.slabs), structure.slabs):
        if below is not None and slab.low_mm - below.high_mm > 0.01:
            layers.append(np.zeros((len(y_mm), len(x_mm)), bool))
            slabs.append(slab)
        if (layer := slab.inside(x_mm, y_mm)).any():  # a plane that encloses nothing parts nothing
            layers.append(layer)
            slabs.append(slab)
    if not layers:
        return []
    labels, count = ndimage.label(np.array(layers), np.ones((3, 3, 3)))
    if count < 2:
        return []
    volumes_cc, moments = np.zeros(count + 1), np.zeros((count + 1, 3))
    for layer, slab in zip(labels, slabs):
        rows, columns = np.nonzero(layer)
        parts, pixel_cc = layer[rows, columns], pixel_mm**2 * slab.thickness_mm / 1000
        volumes_cc += pixel_cc * np.bincount(parts, minlength=count + 1)
        for axis, mm in enumerate((x_mm[columns], y_mm[rows], np.full(len(rows), slab.centre_mm[2]))):
            moments[:, axis] += pixel_cc * np.bincount(parts, mm, minlength=count + 1)
    largest, *others = np.argsort(-volumes_cc)[:count]
    body = labels == largest
    layer_of, rows, columns = np.nonzero(body & ~ndimage.binary_erosion(body))
    surface = KDTree(np.column_stack([x_mm[columns], y_mm[rows], np.array([slab.z_mm for slab in slabs])[layer_of]]))
    centres_mm = moments[others] / volumes_cc[others, None]
    is_told = (volumes_cc[others] >= SPECK_CC) | (surface.query(centres_mm)[0] > SPECK_REACH_MM)
    return [Island(float(cc), mm) for cc, mm in zip(volumes_cc[others][is_told], centres_mm[is_told])]
