"""Editing a plan by hand: seeds in the views, needles on the diagram, undo and redo."""

import numpy as np
import pytest

from SeedPlannerLib import InputError
from support.patients import assert_shown_is_scored, move_seed

pytestmark = pytest.mark.usefixtures("hurried")


def needles(module):
    return {row[1]: (row[2], row[4]) for row in module.cells("Needle table")}


def test_seeds_can_be_added_deleted_and_left_off_the_template(with_plan):
    module, node, before = with_plan, with_plan.presenter.seed_node(), with_plan.presenter.current.plan
    module.click("Add seed")
    assert module.scene.GetNodeByID("vtkMRMLSelectionNodeSingleton").GetActivePlaceNodeID() == node.GetID()
    node.AddControlPointWorld(*np.add(node.GetNthControlPointPositionWorld(0), (0.4, 0, -4.5)))
    module.follow()
    assert node.GetNthControlPointLabel(8) == "c1.5" and needles(module)["c1.5"] == ("0", "SSS")
    node.RemoveNthControlPoint(8)
    module.click("Snap")
    move_seed(module, 0, (1.2, 0, 0))
    moved_mm = module.presenter.current.plan.positions_mm - before.positions_mm
    assert moved_mm == pytest.approx(np.eye(8, 3) * (-1.2, 0, 0), abs=1e-6)
    assert needles(module)["c1.5"][1] == "off template"


def test_a_drag_snaps_when_it_is_let_go_and_is_one_step_to_undo(planned, small_plan):
    node = planned.presenter.seed_node()
    start = np.array(node.GetNthControlPointPositionWorld(0))
    assert not planned["Undo"].enabled and not planned["Revert"].enabled
    node.InvokeEvent(node.PointStartInteractionEvent)
    move_seed(planned, 0, (0, 0, 4))
    move_seed(planned, 0, (0, 0, -7))
    assert node.GetNthControlPointPositionWorld(0)[2] == pytest.approx(start[2] - 3)
    node.InvokeEvent(node.PointEndInteractionEvent)
    planned.follow()
    assert node.GetNthControlPointPositionWorld(0)[2] == pytest.approx(start[2] - 5)
    assert "No gap is claimed" in planned["Proof"].text
    planned.click("Undo")
    assert planned.presenter.current.plan == small_plan and "mean dose below" in planned["Proof"].text
    assert tuple(node.GetNthControlPointPositionWorld(0)) == pytest.approx(start) and not planned["Undo"].enabled
    planned.click("Redo")
    assert node.GetNthControlPointPositionWorld(0)[2] == pytest.approx(start[2] - 5) and not planned["Redo"].enabled


def test_the_plan_as_it_was_made_outlasts_deleting_every_seed_and_saving(planned, small_plan, tmp_path):
    planned.presenter.seed_node().RemoveAllControlPoints()
    planned.follow()
    assert "no seeds" in planned["Problems"].text
    planned.scene.WriteToMRB(str(tmp_path / "saved.mrb"))
    planned.host.open(tmp_path / "saved.mrb")
    planned.click("Revert")
    assert planned.presenter.current.plan == small_plan and planned["Problems"].text == ""
    assert_shown_is_scored(planned)


def test_a_needle_is_moved_added_reloaded_and_removed_on_the_diagram(with_plan):
    module = with_plan
    assert [module.diagram_cell(hole).text() for hole in ("c1.5", "d2.5", "D4.0")] == ["2", "2", "·"]
    assert module.diagram_cell("c1.5").row() > module.diagram_cell("c2.5").row()  # anterior is up
    assert module.diagram_cell("c1.5").column() < module.diagram_cell("d1.5").column()  # the patient's right is left
    module.click_hole("c1.5")
    assert module["Needle text"].text == "Needle 3 in c1.5: 2 seeds." and module["Train"].text == "S-S"
    module.click("Move to...")
    module.click_hole("C2.0")
    plan = module.presenter.current.plan
    assert [seed.position_mm for seed in plan.seeds if seed.hole == "C2.0"] == [(-10, 0, 14), (-10, 0, 4)]
    assert "c1.5" not in needles(module)
    module.type("Train", "s--s")
    module.type("Retraction", "-5")
    plan = module.presenter.current.plan
    assert [seed.position_mm for seed in plan.seeds if seed.hole == "C2.0"] == [(-10, 0, 19), (-10, 0, 4)]
    module.click_hole("D1.5")
    module.click("Add needle")
    assert needles(module)["D1.5"] == ("-5", "S-S-S") and module.diagram_cell("D1.5").text() == "3"  # 15 mm and margins
    assert_shown_is_scored(module)
    module.click("Remove")
    assert "D1.5" not in needles(module) and module.errors == []
    for _ in range(5):
        module.click("Undo")
    assert needles(module) == dict.fromkeys(("c1.5", "d1.5", "c2.5", "d2.5"), ("0", "S-S"))


def test_holes_are_locked_and_blocked_on_the_diagram(with_plan):
    module = with_plan
    module.click_hole("d2.5")
    module.click("Lock")
    assert module.diagram_cell("d2.5").text() == "[2]" and module["Lock"].text == "Unlock"
    module.click_hole("D2.0")
    module.click("Block")
    assert module.presenter.protocol.template.blocked_holes == ("D2.0",) and module.diagram_cell("D2.0").text() == "X"
    module.click("Add needle")
    assert module.errors == ["<qt>D2.0 is blocked.</qt>"]
    module.click("Block")
    assert module.presenter.protocol.template.blocked_holes == ()


@pytest.mark.parametrize(
    ("call", "arguments", "cause"),
    [
        ("load_needle", ("D2.0", 0, "-S"), "not a train"),
        ("load_needle", ("D2.0", 2.5, "S"), "between planes"),
        ("load_needle", ("Z9", 0, "S"), "not a hole"),
        ("move_needle", ("c1.5", "d1.5"), "already holds a needle"),
        ("delete_needle", ("D2.0",), "holds no needle"),
        ("undo", (), "no edit"),
    ],
)
def test_an_impossible_edit_is_refused_and_changes_nothing(with_plan, call, arguments, cause):
    before = with_plan.presenter.current.plan
    with pytest.raises(InputError, match=cause):
        getattr(with_plan.presenter, call)(*arguments)
    assert with_plan.presenter.current.plan == before


def test_choosing_a_needle_in_the_table_jumps_the_views_to_it(with_plan):
    with_plan.click_row("Needle table", 1)
    sagittal, coronal = (with_plan.host.slice_logics[n].GetSliceNode().GetSliceToRAS() for n in ("Yellow", "Green"))
    assert (sagittal.GetElement(0, 3), coronal.GetElement(1, 3)) == pytest.approx((-5, 5))  # d2.5: left, and anterior
    assert with_plan["Diagram"].currentItem().toolTip() == "d2.5"
