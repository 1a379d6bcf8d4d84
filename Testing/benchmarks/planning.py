"""The whole-gland planner and the slice method, scored by the referee, and beside other solvers."""

import time
from dataclasses import replace

import numpy as np

from benchmarks.measuring import measured, needs_reference, synthetic_case, table
from SeedPlannerLib import load_plan, load_protocol, plan_implant, read_case, replan
from SeedPlannerLib.evaluation.regions import Regions
from SeedPlannerLib.implant.protocol import PaperSettings
from SeedPlannerLib.paper.models import WHOLE_BOUNDS_GY, patient_points, region_doses_gy, violations_gy
from SeedPlannerLib.paper.whole import whole_problem
from SeedPlannerLib.planning.job import Job
from SeedPlannerLib.solver.mip import whole_model
from support.operating_room import half_implanted, swollen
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


def _certified(case):
    """Return a default plan, and the time from the search's last report to the end."""
    times = {}
    plan = plan_implant(case, on_progress=lambda progress: times.update({progress.lower_bound is None: time.time()}))
    return plan, time.time() - times[True]


@needs_reference
def certificate(scratch):
    rows = []
    for name in REAL_CASES:
        case = read_case(CASES / name)
        plan, seconds = _certified(case)
        again = replan(swollen(case), plan, implanted=half_implanted(plan, np.random.default_rng(0)))
        others = {"Robust": plan_implant(case, load_protocol(robust=True)), "Replan": again}
        row = {"Case": name, "Urethra's mean Gy": f"{plan.solver.objective:.1f}"}
        row |= {"Bound Gy": f"{plan.solver.lower_bound:.1f}", "Gap %": f"{100 * plan.solver.gap:.1f}"}
        row |= {"Takes s": f"{seconds:.1f}"}
        rows.append(row | {f"{kind} gap %": f"{100 * other.solver.gap:.1f}" for kind, other in others.items()})
    return table(rows)


def _objective(regions, seeds_mm):
    """Work out the composite objective from the seeds' positions."""
    doses_gy = region_doses_gy(patient_points(regions), seeds_mm, regions.protocol)
    target, transition, *organs = violations_gy(doses_gy, regions.protocol).values()
    layers = regions.case.gland_mask.any(axis=(1, 2)).sum()
    objective = 0.8 * doses_gy["urethra"].mean() + 0.2 * (target.sum() + transition.sum()) / layers
    return f"{objective:.1f}" + ", past a limit" * bool(max(gy.max(initial=0) for gy in organs) > 1e-3)


@needs_reference
def mip(scratch):
    rows = []
    for name in REAL_CASES:
        ours, score = _planned(CASES / name, scratch, "--method", "mip")
        job = Job(regions := Regions(read_case(CASES / name), load_protocol(method="mip")))
        problem = whole_problem(regions, job.sites(load_plan(scratch / "out").template))
        plain = whole_model(problem, time_limit=ours["solve_seconds"])
        plain.run()
        levels = zip(
            ("target_min_gy", "transition_min_gy", "urethra_max_gy", "rectum_max_gy"), WHOLE_BOUNDS_GY.values()
        )
        sliced = replace(regions.protocol, method="slices", needles=problem.rules, paper=PaperSettings(**dict(levels)))
        sliced_mm = regions.case.frame.from_patient(plan_implant(regions.case, sliced).positions_mm)
        row = {"Case": name, "Objective": f"{ours['objective']:.1f}", "Gap %": f"{100 * ours['gap']:.1f}"}
        row |= {"Solve s": f"{ours['solve_seconds']:.0f}", "Peak MB": f"{ours['megabytes']:.0f}"}
        row |= {key: value for key, value in _dose_columns(score).items() if key[:4] in ("V100", "V150", "Uret")}
        row |= {"Special needles %": f"{score['special_needles_pct']:.0f}", "By slices": _objective(regions, sliced_mm)}
        found_mm = problem.sites.positions_mm[plain.site_values > 0.5] if plain.has_solution else []
        rows.append(row | {"Plain HiGHS": _objective(regions, found_mm) if len(found_mm) else "no seeds"})
    return table(rows)


BENCHMARKS = {"gland": gland, "robust": robust, "slices": slices, "certificate": certificate, "mip": mip}
