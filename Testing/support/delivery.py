"""Simulated implants, as a CT in another frame of reference would show them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

TURN_DEG = (35, 10, 10)  # at most, about left, posterior and superior
DETECTION_MM = 0.5


@dataclass(frozen=True)
class Delivered:
    """`implant` holds the arguments of `match_seeds`. `source` is each found seed's planned index, or -1."""

    implant: tuple
    source: np.ndarray
    turn: np.ndarray

    def share_right(self, match):
        return np.mean(self.source[match.pairs[:, 1]] == match.pairs[:, 0])


def delivered(plan, error, rng, extra=2, detection_mm=DETECTION_MM, stretch=None):
    """Implant `plan`, which is (positions, needle of each seed, axes), with the planner's own model of error."""
    planned_mm, needle_of_seed, axes = plan
    exact_mm = (planned_mm - planned_mm.mean(0)) @ axes.T * (stretch or error.stretch)
    kept = np.flatnonzero(error.kept(rng, len(exact_mm)))
    seeds_mm = (exact_mm + error.displacements_mm(rng, needle_of_seed))[kept]
    seeds_mm = np.r_[seeds_mm, rng.uniform(exact_mm.min(0), exact_mm.max(0), (extra, 3))]
    turn = Rotation.from_rotvec(rng.uniform(-1, 1, 3) * TURN_DEG, degrees=True).as_matrix()
    found_mm = seeds_mm @ axes @ turn.T + rng.uniform(-300, 300, 3) + rng.normal(0, detection_mm, seeds_mm.shape)
    order = rng.permutation(len(found_mm))
    return Delivered((*plan, found_mm[order]), np.r_[kept, np.full(extra, -1)][order], turn)
