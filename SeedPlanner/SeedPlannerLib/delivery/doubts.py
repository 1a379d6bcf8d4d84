"""When a match is too poor to trust, and why."""

import numpy as np

from .alignment import Alignment, align

FEWEST_PAIRS = 12
MOST_MISSING = 0.25  # of the planned seeds
MOST_EXTRA, FEW_EXTRA = 0.12, 5  # of the found seeds; and a count that is never too many
MIRROR_EVIDENCE = 5.0  # the log of the odds at which a mirror image is preferred: 150 to 1
MOST_NEEDLE_ACROSS_MM = 2.7  # about half a template's pitch: beyond it, a needle fits its neighbour's hole as well
LEAST_SURENESS = 0.8  # the mean probability of the pairs
SWELLING_PCT = (-35.0, 85.0)
MOST_ROTATION_DEG = 50.0
MOST_TURN_SD_DEG = 6.0
_CHECK = "Check that the plan is this patient's, and the seeds that were found."


def doubt_about(fit: Alignment, found_of_seed: np.ndarray) -> str:
    """Return the first reason to distrust a match, or nothing. `found_of_seed` is -1 for a missing seed."""
    clouds, pose, paired = fit.clouds, fit.pose, np.flatnonzero(found_of_seed >= 0)
    planned, found, pairs = len(clouds.planned_mm), len(clouds.found_mm), len(paired)
    if planned - pairs > MOST_MISSING * planned:
        return f"Only {pairs} of the {planned} planned seeds have a partner among the {found} found. {_CHECK}"
    if pairs < FEWEST_PAIRS:
        return f"Only {pairs} seeds are paired, and fewer than {FEWEST_PAIRS} can fit a plan by chance."
    if align(clouds.mirrored(), pose).evidence > fit.evidence + MIRROR_EVIDENCE:
        return (
            "The seeds fit the plan's mirror image better than the plan. Check left and right in both, and that the "
            "plan is this patient's."
        )
    if found - pairs > max(MOST_EXTRA * found, FEW_EXTRA):
        return f"{found - pairs} of the {found} found seeds have no partner in the plan. {_CHECK}"
    if (across_mm := fit.scatter.sds_mm[0]) > MOST_NEEDLE_ACROSS_MM:
        return (
            f"The needles would have strayed sideways by {across_mm:.1f} mm (standard deviation). Beyond "
            f"{MOST_NEEDLE_ACROSS_MM:g} mm, another patient's plan can fit as well. {_CHECK}"
        )
    if not SWELLING_PCT[0] <= pose.swelling_pct <= SWELLING_PCT[1]:
        return f"The gland's volume would have changed by {pose.swelling_pct:+.0f} %, which is unlikely. {_CHECK}"
    if pose.rotation_deg > MOST_ROTATION_DEG:
        return (
            f"The implant would have turned by {pose.rotation_deg:.0f} degrees, more than the probe's angle and the "
            "tilt of the pelvis explain. Check the patient's orientation in the CT."
        )
    if (sureness := fit.chances[paired, found_of_seed[paired]].mean()) < LEAST_SURENESS:
        return (
            "The seeds lie too far from their planned places to tell neighbours apart: "
            f"{100 * (1 - sureness):.0f} % of the pairs, or more, are likely to be wrong. {_CHECK}"
        )
    if np.degrees(np.sqrt(np.linalg.eigvalsh(fit.covariance[:3, :3]).max())) > MOST_TURN_SD_DEG:
        return "The seeds are too few, or too nearly in one line, to show how the implant is turned."
    return ""
