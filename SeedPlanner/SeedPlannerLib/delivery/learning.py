"""A centre's own placement error, estimated from its implants.

The estimate rests on every probable pairing, weighted, and not on the best alone, which favours the nearest seed and
makes each error look smaller than it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..dose.placement import PlacementError
from ..errors import InputError, require_range
from ..words import counted
from .alignment import Alignment
from .matching import fitted_match
from .registration import Scatter
from .strays import Strays

Implant = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # the arguments of `match_seeds`

CONFIDENCE = 0.9
ENOUGH_IMPLANTS = 10
FEWEST_SHARING = 10  # seeds beyond the first of each needle
MOST_DETECTION_MM = 3.0
_SPREADS = ("needle_across_mm", "needle_along_mm", "seed_across_mm", "seed_along_mm")  # as in `Scatter.sds_mm`
_MOST = dict.fromkeys(_SPREADS, 15.0) | {"swelling_pct": 100.0, "seed_loss_pct": 50.0}  # that `PlacementError` takes
_STEPS, _SETTLED_MM = 20, 0.002
_NUDGE = 0.05  # of the log of a standard deviation, to find the likelihood's curvature
_LEAST_CURVATURE = 1.0  # where the seeds say nothing of a spread, its log is unsure by 1


@dataclass(frozen=True)
class PlacementEstimate:
    """The settings that best explain some implants.

    `implants` counts those used. `ranges` holds each setting's 90 % confidence range, by its name in `error`.
    """

    error: PlacementError
    implants: int
    warnings: tuple[str, ...]
    ranges: dict[str, tuple[float, float]]


def estimate_error(implants: Sequence[Implant], detection_mm: float = 0.0) -> PlacementEstimate:
    """Estimate the placement error from implants, leaving out those whose match is in doubt.

    `detection_mm` is the standard deviation, on each axis, of finding a seed on the CT. It is taken out of the seeds'
    own errors, from which the data cannot tell it. Raises `InputError` if no implant can be used.
    """
    require_range("The error of finding a seed", detection_mm, 0, MOST_DETECTION_MM, "mm")
    fits, warnings = _trusted(implants)
    if not fits:
        raise InputError(" ".join(["There is no implant that matches its plan well enough to learn from.", *warnings]))
    scatter = Scatter.of(*np.median([fit.scatter.sds_mm for fit in fits], axis=0))
    for _ in range(_STEPS):
        fits = [fit.under(scatter) for fit in fits]
        before, scatter = scatter, Strays.pooled([fit.strays for fit in fits]).likeliest(scatter)
        if np.abs(scatter.sds_mm - before.sds_mm).max() < _SETTLED_MM:
            break

    spreads_mm = _spreads_mm(fits, scatter)
    spreads_mm[2:] = np.sqrt(np.maximum(spreads_mm[2:] ** 2 - detection_mm**2, 0))
    figures = dict(zip(_SPREADS, spreads_mm)) | {"swelling_pct": _swelling_pct(fits), "seed_loss_pct": _loss_pct(fits)}
    allowed = {name: np.clip(figure, 0, _MOST[name]).tolist() for name, figure in figures.items()}
    if figures["swelling_pct"][2] < 0:
        warnings.append(
            f"The implants are {-figures['swelling_pct'][0]:.0f} % smaller in volume than planned. "
            "A plan cannot allow for shrinkage, so swelling is given as 0."
        )
    if sum(len(fit.clouds.planned_mm) - len(fit.clouds.needles) for fit in fits) < FEWEST_SHARING:
        warnings.append("Too few seeds share a needle to tell the needles' errors from the seeds' own.")
    if len(fits) < len(implants):
        warnings.append("If those left out were true implants that strayed far, the errors are underestimated.")
    if len(fits) < ENOUGH_IMPLANTS:
        warnings.append(
            f"The estimate rests on {counted(len(fits), 'implant')}. Patients differ, and the ranges can "
            f"show little of that from fewer than about {ENOUGH_IMPLANTS}."
        )
    return PlacementEstimate(
        PlacementError(**{name: value for name, (value, _, _) in allowed.items()}),
        len(fits),
        tuple(warnings),
        {name: (low, high) for name, (_, low, high) in allowed.items()},
    )


def _trusted(implants: Sequence[Implant]) -> tuple[list[Alignment], list[str]]:
    fits, warnings = [], []
    for number, implant in enumerate(implants, 1):
        try:
            match, fit = fitted_match(*implant)
            doubt = match.doubt
        except InputError as error:
            doubt = str(error)
        if doubt:
            warnings.append(f"Implant {number} is left out. {doubt}")
        else:
            fits.append(fit)
    return fits, warnings


def _spreads_mm(fits: Sequence[Alignment], scatter: Scatter) -> np.ndarray:
    """Return a row for each spread: its value and its range.

    The likelihood's curvature is found by pairing again, so it includes the doubt over which seed is which. The
    range's lower end is reckoned in the variance, so that it reaches zero for a spread that the seeds do not show.
    """

    def slopes(nudges: np.ndarray) -> np.ndarray:
        nudged = Scatter.of(*scatter.sds_mm * np.exp(nudges))
        return np.array([fit.under(nudged).strays.slope(nudged) for fit in fits])

    each = slopes(np.zeros(len(_SPREADS)))
    curvature = np.array([(each - slopes(nudges)).sum(0) for nudges in _NUDGE * np.eye(len(_SPREADS))]) / _NUDGE
    sizes, directions = np.linalg.eigh((curvature + curvature.T) / 2)
    covariance = directions / np.maximum(sizes, _LEAST_CURVATURE) @ directions.T
    reach = _reach(np.sqrt(np.diag(covariance)), len(fits) * each @ covariance)
    return scatter.sds_mm[:, None] * np.c_[np.ones(len(reach)), np.sqrt(np.maximum(1 - 2 * reach, 0)), np.exp(reach)]


def _swelling_pct(fits: Sequence[Alignment]) -> np.ndarray:
    each_pct = np.array([fit.pose.swelling_pct for fit in fits])
    sds_pct = [100 * 3 * fit.pose.stretch**2 * np.sqrt(fit.covariance[-1, -1]) for fit in fits]
    return each_pct.mean() + _reach(np.hypot.reduce(sds_pct) / len(fits), each_pct) * np.array([0, -1, 1])


def _loss_pct(fits: Sequence[Alignment]) -> np.ndarray:
    """Return the expected share of planned seeds not found, and Jeffreys' range, widened if the implants differ."""
    planned = np.array([len(fit.chances) for fit in fits])
    trains = [fit.pairing.trains for fit in fits]
    lost = np.array([each.weights @ ((each.planned >= 0) & ~each.paired).sum(1) for each in trains])
    share = lost.sum() / planned.sum()
    low, high = special.betaincinv(
        lost.sum() + 0.5, planned.sum() - lost.sum() + 0.5, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]
    )
    reach = float(_reach(np.zeros(()), (lost - share * planned) / planned.mean()))
    return 100 * np.array([share, min(low, share - reach), max(high, share + reach)])


def _reach(standard_error: np.ndarray, each: np.ndarray) -> np.ndarray:
    """Return half a range: from the model's standard error or from how the implants differ, whichever is wider."""
    by_model = special.ndtri((1 + CONFIDENCE) / 2) * standard_error
    if len(each) == 1:
        return by_model
    by_scatter = np.std(each, axis=0, ddof=1) / np.sqrt(len(each))
    return np.maximum(by_model, special.stdtrit(len(each) - 1, (1 + CONFIDENCE) / 2) * by_scatter)
