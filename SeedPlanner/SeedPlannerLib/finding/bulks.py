"""Bright things that are far larger than seeds: bones, contrast, and wide calcifications."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .scan import IMPLANT_MM, Scan

BONE_MM3 = 300.0  # the least of a bulk that lies mostly away from the gland; elsewhere it is also broad
BROAD_MM3, BROAD_SHARE = 1000.0, 0.1
TUBE_MM = 25.0  # anything bright that runs so far along the urethra is a catheter
URETHRA_MM = 1.5  # how far outside the drawn urethra a catheter may lie
PERCENTILE, ABOVE_BULK = 97, 1.5  # a seed on a bulk is this many times as bright as that percentile of it
BRIDGE, BESIDE_GLAND_MM = 0.5, 5.0  # the share of that percentile below which blur joins seeds to a bone, and where
SEED_WIDTH_MM = 2.5
REACH_MM = 1.5  # how far a seed on a bulk extends beyond what is brighter than the bulk
IN_GLAND_MM, NOTABLE_MM3 = 1.0, 100.0
SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Bulks:
    """Masks of the bulks, and of what may be seeds upon them. `in_gland` holds the place and peak HU of those in it."""

    is_bulk: np.ndarray
    is_on_bulk: np.ndarray
    in_gland: list[tuple[np.ndarray, float]]


def bulks_of(scan: Scan, is_bright: np.ndarray, is_broad: np.ndarray) -> Bulks:
    """Sort the bright voxels. `is_broad` marks those that lie in something wider than a few seeds."""
    labels, _ = ndimage.label(is_bright, np.ones((3, 3, 3)))
    bulks = Bulks(np.zeros_like(is_bright), np.zeros_like(is_bright), [])
    volumes_mm3 = np.bincount(labels[is_bright], minlength=1) * scan.voxel_mm3
    boxes = ndimage.find_objects(labels)
    for label in np.flatnonzero(volumes_mm3 > NOTABLE_MM3):
        box, volume_mm3 = boxes[label - 1], volumes_mm3[label]
        own, hu = labels[box] == label, scan.hu[box]
        indices = np.argwhere(own)
        indices = indices[:: max(len(indices) // SAMPLES, 1)]
        points_mm = scan.points_mm(indices + [part.start for part in box])
        outside_mm = scan.gland.query(points_mm, distance_upper_bound=IMPLANT_MM)[0]
        is_within = outside_mm < IN_GLAND_MM
        is_metal = np.zeros_like(own)
        if _follows_urethra(scan, points_mm[is_within]):
            level_hu = np.percentile(hu[tuple(indices[is_within].T)], PERCENTILE)
        elif volume_mm3 > BONE_MM3 and np.mean(outside_mm >= IMPLANT_MM) > 0.5:
            level_hu = np.percentile(hu[own], PERCENTILE)
            if outside_mm.min() < BESIDE_GLAND_MM:
                is_metal = _islands_at_gland(scan, box, own & (hu > level_hu * BRIDGE), level_hu)
        elif volume_mm3 > BROAD_MM3 and is_broad[box][own].mean() > BROAD_SHARE:
            # It may hold so many seeds that they have to be wiped away to measure it.
            level_hu = np.percentile(ndimage.grey_opening(hu, scan.voxels_across(SEED_WIDTH_MM))[own], PERCENTILE)
        else:
            continue
        is_metal |= own & (hu > ABOVE_BULK * level_hu)
        if is_metal.any():
            reach = np.maximum(np.rint(REACH_MM / scan.spacing_mm[::-1]), 1).astype(int)
            is_metal = own & ndimage.maximum_filter(is_metal, 2 * reach + 1)
        bulks.is_on_bulk[box] |= is_metal
        bulks.is_bulk[box] |= own & ~is_metal
        is_within &= ~is_metal[tuple(indices.T)]
        if is_within.mean() * volume_mm3 > NOTABLE_MM3 / 2:
            bulks.in_gland.append((points_mm[is_within].mean(axis=0), float(hu[tuple(indices[is_within].T)].max())))
    return bulks


def _islands_at_gland(scan: Scan, box: tuple[slice, ...], is_bright: np.ndarray, bone_hu: float) -> np.ndarray:
    """Mark the pieces that only a dim bridge joins to a bone, if they lie at the gland and outshine the bone."""
    labels, count = ndimage.label(is_bright, np.ones((3, 3, 3)))
    points_mm = scan.points_mm(np.argwhere(is_bright) + [part.start for part in box])
    is_beside = scan.gland.query(points_mm, distance_upper_bound=BESIDE_GLAND_MM)[0] < BESIDE_GLAND_MM
    pieces = labels[is_bright]
    is_island = np.bincount(pieces, is_beside, count + 1) > np.bincount(pieces, minlength=count + 1) / 2
    is_island &= np.bincount(pieces, scan.hu[box][is_bright] > bone_hu, count + 1) > 0
    return is_island[labels]


def _follows_urethra(scan: Scan, points_mm: np.ndarray) -> bool:
    if scan.urethra is None or not len(points_mm):
        return False
    is_along = scan.urethra.query(points_mm, distance_upper_bound=URETHRA_MM)[0] < URETHRA_MM
    return bool(is_along.mean() > 0.6 and np.ptp(points_mm[is_along], axis=0).max() > TUBE_MM)
