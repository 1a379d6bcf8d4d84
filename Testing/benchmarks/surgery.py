"""Replanning on the day, and the ladder of alternatives."""

import shutil

import numpy as np

from benchmarks.measuring import IMAGES, measured, needs_reference, span, synthetic_case, table
from SeedPlannerLib import evaluate, load_protocol, plan_implant, read_case, replan
from support.operating_room import half_implanted, swollen
from support.reference import CASES, REAL_CASES


def _figures(case, plan):
    structures = evaluate(case, plan).structures
    return structures["prostate"]["V100_pct"], structures["urethra"]["D10_gy"] / 1.45


def _cell(found):
    v100, d10 = np.transpose(found)
    return f"{((v100 >= 98) & (d10 <= 130)).sum()} (V100 {span(v100)}, D10 to {d10.max():.0f})"


@needs_reference
def replanning(scratch):
    rows, no_spares = [], load_protocol(needles={"spare_seeds_pct": 0})
    for name in REAL_CASES:
        case = read_case(CASES / name)
        earlier, today = plan_implant(case), swollen(case)
        for half, in_order in (("anterior", True), ("random", False)):
            plans = {"Carrying on unchanged": [], "Replanned": [], "Replanned with no spares": []}
            for trial in range(10):
                implanted = half_implanted(earlier, np.random.default_rng(trial), in_order)
                rest = [seed for seed in earlier.seeds if seed.hole not in {done.hole for done in implanted}]
                plans["Carrying on unchanged"].append(earlier.with_seeds(implanted + rest))
                plans["Replanned"].append(replan(today, earlier, implanted=implanted))
                plans["Replanned with no spares"].append(replan(today, earlier, no_spares, implanted=implanted))
            row = {"Case": name, "Half implanted": half}
            row |= {title: _cell([_figures(today, plan) for plan in found]) for title, found in plans.items()}
            rows.append(row | {"Solve s": span([plan.solver.solve_seconds for plan in plans["Replanned"]])})
    return table(rows)


def alternatives(scratch):
    result = measured("alternatives", synthetic_case(scratch, 60, 15), "--out", scratch / "out")
    shutil.copy(scratch / "out" / "alternatives.png", IMAGES)
    count, seconds = len(result["alternatives"]), result["seconds"]
    return f"On a synthetic gland of 60 cc, the whole command gives these {count} plans in {seconds:.0f} s."


BENCHMARKS = {"replanning": replanning, "alternatives": alternatives}
