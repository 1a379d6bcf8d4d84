"""How far needles and seeds strayed: from residuals to the variances that explain them best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .registration import Pose, Scatter, Trains

LEAST_SD_MM = 0.1
_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class Strays:
    """For each train: its probability, its paired seeds, and on each axis its residuals' squared sum and squares.

    Both include what the registration is expected to have absorbed, as in restricted maximum likelihood.
    """

    weights: np.ndarray
    seeds: np.ndarray
    squared_sums_mm2: np.ndarray
    squares_mm2: np.ndarray

    @staticmethod
    def of(planned_mm: np.ndarray, found_mm: np.ndarray, trains: Trains, pose: Pose, scatter: Scatter) -> Strays:
        slopes = pose.slopes(planned_mm, found_mm, trains)
        absorbed_mm = slopes[..., :7] @ np.linalg.cholesky(pose.covariance(planned_mm, found_mm, trains, scatter))
        parts_mm = np.concatenate([absorbed_mm, slopes[..., 7:]], axis=-1)
        return Strays(trains.weights, trains.paired.sum(1), (parts_mm.sum(1) ** 2).sum(2), (parts_mm**2).sum((1, 3)))

    @staticmethod
    def pooled(several: Sequence[Strays]) -> Strays:
        return Strays(*map(np.concatenate, zip(*(vars(each).values() for each in several))))

    def expected(self, scatter: Scatter) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected sums of squares in mm², and how many terms each has, in the order of `Scatter.sds_mm`."""
        gain, seeds = scatter.gain(self.seeds), self.seeds[:, None]
        shifts = gain**2 * self.squared_sums_mm2 + scatter.needle * (1 - seeds * gain)
        needle = self.weights @ shifts
        seed = self.weights @ (self.squares_mm2 - 2 * gain * self.squared_sums_mm2 + seeds * shifts)
        counts = np.outer([self.weights.sum(), self.weights @ self.seeds], [2, 1]).ravel()
        return np.array([needle[:2].sum(), needle[2], seed[:2].sum(), seed[2]]), counts

    def likeliest(self, start: Scatter, usual: Scatter | None = None, usual_weight: float = 0) -> Scatter:
        """Return a likelier scatter than `start`. `usual` counts as `usual_weight` more terms in each sum."""
        scatter = start
        for _ in range(_ROUNDS):
            squares, counts = self.expected(scatter)
            variances = (squares + usual_weight * (usual or start).sds_mm ** 2) / (counts + usual_weight)
            scatter = Scatter.of(*np.maximum(np.sqrt(variances), LEAST_SD_MM))
        return scatter

    def slope(self, scatter: Scatter) -> np.ndarray:
        """Return the slope of the log likelihood against the log of each standard deviation."""
        squares, counts = self.expected(scatter)
        return squares / scatter.sds_mm**2 - counts
