from itertools import product

import numpy as np
import pytest

from SeedPlannerLib.implant.protocol import NeedleRules
from SeedPlannerLib.solver.annealing import Annealer
from SeedPlannerLib.solver.mip import whole_model
from SeedPlannerLib.solver.problem import DoseRows, Problem, Sites


def keeps(rules, grid):
    """The needle rules, stated afresh for three holes side by side. `grid` is [hole, plane]."""
    trains = [np.flatnonzero(row) for row in grid if row.any()]
    steps = {step for train in trains for step in np.diff(train)}
    return (
        all(len(train) >= rules.min_seeds_per_needle for train in trains)
        and not (rules.no_back_to_back and 1 in steps)
        and not (rules.regular_strands and steps - {2})
        and not (rules.no_plane_neighbours and (grid[1:] & grid[:-1]).any())
        and not (rules.symmetric and (grid != grid[::-1]).any())
        and grid.sum() <= (rules.max_seeds or 99)
        and len(trains) <= (rules.max_needles or 99)
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"no_back_to_back": False, "min_seeds_per_needle": 1},
        {"min_seeds_per_needle": 3},
        {"regular_strands": True},
        {"no_plane_neighbours": True},
        {"symmetric": True, "max_needles": 2},
        {"max_seeds": 5},
        {"max_needles": 1},
    ],
    ids=str,
)
def test_the_mip_and_the_search_both_find_the_brute_force_optimum_under_each_rule(settings):
    rng, rules = np.random.default_rng(1), NeedleRules(**settings)
    holes, planes = np.repeat([5, 6, 7], 5), np.tile(np.arange(5), 3)
    doses, levels = rng.random((30, 15)) ** 4, rng.uniform(0.8, 1.8, 30)
    rows = (
        DoseRows("floor", doses[:20], levels[:20], True, 1.0),
        DoseRows("ceiling", doses[20:], levels[20:], False, 0.5),
    )
    problem = Problem(Sites(holes, planes, np.zeros((15, 3))), rows, np.full(15, 0.1), np.full(169, 0.3), rules)

    def cost(x):
        wrong = (
            np.maximum(levels[:20] - doses[:20] @ x, 0).sum() + 0.5 * np.maximum(doses[20:] @ x - levels[20:], 0).sum()
        )
        return wrong + 0.1 * x.sum() + 0.3 * x.reshape(3, 5).any(axis=1).sum()

    plans = np.array(list(product((False, True), repeat=15)))
    best = min(cost(x) for x in plans if keeps(rules, x.reshape(3, 5)))
    model, annealer = whole_model(problem, mip_rel_gap=0.0), Annealer(problem)
    model.run()
    annealer.anneal(3000, 1.0)
    assert model.highs.getObjectiveValue() == pytest.approx(best)
    assert keeps(rules, annealer.best.reshape(3, 5))
    assert problem.objective(annealer.best) == pytest.approx(best)
