"""The real SeedPlanner.py and its panel, driven by clicks, with a real worker process."""

import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import slicer
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from SeedPlannerLib import evaluate, load_plan, load_protocol
from SeedPlannerLib.export.ownership import PLAN_FILES, RECORD
from SeedPlannerLib.formats.seed_lists.writer import seeds_to_csv
from SeedPlannerLib.scene.headless import save_scene
from SeedPlannerLib.scene.nodes.segments import add_segment, new_segmentation
from support.operating_room import half_implanted
from support.patients import move_seed

pytestmark = pytest.mark.usefixtures("hurried")


def test_import_plan_move_a_seed_save_reopen_and_export(module, small_folder, small_case, tmp_path):
    assert not module["Plan"].enabled and "not a medical device" in module["Disclaimer"].text
    module.click("Import folder...", small_folder)
    assert [module[role].currentText for role in ("prostate", "urethra", "rectum")] == ["Prostate", "Urethra", "Rectum"]
    module.type("prescription_gy", "140")
    module.plan()
    plan = module.presenter.current.plan
    assert plan.protocol.rx_gy == 140 and plan.case.fingerprint == small_case.fingerprint
    assert "urethra a mean dose below" in module["Proof"].text and {row[2] for row in module.cells("Goal table")} == {
        "met"
    }
    assert sum(int(row[3]) for row in module.cells("Needle table")) == len(plan.seeds)

    dose, surface = (module.presenter.current.node(role) for role in ("dose", "isodose 100 pct"))
    before = dose.GetImageData().GetMTime(), surface.GetPolyData().GetNumberOfPoints(), module.cells("Goal table")
    move_seed(module, 0, (-4.2, 0.6, 0.3))
    edited = module.presenter.current.plan
    assert edited.positions_mm[0] - plan.positions_mm[0] == pytest.approx((5, 0, 0), abs=1e-3)
    after = dose.GetImageData().GetMTime(), surface.GetPolyData().GetNumberOfPoints(), module.cells("Goal table")
    assert all(old != new for old, new in zip(before, after))
    assert "No gap is claimed" in module["Proof"].text and module["Warnings"].text

    save_scene(module.scene, tmp_path / "saved.mrb")
    module.scene.Clear(False)
    module.follow()
    assert module.cells("Needle table") == [] and module["prescription_gy"].value == 145
    module.host.open(tmp_path / "saved.mrb")
    module.follow()
    assert module.presenter.current.plan == edited and module.cells("Goal table") == after[2]
    assert (module["prescription_gy"].value, module["Out of date"].text) == (140, "")

    module.click("Export...", tmp_path / "out")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {*PLAN_FILES, RECORD} - {"label_images", "views.png"}
    assert load_plan(tmp_path / "out").seeds == edited.seeds and module.errors == []
    module.click("Export...", tmp_path / "out", False)
    assert module.errors == []


def test_the_command_lines_scene_opens_as_a_plan_with_the_same_figures(planned, small_case, small_plan):
    assert planned.presenter.current.plan == small_plan and planned["Out of date"].text == ""
    assert planned.presenter.evaluation.structures["urethra"] == pytest.approx(
        evaluate(small_case, small_plan).structures["urethra"]
    )


def test_stop_keeps_the_best_plan_and_the_goals_show_meanwhile(planned):
    planned.presenter.change(time_limit_s=3000)
    planned.click("Plan")
    planned.wait_until(lambda: re.search(r"goals met, \d+ seeds in \d+ needles", planned["Progress"].text))
    assert not planned["Plan"].enabled
    planned.plan("Stop")
    assert planned["Plans"].currentText == "Plan 2" and "stopped by the user" in planned["Proof"].text
    first, second = (nodes.node("seeds").GetDisplayNode() for nodes in planned.presenter.workspace.plans)
    assert (first.GetVisibility(), second.GetVisibility()) == (0, 1)
    planned.choose("Plans", "Plan 1")
    assert (first.GetVisibility(), second.GetVisibility()) == (1, 0)


def test_a_dead_worker_gives_a_message_and_loses_nothing(planned, small_plan):
    planned.click("Plan")
    planned.presenter.job.process.kill()
    planned.wait_until(lambda: planned.presenter.job is None)
    assert "ended unexpectedly" in planned["Progress"].text
    assert planned.presenter.current.plan == small_plan and planned["Plan"].enabled


