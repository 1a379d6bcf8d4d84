from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from SeedPlannerLib import InfeasibleError, evaluate, load_protocol, plan_implant
from SeedPlannerLib.choices import PAPER_MODELS
from SeedPlannerLib.evaluation.regions import Regions
from SeedPlannerLib.implant.protocol import PaperSettings
from SeedPlannerLib.paper.branch_and_bound import branch_and_bound
from SeedPlannerLib.paper.exact import solve_exactly
from SeedPlannerLib.paper.models import Geometry, paper_problem, patient_points, phantom, phantom_protocol
from SeedPlannerLib.paper.strategies import (
    DIRECTIONS,
    NODE_SELECTIONS,
    SCALINGS,
    STRATEGIES,
    VARIABLE_SELECTIONS,
    Strategy,
)
from SeedPlannerLib.solver.watch import Watch
from support.tiers import thorough


def printed_dose_gy(points_mm, seeds_mm):
    """Equations 1 to 4, typed from the paper."""
    r = np.maximum(cdist(points_mm, seeds_mm), 0.5) / 10
    g = np.polyval([0.000134283, -0.00385227, 0.0402378, -0.173025, 0.122747, 1.01376], r)
    return 0.88 * g * 0.993 / r**2 * 1.44 * 59.6 * 24 / 100


