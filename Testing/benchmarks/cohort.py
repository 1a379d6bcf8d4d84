"""The planner on a cohort, by its worst case: 40 reshaped patients and 50 MRI glands, none used for tuning."""

import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.measuring import mri_glands, needs_reference, span, table
from SeedPlannerLib import Plan, Seed, load_protocol, plan_implant
from SeedPlannerLib.evaluation.regions import Regions
from SeedPlannerLib.evaluation.robustness import coverages_pct
from SeedPlannerLib.planning.job import Job
from SeedPlannerLib.planning.searching.budget import STANDARD
from SeedPlannerLib.planning.searching.search import GlandSearch
from SeedPlannerLib.solver.watch import Watch
from support.cohort import judged, read, reshaped, upright
from support.plans import figures
from support.reference import REAL_CASES, ROOT

RELEASE = "9d5a777"
RELEASED_SOLVE = """
import sys
from SeedPlannerLib import plan_implant, read_case
print(plan_implant(read_case(sys.argv[1], estimate_urethra=not sys.argv[1].endswith(".dcm"))).solver.solve_seconds)
"""
# Each of the search's numbers: what it is, and a value to try in its place.
NUMBERS = {
    "moves": ("moves in a round", 150),
    "rounds": ("rounds in a cooling", 3),
    "first_heat": ("first temperature, as a share of a typical move's cost", 0.08),
    "last_heat": ("last temperature", 0.35),
    "first_blur": ("first ramp, either side of a goal's level", 0.02),
    "detail": ("points, as a share of the usual", 0.15),
    "polish": ("rounds that go on from the best plan", 0),
    "persistence": ("retries of a step, as a share of the usual", 0),
    "most_rounds": ("rounds after which an acceptable plan gets no retries", 100),
    "mirror_within_pct": ("% of dose by which the mirrored sketch may miss", 100),
    "seed_price": ("needles charged for a seed outside the sketch's number", 0),
}


def _groups(scratch):
    patients = [reshaped(REAL_CASES[number % 4], number, scratch) for number in range(200, 240)]
    return {"reshaped": patients, "MRI": [upright(mask, scratch) for mask in mri_glands()]}


def _each(function, paths):
    with ProcessPoolExecutor(2) as pool:
        return list(pool.map(function, paths))


def _spread(values, worst, digits=0):
    return f"{np.median(values):.{digits}f}; {worst(values):.{digits}f}"


def _with_steadiness(path):
    score, case = judged(path, shakes=200), read(path)
    plans = [plan_implant(case, load_protocol(strength_u=u)) for u in (0.499, 0.501)]
    seeds, needles = ([score[part], *(len(getattr(plan, part)) for plan in plans)] for part in ("seeds", "needles"))
    mirrors = {pct == 100 for pct in (score["mirrored_pct"], *(figures(plan)["mirrored_pct"] for plan in plans))}
    score |= {"seeds_vary_pct": 100 * np.ptp(seeds) / min(seeds), "needles_vary": np.ptp(needles)}
    print(path.name, score, mirrors, file=sys.stderr, flush=True)
    return score | {"mirror_varies": len(mirrors) > 1}


def _column(scores):
    def of(key):
        return [score[key] for score in scores]

    return {
        "Glands": f"{len(scores)}, of {span(of('prostate_cc'), 0)} cc",
        "Every accepted level met": sum(not missed for missed in of("missed_accepted")),
        "Every aim met": sum(not missed for missed in of("missed_aim")),
        "Fully mirrored": sum(pct == 100 for pct in of("mirrored_pct")),
        "V100 %": _spread(of("V100"), min, 1),
        "V100 p5 %": _spread(of("shaken_V100_p5"), min, 1),
        "Urethra D10 %": _spread(of("urethra_D10"), max),
        "Adjacent pairs": _spread(of("adjacent_pairs"), max),
        "Needles over the usual": _spread(of("extra_needles"), max),
        "Special needles %": _spread(of("special_needles_pct"), max),
        "Seeds outside the target %": _spread(of("outside_target_pct"), max),
        "Within 0.2 % of strength: seeds vary by %": _spread(of("seeds_vary_pct"), max, 1),
        "Needles vary by": _spread(of("needles_vary"), max),
        "Glands where they vary by over 6 %, or over 2": sum(
            score["seeds_vary_pct"] > 6 or score["needles_vary"] > 2 for score in scores
        ),
        "Glands where the mirror comes and goes": sum(of("mirror_varies")),
    }


def _by_group(columns):
    rows = next(iter(columns.values()))
    return table([{"Median; worst": row} | {name: column[row] for name, column in columns.items()} for row in rows])


