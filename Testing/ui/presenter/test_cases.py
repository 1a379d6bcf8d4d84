"""Several patients in one scene, under what the Data module and the Transforms module can do to them."""

import zipfile

import numpy as np
import pydicom
import pytest
import slicer

from SeedPlannerLib import load_plan, load_protocol, read_case
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.scene.headless import save_scene
from support.data_module import delete_branch, harden_study, item_at, new_transform, transform_study, tree_of
from support.patients import (
    assert_export_is_shown,
    assert_shown_is_scored,
    bring_in,
    move_seed,
    on_show,
    patient_of,
    world_seeds,
)
from support.reference import ROOT
from support.slicer_dicom import Database, load_structure_set, load_volume, write_patient

pytestmark = pytest.mark.usefixtures("hurried", "no_report")
FIXTURES = ROOT / "Testing" / "fixtures"


def test_choosing_another_patients_structures_brings_their_image_settings_and_plan(module, patients):
    a, b = patients
    of_b = bring_in(module, b)
    module.type("prescription_gy", "110")
    of_a = bring_in(module, a, with_plan=False)
    module.type("prescription_gy", "160")
    assert module["Patient"].text == "Patient: Case, No1; ID P1" and module.cells("Goal table") == []
    module.choose_node("Structures", of_b)
    assert module["Patient"].text == "Patient: Case, No2; ID P2" and module["prescription_gy"].value == 110
    assert {patient_of(node) for node in on_show(module.scene)} == {"P2"} and of_b.GetDisplayVisibility()
    assert patient_of(module["Image"].currentNode()) == "P2" and module["Case text"].text.startswith("Prostate 7.3 cc")
    assert_shown_is_scored(module)
    module.choose("Cases", "Case, No1 (P1), MR")
    assert module["Structures"].currentNode() is of_a and module["prescription_gy"].value == 160
    assert {patient_of(node) for node in on_show(module.scene)} == {"P1"}


def test_another_patients_image_is_refused_and_named_if_the_views_are_given_it(module, patients):
    bring_in(module, patients[1], with_plan=False)
    of_b = module["Image"].currentNode()
    bring_in(module, patients[0])
    module.choose_node("Image", of_b)
    assert "belongs to another case: Case, No2" in module.errors[0] and module["Image"].currentNode() is not of_b
    module.scene.GetSingletonNode("Green", "vtkMRMLSliceCompositeNode").SetBackgroundVolumeID(of_b.GetID())
    module.follow()
    assert f"The views show '{of_b.GetName()}'" in module["Problems"].text
    module.click("Views")
    assert module["Problems"].text == "" and of_b not in on_show(module.scene)


def test_no_view_keeps_another_patients_rendering_chart_or_image_or_a_stale_dvh(module, patients):
    scene = module.scene
    bring_in(module, patients[0])
    image, chart = module["Image"].currentNode(), module.presenter.current.node("chart")
    rendering = scene.AddNode(slicer.vtkMRMLGPURayCastVolumeRenderingDisplayNode())
    image.AddAndObserveDisplayNodeID(rendering.GetID())
    plot, fourth = (scene.AddNewNodeByClass(f"vtkMRML{kind}Node") for kind in ("PlotView", "SliceComposite"))
    bring_in(module, patients[1])
    assert not rendering.GetVisibility()
    for show in (
        lambda: rendering.SetVisibility(True),
        lambda: plot.SetPlotChartNodeID(chart.GetID()),
        lambda: fourth.SetBackgroundVolumeID(image.GetID()),
    ):
        show()
        module.follow()
        assert "The views show" in module["Problems"].text
        module.click("Views")
        assert module["Problems"].text == ""
    assert plot.GetPlotChartNode() is module.presenter.current.node("chart")
    module["Structures"].currentNode().RemoveSegment("Segment_1")
    module.follow()
    assert "prostate has been deleted" in module["Problems"].text and plot.GetPlotChartNode() is None


