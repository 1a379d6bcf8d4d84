"""Replanning on the day, and the ladder of alternatives."""

import shutil

import numpy as np

from benchmarks.measuring import IMAGES, measured, needs_reference, span, synthetic_case, table
from SeedPlannerLib import evaluate, plan_implant, read_case, replan
from support.operating_room import half_implanted, swollen
from support.reference import CASES, REAL_CASES


def _figures(case, plan):
    structures = evaluate(case, plan).structures
    return structures["prostate"]["V100_pct"], structures["urethra"]["D10_gy"] / 1.45


@needs_reference
def replanning(scratch):
    rows = []
    for name in REAL_CASES:
        case = read_case(CASES / name)
        earlier, today = plan_implant(case), swollen(case)
        for half, in_order in (("anterior", True), ("random", False)):
            unchanged, adapted, seconds = [], [], []
            for trial in range(10):
                implanted = half_implanted(earlier, np.random.default_rng(trial), in_order)
                rest = [seed for seed in earlier.seeds if seed.hole not in {done.hole for done in implanted}]
                unchanged.append(_figures(today, earlier.with_seeds(implanted + rest)))
                plan = replan(today, earlier, implanted=implanted)
                adapted.append(_figures(today, plan))
                seconds.append(plan.solver.solve_seconds)
            row = {"Case": name, "Half implanted": half}
            for title, found in (("Unchanged", unchanged), ("Replanned", adapted)):
                v100, d10 = np.transpose(found)
                row |= {f"{title}: V100 %": span(v100), f"{title}: D10 %": span(d10, 0)}
                row |= {f"{title}: passes": int(((v100 >= 98) & (d10 <= 130)).sum())}
            rows.append(row | {"Solve s": span(seconds)})
    return table(rows)


def alternatives(scratch):
    result = measured("alternatives", synthetic_case(scratch, 60, 15), "--out", scratch / "out")
    shutil.copy(scratch / "out" / "alternatives.png", IMAGES)
    count, seconds = len(result["alternatives"]), result["seconds"]
    return f"On a synthetic gland of 60 cc, the whole command gives these {count} plans in {seconds:.0f} s."


BENCHMARKS = {"replanning": replanning, "alternatives": alternatives}
