"""What is asked of an implant, and not of a plan: where it is cold, what strayed, and how much the contour matters."""

from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np

from ..anatomy.case import Case
from ..dose.dvh import Dvh
from ..implant.goals import Goal
from ..implant.plan import Plan
from .regions import Regions
from .whereabouts import THIRDS, Strays, is_outside_gland, is_outside_target, sectors_of, where_missed

CONTOUR_CHANGES_MM = (-2, -1, 0, 1, 2)


@dataclass(frozen=True)
class Sector:
    name: str
    volume_cc: float
    V100_pct: float
    D90_gy: float
    cold_cc: float


@dataclass(frozen=True)
class ContourChange:
    change_mm: int
    volume_cc: float
    D90_gy: float


@dataclass(frozen=True)
class ImplantReview:
    """`regions` are the thirds and halves of the gland, and `sectors` the twelve parts that they cut it into."""

    regions: tuple[Sector, ...]
    sectors: tuple[Sector, ...]
    cold: str
    outside_gland: Strays
    outside_margin: Strays
    contour_changes: tuple[ContourChange, ...]

    def summary(self) -> dict[str, Any]:
        return asdict(
            self, dict_factory=lambda items: {k: round(v, 3) if isinstance(v, float) else v for k, v in items}
        )


def review_implant(regions: Regions, plan: Plan, gland_gy: np.ndarray, grid_gy: np.ndarray) -> ImplantReview:
    """`gland_gy` is the dose at the gland's scored points, and `grid_gy` on the grid."""
    case, samples, rx_gy = regions.case, regions.scored_points("prostate"), plan.protocol.rx_gy
    third, is_posterior, is_left = sectors_of(case, samples.points_mm)
    thirds = {THIRDS[k]: third == k for k in (2, 1, 0)}
    depths, sides = {"anterior": ~is_posterior, "posterior": is_posterior}, {"right": ~is_left, "left": is_left}
    parts = {
        f"{side} {depth} {level}": thirds[level] & depths[depth] & sides[side]
        for level, depth, side in product(thirds, depths, sides)
    }

    def scored(named: dict[str, np.ndarray]) -> tuple[Sector, ...]:
        dvhs = {k: Dvh(gland_gy[at], samples.volumes_cc[at]) for k, at in named.items() if samples.volumes_cc[at].any()}
        return tuple(_sector(name, dvh, rx_gy) for name, dvh in dvhs.items())

    is_outside = is_outside_gland(case, plan)
    whole = Dvh(gland_gy, samples.volumes_cc)
    return ImplantReview(
        scored(thirds | depths | sides),
        scored(parts),
        where_missed(case, Goal.parse("prostate V100 >= 100 %"), rx_gy, samples, gland_gy),
        Strays.of(plan, is_outside),
        Strays.of(plan, is_outside & is_outside_target(regions, regions.case.frame.from_patient(plan.positions_mm))),
        _contour_changes(case, grid_gy, whole),
    )


def _sector(name: str, dvh: Dvh, rx_gy: float) -> Sector:
    covered_pct = dvh.volume_pct(rx_gy)
    cold_cc = dvh.volume_cc * (1 - covered_pct / 100)
    return Sector(name, dvh.volume_cc, covered_pct, dvh.dose_gy(0.9 * dvh.volume_cc), cold_cc)


def _contour_changes(case: Case, grid_gy: np.ndarray, whole: Dvh) -> tuple[ContourChange, ...]:
    """Move the whole surface along its normal. Each change is taken on the grid, and added to the exact figure."""
    masks = {mm: mask for mm in CONTOUR_CHANGES_MM if (mask := case.outside_gland_mm <= mm).any()}
    on_grid = {mm: np.array([mask.sum() / 1000, np.percentile(grid_gy[mask], 10)]) for mm, mask in masks.items()}
    exact = np.array([whole.volume_cc, whole.dose_gy(0.9 * whole.volume_cc)])
    return tuple(ContourChange(mm, *(exact + figures - on_grid[0]).tolist()) for mm, figures in on_grid.items())
