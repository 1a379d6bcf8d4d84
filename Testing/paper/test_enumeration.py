from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from SeedPlannerLib.implant.protocol import NeedleRules, PaperSettings
from SeedPlannerLib.paper import cuts, enumeration
from SeedPlannerLib.paper.cuts import Cuts
from SeedPlannerLib.paper.enumeration import Enumeration
from SeedPlannerLib.paper.exact import prove_by_enumeration, solve_exactly
from SeedPlannerLib.paper.models import paper_problem, phantom, phantom_protocol
from SeedPlannerLib.solver.problem import HARD, DoseRows, Problem, Sites
from SeedPlannerLib.solver.watch import Watch

SITES_MM = np.array([(x, y, 0.0) for x in (-10, -5, 0, 5, 10) for y in (-5, 0, 5)])
COUNT, MOST_SEEDS = len(SITES_MM), 8
MIRROR = np.arange(COUNT).reshape(5, 3)[::-1].ravel()
EVERY_PLAN = (np.arange(2**COUNT)[:, None] >> np.arange(COUNT) & 1).astype(bool)
NO_ROWS, NO_SEEDS = np.zeros(0, int), np.zeros(COUNT, bool)
KINDS = ("mirrored", "one cost off", "one dose off", "one level off", "lopsided")


@pytest.fixture
def small_batches(monkeypatch):
    """Make so small a problem split its batches, sample them and outgrow its pool."""
    monkeypatch.setattr(enumeration, "BATCH_PLANS", 64)
    monkeypatch.setattr(cuts, "POOL_SIZE", 16)
    monkeypatch.setattr(cuts, "_FIRST_CUTS", 4)
    monkeypatch.setattr(cuts, "_SAMPLED_PLANS", 8)


def instance(seed, kind, is_count=False):
    """Return a problem on 15 sites, with a floor and a ceiling that a random plan of six seeds meets."""
    rng = np.random.default_rng(seed)
    points_mm = rng.uniform(-1, 1, (20, 3)) * (12, 7, 3)
    points_mm = np.vstack([points_mm, points_mm * (-1, 1, 1) + (kind == "lopsided") * rng.normal(size=(20, 3))])
    dose_gy = 2000 / (10 + cdist(points_mm, SITES_MM, "sqeuclidean"))
    met_gy = dose_gy[:, rng.permutation(COUNT) < 6].sum(axis=1)
    costs, floors_gy = rng.uniform(1, 5, COUNT), np.full(40, 0.999 * met_gy.min())
    costs = np.ones(COUNT) if is_count else costs + costs[MIRROR]
    costs[0] += 1e-9 * (kind == "one cost off")
    dose_gy[0, dose_gy[0].argmin()] += 1e-9 * (kind == "one dose off")
    floors_gy[0] += 1e-9 * (kind == "one level off")
    rows = (
        DoseRows("floor", dose_gy, floors_gy, True, HARD),
        DoseRows("ceiling", dose_gy, np.full(40, 1.2 * met_gy.max()), False, HARD),
    )
    rules = NeedleRules(MOST_SEEDS, min_seeds_per_needle=1, no_back_to_back=False)
    return Problem(Sites(np.arange(COUNT), np.zeros(COUNT, int), SITES_MM), rows, costs, np.zeros(169), rules)


def allowed_plans(problem):
    floor, ceiling = problem.rows
    plans = EVERY_PLAN[EVERY_PLAN.sum(axis=1) <= MOST_SEEDS]
    doses_gy = plans @ floor.dose_gy.T
    return plans[((doses_gy >= floor.levels_gy) & (doses_gy <= ceiling.levels_gy)).all(axis=1)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_every_cheap_plan_is_listed_and_only_a_true_image_stands_in_for_one(small_batches, kind, seed):
    problem = instance(seed, kind)
    plans = allowed_plans(problem)
    ceiling = np.sort(plans @ problem.seed_costs)[:200][-1]
    pool = Cuts(problem, NO_ROWS, ceiling)
    assert (pool.mirror == (MIRROR if kind == "mirrored" else np.arange(COUNT))).all()
    listed = {plan.tobytes() for batch in Enumeration(pool).batches() for plan in batch}
    wanted = plans[plans @ problem.seed_costs <= ceiling]
    assert all({plan.tobytes(), plan[pool.mirror].tobytes()} & listed for plan in wanted)
    assert all(plan.tobytes() in listed for plan in wanted) == (kind != "mirrored")


@pytest.mark.parametrize("kind", ["mirrored", "lopsided"])
@pytest.mark.parametrize("is_count", [False, True])
@pytest.mark.parametrize(("seed", "gap"), [(2, 0), (3, 0), (4, 0.1)])
def test_from_no_plan_at_all_the_proof_brackets_the_brute_force_optimum(small_batches, kind, is_count, seed, gap):
    problem = instance(seed, kind, is_count)
    plans = allowed_plans(problem)
    best, bound, _ = prove_by_enumeration(problem, NO_SEEDS, 1.0, NO_ROWS, gap, Watch())
    assert (plans == best).all(axis=1).any()
    assert problem.objective(best) / (1 + gap) <= bound <= (plans @ problem.seed_costs).min() + 1e-9


def test_one_seed_too_few_is_proven_to_allow_no_plan():
    problem = instance(0, "mirrored")
    fewest = int(allowed_plans(problem).sum(axis=1).min())
    problem = replace(problem, rules=replace(problem.rules, max_seeds=fewest - 1))
    assert prove_by_enumeration(problem, NO_SEEDS, 1.0, NO_ROWS, 0, Watch())[1] == np.inf


def test_a_proof_that_is_stopped_keeps_its_plan_and_the_last_stages_bound():
    problem, stages = paper_problem(phantom(), phantom_protocol(PaperSettings("seeds"))), []
    solution = solve_exactly(problem, 0.03, Watch(stages.append, lambda: len(stages) == 2))
    assert solution.stop_reason == "stopped by the user" and not problem.breaches_gy(solution.chosen)
    assert (stages[0].lower_bound, solution.lower_bound, solution.objective) == (13, 14, 17)
