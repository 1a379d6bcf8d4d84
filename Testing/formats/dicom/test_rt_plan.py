"""What our RT Plan says of days, needles and the prescription, and what is read back from it."""

import numpy as np
import pydicom
import pytest

from SeedPlannerLib import evaluate, load_plan
from SeedPlannerLib.formats.dicom.rt_export import write_dicom
from support.checks import dciodvfy_errors
from support.dicom import PLANES, save, square
from support.plans import box_case, scattered_plan
from support.revisions import topped_up, under_way


def exported(case, plan, folder):
    folder.mkdir(exist_ok=True)
    write_dicom(evaluate(case, plan), folder)
    return pydicom.dcmread(folder / "RTPLAN.dcm")


def days(dataset):
    return {float(one.ReferenceAirKermaRate): one.SourceStrengthReferenceDate for one in dataset.SourceSequence}


def test_strengths_are_dated_with_the_implant_and_follow_it_when_it_moves(small_case, small_plan, tmp_path):
    assert days(exported(small_case, small_plan.with_dates("2027-01-18", "2027-01-11"), tmp_path)) == {0.5: "20270118"}
    again = load_plan(tmp_path / "RTPLAN.dcm")
    assert (again.day, again.dates.assay, again.warnings) == ("2027-01-18", "2027-01-11", ())
    assert days(exported(small_case, again.with_dates("2027-02-01"), tmp_path / "later")) == {0.5: "20270201"}


def test_an_undated_plan_says_so_and_does_not_come_back_dated(small_case, small_plan, tmp_path):
    dataset = exported(small_case, small_plan, tmp_path)
    assert "day of the implant, which is not known" in dataset.RTPlanDescription
    dataset.remove_private_tags()
    for plan in map(load_plan, (tmp_path / "RTPLAN.dcm", save(dataset, tmp_path / "bare.dcm"))):
        assert {plan.day, plan.strength_date, *(seed.strength_at for seed in plan.seeds)} == {None}


@pytest.mark.parametrize("first", ["20270118000000", None])
def test_the_seeds_under_a_top_up_never_take_its_day(small_case, small_plan, tmp_path, first):
    dataset = exported(small_case, topped_up(small_plan, first), tmp_path)
    assert days(dataset) == {0.4: first[:8] if first else dataset.InstanceCreationDate, 0.5: "20270301"}
    channels = dataset.ApplicationSetupSequence[0].ChannelSequence
    assert [one.get("SourceApplicatorNumber") for one in channels] == [1, 1, None, None, None]
    again = load_plan(tmp_path / "RTPLAN.dcm")
    assert {seed.strength_at for seed in again.seeds if seed.implanted} == {first} and again.day == "2027-03-01"


def test_a_replan_comes_back_with_its_numbers_and_its_seeds_in_hand(small_case, small_plan, tmp_path):
    plan = under_way(small_plan)
    dataset, numbers = exported(small_case, plan, tmp_path), {"C3.0": 1, "C1.5": 3, "c1.5": 5, "E2.0": 8}
    ((strength_u, day),) = days(dataset).items()
    assert day == "20270125" and strength_u == pytest.approx(0.6 * 2 ** (-14 / 59.4), abs=1e-5)
    channels = dataset.ApplicationSetupSequence[0].ChannelSequence
    assert {one.SourceApplicatorID: one.SourceApplicatorNumber for one in channels} == numbers
    again = load_plan(tmp_path / "RTPLAN.dcm")
    assert {one.hole: one.number for one in again.needles} == numbers and again.stock == plan.stock
    assert {seed.hole for seed in again.seeds if seed.implanted} == {"C3.0"} and again.identifier == plan.identifier


@pytest.mark.parametrize("edit", [{"ReferenceAirKermaRate": 0.45}, {"SourceStrengthReferenceDate": "20270201"}])
def test_strengths_that_another_system_has_changed_outweigh_our_stock(small_case, small_plan, tmp_path, edit):
    dataset = exported(small_case, under_way(small_plan), tmp_path)
    dataset.SourceSequence[0].update(edit)
    again = load_plan(save(dataset, tmp_path / "edited.dcm"))
    assert (again.stock, again.day) == (None, None) and "dates and stock are not used" in again.warnings[0]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [("Prostate", 145)]),
        ({"target": "Lesion"}, [("PTV (SeedPlanner)", 145)]),
        ({"boost": {"structure": "lesion", "dose_gy": 190}}, [("PTV (SeedPlanner)", 145), ("Lesion", 190)]),
    ],
)
def test_a_focal_plan_or_a_boost_prescribes_to_its_target(needs_program, tmp_path, settings, expected):
    case = box_case(Lesion=[square(8, z, -7, 5) for z in PLANES[3:7]])
    dataset = exported(case, scattered_plan(np.array([0, 0, 11]), 6, **settings), tmp_path)
    names = {one.ROINumber: one.ROIName for one in pydicom.dcmread(tmp_path / "RTSTRUCT.dcm").StructureSetROISequence}
    references = dataset.DoseReferenceSequence
    assert [(names[one.ReferencedROINumber], one.TargetPrescriptionDose) for one in references] == expected
    dataset.remove_private_tags()
    assert "states the prescriptions" not in " ".join(load_plan(save(dataset, tmp_path / "bare.dcm")).warnings)
    needs_program("dciodvfy")
    assert dciodvfy_errors(tmp_path / "RTPLAN.dcm") + dciodvfy_errors(tmp_path / "RTSTRUCT.dcm") == []
