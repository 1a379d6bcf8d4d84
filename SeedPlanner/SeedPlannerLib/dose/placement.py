"""Where seeds really land: the model of placement error."""

from dataclasses import dataclass

import numpy as np

from ..errors import require_range


@dataclass(frozen=True)
class PlacementError:
    """Standard deviations across and along the needle, shared by a needle's seeds and for each seed on top of that.

    `swelling_pct` is the gland's gain in volume, taken to last while the dose is given, and
    `seed_loss_pct` the chance of losing each seed.
    """

    needle_across_mm: float = 1.5
    needle_along_mm: float = 3.0
    seed_across_mm: float = 1.0
    seed_along_mm: float = 2.0
    swelling_pct: float = 0.0
    seed_loss_pct: float = 0.0
    trials: int = 200

    def __post_init__(self) -> None:
        for name in ("needle_across_mm", "needle_along_mm", "seed_across_mm", "seed_along_mm"):
            require_range(f"placement.{name}", getattr(self, name), 0, 15, "mm")
        require_range("placement.swelling_pct", self.swelling_pct, 0, 100, "%")
        require_range("placement.seed_loss_pct", self.seed_loss_pct, 0, 50, "%")
        require_range("placement.trials", self.trials, 20, 5000)

    @property
    def stretch(self) -> float:
        """The factor by which swelling lengthens every distance, since tissue and seeds move apart together."""
        return float((1 + self.swelling_pct / 100) ** (1 / 3))

    def displacements_mm(self, rng: np.random.Generator, needle_of_seed: np.ndarray) -> np.ndarray:
        """Draw one implant's displacement of each seed, in the planning frame."""
        needle_sd = (self.needle_across_mm, self.needle_across_mm, self.needle_along_mm)
        seed_sd = (self.seed_across_mm, self.seed_across_mm, self.seed_along_mm)
        needles = rng.normal(0, needle_sd, (needle_of_seed.max(initial=0) + 1, 3))
        return needles[needle_of_seed] + rng.normal(0, seed_sd, (len(needle_of_seed), 3))

    def kept(self, rng: np.random.Generator, seeds: int) -> np.ndarray:
        """Draw which seeds stay in place."""
        return rng.random(seeds) >= self.seed_loss_pct / 100
