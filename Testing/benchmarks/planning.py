"""The whole-gland planner and the slice method, scored by the referee, and beside other solvers."""

import math
import random
import time
from dataclasses import asdict

import highspy
import numpy as np

from benchmarks.measuring import measured, needs_reference, span, synthetic_case, table
from SeedPlannerLib import load_protocol, plan_implant, read_case
from SeedPlannerLib.planning.planner import solve
from SeedPlannerLib.planning.sites import template_offsets_mm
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
        "D30 %": f"{score['urethra_D30']:.0f}",
        "Rectum V100 cc": f"{score['rectum_V100_cc']:.2f}",
        "V100 p5 %": f"{score['shaken_V100_p5']:.1f}",
    }


@needs_reference
def gland(scratch):
    folders = [CASES / name for name in REAL_CASES]
    folders += [synthetic_case(scratch, cc, variant) for variant, cc in enumerate(range(20, 81, 10), 11)]
    found = [_planned(folder, scratch) for folder in folders]
    assert not any(score["single_seed_needles"] or score["back_to_back"] for _, score in found)
    rows = [
        {"Case": folder.name, "Seeds": score["seeds"]}
        | {"Needles (limit)": f"{score['needles']} ({int(18 + score['prostate_cc'] / 6)})"}
        | _dose_columns(score)
        | {"Gap %": f"{100 * ours['gap']:.1f}", "Solve s": f"{ours['solve_seconds']:.1f}"}
        | {"Command s": f"{ours['seconds']:.1f}", "MB": f"{ours['megabytes']:.0f}"}
        for folder, (ours, score) in zip(folders, found)
    ]
    volumes, doses = [], []
    for ours, score in found:
        prostate, urethra, rectum = (ours["structures"][role] for role in ("prostate", "urethra", "rectum"))
        volumes += [prostate[f"V{level}_pct"] - score[f"V{level}"] for level in (100, 150, 200)]
        pairs = [(prostate["D90_gy"], "D90"), (rectum["D2cc_gy"], "rectum_D2cc")]
        pairs += [(urethra[f"D{share}_gy"], f"urethra_D{share}") for share in (10, 30)]
        doses += [100 * (gy / 1.45 / score[key] - 1) for gy, key in pairs]
    scores, runs = [score for _, score in found], [ours for ours, _ in found]
    return {
        "gland": table(rows),
        "agreement": f"Over the {len(found)} plans of the [benchmark](benchmarks.md#the-whole-gland), V100, V150 and "
        f"V200 agree within {np.abs(volumes).max():.2f} points, and D90, D10, D30 and D2cc within "
        f"{np.abs(doses).max():.1f} %.",
        "headline": f"- On four real and seven synthetic glands of 20 to 80 cc, an independent program scores the "
        f"default plans at V100 {span([s['V100'] for s in scores])} % and urethra D10 "
        f"{span([s['urethra_D10'] for s in scores], 0)} %. They take {span([r['solve_seconds'] for r in runs])} s on "
        f"two cores, with a proven gap of {span([100 * r['gap'] for r in runs], 0)} %.",
    }


def _real_cases(scratch, *options):
    rows = []
    for name in REAL_CASES:
        ours, score = _planned(CASES / name, scratch, *options)
        row = {"Case": name, "Seeds": score["seeds"], "Needles": score["needles"]} | _dose_columns(score)
        row |= {"Gap %": f"{100 * ours['gap']:.0f}"} if "gap" in ours else {}
        rows.append(row | {"Solve s": f"{ours['solve_seconds']:.1f}", "Command s": f"{ours['seconds']:.1f}"})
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
        offsets = dict(zip(asdict(plan.protocol.template), template_offsets_mm(case, plan.template)))
        sliced = plan_implant(case, load_protocol(method="slices", template=offsets))
        chosen = np.zeros(len(problem.sites), bool)
        chosen[[problem.sites.index[place] for place in zip(*plan.template.nearest(sliced.positions_mm))]] = True
        others = {
            "Plain HiGHS, 20 x the time": highs.getInfo().objective_function_value,
            "Seed annealing, same time": problem.objective(anneal_seeds(problem, seconds)),
            "Seed annealing, 10 x": problem.objective(anneal_seeds(problem, 10 * seconds)),
            "Slices": problem.objective(chosen),
        }
        row = {"Case": name, "SeedPlanner": f"{ours:.1f}", "Its bound": f"{plan.solver.lower_bound:.1f}"}
        row |= {"Plain HiGHS's bound": f"{highs.getInfo().mip_dual_bound:.1f}"}
        rows.append(row | {title: f"{value:.1f} ({value / ours:.2f} x)" for title, value in others.items()})
    return table(rows)


def anneal_seeds(problem, seconds):
    """Plain simulated annealing: add, remove or move one seed. A lone seed is charged, more as it cools."""
    stack, sites, rules = problem.stack, problem.sites, problem.rules
    effects = np.ascontiguousarray(stack.matrix.T * stack.costs, np.float32)
    excess = (-stack.limits * stack.costs).astype(np.float32)
    holes, planes = sites.holes.tolist(), sites.planes.tolist()
    beside = [[sites.index.get((hole, plane + step)) for step in (-1, 1)] for hole, plane in zip(holes, planes)]
    nearby = [np.argsort(np.linalg.norm(sites.positions_mm - mm, axis=1))[1:27].tolist() for mm in sites.positions_mm]
    rand, seeds, counts, cost = random.Random(0), set(), {}, math.inf
    best, best_cost, started = set(), math.inf, time.perf_counter()
    lone = 0
    while (done := (time.perf_counter() - started) / seconds) < 1:
        kind = rand.random()
        leaving = rand.choice(list(seeds)) if seeds and kind > 0.15 else None
        coming = None if 0.15 < kind < 0.3 else rand.randrange(len(holes))
        if leaving is not None and kind > 0.45:
            coming = rand.choice(nearby[leaving])
        if coming is not None and any(site in seeds and site != leaving for site in (coming, *beside[coming])):
            continue
        trial, trial_counts = excess.copy(), dict(counts)
        for site, sign in ((leaving, -1), (coming, 1)):
            if site is not None:
                trial += sign * effects[site]
                trial_counts[holes[site]] = trial_counts.get(holes[site], 0) + sign
        loads = [count for count in trial_counts.values() if count]
        if len(loads) > rules.max_needles:
            continue
        faults = loads.count(1)
        trial_cost = float(np.maximum(trial, 0).sum()) + rules.needle_cost * len(loads) + rules.seed_cost * sum(loads)
        charge = 10 * done**2 * (faults - lone)
        if trial_cost + charge < cost - 3 * 0.01**done * math.log(1 - rand.random()):
            seeds = (seeds - {leaving}) | ({coming} - {None})
            excess, counts, cost = trial, {hole: n for hole, n in trial_counts.items() if n}, trial_cost
            lone = faults
            if not faults and cost < best_cost:
                best, best_cost = seeds, cost
    assert best, "the annealing never met the needle rules"
    return np.isin(np.arange(len(holes)), list(best))


BENCHMARKS = {"gland": gland, "robust": robust, "slices": slices, "solvers": solvers}
