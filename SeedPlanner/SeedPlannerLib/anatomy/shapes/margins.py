"""Margins in each direction, and the operations on masks that go with them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage

from ...choices import SIDES
from ...errors import require_range


@dataclass(frozen=True)
class Margins:
    """Margins along the planning frame's axes. None is added near the rectum, or in the bladder.

    While `automatic`, the six sides are the whole gland's, and a PTV or a lesion takes margins of its own.
    """

    left_mm: float = 3.0
    right_mm: float = 3.0
    anterior_mm: float = 3.0
    posterior_mm: float = 0.0
    base_mm: float = 3.0
    apex_mm: float = 3.0
    rectum_gap_mm: float = 6.0
    automatic: bool = True

    def __post_init__(self) -> None:
        for name in (*SIDES, "rectum_gap_mm"):
            require_range(f"margins.{name}", getattr(self, name), 0, 10, "mm")

    @staticmethod
    def implied(stated: Mapping[str, Any]) -> dict[str, Any]:
        """To state any side is to ask for margins, whatever the target is."""
        return {"automatic": False, **stated} if stated.keys() & set(SIDES) else dict(stated)

    def all_round(self, mm: float) -> Margins:
        return Margins(mm, mm, mm, mm, mm, mm, self.rectum_gap_mm, self.automatic)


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


def distance_to(mask: np.ndarray) -> np.ndarray:
    """Return each grid point's distance in mm to the nearest marked point; infinite if none is marked."""
    return ndimage.distance_transform_edt(~mask) if mask.any() else np.full(mask.shape, np.inf)


def shell(mask: np.ndarray, depth_mm: int) -> np.ndarray:
    """Return the outer layers of a mask."""
    return mask & ~ndimage.binary_erosion(mask, iterations=depth_mm)
