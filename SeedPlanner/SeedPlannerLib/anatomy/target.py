"""The planning target: the gland, a PTV, a half or a lesion, with the margins that suit it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from ..errors import InputError
from .case import Case
from .roles import is_planning_target
from .shapes.margins import Margins, distance_to, grow

HALVES = {"left": 1, "right": -1}  # along the planning frame's first axis
HOLDS_GLAND = 0.9  # a target with this share of the gland in it is no partial one
LESION_SHARE, LESION_MARGIN_MM = 0.25, 5.0  # one with less than this share is a lesion
ONE_SIDED = 0.95  # a larger one with this share of itself on one side is a half
URETHRA_GAP_MM = 2.0  # a lesion's margin stops this short of the urethra
FALL_OFF_MM = 5.0


@dataclass(frozen=True, eq=False)
class Target:
    """`core` is the target before its margins, and `mask` with them, both on the case's grid."""

    name: str
    core: np.ndarray
    mask: np.ndarray
    core_cc: float
    is_partial: bool

    @property
    def has_margins(self) -> bool:
        return bool((self.mask & ~self.core).any())

    def untreated(self, case: Case) -> np.ndarray:
        """Return the part of the gland that lies beyond the fall-off around the target."""
        return case.gland_mask & (distance_to(self.mask) > FALL_OFF_MM)


def half_named(case: Case, part: str | None) -> str | None:
    """Return "left" or "right" if `part` asks for a half of the gland. A drawn structure of that name comes first."""
    if part is None or any(roi.name.casefold() == part.casefold() for roi in case.rois):
        return None
    side = part.casefold().removesuffix(" half")
    return side if side in HALVES else None


@lru_cache(maxsize=2)  # the planner and then the evaluation ask for the same
def planning_target(case: Case, margins: Margins, part: str | None = None) -> Target:
    """`part` names a structure, or a half, to treat in place of the whole gland."""
    gland, from_midline_mm = case.gland_mask, case.grid.x_mm - case.prostate.centre_mm[0]
    sides = {name: sign * from_midline_mm + sign * 1e-3 > 0 for name, sign in HALVES.items()}
    if half := half_named(case, part):
        name, core = f"the gland's {half} half", gland & sides[half]
        core_cc = case.as_drawn.prostate.volume_cc * core.sum() / gland.sum()
    else:
        structure = case.structure(part or "prostate")
        name, core_cc = f"'{structure.name}'", case.as_drawn.structure(part or "prostate").volume_cc
        core = gland if structure.name == case.prostate.name else structure.mask(case.grid)
    share = np.count_nonzero(core & gland) / gland.sum()
    in_cavity = core & case.cavity_mask
    if in_cavity.any() and ndimage.binary_erosion(in_cavity, np.ones((1, 3, 3))).any():  # more than a shared rim
        core, core_cc = core & ~in_cavity, core_cc * (1 - in_cavity.sum() / core.sum())
    if not core.any():
        raise InputError(f"The target {name} has no volume near the gland.")
    if margins.automatic and is_planning_target(name):
        margin = core
    elif margins.automatic and share < LESION_SHARE:
        margin = grow(core, margins.all_round(LESION_MARGIN_MM)) & grow(gland, margins)
        if case.urethra is not None:
            margin &= distance_to(case.urethra.mask(case.grid)) > URETHRA_GAP_MM
    else:
        margin = grow(core, margins)
    for side in sides.values():
        if (half or (margins.automatic and LESION_SHARE <= share < HOLDS_GLAND)) and (
            core & side
        ).sum() >= ONE_SIDED * core.sum():
            margin = margin & side
    if case.rectum is not None:
        margin = margin & (distance_to(case.rectum.mask(case.grid)) > margins.rectum_gap_mm)
    if case.bladder is not None:
        margin = margin & ~case.bladder.mask(case.grid)
    if case.cavities:
        margin = margin & ~_cavity_and_mouth(case)
    return Target(name, core, core | margin, float(core_cc), bool(share < HOLDS_GLAND))


def _cavity_and_mouth(case: Case) -> np.ndarray:
    """Return the cavity, carried on toward the bladder until it meets tissue."""
    mask = case.cavity_mask.copy()
    for plane in range(1, len(mask)):
        mask[plane] |= mask[plane - 1] & ~case.gland_mask[plane]
    return mask
