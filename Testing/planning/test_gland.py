import re
from dataclasses import replace

import numpy as np
import pytest

from SeedPlannerLib import InfeasibleError, InputError, evaluate, load_protocol, plan_implant
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.shapes.roi import Roi
from SeedPlannerLib.planning.planner import solve
from SeedPlannerLib.solver.annealing import Annealer
from SeedPlannerLib.solver.watch import Watch
from SeedPlannerLib.synthetic.phantoms import SyntheticPatient
from support.dicom import square
from support.plans import QUICK, is_tidy, own_warnings, quick_plan
from support.tiers import thorough

CENTRED = {"left_of_midline_mm": 0}


@pytest.mark.parametrize(("volume_cc", "variant"), [(20, 21), *thorough((50, 22), (80, 23))])
def test_the_default_plan_meets_every_goal_on_glands_of_any_size(volume_cc, variant):
    case = build_case(SyntheticPatient(volume_cc, variant).rois())
    found = evaluate(case, plan_implant(case))
    assert all(result.is_met for result in found.goals) and not own_warnings(found)
    assert len(found.plan.needles) <= 22 + volume_cc / 6
    assert is_tidy(found.plan) and found.placement.v100_p5_pct >= 85
    assert 0 < found.plan.solver.lower_bound < found.plan.solver.objective


def test_the_same_input_gives_the_same_plan(small_case, small_plan):
    again = quick_plan(small_case)
    assert again.seeds == small_plan.seeds
    assert (again.solver.objective, again.solver.lower_bound) == (
        small_plan.solver.objective,
        small_plan.solver.lower_bound,
    )


def test_stopping_keeps_the_best_plan_so_far_and_says_so(small_case):
    seen = []
    plan = plan_implant(small_case, on_progress=seen.append, should_stop=lambda: len(seen) >= 3)
    assert plan.solver.stop_reason == "stopped by the user" and "rerun may differ" in plan.warnings[0]
    assert (plan.solver.objective, len(plan.seeds)) == (seen[-1].objective, seen[2].seeds)
    assert [progress.goals_met for progress in seen] == sorted(progress.goals_met for progress in seen)
    assert re.match(r"\d+ of 10 goals met, \d+ seeds in \d+ needles, \d+ adjacent pairs", str(seen[0]))
    assert evaluate(small_case, plan).structures["prostate"]["V100_pct"] > 90


def test_a_time_limit_scales_the_work_or_cuts_it_short_and_the_plan_records_it(small_case, monkeypatch):
    def polishing_moves(limit_s):
        moves, watch = [], Watch(time_limit_s=1e6)  # the clock never runs out, so only the budget acts
        monkeypatch.setattr(
            Annealer, "cool", lambda self, count, *rest: moves.append(count) or cool(self, count, *rest)
        )
        plan, _ = solve(small_case, load_protocol(time_limit_s=limit_s), watch, QUICK)
        assert plan.protocol.time_limit_s == limit_s and "time limit" in plan.solver.stop_reason
        return moves[-1]

    cool = Annealer.cool
    assert polishing_moves(3) == 4 * polishing_moves(0.75)
    cut, _ = solve(small_case, load_protocol(), Watch(time_limit_s=0))
    assert cut.solver.stop_reason.startswith("cut short by the time limit")


@pytest.mark.parametrize(
    "goal",
    [
        "urethra max <= 155 Gy",
        "rectum max <= 95 Gy",
        "prostate min >= 155 Gy",
        "urethra mean <= 135 Gy",
        "urethra D10 <= 100 %",
    ],
)
def test_a_hard_limit_holds_on_the_dose_grid(small_case, small_plan, goal):
    goals = ["prostate V100 >= 99 %", f"{goal} hard"]
    assert not evaluate(small_case, replace(small_plan, protocol=load_protocol(goals=goals))).goals[1].is_met
    found = evaluate(small_case, quick_plan(small_case, goals=goals))
    assert found.goals[1].is_met
    name, metric, _, limit, _ = goal.split()
    on_grid = found.dose_gy[found.regions.mask(name)]
    assert metric != "max" or on_grid.max() <= float(limit) + 0.05
    assert metric != "min" or on_grid.min() >= float(limit) - 0.05


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"goals": ["prostate min >= 145 Gy hard", "urethra max <= 100 Gy hard"]},
            r"(?s)No plan can meet.*urethra max <= 100 Gy hard' would have to give way by at least \d",
        ),
        (
            {"goals": ["prostate V100 >= 99 % hard"], "needles": {"max_seeds": 20}},
            r"(?s)V100 >= 99 % hard' is missed by.*20 seeds",
        ),
        ({"needles": {"max_seeds": 1}}, "min_seeds_per_needle"),
        (
            {"needles": {"urethra_clearance_mm": 20}, "template": {"left_of_midline_mm": 40, "behind_gland_mm": -40}},
            "No needle can reach",
        ),
    ],
)
def test_hard_limits_that_cannot_be_met_are_named(small_case, settings, message):
    with pytest.raises(InfeasibleError, match=message):
        quick_plan(small_case, **settings)


def test_a_gland_wider_than_the_template_is_pointed_out():
    flat = [square(20, z) * (3.4, 1, 1) for z in np.arange(0, 15, 2.5)]
    case = build_case([Roi("Prostate", flat)], estimate_urethra=True)
    assert "wider than the template: it reaches 4.0 mm" in quick_plan(case, template=CENTRED).warnings[0]


def test_contours_on_sagittal_planes_are_not_planned():
    case = build_case([Roi("Prostate", [square(30, z)[:, ::-1] for z in range(0, 30, 3)])], estimate_urethra=True)
    with pytest.raises(InputError, match="perineum"):
        plan_implant(case)