def test_a_closed_eye_on_the_study_is_opened_when_the_case_is_shown(with_plan):
    eye = with_plan.scene.AddNode(slicer.vtkMRMLFolderDisplayNode())
    tree_of(with_plan.scene).SetItemDataNode(with_plan.presenter.workspace.study.item, eye)
    eye.SetVisibility(False)
    with_plan.click("Views")
    assert eye.GetHierarchyVisibility(with_plan.presenter.seed_node())


def test_an_image_in_another_frame_of_reference_is_warned_of(with_plan, tmp_path, monkeypatch):
    images = write_patient(tmp_path, 4, "MR", PatientID="P1", PatientName="Case^No1")
    monkeypatch.setattr(slicer, "dicomDatabase", Database(), raising=False)
    slicer.dicomDatabase.add(tmp_path)
    with_plan.choose_node("Image", load_volume(with_plan.scene, images))
    assert "another frame of reference" in with_plan["Warnings"].text + with_plan["Plan text"].text


def test_export_writes_the_plan_on_show_though_a_solve_has_just_ended(with_plan, tmp_path):
    with_plan.presenter.change(time_limit_s=0.1, placement={"trials": 20})
    with_plan.click("Plan")
    shown = with_plan.presenter.current.plan
    with_plan.presenter.job.process.wait()
    with_plan.presenter.export(tmp_path / "out")
    assert load_plan(tmp_path / "out").seeds == shown.seeds


def test_seeds_that_are_edited_while_the_roles_are_wrong_are_in_the_plan(with_plan, patients, tmp_path):
    module, node = with_plan, with_plan.presenter.seed_node()
    module.choose("prostate", "Urethra")
    move_seed(module, 0, (0, 0, -5))
    node.AddControlPointWorld(0.3, 0.2, 9)
    module.follow()
    assert "two roles" in module["Problems"].text and "9 seeds" in module["Headline"].text
    assert_shown_is_scored(module)
    assert_export_is_shown(module, tmp_path / "refused", patients)
    module.choose("prostate", "Prostate")
    assert module["Problems"].text == module["Out of date"].text == ""
    assert_shown_is_scored(module)
    assert_export_is_shown(module, tmp_path / "out", patients)
    assert len(load_plan(tmp_path / "out").seeds) == 9


def test_a_deleted_patient_leaves_nothing_behind(module, patients, tmp_path):
    a, b = patients
    delete_branch(bring_in(module, a), "Patient")
    save_scene(module.scene, tmp_path / "after.mrb")  # before the module has looked
    with zipfile.ZipFile(tmp_path / "after.mrb") as bundle:
        assert not any(b"No1" in bundle.read(name) or b"P1" in bundle.read(name) for name in bundle.namelist())
    module.follow()
    assert module["Cases"].count == 0 and module["Progress"].text == ""
    bring_in(module, b)
    assert module["Plans"].count == 1 and "10 seeds" in module["Headline"].text
    assert_export_is_shown(module, tmp_path / "out", patients)


def test_an_exports_scene_holds_its_own_case_with_every_plan_and_no_other(module, patients, tmp_path):
    bring_in(module, patients[0])
    bring_in(module, patients[1])
    module.click("Open implant...", patients[1].plan_file)
    nodes_before = module.scene.GetNumberOfNodes()
    assert_export_is_shown(module, tmp_path / "out", patients)
    assert module.scene.GetNumberOfNodes() == nodes_before
    goals = module.cells("Goal table")
    module.scene.Clear(False)
    module.host.open(tmp_path / "out" / "scene.mrb")
    module.follow()
    assert module["Plans"].count == 2 and module.cells("Goal table") == goals and module["Problems"].text == ""
    dose, image = module.presenter.current.node("dose"), module["Image"].currentNode()
    assert dose.GetDisplayNode().GetColorNode().GetNumberOfColors() == 256
    assert image.GetDisplayNode().GetColorNode().GetName() == "Grey"
    assert slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(dose).GetTitleText() == "Gy"


