"""The real application, with a real mouse."""

import os
import signal
import time
from pathlib import Path
from urllib.parse import unquote, urlparse

import numpy as np
import pytest
from PIL import Image

from support.patients import write_two_patients
from support.real_slicer import open_desktop

SEEDS = "presenter().current.plan.positions_mm.tolist()"
OFFSET = "view().mrmlSliceNode().GetSliceOffset()"
TABS = "Case", "Prescription", "Results", "Needles", "Theatre", "Implant", "Study", "More"


def seeds_on_slice(desktop):
    return [seed for seed in desktop(SEEDS) if abs(desktop("in_view(seed)[2]", seed=seed)) < 0.01]


def assert_seeds_are_drawn(desktop):
    pixels, here = np.array(desktop("pixels()")), seeds_on_slice(desktop)
    for x, y, _ in (desktop("in_view(seed)", seed=seed) for seed in here):
        assert (pixels[round(y) - 1 : round(y) + 1, round(x) - 1 : round(x) + 1, :3] == 255).all()
    return len(here)


def drag_a_seed(desktop, by_mm=(1, 0, 0), button=1):
    """Drag one to a site where there is none."""
    taken = np.array(desktop(SEEDS))
    seed = next(one for one in seeds_on_slice(desktop) if np.abs(taken - one - 5 * np.array(by_mm)).sum(1).min() > 1)
    ends = [desktop("point_on_screen(at)", at=at) for at in (seed, (seed + 5 * np.array(by_mm)).tolist())]
    desktop.drag(*ends, button=button)


def test_load_plan_report_takes_a_real_case_from_the_browser_to_its_theatre_sheet(desktop, cases):
    desktop.import_dicom(cases / "trus_28cc")
    desktop.click_at(desktop("on_screen(browser.loadButton)"))
    desktop.wait_until("slicer.util.selectedModule() == 'SeedPlanner'")
    assert desktop("qt.QApplication.activeModalWidget() is None") and "RTDOSE is of no seed implant" in desktop(
        "widget('Progress').text"
    )
    assert desktop("[node.GetName() for node in slicer.util.getNodesByClass('vtkMRMLVolumeNode')]") == ["MR image"]
    desktop.rest()
    desktop.click("Plan")
    assert assert_seeds_are_drawn(desktop) >= 4 and "100 % = 145 Gy" in desktop("texts()")
    assert desktop("slicer.app.layoutManager().plotWidget(0).plotView().chart().GetNumberOfPlots()") > 4
    desktop.click("Report")
    desktop.wait_until("os.path.getsize(os.path.expanduser('~/pages'))")
    page = Path(unquote(urlparse(desktop.pages[0]).path)).read_text(encoding="utf-8")
    assert "Theatre sheet" in page and desktop("presenter().current.plan.identifier") in page


def test_every_tab_fits_a_laptop_and_the_wheel_steps_plane_by_plane(planned):
    for title in TABS:
        planned.open_tab(title)
        assert planned("[is_in_sight(widget(name)) for name in ('Patient', 'Headline', 'Tabs')]") == [True] * 3
        assert planned("widget('Tabs').currentWidget().horizontalScrollBar().maximum") == 0, title
    planned.open_tab("Needles")
    assert planned("[is_in_sight(widget(name)) for name in ('Diagram', 'Undo', 'Replan')]") == [True] * 3
    areas = planned("[view(name).width * view(name).height for name in ('Red', 'Yellow', 'Green')]")
    assert areas[0] > 2 * max(areas[1:]) and planned("slicer.util.mainWindow().width") == 1366
    planned(f"view().mrmlSliceNode().SetSliceOffset({OFFSET} + 1.5)")
    retractions_mm = []
    for _ in range(3):
        planned.click_at(planned("on_screen(view(), 30, 200)"), button=5)
        planned.rest()
        (caption,) = (text for text in planned("texts()") if text.startswith("Retraction"))
        retractions_mm.append(float(caption.removeprefix("Retraction ").removesuffix(" mm")))
        assert assert_seeds_are_drawn(planned)
    assert np.diff(retractions_mm).tolist() == [5, 5]


def test_the_mouse_chooses_drags_and_pans_and_the_keyboard_undoes(planned):
    before = planned(SEEDS)
    planned.open_tab("Needles")
    seed, offset_mm = seeds_on_slice(planned)[0], planned(OFFSET)
    planned.click_at(planned("point_on_screen(seed)", seed=seed))
    planned.rest()
    assert planned("presenter().editor.hole") == planned(f"presenter().current.plan.seeds[{before.index(seed)}].hole")
    assert planned(OFFSET) == pytest.approx(offset_mm)
    origin = planned("view().mrmlSliceNode().GetXYZOrigin()")
    drag_a_seed(planned, button=2)
    assert planned(SEEDS) == before and planned("view().mrmlSliceNode().GetXYZOrigin()") != origin
    drag_a_seed(planned)
    assert np.subtract(planned(SEEDS), before).sum(axis=0) == pytest.approx((5, 0, 0), abs=1e-3)
    planned.key("ctrl+z")
    assert planned(SEEDS) == before
    planned.key("ctrl+y")
    assert planned(SEEDS) != before


def test_the_toolbar_marks_a_point_and_add_seed_adds_a_seed(planned):
    count, spot = len(planned(SEEDS)), planned("point_on_screen(presenter().current.plan.case.gland_centre_mm)")
    planned("slicer.modules.markups.logic().SetActiveList(presenter().seed_node())")
    planned("slicer.modules.markups.logic().StartPlaceMode(False)")
    planned.rest()
    planned.click_at(spot)
    planned.rest()
    assert len(planned(SEEDS)) == count and planned("slicer.util.getNode('F').GetNumberOfControlPoints()") == 1
    planned("slicer.mrmlScene.RemoveNode(slicer.util.getNode('F'))")
    planned.open_tab("Needles")
    planned.click("Add seed")
    planned.click_at(spot)
    planned.rest()
    assert len(planned(SEEDS)) == count + 1


