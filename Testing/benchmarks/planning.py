"""The whole-gland planner and the slice method, scored by the referee, and beside other solvers."""

import highspy
import numpy as np

from benchmarks.measuring import measured, needs_reference, synthetic_case, table
from SeedPlannerLib import load_protocol, read_case
from SeedPlannerLib.planning.planner import solve
from SeedPlannerLib.solver.mip import write_model
from SeedPlannerLib.solver.watch import Watch
from support.reference import CASES, REAL_CASES, referee


def _planned(folder, scratch, *options):
    ours = measured("plan", folder, "--out", scratch / "out", "--force", "--no-scene", *options)
    return ours, referee(folder / "RTSTRUCT.dcm", scratch / "out" / "RTPLAN.dcm", "--shake", 200)


def _dose_columns(score):
    return {
        "V100 %": f"{score['V100']:.1f}",
        "V150 %": f"{score['V150']:.0f}",
        "V200 %": f"{score['V200']:.0f}",
        "Urethra D10 %": f"{score['urethra_D10']:.0f}",
        "Rectum V100 cc": f"{score['rectum_V100_cc']:.2f}",
        "V100 p5 %": f"{score['shaken_V100_p5']:.1f}",
    }


def _pattern_columns(score):
    return {
        "Special needles %": f"{score['special_needles_pct']:.0f}",
        "Longest gap mm": f"{score['longest_gap_mm']:.0f}",
        "Kinds of train": score["kinds_of_train"],
        "Mirrored %": f"{score['mirrored_pct']:.0f}",
    }


@needs_reference
def gland(scratch):
    folders = [CASES / name for name in REAL_CASES]
    folders += [synthetic_case(scratch, cc, variant) for variant, cc in enumerate(range(20, 81, 10), 11)]
    found = [_planned(folder, scratch) for folder in folders]
    assert not any(
        score["single_seed_needles"] or score["back_to_back"] or score["adjacent_pairs"] for _, score in found
    )
    rows = [
        {"Case": folder.name, "Seeds": score["seeds"]}
        | {"Needles (limit)": f"{score['needles']} ({int(20 + score['prostate_cc'] / 6)})"}
        | _dose_columns(score)
        | {"Gap %": f"{100 * ours['gap']:.0f}", "Solve s": f"{ours['solve_seconds']:.1f}"}
        | {"Command s": f"{ours['seconds']:.1f}"}
        for folder, (ours, score) in zip(folders, found)
    ]
    volumes, doses = [], []
    for ours, score in found:
        prostate, urethra, rectum = (ours["structures"][role] for role in ("prostate", "urethra", "rectum"))
        volumes += [prostate[f"V{level}_pct"] - score[f"V{level}"] for level in (100, 150, 200)]
        pairs = [(prostate["D90_gy"], "D90"), (rectum["D2cc_gy"], "rectum_D2cc")]
        pairs += [(urethra[f"D{share}_gy"], f"urethra_D{share}") for share in (10, 30)]
        doses += [100 * (gy / 1.45 / score[key] - 1) for gy, key in pairs]
    scores = [score for _, score in found]
    return {
        "gland": table(rows),
        "pattern": table([{"Case": folder.name} | _pattern_columns(s) for folder, s in zip(folders, scores)]),
        "agreement": f"Over the {len(found)} plans of the [benchmark](benchmarks.md#the-whole-gland), V100, V150 and "
        f"V200 agree within {np.abs(volumes).max():.2f} points, and D90, D10, D30 and D2cc within "
        f"{np.abs(doses).max():.1f} %.",
    }


def _real_cases(scratch, *options):
    rows = []
    for name in REAL_CASES:
        ours, score = _planned(CASES / name, scratch, *options)
        row = {"Case": name, "Seeds": score["seeds"], "Needles": score["needles"]} | _dose_columns(score)
        row |= {"Gap %": f"{100 * ours['gap']:.0f}"} if "gap" in ours else {}
        rows.append(row | {"Solve s": f"{ours['solve_seconds']:.1f}"})
    return table(rows)


@needs_reference
def robust(scratch):
    return _real_cases(scratch, "--robust")


@needs_reference
def slices(scratch):
    return _real_cases(scratch, "--method", "slices")


@needs_reference
def solvers(scratch):
    rows = []
    for name in REAL_CASES:
        case = read_case(CASES / name)
        plan, problem = solve(case, load_protocol(), Watch())
        ours, seconds = plan.solver.objective, plan.solver.solve_seconds
        write_model(problem, scratch / "model.mps")
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("time_limit", 20 * seconds)
        highs.readModel(str(scratch / "model.mps"))
        highs.run()
        plain = highs.getInfo()
        row = {"Case": name, "SeedPlanner": f"{ours:.1f}", "Its bound": f"{plan.solver.lower_bound:.1f}"}
        row["Plain HiGHS, 20 x the time"] = (
            f"{plain.objective_function_value:.1f} ({plain.objective_function_value / ours:.2f} x)"
        )
        rows.append(row | {"Plain HiGHS's bound": f"{plain.mip_dual_bound:.1f}"})
    return table(rows)


BENCHMARKS = {"gland": gland, "robust": robust, "slices": slices, "solvers": solvers}