@pytest.mark.parametrize("turn_deg", [0, 25])
def test_a_study_under_a_transform_keeps_its_holes_figures_and_identity(with_plan, patients, tmp_path, turn_deg):
    module, structures = with_plan, with_plan["Structures"].currentNode()
    plan, goals, before = (
        module.presenter.current.plan,
        module.cells("Goal table"),
        world_seeds(module.presenter.seed_node()),
    )
    transform_study(structures, new_transform(module.scene, (12, -7, 4), turn_deg))
    module.follow()
    assert (module.presenter.current.plan, module.cells("Goal table"), module["Out of date"].text) == (plan, goals, "")
    if not turn_deg:
        assert world_seeds(module.presenter.seed_node()) - before == pytest.approx(np.tile((12, -7, 4), (8, 1)))
    module.click_hole("c1.5")
    module.click("Remove")
    module.click("Recalculate")
    assert_shown_is_scored(module)
    assert_export_is_shown(module, tmp_path / "out", patients)
    assert pydicom.dcmread(tmp_path / "out" / "RTPLAN.dcm").FrameOfReferenceUID == "1.2.1.1"

    holes, goals = module.cells("Needle table"), module.cells("Goal table")
    harden_study(structures)
    module.follow()
    assert [row[:5] for row in module.cells("Needle table")] == [row[:5] for row in holes]
    assert (
        module.cells("Goal table")[0] == goals[0] and "new study" in module["Warnings"].text + module["Plan text"].text
    )
    assert_shown_is_scored(module)


def test_a_part_of_a_study_under_a_transform_is_flagged_or_put_back(with_plan):
    module, nodes = with_plan, with_plan.presenter.current
    goals, transform = module.cells("Goal table"), new_transform(module.scene, (6, 0, 0))
    nodes.node("dose").SetAndObserveTransformNodeID(transform.GetID())
    module.follow()
    assert (
        "Transform the whole study" in module["Progress"].text and nodes.node("dose").GetParentTransformNode() is None
    )
    module["Structures"].currentNode().SetAndObserveTransformNodeID(transform.GetID())
    module.follow()
    assert "contours have changed" in module["Out of date"].text and module.cells("Goal table") != goals
    assert_shown_is_scored(module)
    transform_study(nodes.record, new_transform(module.scene, scale=1.1))
    module.follow()
    assert module["Case text"].text.startswith("Prostate 8.0 cc") and module["Out of date"].text
    assert_shown_is_scored(module)


def test_of_two_loaded_scenes_with_a_plan_of_one_name_only_the_current_loses_it(module, patients, tmp_path):
    for patient in patients:
        module.scene.Clear(False)
        bring_in(module, patient)
        save_scene(module.scene, tmp_path / f"{patient.id}.mrb")
    assert module.scene.ReadFromMRB(str(tmp_path / "P1.mrb"), False)
    module.follow()
    assert module["Cases"].count == 2 and module["Patient"].text.endswith("P1")
    assert_shown_is_scored(module)
    module.click("Delete", True)
    module.presenter.select_case("P2")
    module.follow()
    nodes, tree = module.presenter.current, tree_of(module.scene)
    assert {tree.GetItemName(tree.GetItemParent(item_at(node))) for node in nodes.nodes} == {"Implant 1"}
    assert nodes.missing_roles == [] and "10 seeds" in module["Headline"].text
    assert [patient_of(node) for node in module.scene.GetNodes() if node.IsA("vtkMRMLMarkupsNode")] == ["P2"]


