"""A goal checked at every point, and the points at which to mend it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..dose.dvh import Dvh
from ..implant.goals import Goal


@dataclass(frozen=True, eq=False)
class Verdict:
    """A goal checked at every point. `wrong_mm` are points to mend, and is empty if the goal holds with room."""

    goal: Goal
    value: float
    wrong_mm: np.ndarray

    @property
    def is_met(self) -> bool:
        return self.goal.is_met_by(self.value)

    def __str__(self) -> str:
        by = f"{abs(self.value - self.goal.limit):.3g} {self.goal.unit}"
        return f"'{self.goal}' is missed by {by}, at {self.value:.4g} {self.goal.unit}"


def points_to_mend(goal: Goal, rx_gy: float, dvh: Dvh, doses_gy: np.ndarray, volumes_cc: np.ndarray) -> np.ndarray:
    """Return the points that are easiest to bring to the right side of a goal that fails, or only just holds.

    A goal that only just holds would fail in another program, which samples the structure differently.
    """
    sign, level_gy = -1 if goal.is_floor else 1, goal.level_gy(rx_gy)
    if goal.is_pointwise or goal.metric.name == "mean":
        is_met = goal.is_met_by(goal.value(dvh, rx_gy))
        return np.flatnonzero((sign * (doses_gy - level_gy) > 0) & (not is_met))
    excess_gy = sign * (doses_gy - level_gy) + 0.003 * level_gy
    wrong = np.flatnonzero(excess_gy > 0)
    wrong = wrong[np.argsort(excess_gy[wrong], kind="stable")]
    allowance_cc = goal.allowance_cc(dvh.volume_cc)
    surplus_cc = volumes_cc[wrong].sum() - allowance_cc + min(0.15 * allowance_cc, 0.005 * dvh.volume_cc)
    if surplus_cc <= 0:
        return wrong[:0]
    return wrong[: 1 + np.searchsorted(np.cumsum(volumes_cc[wrong]), max(3 * surplus_cc, 0.01 * dvh.volume_cc))]
