"""Plans that are quick to make."""

import numpy as np

from SeedPlannerLib import Plan, Seed, load_protocol
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.shapes.roi import Roi
from SeedPlannerLib.choices import PREFERENCES
from SeedPlannerLib.implant.template import Template
from SeedPlannerLib.planning.planner import solve
from SeedPlannerLib.planning.searching.budget import Budget
from SeedPlannerLib.solver.watch import Watch
from support.dicom import box_anatomy

QUICK = Budget(moves=200, persistence=0, simplex_iterations=400, tries_remedies=False)
NO_PREFERENCES = dict.fromkeys(PREFERENCES, "off")
BARE = ("--no-scene", "--no-report")


def quick_plan(case, **settings):
    return solve(case, load_protocol(**settings), Watch(), QUICK)[0]


def own_warnings(found):
    """Return an evaluation's warnings but for the case's own, and the caution that any case with no bladder may get."""
    return [one for one in found.warnings if one not in found.case.warnings and "No bladder is drawn" not in one]


def scattered_plan(centre_mm, count=30, seed=0, **settings):
    """Seeds of mixed strength, off any template."""
    rng = np.random.default_rng(seed)
    positions_mm = centre_mm + rng.uniform(-12, 12, (count, 3))
    seeds = [Seed(tuple(mm.tolist()), float(rng.choice([0.5, 0.7]))) for mm in positions_mm]
    return Plan(tuple(seeds), load_protocol(**settings).resolved())


# A sphere of 1 cm is 4.19 cc, and so 18.6 % of the box of 22.5 cc.
MET, ACCEPTABLE, MISSED = (f"prostate V100 >= {aim} % accept {level}" for aim, level in ((10, 5), (30, 15), (40, 25)))


def box_case(**more):
    """The gland's x and y run from -15 to 15, and its z from -1.25 to 23.75."""
    return build_case([Roi(name, contours) for name, contours in (box_anatomy() | more).items()])


def sphere_plan(*goals, strength_u=5.0):
    """One seed in the middle of `box_case`. At 5 U, its prescription dose reaches 1 cm."""
    protocol = load_protocol(prescription_gy=5 * 0.965 * 0.944 * 20.567, goals=list(goals), placement={"trials": 20})
    return Plan((Seed((0.3, 0.4, 11.0), strength_u),), protocol)


def places(plan):
    """Return each seed's column, row and plane, from its label and its depth."""
    depths = np.rint(plan.template.retractions_mm(plan.positions_mm) / 5).astype(int).tolist()
    return {("AaBbCcDdEeFfG".index(s.hole[0]), round(2 * float(s.hole[1:]) - 2), k) for s, k in zip(plan.seeds, depths)}


def figures(plan):
    """Return what a reviewer sees, from the seeds' positions alone."""
    used, trains = places(plan), {}
    for column, row, plane in sorted(used):
        trains.setdefault((column, row), []).append(5 * plane)
    gaps = [tuple(np.diff(depths).tolist()) for depths in trains.values()]
    return {
        "adjacent_pairs": sum(((c + 1, r, k) in used) + ((c, r + 1, k) in used) for c, r, k in used),
        "special_needles": sum(set(train) != {10} for train in gaps),
        "longest_gap_mm": max(max(train) for train in gaps),
        "kinds_of_train": len(set(gaps)),
        "mirrored_pct": 100 * np.mean([(12 - c, r, k) in used for c, r, k in used]),
        "column_d_needles": sum(column == 6 for column, _ in trains),
    }


def is_tidy(plan):
    found = figures(plan)
    is_plain = found["special_needles"] <= len(plan.needles) / 4 and found["longest_gap_mm"] <= 35
    return is_plain and found["adjacent_pairs"] == found["column_d_needles"] == 0


def four_needles(**settings):
    """For `box_case`: two seeds of 0.5 U, at z = 14 and 4, in each of four holes at x = ±5 and y = ±5."""
    template = Template((0.0, 10.0, 14.0), ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
    holes = {"c1.5": (-5, 5), "d1.5": (5, 5), "c2.5": (-5, -5), "d2.5": (5, -5)}
    seeds = tuple(Seed((*xy, z), 0.5, hole) for hole, xy in holes.items() for z in (14, 4))
    return Plan(
        seeds, load_protocol(strength_u=0.5, placement={"trials": 20}, **settings).resolved(), template=template
    )
