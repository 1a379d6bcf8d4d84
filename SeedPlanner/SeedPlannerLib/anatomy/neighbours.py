"""The other drawn organs near the gland, whose dose a physician would want to see."""

from contextlib import suppress

import numpy as np

from ..errors import InputError
from .case import Case
from .roles import is_lesion, is_planning_target

MOST_CONTOURS, MOST_CC = 400, 500  # more than either is a body outline


def neighbouring_organs(case: Case) -> list[str]:
    """Return the structures with no role that reach the dose grid, 20 mm around the gland, the nearest first.

    One that lies mostly in the gland, or holds much of it, is a target or an aid to planning and no organ.
    """
    case = case.as_drawn
    found, gland = [], case.gland_mask
    taken = {*case.chosen_roles.values(), *case.roles, *(arch.name for arch in case.arches)}
    for roi in case.rois:
        is_target = is_lesion(roi.name) or is_planning_target(roi.name)
        if roi.name in taken or is_target or len(roi.contours) > MOST_CONTOURS:
            continue
        with suppress(InputError):  # one drawn on other planes has no dose to give
            structure = case.structure(roi.name)
            mask = structure.mask(case.grid)
            shared = np.count_nonzero(mask & gland)
            if mask.any() and shared < 0.5 * min(mask.sum(), gland.sum()) and structure.volume_cc <= MOST_CC:
                found.append((np.linalg.norm(case.grid.points_mm(mask), axis=1).min(), roi.name))
    return [name for _, name in sorted(found)]
