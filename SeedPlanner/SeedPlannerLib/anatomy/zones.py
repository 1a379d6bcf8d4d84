"""Making one gland of a label map in which a voxel has one label: zones, and a urethra cut out of them."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from .roles import NO_STRUCTURE, candidates, find_name, is_zone, quoted

JOINED_NAME = "Gland (joined)"


def with_joined_gland(
    masks: Mapping[str, np.ndarray], chosen: Mapping[str, str | None], are_named: bool = True
) -> tuple[dict[str, np.ndarray], dict[str, str | None], list[str]]:
    """Return the masks with the whole gland among them, the roles settled so far, and warnings.

    If the labels have no names, all that the user has given no other role are taken for parts of the gland.
    """
    masks = {name: mask for name, mask in masks.items() if mask.any()}
    chosen, names = dict(chosen), list(masks)
    wanted = chosen.get("prostate")
    if wanted not in (None, JOINED_NAME):
        return masks, chosen, []
    given = {
        r: find_name(names, name)
        for r, name in chosen.items()
        if name not in (None, NO_STRUCTURE, JOINED_NAME) and name
    }
    free = [name for name in names if name not in given.values()]
    parts = [name for name in free if is_zone(name)] if are_named else free
    if not parts or (wanted is None and candidates([name for name in free if name not in parts], "prostate")):
        return masks, chosen, []
    if len(parts) == 1 and not are_named and "urethra" not in given:
        return masks, chosen | {"prostate": parts[0]}, []
    gland = np.any([masks[name] for name in parts], axis=0)
    for name in [given["urethra"]] if "urethra" in given else candidates(free, "urethra"):
        gland |= masks[name] & _box_around(gland)
    note = f"The gland is made of {quoted(parts)}, with the urethra. Check that each is a part of it."
    return masks | {JOINED_NAME: gland}, chosen | {"prostate": JOINED_NAME}, [note]


def _box_around(mask: np.ndarray) -> np.ndarray:
    """Keeps the urethra below the apex out of the gland."""
    box = np.zeros_like(mask)
    box[ndimage.find_objects(mask.astype(np.uint8))[0]] = True
    return box