def test_renaming_changes_names_and_nothing_else(with_plan):
    module, nodes, tree = with_plan, with_plan.presenter.current, tree_of(with_plan.scene)
    structures, goals = module["Structures"].currentNode(), module.cells("Goal table")
    tree.SetItemName(nodes.folder, "Monday <b>")
    tree.SetItemName(item_at(structures, "Patient"), "Trial 7")
    for segment, name in (("Segment_1", "Urethra"), ("Segment_2", "Prostate")):
        structures.GetSegmentation().GetSegment(segment).SetName(name)
    module.follow()
    assert (module["Plans"].currentText, module["Cases"].currentText) == ("Monday <b>", "Trial 7, MR")
    assert module["prostate"].currentText == "Urethra" and module["Patient"].text.endswith("No1; ID P1")
    assert module.cells("Goal table") == goals and module["Out of date"].text == ""


def test_what_is_dragged_into_another_patients_study_goes_back(module, patients):
    of_b, of_a, tree = bring_in(module, patients[1]), bring_in(module, patients[0]), tree_of(module.scene)
    nodes = module.presenter.current
    for item in (item_at(of_a), nodes.folder, item_at(nodes.node("dose")), item_at(of_a, "Study")):
        tree.SetItemParent(item, item_at(of_b, "Patient" if item == item_at(of_a, "Study") else "Study"))
        module.follow()
        assert {patient_of(node) for node in (of_a, *nodes.nodes)} == {"P1"}
        assert "was put back" in module["Progress"].text and module["Problems"].text == ""
        assert_shown_is_scored(module)


def test_deleting_a_plans_folder_deletes_the_plan(with_plan, patients):
    with_plan.click("Open implant...", patients[0].plan_file)
    tree_of(with_plan.scene).RemoveItem(with_plan.presenter.current.folder)
    with_plan.follow()
    assert (with_plan["Plans"].count, with_plan["Plans"].currentText) == (1, "Implant 1")
    assert_shown_is_scored(with_plan)


def test_a_plan_that_ends_while_another_case_is_open_goes_to_its_own(module, patients):
    bring_in(module, patients[0], with_plan=False)
    module.presenter.change(time_limit_s=0.2, placement={"trials": 20})
    module.click("Plan")
    module.presenter.import_case(patients[1].folder)
    module.wait_until(lambda: module.presenter.job is None)
    assert "of another case is ready: Case, No1" in module["Progress"].text and module["Plans"].count == 0
    assert_shown_is_scored(module)
    module.presenter.select_case("No1")
    module.follow()
    assert module["Plans"].currentText == "Plan 1" and module["Progress"].text == module["Out of date"].text == ""
    assert_shown_is_scored(module)


def test_a_segmentation_as_slicerrt_loads_it_is_exported_in_its_own_study(module, patients, tmp_path, monkeypatch):
    images = write_patient(tmp_path / "in", 3, "MR")
    monkeypatch.setattr(slicer, "dicomDatabase", Database(), raising=False)
    slicer.dicomDatabase.add(tmp_path / "in")
    volume, structures = load_volume(module.scene, images), load_structure_set(module.scene, tmp_path / "in" / "RS.dcm")
    module.choose_node("Structures", structures)
    module.choose_node("Image", volume)
    assert module["Patient"].text == "Patient: Case, No3; ID P3"
    transform_study(structures, new_transform(module.scene, (5, 0, 0)))
    module.click("Open implant...", patients[0].plan_file)
    assert module["Warnings"].text.startswith("The plan is of ANOTHER PATIENT")
    module.click("Export...", tmp_path / "out")
    for path in (tmp_path / "out").glob("*.dcm"):
        found = pydicom.dcmread(path)
        assert (found.PatientName, found.StudyInstanceUID, found.FrameOfReferenceUID) == (
            "Case^No3",
            "1.2.3.2",
            "1.2.3.1",
        )


