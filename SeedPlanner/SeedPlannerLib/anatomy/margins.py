"""The planning target: the gland, or a part of it, grown by a margin in each direction."""

from dataclasses import dataclass, fields
from itertools import product

import numpy as np
from scipy import ndimage

from ..errors import require_range
from .case import Case


@dataclass(frozen=True)
class Margins:
    """Margins along the planning frame's axes. None is added near the rectum, or in the bladder."""

    left_mm: float = 3.0
    right_mm: float = 3.0
    anterior_mm: float = 3.0
    posterior_mm: float = 0.0
    base_mm: float = 3.0
    apex_mm: float = 3.0
    rectum_gap_mm: float = 6.0

    def __post_init__(self) -> None:
        for setting in fields(self):
            require_range(f"margins.{setting.name}", getattr(self, setting.name), 0, 10, "mm")


def grow(mask: np.ndarray, margins: Margins) -> np.ndarray:
    """Dilate a mask on the 1 mm grid by an ellipsoid with its own radius in each of the six directions."""
    radii = (
        (margins.apex_mm, margins.base_mm),
        (margins.anterior_mm, margins.posterior_mm),
        (margins.right_mm, margins.left_mm),
    )
    grown = mask.copy()
    surface = np.argwhere(shell(mask, 1))
    for step in product(*(range(-int(back + 0.3), int(forward + 0.3) + 1) for back, forward in radii)):
        # The 0.3 mm offsets the lattice's bias: without it a ball of whole voxels is smaller than its radius.
        if sum((s / (radius[s > 0] + 0.3)) ** 2 for s, radius in zip(step, radii)) <= 1:
            grown[tuple(np.clip(surface + step, 0, np.array(mask.shape) - 1).T)] = True
    return grown


def planning_target(case: Case, margins: Margins, part: str | None = None) -> np.ndarray:
    """Return the target on the case's grid. `part` names a structure to treat in place of the whole gland."""
    core = case.gland_mask if part is None else case.structure(part).mask(case.grid)
    margin = grow(core, margins)
    if case.rectum is not None:
        margin &= distance_to(case.rectum.mask(case.grid)) > margins.rectum_gap_mm
    if case.bladder is not None:
        margin &= ~case.bladder.mask(case.grid)
    return core | margin


def distance_to(mask: np.ndarray) -> np.ndarray:
    """Return each grid point's distance in mm to the nearest marked point; infinite if none is marked."""
    return ndimage.distance_transform_edt(~mask) if mask.any() else np.full(mask.shape, np.inf)


def shell(mask: np.ndarray, depth_mm: int) -> np.ndarray:
    """Return the outer layers of a mask."""
    return mask & ~ndimage.binary_erosion(mask, iterations=depth_mm)
