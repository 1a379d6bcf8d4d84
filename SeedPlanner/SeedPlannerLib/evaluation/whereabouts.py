"""Where a goal is missed, and which seeds lie outside the gland and the target."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np

from ..anatomy.case import Case
from ..anatomy.shapes.sampling import Samples
from ..implant.goals import Goal
from ..implant.plan import Plan
from ..notices import Notice
from ..words import counted
from .regions import Regions

THIRDS = ("apex", "mid-gland", "base")
_MOST = 0.5
_AT_BASE_MM = 0.05  # the base plane may lie on the very face of the gland


@dataclass(frozen=True)
class Strays:
    """The seeds whose centres lie outside a region, and their share of the whole strength."""

    seeds: int
    strength_u: float
    strength_pct: float

    @staticmethod
    def of(plan: Plan, is_outside: np.ndarray) -> Strays:
        strength_u = float(plan.strengths_u[is_outside].sum())
        return Strays(int(is_outside.sum()), strength_u, 100 * strength_u / float(plan.strengths_u.sum()))

    def summary(self) -> dict[str, float]:
        return {key: round(value, 3) for key, value in asdict(self).items()}


def is_outside_gland(case: Case, plan: Plan) -> np.ndarray:
    """Judge each seed by the contours."""

    def is_inside(point_mm: np.ndarray) -> bool:
        slab = case.prostate.slab_at(point_mm[2])
        return slab is not None and bool(slab.inside(point_mm[:1], point_mm[1:2]).item())

    return ~np.array([is_inside(mm) for mm in case.frame.from_patient(plan.positions_mm)], bool)


def is_outside_target(regions: Regions, seeds_mm: np.ndarray) -> np.ndarray:
    """Judge each point of the planning frame by the nearest grid point. One beyond the grid is outside."""
    grid = regions.case.grid
    index = np.rint(seeds_mm - grid.first_mm)
    is_on_grid = ((index >= 0) & (index < grid.shape[::-1])).all(axis=1)
    return np.asarray(~(is_on_grid & grid.lookup(regions.mask("target"), seeds_mm)))


def bladder_warnings(case: Case, plan: Plan) -> list[Notice]:
    """With no bladder drawn, nothing keeps a plan's seeds out of its wall."""
    heights_mm = case.frame.from_patient(plan.positions_mm)[:, 2] - case.prostate.bounds_mm[1, 2]
    above = int((heights_mm > _AT_BASE_MM).sum())
    if case.bladder is not None or plan.is_implant or not above:
        return []
    text = (
        f"No bladder is drawn, and the plan has {counted(above, 'seed')} {'up to ' * (above > 1)}"
        f"{heights_mm.max():.1f} mm above the gland's base. Check the bladder neck on the images, or draw the bladder."
    )
    return [Notice("above the base", text)]


def where_missed(case: Case, goal: Goal, rx_gy: float, samples: Samples, doses_gy: np.ndarray) -> str:
    """Return the volume on the wrong side of a goal's level, and the part of the gland that holds most of it."""
    level_gy = goal.level_gy(rx_gy)
    is_wrong = doses_gy < level_gy if goal.is_floor else doses_gy >= level_gy
    weights = samples.volumes_cc[is_wrong] + 1e-12  # the grid points of a min or max goal have no volume
    volume_cc = weights.sum()
    amount = "under 0.01" if volume_cc < 0.01 else f"{volume_cc:.2f}" if volume_cc < 0.1 else f"{volume_cc:.1f}"
    what = f"{amount} cc {'cold, below' if goal.is_floor else 'hot, above'} {level_gy:.0f} Gy"
    if not is_wrong.any():
        return what
    thirds, are_posterior, are_left = sectors_of(case, samples.points_mm[is_wrong])
    shares = np.bincount(2 * thirds + are_posterior, weights, minlength=6) / volume_cc
    third, is_posterior = divmod(int(shares.argmax()), 2)
    in_sector = (thirds == third) & (are_posterior == is_posterior)
    on_left = np.average(are_left[in_sector], weights=weights[in_sector])
    side = "left " if on_left > 0.8 else "right " if on_left < 0.2 else ""
    place = f"{side}{'posterior' if is_posterior else 'anterior'} {THIRDS[third]}"
    return f"{what}, {'mostly' if shares.max() > _MOST else f'the largest part ({shares.max():.0%})'} at the {place}"


def sectors_of(case: Case, points_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each point's third of the gland's length, and whether it is behind and left of the gland's centre."""
    (middle_x_mm, middle_y_mm, _), (apex_mm, base_mm) = case.prostate.centre_mm, case.prostate.bounds_mm[:, 2]
    thirds = np.clip((3 * (points_mm[:, 2] - apex_mm) / (base_mm - apex_mm)).astype(int), 0, 2)
    return thirds, points_mm[:, 1] > middle_y_mm, points_mm[:, 0] > middle_x_mm
