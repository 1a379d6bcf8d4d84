"""A drawn PTV, a half, a lesion and a boost."""

from dataclasses import replace

import numpy as np
import pytest
import SimpleITK

from SeedPlannerLib import InputError, evaluate, load_protocol, read_case
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.shapes.roi import Roi
from SeedPlannerLib.evaluation.regions import Regions
from SeedPlannerLib.formats.own.protocol_file import changed
from support.dicom import circle
from support.plans import figures, quick_plan
from support.reference import ROOT

HEIGHTS_MM = np.arange(-30, 3, 2.5)
PTV_CC = np.pi * 22**2 * 2.5 * len(HEIGHTS_MM) / 1000


@pytest.fixture(scope="module")
def case(small_case):
    lesion = Roi("Lesion", [circle(4, z, 6, -28) for z in (-15, -12.5, -10)])
    return build_case([*small_case.rois, Roi("PTV", [circle(22, z, 0, -30) for z in HEIGHTS_MM]), lesion])


def test_a_ptv_is_taken_as_drawn_keeps_the_glands_goals_and_is_mentioned_if_unused(case, small_plan):
    def summary(protocol):
        return evaluate(case, replace(small_plan, protocol=protocol)).summary()

    drawn, whole = summary(load_protocol(target="PTV").resolved()), summary(load_protocol())
    assert drawn["target"]["with_margins_cc"] == drawn["target"]["drawn_cc"] == pytest.approx(PTV_CC, rel=0.01)
    assert [one["goal"] for one in drawn["goals"]] == [one["goal"] for one in whole["goals"]]
    assert "'PTV' is drawn but not used" in " ".join(whole["warnings"]) and "not used" not in " ".join(
        drawn["warnings"]
    )
    stated = load_protocol(ROOT / "Testing" / "fixtures" / "v1" / "protocol.toml", target="PTV")
    for asked in (stated, changed(load_protocol(target="PTV"), {"margins": {"left_mm": 3}})):
        assert summary(asked)["target"]["with_margins_cc"] > 1.2 * PTV_CC


@pytest.mark.parametrize(("side", "sign"), [("left", 1), ("Right half", -1)])
def test_a_half_stays_on_the_patients_own_side_and_the_results_are_about_it(case, small_plan, side, sign):
    found = evaluate(case, quick_plan(case, target=side))
    midline_mm = case.frame.to_patient(case.prostate.centre_mm)[0]
    target_mm = case.frame.to_patient(found.regions.samples("target").points_mm)
    assert (sign * (target_mm[:, 0] - midline_mm)).min() > -0.01
    assert found.summary()["target"]["drawn_cc"] == pytest.approx(11, abs=0.6)
    assert all(result.is_met for result in found.goals) and figures(found.plan)["adjacent_pairs"] == 0
    assert len(found.plan.seeds) < 0.8 * len(small_plan.seeds) and "mirrored" not in found.pattern.given_up
    assert found.placement.v100_p5_pct == found.placement.metrics["target"]["V100_pct"]["p5"] > 75
    assert found.structures["untreated"]["V100_pct"] <= 1


def test_a_goal_of_the_users_own_on_an_empty_untreated_region_is_warned_of(small_case, small_plan):
    goal = "untreated mean <= 40 Gy"
    whole = evaluate(small_case, replace(small_plan, protocol=load_protocol(goals=[goal])))
    assert f"'{goal}' is not judged, since none of the gland" in " ".join(whole.warnings) and not whole.goals
    half = Regions(small_case, load_protocol(goals=[goal], target="left"))
    assert half.warnings == [] and list(map(str, half.goals)) == [goal]
    usual = Regions(small_case, load_protocol(target="Prostate").resolved())
    assert usual.warnings == []


def test_a_lesion_gets_5_mm_all_round_unless_margins_are_stated(case):
    def extent_mm(**settings):
        return np.ptp(Regions(case, load_protocol(target="Lesion", **settings)).samples("target").points_mm, axis=0)

    bare = extent_mm(margins=dict.fromkeys(("left_mm", "right_mm", "anterior_mm", "base_mm", "apex_mm"), 0))
    assert extent_mm() - bare == pytest.approx([10, 10, 10], abs=1) and bare == pytest.approx([7.5, 7.5, 7], abs=1)


def test_a_boost_lands_near_its_dose(case):
    found = evaluate(case, quick_plan(case, boost={"structure": "Lesion", "dose_gy": 217}))
    assert 217 <= found.structures["boost"]["D90_gy"] <= 235


def test_masks_side_by_side_make_one_case_if_one_of_them_is_the_gland(tmp_path):
    def write(name, box, label=1):
        voxels = np.zeros((40, 40, 40), np.uint8)
        voxels[box] = label
        SimpleITK.WriteImage(SimpleITK.GetImageFromArray(voxels), tmp_path / name)

    write("prostate.nii.gz", np.s_[5:35, 5:35, 5:35])
    write("lesion.nrrd", np.s_[10:20, 10:20, 22:32], 3)
    case = read_case(tmp_path)
    assert case.prostate.volume_cc == pytest.approx(27, rel=0.01)
    assert case.frame.to_patient(case.structure("lesion").centre_mm) == pytest.approx([26.5, 14.5, 14.5], abs=0.01)
    write("zones.nrrd", np.s_[10:12, 10:20, 10:20], [[[1]], [[2]]])
    with pytest.raises(InputError, match="holds 2 labels"):
        read_case(tmp_path)
