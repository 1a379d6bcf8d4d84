"""The cavity that a resection (TURP) leaves: a wide hole in the gland, a flaring urethra, or a structure of its own."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..notices import Notice
from .frame import Frame
from .plausibility import is_thin_rim
from .roles import is_cavity, is_lesion, is_zone
from .shapes.pockets import Planes, Pocket, pockets_in
from .shapes.roi import Roi
from .shapes.structure import Structure
from .urethra import RADIUS_MM

FOUND_NAME = "TURP cavity (found)"
PIXEL_MM, TRACING_ERROR_MM = 0.25, 0.2  # a found outline is true to half a pixel's diagonal
CLEARLY_WIDER_MM = 2.5  # than the urethra on its plane
WIDTH_RANGE_MM = 8.0, 12.0  # no narrower hole makes a cavity, and any wider one does
TAPER_MM = 1.0  # a cavity ends where it is no more than this wider than the channel that goes on to the apex
LEAST_LENGTH_MM = 4.9
WALLED = 0.7  # of the rim of a bay that is a cavity by itself: a half circle has 0.6, and three quarters 0.77
MOST_FLARE = 4  # a more open bay is its mouth if it has at most this many times the area of the plane below
SPECK_MM2 = 3.0
MOST_SHARED = 0.1  # with the gland, of a structure that was cut out of it
LEAST_TOLD_CC = 0.05
_SQUARE_MM = 4  # fits into the narrowest cavity


def find_cavities(
    gland: Structure, urethra: Structure | None, others: Sequence[Roi], frame: Frame, notes: list[str]
) -> tuple[Structure, ...]:
    """Return those of the `others`, which have no role, that are named as a cavity; then what the outlines show."""
    coarse, named = Planes(gland, 1.0), []
    for roi in (roi for roi in others if is_cavity(roi.name)):
        try:
            named.append(Structure.from_roi(roi, frame, gland.spacing_mm))
        except InputError as error:
            notes.append(f"Seeds are not kept out of '{roi.name}'. {error}")
    tissue = coarse.of(gland)
    named = [one for one in named if coarse.of(one).any() and (coarse.of(one) & tissue).sum() < tissue.sum() / 2]
    has_room = ndimage.minimum_filter(coarse.hull() & ~tissue, (1, _SQUARE_MM, _SQUARE_MM)).any()
    if not has_room and _widths_mm(coarse, coarse.of(urethra)).max() < WIDTH_RANGE_MM[1] - coarse.pixel_mm:
        return tuple(named)
    found = _found(Planes(gland, PIXEL_MM), urethra, list(filter(_may_cut_a_hole, others)), frame)
    return (*named, found) if found.slabs else tuple(named)


def cut_out(gland: Structure, cavities: Sequence[Structure]) -> Structure:
    """Return the gland with the cavities taken out of it."""
    planes = Planes(gland, PIXEL_MM)
    tissue, cavity = planes.of(gland), _union(planes, cavities)
    slabs = (
        planes.traced(k, tissue[k] & ~cavity[k]) if (tissue[k] & cavity[k]).sum() * PIXEL_MM**2 > SPECK_MM2 else slab
        for k, slab in enumerate(gland.slabs)
    )
    return replace(gland, slabs=tuple(slab for slab in slabs if slab.polygons))


def cavity_warning(gland: Structure, cavities: Sequence[Structure]) -> Notice:
    planes = Planes(gland, PIXEL_MM)
    cavity = _union(planes, cavities)
    cavity_cc, drawn_over_cc = planes.volume_cc(cavity), planes.volume_cc(cavity & planes.of(gland))
    without_cc = gland.volume_cc - drawn_over_cc
    if drawn_over_cc < LEAST_TOLD_CC:
        without_cc, scored = gland.volume_cc, "It is scored without it."
    else:
        scored = (
            f"It is scored as drawn, {gland.volume_cc:.1f} cc, which takes in {drawn_over_cc:.1f} cc of the cavity: "
            "to leave that out, erase it from the gland."
        )
    names = "".join(f" '{one.name}'" for one in cavities if one.name != FOUND_NAME)
    return Notice(
        "cavity",
        f"The gland has a cavity{names} of {cavity_cc:.1f} cc, taken for a TURP defect. The gland is "
        f"{without_cc + cavity_cc:.1f} cc with the cavity and {without_cc:.1f} cc without. {scored} "
        "The target leaves the cavity out, planned seeds keep clear of it, and the urethra is scored within it too.",
    )


def _may_cut_a_hole(roi: Roi) -> bool:
    """In a mask any label takes its voxels from the gland. Of contours, only a lesion or a zone is cut out of it."""
    is_label = roi.thickness_mm is not None and not is_cavity(roi.name)
    return is_label or is_lesion(roi.name) or is_zone(roi.name)


def _union(planes: Planes, structures: Sequence[Structure]) -> np.ndarray:
    return np.asarray(np.any([planes.of(one) for one in structures], axis=0))


def _widths_mm(planes: Planes, pixels: np.ndarray) -> np.ndarray:
    return np.asarray(2 * planes.pixel_mm * np.sqrt(pixels.sum(axis=(1, 2)) / np.pi))


def _found(planes: Planes, urethra: Structure | None, others: Sequence[Roi], frame: Frame) -> Structure:
    gland = planes.structure
    tissue, hull, lumen = planes.of(gland), planes.hull(), planes.of(urethra)
    urethra_mm = _widths_mm(planes, lumen)
    needed_mm = np.clip(np.where(urethra_mm > 0, urethra_mm, 2 * RADIUS_MM) + CLEARLY_WIDER_MM, *WIDTH_RANGE_MM)

    def is_wide_hole(pocket: Pocket) -> bool:
        slab = gland.slabs[pocket.plane]
        least_walled = WALLED if slab.z_mm > gland.bounds_mm[:, 2].mean() else 1  # the apex has a notch by nature
        return pocket.width_mm >= needed_mm[pocket.plane] and pocket.walled >= least_walled and not is_thin_rim(slab)

    holes = list(pockets_in(hull & ~tissue, tissue, PIXEL_MM, SPECK_MM2))
    found = [one for one in _funnels(planes, holes, is_wide_hole) if not _is_another(planes, one, others, frame)]
    tube = list(pockets_in(hull & lumen, hull, PIXEL_MM, SPECK_MM2))
    flare_mm = max(WIDTH_RANGE_MM[1], _channel_mm(planes, tube) + CLEARLY_WIDER_MM)
    found += _funnels(planes, tube, lambda pocket: pocket.width_mm >= flare_mm)
    cavity = np.any([np.zeros_like(tissue), *found], axis=0)
    return Structure(FOUND_NAME, tuple(planes.traced(k, pixels) for k, pixels in enumerate(cavity) if pixels.any()))


def _channel_mm(planes: Planes, pockets: Sequence[Pocket]) -> float:
    """Return the usual width of what runs through the gland's lowest third; 0 if nothing does."""
    lowest = range(max(len(planes.structure.slabs) // 3, 1))
    widths_mm = [max((p.width_mm for p in pockets if p.plane == k and p.walled >= WALLED), default=0) for k in lowest]
    return float(np.median(widths_mm))


def _funnels(planes: Planes, pockets: Sequence[Pocket], is_wide: Callable[[Pocket], bool]) -> Iterator[np.ndarray]:
    """Follow each wide pocket from plane to plane: down its taper, and up to where it breaks through the outline."""
    least_mm = _channel_mm(planes, pockets) + TAPER_MM
    free = [pocket for pocket in pockets if pocket.width_mm > least_mm or is_wide(pocket)]
    while start := next(filter(is_wide, free), None):
        free.remove(start)
        run = [start]
        for last in run:
            joined = [one for one in free if _carries_on(one, last)]
            run += joined
            free = [one for one in free if one not in joined]
        slabs = planes.structure.slabs
        if sum(slabs[plane].thickness_mm for plane in {one.plane for one in run}) >= LEAST_LENGTH_MM:
            pixels = planes.of(None)
            for one in run:
                pixels[one.plane] |= one.pixels
            yield pixels


def _carries_on(pocket: Pocket, last: Pocket) -> bool:
    is_mouth = pocket.plane > last.plane and pocket.pixels.sum() <= MOST_FLARE * last.pixels.sum()
    return (pocket.walled >= WALLED or is_mouth) and pocket.adjoins(last)


def _is_another(planes: Planes, hole: np.ndarray, others: Sequence[Roi], frame: Frame) -> bool:
    """Say whether a hole is the place of other structures, such as a lesion or a zone, that were cut out."""
    gland, taken = planes.structure, np.zeros_like(hole)
    tissue = planes.of(gland)
    for roi in others:
        with suppress(InputError):  # one drawn on other planes was not cut out of these
            own = planes.of(Structure.from_roi(roi, frame, gland.spacing_mm))
            if (own & tissue).sum() < MOST_SHARED * (own & hole).sum():
                taken |= own
    return bool((taken & hole).sum() > hole.sum() / 2)
