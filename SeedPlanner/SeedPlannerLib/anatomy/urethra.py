"""The urethra's place in the gland: a stand-in where nobody drew one, and the hole that it leaves in a label map."""

from dataclasses import replace

import numpy as np

from .polygons import area_and_centre, distance_to_region
from .structure import Slab, Structure

ESTIMATED_NAME = "Urethra (estimated)"
RADIUS_MM = 3.5  # wider than a catheter, since its place is uncertain


def estimated_urethra(prostate: Structure, drawn_part: Structure | None) -> Structure:
    """Return a tube on the gland's planes, through the centre of each.

    Where a part is drawn it is kept, and the tube runs straight on from its ends.
    """
    turn = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    circle = RADIUS_MM * np.column_stack([np.cos(turn), np.sin(turn)])
    heights_mm = np.array([slab.z_mm for slab in prostate.slabs])
    centres_mm = np.array([slab.centre_mm[:2] for slab in prostate.slabs])
    weights = np.sqrt([slab.volume_cc for slab in prostate.slabs])  # the small end contours are the least reliable
    course = np.polynomial.polynomial.polyfit(heights_mm, centres_mm, min(2, len(heights_mm) - 1), w=weights)
    slabs = []
    for slab in prostate.slabs:
        if drawn_part is None:
            polygons: tuple[np.ndarray, ...] = (circle + np.polynomial.polynomial.polyval(slab.z_mm, course),)
        elif drawn := drawn_part.slab_at(slab.z_mm):
            polygons = drawn.polygons
        else:
            nearest = np.argmin([abs(part.z_mm - slab.z_mm) for part in drawn_part.slabs])
            polygons = (circle + drawn_part.slabs[nearest].centre_mm[:2],)
        slabs.append(Slab(slab.z_mm, slab.low_mm, slab.high_mm, polygons))
    return Structure(ESTIMATED_NAME, tuple(slabs))


def with_urethra_filled(prostate: Structure, urethra: Structure) -> Structure:
    """Close the hole that the urethra cuts in the gland where a voxel can have only one label."""
    slabs = []
    for slab in prostate.slabs:
        if len(slab.polygons) > 1 and (tube := urethra.slab_at(slab.z_mm)):
            around = [p for p in slab.polygons if distance_to_region([p], tube.centre_mm[None, :2])[0] == 0]
            if len(around) == 2:
                hole = min(around, key=lambda polygon: area_and_centre([polygon])[0])
                slab = replace(slab, polygons=tuple(polygon for polygon in slab.polygons if polygon is not hole))
        slabs.append(slab)
    return Structure(prostate.name, tuple(slabs))
