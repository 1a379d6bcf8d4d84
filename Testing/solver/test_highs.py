from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import highspy
import numpy as np
import pytest

from SeedPlannerLib.implant.protocol import NeedleRules
from SeedPlannerLib.paper.branch_and_bound import branch_and_bound
from SeedPlannerLib.paper.exact import solve_exactly
from SeedPlannerLib.paper.strategies import SCALINGS, Strategy
from SeedPlannerLib.solver.mip import PROVING, Status, whole_model
from SeedPlannerLib.solver.neighbourhoods import reoptimised
from SeedPlannerLib.solver.problem import HARD, DoseRows, Problem, Sites
from SeedPlannerLib.solver.watch import Watch


@pytest.fixture
def triangle():
    """Each two of three sites must hold a seed. That takes two seeds, or three halves, so the LP proves nothing."""
    sites = Sites(np.array([0, 2, 4]), np.zeros(3, int), np.zeros((3, 3)))
    rows = (DoseRows("floor", 1 - np.eye(3), np.ones(3), True, HARD),)
    rules = NeedleRules(no_back_to_back=False, min_seeds_per_needle=1)
    return Problem(sites, rows, np.full(3, 10.0), np.zeros(169), rules)


def test_highs_holds_every_option_that_any_solver_sets(triangle, monkeypatch):
    asked, set_option = [], highspy.Highs.setOptionValue

    def recorded(highs, name, value):
        status = set_option(highs, name, value)
        asked.append((name, value, highs.getOptionValue(name)[1]))
        return status

    monkeypatch.setattr(highspy.Highs, "setOptionValue", recorded)
    assert solve_exactly(triangle, 0.01, Watch()).objective == 20
    soft = replace(triangle, rows=(replace(triangle.rows[0], cost_per_gy=100.0),))
    assert solve_exactly(soft, 0.01, Watch()).objective == 20
    assert reoptimised(triangle, np.ones(3, bool), np.ones(3, bool), 10).sum() == 2
    for scaling in SCALINGS:
        assert branch_and_bound(triangle, Strategy(scaling=scaling), 0, Watch()).objective == 20
    assert [(name, value) for name, value, held in asked if held != value] == []
    names = {name for name, _, _ in asked}
    assert names >= {"threads", "simplex_iteration_limit", "mip_pool_soft_limit", "mip_max_nodes", "parallel"}
    assert names >= set(PROVING) or (highspy.HIGHS_VERSION_MAJOR, highspy.HIGHS_VERSION_MINOR) < (1, 16)


@pytest.mark.parametrize(("name", "value"), [("mip_rel_gapp", 0.1), ("mip_rel_gap", -1.0), ("presolve", "perhaps")])
def test_an_option_that_highs_refuses_raises(triangle, name, value):
    with pytest.raises(RuntimeError, match=f"refuses the option {name} = "):
        whole_model(triangle, **{name: value})


def test_a_solve_asks_for_no_workers_and_neither_minds_nor_leaves_a_scheduler(triangle):
    def other_code_runs(threads):
        """HiGHS returns an error if this thread has a scheduler of another size."""
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", threads)
        highs.addVar(0, 1)
        return highs.run() == highspy.HighsStatus.kOk

    def in_turn():
        try:
            return other_code_runs(2), other_code_runs(3), model.run(), other_code_runs(3)
        finally:
            highspy.Highs.resetGlobalScheduler(True)

    model = whole_model(triangle)
    assert model.highs.getOptionValue("threads")[1] == 1
    with ThreadPoolExecutor(1) as fresh_thread:
        assert fresh_thread.submit(in_turn).result() == (True, False, Status.kOptimal, True)
