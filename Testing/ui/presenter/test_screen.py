"""What is drawn never disagrees with the plan, whatever Slicer's own gestures, menus and files do to it."""

import numpy as np
import pytest
import slicer
import slicer.util
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from SeedPlannerLib.scene.headless import save_scene
from SeedPlannerLib.scene.nodes.segments import read_segment
from support.data_module import delete_branch, harden_study, new_transform, transform_study, tree_of
from support.patients import assert_shown_is_scored, bring_in, move_seed, on_show, world_seeds

pytestmark = pytest.mark.usefixtures("hurried")


def points_of(model):
    return vtk_to_numpy(model.GetPolyData().GetPoints().GetData()).copy()


def save_as_the_dialog_does(scene, folder):
    """Each node goes to a file of its own name, as in qSlicerSaveDataDialog."""
    scene.SetRootDirectory(str(folder))
    for node in list(scene.GetNodesByClass("vtkMRMLStorableNode")):
        is_saved = node.GetSaveWithScene() and not node.GetHideFromEditors() and node.AddDefaultStorageNode()
        if storage := is_saved and node.GetStorageNode():
            storage.SetFileName(str(folder / f"{node.GetName()}.{storage.GetDefaultWriteFileExtension()}"))
            storage.WriteData(node)
    scene.Commit(str(folder / "scene.mrml"))


def reopen(module, folder):
    module.scene.Clear(False)
    module.scene.SetURL(str(folder / "scene.mrml"))
    module.scene.Import()
    module.follow()


@pytest.mark.parametrize("role", [None, "isodose 100 pct", "seeds", "dose"])
def test_two_cases_saved_as_mrml_reopen_each_with_its_own_drawing_even_if_files_were_shared(
    module, patients, tmp_path, role
):
    surfaces, plans = [], []
    for patient in patients:
        bring_in(module, patient)
        plans.append(module.presenter.current)
        surfaces.append(points_of(plans[-1].node("isodose 100 pct")))
    seeds = [nodes.plan.seeds for nodes in plans]
    names = [node.GetName() for nodes in plans for node in nodes.nodes if node.IsA("vtkMRMLStorableNode")]
    assert len(set(names)) == len(names)
    if role:
        plans[0].node(role).SetName(plans[1].node(role).GetName())
    save_as_the_dialog_does(module.scene, tmp_path)
    reopen(module, tmp_path)
    for patient, surface, own in zip(patients, surfaces, seeds):
        module.presenter.select_case(patient.id)
        module.follow()
        assert module.presenter.current.plan.seeds == own and module["Problems"].text == ""
        assert points_of(module.presenter.current.node("isodose 100 pct")) == pytest.approx(surface, abs=1e-3)
        assert_shown_is_scored(module)


def test_names_are_kept_apart_and_structures_that_shared_a_file_are_named_in_red(module, patients, tmp_path):
    first, second = (bring_in(module, patient) for patient in patients)
    second.SetName(first.GetName().upper())
    module.follow()
    assert first.GetName().casefold() != second.GetName().casefold()
    first.SetName(second.GetName())
    save_as_the_dialog_does(module.scene, tmp_path)
    reopen(module, tmp_path)
    module.presenter.select_case("P1")
    module.follow()
    assert "ANOTHER PATIENT'S" in module["Problems"].text


def test_a_scene_that_was_saved_rightly_is_not_drawn_again(with_plan, tmp_path):
    save_scene(with_plan.scene, tmp_path / "saved.mrb")
    with_plan.host.open(tmp_path / "saved.mrb")
    assert with_plan.presenter.workspace.current_plan.altered_roles == []


def test_nothing_runs_and_nothing_is_modified_until_the_scene_changes(with_plan):
    with_plan.settle()
    stamps = [node.GetMTime() for node in with_plan.scene.GetNodes()]
    with_plan.follow()
    panel = with_plan.widget.panel
    assert not panel._timer.active and not panel._progress_timer.active
    assert [node.GetMTime() for node in with_plan.scene.GetNodes()] == stamps


