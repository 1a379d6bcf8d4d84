"""The search for where a plan lies among the found seeds, when nothing says which seed is which."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from .pairing import EXTRA_PER_MM3, MISSING_SHARE, Pairing, pair_needles
from .registration import Pose, Scatter, Trains
from .strays import Strays

START_TILTS_DEG = (-36, -18, 0, 18, 36)  # about the left-right axis
START_ROLLS_DEG = (-10, 0, 10)  # about the needles
START_STRETCH = (0.9, 1.2)  # the least and the most
USUAL_SCATTER = Scatter.of(needle_across_mm=1.5, needle_along_mm=3.0, seed_across_mm=1.0, seed_along_mm=2.0)
_USUAL_WEIGHT = 2.0  # each fit starts from the usual scatter, which counts as this many needles and seeds
_ROUGH_BLURS = (1.6, 1.6, 1.4, 1.4, 1.2, 1.2, 1.1, 1.1, 1.0, 1.0, 1.0, 1.0)  # times the usual scatter
_BALANCING_ROUNDS = 10
_HEATS = ((5, 4), (2, 6), (1, 8))  # how many fits go on, and for how many steps at most
_SAME_POSE_MM = 1.0
_SETTLED_EVIDENCE = 0.01
_FAR_OUT = 2.0  # times the median distance from the middle: such a seed does not help to place the start


@dataclass(frozen=True, eq=False)
class Clouds:
    """Both sets of seeds, along the planning frame's axes. The plan is centred; `needles` is `seeds_by_needle`."""

    planned_mm: np.ndarray
    needles: np.ndarray
    found_mm: np.ndarray

    def gaps_mm(self, pose: Pose) -> np.ndarray:
        """Return every found seed minus every planned one, indexed [planned, found, axis]."""
        return pose.undone(self.found_mm)[None] - pose.stretch * self.planned_mm[:, None]

    def mirrored(self) -> Clouds:
        """Return these with the plan's left and right exchanged."""
        return replace(self, planned_mm=self.planned_mm * (-1, 1, 1))


@dataclass(frozen=True, eq=False)
class Alignment:
    """A plan laid on the found seeds, with the scatter and the pairing that go with it."""

    clouds: Clouds
    pose: Pose
    scatter: Scatter
    pairing: Pairing

    @staticmethod
    def at(clouds: Clouds, pose: Pose, scatter: Scatter, earlier: Pairing | None = None) -> Alignment:
        return Alignment(clouds, pose, scatter, pair_needles(clouds.gaps_mm(pose), clouds.needles, scatter, earlier))

    @property
    def evidence(self) -> float:
        return self.pairing.evidence - float(self.pose.surprise @ self.pose.surprise) / 2

    @cached_property
    def chances(self) -> np.ndarray:
        """The probability that each planned seed, a row, is each found seed, a column."""
        trains, chances = self.pairing.trains, np.zeros((len(self.clouds.planned_mm), len(self.clouds.found_mm)))
        row, place = np.nonzero(trains.paired)
        np.add.at(chances, (trains.planned[row, place], trains.found[row, place]), trains.weights[row])
        return chances

    @property
    def covariance(self) -> np.ndarray:
        return self.pose.covariance(self.clouds.planned_mm, self.clouds.found_mm, self.pairing.trains, self.scatter)

    @property
    def strays(self) -> Strays:
        return Strays.of(self.clouds.planned_mm, self.clouds.found_mm, self.pairing.trains, self.pose, self.scatter)

    def under(self, scatter: Scatter) -> Alignment:
        """Take a step of expectation-maximisation with this scatter: fit the pose, then pair again."""
        pose = self.pose.refitted(self.clouds.planned_mm, self.clouds.found_mm, self.pairing.trains, scatter)
        return Alignment.at(self.clouds, pose, scatter, self.pairing)


def align(clouds: Clouds, near: Pose | None = None) -> Alignment:
    """Return the likeliest alignment, of all or `near` one pose."""
    rough = [_roughly(clouds, pose) for pose in ([near] if near else _starts(clouds))]
    poses: list[Pose] = []
    for _, pose in sorted(rough, key=lambda fit: -fit[0]):
        apart_mm = (pose.undone(clouds.found_mm) - other.undone(clouds.found_mm) for other in poses)
        if all(np.median(np.linalg.norm(each, axis=1)) > _SAME_POSE_MM for each in apart_mm):
            poses.append(pose)
    fits = [Alignment.at(clouds, pose, USUAL_SCATTER) for pose in poses[: _HEATS[0][0]]]
    for kept, steps in _HEATS:
        fits = sorted((_improved(fit, steps) for fit in fits[:kept]), key=lambda fit: -fit.evidence)
    return fits[0]


def _improved(fit: Alignment, steps: int) -> Alignment:
    for _ in range(steps):
        before, fit = fit, fit.under(fit.strays.likeliest(fit.scatter, USUAL_SCATTER, _USUAL_WEIGHT))
        if abs(fit.evidence - before.evidence) < _SETTLED_EVIDENCE:
            break
    return fit


def _starts(clouds: Clouds) -> list[Pose]:
    radii_mm = np.linalg.norm(clouds.found_mm - np.median(clouds.found_mm, axis=0), axis=1)
    near_mm = clouds.found_mm[radii_mm <= _FAR_OUT * np.median(radii_mm)]
    stretch = float(np.clip(np.sqrt(near_mm.var(0).sum() / clouds.planned_mm.var(0).sum()), *START_STRETCH))
    turns = Rotation.from_euler("zx", list(product(START_ROLLS_DEG, START_TILTS_DEG)), degrees=True)
    return [Pose(turn, near_mm.mean(0), stretch) for turn in turns.as_matrix()]


def _roughly(clouds: Clouds, pose: Pose) -> tuple[float, Pose]:
    """Fit the two clouds, blurred and with no regard to needles. Return a log likelihood and the pose."""
    each = np.arange(len(clouds.planned_mm))[:, None]
    for blur in _ROUGH_BLURS:
        scatter = Scatter(np.zeros(3), USUAL_SCATTER.total * blur**2)
        odds = np.exp(clouds.gaps_mm(pose) ** 2 @ (-0.5 / scatter.seed))
        odds *= (1 - MISSING_SHARE) / MISSING_SHARE / EXTRA_PER_MM3 / np.sqrt(np.prod(2 * np.pi * scatter.seed))
        extra = np.ones(len(clouds.found_mm))
        for _ in range(_BALANCING_ROUNDS):
            missing = 1 / (1 + odds @ extra)
            extra = 1 / (1 + missing @ odds)
        chances = missing[:, None] * odds * extra
        weights = chances.sum(1)
        targets_mm = chances @ clouds.found_mm / np.maximum(weights, 1e-12)[:, None]
        pose = pose.refitted(clouds.planned_mm, targets_mm, Trains(each, each, weights), scatter)
    likelihood = -np.log(missing).sum() - np.log(extra).sum() - weights.sum()
    return float(likelihood - pose.surprise @ pose.surprise / 2), pose
