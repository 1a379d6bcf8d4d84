"""Plans that are quick to make."""

import numpy as np

from SeedPlannerLib import Plan, Seed, load_protocol
from SeedPlannerLib.planning.gland import Budget
from SeedPlannerLib.planning.planner import solve
from SeedPlannerLib.solver.watch import Watch

QUICK = Budget(moves=2500, mending_moves=750, mending_attempts=2, simplex_iterations=400, neighbourhoods=0)
BARE = ("--no-scene", "--no-report")


def quick_plan(case, **settings):
    return solve(case, load_protocol(**settings), Watch(), QUICK)[0]


def scattered_plan(centre_mm, count=30, seed=0, **settings):
    """Seeds of mixed strength, off any template."""
    rng = np.random.default_rng(seed)
    positions_mm = centre_mm + rng.uniform(-12, 12, (count, 3))
    seeds = [Seed(tuple(mm.tolist()), float(rng.choice([0.5, 0.7]))) for mm in positions_mm]
    return Plan(tuple(seeds), load_protocol(**settings).resolved())


def places(plan):
    """Return each seed's column, row and plane, from its label and its depth."""
    depths = np.rint(plan.template.retractions_mm(plan.positions_mm) / 5).astype(int).tolist()
    return {("AaBbCcDdEeFfG".index(s.hole[0]), round(2 * float(s.hole[1:]) - 2), k) for s, k in zip(plan.seeds, depths)}
