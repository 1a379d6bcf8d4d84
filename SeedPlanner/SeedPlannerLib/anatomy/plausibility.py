"""What a physicist should be told about the structures before trusting a plan on them."""

from itertools import pairwise, permutations

import numpy as np

from .frame import Frame
from .polygons import share_inside
from .roles import is_planning_target
from .structure import Structure


def gland_warnings(prostate: Structure, frame: Frame) -> list[str]:
    notes = []
    if is_planning_target(prostate.name):
        notes.append(
            f"The gland '{prostate.name}' seems to be a planning target; the protocol's margins are added to it."
        )
    steps_mm = [b.z_mm - a.z_mm for a, b in pairwise(prostate.slabs) if b.low_mm - a.high_mm < 0.01]
    if steps_mm and np.ptp(steps_mm) > 0.2 * np.median(steps_mm):
        notes.append(
            f"The gland's contours are {min(steps_mm):.1f} to {max(steps_mm):.1f} mm apart. "
            "Each stands for the tissue half-way to its neighbours."
        )
    if frame.tilt_deg > 1:
        notes.append(f"The planes are tilted {frame.tilt_deg:.0f} degrees from axial; needles run along their normal.")
    return notes


def rectum_warnings(rectum: Structure | None, prostate: Structure) -> list[str]:
    if rectum is None:
        return ["No rectum is drawn, so its dose is neither limited nor reported."]
    notes = []
    slab = min(rectum.slabs, key=lambda s: abs(s.z_mm))
    width_mm, depth_mm = np.ptp(np.vstack(slab.polygons), axis=0)
    filled = 1000 * slab.volume_cc / slab.thickness_mm / (np.pi / 4 * width_mm * depth_mm)
    if filled < 0.7 or depth_mm < 0.45 * width_mm:
        notes.append(f"The rectum '{rectum.name}' appears to be only a wall. It is used as drawn.")
    if slab.centre_mm[1] < prostate.centre_mm[1]:
        notes.append("The rectum lies ANTERIOR to the gland. The patient's orientation in the input is probably wrong.")
    return notes


def contour_warnings(structure: Structure, is_from_mask: bool) -> list[str]:
    notes = []
    gap_mm = max((b.low_mm - a.high_mm for a, b in pairwise(structure.slabs)), default=0)
    if gap_mm > 0.01:
        notes.append(
            f"'{structure.name}' breaks off for {gap_mm:.1f} mm between two planes, and is taken as absent there."
        )
    pairs = (pair for slab in structure.slabs for pair in permutations(slab.polygons[:10], 2))
    if not is_from_mask and any(0.02 < share_inside(*pair) < 0.98 for pair in pairs):
        notes.append(f"Contours of '{structure.name}' cross in a plane. Where two overlap is taken as outside it.")
    return notes
