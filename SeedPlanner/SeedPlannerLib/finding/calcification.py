"""Telling a calcification, which is a dim ball, from the seeds that were fitted to it."""

import numpy as np
from scipy.optimize import least_squares

from .seed_model import Fit, Look, picture, residual_hu
from .spots import Spot

SUSPECT_BRIGHTNESS = 0.9
ONE_BALL_MM = 4.0  # suspects this near to the dimmest are replaced together
RADIUS_MM = (0.5, 3.0)  # as a standard deviation, before the blur
BRIGHTEST_HU = 1200.0
BETTER = 0.7  # of the seeds' misfit at the place, which a ball must get below


def calcified(look: Look, spot: Spot, fit: Fit) -> list[int]:
    """Return which of the fitted seeds one dim ball would replace with a far better fit."""
    centres_mm, brightness = fit.seeds[:, :3], fit.seeds[:, 6]
    is_near = np.linalg.norm(centres_mm - centres_mm[brightness.argmin()], axis=1) < ONE_BALL_MM
    suspects = [k for k in np.argsort(brightness).tolist() if is_near[k] and brightness[k] < SUSPECT_BRIGHTNESS]
    gains = {count: _left_by_ball(look, spot, fit, suspects[:count]) for count in range(1, len(suspects) + 1)}
    best = min(gains, key=gains.__getitem__, default=0)
    return suspects[:best] if best and gains[best] < BETTER else []


def _left_by_ball(look: Look, spot: Spot, fit: Fit, replaced: list[int]) -> float:
    """Return the misfit around some seeds with a ball in their place, as a share of the misfit with them."""
    others = np.delete(fit.seeds, replaced, axis=0)
    others_hu = picture(look, others, spot.points_mm)[0] if len(others) else 0
    centre_mm = fit.seeds[replaced, :3].mean(axis=0)
    is_near = np.linalg.norm(spot.points_mm - centre_mm, axis=1) < ONE_BALL_MM

    def residuals(ball: np.ndarray) -> np.ndarray:
        spread = ((spot.points_mm - centre_mm - ball[:3]) ** 2 / (look.blur_mm**2 + ball[3] ** 2)).sum(axis=1)
        return residual_hu(spot, others_hu + ball[4] * BRIGHTEST_HU * np.exp(-spread / 2))[is_near]

    bounds = [*[-ONE_BALL_MM] * 3, RADIUS_MM[0], 0], [*[ONE_BALL_MM] * 3, RADIUS_MM[1], 1]
    left = least_squares(residuals, [0, 0, 0, 1, 0.5], bounds=bounds, ftol=1e-3, max_nfev=15).fun
    return float(left @ left / (fit.residual_hu[is_near] @ fit.residual_hu[is_near] + 1e-9))
