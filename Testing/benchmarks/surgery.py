"""Replanning on the day, and the ladder of alternatives."""

import runpy
import shutil

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from benchmarks.measuring import IMAGES, measured, needs_reference, span, synthetic_case, table
from SeedPlannerLib import plan_implant, read_case
from support.operating_room import delivered, played
from support.reference import CASES, REAL_CASES, SHARED


def _delivered(plan, points_mm, per_u):
    """Return V100 and the urethra's D10 for 20 ways in which the last needles may land, by the referee's dose."""
    rng, found = np.random.default_rng(0), []
    for seeds_mm in (delivered(plan, rng) for _ in range(20)):
        gland, urethra = (per_u(cdist(mm, seeds_mm)) @ plan.strengths_u / 1.45 for mm in points_mm)
        found.append((100 * np.mean(gland >= 100), np.percentile(urethra, 90)))
    return found


def _rows(name):
    referee = runpy.run_path(SHARED / "tools" / "referee.py")
    case, structures = read_case(CASES / name), referee["read_structures"](CASES / name / "RTSTRUCT.dcm")
    gland_mm, urethra_mm = (structures[role][0] for role in ("prostate", "urethra"))
    points_mm = gland_mm[::7], urethra_mm[KDTree(gland_mm).query(urethra_mm)[0] < 1][::5]
    earlier, per_u, rows = plan_implant(case), referee["kernel"]("I125_6711"), []
    for abandoned in (0, 2):
        pairs = [played(case, earlier, np.random.default_rng(trial), abandoned) for trial in range(12)]
        found = np.array([[_delivered(plan, points_mm, per_u) for plan in pair] for pair in pairs])
        v100, d10 = found.transpose(3, 1, 0, 2)  # each [carried on or replanned, implant, landing]
        gains = np.diff(v100.mean(axis=2), axis=0)
        row = {"Case": name, "Abandoned": abandoned}
        row["V100 p5 %"] = "{:.1f}, {:.1f}".format(*np.percentile(v100, 5, axis=(1, 2)))
        row["Least gain in mean V100"] = f"{gains.min():.1f}"
        row["Mean urethra D10 %"] = "{:.0f}, {:.0f}".format(*d10.mean(axis=(1, 2)))
        rows.append(row | {"Solve s": span([plan.solver.solve_seconds for _, plan in pairs])})
    return rows


@needs_reference
def replanning(scratch):
    return table([row for name in REAL_CASES for row in _rows(name)])


def alternatives(scratch):
    result = measured("alternatives", synthetic_case(scratch, 60, 15), "--out", scratch / "out")
    shutil.copy(scratch / "out" / "alternatives.png", IMAGES)
    count, seconds = len(result["alternatives"]), result["seconds"]
    return f"On a synthetic gland of 60 cc, the whole command gives these {count} plans in {seconds:.0f} s."


BENCHMARKS = {"replanning": replanning, "alternatives": alternatives}
