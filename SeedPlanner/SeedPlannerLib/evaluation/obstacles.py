"""What a needle must miss on its way in."""

from dataclasses import dataclass

import numpy as np

from ..anatomy.cavity import TRACING_ERROR_MM
from ..anatomy.shapes.polygons import distance_to_region
from ..anatomy.shapes.structure import Structure
from .regions import Regions

SEED_HALF_LENGTH_MM, SEED_RADIUS_MM = 2.25, 0.4


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A structure that a needle must clear on its way from the perineum to a seed, or at least to `until_mm`."""

    structure: Structure
    clearance_mm: float
    until_mm: float = -np.inf
    beyond_tip_mm: float = 0.0

    def is_hit_by(self, seeds_mm: np.ndarray, tolerance_mm: float = 0.0) -> np.ndarray:
        return seeds_mm[:, 2] > self.deepest_seed_mm(seeds_mm[:, :2], tolerance_mm)

    def deepest_seed_mm(self, lines_mm: np.ndarray, tolerance_mm: float = 0.0) -> np.ndarray:
        """Return how deep a seed's centre may lie on each needle's (x, y); infinite where nothing or all is barred."""
        first_hit_mm, clearance_mm = np.full(len(lines_mm), np.inf), max(self.clearance_mm - tolerance_mm, 0)
        for slab in self.structure.slabs:
            corners_mm = np.vstack(slab.polygons)
            from_box_mm = lines_mm - np.clip(lines_mm, corners_mm.min(axis=0), corners_mm.max(axis=0))
            is_near = (np.abs(from_box_mm).max(axis=1) <= clearance_mm) & np.isinf(first_hit_mm)
            if is_near.any():
                is_near[is_near] = distance_to_region(slab.polygons, lines_mm[is_near]) <= clearance_mm
                first_hit_mm[is_near] = slab.low_mm + tolerance_mm
        return np.where(first_hit_mm < self.until_mm, -np.inf, first_hit_mm - SEED_HALF_LENGTH_MM - self.beyond_tip_mm)


def obstacles(regions: Regions) -> list[Obstacle]:
    case, rules = regions.case, regions.protocol.needles
    avoided = {one.name: one for one in (*map(case.structure, rules.avoid), *case.arches)}
    found = [Obstacle(one, rules.avoid_clearance_mm) for one in avoided.values()]
    if case.rectum is not None:
        found.append(Obstacle(case.rectum, rules.rectum_clearance_mm))
    if case.bladder is not None:  # from the seed's whole capsule: its side, and its tip
        clearance_mm = rules.bladder_clearance_mm
        found.append(Obstacle(case.bladder, clearance_mm + SEED_RADIUS_MM, beyond_tip_mm=clearance_mm))
    for cavity in case.cavities:  # likewise
        clearance_mm = rules.cavity_clearance_mm
        found.append(Obstacle(cavity, clearance_mm + SEED_RADIUS_MM + TRACING_ERROR_MM, beyond_tip_mm=clearance_mm))
    if case.urethra is not None:
        # A needle may overshoot its deepest seed, so it must clear the urethra all the way to the base.
        found.append(Obstacle(case.urethra, rules.urethra_clearance_mm, case.prostate.bounds_mm[1, 2]))
    return found
