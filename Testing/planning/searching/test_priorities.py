"""The order of priority: rules, accepted levels, a plan that can be implanted, aims, pattern. And a miss's remedy."""

import re
from dataclasses import replace

import numpy as np
import pytest

from SeedPlannerLib import InfeasibleError, Plan, Seed, alternatives, evaluate, load_protocol
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.shapes.roi import Roi
from SeedPlannerLib.formats.own.plan_file import plan_from_json, plan_to_json
from SeedPlannerLib.planning.planner import solve
from SeedPlannerLib.planning.positioning import template_offsets_mm
from SeedPlannerLib.solver.watch import Watch
from support.dicom import box_anatomy, square
from support.plans import NO_PREFERENCES, QUICK, figures, is_tidy, places, quick_plan

WITH_TRIALS = replace(QUICK, tries_remedies=True)
NO_MARGINS = dict.fromkeys(("left_mm", "right_mm", "anterior_mm", "base_mm", "apex_mm"), 0)


def met(case, plan):
    return [result.is_met for result in evaluate(case, plan).goals]


def test_the_default_plan_is_tidy_and_its_reported_figures_are_those_of_its_seeds(small_case, small_plan):
    reported = evaluate(small_case, small_plan).summary()["pattern"]
    assert is_tidy(small_plan) and reported["mirrored_pct"] == 100 and "mirrored" not in reported["given_up"]
    untidy = quick_plan(small_case, pattern=NO_PREFERENCES)
    judged = evaluate(small_case, replace(untidy, protocol=load_protocol())).summary()["pattern"]
    assert {key: judged[key] for key in figures(untidy)} == pytest.approx(figures(untidy), abs=0.01)
    assert {"no_neighbours", "mirrored"} <= set(judged["given_up"])
    assert evaluate(small_case, untidy).summary()["pattern"]["given_up"] == []


def test_a_preference_gives_way_to_a_goal_and_a_hard_rule_does_not(small_case):
    x_mm, y_mm, z_mm = small_case.frame.to_patient(small_case.prostate.centre_mm)
    corners = np.array([(-4, -4, 0), (4, -4, 0), (4, 4, 0), (-4, 4, 0)], float)
    sides = [
        Roi(name, [corners + (x_mm + mm, y_mm, z_mm + dz) for dz in (-2.5, 0, 2.5)])
        for name, mm in (("Hot", 10), ("Cool", -10))
    ]
    case, goals = build_case([*small_case.rois, *sides]), ["Hot D90 >= 130 %", "Cool D10 <= 100 %"]
    preferred = evaluate(case, quick_plan(case, goals=goals))
    assert all(result.is_met for result in preferred.goals) and "left and right mirrored" in str(preferred.pattern)
    assert is_tidy(preferred.plan)
    ruled = quick_plan(case, goals=goals, pattern={"mirrored": "hard"})
    assert figures(ruled)["mirrored_pct"] == 100 and not all(met(case, ruled))


def test_an_aim_is_not_worth_neighbours_or_seeds_outside_but_an_accepted_level_is(small_case):
    urethra = "urethra D10 <= 125 %"
    aimed, required = (
        evaluate(small_case, quick_plan(small_case, goals=[f"target min >= 135 Gy{accept}", urethra]))
        for accept in (" accept 50", "")
    )
    assert [result.status for result in aimed.goals] == ["acceptable", "met"]
    assert figures(aimed.plan)["adjacent_pairs"] == aimed.summary()["outside_target"]["seeds"] == 0
    assert len(aimed.plan.needles) <= 22 + small_case.prostate.volume_cc / 6
    assert required.goals[0].value > aimed.goals[0].value + 1 and required.summary()["outside_target"]["seeds"] > 0


def test_seeds_leave_the_target_by_a_setting(small_case, small_plan):
    free = quick_plan(small_case, pattern={"within_target": "off"})
    within, beyond = (evaluate(small_case, plan).summary()["outside_target"]["seeds"] for plan in (small_plan, free))
    assert within == 0 < beyond