def small_instance(seed, model):
    """Twelve of the phantom's sites and a tenth of its points, with bounds that about six seeds can meet."""
    rng, whole = np.random.default_rng(seed), phantom()
    sites = whole.sites.where(np.isin(np.arange(48), rng.choice(48, 12, replace=False)))
    geometry = Geometry({name: mm[:: 1 + len(mm) // 100] for name, mm in whole.points_mm.items()}, sites)
    doses = {name: printed_dose_gy(mm, sites.positions_mm) for name, mm in geometry.points_mm.items()}
    feasible = rng.permutation(12) < 6
    floor = 1.6 if model in ("2", "composite") else 0.9
    bounds = [floor * doses[name][:, feasible].sum(axis=1).min() for name in ("target", "transition")]
    bounds += [1.1 * doses[name][:, feasible].sum(axis=1).max() for name in ("urethra", "rectum")]
    return geometry, doses, PaperSettings(model, 0.8, 0, 5, *bounds)


def brute_force(doses, paper, most_seeds):
    plans = np.array([plan for plan in product((0, 1), repeat=12) if sum(plan) <= most_seeds]).T
    target, transition, urethra, rectum = (
        doses[name] @ plans for name in ("target", "transition", "urethra", "rectum")
    )
    underdose = np.maximum(paper.target_min_gy - target, 0).sum(0) + np.maximum(
        paper.transition_min_gy - transition, 0
    ).sum(0)
    allowed = (urethra.max(0) <= paper.urethra_max_gy) & (rectum.max(0) <= paper.rectum_max_gy)
    objective = {
        "1": urethra.mean(0),
        "2": underdose,
        "composite": 0.8 * urethra.mean(0) + 0.2 * underdose,
        "seeds": plans.sum(0),
    }
    return objective[paper.model][allowed & ((underdose == 0) | (paper.model in ("2", "composite")))].min()


@pytest.mark.parametrize("model", PAPER_MODELS)
@pytest.mark.parametrize("seed", [1, *thorough(0, 2)])
def test_every_model_and_every_strategy_finds_the_brute_force_optimum(model, seed):
    geometry, doses, paper = small_instance(seed, model)
    problem, best = paper_problem(geometry, phantom_protocol(paper, 7)), brute_force(doses, paper, 7)
    every = [Strategy(*choice) for choice in product(NODE_SELECTIONS, VARIABLE_SELECTIONS, DIRECTIONS, SCALINGS)]
    solutions = [branch_and_bound(problem, one, 0, Watch()) for one in [*STRATEGIES.values(), *every[seed::3]]]
    for solution in [solve_exactly(problem, 0, Watch()), *solutions]:
        assert solution.objective == pytest.approx(best, rel=2e-3, abs=0.02)
        assert solution.objective == pytest.approx(solutions[0].objective, abs=1e-4)
        assert solution.lower_bound == pytest.approx(solution.objective, abs=1e-4)
    assert len({solution.nodes for solution in solutions}) > 1 or solutions[0].nodes <= 3


def test_the_phantom_has_its_stated_points_and_candidates():
    geometry = phantom()
    assert [len(mm) for mm in geometry.points_mm.values()] == [1060, 168, 29, 403]
    assert len(geometry.sites) == 48
    assert len(phantom(2).points_mm["transition"]) == 81 - 29


def test_model_1_at_gap_0_gives_137_74_gy(cli):
    found = cli("phantom", "--model", 1, "--max-seeds", 18, "--gap", 0).json
    assert (round(found["objective"], 2), found["gap"]) == (137.74, 0)


@pytest.mark.parametrize("options", [("--model", 1), ("--model", 2), ("--model", 1, "--strategy", 5, "--gap", 0.1)])
def test_the_bounds_hold_at_every_point_of_the_phantom(cli, options):
    found = cli("phantom", *options).json
    seeds_mm = np.column_stack([found["seeds_xy_mm"], np.zeros(found["seeds"])])
    doses = {name: printed_dose_gy(mm, seeds_mm).sum(axis=1) for name, mm in phantom().points_mm.items()}
    assert doses["target"].min() > 144.95 and doses["transition"].min() > 139.95
    assert doses["urethra"].max() < 240.05 and doses["rectum"].max() < 112.05
    assert found["seeds"] <= 18 and found["underdose_gy"] == 0
    assert found["gap"] <= (0.1 if "--strategy" in options else 0.03) + 1e-6
    if options[1] == 1:
        assert found["lower_bound"] <= 137.738 <= found["objective"] + 0.001


def test_limits_that_conflict_are_named_with_the_shortfall_and_exit_3(cli):
    refused = cli("phantom", "--urethra-max", 100)
    assert refused.status == 3
    gy = float(refused.err.split("'urethra <= 100 Gy' would have to give way by at least ")[1].split()[0])
    assert 30 < gy < 45  # the best plan's urethra has a mean of 137.7 Gy


def test_the_phantoms_picture_is_written(cli, tmp_path):
    assert cli("phantom", "--model", 2, "--out", tmp_path).status == 0
    assert (tmp_path / "isodose.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("model", [*PAPER_MODELS[:1], *thorough(*PAPER_MODELS[1:])])
def test_slices_settle_with_each_model_and_keep_its_hard_bounds(small_case, model):
    protocol, seen = (
        load_protocol(
            method="slices",
            paper={"model": model, "target_min_gy": 140, "transition_min_gy": 135, "rectum_max_gy": 135},
        ),
        [],
    )
    plan = plan_implant(small_case, protocol, on_progress=seen.append)
    found, seeds_mm = evaluate(small_case, plan), small_case.frame.from_patient(plan.positions_mm)
    doses = {
        n: protocol.kernel.dose_gy(mm, seeds_mm, plan.strengths_u)
        for n, mm in patient_points(Regions(small_case, protocol)).items()
    }
    assert "settled" in plan.solver.stop_reason and plan.solver.lower_bound is None
    assert doses["urethra"].max() <= 240.01 and doses["rectum"].max() <= 135.01
    assert found.structures["prostate"]["V100_pct"] > 93
    assert not [line for line in found.warnings if line.startswith("Needle")]
    if model in ("1", "seeds"):
        assert doses["target"].min() >= 139.99 and doses["transition"].min() >= 134.99
    assert seen[-1].objective == plan.solver.objective


@pytest.mark.thorough
def test_slices_name_a_conflict(small_case):
    protocol = load_protocol(method="slices", paper={"model": "1", "urethra_max_gy": 90})
    with pytest.raises(InfeasibleError, match=r"urethra <= 90 Gy' would have to give way by at least \d"):
        plan_implant(small_case, protocol)


def test_alpha_trades_urethra_dose_against_underdose():
    def urethra_gy(alpha):
        paper = replace(PaperSettings("composite"), alpha=alpha)
        chosen = solve_exactly(paper_problem(phantom(), phantom_protocol(paper)), 0.05, Watch()).chosen
        return printed_dose_gy(phantom().points_mm["urethra"], phantom().sites.positions_mm[chosen]).sum(axis=1).mean()

    assert urethra_gy(0.999) < 120 < 135 < urethra_gy(0.5)
