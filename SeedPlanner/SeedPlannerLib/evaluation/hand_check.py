"""One point's dose with every term, for a check with a calculator."""

from dataclasses import dataclass

import numpy as np

from ..dose.sources import LineSource
from ..dose.tg43 import NEAREST_MM
from .evaluation import Evaluation, axes_in_frame


@dataclass(frozen=True, eq=False)
class HandCheck:
    """The terms for each seed, from the formulas; `planner_gy` is what the planner's look-up tables give."""

    point_mm: np.ndarray
    r_cm: np.ndarray
    theta_deg: np.ndarray
    geometry: np.ndarray
    radial: np.ndarray
    anisotropy: np.ndarray
    doses_gy: np.ndarray
    planner_gy: float


def hand_check(evaluation: Evaluation) -> HandCheck:
    """Use the centre of the urethra at mid-gland, where no seed is near; or else the gland's centre."""
    case, plan = evaluation.case, evaluation.plan
    slab = case.urethra.slab_at(0.0) if case.urethra else None
    point_mm = np.round(case.frame.to_patient((slab or case.prostate).centre_mm), 1)
    seeds_mm, local_mm = case.frame.from_patient(plan.positions_mm), case.frame.from_patient(point_mm)
    offsets_mm = local_mm - seeds_mm
    r_cm = np.maximum(np.linalg.norm(offsets_mm, axis=1), NEAREST_MM) / 10
    axes = axes_in_frame(case, plan.seeds)
    along_mm = offsets_mm[:, 2] if axes is None else np.einsum("sa,sa->s", offsets_mm, axes)
    theta = np.arccos(np.clip(np.abs(along_mm) / 10 / r_cm, 0, 1))
    source = plan.protocol.seed_model
    if plan.protocol.formalism == "2D" and isinstance(source, LineSource):
        geometry, anisotropy = source.geometry(r_cm, theta), source.anisotropy_2d(r_cm, theta)
    else:
        geometry, anisotropy = source.geometry(r_cm), source.anisotropy(r_cm)
    radial = source.radial(r_cm)
    rates = plan.strengths_u * source.dose_rate_constant_cgy_per_h_per_u * geometry * radial * anisotropy
    planner_gy = float(evaluation.dose_at_gy(local_mm[None])[0])
    return HandCheck(
        point_mm, r_cm, np.degrees(theta), geometry, radial, anisotropy, rates * source.mean_life_h / 100, planner_gy
    )
