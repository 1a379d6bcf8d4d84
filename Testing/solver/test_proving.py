"""The model of cells and cuts, against brute force on instances that are small enough to list."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

from SeedPlannerLib.implant.protocol import NeedleRules
from SeedPlannerLib.solver.mip import whole_model
from SeedPlannerLib.solver.problem import HARD, DoseRows, Problem, Sites
from SeedPlannerLib.solver.proving import Prover

HOLES, PLANES = np.repeat([5, 6, 8], 5), np.tile(np.arange(5), 3)
SITES = Sites(HOLES, PLANES, 5.0 * np.column_stack([HOLES, 0 * HOLES, PLANES]))
LOADINGS = [row for row in product((0, 1), repeat=5) if sum(row) != 1 and (1, 1) not in pairwise(row)]
PLANS = np.array([np.ravel(grid) for grid in product(LOADINGS, repeat=3) if not all(map(any, grid))], bool)


def instance(seed):
    """Return a problem with each kind of row, every plan's cost by plain arithmetic, and the worst that is allowed."""
    rng = np.random.default_rng(seed)
    soft, limited, hard = (30 * rng.random((count, 15)) ** 3 for count in (60, 40, 20))
    costs, cells = rng.uniform(1, 3, 15), np.arange(60) // 7
    shortfalls = np.maximum(25 - PLANS @ limited.T, 0).mean(axis=1)
    most, ceiling = np.quantile(shortfalls, 0.4), np.quantile((PLANS @ hard.T).max(axis=1), 0.8)
    rows = (
        DoseRows("soft", soft, np.full(60, 20.0), True, 0.02, cells=cells).capped(),
        DoseRows("limited", limited, np.full(40, 25.0), True, 1 / 40, most=most, cells=cells[:40]).capped(),
        DoseRows("hard", hard, np.full(20, ceiling), False, HARD, cells=cells[:20]),
    )
    totals = 3 + PLANS @ costs + 0.02 * np.maximum(20 - PLANS @ soft.T, 0).sum(axis=1)
    totals[(shortfalls > most + 1e-9) | ((PLANS @ hard.T).max(axis=1) > ceiling + 1e-9)] = np.inf
    worst = PLANS[np.argmax(np.where(np.isfinite(totals), totals, 0))]
    return Problem(SITES, rows, costs, np.zeros(169), NeedleRules(max_needles=2), 3.0), totals, worst


@pytest.mark.parametrize("seed", range(8))
def test_no_bound_passes_the_true_optimum_and_branching_reaches_it(seed):
    problem, totals, worst = instance(seed)
    prover = Prover(problem, worst)
    assert prover.objective == pytest.approx(totals[np.isfinite(totals)].max()) and totals.min() < prover.objective
    prover.relax(1, lambda: False)
    first = prover.bound
    prover.relax(np.inf, lambda: False)
    assert 3 <= first <= prover.bound <= totals.min()
    prover.branch(0.0, 60, lambda: False)
    assert (prover.objective, prover.bound) == pytest.approx((totals.min(), totals.min()))
    assert (prover.best == PLANS[totals.argmin()]).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_cuts_give_the_bound_of_a_row_for_every_point(seed):
    problem, _, worst = instance(seed)
    problem = replace(problem, rows=problem.rows[::2])
    prover, plain = Prover(problem, worst), whole_model(problem, solve_relaxation=True)
    prover.relax(np.inf, lambda: False)
    plain.run()
    assert prover.bound == pytest.approx(plain.highs.getObjectiveValue(), rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_neighbourhood_gives_the_best_plan_that_leaves_the_other_needles_alone(seed):
    problem, totals, worst = instance(seed)
    prover, refusing = Prover(problem, worst), Prover(problem, worst, is_welcome=lambda chosen: False)
    prover.improve_near(5), refusing.improve_near(5)
    assert prover.objective == pytest.approx(totals[(worst == PLANS)[:, HOLES == 8].all(axis=1)].min())
    assert (refusing.best == worst).all()