@pytest.mark.parametrize("what", ["seed", "segment", "transform", "name", "layer", "console"])
def test_each_kind_of_change_wakes_the_panel(with_plan, what):
    structures, transform = with_plan["Structures"].currentNode(), new_transform(with_plan.scene)
    transform_study(structures, transform)
    with_plan.settle()
    {
        "seed": lambda: with_plan.presenter.current.node("seeds").RemoveNthControlPoint(0),
        "segment": lambda: structures.GetSegmentation().GetSegment("Segment_3").SetName("Bowel"),
        "transform": lambda: transform.SetMatrixTransformToParent(vtk.vtkMatrix4x4()),
        "name": lambda: tree_of(with_plan.scene).SetItemName(with_plan.presenter.workspace.current_plan.folder, "A"),
        "layer": lambda: slicer.util.setSliceViewerLayers(background=None),
        "console": with_plan.presenter.start_plan,
    }[what]()
    assert with_plan.widget.panel._timer.active


@pytest.mark.parametrize("turn_deg", [0, 5])
def test_seeds_that_are_carried_off_together_are_put_back(with_plan, turn_deg):
    """The middle button does this, and so do a list's handles and a transform hardened on the points alone."""
    plan, node = with_plan.presenter.current.plan, with_plan.presenter.seed_node()
    before = world_seeds(node)
    node.ApplyTransform(new_transform(with_plan.scene, (2, 0, 0), turn_deg).GetTransformToParent())
    with_plan.follow()
    assert with_plan.presenter.current.plan == plan and world_seeds(node) == pytest.approx(before)
    assert "put back" in with_plan["Progress"].text


@pytest.mark.parametrize("has_dose", [True, False])
def test_a_transform_hardened_before_the_module_has_looked_carries_every_plan(with_plan, patients, has_dose):
    with_plan.click("Open implant...", patients[0].plan_file)
    structures, before = with_plan["Structures"].currentNode(), with_plan.presenter.current.plan.positions_mm
    if not has_dose:
        with_plan.scene.RemoveNode(with_plan.presenter.current.node("dose"))
    transform_study(structures, new_transform(with_plan.scene, (3, 0, 4)))
    harden_study(structures)
    with_plan.follow()
    for nodes in with_plan.presenter.workspace.plans:
        assert nodes.plan.positions_mm == pytest.approx(before + (-3, 0, 4))
    assert_shown_is_scored(with_plan)


def test_a_part_that_is_hardened_alone_stays_with_its_study(with_plan):
    plan, nodes = with_plan.presenter.current.plan, with_plan.presenter.current
    transform_study(nodes.record, new_transform(with_plan.scene, (3, 0, 4)))
    with_plan.follow()
    for roles in (["seeds"], ["dose"], ["seeds", "dose", "isodose 100 pct"]):
        for role in roles:
            nodes.node(role).HardenTransform()
        with_plan.follow()
        assert nodes.plan == plan and with_plan["Out of date"].text == ""
        assert_shown_is_scored(with_plan)


def test_a_seed_that_is_dropped_on_another_goes_back_to_where_it_was_taken(with_plan):
    plan, node = with_plan.presenter.current.plan, with_plan.presenter.seed_node()
    node.InvokeEvent(node.PointStartInteractionEvent)
    for _ in range(2):  # over an empty site, and on to the needle's second seed
        move_seed(with_plan, 0, (0, 0, -5))
    node.InvokeEvent(node.PointEndInteractionEvent)
    with_plan.follow()
    assert with_plan.presenter.current.plan == plan and "Another seed lies there" in with_plan["Progress"].text
    assert_shown_is_scored(with_plan)


def test_the_toolbars_point_goes_into_a_list_of_its_own(with_plan):
    seeds, application = with_plan.presenter.seed_node(), with_plan.host.application
    application.GetSelectionNode().SetActivePlaceNodeID(seeds.GetID())
    application.GetInteractionNode().SwitchToSinglePlaceMode()
    with_plan.settle()
    active = with_plan.scene.GetNodeByID(application.GetSelectionNode().GetActivePlaceNodeID())
    assert active is not seeds and active.GetNumberOfControlPoints() == 0


