"""The bladder, and the other organs near the gland."""

from dataclasses import replace

import numpy as np
import pytest

from SeedPlannerLib import InputError, evaluate, load_protocol, read_case, save_plan
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.shapes.roi import Roi
from support.dicom import circle, square
from support.plans import quick_plan

X_MM, Y_MM, RADIUS_MM, FLOOR_MM = 8, -36, 11, -3.75  # a cylinder that dips into the left anterior base


@pytest.fixture(scope="module")
def rois(small_case):
    return [
        *small_case.rois,
        Roi("Harnblase", [circle(RADIUS_MM, z, X_MM, Y_MM) for z in np.arange(FLOOR_MM + 1.25, 20, 2.5)]),
        Roi("Penile bulb", [circle(5, z, 0, -25) for z in (-37.5, -40, -42.5)]),
        Roi("Femur", [circle(10, z, 80, -25) for z in (-10, -12.5)]),
        Roi("Ring", [circle(30, z, 0, -30) for z in np.arange(-30, 5, 2.5)]),
    ]


def seeds_in_the_cylinder(plan, within_mm=0.0):
    x_mm, y_mm, z_mm = plan.positions_mm.T
    is_over = np.hypot(x_mm - X_MM, y_mm - Y_MM) < 0.99 * RADIUS_MM + 0.4 + within_mm
    return int((is_over & (z_mm + 2.25 + within_mm > FLOOR_MM + 1e-6)).sum())


def test_no_part_of_a_seed_lies_in_the_bladder_and_its_goal_is_met(rois, small_plan):
    case = build_case(rois)
    unspared = evaluate(case, replace(small_plan, protocol=load_protocol()))
    assert seeds_in_the_cylinder(small_plan) and "of 'Harnblase'" in " ".join(unspared.warnings)
    assert "Goal missed: bladder D0.1cc" in " ".join(unspared.warnings)
    found = evaluate(case, quick_plan(case))
    assert not seeds_in_the_cylinder(found.plan, 0.5) and found.structures["bladder"]["D0.1cc_gy"] <= 200
    assert set(found.structures["bladder"]) == {"volume_cc", "D2cc_gy", "D0.1cc_gy", "max_gy"}
    assert not seeds_in_the_cylinder(quick_plan(case, needles={"bladder_clearance_mm": 4}), 4)


def test_other_organs_near_the_gland_are_reported_and_exported_but_not_far_ones_or_aids(rois, small_plan, tmp_path):
    found = evaluate(build_case(rois), small_plan)
    assert list(found.structures) == ["prostate", "target", "urethra", "rectum", "bladder", "Penile bulb"]
    grid = np.mgrid[-5:5:21j, -30:-20:21j, -43.5:-36.5:15j].reshape(3, -1).T
    bulb_mm = grid[np.hypot(grid[:, 0], grid[:, 1] + 25) < 5]
    mean_gy = small_plan.protocol.kernel.dose_gy(bulb_mm, small_plan.positions_mm, small_plan.strengths_u).mean()
    assert found.structures["Penile bulb"]["mean_gy"] == pytest.approx(mean_gy, rel=0.02)
    save_plan(found, tmp_path, scene=False)
    assert "Penile bulb" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert list(evaluate(read_case(tmp_path), small_plan).structures) == list(found.structures)


def test_a_bladder_that_is_unclear_or_unusable_costs_a_warning_unless_it_was_chosen(rois, small_case):
    twice = [*rois, replace(rois[3], name="Bladder")]
    assert build_case(twice).bladder is None and "could be the bladder" in " ".join(build_case(twice).warnings)
    assert build_case(twice, {"bladder": "Bladder"}).bladder.name == "Bladder"
    assert build_case(twice, {"bladder": "none"}).warnings == small_case.warnings
    sagittal = [*small_case.rois, Roi("Bladder", [square(20, z)[:, ::-1] for z in (0, 3)])]
    assert "The bladder is not spared" in " ".join(build_case(sagittal).warnings)
    with pytest.raises(InputError, match="parallel"):
        build_case(sagittal, {"bladder": "Bladder"})


def test_a_goal_of_the_users_own_on_a_missing_bladder_is_warned_of(small_case, small_plan):
    assert "not judged" not in " ".join(evaluate(small_case, small_plan).warnings)
    own = replace(small_plan, protocol=load_protocol(goals=["bladder D2cc <= 80 %"]))
    assert "'bladder D2cc <= 80 %' is not judged" in " ".join(evaluate(small_case, own).warnings)


def test_a_bladder_does_not_make_a_stored_plan_seem_to_be_of_other_contours(rois, small_plan):
    assert evaluate(build_case(rois), small_plan).plan.solver == small_plan.solver
