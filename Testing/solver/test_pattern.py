"""The pattern's costs and constraints, in the search, against brute force."""

from itertools import pairwise, product

import numpy as np
import pytest

from SeedPlannerLib.implant.pattern import PatternSettings
from SeedPlannerLib.implant.protocol import NeedleRules
from SeedPlannerLib.solver.annealing import Annealer
from SeedPlannerLib.solver.problem import DoseRows, Problem, Sites
from SeedPlannerLib.solver.tidiness import Tidiness

PLANES = 6
SITES = Sites(np.repeat([5, 6, 7], PLANES), np.tile(np.arange(PLANES), 3), np.zeros((3 * PLANES, 3)))
SETTINGS = PatternSettings(special_needles_pct=34, longest_gap_mm=15, kinds_of_train=1)
LOADINGS = [np.array(row) for row in product((0, 1), repeat=PLANES) if sum(row) != 1 and (1, 1) not in pairwise(row)]
PLANS = [np.array(grid) for grid in product(LOADINGS, repeat=3)]


def breaches(grid):
    """The preferences, stated afresh for three holes about column D. `grid` is [hole, plane]."""
    trains = [tuple(np.diff(np.flatnonzero(row))) for row in grid if row.any()]
    special, loads = sum(set(train) != {2} for train in trains), grid.sum(axis=0)
    return {
        "special": special,
        "no_neighbours": (grid[1:] & grid[:-1]).sum(),
        "plain_strands": max(special - 0.34 * len(trains), 0),
        "short_gaps": sum(max(train) > 3 for train in trains),
        "few_kinds": max(len(set(trains)) - 1, 0),
        "even_planes": sum(max(a - 2 * b - 2, 0) + max(b - 2 * a - 2, 0) for a, b in pairwise(loads)),
        "empty_column_d": int(grid[1].any()),
        "mirrored": (grid & ~grid[::-1] & 1).sum(),
        "few_needles": max(len(trains) - 2, 0),
    }


BREACHES = [breaches(grid) for grid in PLANS]
NAMES = list(BREACHES[0])[1:]


@pytest.mark.parametrize("price", [0.4, np.inf])
@pytest.mark.parametrize("name", NAMES)
def test_the_search_agrees_with_brute_force(name, price):
    """The levels are the dose of a plan that breaks the preference, so that it has to be weighed."""
    wanted = max(zip(PLANS, BREACHES), key=lambda one: (one[1][name], one[0].sum()))[0].ravel()
    doses = np.random.default_rng(1).random((40, 3 * PLANES)) ** 6
    levels = doses @ wanted
    rows = (DoseRows("floor", doses, levels, True, 1.0), DoseRows("ceiling", doses, levels, False, 1.0))
    tidiness = Tidiness(SETTINGS, {name: price}, 0.05, 2, tuple(range(PLANES)))
    problem = Problem(SITES, rows, np.full(3 * PLANES, 0.02), np.full(169, 0.1), NeedleRules(), tidiness=tidiness)
    plain = [
        np.abs(doses @ grid.ravel() - levels).sum()
        + 0.02 * grid.sum()
        + 0.1 * grid.any(axis=1).sum()
        + 0.05 * found["special"]
        for grid, found in zip(PLANS, BREACHES)
    ]
    best = min(cost + (found[name] and price * found[name]) for cost, found in zip(plain, BREACHES))
    assert best > min(plain) + 0.1

    annealer = Annealer(problem, None, 6)
    annealer.anneal(1500, 2.0)
    index = next(k for k, grid in enumerate(PLANS) if (grid.ravel() == annealer.best).all())
    assert plain[index] + (BREACHES[index][name] and price * BREACHES[index][name]) == pytest.approx(best)
