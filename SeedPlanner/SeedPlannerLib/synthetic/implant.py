"""A plan's seeds as an implant might leave them: displaced, tilted, and some of them touching."""

import numpy as np

from ..anatomy.frame import Frame
from ..errors import require_range
from ..implant.plan import Plan

LENGTH_MM, DIAMETER_MM = 4.5, 0.8
NEEDLE_TILT_SD, SEED_TILT_SD = 0.08, 0.17  # radians
TUMBLED_SHARE = 0.05  # of the seeds, which point anywhere
ABREAST_SHARE = 0.3  # of the contacts; the others are end to end
WIDEST_GAP_MM = 0.4  # between capsules that count as touching
LARGEST_GROUP = 5
TRIES_A_SEED = 50
_ALONG_MM = np.linspace(-1, 1, 15)[:, None] * (LENGTH_MM - DIAMETER_MM) / 2


def delivered_seeds(plan: Plan, *, touching_share: float = 0.2, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres and unit directions of a plan's seeds, in its order and in LPS. No two capsules overlap.

    Each seed has the protocol's placement error, without its swelling or loss. Seeds are then moved up to their
    neighbours until `touching_share` of them touch, in groups of two to five.
    """
    require_range("The share of seeds that touch", touching_share, 0, 1)
    rng, needles = np.random.default_rng(seed), plan.needle_of_seed
    frame, count = Frame.along(plan.case.needle_axis if plan.case else (0, 0, 1)), len(needles)
    centres_mm = frame.from_patient(plan.positions_mm) + plan.protocol.placement.displacements_mm(rng, needles)
    tilts = rng.normal(0, NEEDLE_TILT_SD, (count, 2))[needles] + rng.normal(0, SEED_TILT_SD, (count, 2))
    is_tumbled = rng.random((count, 1)) < TUMBLED_SHARE
    directions = _unit(np.where(is_tumbled, rng.normal(size=(count, 3)), np.column_stack([tilts, np.ones(count)])))
    for k in range(1, count):
        while gaps_mm(centres_mm[k], directions[k], centres_mm[:k], directions[:k]).min() < WIDEST_GAP_MM:
            centres_mm[k] += rng.normal(0, DIAMETER_MM / 2, 3)
    _bring_together(rng, centres_mm, directions, touching_share)
    return frame.to_patient(centres_mm), directions @ frame.axes


def gaps_mm(centre_mm: np.ndarray, direction: np.ndarray, centres_mm: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Return the gap between one capsule and each of the others. It is negative where they overlap."""
    offsets_mm = (centre_mm + _ALONG_MM * direction)[:, None] - centres_mm
    along_mm = np.clip((offsets_mm * directions).sum(axis=2), _ALONG_MM[0], _ALONG_MM[-1])
    return np.linalg.norm(offsets_mm - along_mm[..., None] * directions, axis=2).min(axis=0) - DIAMETER_MM


def _bring_together(rng: np.random.Generator, centres_mm: np.ndarray, directions: np.ndarray, share: float) -> None:
    count = len(centres_mm)
    groups = np.arange(count)
    for _ in range(TRIES_A_SEED * count if count > 1 else 0):
        sizes = np.bincount(groups, minlength=count)[groups]
        if np.mean(sizes > 1) >= share:
            return
        moved = rng.choice(np.flatnonzero(sizes == 1))
        # Seeds slide along a needle's track more readily than across it.
        distances = np.linalg.norm((centres_mm - centres_mm[moved]) * (1, 1, 0.3), axis=1)
        distances[sizes > 1] /= 2  # so that chains grow
        distances[(sizes >= LARGEST_GROUP) | (np.arange(count) == moved)] = np.inf
        host = int(distances.argmin())
        axis = directions[host] * np.copysign(1, directions[host] @ (centres_mm[moved] - centres_mm[host]))
        direction, gap_mm = _unit(axis + rng.normal(0, SEED_TILT_SD / 2, 3)), rng.uniform(0, WIDEST_GAP_MM)
        if rng.random() < ABREAST_SHARE:
            aside = _unit(np.cross(axis, rng.normal(size=3)))
            direction = _unit(direction - (direction @ aside) * aside)
            centre_mm = centres_mm[host] + aside * (DIAMETER_MM + gap_mm) + axis * rng.uniform(0, LENGTH_MM / 2)
        else:
            centre_mm = centres_mm[host] + axis * LENGTH_MM / 2 + direction * (LENGTH_MM / 2 + gap_mm)
        gaps = np.delete(gaps_mm(centre_mm, direction, centres_mm, directions), moved)
        if np.isfinite(distances[host]) and 0 <= gaps.min() <= WIDEST_GAP_MM:
            centres_mm[moved], directions[moved], groups[moved] = centre_mm, direction, groups[host]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
