"""The certificate and the paper's model on the whole gland, as they ship, checked from outside."""

import re
from dataclasses import replace
from itertools import product

import highspy
import numpy as np
import pytest

from SeedPlannerLib import InfeasibleError, evaluate, load_plan, load_protocol, plan_implant, replan
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.shapes.roi import Roi
from SeedPlannerLib.evaluation.regions import Regions
from SeedPlannerLib.evaluation.result_tables import solver_line
from SeedPlannerLib.paper.models import patient_points
from SeedPlannerLib.paper.whole import solve_whole
from SeedPlannerLib.planning.job import Job
from SeedPlannerLib.planning.planner import solve
from SeedPlannerLib.solver.watch import Watch
from support.dicom import square
from support.operating_room import half_implanted
from support.plans import BARE, QUICK, figures
from support.reference import ROOT, referee
from support.tiers import thorough


def fresh_highs(path, plan):
    """Return a written model's relaxation, and its objective with the plan's seeds fixed."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.setOptionValue("solve_relaxation", True)
    highs.run()
    relaxed, planes = highs.getObjectiveValue(), np.rint(plan.template.retractions_mm(plan.positions_mm) / 5)
    used = {f"x_{seed.hole}_{plane:.0f}" for seed, plane in zip(plan.seeds, planes + 0)}
    for column, name in enumerate(highs.getLp().col_names_):
        if name.startswith("x_"):
            highs.changeColBounds(column, name in used, name in used)
    highs.setOptionValue("solve_relaxation", False)
    assert highs.run() == highspy.HighsStatus.kOk and highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return relaxed, highs.getObjectiveValue()


def checked(cli, folder, out, *options):
    ours = cli("plan", folder, "--out", out / "plan", "--write-model", out / "model.mps", *BARE, *options).json
    relaxed, fixed = fresh_highs(out / "model.mps", load_plan(out / "plan"))
    assert ours["objective"] == pytest.approx(fixed, rel=1e-6)
    assert 0.99 * relaxed <= ours["lower_bound"] <= relaxed + 1e-6
    assert ours["gap"] == pytest.approx(ours["objective"] / ours["lower_bound"] - 1)
    return ours


def test_the_certificate_is_of_the_urethras_mean_dose_and_a_fresh_highs_agrees(cli, small_folder, tmp_path):
    ours = checked(cli, small_folder, tmp_path)
    assert ours["objective"] == pytest.approx(ours["structures"]["urethra"]["mean_gy"], abs=0.02)
    claim = re.search(
        r"mean dose below ([\d.]+) Gy. This plan gives ([\d.]+)", solver_line(load_plan(tmp_path / "plan"))
    )
    assert ours["lower_bound"] - 0.1 < float(claim[1]) <= ours["lower_bound"]
    assert float(claim[2]) == round(ours["objective"], 1)


@pytest.mark.parametrize("name", ["ct_41cc", *thorough("trus_28cc", "ct_phantom_60cc", "oncentra_26cc")])
def test_a_real_cases_certificate_is_within_12_percent(cli, cases, tmp_path, name):
    assert checked(cli, cases / name, tmp_path)["gap"] <= 0.12


@pytest.mark.parametrize(("name", "gap"), thorough(("trus_28cc", 0.05), ("ct_41cc", 0.15), ("ct_phantom_60cc", 0.15)))
def test_the_papers_model_is_proven_on_a_real_case(cli, cases, tmp_path, name, gap):
    assert checked(cli, cases / name, tmp_path, "--method", "mip")["gap"] <= gap
    score = referee(cases / name / "RTSTRUCT.dcm", tmp_path / "plan" / "RTPLAN.dcm")
    assert score["V100"] >= 99 and score["adjacent_pairs"] == 0 and score["needles"] <= 20 + score["prostate_cc"] / 6


def test_a_replans_certificate_counts_the_dose_of_the_seeds_that_are_in(small_case, small_plan):
    plan = replan(small_case, small_plan, implanted=half_implanted(small_plan, np.random.default_rng(0)))
    assert plan.solver.objective == pytest.approx(evaluate(small_case, plan).structures["urethra"]["mean_gy"], abs=0.02)
    assert 0 <= plan.solver.gap < 0.15


def test_with_time_highs_replaces_a_plan_by_one_that_is_better_in_every_respect(small_case):
    """A search of a few moves leaves room for that. The clock never acts, and so wide a gap needs no branching."""
    settings = {"goals": ["prostate V100 >= 80 %"], "pattern": {"mirrored": "off"}, "placement": {"trials": 20}}
    settings["paper"] = {"gap": 1}
    poor = replace(QUICK, moves=2, rounds=1, polish=0, nominal_s=3600)
    first, second = (
        evaluate(small_case, solve(small_case, load_protocol(**settings, time_limit_s=s), Watch(), poor)[0])
        for s in (None, 3600)
    )
    assert second.structures["urethra"]["mean_gy"] < first.structures["urethra"]["mean_gy"] - 0.1
    assert len(second.plan.seeds) <= len(first.plan.seeds) and len(second.plan.needles) <= len(first.plan.needles)
    assert second.goals[0].is_met and not figures(second.plan)["adjacent_pairs"]
    assert second.plan.solver.lower_bound <= second.plan.solver.objective and not second.plan.warnings


def test_the_objective_of_an_earlier_release_is_not_told_as_a_dose():
    line = solver_line(load_plan(ROOT / "Testing" / "fixtures" / "9d5a777" / "planned.json"))
    assert line.startswith("Objective ") and "urethra" not in line


@pytest.mark.parametrize("model", ["composite", *thorough("2")])
def test_the_papers_model_reaches_the_optimum_of_a_gland_small_enough_to_list(model):
    heights_mm = np.arange(0, 20, 2.5)
    case = build_case([Roi("Prostate", [square(18, z) for z in heights_mm])], estimate_urethra=True)
    needles = {"min_seeds_per_needle": 1, "no_back_to_back": False, "max_needles": 3}
    settings = {"strength_u": 1.2, "needles": needles, "pattern": {"no_neighbours": "off"}, "time_limit_s": 60}
    job = Job(Regions(case, protocol := load_protocol(method="mip", paper={"gap": 0, "model": model}, **settings)))
    sites = job.sites(job.templates(1, False)[0])
    sites = sites.where(np.isin(sites.holes, list(sites.by_hole)[1::5][:4]) & np.isin(sites.planes, (1, 2, 3)))
    plans = np.array(list(product((0, 1), repeat=len(sites))))
    plans = plans[[len(set(sites.holes[plan > 0])) <= 3 for plan in plans]]
    gy = {
        name: plans @ (1.2 * protocol.kernel.matrix(mm, sites.positions_mm).T)
        for name, mm in patient_points(job.regions).items()
    }
    underdose = np.maximum(151 - gy["target"], 0).sum(axis=1) + np.maximum(149 - gy["transition"], 0).sum(axis=1)
    costs = underdose if model == "2" else 0.8 * gy["urethra"].mean(axis=1) + 0.2 * underdose / 20
    solution, _ = solve_whole(job.regions, sites, Watch())
    assert len(plans) > 1000 and solution.stop_reason == "the gap was reached"
    assert (solution.objective, solution.lower_bound) == pytest.approx(
        [costs[gy["urethra"].max(axis=1) <= 240].min()] * 2, rel=1e-4
    )


def test_the_papers_model_shows_its_gap_and_stop_keeps_the_best(small_case, tmp_path):
    seen = []
    watch = Watch(seen.append, lambda: len(seen) > 28)
    plan, prover = solve(small_case, load_protocol(method="mip"), watch)
    assert plan.solver.stop_reason == "stopped by the user" and plan.solver.method == "mip"
    assert plan.solver.objective == seen[-1].objective < seen[0].objective
    assert re.fullmatch(r"done: \d+ seeds in \d+ needles, objective [\d.]+, bound [\d.]+, gap [\d.]+%", str(seen[-1]))
    assert evaluate(small_case, plan).structures["prostate"]["V100_pct"] >= 99
    assert figures(plan)["adjacent_pairs"] == 0 and len(plan.needles) <= 20 + small_case.prostate.volume_cc / 6
    prover.write(tmp_path / "model.mps")
    relaxed, fixed = fresh_highs(tmp_path / "model.mps", plan)
    assert plan.solver.lower_bound <= relaxed + 1e-6 and plan.solver.objective == pytest.approx(fixed, rel=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"goals": ["urethra D10 <= 50 % hard"]}, "not at goals, and 'urethra D10 <= 50 % hard' is missed"),
        ({"paper": {"model": "1", "urethra_max_gy": 60}}, "meets? the model's hard bounds"),
    ],
)
def test_the_papers_model_gives_no_plan_that_breaks_a_hard_limit(small_case, settings, message):
    with pytest.raises(InfeasibleError, match=message):
        plan_implant(small_case, load_protocol(method="mip", time_limit_s=1, **settings))
