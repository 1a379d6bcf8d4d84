"""Slicer's entry to SeedPlanner. It loads on older Slicers too, to say that it needs a newer one."""

from typing import Any

import qt
import slicer
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

from SeedPlannerLib.about import DISCLAIMER
from SeedPlannerLib.scene.translation import _, translate
from SeedPlannerLib.ui.plugins import startup

# The rest of SeedPlannerLib is imported when the module is first opened, so that it adds nothing to Slicer's start-up.


class SeedPlanner(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = "SeedPlanner"
        parent.categories = [translate("qSlicerAbstractCoreModule", "Radiotherapy")]
        parent.dependencies = []
        parent.contributors = ["The SeedPlanner developers"]
        parent.helpText = _(
            "Plans permanent seed implants for the prostate by mixed-integer programming. "
            "Import a case or load the demo, check the roles and the prescription, and press Plan. "
            "Move seeds or needles to adjust the plan, then export it. <b>{disclaimer}</b>"
        ).format(disclaimer=DISCLAIMER)
        parent.acknowledgementText = _(
            "After Meyer, D'Souza, Ferris and Thomadsen, MIP Models and BB Strategies in Brachytherapy "
            "Treatment Optimization (2001). Solved with HiGHS. Seed data from the AAPM TG-43 reports."
        )
        startup.register()


class SeedPlannerLogic(ScriptedLoadableModuleLogic):
    """`presenter` does all that the panel does: `slicer.util.getModuleLogic("SeedPlanner").presenter`."""

    def __init__(self) -> None:
        startup.require_version()
        from SeedPlannerLib.ui.panel import desktop
        from SeedPlannerLib.ui.presenter.presenter import Presenter

        ScriptedLoadableModuleLogic.__init__(self)
        self.presenter = Presenter(
            slicer.mrmlScene, desktop.install, desktop.capture_views, slicer.app.userSettings(), desktop.views_held
        )


class SeedPlannerWidget(ScriptedLoadableModuleWidget):
    def setup(self) -> None:
        from SeedPlannerLib.ui.panel.panel import Panel

        ScriptedLoadableModuleWidget.setup(self)
        self.logic = SeedPlannerLogic()
        self.panel = Panel(self.layout, self.logic.presenter)
        if self.parent.isEntered:  # after Reload
            self.enter()

    def enter(self) -> None:
        self.panel.enter()

    def exit(self) -> None:
        self.panel.exit()

    def cleanup(self) -> None:
        if hasattr(self, "panel"):
            self.panel.close()


class SeedPlannerTest(ScriptedLoadableModuleTest):
    def runTest(self) -> None:
        self.test_plan_adjust_and_export()

    def test_plan_adjust_and_export(self) -> None:
        startup.require_version()
        from SeedPlannerLib.ui.plugins.self_test import run_self_test

        slicer.mrmlScene.Clear()
        run_self_test(SeedPlannerLogic().presenter, self.delayDisplay)


if startup.version_problem():

    class SeedPlannerWidget(ScriptedLoadableModuleWidget):  # type: ignore[no-redef]
        logic = property(lambda self: startup.require_version())

        def setup(self) -> None:
            ScriptedLoadableModuleWidget.setup(self)
            self.notice = qt.QLabel(startup.version_problem())
            self.notice.setWordWrap(True)
            self.layout.addWidget(self.notice)
            self.layout.addStretch(1)
