"""The module: how fast it follows an edit, and its pictures for the walk-through."""

import shutil
import time

import numpy as np
from PIL import Image

from benchmarks.measuring import IMAGES, measured, synthetic_case, table
from benchmarks.printing import printed_pages, side_by_side
from SeedPlannerLib import evaluate
from support.desktop import open_module
from support.reference import ROOT


def adjust(scratch):
    with open_module() as module:
        presenter = module.presenter
        presenter.import_case(synthetic_case(scratch, 60, 15))
        module.plan()
        node, rng, edits = presenter.seed_node(), np.random.default_rng(0), []
        for index in range(20):
            node.SetNthControlPointPositionWorld(
                index, *(node.GetNthControlPointPositionWorld(index) + rng.choice([-5, 5], 3))
            )
            started = time.perf_counter()
            module.follow()
            edits.append(time.perf_counter() - started)
        assert presenter.current.plan.solver is None
        started = time.perf_counter()
        afresh = evaluate(presenter.case, presenter.current.plan)
        _ = afresh.dose_gy, afresh.structures
        whole = time.perf_counter() - started
    row = {"Median s": f"{np.median(edits):.3f}", "Slowest s": f"{max(edits):.3f}"}
    return table([row | {"Dose and metrics from scratch": f"{whole / np.median(edits):.1f} x the median"}])


def pictures(scratch):
    measured("demo", "--out", scratch / "demo")
    pages = printed_pages(scratch / "demo" / "report.html", scratch)
    side_by_side([page for text, page in pages if text.startswith("Theatre sheet")], IMAGES / "theatre.png")
    shots = ROOT / "Resources" / "Screenshots"
    shutil.copy(scratch / "demo" / "views.png", shots)
    views = Image.open(shots / "views.png")
    axial_coronal_solid = [views.crop((x, y, x + 700, y + 700)) for x, y in ((0, 0), (0, 700), (700, 700))]
    side_by_side([view.resize((500, 500), Image.LANCZOS) for view in axial_coronal_solid], IMAGES / "overview.png")
    with open_module() as module:
        module.click("Load demo")
        module.plan()
        module.click_hole(module.presenter.current.plan.needles[4].hole)
        module.click("Lock")
        module.click_hole(module.presenter.current.plan.needles[8].hole)
        module.picture(IMAGES / "panel.png", ("Prescription", "Needles"))
    return {}


BENCHMARKS = {"adjust": adjust, "pictures": pictures}
