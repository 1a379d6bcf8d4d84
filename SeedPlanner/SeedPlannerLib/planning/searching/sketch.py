"""A plan in fractions of seeds. Being convex it has no luck in it, so it settles what kind of plan is searched for."""

import math

import numpy as np
from scipy.spatial import KDTree

from ...anatomy.shapes.margins import shell
from ...anatomy.shapes.sampling import spread
from ...evaluation.regions import Regions
from ...solver.problem import DoseRows, Sites

RIM_LEVEL, AMPLE_RIM_LEVEL = 1.05, 1.25  # in prescriptions: just covered, and with dose in hand for placement error
SEEDS_BAND = (0.965, 1.015)  # of the seeds of an ample sketch; whole seeds come to 0.98 of them on average
# For each part: its points, its level in prescriptions, and its weight, which is negative for a floor.
PARTS = {
    "gland's rim": (500, RIM_LEVEL, -1.0),
    "target's rim": (100, 1.0, -0.3),
    "gland": (80, 1.5, 0.5),
    "urethra": (40, 1.12, 2.2),
    "rectum": (40, 0.95, 1.1),
}
RIM_MM, NEAR_RECTUM_PCT = 2, 10
MOST_FROM_A_SEED = 0.35  # of the prescription: a seed that happens to lie on a point does not cover all around it
FULLEST = 0.5  # with no neighbours and none back to back, at most every other site has a seed
STEPS = 30
COST_PER_GY = 0.02


class Sketch:
    def __init__(self, regions: Regions) -> None:
        case, rng, self._protocol = regions.case, np.random.default_rng(0), regions.protocol
        masks = {"gland's rim": shell(regions.core_mask, RIM_MM), "target's rim": shell(regions.mask("target"), RIM_MM)}
        points_mm = {name: case.grid.points_mm(mask) for name, mask in (masks | {"gland": regions.core_mask}).items()}
        points_mm |= {name: case.grid.points_mm(regions.mask(name)) for name in case.organs if name in PARTS}
        if len(rectum_mm := points_mm.get("rectum", np.zeros(0))):
            rectum_mm = spread(rectum_mm, 2000, rng)
            away_mm = KDTree(spread(points_mm["gland's rim"], 500, rng)).query(rectum_mm)[0]
            points_mm["rectum"] = rectum_mm[away_mm <= np.percentile(away_mm, NEAR_RECTUM_PCT)]
        parts = [(spread(mm, PARTS[name][0], rng), *PARTS[name][1:]) for name, mm in points_mm.items()]
        self._points_mm = np.vstack([mm for mm, *_ in parts])
        counts = [len(mm) for mm, *_ in parts]
        self._on_rim = counts[0]
        self._levels, self._weights = np.repeat([part[1:] for part in parts], counts, axis=0).T.astype(np.float32)

    def relaxed(self, sites: Sites, in_pairs: bool, rim_level: float = RIM_LEVEL) -> tuple[float, np.ndarray]:
        """Return the strain, the least sum of squared misses that fractions of seeds leave, and those fractions.

        With `in_pairs` a site is filled only with its mirror image. Both vary smoothly, as a draft does not.
        """
        doses, filled_sites = self._doses(sites), np.zeros(len(sites))
        groups = [np.arange(len(sites))]
        if in_pairs:
            twins = np.array([sites.index.get((sites.plate.mirrored(h), plane), -1) for h, plane in sites.index], int)
            groups = [first := np.flatnonzero(twins > groups[0]), twins[first]]
            doses = doses[first] + doses[twins[first]]
        steps = 2 / (doses @ (doses.sum(axis=0) * self._weights**2))
        doses *= self._weights
        levels = self._levels * self._weights
        levels[: self._on_rim] *= rim_level / RIM_LEVEL
        filled = np.full(len(doses), 0.4 * FULLEST, np.float32)
        ahead = filled
        for step in range(STEPS):  # Nesterov's accelerated projected gradient
            moved = (ahead - steps * (doses @ np.maximum(ahead @ doses - levels, 0))).clip(0, FULLEST)
            ahead, filled = moved + step / (step + 3) * (moved - filled), moved
        filled_sites[np.array(groups)] = filled
        return float(np.square(np.maximum(filled @ doses - levels, 0)).sum()), filled_sites

    def seed_band(self, sites: Sites) -> tuple[int, int]:
        """Return the fewest and the most seeds to plan with. The goals leave a range, in which luck would choose."""
        seeds = float(self.relaxed(sites, False, AMPLE_RIM_LEVEL)[1].sum())
        return math.ceil(SEEDS_BAND[0] * seeds), math.floor(SEEDS_BAND[1] * seeds)

    def rows(self, sites: Sites) -> list[DoseRows]:
        rx_gy = self._protocol.rx_gy
        dose_gy, costs = rx_gy * self._doses(sites).T, COST_PER_GY * self._weights**2
        sides = (True, self._weights < 0), (False, self._weights > 0)
        return [DoseRows("sketch", dose_gy[k], rx_gy * self._levels[k], is_floor, costs[k]) for is_floor, k in sides]

    def _doses(self, sites: Sites) -> np.ndarray:
        """Return the dose from each site (rows) at each point, in prescriptions."""
        protocol = self._protocol
        doses = protocol.kernel.matrix(self._points_mm, sites.positions_mm).T
        doses *= protocol.seed_strength_u / protocol.rx_gy
        return np.minimum(doses, MOST_FROM_A_SEED, out=doses)