def test_a_scene_is_followed_before_the_module_is_opened(desktop, command_line_scene):
    desktop("slicer.util.loadScene(path) and None", path=str(command_line_scene))
    desktop.wait_until("hasattr(slicer.modules, 'SeedPlannerWidget')")
    desktop.rest()
    dose = "float(slicer.util.array('Plan 1 dose').std())"
    before = desktop(dose)
    desktop.do("mousemove", *desktop("on_screen(view())"), "sleep", 1)  # the Data Probe widens as it first fills
    drag_a_seed(desktop)
    assert desktop("slicer.util.selectedModule()") != "SeedPlanner" and desktop(dose) != before
    assert desktop("view('Green').mrmlSliceNode().GetLayoutLabel()") == "G"


def test_two_patients_pass_through_the_save_dialog_and_segment_editor(desktop, tmp_path):
    desktop("slicer.util.selectModule('SeedPlanner')")
    for patient in write_two_patients(tmp_path):
        desktop("presenter().import_case(a)\npresenter().open_implant(b)", a=patient.folder, b=patient.plan_file)
    (folder := tmp_path / "saved").mkdir()
    desktop("slicer.mrmlScene.SetRootDirectory(folder)", folder=str(folder))
    desktop.rest()
    desktop.do("key", "ctrl+s")
    desktop.wait_until("qt.QApplication.activeModalWidget() is not None")
    desktop.click_at(
        desktop("on_screen(slicer.util.findChildren(qt.QApplication.activeModalWidget(), text='*Save')[0])")
    )
    desktop.wait_until("qt.QApplication.activeModalWidget() is None")
    desktop.rest()
    assert len(list(folder.glob("*isodose*"))) == 2 and not desktop("slicer.mrmlScene.GetModifiedSinceRead()")
    desktop("slicer.mrmlScene.Clear()\nslicer.util.loadScene(path) and None", path=str(next(folder.glob("*.mrml"))))
    desktop.rest()
    desktop("presenter().select_case('P1')")
    assert desktop("presenter().current.altered_roles") == [] and desktop("widget('Problems').text") == ""
    for patient_id in ("P1", "P2"):
        desktop("slicer.util.selectModule('SeedPlanner')\npresenter().select_case(text)", text=patient_id)
        desktop.open_tab("Case")
        desktop.click("Edit contours")
        editor = "slicer.util.getModuleWidget('SegmentEditor').editor"
        assert (
            desktop(f"{editor}.sourceVolumeNode() is presenter().workspace.node('image')") and desktop("texts()") == []
        )


def test_the_demos_ct_is_searched_and_exported_with_a_picture_that_names_the_patient(planned, tmp_path):
    planned.open_tab("Implant")
    planned.click("Make demo CT")
    planned("widget('Planned').currentIndex = 1")
    planned.click("Find seeds")
    assert "counted" in planned("texts()") and "ID SEEDPLANNER-DEMO" in planned("texts()")[0]
    planned("presenter().select_case(', US')")
    planned.rest()  # the plan's marks are on the screen when the script turns to the implant
    planned("presenter().select_case(', CT')\npresenter().export(folder)", folder=tmp_path / "out")
    assert (np.array(Image.open(tmp_path / "out" / "views.png").convert("RGB")) == (0, 255, 255)).all(
        axis=2
    ).sum() > 200


def test_reload_leaves_a_working_panel_and_the_self_test_passes(planned):
    planned("slicer.util.reloadScriptedModule('SeedPlanner') and None")
    planned.rest()
    assert "goals met" in planned("widget('Headline').text") and assert_seeds_are_drawn(planned)
    planned("import SeedPlanner\nSeedPlanner.SeedPlannerTest().runTest()")


def test_a_crash_leaves_no_worker_and_no_data_and_the_next_run_has_the_centres_protocol(tmp_path):
    with open_desktop(tmp_path) as desktop:
        desktop("slicer.util.selectModule('SeedPlanner')\npresenter().settings.load('Cs131_alone')")
        desktop("presenter().load_demo()\npresenter().change(time_limit_s=3000)\npresenter().start_plan()")
        desktop.wait_until("'goals met' in widget('Progress').text")
        assert list(tmp_path.glob("tmp/seedplanner-*"))
        os.kill(desktop("os.getpid()"), signal.SIGKILL)
        deadline = time.monotonic() + 30
        while list(tmp_path.glob("tmp/seedplanner-*")):
            assert time.monotonic() < deadline
            time.sleep(0.2)
    with open_desktop(tmp_path) as desktop:
        assert desktop("presenter().protocol.source") == "Cs131_CS-1_Rev2" and desktop.faults() == []


def test_the_longest_headline_and_every_tabs_name_fit_a_laptop(desktop):
    desktop("slicer.util.selectModule('SeedPlanner')")
    text = "10 of 13 goals met, 2 acceptable, 1 missed. 112 seeds in 30 needles, edited, 145 Gy.\nProstate"
    desktop.rest()
    desktop("panel().form.show_text('Headline', text)", text=text)
    desktop.rest()
    assert desktop("is_in_sight(widget('Headline')) and not is_cut_off(widget('Headline'))")
    assert desktop("widget('Tabs').tabBar().sizeHint.width()") <= desktop("widget('Tabs').width") < 600
