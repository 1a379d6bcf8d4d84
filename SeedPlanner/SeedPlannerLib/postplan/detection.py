"""Finding the seeds on a post-implant CT, from the image and the contours alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import limits
from ..anatomy.case import Case
from ..errors import InputError
from ..implant.template import Point, as_point
from .calibration import calibrated, single_mass
from .scan import IMPLANT_MM, Scan, scan_around_gland
from .separation import separated
from .spots import NO_SEEDS, bright_spots
from .verdicts import Judge

EXAMPLE_PEAK_SHARE = 0.4  # of a usual seed's peak: fainter spots may be calcifications, and calibrate nothing
MOST_REJECTIONS = 12


@dataclass(frozen=True)
class Detection:
    """A seed's centre and unit direction (z >= 0) in LPS. `doubt` says why a person should look at it, if so."""

    position_mm: Point
    direction: Point
    doubt: str = ""


@dataclass(frozen=True)
class Rejection:
    """A bright spot in or near the gland that was not taken for a seed."""

    position_mm: Point
    peak_hu: float
    reason: str


@dataclass(frozen=True)
class Detections:
    """Seeds from inferior to superior, and rejections from the brightest down.

    `is_reliable` is False where D90 may be off by more than 5 %; a warning then says why.
    """

    seeds: tuple[Detection, ...]
    rejected: tuple[Rejection, ...]
    warnings: tuple[str, ...]
    is_reliable: bool


def detect_seeds(case: Case, expected_count: int | None = None) -> Detections:
    """Find the seeds on `case.image`. `expected_count` is never forced.

    Raises:
        InputError: there is no CT, it shows no seeds, or it is too coarse or too short for a result to mean anything.
    """
    scan = scan_around_gland(case)
    found = bright_spots(scan)
    examples = [
        spot
        for spot in found.spots
        if spot.height_hu > EXAMPLE_PEAK_SHARE * found.usual_height_hu
        and scan.outside_gland_mm(spot.centre_mm) < IMPLANT_MM
    ]
    examples = [spot for spot in examples if not spot.is_cut and not spot.is_on_bulk] or examples
    if not examples:
        raise InputError(NO_SEEDS)
    mass = single_mass(examples, scan.spacing_mm[2])
    look = calibrated(scan, examples, mass, scan.frame.axes @ case.as_drawn.frame.axes[2])
    judge = Judge(scan, look, mass, found.usual_height_hu, float(np.median([spot.width_mm for spot in examples])))
    seeds, rejected = [], []
    for spot in found.spots:
        if reason := judge.rejection(spot):
            if scan.outside_gland_mm(spot.centre_mm) < IMPLANT_MM:
                rejected.append(Rejection(as_point(scan.frame.to_patient(spot.centre_mm)), spot.peak_hu, reason))
            continue
        separation = separated(look, spot)
        seeds += [_detection(scan, *one) for one in zip(separation.fit.seeds, judge.doubts(spot, separation))]
        limits.require_at_most(len(seeds), limits.SEEDS, "seeds on the CT")
    if not seeds:
        raise InputError(NO_SEEDS)
    return Detections(
        tuple(sorted(seeds, key=lambda seed: seed.position_mm[::-1])),
        tuple(sorted(rejected, key=lambda one: -one.peak_hu)[:MOST_REJECTIONS]),
        scan.faults,
        not scan.faults,
    )


def _detection(scan: Scan, seed: np.ndarray, doubt: str) -> Detection:
    direction = seed[3:6] @ scan.frame.axes
    return Detection(
        as_point(scan.frame.to_patient(seed[:3])), as_point(direction * np.copysign(1, direction[2])), doubt
    )
