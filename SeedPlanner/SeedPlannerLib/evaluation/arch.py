"""The pubic arch: what a drawn one shadows, and the bone on a CT where none is drawn."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import ndimage

from ..anatomy.case import Case
from ..anatomy.frame import transformed
from ..anatomy.image import Image
from ..implant.plan import Plan
from ..implant.template import Template
from ..notices import Notice, Remedy, Severity
from .obstacles import SEED_HALF_LENGTH_MM, Obstacle

BONE_HU = 200.0
LEAST_BONE_CC = 0.5  # a seed, a marker or a calcification is smaller
PATH_MM, STEP_MM = 150.0, 0.5
_AROUND_AXIS_MM = np.array([(0, 0, 0), (0.6, 0, 0), (-0.6, 0, 0), (0, 0.6, 0), (0, -0.6, 0)])  # an 18 G needle


@dataclass(frozen=True)
class ArchShadow:
    """The holes that the arch blocks before the gland's base, and the share of the gland that lies behind it."""

    blocked_holes: tuple[str, ...]
    shadow_pct: float

    def summary(self) -> dict[str, Any]:
        return {"blocked_holes": list(self.blocked_holes), "shadow_pct": round(self.shadow_pct, 3)}

    def __str__(self) -> str:
        return (
            f"{self.shadow_pct:.1f} % of the gland lies in its shadow, and it blocks {len(self.blocked_holes)} holes."
        )


def blocked_holes(case: Case, template: Template, clearance_mm: float) -> tuple[str, ...]:
    lines_mm = case.frame.from_patient(template.positions_mm(np.arange(template.plate.holes), 0))[:, :2]
    is_blocked = _deepest_mm(case, lines_mm, clearance_mm) < case.prostate.bounds_mm[1, 2]
    return tuple(template.plate.label(int(hole)) for hole in np.flatnonzero(is_blocked))


def arch_shadow(case: Case, plan: Plan) -> ArchShadow | None:
    """Return None where no arch is drawn, or the plan has no needles of ours."""
    if not case.arches or plan.template is None:
        return None
    points_mm = case.grid.points_mm(case.gland_mask)
    lines_mm, line = np.unique(points_mm[:, :2], axis=0, return_inverse=True)
    is_behind = points_mm[:, 2] > _deepest_mm(case, lines_mm, 0.0)[line.ravel()] + SEED_HALF_LENGTH_MM
    holes = blocked_holes(case, plan.template, plan.protocol.needles.avoid_clearance_mm)
    return ArchShadow(holes, 100 * float(is_behind.mean()))


def _deepest_mm(case: Case, lines_mm: np.ndarray, clearance_mm: float) -> np.ndarray:
    limits_mm = [Obstacle(arch, clearance_mm).deepest_seed_mm(lines_mm) for arch in case.arches]
    return np.min([np.full(len(lines_mm), np.inf), *limits_mm], axis=0)


def bone_warnings(case: Case, plan: Plan) -> list[Notice]:
    """Follow each needle through the CT, as far down as that was read, up to its deepest seed."""
    image = case.image
    if case.arches or plan.template is None or image is None or image.modality != "CT":
        return []
    depths_mm = np.arange(SEED_HALF_LENGTH_MM, -PATH_MM, -STEP_MM)
    path_mm = depths_mm[:, None, None] * np.array([0, 0, 1]) + _AROUND_AXIS_MM
    notes, apex_mm = [], case.prostate.bounds_mm[0, 2]
    for needle in (needle for needle in plan.needles if not plan.seeds[needle.seeds[0]].implanted):
        points_mm = (case.frame.from_patient(plan.positions_mm[needle.seeds[0]]) + path_mm).reshape(-1, 3)
        points_mm = points_mm[~case.grid.lookup(case.gland_mask, points_mm)]
        index = np.rint(transformed(np.linalg.inv(image.voxel_to_patient), case.frame.to_patient(points_mm))).astype(
            int
        )
        is_inside = ((index >= 0) & (index < image.voxels.shape[::-1])).all(axis=1)
        voxels = tuple(index[is_inside, ::-1].T)
        if (image.voxels[voxels] >= BONE_HU).any() and (is_hit := _is_bone(image, voxels)).any():
            below_mm = apex_mm - points_mm[is_inside][is_hit, 2].min()
            where = f"{abs(below_mm):.0f} mm {'below' if below_mm >= 0 else 'above'} the apex"
            text, many = f"{needle} meets bone on the CT, {where}.", "needles meet bone on the CT"
            subject = f"{needle.name}, {where}"
            facts = {"subject": subject, "plural": many, "needle": needle.number}
            notes.append(Notice("bone", text, Severity.SERIOUS, Remedy.AVOID_BONE, **facts))
    return notes


def needles_meeting_bone(case: Case, plan: Plan) -> set[int]:
    """Return the numbers of the needles to come that pass too near a drawn arch, or through bone on a CT."""
    needles = [needle for needle in plan.needles if not plan.seeds[needle.seeds[0]].implanted]
    numbers = {notice.facts["needle"] for notice in bone_warnings(case, plan)}
    tips_mm = case.frame.from_patient(plan.positions_mm[[needle.seeds[0] for needle in needles]])
    for arch in case.arches if needles else ():
        is_hit = Obstacle(arch, plan.protocol.needles.avoid_clearance_mm).is_hit_by(tips_mm, tolerance_mm=0.001)
        numbers |= {needles[index].number for index in np.flatnonzero(is_hit)}
    return numbers


def _is_bone(image: Image, voxels: tuple[np.ndarray, ...]) -> np.ndarray:
    labels, volumes_cc = _bright_parts(image)
    return np.asarray(volumes_cc[labels[voxels]] >= LEAST_BONE_CC)


@lru_cache(maxsize=1)
def _bright_parts(image: Image) -> tuple[np.ndarray, np.ndarray]:
    """Return a label for each voxel, and each label's volume. That of label 0, which is not bright, is 0."""
    is_bright = image.voxels >= BONE_HU
    labels, _ = ndimage.label(is_bright)
    return labels, np.bincount(labels[is_bright]) * abs(np.linalg.det(image.voxel_to_patient[:3, :3])) / 1000