def test_more_than_three_needles_over_the_usual_are_offered_and_not_taken():
    """In a thin, wide slab a needle holds one seed, so the needles run out."""
    slab = build_case([Roi("Prostate", [square(50, z) for z in (0, 2.5, 5)])], estimate_urethra=True)
    settings = {"goals": ["prostate V100 >= 90 %"], "margins": NO_MARGINS, "needles": {"min_seeds_per_needle": 1}}
    plan, _ = solve(slab, load_protocol(**settings), Watch(), WITH_TRIALS)
    (missed,) = plan.solver.missed_goals
    assert len(plan.needles) == int(23 + slab.prostate.volume_cc / 6) and "3 over the usual" in missed.obstacle
    settings["needles"]["max_needles"] = int(re.fullmatch(r"(\d+) needles allowed", missed.remedy)[1])
    assert all(met(slab, quick_plan(slab, **settings)))


def test_every_preference_can_be_a_hard_rule_with_limits_of_its_own(small_case):
    limits = {"special_needles_pct": 10, "longest_gap_mm": 15, "kinds_of_train": 3}
    pattern = dict.fromkeys(NO_PREFERENCES, "hard") | limits
    plan = quick_plan(small_case, pattern=pattern, goals=["prostate V100 >= 100 %", "urethra D10 <= 100 %"])
    found, loads = figures(plan), np.bincount([plane for *_, plane in places(plan)])[2:-2]
    assert (found["adjacent_pairs"], found["column_d_needles"], found["mirrored_pct"]) == (0, 0, 100)
    assert found["special_needles"] <= len(plan.needles) / 10
    assert found["longest_gap_mm"] <= 15 and found["kinds_of_train"] <= 3
    assert (np.maximum(loads[1:], loads[:-1]) <= 2 * np.minimum(loads[1:], loads[:-1]) + 2).all()
    assert "hard rule" not in " ".join(evaluate(small_case, plan).warnings)
    stricter = replace(plan, protocol=load_protocol(pattern={"few_kinds": "hard", "kinds_of_train": 1}))
    assert "A hard rule is broken: few kinds of train" in " ".join(evaluate(small_case, stricter).warnings)


def test_a_centre_can_cap_its_special_needles(small_case):
    free, capped = (
        quick_plan(small_case, pattern=NO_PREFERENCES, needles={"max_special_needles": n}) for n in (169, 1)
    )
    assert figures(capped)["special_needles"] <= 1 < figures(free)["special_needles"]


@pytest.mark.parametrize("first", [0, 1])
def test_of_two_goals_that_conflict_the_one_with_priority_is_met(small_case, first):
    goals = ["prostate V100 >= 99 %", "urethra D10 <= 85 %"]
    goals[first] += " priority 1"
    plan = quick_plan(small_case, goals=goals)
    assert met(small_case, plan) == [first == 0, first == 1] and list(plan.protocol.goals) == goals


def test_a_goal_that_is_out_of_reach_does_not_cost_the_lesser_ones(small_case):
    goals = ["prostate V100 >= 99.9 % priority 1", "urethra D10 <= 120 %"]
    assert met(small_case, quick_plan(small_case, goals=goals, needles={"max_needles": 6})) == [False, True]


@pytest.mark.parametrize(("low", "high"), [(55, 60), (22, 27)])
def test_a_floor_and_a_ceiling_on_one_metric_both_hold(small_case, low, high):
    goals = ["prostate V100 >= 97 %", f"prostate V150 >= {low} %", f"prostate V150 <= {high} %"]
    assert all(met(small_case, quick_plan(small_case, goals=goals)))


def test_seeds_may_lie_above_the_base_unless_the_base_plane_is_fixed(small_case, small_plan):
    def highest_mm(plan):
        return small_case.frame.from_patient(plan.positions_mm)[:, 2].max() - small_case.prostate.bounds_mm[1, 2]

    tall = quick_plan(small_case, goals=["target V100 >= 97 %"], margins={"base_mm": 5, "apex_mm": 0})
    assert highest_mm(tall) == pytest.approx(-template_offsets_mm(small_case, tall.template)[2], abs=1e-3)
    assert highest_mm(tall) > 0.1 > highest_mm(quick_plan(small_case, template={"below_base_mm": 0}))


