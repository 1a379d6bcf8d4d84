"""What a needle must miss on its way in."""

from dataclasses import dataclass

import numpy as np

from ..anatomy.polygons import distance_to_region
from ..anatomy.structure import Structure
from .regions import Regions

SEED_HALF_LENGTH_MM = 2.25


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A structure that a needle must clear on its way from the perineum to a seed, or at least to `until_mm`."""

    structure: Structure
    clearance_mm: float
    until_mm: float = -np.inf

    def is_hit_by(self, seeds_mm: np.ndarray, tolerance_mm: float = 0.0) -> np.ndarray:
        lines_mm, line = np.unique(np.round(seeds_mm[:, :2], 6), axis=0, return_inverse=True)
        tips_mm = np.maximum(seeds_mm[:, 2] + SEED_HALF_LENGTH_MM, self.until_mm)
        is_hit = np.zeros(len(seeds_mm), bool)
        for slab in self.structure.slabs:
            if (reaches := slab.low_mm < tips_mm - tolerance_mm).any():
                corners_mm, clearance_mm = np.vstack(slab.polygons), max(self.clearance_mm - tolerance_mm, 0)
                from_box_mm = lines_mm - np.clip(lines_mm, corners_mm.min(axis=0), corners_mm.max(axis=0))
                is_near = np.abs(from_box_mm).max(axis=1) <= clearance_mm
                if is_near.any():
                    is_near[is_near] = distance_to_region(slab.polygons, lines_mm[is_near]) <= clearance_mm
                is_hit |= reaches & is_near[line]
        return is_hit


def obstacles(regions: Regions) -> list[Obstacle]:
    case, rules = regions.case, regions.protocol.needles
    found = [Obstacle(case.structure(name), rules.avoid_clearance_mm) for name in rules.avoid]
    if case.rectum is not None:
        found.append(Obstacle(case.rectum, rules.rectum_clearance_mm))
    if case.urethra is not None:
        # A needle may overshoot its deepest seed, so it must clear the urethra all the way to the base.
        found.append(Obstacle(case.urethra, rules.urethra_clearance_mm, case.prostate.bounds_mm[1, 2]))
    return found
