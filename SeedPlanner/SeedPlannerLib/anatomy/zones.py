"""Making one gland of a label map in which a voxel has one label: zones, and what is cut out of them."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from .roles import NO_STRUCTURE, candidates, find_name, is_lesion, is_zone, quoted

JOINED_NAME = "Gland (joined)"


def with_joined_gland(
    masks: Mapping[str, np.ndarray], chosen: Mapping[str, str | None], are_named: bool
) -> tuple[dict[str, np.ndarray], dict[str, str | None], list[str]]:
    """Return the masks with the whole gland among them, the roles settled so far, and warnings.

    If the labels have no names, all that the user has given no other role are taken for parts of the gland.
    """
    masks = {name: mask for name, mask in masks.items() if mask.any()}
    chosen, names = dict(chosen), list(masks)
    if chosen.get("prostate") not in (None, JOINED_NAME):
        return masks, chosen, []
    given = {
        role: find_name(names, name)
        for role, name in chosen.items()
        if name and name not in (NO_STRUCTURE, JOINED_NAME)
    }
    free = [name for name in names if name not in given.values()]
    parts = _named_parts(masks, free) if are_named else free
    if not parts:
        return masks, chosen, []
    if len(parts) == 1 and not are_named:
        return masks, chosen | {"prostate": parts[0]}, []
    gland = np.any([masks[name] for name in parts], axis=0)
    urethras = [given["urethra"]] if "urethra" in given else candidates(free, "urethra")
    for name in urethras:
        gland |= masks[name] & _box_around(gland)
    note = f"The gland is made of {quoted([*parts, *urethras])}. Check that each is a part of it."
    if others := [name for name in free if name not in (*parts, *urethras)]:
        note += f" Left out: {quoted(others)}."
    return masks | {JOINED_NAME: gland}, chosen | {"prostate": JOINED_NAME}, [note]


def _named_parts(masks: Mapping[str, np.ndarray], names: list[str]) -> list[str]:
    """Return the labels that make up the gland; none if one label is the whole of it already."""
    whole, zones = candidates(names, "prostate"), [name for name in names if is_zone(name)]
    if len(whole) > 1 or not (whole or zones):
        return []
    parts = whole + [name for name in zones if not whole or not (masks[name] & masks[whole[0]]).any()]
    gland = np.any([masks[name] for name in parts], axis=0)
    for name in filter(is_lesion, names):
        if not (masks[name] & gland).any() and (ndimage.binary_dilation(masks[name]) & gland).any():
            parts.append(name)
    return [] if parts == whole else parts


def _box_around(mask: np.ndarray) -> np.ndarray:
    """Keeps the urethra below the apex out of the gland."""
    box = np.zeros_like(mask)
    box[ndimage.find_objects(mask.astype(np.uint8))[0]] = True
    return box
