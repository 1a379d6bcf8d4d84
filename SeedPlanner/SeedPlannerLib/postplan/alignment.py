"""The search for where a plan lies among the found seeds, when nothing says which seed is which."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from .pairing import EXTRA_PER_MM3, MISSING_SHARE, Pairing, pair_needles
from .registration import Pose, Scatter, Trains

START_TILTS_DEG = (-36, -18, 0, 18, 36)  # about the left-right axis
START_ROLLS_DEG = (-10, 0, 10)  # about the needles
USUAL_SCATTER = Scatter.of(1.5, 3.0, 1.0, 2.0)  # where each fit starts
_USUAL_WEIGHT = 2.0  # it counts as this many needles, and as many seeds
_LEAST_VARIANCE_MM2 = 0.2**2
_ROUGH_BLURS = (1.6, 1.6, 1.4, 1.4, 1.2, 1.2, 1.1, 1.1, 1.0, 1.0, 1.0, 1.0)  # times the usual scatter
_BALANCING_ROUNDS = 10
_HEATS = ((5, 4), (2, 6), (1, 10))  # how many fits go on, and for how many steps
_SAME_POSE_MM = 1.0
_FAR_OUT = 2.0  # times the median distance from the middle: such a seed does not help to place the start


@dataclass(frozen=True, eq=False)
class Alignment:
    """A plan laid on the found seeds, with the scatter and the pairing that go with it."""

    pose: Pose
    scatter: Scatter
    pairing: Pairing

    @property
    def evidence(self) -> float:
        return self.pairing.evidence - float(self.pose.surprise @ self.pose.surprise) / 2


def align(planned_mm: np.ndarray, needles: np.ndarray, found_mm: np.ndarray) -> Alignment:
    """Return the likeliest alignment. Both sets are along the planning frame's axes, and the plan is centred."""
    rough = sorted(
        (_roughly(planned_mm, found_mm, pose) for pose in _starts(planned_mm, found_mm)), key=lambda fit: -fit[0]
    )
    poses: list[Pose] = []
    for _, pose in rough:
        apart_mm = [np.linalg.norm(pose.undone(found_mm) - other.undone(found_mm), axis=1) for other in poses]
        if all(np.median(each) > _SAME_POSE_MM for each in apart_mm):
            poses.append(pose)
    fits = [_paired(planned_mm, needles, found_mm, pose, USUAL_SCATTER, None) for pose in poses[: _HEATS[0][0]]]
    for kept, steps in _HEATS:
        fits = fits[:kept]
        for _ in range(steps):
            fits = [_improved(planned_mm, needles, found_mm, fit) for fit in fits]
        fits.sort(key=lambda fit: -fit.evidence)
    return fits[0]


def gaps_between(planned_mm: np.ndarray, found_mm: np.ndarray, pose: Pose) -> np.ndarray:
    """Return every found seed minus every planned one, indexed [planned, found, axis]."""
    return pose.undone(found_mm)[None] - pose.stretch * planned_mm[:, None]


def _starts(planned_mm: np.ndarray, found_mm: np.ndarray) -> list[Pose]:
    radii_mm = np.linalg.norm(found_mm - np.median(found_mm, axis=0), axis=1)
    near_mm = found_mm[radii_mm <= _FAR_OUT * np.median(radii_mm)]
    stretch = float(np.clip(np.sqrt(near_mm.var(0).sum() / planned_mm.var(0).sum()), 0.9, 1.2))
    turns = Rotation.from_euler("zx", list(product(START_ROLLS_DEG, START_TILTS_DEG)), degrees=True)
    return [Pose(turn, near_mm.mean(0), stretch) for turn in turns.as_matrix()]


def _roughly(planned_mm: np.ndarray, found_mm: np.ndarray, pose: Pose) -> tuple[float, Pose]:
    """Fit the two clouds, blurred and with no regard to needles. Return a log likelihood and the pose."""
    each = np.arange(len(planned_mm))[:, None]
    for blur in _ROUGH_BLURS:
        variance = USUAL_SCATTER.total * blur**2
        odds = np.exp(gaps_between(planned_mm, found_mm, pose) ** 2 @ (-0.5 / variance))
        odds *= (1 - MISSING_SHARE) / MISSING_SHARE / EXTRA_PER_MM3 / np.sqrt(np.prod(2 * np.pi * variance))
        extra = np.ones(len(found_mm))
        for _ in range(_BALANCING_ROUNDS):
            missing = 1 / (1 + odds @ extra)
            extra = 1 / (1 + missing @ odds)
        chances = missing[:, None] * odds * extra
        weights = chances.sum(1)
        targets_mm = chances @ found_mm / np.maximum(weights, 1e-12)[:, None]
        pose = pose.refitted(planned_mm, targets_mm, Trains(each, each, weights), Scatter(np.zeros(3), variance))
    likelihood = -np.log(missing).sum() - np.log(extra).sum() - weights.sum()
    return float(likelihood - pose.surprise @ pose.surprise / 2), pose


def _paired(
    planned_mm: np.ndarray,
    needles: np.ndarray,
    found_mm: np.ndarray,
    pose: Pose,
    scatter: Scatter,
    earlier: Pairing | None,
) -> Alignment:
    return Alignment(pose, scatter, pair_needles(gaps_between(planned_mm, found_mm, pose), needles, scatter, earlier))


def _improved(planned_mm: np.ndarray, needles: np.ndarray, found_mm: np.ndarray, fit: Alignment) -> Alignment:
    """Take one step of expectation-maximisation: the pose, then the scatter, then the pairing."""
    trains = fit.pairing.trains
    pose = fit.pose.refitted(planned_mm, found_mm, trains, fit.scatter)
    residuals_mm, seeds = pose.residuals_mm(planned_mm, found_mm, trains), trains.paired.sum(1)
    gain = fit.scatter.gain(seeds)
    shifts_mm, unsure = gain * residuals_mm.sum(1), gain * fit.scatter.seed
    own = ((residuals_mm - shifts_mm[:, None]) ** 2 * trains.paired[..., None]).sum(1) + seeds[:, None] * unsure

    def variance(squares: np.ndarray, count: float, usual: np.ndarray) -> np.ndarray:
        mean = (trains.weights @ squares + _USUAL_WEIGHT * usual) / (count + _USUAL_WEIGHT)
        return np.maximum([mean[:2].mean(), mean[:2].mean(), mean[2]], _LEAST_VARIANCE_MM2)

    scatter = Scatter(
        variance(shifts_mm**2 + unsure, trains.weights.sum(), USUAL_SCATTER.needle),
        variance(own, trains.weights @ seeds, USUAL_SCATTER.seed),
    )
    return _paired(planned_mm, needles, found_mm, pose, scatter, fit.pairing)
