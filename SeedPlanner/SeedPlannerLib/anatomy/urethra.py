"""A stand-in for a urethra that nobody drew."""

from collections.abc import Sequence

import numpy as np

from .shapes.structure import Slab, Structure

ESTIMATED_NAME = "Urethra (estimated)"
RADIUS_MM = 3.5  # wider than a catheter, since its place is uncertain


def estimated_urethra(
    prostate: Structure, drawn_part: Structure | None, cavities: Sequence[Structure] = ()
) -> Structure:
    """Return a tube on the gland's planes, through the centre of each, or of the cavity in it.

    Where a part is drawn it is kept, and the tube runs straight on from its ends.
    """
    turn = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    circle = RADIUS_MM * np.column_stack([np.cos(turn), np.sin(turn)])
    heights_mm = np.array([slab.z_mm for slab in prostate.slabs])
    guides = [next(filter(None, (one.slab_at(s.z_mm) for one in cavities)), s) for s in prostate.slabs]
    centres_mm = np.array([slab.centre_mm[:2] for slab in guides])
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
