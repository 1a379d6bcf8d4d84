"""The real SeedPlanner.py on real MRML and real Qt widgets, with stand-ins for the desktop application alone."""

import importlib.util
import sys
import tempfile
import time
import types
import unittest
from contextlib import ExitStack, contextmanager
from html import unescape
from pathlib import Path
from unittest.mock import patch

import slicer
import slicer.util
from packaging.requirements import Requirement
from PySide6.QtTest import QTest

import SeedPlannerLib
from SeedPlannerLib.scene.headless import HeadlessSlicer
from support import pythonqt
from support.data_module import keep_hierarchy_as_the_desktop_does
from support.pythonqt import QtCore, QtWidgets
from support.slicer_app import entry_stand_ins, start_up

QT, CTK = pythonqt.make_qt(), pythonqt.make_ctk()


class Module:
    """The open module, and a user's hands.

    Attributes:
        answers: what the next dialogs are to return.
        errors, details, installs, charts, pages: what the module has asked the desktop to show or do.
    """

    def __init__(self, host):
        self.host, self.scene = host, host.scene
        self.answers, self.errors, self.installs, self.charts, self.crashes = [], [], [], [], []
        self.on_install = lambda: None
        self.details, self.pages, self.settings = [], [], {}

    expects_faults = False

    def start(self):
        entry = Path(SeedPlannerLib.__file__).parents[1] / "SeedPlanner.py"
        spec = importlib.util.spec_from_file_location("SeedPlanner", entry)
        self.entry = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(self.entry)
        self.page = QT.QWidget()
        QT.QVBoxLayout(self.page)
        self.widget = self.entry.SeedPlannerWidget(self.page)
        self.widget.setup()
        self.widget.enter()
        self.presenter = self.widget.logic.presenter
        self.page.resize(520, 1500)
        self.page.show()

    def __getitem__(self, name):
        return self.widget.panel.form.widgets[name]

    def reach(self, name):
        """Return a widget, after opening the tab and the section that it is in."""
        widget = holder = self[name]
        while (holder := holder.parentWidget()) is not None:
            if isinstance(holder, CTK.ctkCollapsibleButton):
                holder.collapsed = False
            elif self["Tabs"].indexOf(holder) >= 0:
                self["Tabs"].setCurrentWidget(holder)
        for _ in range(3):  # a layout passes its new size up one level at a time
            QtWidgets.QApplication.sendPostedEvents(None, QtCore.QEvent.LayoutRequest)
        assert widget.visible and widget.enabled, f"'{name}' is hidden or disabled"
        return widget

    def click(self, name, *answers):
        self.follow()
        self.answers += answers
        QTest.mouseClick(self.reach(name), QtCore.Qt.LeftButton, pos=QtCore.QPoint(8, self[name].height // 2))
        self.follow()
        assert not self.answers, "a dialog that was expected did not open"

    def type(self, name, text, enter=True):
        self.reach(name).selectAll()
        QTest.keyClick(self[name], QtCore.Qt.Key_Delete)
        QTest.keyClicks(self[name], text)
        if enter:
            QTest.keyClick(self[name], QtCore.Qt.Key_Return)
        self.follow()

    def choose(self, name, text):
        assert self[name].findText(text) >= 0, f"'{name}' does not offer '{text}'"
        self.reach(name).setCurrentIndex(self[name].findText(text))
        self.follow()

    def choose_node(self, name, node):
        self.reach(name).setCurrentNode(node)
        self.follow()

    def click_row(self, name, row, column=0):
        table = self.reach(name)
        QtWidgets.QApplication.processEvents()
        table.scrollToItem(item := table.item(row, column))
        QTest.mouseClick(table.viewport(), QtCore.Qt.LeftButton, pos=table.visualItemRect(item).center())
        self.follow()

    def diagram_cell(self, hole):
        """Find a hole as a person does, by the letter above it and the number beside it."""
        table = self["Diagram"]
        (place,) = (
            (row, column)
            for row in range(table.rowCount)
            for column in range(table.columnCount)
            if table.horizontalHeaderItem(column).text() + table.verticalHeaderItem(row).text() == hole
        )
        return table.item(*place)

    def click_hole(self, hole):
        cell = self.diagram_cell(hole)
        self.click_row("Diagram", cell.row(), cell.column())

    def cells(self, name):
        table = self[name]
        return [[table.item(r, c).text() for c in range(table.columnCount)] for r in range(table.rowCount)]

    def follow(self):
        """Let the panel follow the scene once. Qt swallows an exception in a slot, so it is raised here."""
        self.widget.panel._timer.timeout.emit()
        if self.crashes:
            raise self.crashes.pop()
        assert self.expects_faults or not self.details, self.details[0]

    def wait_until(self, condition):
        """Run the real event loop."""
        deadline = time.monotonic() + 240
        while not condition():
            assert time.monotonic() < deadline, "the module never got there"
            QtWidgets.QApplication.processEvents()
            time.sleep(0.1)  # the worker needs the core more than the panel's timer does
        self.follow()

    def plan(self, button="Plan", *answers):
        self.click(button, *answers)
        self.wait_until(lambda: self.presenter.job is None)

    def settle(self):
        """Run the event loop, as the desktop would, until the panel has nothing left to do."""
        for _ in range(10):
            if not self.widget.panel._timer.active:
                return
            self.widget.panel._timer.stop()
            self.follow()
        raise AssertionError("the panel sets itself off again and again")


def _scripted_module_bases():
    """The base classes, as far as Slicer's ScriptedLoadableModule.py gives a module anything that ours uses."""

    class Widget:
        def __init__(self, parent):
            self.parent, self.layout = types.SimpleNamespace(isEntered=False), parent.layout()

        def setup(self):
            pass

    class Test(unittest.TestCase):
        def delayDisplay(self, message):
            print(message)

    bases = types.ModuleType("slicer.ScriptedLoadableModule")
    bases.ScriptedLoadableModule = type("Module", (), {"__init__": lambda self, parent: None})
    bases.ScriptedLoadableModuleLogic = type("Logic", (), {})
    bases.ScriptedLoadableModuleWidget, bases.ScriptedLoadableModuleTest = Widget, Test
    return bases


def _stand_ins(module, scratch):
    """Return (owner, name, value) for everything that slicer-core lacks."""
    space = types.SimpleNamespace

    def answer(*_, **__):
        return str(module.answers.pop(0))

    def pip_ensure(requirements, requester, skip_in_testing):
        module.installs.append([requirement.name for requirement in requirements])
        module.on_install()

    def choose(dialog):
        choice = answer()
        assert not choice or choice in dialog.comboBoxItems()
        dialog.setTextValue(choice)
        return bool(choice)

    def show_error(text, windowTitle, detailedText=None):
        assert QT.QApplication.overrideCursor().shape() == QT.Qt.ArrowCursor
        module.errors.append(unescape(text))
        module.details += [detailedText] if detailedText else []

    settings = space(value=module.settings.get, setValue=module.settings.__setitem__)
    app = space(layoutManager=lambda: None, userSettings=lambda: settings, temporaryPath=scratch)
    app.pauseRender = app.resumeRender = lambda: None
    packaging = types.ModuleType("slicer.packaging")
    packaging.pip_ensure = pip_ensure
    packaging.load_requirements = lambda path: list(map(Requirement, Path(path).read_text().split()))
    plots = space(logic=lambda: space(ShowChartInLayout=module.charts.append))
    files = space(getExistingDirectory=answer, getOpenFileName=answer, getSaveFileName=answer)
    return [
        (slicer, "mrmlScene", module.scene),
        (slicer, "app", app),
        (slicer, "modules", space(plots=plots)),
        (slicer, "packaging", packaging),
        (slicer, "ScriptedLoadableModule", _scripted_module_bases()),
        (slicer, "qMRMLNodeComboBox", pythonqt.make_node_combo_box()),
        (slicer.util, "mainWindow", lambda: None),
        (slicer.util, "errorDisplay", show_error),
        (slicer.util, "confirmYesNoDisplay", lambda text, windowTitle: module.answers.pop(0)),
        (QT, "QFileDialog", files),
        (QT.QInputDialog, "exec_", choose),
        (QT, "QDesktopServices", space(openUrl=lambda url: [module.pages.append(Path(url.toLocalFile()))])),
        (sys, "excepthook", lambda kind, error, trace: module.crashes.append(error)),
    ]


@contextmanager
def open_module(settings=()):
    _ = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
    sys.modules.update(qt=QT, ctk=CTK)
    with HeadlessSlicer() as host, ExitStack() as stack:
        module = Module(host)
        module.settings.update(settings)
        stand_ins = _stand_ins(module, stack.enter_context(tempfile.TemporaryDirectory()))
        app = next(value for owner, name, value in stand_ins if (owner, name) == (slicer, "app"))
        for owner, name, value in stand_ins + entry_stand_ins(module, app):
            stack.enter_context(patch.object(owner, name, value, create=True))
            if isinstance(value, types.ModuleType):
                sys.modules[value.__name__] = value
                stack.callback(sys.modules.pop, value.__name__)
        stack.enter_context(keep_hierarchy_as_the_desktop_does(host.scene))
        module.start()
        try:
            yield module
        finally:
            module.widget.cleanup()
            module.page.close()


@contextmanager
def open_slicer():
    """Open the module after a whole start-up."""
    with open_module() as module:
        module.described = start_up(module.entry)
        yield module