@needs_reference
def cohort(scratch):
    scores = {name: _each(_with_steadiness, paths) for name, paths in _groups(scratch).items() if paths}
    every = [score for group in scores.values() for score in group]
    whole = _column(every)
    headline = (
        f"- On {whole['Glands'].replace(',', ' glands')}, as an independent program scores them, "
        f"{whole['Every accepted level met']} default plans meet every guideline limit and {whole['Every aim met']} "
        f"every aim. V100 is {span([score['V100'] for score in every])} %."
    )
    return {"cohort": _by_group({name: _column(group) for name, group in scores.items()}), "headline": headline}


@needs_reference
def robust_cohort(scratch):
    columns = {}
    for name, paths in _groups(scratch).items():
        scores = _each(partial(judged, shakes=200, robust=True), paths[::3])
        p5 = [score["shaken_V100_p5"] for score in scores]
        print(name, [(score["prostate_cc"], pct) for score, pct in zip(scores, p5)], file=sys.stderr)
        columns[name] = {
            "Glands": len(scores),
            "Every accepted level met": sum(not score["missed_accepted"] for score in scores),
            "V100 p5 of 96 % or more": sum(pct >= 96 for pct in p5),
            "V100 p5 %": _spread(p5, min, 1),
            "Seeds outside the target %": _spread([score["outside_target_pct"] for score in scores], max),
        }
    return _by_group(columns)


def _searched(case, budget=STANDARD, **settings):
    """Return the best plan, the time, and the count of rounds."""
    started, rounds = time.perf_counter(), []
    search = GlandSearch(Job(Regions(case, load_protocol(**settings))), budget, Watch(rounds.append))
    search.run()
    return search.best, time.perf_counter() - started, len(rounds)


@needs_reference
def search_time(scratch):
    archive = subprocess.run(["git", "archive", RELEASE, "SeedPlanner"], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", scratch], input=archive.stdout, check=True)
    released, now, then = os.environ | {"PYTHONPATH": str(scratch / "SeedPlanner")}, [], []
    for index, path in enumerate(path for paths in _groups(scratch).values() for path in paths):
        now.append(_searched(read(path))[1])
        if index % 3 == 0:
            then.append(float(subprocess.check_output([sys.executable, "-c", RELEASED_SOLVE, path], env=released)))
    return (
        f"The median search takes {np.median(now):.1f} s, and the slowest {max(now) / np.median(now):.1f} times that. "
        f"On every third gland it takes {np.median(now[::3]) / np.median(then):.2f} of release {RELEASE}'s time."
    )


def _as_plan(regions, found):
    holes = [found.layout.template.plate.label(hole) for hole in found.layout.sites.holes[found.chosen]]
    return Plan(tuple(Seed(tuple(mm), 0.5, hole) for mm, hole in zip(found.positions_mm, holes)), regions.protocol)


def _ablated(path):
    case, found = read(path), []
    regions = Regions(case, load_protocol())
    for budget in (STANDARD, *(replace(STANDARD, **{name: other}) for name, (_, other) in NUMBERS.items())):
        (first, _, rounds), (second, *_) = (_searched(case, budget, strength_u=u) for u in (0.499, 0.501))
        mirrors, seeds = zip(*((plan.rank.is_unmirrored, plan.pattern.seeds) for plan in (first, second)))
        found.append(
            (
                np.mean([not plan.rank.aims.missed_pct for plan in (first, second)]),
                np.mean([not (plan.rank.aims.missed_pct or plan.rank.untidiness) for plan in (first, second)]),
                max(seeds) <= 1.03 * min(seeds) and len(set(mirrors)) == 1,
                np.mean([coverages_pct(regions, _as_plan(regions, plan))[0] for plan in (first, second)]),
                rounds,
            )
        )
    return found


@needs_reference
def search_numbers(scratch):
    found = np.array(_each(_ablated, [path for paths in _groups(scratch).values() for path in paths][::5]))
    names = [("all as they are", "", "")] + [
        (text, getattr(STANDARD, n), other) for n, (text, other) in NUMBERS.items()
    ]
    return table(
        [
            dict(zip(("Number", "Is", "Tried"), name))
            | {key: f"{100 * mean:.0f}" for key, mean in zip(("Aims met %", "And tidy %", "Steady %"), means)}
            | {"V100 p5 %": f"{means[3]:.1f}", "Rounds: mean; most": f"{means[4]:.0f}; {most:.0f}"}
            for name, means, most in zip(names, found.mean(axis=0), found[:, :, 4].max(axis=0))
        ]
    )


BENCHMARKS = {
    "cohort": cohort,
    "robust-cohort": robust_cohort,
    "search-time": search_time,
    "search-numbers": search_numbers,
}
