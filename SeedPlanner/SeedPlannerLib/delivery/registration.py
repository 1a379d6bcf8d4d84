"""The rotation, shift and swelling that carry planned seeds onto found ones, once it is known which is which.

The model is that of `PlacementError`: in the planning frame, a found seed lies at its planned place times the stretch,
plus its needle's shift, plus an error of its own. A seed's residual is the sum of the last two, in the CT's
millimetres.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

# What is expected before any seed is seen. These only steady a fit to few seeds.
TURN_SD_DEG = (25.0, 10.0, 10.0)  # about left, posterior and superior
STRETCH, STRETCH_SD = 1.04, 0.1
SHIFT_SD_MM = 100.0
_EXPECTED_SD = np.r_[np.radians(TURN_SD_DEG), [SHIFT_SD_MM] * 3, STRETCH_SD]
_STRETCH_RANGE = (0.5, 2.0)


@dataclass(frozen=True, eq=False)
class Scatter:
    """Variances in mm² along the planning frame's three axes: of a needle's shift, and of a seed on top of that."""

    needle: np.ndarray
    seed: np.ndarray

    @staticmethod
    def of(needle_across_mm: float, needle_along_mm: float, seed_across_mm: float, seed_along_mm: float) -> Scatter:
        return Scatter(
            np.square([needle_across_mm, needle_across_mm, needle_along_mm]),
            np.square([seed_across_mm, seed_across_mm, seed_along_mm]),
        )

    @property
    def sds_mm(self) -> np.ndarray:
        """The four standard deviations, in the order that `of` takes them."""
        return np.sqrt(np.r_[self.needle[1:], self.seed[1:]])

    @property
    def total(self) -> np.ndarray:
        return self.needle + self.seed

    def gain(self, seeds: np.ndarray) -> np.ndarray:
        """Return what to multiply the summed residuals of a needle's `seeds` by, to get its likeliest shift."""
        return self.needle / (self.seed + seeds[..., None] * self.needle)


@dataclass(frozen=True, eq=False)
class Trains:
    """Rows of seeds that share a needle. `planned` and `found` hold indices; where `found` is -1 there is no pair.

    A needle may have several rows, each a way to pair its seeds, and `weights` are then their probabilities.
    """

    planned: np.ndarray
    found: np.ndarray
    weights: np.ndarray

    @property
    def paired(self) -> np.ndarray:
        return self.found >= 0


@dataclass(frozen=True, eq=False)
class Pose:
    """Where the plan lies in the CT. Both sets of seeds are written along the planning frame's axes."""

    turn: np.ndarray
    shift_mm: np.ndarray
    stretch: float

    def undone(self, found_mm: np.ndarray) -> np.ndarray:
        """Return found seeds turned and shifted back onto the plan. They stay swollen."""
        return (found_mm - self.shift_mm) @ self.turn

    @property
    def swelling_pct(self) -> float:
        return 100 * (self.stretch**3 - 1)

    @property
    def rotation_deg(self) -> float:
        return float(np.degrees(Rotation.from_matrix(self.turn).magnitude()))

    @property
    def surprise(self) -> np.ndarray:
        """How many standard deviations the turn, the shift and the stretch lie from what is expected."""
        turn_deg = Rotation.from_matrix(self.turn).as_rotvec(degrees=True)
        return np.r_[turn_deg / TURN_SD_DEG, 0, 0, 0, (self.stretch - STRETCH) / STRETCH_SD]

    def slopes(self, planned_mm: np.ndarray, found_mm: np.ndarray, trains: Trains) -> np.ndarray:
        """Return how each pair's residual falls with three turns, three shifts and the stretch, and last the residual.

        The result is indexed [train, seed, axis, those eight], and is zero where there is no pair.
        """
        undone_mm = self.undone(found_mm)[trains.found]
        x, y, z = np.moveaxis(undone_mm, -1, 0)
        slopes = np.zeros((*undone_mm.shape, 8))
        slopes[..., 1, 0], slopes[..., 2, 0] = -z, y
        slopes[..., 0, 1], slopes[..., 2, 1] = z, -x
        slopes[..., 0, 2], slopes[..., 1, 2] = -y, x
        slopes[..., 3:6] = np.eye(3)
        slopes[..., 6] = planned_mm[trains.planned]
        slopes[..., 7] = undone_mm - self.stretch * planned_mm[trains.planned]
        return slopes * trains.paired[..., None, None]

    def covariance(self, planned_mm: np.ndarray, found_mm: np.ndarray, trains: Trains, scatter: Scatter) -> np.ndarray:
        """Return the covariance of the turns in radians, the shifts and the stretch, if the pairing is right."""
        return np.linalg.inv(_normal_equations(self.slopes(planned_mm, found_mm, trains), trains, scatter)[0])

    def refitted(self, planned_mm: np.ndarray, found_mm: np.ndarray, trains: Trains, scatter: Scatter) -> Pose:
        """Take a Gauss-Newton step of generalised least squares."""
        precision, pull = _normal_equations(self.slopes(planned_mm, found_mm, trains), trains, scatter)
        step = np.linalg.solve(precision, pull - self.surprise / _EXPECTED_SD)
        return Pose(
            self.turn @ Rotation.from_rotvec(step[:3]).as_matrix(),
            self.shift_mm + self.turn @ step[3:6],
            float(np.clip(self.stretch + step[6], *_STRETCH_RANGE)),
        )


def _normal_equations(slopes: np.ndarray, trains: Trains, scatter: Scatter) -> tuple[np.ndarray, np.ndarray]:
    """Weigh the slopes so that a shift shared by a needle's seeds counts once."""
    slopes = slopes * np.sqrt(trains.weights[:, None] / scatter.seed)[:, None, :, None]
    own = slopes.reshape(-1, 8)
    shared = (slopes.sum(1) * np.sqrt(scatter.gain(trains.paired.sum(1)))[..., None]).reshape(-1, 8)
    normal = own.T @ own - shared.T @ shared
    return normal[:7, :7] + np.diag(_EXPECTED_SD**-2), normal[:7, 7]


def seeds_by_needle(needle_of_seed: np.ndarray) -> np.ndarray:
    """Return a row of seed indices for each needle that has any, padded with -1."""
    rows = [np.flatnonzero(needle_of_seed == needle) for needle in np.unique(needle_of_seed)]
    table = np.full((len(rows), max(map(len, rows))), -1)
    for line, row in zip(table, rows):
        line[: len(row)] = row
    return table


def trains_of(needles: np.ndarray, found_of_seed: np.ndarray) -> Trains:
    """Return the trains of one pairing, given as each planned seed's found index or -1."""
    return Trains(needles, np.where(needles >= 0, found_of_seed[needles], -1), np.ones(len(needles)))
