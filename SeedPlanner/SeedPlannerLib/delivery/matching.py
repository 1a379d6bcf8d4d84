"""The seeds found on a CT, matched to the planned ones, and whether the match can be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from .. import limits
from ..errors import InputError
from .alignment import Alignment, Clouds, align
from .doubts import doubt_about
from .registration import seeds_by_needle, trains_of

FEWEST_SEEDS = 6
_FINAL_STEPS = 3


@dataclass(frozen=True, eq=False)
class Match:
    """Planned against delivered.

    Attributes:
        pairs: a planned index and a found index in each row, in the plan's order.
        to_found: the 4 x 4 matrix from the plan's LPS to the CT's, with rotation, shift and swelling.
        swelling_pct: the gain in volume.
        rotation_deg: the whole angle between the two frames.
        offsets_mm: found minus planned for each pair, after registration and at the plan's scale, along the planning
            frame's left, posterior and superior. The third is along the needles.
        missing: planned seeds with no partner.
        extra: found seeds with no partner.
        doubt: why the match cannot be trusted; empty if it can.
    """

    pairs: np.ndarray
    to_found: np.ndarray
    swelling_pct: float
    rotation_deg: float
    offsets_mm: np.ndarray
    missing: tuple[int, ...]
    extra: tuple[int, ...]
    doubt: str


def match_seeds(planned_mm: np.ndarray, needle_of_seed: np.ndarray, axes: np.ndarray, found_mm: np.ndarray) -> Match:
    """Register found seeds to planned ones, each in the LPS millimetres of its own frame of reference.

    The rows of `axes` are the planning frame's. Raises `InputError` if either set is too small to register.
    """
    return fitted_match(planned_mm, needle_of_seed, axes, found_mm)[0]


def fitted_match(
    planned_mm: np.ndarray, needle_of_seed: np.ndarray, axes: np.ndarray, found_mm: np.ndarray
) -> tuple[Match, Alignment]:
    """Return what `match_seeds` does, and the fit behind it."""
    planned_mm, found_mm, axes = _checked(planned_mm, "planned"), _checked(found_mm, "found"), np.asarray(axes, float)
    if np.shape(needle_of_seed) != (len(planned_mm),):
        raise InputError("Each planned seed needs one needle.")
    centre_mm = planned_mm.mean(0)
    planned, found = (planned_mm - centre_mm) @ axes.T, found_mm @ axes.T
    needles = seeds_by_needle(np.asarray(needle_of_seed))
    fit = align(Clouds(planned, needles, found))
    found_of_seed, pose = _surest_pairs(fit.chances), fit.pose
    for _ in range(_FINAL_STEPS):
        pose = pose.refitted(planned, found, trains_of(needles, found_of_seed), fit.scatter)

    paired = np.flatnonzero(found_of_seed >= 0)
    to_found = np.eye(4)
    to_found[:3, :3] = pose.stretch * axes.T @ pose.turn @ axes
    to_found[:3, 3] = pose.shift_mm @ axes - to_found[:3, :3] @ centre_mm
    match = Match(
        pairs=np.c_[paired, found_of_seed[paired]],
        to_found=to_found,
        swelling_pct=pose.swelling_pct,
        rotation_deg=pose.rotation_deg,
        offsets_mm=pose.undone(found[found_of_seed[paired]]) / pose.stretch - planned[paired],
        missing=tuple(np.flatnonzero(found_of_seed < 0).tolist()),
        extra=tuple(np.setdiff1d(np.arange(len(found)), found_of_seed).tolist()),
        doubt=doubt_about(fit, found_of_seed),
    )
    return match, fit


def _checked(points_mm: np.ndarray, which: str) -> np.ndarray:
    points_mm = np.asarray(points_mm, float)
    if len(points_mm) < FEWEST_SEEDS:
        raise InputError(f"Matching needs at least {FEWEST_SEEDS} {which} seeds, and there are {len(points_mm)}.")
    limits.require_at_most(len(points_mm), limits.SEEDS, f"{which} seeds")
    if points_mm.shape[1:] != (3,) or not (np.abs(points_mm) <= limits.COORDINATE_MM).all():
        raise InputError(f"Each {which} seed needs three coordinates, within {limits.COORDINATE_MM:,} mm of zero.")
    if not np.ptp(points_mm, axis=0).any():
        raise InputError(f"All the {which} seeds lie at one point.")
    return points_mm


def _surest_pairs(chances: np.ndarray) -> np.ndarray:
    """Return each planned seed's found index or -1, so that as many seeds as can be expected are rightly told."""
    worth = np.maximum(2 * chances - (1 - chances.sum(1))[:, None] - (1 - chances.sum(0)), 0) * (chances > 0)
    planned, found = linear_sum_assignment(worth, maximize=True)
    found_of_seed = np.full(len(chances), -1)
    found_of_seed[planned] = np.where(worth[planned, found] > 0, found, -1)
    return found_of_seed
