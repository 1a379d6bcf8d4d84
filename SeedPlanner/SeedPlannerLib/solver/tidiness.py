"""What an untidy loading pattern costs in the objective."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..implant.pattern import Pattern, PatternSettings


@dataclass(frozen=True)
class Tidiness:
    """`prices` are for each unit of `Pattern.breaches`, and for each needle beyond `usual_needles` ("few_needles").

    An infinite price is a constraint, and a missing one is 0.
    """

    settings: PatternSettings
    prices: Mapping[str, float] = field(default_factory=dict)
    special_needle_cost: float = 0.0
    usual_needles: int = 0
    gland_planes: tuple[int, ...] = ()

    def price(self, name: str) -> float:
        return self.prices.get(name, 0.0)

    def breaches(self, pattern: Pattern) -> dict[str, float]:
        return pattern.breaches(self.settings) | {"few_needles": max(len(pattern.trains) - self.usual_needles, 0)}

    def loading_costs(self, is_in_middle: bool, is_special: np.ndarray, longest_steps: np.ndarray) -> np.ndarray:
        """Return what each of a hole's loadings costs by itself. Those that a constraint forbids are not offered."""
        costs = self.special_needle_cost * is_special + (self.price("empty_column_d") if is_in_middle else 0)
        return costs + np.where(longest_steps > self.settings.longest_step, self.price("short_gaps"), 0)
