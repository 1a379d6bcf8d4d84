"""Theatre mode through the panel. The first small patient has S-S in c2.5, d2.5, c1.5 and d1.5."""

import json
from datetime import date

import numpy as np
import pytest
import slicer

from SeedPlannerLib import evaluate, load_plan, read_case
from SeedPlannerLib.scene.views.aiming import layers_shown
from SeedPlannerLib.ui.theatre.keys import KEYS
from support.desktop import open_module
from support.patients import assert_shown_is_scored, bring_in

pytestmark = pytest.mark.usefixtures("hurried")


def begin(module, folder, *answers):
    module.click("Start implant...", folder, *answers)
    module.presenter.theatre.pause_s = 0
    return module


@pytest.fixture
def board(with_plan, tmp_path):
    return begin(with_plan, tmp_path)


def press(module, keys):
    for key in keys.split():
        module.widget.panel.board.press(KEYS[key])
    module.follow()


def shown(module, names):
    return [module[f"Board {name}"].text for name in names.split()]


def steps(module):
    return list(map(str, module.presenter.theatre.implant.steps))


def test_an_implant_is_keyed_in_outlives_a_crash_and_ends_in_the_dose_that_is_shown(
    command_line_scene, small_plan, tmp_path
):
    with open_module() as module:
        module.host.open(command_line_scene)
        press(begin(module, tmp_path), "Return + + + Return Up Return X Return")
        before, settings = shown(module, "number hole retraction train count verdict"), dict(module.settings)
        module.presenter.theatre.close()  # nothing is tidied away
    with open_module(settings) as module:
        assert str(tmp_path) in module["Unfinished"].text
        module.click("Resume...", True)
        assert shown(module, "number hole retraction train count verdict") == before and before[0] == "5"
        module.presenter.theatre.pause_s = 0
        press(module, "X Return X Return")
        assert "MISSES" in module["Board verdict"].text and "M replans" in module["Board verdict"].text
        forecast = module["Board dose 1 2"].text
        press(module, "M X Left E")
        assert "NEW" in " ".join(shown(module, "lines more_lines")) and float(module["Board dose 1 3"].text) > float(
            forecast
        )
        assert module.presenter.marks.flags and module["Board dose 1 2"].text == forecast and len(steps(module)) == 6
        press(module, "Return " * (len(small_plan.needles) + 9) + "E")
        module.click("Enter")
        module.click("Record")
        in_gy = [float(module[f"Board dose {row} 1"].text) for row in (1, 2, 3)]
        assert module.pages == [tmp_path / "record" / "record.html"] and steps(module).count("Replanned") == 1
        module.click("Leave")
        assert module.presenter.current.name == "As implanted 1" and module["Unfinished"].text == ""
        assert len(module.presenter.workspace.plans) == 2 and module.errors == []
        assert_shown_is_scored(module)
    found = evaluate(read_case(tmp_path / "record"), load_plan(tmp_path / "record" / "RTPLAN.dcm")).structures
    figures = found["prostate"]["V100_pct"], found["prostate"]["D90_gy"], found["urethra"]["D10_gy"]
    assert in_gy == pytest.approx(figures, abs=0.51)


def test_only_enter_records_and_a_slip_is_harmless_or_undone(board):
    as_planned = ["1", "c2.5", "small\nc", "0 mm", "●○●", "Enter: placed as planned"]
    assert shown(board, "number hole column retraction train prompt") == as_planned and not board["Plan"].visible
    small = board["Board hole"].styleSheet
    press(board, "Left - 1 K")
    assert shown(board, "hole column retraction train") == ["C2.5", "capital\nC", "-1 mm", "●"]
    assert board["Board hole"].styleSheet != small and "1 seed KEPT" in board["Board prompt"].text
    press(board, "Esc X 9 E E Esc Ctrl+Z")
    assert shown(board, "number hole column retraction train prompt") == as_planned and steps(board) == []
    assert "no step to undo" in board["Board alert"].text and board.errors == []
    board.presenter.theatre.pause_s = 1000
    press(board, "PgUp Return Return Ctrl+Z")
    assert steps(board) == [] and shown(board, "number note") == ["4", "UNDONE: Needle 4 as planned"]
    press(board, "Ctrl+Y")
    assert steps(board) == ["Needle 4 as planned"] and board["Board number"].text == "1"


def test_a_needle_is_dragged_to_where_it_is_seen_from_the_feet_and_from_the_side(board):
    mode, along, across = board.presenter.theatre, np.array([0, 0, 1.0]), np.array([1.0, 0, 0])
    assert not mode.grip(np.array([5.0, -5, 14]), along) and mode.grip(np.array([-4.0, -5, 14]), along)
    mode.drag(np.array([-1.0, -1, 14]), is_let_go=True)
    assert mode.grip(np.array([-5.0, -1, 9]), across)
    mode.drag(np.array([-5.0, -1, 7]), is_let_go=True)
    assert board.presenter.marks.chosen_mm == (2, 1, 12)  # RAS
    press(board, "Return")
    assert steps(board) == ["Needle 1 elsewhere in c2.5, 2 mm, S-S, 5 mm off the hole"]
    assert mode.implant.delivered.plan.positions_mm.tolist() == [[-2, -1, 12], [-2, -1, 2]]


def test_a_live_image_changes_neither_the_dose_nor_the_views(with_plan, tmp_path):
    module, live = with_plan, with_plan.scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "Live")
    slicer.util.updateVolumeFromArray(live, np.zeros((4, 4, 4), np.uint8))
    module.follow()
    module.choose_node("Live image", live)
    mode, view = begin(module, tmp_path).presenter.theatre, module.scene.GetSingletonNode("Red", "vtkMRMLSliceNode")
    view.SetSliceOffset(3.3)
    before = mode.revision, mode.implant.forecast, view.GetMTime()
    for frame in range(3):
        slicer.util.updateVolumeFromArray(live, np.full((4, 4, 4), frame, np.uint8))
        live.SetOrigin(0, 0, frame)
        module.follow()
    assert (mode.revision, mode.implant.forecast, view.GetMTime()) == before
    press(module, "Return")
    assert set(layers_shown(module.scene)) == {live} and view.GetSliceOffset() == pytest.approx(14)
    module.click("Leave")
    assert live not in layers_shown(module.scene) and module["Problems"].text == ""


def test_another_patient_is_refused_and_a_change_to_the_scene_is_noticed(board, patients, tmp_path):
    segmentation = board.presenter.workspace.node("structures").GetSegmentation()
    segmentation.RemoveSegment(segmentation.GetSegmentIdBySegmentName("Rectum"))
    press(board, "Return")
    assert "CONTOURS HAVE CHANGED" in board["Board alert"].text
    board.scene.Clear()
    board.follow()
    bring_in(board, patients[1])
    board.click("Resume...", True)
    board.click("Start implant...", tmp_path)
    assert "ANOTHER PATIENT: 'P1', not 'P2'" in board.errors[0] and "already holds an implant" in board.errors[1]


def test_an_implant_on_another_day_than_the_plans_offers_to_decay_its_seeds(with_plan, tmp_path):
    with_plan.presenter.set_dates(date.fromordinal(date.today().toordinal() - 30))
    press(begin(with_plan, tmp_path, True), "Return E Return")
    record = json.loads((tmp_path / "record" / "record.json").read_text())
    assert record["strength_u"] == pytest.approx(0.5 * 2 ** (-30 / 59.4), rel=1e-3) and record["warnings"] == []
