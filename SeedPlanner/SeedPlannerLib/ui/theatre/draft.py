"""What is about to be recorded of the current needle. Until it is, no key has changed anything."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...implant.cutting import SEED
from ...implant.editing import seeds_of_needle
from ...implant.plan import Plan
from ...theatre.needles import Waiting

REACH_MM = 20.0  # from its hole, and from its planned depth


@dataclass(frozen=True)
class Draft:
    """Attributes:
    seeds: how many went in; none if the needle is abandoned.
    keeps: whether the others are kept.
    off_mm: how far it is seen to the patient's left of its hole, and behind it.
    """

    plan: Plan
    needle: Waiting
    hole: str
    retraction_mm: float
    seeds: int
    keeps: bool = False
    off_mm: tuple[float, float] = (0.0, 0.0)

    @staticmethod
    def of(plan: Plan, needle: Waiting) -> Draft:
        return Draft(plan, needle, needle.hole, needle.retraction_mm, needle.seeds)

    @property
    def has_moved(self) -> bool:
        return (self.hole, self.retraction_mm) != (self.needle.hole, self.needle.retraction_mm) or any(self.off_mm)

    @property
    def train(self) -> str:
        """An abandoned needle is still shown whole."""
        places = [at for at, sign in enumerate(self.needle.train) if sign == SEED]
        return self.needle.train[: places[self.seeds - 1] + 1]

    @property
    def positions_mm(self) -> np.ndarray:
        assert self.plan.template is not None
        depth_mm = self.retraction_mm + self.plan.protocol.theatre.lead_mm
        on_line_mm = [seed.position_mm for seed in seeds_of_needle(self.plan, self.hole, depth_mm, self.train)]
        return np.add(on_line_mm, np.dot((*self.off_mm, 0), self.plan.template.axes))

    def stepped(self, columns: int, rows: int) -> Draft:
        """Return it in a neighbouring hole, if there is one."""
        plate = self.plan.plate
        row, column = np.add(divmod(plate.number(self.hole), len(plate.columns)), (rows, columns))
        if 0 <= row < len(plate.rows) and 0 <= column < len(plate.columns):
            return replace(self, hole=plate.columns[column] + plate.rows[row], off_mm=(0.0, 0.0))
        return self

    def retracted(self, by_mm: float) -> Draft:
        change_mm = np.clip(self.retraction_mm + by_mm - self.needle.retraction_mm, -REACH_MM, REACH_MM)
        return replace(self, retraction_mm=round(float(self.needle.retraction_mm + change_mm), 2) + 0)

    def dragged(self, by_mm: np.ndarray) -> Draft:
        """Return it moved by an LPS vector, to the nearest half millimetre."""
        assert self.plan.template is not None
        *across_mm, up_mm = np.round(2 * np.dot(self.plan.template.axes, by_mm)) / 2
        off_mm = np.add(self.off_mm, across_mm)
        left_mm, behind_mm = (off_mm * REACH_MM / max(float(np.hypot(*off_mm)), REACH_MM)).tolist()
        return replace(self.retracted(-up_mm), off_mm=(left_mm, behind_mm))