def test_a_miss_is_located_by_the_patients_own_directions():
    """Seeds fill all of a box but the corner that is left, anterior and toward the head."""
    case = build_case([Roi(name, contours) for name, contours in box_anatomy().items()])
    low, high = case.frame.to_patient(case.prostate.bounds_mm)
    lattice = np.stack(np.meshgrid(*(np.linspace(a, b, 6) for a, b in zip(low, high))), -1).reshape(-1, 3)
    kept = lattice[np.linalg.norm(lattice - (high[0], low[1], high[2]), axis=1) > 19]
    plan = Plan(tuple(Seed(tuple(mm), 0.3) for mm in kept.tolist()), load_protocol(goals=["prostate V100 >= 100 %"]))
    found = evaluate(case, plan)
    cold_cc = (1 - found.structures["prostate"]["V100_pct"] / 100) * case.prostate.volume_cc
    assert (
        found.summary()["goals"][0]["where"] == f"{cold_cc:.1f} cc cold, below 145 Gy, mostly at the left anterior base"
    )


def test_the_needles_that_a_remedy_names_do_meet_the_goal(small_case):
    settings = {"goals": ["prostate V100 >= 99 %", "urethra D10 <= 118 %"], "needles": {"max_needles": 7}}
    plan, _ = solve(small_case, load_protocol(**settings), Watch(), WITH_TRIALS)
    goal = next(one for one in evaluate(small_case, plan).summary()["goals"] if not one["met"])
    assert goal["obstacle"] == "the limit of 7 needles" and plan_from_json(plan_to_json(plan), "") == plan
    needles = int(re.fullmatch(r"(\d+) needles allowed", goal["remedy"])[1])
    assert needles < 20 and all(
        met(small_case, quick_plan(small_case, **settings | {"needles": {"max_needles": needles}}))
    )
    assert "remedy" not in evaluate(small_case, plan.with_seeds(plan.seeds[1:])).summary()["goals"][0]


def test_the_limit_that_a_remedy_eases_does_meet_the_goal(small_case):
    goals = ["prostate V100 >= 99 %", "urethra D10 <= 85 % priority 1"]
    plan, _ = solve(small_case, load_protocol(goals=goals), Watch(), WITH_TRIALS)
    (missed,) = plan.solver.missed_goals
    limit = float(re.fullmatch(r"'urethra D10 <= 85 % priority 1' eased to ([\d.]+) %", missed.remedy)[1])
    assert limit < 118 and all(met(small_case, quick_plan(small_case, goals=[goals[0], f"urethra D10 <= {limit} %"])))


def test_no_remedy_is_offered_where_none_was_tried_or_none_worked(small_case):
    settings = {"goals": ["prostate V100 >= 99 %"], "needles": {"max_needles": 6, "urethra_clearance_mm": 14}}
    (untried,) = quick_plan(small_case, **settings).solver.missed_goals
    assert (untried.remedy, untried.tried) == (None, ()) and "needles must miss 'Urethra'" in untried.obstacle
    settings["goals"] = ["prostate V100 >= 99 % hard"]
    with pytest.raises(InfeasibleError, match="Trials did not meet it with 30 needles allowed"):
        solve(small_case, load_protocol(**settings), Watch(), WITH_TRIALS)


def test_running_out_of_time_on_a_hard_goal_is_blamed_on_the_time(small_case):
    with pytest.raises(InfeasibleError, match="time limit of 0 s before it met the hard limits"):
        solve(small_case, load_protocol(goals=["prostate V100 >= 100 % hard"]), Watch(time_limit_s=0), QUICK)


def test_a_search_that_a_time_limit_shortened_does_not_blame_the_needles(small_case):
    goals = ["prostate V100 >= 100 % hard", "urethra D10 <= 108 % hard", "prostate V150 <= 38 % hard"]
    with pytest.raises(InfeasibleError, match="time limit allowed only 3% of the usual search") as refusal:
        solve(small_case, load_protocol(goals=goals, time_limit_s=0.1), Watch(time_limit_s=1e6))  # the clock never acts
    assert "needles" not in str(refusal.value)


def test_alternatives_that_run_out_of_time_say_so(small_case, monkeypatch):
    monkeypatch.setattr(Watch, "seconds", 2.0)
    (found,) = alternatives(small_case, load_protocol(time_limit_s=1, placement={"trials": 20}))
    assert found.plan.solver.stop_reason == "cut short by the time limit of 1 s"
    assert "cut short by the time limit of 1 s, so there may be fewer" in " ".join(found.warnings)
