"""The seed order, comparisons, strengths and batches, through the panel."""

import csv
import shutil

import numpy as np
import pytest
import slicer.util

from SeedPlannerLib import load_plan
from SeedPlannerLib.errors import SeedPlannerError
from SeedPlannerLib.scene.views.aiming import layers_shown
from support.patients import bring_in

pytestmark = pytest.mark.usefixtures("hurried")


def test_dates_give_the_strength_to_order_and_outlast_an_undo(with_plan, no_report, tmp_path):
    module = with_plan
    module.presenter.delete_needle(module.presenter.current.plan.needles[0].hole)
    module.type("Implant date", "2027-03-06")
    module.type("Assay or delivery", "27 Feb")
    assert "YYYY-MM-DD" in module.errors.pop() and module["Assay or delivery"].text == ""
    module.type("Assay or delivery", "2027-02-27")
    module.click("Undo")
    assert "9 seeds, 1 of them spare, of 0.5426 U (0.4272 mCi) on 2027-02-27" in module["Order text"].text
    module.click("Export...", tmp_path)
    assert load_plan(tmp_path).dates.implant == "2027-03-06" and "0.54256" in (tmp_path / "order.csv").read_text()


@pytest.fixture
def compared(with_plan, tmp_path, no_report):
    """A plan that has lost a needle, compared with the plan as it was."""
    module = with_plan
    module.click("Export...", tmp_path / "first")
    module.click("Open implant...", tmp_path / "first" / "plan.json")
    module.presenter.delete_needle(module.presenter.current.plan.needles[0].hole)
    module.follow()
    module.choose("Compare with", module["Compare with"].itemText(1))
    return module


def test_two_plans_are_set_side_by_side_in_a_table_a_dvh_and_the_views(compared, tmp_path):
    module, nodes = compared, compared.presenter.current
    assert ["Seeds", "6", "8 (+2)"] in module.cells("Comparison table")
    module.click("Both DVHs")
    assert module.charts[-1].GetNumberOfPlotSeriesNodes() == 2 * len(module.presenter.evaluation.dvhs)
    module.click("Dose difference")
    assert nodes.node("comparison dose") in layers_shown(module.scene) and module["Problems"].text == ""
    doses = [slicer.util.arrayFromVolume(each.node("dose")) for each in (module.presenter.comparer.other, nodes)]
    assert np.allclose(slicer.util.arrayFromVolume(nodes.node("comparison dose")), doses[0] - doses[1], atol=0.05)
    legend = slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(nodes.node("comparison dose"))
    assert legend.GetTitleText() == "Other -\nthis, Gy"
    module.click("Save comparison...", tmp_path / "out")
    assert "Seeds,6,8" in (tmp_path / "out" / "comparison.csv").read_text() and module.errors == []


@pytest.mark.parametrize("change", ["edit", "other deleted", "other shown", "another patient"])
def test_a_comparison_goes_as_soon_as_it_is_not_true(compared, patients, change):
    module, presenter, other = compared, compared.presenter, compared.presenter.comparer.other
    module.click("Dose difference")
    {
        "edit": presenter.undo,
        "other deleted": other.delete,
        "other shown": lambda: presenter.select_plan(other.name),
        "another patient": lambda: bring_in(module, patients[1]),
    }[change]()
    module.follow()
    assert module.cells("Comparison table") == [] and module["Problems"].text == ""
    assert (
        set(layers_shown(module.scene)) == {module["Image"].currentNode()} and module["Wash"].currentText == "No wash"
    )
    assert [node.GetName() for node in module.scene.GetNodes() if "comparison" in (node.GetName() or "")] == []


def test_a_plan_is_made_for_each_strength_and_keeps_the_dates(with_plan):
    module = with_plan
    module.presenter.change(time_limit_s=0.6)
    module.presenter.set_dates("2027-03-06")
    module.type("Strengths", "0.6, 9")
    module.click("Plan each")
    assert "outside the accepted range" in module.errors.pop()
    module.type("Strengths", "0.6, 0.4")
    module.plan("Plan each")
    assert [row[1] for row in module.cells("Alternative table")] == ["0.4", "0.6"]
    assert module["Implant date"].text == "2027-03-06" and module["Out of date"].text == ""


def test_a_folder_of_cases_is_planned_with_the_panels_settings(module, small_folder, tmp_path):
    shutil.copytree(small_folder, tmp_path / "cases" / "one")
    (tmp_path / "cases" / "notes.txt").write_text("not a case")
    module.presenter.change(time_limit_s=0.3, prescription_gy=140)
    module.click("Plan all...", tmp_path / "cases", tmp_path / "cases" / "out")
    assert module["Stop batch"].enabled and not module["Plan all..."].enabled
    module.wait_until(lambda: module.presenter.batcher.job is None)
    assert "1 of 2 cases are done" in module["Batch text"].text and "1 failed" in module["Batch text"].text
    with (tmp_path / "cases" / "out" / "summary.csv").open() as file:
        assert [row["prescription_gy"] for row in csv.DictReader(file)] == ["", "140.0"]


def test_a_script_that_waits_hears_that_its_batch_was_refused(module, tmp_path):
    (tmp_path / "cases" / "one").mkdir(parents=True)
    (tmp_path / "summary.csv").write_text("the user's own")
    module.presenter.start_batch(tmp_path / "cases", tmp_path)
    with pytest.raises(SeedPlannerError, match="never overwritten"):
        module.presenter.wait()
    assert "never overwritten" in module.presenter.batcher.text
