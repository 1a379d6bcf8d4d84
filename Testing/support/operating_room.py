"""The day of the implant, simulated: a larger gland, and half the needles already in, off target."""

from dataclasses import replace

import numpy as np

from SeedPlannerLib import replan
from SeedPlannerLib.anatomy.building import build_case


def swollen(case, volume_factor=1.1):
    """Scale every structure about the gland's centre."""
    centre, stretch = case.frame.to_patient(case.prostate.centre_mm), volume_factor ** (1 / 3)
    matrix = np.diag([stretch, stretch, stretch, 1.0])
    matrix[:3, 3] = (1 - stretch) * centre
    return build_case([roi.transformed(matrix) for roi in case.rois], case.chosen_roles, study=case.study)


def displaced(plan, rng):
    """Return every seed as it might land, by the referee's error model."""
    shifts = rng.normal(0, (1.5, 1.5, 3.0), (len(plan.needles), 3))[plan.needle_of_seed]
    landed = plan.positions_mm + shifts + rng.normal(0, (1.0, 1.0, 2.0), shifts.shape)
    return [replace(seed, position_mm=tuple(mm.tolist())) for seed, mm in zip(plan.seeds, landed)]


def half_implanted(plan, rng, in_order=True):
    """Return the seeds of half the needles, displaced: the first in the order of implanting, or a random half."""
    order = np.arange(len(plan.needles)) if in_order else rng.permutation(len(plan.needles))
    done = order[: len(order) // 2]
    return [seed for seed, needle in zip(displaced(plan, rng), plan.needle_of_seed) if needle in done]


def played(case, plan, rng, abandoned=0):
    """Two needles of every three go in, off target, but for some that are abandoned.

    Return the plans for carrying on and for replanning, each with those seeds in.
    """
    done = [needle.hole for index, needle in enumerate(plan.needles) if index % 3 < 2]
    lost = rng.choice(done, abandoned, replace=False).tolist()
    implanted = [replace(seed, implanted=True) for seed in displaced(plan, rng) if seed.hole in set(done) - set(lost)]
    rest = [seed for seed in plan.seeds if seed.hole not in done]
    return plan.with_seeds(implanted + rest), replan(case, plan, implanted=implanted, abandoned_holes=lost)


def delivered(plan, rng):
    """Return every seed's position once those still to come have strayed too."""
    landed = displaced(plan, rng)
    return np.array([(seed if seed.implanted else other).position_mm for seed, other in zip(plan.seeds, landed)])
