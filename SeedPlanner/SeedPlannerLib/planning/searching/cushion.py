"""Coverage under placement error, in a form that adds up over the seeds."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...anatomy.shapes.margins import shell
from ...anatomy.shapes.sampling import spread
from ...dose.placement import PlacementError
from ...dose.tg43 import Kernel
from ...solver.problem import DoseRows
from .aims import Gauge

REFERENCE_CC = 40
RIM_MM, RIM_SHARE = 3, 0.7  # most of the points lie on the gland's rim
_DRAWS, _STEPS_PER_ROOT_MM, _TABLE = 96, 10, 100


@dataclass(frozen=True)
class CushionTerms:
    """The cost is `weight` x the mean shortfall from `level` x the root of the volume over `REFERENCE_CC`.

    The shortfall, `level` and `caution` are in prescriptions. A smaller `caution` trusts a near seed less.
    """

    weight: float
    level: float
    caution: float
    points: int


USUAL = CushionTerms(weight=2000, level=1.25, caution=0.1, points=400)
ROBUST = CushionTerms(weight=30_000, level=1.22, caution=0.1, points=900)
UNDER_WAY = CushionTerms(weight=50_000, level=1.22, caution=0.1, points=900)
SURE_LEVEL = 1.03  # of the prescription: enough from seeds that are in, since they no longer stray


class Cushion:
    """Points of the gland that should have dose in hand, when each seed counts for the dose that can be relied on."""

    def __init__(self, gauge: Gauge, terms: CushionTerms) -> None:
        regions, protocol, rng = gauge.regions, gauge.regions.protocol, np.random.default_rng(1)
        rim = shell(regions.core_mask, RIM_MM)
        points, volumes_cc = [], []
        for mask, share in ((rim, RIM_SHARE), (regions.core_mask & ~rim, 1 - RIM_SHARE)):
            if mask.any():
                points.append(spread(regions.case.grid.points_mm(mask), round(share * terms.points), rng))
                volumes_cc += [mask.sum() / 1000 / len(points[-1])] * len(points[-1])
        self.points_mm = np.vstack(points).astype(np.float32)
        per_cc = terms.weight / np.sqrt(REFERENCE_CC * sum(volumes_cc))
        self._costs_per_gy = per_cc * np.array(volumes_cc) / protocol.rx_gy
        worth = terms.level / SURE_LEVEL if gauge.is_under_way else 1.0
        self._levels_gy = terms.level * protocol.rx_gy - worth * protocol.kernel.dose_gy(self.points_mm, *gauge.fixed)
        self._table = reliable_dose_gy(
            protocol.kernel, protocol.placement, protocol.seed_strength_u, terms.caution * protocol.rx_gy
        )

    def rows(self, sites_mm: np.ndarray) -> DoseRows:
        x, y, z = (np.subtract.outer(a, b) for a, b in zip(sites_mm.T.astype(np.float32), self.points_mm.T))
        roots = np.sqrt(np.sqrt(x**2 + y**2)), np.sqrt(np.abs(z))
        across, along = (np.minimum(root * _STEPS_PER_ROOT_MM + 0.5, _TABLE - 1).astype(np.int32) for root in roots)
        dose_gy = self._table.take(across * _TABLE + along).T
        return DoseRows("placement error", dose_gy, self._levels_gy, True, self._costs_per_gy)


@lru_cache(maxsize=16)
def reliable_dose_gy(kernel: Kernel, error: PlacementError, strength_u: float, caution_gy: float) -> np.ndarray:
    """Return -c log(mean(exp(-dose / c))) over the error, by the roots of the distances across and along the needle.

    It is the mean dose where that hardly varies, and nearer to the worst case beside the seed.
    """
    rng = np.random.default_rng(0)
    shifts_mm = error.displacements_mm(rng, np.arange(_DRAWS // 2))
    x, y, z = np.vstack([shifts_mm, -shifts_mm]).T.astype(np.float32)[:, :, None, None]
    mm = (error.stretch * (np.arange(_TABLE) / _STEPS_PER_ROOT_MM) ** 2).astype(np.float32)
    along_mm = mm + z
    dose_gy = strength_u * kernel.at_offsets(np.sqrt((mm[:, None] + x) ** 2 + y**2 + along_mm**2), along_mm)
    lost = error.seed_loss_pct / 100
    chance = lost + (1 - lost) * np.exp(-np.minimum(dose_gy / caution_gy, 30)).mean(axis=0, dtype=float)
    return (-caution_gy * np.log(chance)).astype(np.float32)
