"""The few calls that only the desktop application can answer. Each is checked against Slicer 5.12's source."""

from __future__ import annotations

import html
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import ctk
import qt
import slicer

from ..errors import InputError, Question
from ..export.ownership import AlreadyHeld
from ..scene.translation import _
from .field_list import source_title
from .wording import for_panel

REQUIREMENTS = Path(__file__).resolve().parents[2] / "Resources" / "requirements.txt"


def install(packages: Sequence[str]) -> None:
    """Offer to install packages, in the versions that requirements.txt gives. The caller checks whether they came."""
    import slicer.packaging

    wanted = [each for each in slicer.packaging.load_requirements(REQUIREMENTS) if each.name in packages]
    try:
        with cursor(qt.Qt.ArrowCursor):
            slicer.packaging.pip_ensure(wanted, requester="SeedPlanner", skip_in_testing=False)
    except (RuntimeError, subprocess.CalledProcessError):  # declined, or pip failed and has said why
        return


@contextmanager
def cursor(shape: Any) -> Iterator[None]:
    """Unlike slicer.util.WaitCursor, this handles no events, which would be lost while the panel is busy."""
    qt.QApplication.setOverrideCursor(qt.QCursor(shape))
    try:
        yield
    finally:
        qt.QApplication.restoreOverrideCursor()


def capture_views(path: Path) -> bool:
    layout = slicer.app.layoutManager()
    if layout is None:
        return False
    slicer.util.forceRenderAllViews()
    return bool(ctk.ctkWidgetsUtils.grabWidget(layout.viewport()).save(str(path)))


def show_planning_layout(chart: Any) -> None:
    """Three planes, a 3D view and a plot."""
    slicer.app.layoutManager().setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutConventionalPlotView)
    if chart is not None:
        show_chart(chart)


def open_segment_editor() -> None:
    slicer.util.selectModule("SegmentEditor")


def show_chart(chart: Any) -> None:
    if chart is None:
        raise InputError(_("The chart was deleted. Recalculate restores a plan's own."))
    slicer.modules.plots.logic().ShowChartInLayout(chart)


def start_placing(seeds: Any) -> None:
    """Let the next click in a view add a point."""
    slicer.modules.markups.logic().SetActiveList(seeds)
    slicer.modules.markups.logic().StartPlaceMode(False)


@cursor(qt.Qt.ArrowCursor)
def show_error(text: str, details: str = "") -> None:
    more = {"detailedText": details} if details else {}
    slicer.util.errorDisplay(as_html(text), windowTitle="SeedPlanner", **more)


@cursor(qt.Qt.ArrowCursor)
def confirm(text: str) -> bool:
    return bool(slicer.util.confirmYesNoDisplay(as_html(text), windowTitle="SeedPlanner"))


def as_html(text: str) -> str:
    """A message box would take a structure named <b> for markup."""
    return "<qt>" + html.escape(for_panel(text), quote=False).replace("\n", "<br>") + "</qt>"


@cursor(qt.Qt.ArrowCursor)
def ask_folder(title: str) -> str:
    return str(qt.QFileDialog.getExistingDirectory(slicer.util.mainWindow(), title))


@cursor(qt.Qt.ArrowCursor)
def ask_file(title: str, kinds: str = "") -> str:
    return str(qt.QFileDialog.getOpenFileName(slicer.util.mainWindow(), title, "", kinds))


@cursor(qt.Qt.ArrowCursor)
def ask_new_file(title: str, suggestion: str, kinds: str) -> str:
    return str(qt.QFileDialog.getSaveFileName(slicer.util.mainWindow(), title, suggestion, kinds))


@cursor(qt.Qt.ArrowCursor)
def ask_choice(question: str, choices: Sequence[str]) -> str:
    """Return the user's choice; empty if they cancel."""
    dialog = qt.QInputDialog(slicer.util.mainWindow())
    dialog.setWindowTitle("SeedPlanner")
    dialog.setLabelText(as_html(question))
    dialog.setComboBoxItems(list(choices))
    choice = str(dialog.textValue()) if dialog.exec_() else ""
    dialog.deleteLater()
    return choice


def write_to_folder(title: str, write: Callable[[str, bool], object]) -> None:
    """Ask for a folder, and again before our own earlier files there are overwritten."""
    if folder := ask_folder(title):
        try:
            write(folder, False)
        except AlreadyHeld:
            if confirm(_("{folder} already holds such files. Overwrite them?").format(folder=folder)):
                write(folder, True)


def ask_source(question: Question) -> str:
    """Ask for a seed model by its readable name. Return its own; empty if the user cancels."""
    names = {source_title(name): name for name in question.choices}
    return names.get(ask_choice(question.question, list(names)), "")
