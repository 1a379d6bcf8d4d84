"""A branch and bound that decides one site for thousands of partial plans at once, for a plane with only hard rows.

Most nodes get no LP. They are ruled out in one matrix product, by the cuts that the LPs of a few others gave.
"""

from collections.abc import Iterator

import numpy as np

from .cuts import Cuts
from .symmetry import leader_row

BATCH_PLANS = 8192
_PLANS_PER_LP = 30  # an LP pays for itself if its cut rules out this many
_FIRST_LPS, _MOST_SAVED_LPS = 2, 4  # how many may fail to, at first and after a run of good ones
_LP_CANDIDATES = 4
_VOTING_PLANS, _VOTING_CUTS = 32, 24
_LEAST_FRACTION = 0.002
_TINY = 1e-6


class Enumeration:
    """The plans that cost no more than the cuts' ceiling, which may be lowered on the way."""

    def __init__(self, cuts: Cuts) -> None:
        self.nodes = 0
        self._cuts, self._rng = cuts, np.random.default_rng(0)

    def batches(self) -> Iterator[np.ndarray]:
        """After each step, yield the whole plans that it could not rule out: usually none.

        Every plan that keeps the hard rows and the ceiling, or else its mirror image, is among them.
        """
        mirror = self._cuts.mirror
        none = np.zeros((0, len(mirror)), bool)
        waiting: list[tuple[np.ndarray, tuple[int, ...]]] = [(np.zeros((1, len(mirror)), np.float32), ())]
        while waiting:
            plans, decided = waiting.pop()
            self.nodes += len(plans)
            free = np.ones(len(mirror), bool)
            free[list(decided)] = False
            leader = leader_row(mirror, decided).astype(np.float32)
            plans = plans[plans @ leader + np.minimum(leader[free], 0).sum() <= 0]
            if len(plans):
                plans, fractions = self._survivors(plans, free)
            if len(plans) and free.any():
                site = self._branching_site(plans, free, fractions)
                seeded = plans.copy()
                seeded[:, site] = 1
                parts = [plans, seeded] if 2 * len(plans) > BATCH_PLANS else [np.vstack([plans, seeded])]
                waiting += [(part, (*decided, site)) for part in parts]
            yield none if free.any() else plans > 0

    def _survivors(self, plans: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sift the plans, and solve LPs for as long as they pay. Also return how fractional each site was in them."""
        plans, worst = self._cuts.sift(plans, free)
        fractions: list[np.ndarray] = []
        credit = _FIRST_LPS * _PLANS_PER_LP
        while credit > 0 and len(plans) >= (_PLANS_PER_LP if fractions else 1):
            candidates = self._rng.integers(len(plans), size=_LP_CANDIDATES)
            cuts, values = self._cuts.learn(plans[candidates[worst[candidates].argmax()]], free)
            fractions.append(np.minimum(values, 1 - values))
            worst = np.maximum(worst, self._cuts.violations(plans, free, cuts).max(axis=0))
            if ruled_out := int(np.count_nonzero(worst > 0)):
                plans, worst = plans[worst <= 0], worst[worst <= 0]
            credit = min(credit + ruled_out - _PLANS_PER_LP, _MOST_SAVED_LPS * _PLANS_PER_LP)
        return plans, sum(fractions, np.zeros(len(free))) / max(len(fractions), 1)

    def _branching_site(self, plans: np.ndarray, free: np.ndarray, fractions: np.ndarray) -> int:
        """Prefer a site that the LPs leave fractional, and whose two branches leave the least room in the cuts."""
        sites = np.flatnonzero(free)
        room = -self._cuts.violations(plans[:: -(-len(plans) // _VOTING_PLANS)], free).T
        tightest = np.argpartition(room, min(_VOTING_CUTS, room.shape[1]) - 1, axis=1)[:, :_VOTING_CUTS].T
        room = np.maximum(room[np.arange(len(room)), tightest], _TINY)[:, :, None]  # [cut, plan, 1]
        coefficients = self._cuts.coefficients[:, sites][tightest]
        left = [(room - np.maximum(sign * coefficients, 0)).min(axis=0) for sign in (1, -1)]
        sizes = np.sqrt(np.maximum(left, 0) / room.min(axis=0)).mean(axis=(0, 1))
        return int(sites[((sizes.max() - sizes + _TINY) * (fractions[sites] + _LEAST_FRACTION)).argmax()])