def test_what_filters_brushes_and_tables_do_to_a_plans_nodes_is_undone(with_plan):
    nodes = with_plan.presenter.current
    dose, surface, target = (nodes.node(role) for role in ("dose", "isodose 100 pct", "derived structures"))

    def drawn():
        voxels = read_segment(nodes.node("derived structures"), "Segment_1")
        return slicer.util.arrayFromVolume(dose).sum(), points_of(surface).sum(), nodes.rows("goals"), voxels.digest

    before, moved = drawn(), new_transform(with_plan.scene, (0, 0, 4)).GetTransformToParent()
    for spoil in (
        lambda: slicer.util.updateVolumeFromArray(dose, 2 * slicer.util.arrayFromVolume(dose)),
        lambda: surface.ApplyTransform(moved),
        lambda: target.RemoveSegment("Segment_1"),
        lambda: nodes.node("goals").SetCellText(0, 1, "100.0 %"),
    ):
        with_plan.settle()
        spoil()
        with_plan.settle()
        assert drawn() == before


def test_a_point_that_is_renamed_or_hidden_in_the_markups_module_is_put_right(with_plan):
    node = with_plan.presenter.seed_node()
    node.SetNthControlPointLabel(0, "G7.0")
    node.SetNthControlPointVisibility(1, False)
    with_plan.settle()
    assert node.GetNthControlPointLabel(0) == "c1.5" and node.GetNthControlPointVisibility(1)


def test_a_clone_of_an_isodose_is_named_and_put_away(with_plan):
    tree, surface = tree_of(with_plan.scene), with_plan.presenter.current.node("isodose 100 pct")
    item = slicer.vtkSlicerSubjectHierarchyModuleLogic.CloneSubjectHierarchyItem(tree, tree.GetItemByDataNode(surface))
    with_plan.follow()
    assert "Copy', which is not of this case and plan" in with_plan["Problems"].text
    with_plan.click("Views")
    assert tree.GetItemDataNode(item) not in on_show(with_plan.scene) and with_plan["Problems"].text == ""


def test_segment_editor_has_the_image_to_itself_and_steps_by_its_slices(with_plan):
    red = with_plan.host.slice_logics["Red"]
    plot = with_plan.scene.AddNewNodeByClass("vtkMRMLPlotViewNode")
    with_plan.choose("Wash", "Dose")
    shown = on_show(with_plan.scene)
    with_plan.widget.exit()
    with_plan.widget.panel._module_chosen("SegmentEditor")
    with_plan.settle()
    assert set(on_show(with_plan.scene)) == {with_plan[name].currentNode() for name in ("Structures", "Image")}
    assert red.GetLowestVolumeSliceSpacing()[2] == 2.5 and with_plan.presenter.marks.seeds == ()
    assert plot.GetPlotChartNode() is None
    with_plan.widget.enter()
    assert plot.GetPlotChartNode() is with_plan.presenter.current.node("chart")
    assert on_show(with_plan.scene) == shown and red.GetLowestVolumeSliceSpacing()[2] == 5


def test_when_the_open_patient_is_deleted_another_case_is_shown_and_announced(module, patients):
    bring_in(module, patients[0])
    delete_branch(bring_in(module, patients[1]), "Patient")
    module.follow()
    assert module["Patient"].text.endswith("ID P1") and "THIS IS ANOTHER" in module["Progress"].text
    assert_shown_is_scored(module)


def test_a_click_in_the_axial_view_chooses_a_hole_and_keeps_the_plane(with_plan):
    red, editor = with_plan.host.slice_logics["Red"].GetSliceNode(), with_plan.presenter.editor
    offset_mm = red.GetSliceOffset()
    for point_mm, is_axial, hole in (
        ((5.8, -5.5, 4), True, "d2.5"),  # on the patient's left, and anterior
        ((2.5, -2.5, 4), True, "d2.5"),  # between four holes
        ((0, 0, 4), False, "d2.5"),  # an empty hole, from the side
        ((0, 0, 4), True, "D2.0"),
    ):
        editor.click_at(np.array(point_mm), is_axial)
        assert editor.hole == hole and red.GetSliceOffset() == offset_mm
