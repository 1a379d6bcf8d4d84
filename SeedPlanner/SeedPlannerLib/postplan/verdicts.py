"""Which bright spots are not seeds, and which seeds a person should look at."""

from __future__ import annotations

from dataclasses import dataclass

from .scan import IMPLANT_MM, Scan
from .seed_model import Look
from .separation import Separation
from .spots import Spot

LEAST_MASS = 0.5  # of a usual seed's
SURE_PEAK = 0.5  # of a usual seed's peak: a spot that is fainter must be as narrow as a seed
BROAD = 1.3  # of a usual seed's width
DIM, BRIGHT = 0.7, 1.4  # of a usual seed's brightness
CLOSE_CALL = 4.0  # in cost, between the best count and the next
STRAY_MM = 15.0


@dataclass(frozen=True, eq=False)
class Judge:
    """A scan's usual seed: its look, and its mass, peak and width as the voxels show them."""

    scan: Scan
    look: Look
    mass: float
    height_hu: float
    width_mm: float

    def rejection(self, spot: Spot) -> str:
        """Return why a spot is no seed, or nothing if it may be one."""
        share, is_faint = spot.mass / self.mass, spot.height_hu < SURE_PEAK * self.height_hu
        if share < LEAST_MASS:
            return f"too dim: {100 * share:.0f} % of a usual seed"
        if is_faint and spot.width_mm > BROAD * self.width_mm:
            return "broad and dim, like a calcification"
        if is_faint and self.scan.outside_gland_mm(spot.centre_mm) > IMPLANT_MM:
            return "dim, and far from the gland"
        return ""

    def doubts(self, spot: Spot, separation: Separation) -> list[str]:
        """Return, for each seed of a spot, why it should be looked at, or nothing."""
        doubts = []
        for seed in separation.fit.seeds:
            doubt = ""
            if separation.margin < CLOSE_CALL:
                doubt = f"one of {len(separation.fit.seeds)} that touch; there may be {separation.other_count}"
            elif not DIM < seed[6] < BRIGHT:
                doubt = f"{'dim' if seed[6] < 1 else 'bright'}: {100 * seed[6]:.0f} % of a usual seed"
            doubts.append(doubt)
        return doubts
