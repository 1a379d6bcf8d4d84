"""The module in desktop Slicer: how long a user waits, and its pictures for the manual."""

import time

import numpy as np

from benchmarks.measuring import IMAGES, measured, needs_reference, table
from benchmarks.printing import printed_pages, side_by_side
from support.real_slicer import LAPTOP, MONITOR, open_desktop, why_not
from support.reference import CASES, ROOT


def seconds_to_draw(desktop, name, point=None):
    """Click, and return the time to the last frame. Slicer is left alone meanwhile, since a question takes its time."""
    desktop.do("mousemove", *(point or desktop("on_screen(widget(name))", name=name)), "sleep", 0.5)
    desktop("frames.clear()")
    started = time.time()
    desktop.do("click", 1)
    while time.sleep(2) or not desktop("is_at_rest()"):
        pass
    return desktop("frames[-1]") - started


def edits(desktop):
    """Remove five needles, and take each back."""
    desktop.open_tab("Needles")
    seconds = []
    for hole in desktop("[needle.hole for needle in presenter().current.plan.needles[:5]]"):
        desktop("panel().form.call(lambda: presenter().editor.click(hole))", hole=hole)
        seconds += [seconds_to_draw(desktop, name) for name in ("Remove", "Undo")]
    return f"{np.median(seconds):.2f} s; slowest {max(seconds):.2f}"


@needs_reference
def waiting(scratch):
    if why_not():
        print(why_not())
        return {}
    case = CASES / "trus_28cc"
    solves_s = []

    def plan():
        """The command line is timed just before, since the machine's speed drifts."""
        solves_s.append(measured("plan", case, "--out", scratch / "out", "--force", "--no-scene")["solve_seconds"])
        return seconds_to_draw(desktop, "Plan") - solves_s[-1]

    with open_desktop(scratch, MONITOR) as desktop:
        desktop("slicer.util.selectModule('SeedPlanner')\npresenter().import_case(case)", case=str(case))
        desktop.rest()
        desktop("count_frames()")
        extra_s = [plan()]
        found = {"An edit, with one plan": edits(desktop)}
        extra_s += [plan() for _ in range(5)]
        found["An edit, with six"] = edits(desktop)
        found[f"Plan, beyond the command line's solve of {np.median(solves_s):.1f} s"] = (
            f"{np.median(extra_s):.1f} s; slowest {max(extra_s):.1f}"
        )
        found["Idle, with six plans"] = f"{desktop.cpu_share(10):.1%} of a core"
    return {"desktop": table([{"": what, "Median": figure} for what, figure in found.items()])}


def pictures(scratch):
    measured("demo", "--out", scratch / "demo")
    pages = printed_pages(scratch / "demo" / "report.html", scratch)
    side_by_side([page for text, page in pages if text.startswith("Theatre sheet")], IMAGES / "theatre.png")
    return {}


def screens(scratch):
    shots = {MONITOR: ROOT / "Resources" / "Screenshots" / "views.png", LAPTOP: IMAGES / "panel.png"}
    for screen, path in shots.items() if not why_not() else ():
        with open_desktop(scratch / path.stem, screen) as desktop:
            desktop("slicer.util.selectModule('SeedPlanner')")
            desktop.rest()
            desktop.click("Load demo")
            desktop.click("Plan")
            if screen == LAPTOP:
                desktop.open_tab("Needles")
                desktop.click_at(desktop("point_on_screen(presenter().current.plan.positions_mm[20])"))
            desktop.picture(path, without_task_bar=True)
    return {}


BENCHMARKS = {"desktop": waiting, "pictures": pictures, "screens": screens}