@pytest.mark.parametrize("version", ["v1", "v2", "v3", "v4"])
def test_the_scene_of_each_format_version_opens_whole_and_can_be_edited(module, version):
    module.host.open(FIXTURES / version / "scene.mrb")
    before = {node.GetName() for node in module.scene.GetNodes() if node.IsA("vtkMRMLStorableNode")}
    module.follow()
    assert before - {node.GetName() for node in module.scene.GetNodes()} <= {"Template"}
    beside = FIXTURES / min(version, "v2")  # later scenes hold version 2's plan
    assert module.presenter.current.plan == load_plan(beside / "plan.json")
    assert module.presenter.protocol == load_protocol(beside / "protocol.toml")
    assert module["Out of date"].text == module["Problems"].text == ""
    assert bool(module["Image"].currentNode()) == (version == "v1")  # the others were saved with none
    assert "5th percentile" in module["Plan text"].text
    assert_shown_is_scored(module)
    move_seed(module, 0, (0, 0, -5))
    assert module.presenter.current.plan.solver is None and "adjacent pairs" in module["Plan text"].text
    assert module.presenter.current.record.GetParameter("format_version") == "4"


@pytest.mark.parametrize("was_hardened", [True, False])
def test_an_old_scene_saved_before_its_plan_had_followed_keeps_a_hardened_transform_and_loses_a_pan(
    module, was_hardened
):
    module.host.open(FIXTURES / "v3" / "scene.mrb")
    seeds, transform = module.scene.GetFirstNodeByClass("vtkMRMLMarkupsNode"), new_transform(module.scene, (0, 0, 3))
    if was_hardened:
        transform_study(seeds, transform)
        harden_study(seeds)
    else:
        seeds.ApplyTransform(transform.GetTransformToParent())
    module.follow()
    stored_mm = load_plan(FIXTURES / "v2" / "plan.json").positions_mm
    assert module.presenter.current.plan.positions_mm == pytest.approx(stored_mm + (0, 0, 3 * was_hardened))
    assert_shown_is_scored(module)


def test_two_old_scenes_become_two_cases_and_a_plan_that_had_lost_its_case_is_offered_to_neither(module):
    module.host.open(FIXTURES / "v1" / "scene.mrb")
    delete_branch(module.scene.GetFirstNodeByClass("vtkMRMLSegmentationNode"), "Patient")
    for version in ("v1", "v2"):
        assert module.scene.ReadFromMRB(str(FIXTURES / version / "scene.mrb"), False)
    module.follow()
    studies = module.presenter.workspace.studies
    assert [(bool(study.node("structures")), len(study.plans)) for study in studies] == [(1, 1), (1, 1), (0, 1)]
    assert [study.protocol for study in studies[:2]] == [
        load_protocol(FIXTURES / v / "protocol.toml") for v in ("v1", "v2")
    ]
    assert module.presenter.workspace.study == studies[1]
    module.click("Delete", True)
    assert studies[0].plans[0].missing_roles == [] and studies[0].plans[0].folder


def test_a_scene_of_a_newer_version_is_refused_with_a_message(with_plan):
    for node in with_plan.scene.GetNodesByClass("vtkMRMLScriptedModuleNode"):
        node.SetParameter("format_version", "5")
    with_plan.settle()
    assert "format version 5" in with_plan["Progress"].text and "Update SeedPlanner" in with_plan["Progress"].text


def test_a_case_that_names_no_patient_keeps_its_identity_when_a_contour_is_edited(module, patients, tmp_path):
    module.presenter.workspace.open_case(build_case(read_case(patients[0].folder).rois))
    module.click("Open implant...", patients[0].plan_file)
    module.click("Export...", tmp_path / "before")
    module["Structures"].currentNode().RemoveSegment("Segment_3")
    module.choose("rectum", "None")
    module.click("Export...", tmp_path / "after")
    before, after = (pydicom.dcmread(tmp_path / name / "RTPLAN.dcm") for name in ("before", "after"))
    assert (before.PatientID, before.FrameOfReferenceUID) == (after.PatientID, after.FrameOfReferenceUID)
