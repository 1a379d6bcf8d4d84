"""Which found seed is which planned one, as probabilities, once the plan has been laid on the CT.

A needle's seeds stray together, so whole needles are paired: the likeliest trains of found seeds are listed for each,
and belief propagation then shares out the seeds that several needles claim.
"""

from dataclasses import dataclass

import numpy as np

from .registration import Scatter, Trains

MISSING_SHARE = 0.07  # the chance, before looking, that a planned seed is not found
EXTRA_PER_MM3 = 2e-5  # found seeds that were never planned: two in 100 cc
_CANDIDATES = 8  # found seeds tried for each planned one
_TRAINS = 64  # kept for each needle
_ROUNDS = 12
_NEGLIGIBLE = 1e-3
_NEVER = -1e9


@dataclass(frozen=True, eq=False)
class Pairing:
    """The probable trains of every needle.

    `evidence` is the log of the likelihood, summed over pairings, against that of every found seed being an extra.
    `free` holds, for each needle and found seed, how far the other needles leave that seed to it.
    """

    trains: Trains
    evidence: float
    free: np.ndarray


def pair_needles(gaps_mm: np.ndarray, needles: np.ndarray, scatter: Scatter, earlier: Pairing | None) -> Pairing:
    """Pair the seeds. `gaps_mm[i, j]` is found seed j minus planned seed i, and `needles` is `seeds_by_needle`."""
    count, found = len(needles), gaps_mm.shape[1]
    free = np.ones((count, found + 1)) if earlier is None else earlier.free.copy()  # the last column is for no seed
    trains, log_weights = _likeliest_trains(gaps_mm, needles, scatter, np.log(free))
    cells = np.arange(count)[:, None, None] * (found + 1) + trains % (found + 1)
    for _ in range(_ROUNDS):
        scores = log_weights + np.log(free).ravel()[cells].sum(2)
        best = scores.max(1, keepdims=True)
        beliefs = np.exp(scores - best)
        totals = beliefs.sum(1, keepdims=True)
        beliefs /= totals
        taken = np.bincount(cells.ravel(), np.repeat(beliefs, cells.shape[2]), free.size).reshape(free.shape)[:, :-1]
        odds = taken / np.maximum(1 - taken, 1e-6)
        claims = odds / free[:, :-1]
        free[:, :-1] = np.sqrt(free[:, :-1] / (1 + np.clip(claims.sum(0) - claims, 0, 1e12)))  # half a step
    evidence = (best + np.log(totals)).sum() + np.log1p(claims.sum(0)).sum() - np.log1p(odds).sum()  # Bethe's
    needle, row = np.nonzero(beliefs > _NEGLIGIBLE)
    return Pairing(Trains(needles[needle], trains[needle, row], beliefs[needle, row]), float(evidence), free)


def _likeliest_trains(
    gaps_mm: np.ndarray, needles: np.ndarray, scatter: Scatter, log_free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Grow each needle's trains a seed at a time, keeping the best. Return their found indices and log likelihoods."""
    nearest = np.argsort(gaps_mm**2 @ (1 / scatter.total), axis=1, kind="stable")[:, :_CANDIDATES]
    count = len(needles)
    each = np.arange(count)[:, None]
    trains, sums_mm, scores = np.zeros((count, 1, 0), int), np.zeros((count, 1, 3)), np.zeros((count, 1))
    for seeds in needles.T:
        options = np.c_[nearest[seeds], np.full(count, -1)]
        steps_mm = gaps_mm[seeds[:, None], options] * (options >= 0)[..., None]
        gain = scatter.gain((trains >= 0).sum(2))
        variance = scatter.seed * (1 + gain)
        misfit = ((steps_mm[:, None] - (gain * sums_mm)[:, :, None]) ** 2 / variance[:, :, None]).sum(3)
        added = np.log((1 - MISSING_SHARE) / EXTRA_PER_MM3) + log_free[each, options][:, None]
        added = added - (misfit + np.log(2 * np.pi * variance).sum(2, keepdims=True)) / 2
        added[(trains[..., None] == options[:, None, None]).any(2) | (seeds < 0)[:, None, None]] = _NEVER
        added[..., -1] = np.where(seeds < 0, 0, np.log(MISSING_SHARE))[:, None]
        grown = (scores[..., None] + added).reshape(count, -1)
        kept = np.argpartition(-grown, min(_TRAINS, grown.shape[1]) - 1, axis=1)[:, :_TRAINS]
        parent, option = np.divmod(kept, options.shape[1])
        trains = np.concatenate([trains[each, parent], options[each, option][..., None]], axis=2)
        sums_mm, scores = sums_mm[each, parent] + steps_mm[each, option], grown[each, kept]
    return trains, scores - log_free[each[..., None], trains].sum(2)
