"""Many anatomies, planned with no setting changed and judged by the referee."""

import subprocess
import sys
from dataclasses import replace

import pydicom
import SimpleITK as sitk

from SeedPlannerLib import evaluate, load_protocol, plan_implant, read_case, save_plan
from support.reference import CASES, SHARED, missed_by_referee, referee


def reshaped(name, number, scratch):
    """Return the structure set of another patient, made from a reference case."""
    path = scratch / f"{name}_{number}.dcm"
    tool = SHARED / "tools" / "reshape.py"
    subprocess.run([sys.executable, tool, CASES / name / "RTSTRUCT.dcm", str(number), path], check=True)
    return path


def upright(mask, scratch):
    """Return a mask with its slices made axial, as the referee needs them. Needles follow the slices either way."""
    image, path = sitk.ReadImage(mask), scratch / mask.name
    image.SetDirection((1, 0, 0, 0, 1, 0, 0, 0, 1))
    sitk.WriteImage(image, path)
    return path


def read(path):
    return read_case(path, estimate_urethra=path.suffix != ".dcm")


def judged(path, shakes=0, **settings):
    """Plan a case. Return the referee's figures, with the goals that they or ours show to miss each level."""
    case, out = read(path), path.with_name(f"{path.name}_plan")
    found = evaluate(case, plan_implant(case, load_protocol(**settings, placement={"trials": 20})))
    save_plan(found, out, force=True, report=False, scene=False)
    score = referee(path if path.suffix == ".dcm" else _with_urethra(out), out / "RTPLAN.dcm", "--shake", shakes)
    for level in ("aim", "accepted"):
        goals = [getattr(result.goal, level) for result in found.goals]
        ours = [str(goal) for goal, result in zip(goals, found.goals) if not goal.is_met_by(result.value)]
        score[f"missed_{level}"] = ours or missed_by_referee(
            replace(found.plan.protocol, goals=tuple(map(str, goals))), score
        )
    score["extra_needles"] = score["needles"] - int(20 + score["prostate_cc"] / 6)
    return score | {"outside_target_pct": 100 * found.pattern.pattern.outside_seeds / score["seeds"]}


def _with_urethra(out):
    """Return the exported structures under the names that the referee knows."""
    structures = pydicom.dcmread(out / "RTSTRUCT.dcm")
    for roi in structures.StructureSetROISequence:
        roi.ROIName = "urethra" if "urethra" in roi.ROIName.lower() else roi.ROIName
    structures.save_as(out / "referee.dcm")
    return out / "referee.dcm"
