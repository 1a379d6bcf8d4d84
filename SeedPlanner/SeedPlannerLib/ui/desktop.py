"""The few calls that only the desktop application can answer. Each is checked against Slicer 5.12's source."""

from __future__ import annotations

import html
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import ctk
import qt
import slicer

from ..evaluation.evaluation import Evaluation
from ..scene.headless import save_scene

REQUIREMENTS = Path(__file__).resolve().parents[2] / "Resources" / "requirements.txt"


def install(packages: Sequence[str]) -> None:
    """Offer to install packages, in the versions that requirements.txt gives. The caller checks whether they came."""
    import slicer.packaging

    wanted = [each for each in slicer.packaging.load_requirements(REQUIREMENTS) if each.name in packages]
    try:
        slicer.packaging.pip_ensure(wanted, requester="SeedPlanner", skip_in_testing=False)
    except (RuntimeError, subprocess.CalledProcessError):  # declined, or pip failed and has said why
        return


def write_scene(found: Sequence[Evaluation], folder: Path) -> list[str]:
    """Save the whole scene, and the views as they are on screen."""
    save_scene(slicer.mrmlScene, folder / "scene.mrb")
    layout = slicer.app.layoutManager()
    if layout is None or not ctk.ctkWidgetsUtils.grabWidget(layout.viewport()).save(str(folder / "views.png")):
        return ["views.png was not written, as the views could not be captured."]
    return []


def show_chart(chart: Any) -> None:
    slicer.modules.plots.logic().ShowChartInLayout(chart)


def start_placing(seeds: Any) -> None:
    """Let the next click in a view add a point."""
    slicer.modules.markups.logic().SetActiveList(seeds)
    slicer.modules.markups.logic().StartPlaceMode(False)


def show_error(text: str) -> None:
    slicer.util.errorDisplay(as_html(text), windowTitle="SeedPlanner")


def confirm(text: str) -> bool:
    return bool(slicer.util.confirmYesNoDisplay(as_html(text), windowTitle="SeedPlanner"))


def as_html(text: str) -> str:
    """A message box would take a structure named <b> for markup."""
    return "<qt>" + html.escape(text, quote=False).replace("\n", "<br>") + "</qt>"


def ask_folder(title: str) -> str:
    return str(qt.QFileDialog.getExistingDirectory(slicer.util.mainWindow(), title))


def ask_file(title: str, kinds: str) -> str:
    return str(qt.QFileDialog.getOpenFileName(slicer.util.mainWindow(), title, "", kinds))


def ask_new_file(title: str, suggestion: str, kinds: str) -> str:
    return str(qt.QFileDialog.getSaveFileName(slicer.util.mainWindow(), title, suggestion, kinds))


def ask_choice(question: str, choices: Sequence[str]) -> str:
    """Return the user's choice; empty if they cancel."""
    dialog = qt.QInputDialog(slicer.util.mainWindow())
    dialog.setWindowTitle("SeedPlanner")
    dialog.setLabelText(as_html(question))
    dialog.setComboBoxItems(list(choices))
    choice = str(dialog.textValue()) if dialog.exec_() else ""
    dialog.deleteLater()
    return choice
