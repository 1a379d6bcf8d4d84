"""Comparing another system's RT Dose with our dose for the same seeds."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ... import limits
from ...errors import InputError
from ...evaluation.evaluation import Evaluation
from ...implant.plan import Plan
from .files import DicomFile, looks_like_dicom, read_header, read_whole, read_without_pixels, reading, text_of
from .rtplan_reader import read_rtplan

ABOVE_PRESCRIPTION = 0.2
FROM_SEEDS_MM = 5.0
SHELLS_MM = (2, 3, 4)  # each 1 mm thick, around the nearest seed
_SAME_SEED_MM = 0.1
_MOST_POINTS = 400_000

Comparison = dict[str, Any]


def compare_with_own_dose(
    evaluation: Evaluation, plan_path: Path, files: list[DicomFile]
) -> tuple[Comparison | None, list[str]]:
    """Compare with the RT Dose among `files` that is of these seeds. A dose that cannot be used costs a warning."""
    try:
        plans = {dose: _plan_uids(dose) for dose in files if dose.modality == "RTDOSE"}
        if not plans:
            return None, []
        is_dicom = plan_path.is_file() and looks_like_dicom(plan_path)
        own = {read_header(plan_path).sop_instance_uid} if is_dicom else set()
        are_same = {file: _has_same_seeds(file, evaluation.plan) for file in files if file.modality == "RTPLAN"}
        own |= {file.sop_instance_uid for file, is_same in are_same.items() if is_same}
        own -= {file.sop_instance_uid for file, is_same in are_same.items() if not is_same}
        doses = [dose for dose, uids in plans.items() if len(set(uids)) == 1 and uids[0] in own]
        if not doses and is_dicom and any(file.path.samefile(plan_path) for file in files):
            doses = [dose for dose, uids in plans.items() if not uids]
        if not doses:
            raise InputError(
                "The folder's RT Dose belongs to another plan, or nothing shows that it is of these seeds."
            )
        if len(doses) > 1:
            raise InputError(f"{len(doses)} RT Doses could be this plan's.")
        return _compare(evaluation, doses[0].path), []
    except InputError as error:
        return None, [f"No RT Dose was compared. {error}"]


def _has_same_seeds(file: DicomFile, plan: Plan) -> bool:
    """A list of seeds may round what an RT Plan has."""
    try:
        seeds = read_rtplan(file.path).seeds
    except InputError:
        return False
    theirs_mm = np.array([seed.position_mm for seed in seeds])
    (apart_mm, nearest), (back_mm, _) = (
        KDTree(theirs_mm).query(plan.positions_mm),
        KDTree(plan.positions_mm).query(theirs_mm),
    )
    is_as_strong = np.allclose([seeds[k].strength_u for k in nearest], plan.strengths_u, rtol=0.01)
    return len(seeds) == len(plan.seeds) and max(apart_mm.max(), back_mm.max()) < _SAME_SEED_MM and is_as_strong


def _compare(evaluation: Evaluation, path: Path) -> Comparison:
    """Return our dose's difference in percent of theirs: away from the seeds and from low doses, and beside seeds."""
    plan, frame = evaluation.plan, evaluation.case.frame
    with reading(path):
        points_mm, theirs_gy, step_gy = _read_points(path, evaluation, ABOVE_PRESCRIPTION * plan.protocol.rx_gy)
        from_seed_mm = KDTree(plan.positions_mm).query(points_mm)[0]
        if not (far := from_seed_mm >= FROM_SEEDS_MM).any():
            raise InputError("It has no dose of this implant's size to compare.")
    ours_gy = evaluation.dose_at_gy(frame.from_patient(points_mm))
    differences_pct = 100 * (ours_gy / theirs_gy - 1)
    # No file says whether it rounds down, up or to the nearest, so a difference of under one step proves nothing.
    beyond_step_pct = np.maximum(np.abs(differences_pct) - 100 * step_gy / theirs_gy, 0)
    shells = {mm: differences_pct[np.floor(from_seed_mm) == mm] for mm in SHELLS_MM}
    return {
        "file": path.name,
        "points": int(far.sum()),
        "median_pct": round(float(np.median(differences_pct[far])), 3),
        "p95_abs_pct": round(float(np.percentile(np.abs(differences_pct[far]), 95)), 3),
        "step_gy": step_gy,
        "p95_beyond_step_pct": round(float(np.percentile(beyond_step_pct[far], 95)), 3),
        "near_seeds": [
            {"from_mm": mm, "to_mm": mm + 1, "points": len(pct), "median_pct": round(float(np.median(pct)), 3)}
            for mm, pct in shells.items()
            if len(pct)
        ],
    }


def describe_comparison(found: Comparison) -> str:
    near = ", ".join(f"{s['median_pct']:+.1f} % at {s['from_mm']} to {s['to_mm']} mm" for s in found["near_seeds"])
    return (
        f"Our dose differs from {found['file']} by {found['median_pct']:+.2f} % (median), and by at most "
        f"{found['p95_abs_pct']:.2f} % at 95 % of its points above 20 % of the prescription and 5 mm from a seed. "
        f"The file stores dose in steps of {found['step_gy']:.3g} Gy; beyond one step, that difference is "
        f"{found['p95_beyond_step_pct']:.2f} %." + (f" Nearer to a seed the median is {near}." if near else "")
    )


def _read_points(path: Path, evaluation: Evaluation, above_gy: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the points above a dose, their doses, and the step between the doses that the file can hold."""
    dataset = read_whole(path)
    if text_of(dataset, "DoseUnits") != "GY":
        raise InputError("Its dose is not in Gy.")
    if evaluation.case.study.get("FrameOfReferenceUID") not in ("", text_of(dataset, "FrameOfReferenceUID")):
        raise InputError("It is in another frame of reference.")
    shape = int(dataset.get("NumberOfFrames") or 1), int(dataset.Rows), int(dataset.Columns)
    limits.require_at_most(float(np.prod(shape, dtype=float)), limits.IMAGE_VOXELS, "voxels")
    stored, scaling = dataset.pixel_array.reshape(shape), float(dataset.DoseGridScaling)
    kept = np.flatnonzero(stored > above_gy / scaling)
    k, j, i = np.unravel_index(kept[:: 1 + len(kept) // _MOST_POINTS], shape)
    offsets_mm = np.atleast_1d(np.array(dataset.get("GridFrameOffsetVector") or 0, float))
    row_mm, column_mm = map(float, dataset.PixelSpacing)
    axes = np.array(dataset.ImageOrientationPatient, float).reshape(2, 3)
    steps_mm = np.column_stack([i * column_mm, j * row_mm, offsets_mm[k] - offsets_mm[0]])
    points_mm = steps_mm @ np.vstack([axes, np.cross(*axes)]) + np.array(dataset.ImagePositionPatient, float)
    values = stored[k, j, i].astype(np.int64)
    return points_mm, values * scaling, float(f"{max(np.gcd.reduce(values), 1) * scaling:.6g}")


def _plan_uids(dose: DicomFile) -> list[str]:
    with reading(dose.path):
        plans = read_without_pixels(dose.path).get("ReferencedRTPlanSequence") or []
        return [text_of(plan, "ReferencedSOPInstanceUID") for plan in plans]
