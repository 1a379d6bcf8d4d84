"""A centre's own placement error, estimated from its implants."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..dose.placement import PlacementError
from ..errors import InputError
from .matching import match_seeds

Implant = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # the arguments of `match_seeds`


@dataclass(frozen=True)
class PlacementEstimate:
    """The settings that best explain some implants. `ranges` gives each one's 90 % range, by its name in `error`."""

    error: PlacementError
    implants: int
    warnings: tuple[str, ...]
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)


def estimate_error(implants: Sequence[Implant]) -> PlacementEstimate:
    matches = [(implant, match_seeds(*implant)) for implant in implants]
    warnings = tuple(f"Implant {n} is left out. {m.doubt}" for n, (_, m) in enumerate(matches, 1) if m.doubt)
    used = [(implant, match) for implant, match in matches if not match.doubt]
    if not used:
        raise InputError(" ".join(["No implant matches its plan well enough to learn from.", *warnings]))
    own, means, sizes = [], [], []
    for implant, match in used:
        needle = implant[1][match.pairs[:, 0]]
        for each in np.unique(needle):
            offsets = match.offsets_mm[needle == each]
            own.append(offsets.var(0) * len(offsets))
            means.append(offsets.mean(0))
            sizes.append(len(offsets))
    seed = np.sum(own, 0) / max(sum(sizes) - len(sizes), 1)
    shared = np.maximum(np.mean(np.square(means), 0) - seed * np.mean(1 / np.array(sizes)), 0)
    sds = np.sqrt([shared[:2].mean(), shared[2], seed[:2].mean(), seed[2]]).tolist()
    swelling = float(np.clip(np.mean([m.swelling_pct for _, m in used]), 0, 100))
    loss = 100 * sum(len(m.missing) for _, m in used) / sum(len(i[0]) for i, _ in used)
    return PlacementEstimate(PlacementError(sds[0], sds[1], sds[2], sds[3], swelling, loss), len(used), warnings)
