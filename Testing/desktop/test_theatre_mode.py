"""An implant in the real application, with real keys."""

import os
import signal
import time

from SeedPlannerLib import evaluate, read_case, save_plan
from support.operating_room import assert_referee_agrees
from support.plans import quick_plan
from support.real_slicer import MONITOR, open_desktop

IMPLANT = "presenter().theatre.implant"
NEEDLE = "[widget(f'Board {name}').text for name in ('number', 'hole', 'retraction', 'train', 'count', 'verdict')]"
SHOWN = "[name for name, one in panel().form.widgets.items() if name.startswith('Board') and one.visible]"
CUT_OFF = f"[name for name in {SHOWN} + ['Leave'] if not is_in_sight(widget(name)) or is_cut_off(widget(name))]"


def press(desktop, keys):
    for key in keys.split():
        desktop.wait_until("time.monotonic() > presenter().theatre._deaf_until")
        desktop.key(key)
        assert desktop(CUT_OFF) == [], key


def answer(desktop, key, text=""):
    desktop.wait_until("qt.QApplication.activeModalWidget() is not None")
    time.sleep(1)
    desktop.do("type", text)
    desktop.do("sleep", 0.5, "key", key)
    desktop.wait_until(f"{IMPLANT} is not None", seconds=30)
    desktop.rest()


def test_a_whole_implant_is_keyed_in_across_a_kill_and_the_referee_finds_the_dose_on_the_screen(cases, tmp_path):
    case, home, folder = read_case(cases / "trus_28cc"), tmp_path / "home", tmp_path / "implant"
    plan = quick_plan(case, strength_mci=0.4)
    save_plan(evaluate(case, plan), tmp_path / "pre", report=False, scene=False)
    folder.mkdir()
    with open_desktop(home, MONITOR) as desktop:
        desktop("slicer.util.selectModule('SeedPlanner')\npresenter().import_case(path)", path=str(cases / "trus_28cc"))
        desktop("presenter().open_implant(path)", path=str(tmp_path / "pre" / "plan.json"))
        desktop.open_tab("Theatre")
        desktop.click("Start implant...", waits=False)
        answer(desktop, "Return", f"{folder}/")
        desktop.do("keydown", "Return", "sleep", 2, "keyup", "Return")  # held down, it records one needle
        press(desktop, "plus plus plus plus plus Return")
        tip_mm = desktop("presenter().theatre.draft.positions_mm[0]")
        desktop.drag(*(desktop("point_on_screen(at)", at=mm) for mm in (tip_mm, tip_mm + (3, -4, 0))))
        press(desktop, "Return Return ctrl+z Return")
        lost = desktop(f"max({IMPLANT}.needles[:6], key=lambda one: one.seeds).number")
        for number in range(5, len(plan.needles) // 2 + 1):
            press(desktop, "x Return" if number == lost else "Return")
        outcomes = desktop(f"[(step.outcome.value, step.off_hole_mm) for step in {IMPLANT}.steps]")
        assert outcomes[:4] == [("as planned", 0), ("elsewhere", 0), ("elsewhere", 5), ("as planned", 0)]
        assert ("abandoned", 0) in outcomes and desktop.faults() == []
        before = desktop(NEEDLE)
        os.kill(desktop("os.getpid()"), signal.SIGKILL)
    with open_desktop(home) as desktop:
        desktop("slicer.util.selectModule('SeedPlanner')")
        desktop.open_tab("Theatre")
        desktop.click("Resume...", waits=False)
        answer(desktop, "alt+y")
        assert desktop(NEEDLE) == before and before[0] == str(len(plan.needles) // 2 + 1)
        press(desktop, "m")
        assert desktop("widget('Board title').text") == "Replan" and {"new", "changed"} & set(desktop("texts()"))
        press(desktop, "Return")
        press(desktop, "Return " * desktop(f"len({IMPLANT}.needles)") + "e Return")
        v100, d90, d10 = (float(desktop(f"widget('Board dose {row} 1').text")) for row in (1, 2, 3))
        desktop.click("Leave")
        assert desktop("widget('Tabs').tabBar().sizeHint.width() <= widget('Tabs').width")
        assert desktop("presenter().current.name") == "As implanted 1" and desktop.faults() == []
    shown = {"prostate": {"V100_pct": v100, "D90_gy": d90}, "urethra": {"D10_gy": d10}}
    print(shown, assert_referee_agrees(folder / "record", shown, len(plan.seeds) + plan.spare_seeds))
