"""Warnings about seeds that can be read, but are unlikely to be meant."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from ...implant.plan import Plan
from .seed_table import Table

TWIN_MM = 0.8  # a capsule's diameter
FAR_FROM_MIDDLE_MM = 45.0
FAR_IN_MEDIAN_RADII = 2.5
FAR_FROM_NEIGHBOUR_MM = 25.0
WHOLE_IMPLANT_SEEDS = 20
ROUNDING_MM = 0.06


def plausibility_notes(plan: Plan, table: Table, numbers: Sequence[int]) -> list[str]:
    """`numbers` are those of the seeds' rows."""
    places_mm, is_whole = plan.positions_mm, len(plan.seeds) >= WHOLE_IMPLANT_SEEDS
    apart_mm = cdist(places_mm, places_mm)
    np.fill_diagonal(apart_mm, np.inf)
    nearest_mm = apart_mm.min(axis=1)
    radii_mm = np.linalg.norm(places_mm - np.median(places_mm, axis=0), axis=1)
    is_far = radii_mm > max(FAR_FROM_MIDDLE_MM, FAR_IN_MEDIAN_RADII * float(np.median(radii_mm)))
    is_far |= is_whole & (nearest_mm > FAR_FROM_NEIGHBOUR_MM)
    is_mean = np.zeros(len(numbers), bool)
    is_mean[-1] = is_whole and np.abs(places_mm[:-1].mean(axis=0) - places_mm[-1]).max() < ROUNDING_MM
    low_u, high_u = plan.protocol.isotope.strength_range_u
    doubts = {
        f"a strength outside the usual {low_u:g} to {high_u:g} U of {plan.protocol.seed_model.isotope}": (
            (plan.strengths_u < low_u) | (plan.strengths_u > high_u)
        ),
        "seeds in the same place, as if listed twice": nearest_mm < TWIN_MM,
        f"a seed far from the rest, up to {radii_mm.max():.0f} mm from their middle": is_far,
        "a last seed at the mean of the others, as if it were a summary": is_mean,
    }
    return [
        f"Check {table.at(*np.array(numbers)[rows].tolist())} of the seed list: {doubt}. Each is counted as it stands."
        for doubt, rows in doubts.items()
        if rows.any()
    ]
