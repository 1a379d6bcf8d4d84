from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from SeedPlannerLib import InfeasibleError, InputError, evaluate, load_plan, load_protocol, read_case, replan, save_plan
from SeedPlannerLib.anatomy.building import build_case
from support.operating_room import half_implanted, swollen
from support.plans import is_tidy


def test_on_the_same_contours_nothing_changes(small_case, small_plan):
    plan = replan(small_case, small_plan)
    assert set(plan.seeds) == set(small_plan.seeds) and plan.changes == ()


def test_a_larger_gland_is_covered_again_with_few_changes_and_each_is_listed(small_case, small_plan):
    today = swollen(small_case, 1.2)
    plan = replan(today, small_plan)
    before, after = (evaluate(today, each).structures["prostate"]["V100_pct"] for each in (small_plan, plan))
    assert before < 99 <= after
    assert is_tidy(plan)
    assert len(set(plan.seeds) & set(small_plan.seeds)) > 0.7 * len(small_plan.seeds)
    assert {line.partition(":")[0] for line in plan.changes} == {
        s.hole for s in set(plan.seeds) ^ set(small_plan.seeds)
    }


@pytest.mark.parametrize("trial", range(3))
def test_implanted_seeds_stay_where_they_lie_their_holes_close_and_the_rest_makes_up(small_case, small_plan, trial):
    today, implanted = swollen(small_case), half_implanted(small_plan, np.random.default_rng(trial))
    plan = replan(today, small_plan, implanted=implanted)
    found = evaluate(today, plan).structures
    assert [seed.position_mm for seed in plan.seeds if seed.implanted] == [seed.position_mm for seed in implanted]
    assert not {seed.hole for seed in plan.seeds if not seed.implanted} & {seed.hole for seed in implanted}
    assert len(plan.seeds) <= np.ceil(1.1 * len(small_plan.seeds))
    rest = [seed for seed in small_plan.seeds if seed.hole not in {seed.hole for seed in implanted}]
    carried_on_gy = evaluate(today, small_plan.with_seeds(implanted + rest)).structures["urethra"]["D10_gy"]
    assert found["prostate"]["V100_pct"] >= 98 and found["urethra"]["D10_gy"] <= max(1.3 * 145, carried_on_gy)


def test_implanted_seeds_with_no_hole_are_matched_to_the_plan(small_case, small_plan):
    needle = [small_plan.seeds[k] for k in small_plan.needles[0].seeds]
    bare = [replace(seed, hole=None, position_mm=tuple(np.add(seed.position_mm, (0.5, -2.6, 1)))) for seed in needle]
    plan = replan(small_case, small_plan, implanted=bare)
    assert {seed.hole for seed in plan.seeds if seed.implanted} == {needle[0].hole}


def test_spare_seeds_are_used_only_if_they_were_ordered_and_then_with_a_warning(small_case, small_plan):
    today, implanted = swollen(small_case, 1.3), half_implanted(small_plan, np.random.default_rng(0))
    spared, bare = (
        replan(today, small_plan, load_protocol(needles={"spare_seeds_pct": pct}), implanted=implanted)
        for pct in (10, 0)
    )
    assert len(bare.seeds) == len(small_plan.seeds) < len(spared.seeds)
    assert "--max-seeds" in " ".join(spared.warnings)


def test_the_seeds_on_hand_are_a_hard_limit(small_case, small_plan):
    implanted = half_implanted(small_plan, np.random.default_rng(0))
    plan = replan(small_case, small_plan, load_protocol(needles={"max_seeds": len(implanted)}), implanted=implanted)
    assert len(plan.seeds) == len(implanted) and "nothing was added" in " ".join(plan.warnings)
    with pytest.raises(InfeasibleError, match="the limit is 5"):
        replan(small_case, small_plan, load_protocol(needles={"max_seeds": 5}), implanted=implanted)


