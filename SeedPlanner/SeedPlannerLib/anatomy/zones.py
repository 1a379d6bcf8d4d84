"""Making one gland of a label map in which a voxel has one label: zones, and what is cut out of them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..choices import ROLES
from .roles import NO_STRUCTURE, candidates, find_name, is_cavity, is_lesion, is_zone, quoted

JOINED_NAME = "Gland (joined)"
_MOST_NAMED = 10
_FINDING = re.compile(r"pi[\W_]?rads|likert|gleason|isup|cancer|carcinom|karzinom|l[aä]e?sion|(?<![a-z])(cs)?pca\b")
# What lies against the gland and is no part of it, beside the organs that have a role.
_NEIGHBOUR = re.compile(
    r"vesic|samenblas|colon|sigmoid|bowel|bulb|bundle|sphincter|levator|obturator|muscle|spacer|hydrogel|background"
    r"|(?<![a-z])(sv|nvb|hip|fat|anus|body)(?![a-z])"
)


@dataclass(frozen=True, eq=False)
class Patch:
    """The voxels of one structure, cropped to their box. `corner` is the [k, j, i] of its first voxel."""

    mask: np.ndarray
    corner: np.ndarray

    @staticmethod
    def of(mask: np.ndarray, corner: np.ndarray | Sequence[int] = (0, 0, 0)) -> Patch | None:
        """Return None if no voxel is marked."""
        planes = np.flatnonzero(mask.any(axis=(1, 2)))
        if not len(planes):
            return None
        shadow = np.asarray(mask[planes[0] : planes[-1] + 1].any(axis=0))
        used = [planes, np.flatnonzero(shadow.any(axis=1)), np.flatnonzero(shadow.any(axis=0))]
        box = tuple(slice(along[0], along[-1] + 1) for along in used)
        return Patch(mask[box].copy(), np.add(corner, [along[0] for along in used]))

    @staticmethod
    def union(patches: Sequence[Patch]) -> Patch:
        low = np.min([patch.corner for patch in patches], axis=0)
        high = np.max([patch.corner + patch.mask.shape for patch in patches], axis=0)
        mask = np.zeros(high - low, bool)
        for patch in patches:
            mask[tuple(map(slice, patch.corner - low, patch.corner - low + patch.mask.shape))] |= patch.mask
        return Patch(mask, low)

    def within(self, other: Patch) -> np.ndarray:
        """Return this structure's voxels in the box of another."""
        mask, low = np.zeros_like(other.mask), np.maximum(self.corner, other.corner)
        high = np.minimum(self.corner + self.mask.shape, other.corner + other.mask.shape)
        if (low < high).all():
            here, there = (tuple(map(slice, low - one.corner, high - one.corner)) for one in (self, other))
            mask[there] = self.mask[here]
        return mask

    def meets(self, other: Patch) -> bool:
        return bool((self.within(other) & other.mask).any())

    def grown(self) -> Patch:
        return Patch(ndimage.binary_dilation(np.pad(self.mask, 1)), self.corner - 1)


def with_joined_gland(
    patches: Mapping[str, Patch], chosen: Mapping[str, str | None], are_named: bool
) -> tuple[dict[str, Patch], dict[str, str | None], list[str]]:
    """Return the structures with the whole gland among them, the roles settled so far, and warnings.

    If the labels have no names, all that the user has given no other role are taken for parts of the gland.
    """
    patches, chosen, names = dict(patches), dict(chosen), list(patches)
    if chosen.get("prostate") not in (None, JOINED_NAME):
        given_names = {name.casefold() for name in chosen.values() if name}
        free = [name for name in names if name.casefold() not in given_names]
        whole = [name for name in names if name.casefold() == str(chosen["prostate"]).casefold()]
        return patches, chosen, _cut_warnings(patches, whole[0], free) if len(whole) == 1 else []
    given = {
        role: find_name(names, name)
        for role, name in chosen.items()
        if name and name not in (NO_STRUCTURE, JOINED_NAME)
    }
    free = [name for name in names if name not in given.values()]
    parts = _named_parts(patches, free) if are_named else free
    if not parts:
        return patches, chosen, []
    if len(parts) == 1 and not are_named:
        return patches, chosen | {"prostate": parts[0]}, []
    if parts == candidates(free, "prostate"):
        return patches, chosen, _cut_warnings(patches, parts[0], free)
    gland = Patch.union([patches[name] for name in parts])
    urethras = [given["urethra"]] if "urethra" in given else candidates(free, "urethra")
    for name in urethras:  # only within the gland's box, which keeps out what lies below the apex
        gland = Patch(gland.mask | patches[name].within(gland), gland.corner)
    note = f"The gland is made of {quoted([*parts, *urethras])}. Check that each is a part of it."
    if others := [name for name in free if name not in (*parts, *urethras)]:
        note += f" Left out: {quoted(others[:_MOST_NAMED])}{' and more' * (len(others) > _MOST_NAMED)}."
    patches[JOINED_NAME] = gland
    return patches, chosen | {"prostate": JOINED_NAME}, [*_cut_warnings(patches, JOINED_NAME, others), note]


def _named_parts(patches: Mapping[str, Patch], names: list[str]) -> list[str]:
    """Return the labels that make up the gland; none if it is not clear which they are."""
    whole, zones = candidates(names, "prostate"), [name for name in names if is_zone(name)]
    lesions = [name for name in names if is_lesion(name) or _FINDING.search(name.casefold())]
    if len(whole) > 1 or not (whole or zones):
        return []
    parts = whole + [name for name in zones if not whole or not patches[name].meets(patches[whole[0]])]
    gland = Patch.union([patches[name] for name in parts])
    apart = [name for name in lesions if name not in parts and not patches[name].meets(gland)]
    while apart:  # one lesion may touch the gland only through another
        reach = Patch.union([patches[name] for name in parts]).grown()
        touching = [name for name in apart if patches[name].meets(reach)]
        parts, apart = parts + touching, [name for name in apart if touching and name not in touching]
    return parts


def _cut_warnings(patches: Mapping[str, Patch], gland_name: str, names: list[str]) -> list[str]:
    """Name the labels that share a face with the gland but no voxel, and are not known to be its neighbours."""
    gland = patches[gland_name]
    unknown = [
        name
        for name in names
        if not patches[name].meets(gland)
        and not _NEIGHBOUR.search(name.casefold())
        and not is_cavity(name)
        and not any(candidates([name], role) for role in ROLES if role != "prostate")
    ]
    if not unknown:
        return []
    filled = Patch(ndimage.binary_fill_holes(gland.mask), gland.corner)  # a hole is filled later, so it costs nothing
    reach = filled.grown()
    cutting = [name for name in unknown if patches[name].meets(reach) and not patches[name].meets(filled)]
    if not cutting:
        return []
    return [
        f"The gland '{gland_name}' borders on {quoted(cutting)}, which it does not include. Where a voxel has one "
        "label, a lesion or a zone is cut out of the gland. If that is so here, add it to the gland's label."
    ]