def test_closing_the_scene_during_a_solve_saves_the_best_plan_to_a_file(planned, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    planned.presenter.change(time_limit_s=3000)
    planned.click("Plan")
    planned.scene.Clear(False)
    planned.wait_until(lambda: planned.presenter.job is None)
    assert len(load_plan(Path(planned["Progress"].text.split("saved in ")[1]) / "plan_1.json").seeds) > 30


def test_a_conflict_in_the_worker_reaches_the_panel(planned, hurried_worker):
    planned.click("needles.max_seeds automatic")
    planned.type("needles.max_seeds", "1")
    planned.plan()
    assert "No needle can be loaded" in planned["Progress"].text


def test_deleted_nodes_give_a_message_and_are_restored(planned, small_plan):
    nodes = planned.presenter.current
    for role in ("seeds", "dose"):
        planned.scene.RemoveNode(nodes.node(role))
    planned.follow()
    assert "were deleted (seeds, dose)" in planned["Problems"].text
    planned.click("Recalculate")
    assert nodes.missing_roles == [] and nodes.plan == small_plan
    planned.scene.RemoveNode(planned.presenter.workspace.node("structures"))
    planned.follow()
    assert "contours have changed" in planned["Out of date"].text and nodes.plan == small_plan


def test_deleting_a_plan_removes_its_nodes(planned):
    planned.click("Delete", True)
    assert [node.GetName() for node in planned.scene.GetNodes() if (node.GetName() or "").startswith("Plan 1")] == []
    assert planned["Plans"].count == 0


def test_a_change_of_settings_or_contours_marks_the_plan_out_of_date(planned):
    tree, nodes = planned.scene.GetSubjectHierarchyNode(), planned.presenter.current
    planned.type("isodose_levels_pct", "120 90")
    assert planned["Out of date"].text == "" and nodes.plan.solver is not None
    assert sorted(
        m.GetName() for m in planned.scene.GetNodes() if "isodose" in (m.GetName() or "") and m.IsA("vtkMRMLModelNode")
    ) == ["Plan 1 isodose 120 % (174 Gy)", "Plan 1 isodose 90 % (130.5 Gy)"]
    planned.type("Strength", "0,6")
    assert (
        "settings have changed" in planned["Out of date"].text
        and tree.GetItemName(nodes.folder) == "Plan 1 (out of date)"
    )
    planned.type("Strength", "0.5")
    assert planned["Out of date"].text == ""

    structures = planned.presenter.workspace.node("structures")
    labelmap = slicer.vtkOrientedImageData()
    structures.GetBinaryLabelmapRepresentation("Segment_1", labelmap)
    voxels = vtk.util.numpy_support.vtk_to_numpy(labelmap.GetPointData().GetScalars())
    voxels[np.flatnonzero(voxels)[:1600]] = 0
    slicer.vtkSlicerSegmentationsModuleLogic.SetBinaryLabelmapToSegment(labelmap, structures, "Segment_1")
    planned.widget.exit()
    planned.follow()
    assert planned["Out of date"].text == ""
    planned.widget.enter()
    planned.follow()
    assert "contours have changed" in planned["Out of date"].text
    assert planned.presenter.case.prostate.volume_cc == pytest.approx(21, abs=0.15)


def test_a_gland_drawn_as_voxels_under_a_transform_is_planned_where_it_is_shown(module, hurried_worker):
    node, mask = new_segmentation(module.scene, "Drawn"), np.ones((12, 28, 34), bool)
    add_segment(node, "My gland", (1, 0, 0), mask, np.diag([1, 1, 2.0, 1]))
    transform, motion = module.scene.AddNewNodeByClass("vtkMRMLLinearTransformNode"), vtk.vtkTransform()
    motion.Translate(30, -20, 10)
    motion.RotateX(15)
    transform.SetMatrixTransformToParent(motion.GetMatrix())
    node.SetAndObserveTransformNodeID(transform.GetID())
    module.choose_node("Structures", node)
    assert "Unnamed^Case" in module["Warnings"].text and "no patient name" in module["Patient"].text
    module.click("Plan")
    module.wait_until(lambda: module.presenter.job is None)
    assert "no urethra" in module["Progress"].text
    module.click("Estimate")
    module.plan()
    seeds = module.presenter.seed_node()
    shown = np.mean([seeds.GetNthControlPointPositionWorld(k) for k in range(seeds.GetNumberOfControlPoints())], axis=0)
    assert shown == pytest.approx(motion.TransformPoint(-16.5, -13.5, 11), abs=2)
    assert module.presenter.case.frame.tilt_deg == pytest.approx(15) and "ESTIMATED" in module["Warnings"].text
    motion.Translate(1, 0, 0)
    transform.SetMatrixTransformToParent(motion.GetMatrix())
    module.follow()
    assert "contours have changed" in module["Out of date"].text


def test_the_template_moves_with_the_buttons_and_shows_blocked_holes(planned):
    def mesh():
        return planned.presenter.workspace.node("template").GetPolyData()

    centre, points = np.array(mesh().GetCenter()), mesh().GetNumberOfPoints()
    planned.click("Left")
    planned.click("Anterior")
    assert mesh().GetCenter() - centre == pytest.approx((-1, 1, 0), abs=1e-3)
    planned.type("template.blocked_holes", "c2.5, D4")
    assert planned.presenter.protocol.template.blocked_holes == ("c2.5", "D4") and mesh().GetNumberOfPoints() > points


def test_replanning_keeps_implanted_seeds_and_a_locked_needle(planned, small_plan, tmp_path, hurried_worker):
    implanted = half_implanted(small_plan, np.random.default_rng(0))
    (tmp_path / "in.csv").write_text(seeds_to_csv(small_plan.with_seeds(implanted)) + "Mean,,,0,0,0\n")
    last = small_plan.needles[-1]
    planned.click_row("Needle table", last.number - 1)
    planned.click("Lock")
    assert planned.cells("Needle table")[-1][-1] == "yes"
    planned.type("prescription_gy", "110")
    planned.plan("Replan with implanted...", tmp_path / "in.csv")
    plan = planned.presenter.current.plan
    assert sum(seed.implanted for seed in plan.seeds) == len(implanted) and "Changed" in planned["Plan text"].text
    assert "Mean" in " ".join(plan.warnings)
    assert {seed for seed in plan.seeds if seed.hole == last.hole} == {small_plan.seeds[k] for k in last.seeds}


def test_a_click_makes_an_alternative_the_current_plan(planned, hurried_worker):
    planned.plan("Alternatives")
    rows = planned.cells("Alternative table")
    for nodes in planned.presenter.workspace.plans:  # the robust one too
        assert nodes.plan.protocol.goals == planned.presenter.protocol.resolved().goals
    missed = {
        n.name: [row[-1] for row in n.rows("goals")].count("MISSED") for n in planned.presenter.workspace.plans[1:]
    }
    assert missed[planned.presenter.current.name] == min(missed.values())
    planned.click_row("Alternative table", 1)
    assert planned.presenter.current.name == rows[1][0] and len(planned.cells("Needle table")) == int(rows[1][1])
    assert len(rows) >= 3 and planned["Out of date"].text == ""
    planned.click("Trade-off")
    assert planned.charts[0].GetNthPlotSeriesNode(0).GetTableNode().GetNumberOfRows() == len(rows)
    planned.choose("rectum", "None")
    assert planned.cells("Alternative table") == []


def test_slicers_self_test_passes_and_the_module_describes_itself(module, capsys):
    module.entry.SeedPlannerTest().runTest()
    assert capsys.readouterr().out.endswith("Test passed\n")
    module.entry.SeedPlanner(described := SimpleNamespace())
    assert "not a medical device" in described.helpText


def test_the_papers_model_is_solved_from_the_panel_and_its_proof_is_behind_more(planned, hurried_worker):
    planned.choose("method", "The paper's model, whole gland")
    planned.presenter.change(time_limit_s=2)
    planned.plan()
    assert planned.errors == [] and planned.presenter.current.plan.solver.method == "mip"
    assert "lower bound" in planned["Proof"].text and "bound" not in planned["Plan text"].text


def test_a_focal_plan_at_an_angle_on_another_template_is_made_and_shown_from_the_panel(planned, hurried_worker):
    planned.type("template.probe_angle_deg", "10")
    planned.choose("target", "Left half")
    planned.choose("template.kind", "A to M by 1 to 13")
    planned.plan()
    text, plan = planned["Plan text"].text, planned.presenter.current.plan
    assert planned.errors == [] and planned["Out of date"].text == ""
    assert "left half" in text and "10 degrees up" in text and "the target's V100" in text
    assert all(re.fullmatch(r"[A-M]\d+", row[1]) for row in planned.cells("Needle table")[1:])
    to_ras = planned.scene.GetSingletonNode("Red", "vtkMRMLSliceNode").GetSliceToRAS()
    assert [to_ras.GetElement(k, 2) for k in range(3)] == pytest.approx(np.multiply(plan.template.axes[2], (-1, -1, 1)))
    planned.click("Left")
    moved_mm = np.subtract(planned.presenter.template.placed()[0].origin_mm, plan.template.origin_mm)
    assert moved_mm == pytest.approx((1, 0, 0), abs=2e-3)


def test_the_panel_warns_of_bone_on_a_ct(planned):
    volume = planned.presenter.workspace.node("image")
    voxels = vtk_to_numpy(volume.GetImageData().GetPointData().GetScalars()).reshape(
        volume.GetImageData().GetDimensions()[::-1]
    )
    voxels[:] = 30
    voxels[:2] = 250
    volume.SetAttribute("SeedPlanner.Modality", "CT")
    planned.follow()
    said = planned["Warnings"].text + planned["Plan text"].text
    assert said.count("bone on the CT") == 1 and f"{len(planned.presenter.current.plan.needles)} needles meet" in said


def test_a_change_to_the_bladder_dates_a_plan_whose_goals_do_not_name_it(with_plan):
    mask, matrix = np.ones((5, 10, 10), bool), np.eye(4)
    matrix[:3, 3] = -5, -5, 30
    with_plan.presenter.current.store(replace(with_plan.presenter.current.plan, protocol=load_protocol(goals=[])))
    add_segment(with_plan["Structures"].currentNode(), "Bladder", (0, 0, 1), mask, matrix)
    with_plan.follow()
    assert with_plan["bladder"].currentText == "Bladder" and "contours have changed" in with_plan["Out of date"].text