def test_a_locked_needle_survives_a_change_that_would_drop_it(small_case, small_plan):
    weaker = load_protocol(prescription_gy=90)
    hole = min(seed.hole for seed in set(small_plan.seeds) - set(replan(small_case, small_plan, weaker).seeds))
    plan = replan(small_case, small_plan, weaker, locked_holes=[hole])
    assert {s for s in plan.seeds if s.hole == hole} == {s for s in small_plan.seeds if s.hole == hole} != set()
    with pytest.raises(InputError, match=r"no needle to lock in A7\.0"):
        replan(small_case, small_plan, locked_holes=["A7.0"])


def test_contours_in_other_coordinates_carry_the_plan_along_with_a_warning(small_case, small_plan):
    shift = np.eye(4)
    shift[:3, 3] = 40, -7, 100
    plan = replan(build_case([roi.transformed(shift) for roi in small_case.rois]), small_plan)
    assert plan.changes == () and "carried over" in " ".join(plan.warnings)
    assert plan.positions_mm.mean(axis=0) - small_plan.positions_mm.mean(axis=0) == pytest.approx(
        shift[:3, 3], abs=1e-3
    )


def test_alternatives_rise_in_needles_and_in_robustness_together(cli, small_folder, tmp_path):
    found = cli("alternatives", small_folder, "--out", tmp_path, "--no-scene").json["alternatives"]
    ladder = [(one["needles"], one["placement_error"]["prostate"]["V100_pct"]["p5"]) for one in found]
    assert len(ladder) >= 4 and ladder[-1][1] > 95
    assert all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(ladder))
    assert all(one["pattern"]["adjacent_pairs"] == 0 and one["pattern"]["special_needles_pct"] <= 25 for one in found)
    assert len((tmp_path / "alternatives.csv").read_text().splitlines()) == 1 + len(found)
    assert all((tmp_path / name).exists() for name in ("alternatives.png", "plan_4/RTPLAN.dcm"))


def test_a_case_from_masks_and_its_own_export_are_one_patient(small_case, small_plan, tmp_path):
    found = evaluate(build_case(small_case.rois), replace(small_plan, case=None))
    save_plan(found, tmp_path, report=False, scene=False)
    locked = [needle.hole for needle in small_plan.needles]
    again = replan(read_case(tmp_path), load_plan(tmp_path), locked_holes=locked, should_stop=lambda: True)
    assert not [line for line in again.warnings if "PATIENT" in line or "coordinates" in line or "moved" in line]
    assert again.template == small_plan.template


def test_a_second_list_that_lacks_the_needles_of_the_first_gets_a_warning(small_case, small_plan):
    first, second = ([small_plan.seeds[k] for k in needle.seeds] for needle in small_plan.needles[:2])
    begun = replan(small_case, small_plan, implanted=first, should_stop=lambda: True)
    lacking, whole = (
        replan(small_case, begun, implanted=seeds, should_stop=lambda: True) for seeds in (second, first + second)
    )
    assert f"LEFT OUT: the earlier plan has {first[0].hole} as implanted" in " ".join(lacking.warnings)
    assert "LEFT OUT" not in " ".join(whole.warnings)


def test_a_needle_that_is_listed_only_in_part_is_named(small_case, small_plan):
    first, second = ([small_plan.seeds[k] for k in needle.seeds] for needle in small_plan.needles[:2])
    part, whole = (
        " ".join(replan(small_case, small_plan, implanted=first + seeds, should_stop=lambda: True).warnings)
        for seeds in (second[:1], second)
    )
    assert f"than the earlier plan has in {second[0].hole} (1 of {len(second)})." in part
    assert "Fewer seeds" not in whole


def test_an_rt_plan_is_replanned_in_place_and_never_carried_by_a_centre_that_it_lacks(small_case, small_plan, scanned):
    exported = load_plan(scanned.plan_folder / "RTPLAN.dcm")
    assert exported.identifier == small_plan.identifier != small_plan.with_seeds(small_plan.seeds[1:]).identifier
    again = replan(small_case, exported, locked_holes=[needle.hole for needle in exported.needles])
    assert again.template == small_plan.template and again.changes == ()
    with pytest.raises(InputError, match=r"Replan from its plan\.json"):
        replan(small_case, replace(exported, case=replace(exported.case, frame_of_reference_uid="1.2.3")))
