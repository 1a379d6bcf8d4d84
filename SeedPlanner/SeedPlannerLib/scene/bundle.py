"""scene.mrb and views.png for the command line."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import slicer

from ..child_process import child_environment
from ..evaluation.evaluation import Evaluation
from ..evaluation.result_tables import comparison_rows
from .headless import HeadlessSlicer, save_scene
from .workspace import Workspace

_RENDER_SECONDS = 180


def write_scene_files(found: Sequence[Evaluation], folder: Path) -> list[str]:
    """Write the scene that the module would hold, with these plans of one case. Return a line for a file left out."""
    if hasattr(slicer, "app"):
        return ["Not written: scene.mrb and views.png. Inside Slicer, they come from the module's Export."]
    with HeadlessSlicer() as host:
        fill_scene(host.scene, found)
        save_scene(host.scene, folder / "scene.mrb")
    return _render_views(folder) if len(found) == 1 else []


def fill_scene(scene: Any, found: Sequence[Evaluation]) -> None:
    workspace, last = Workspace(scene), found[-1]
    protocol = last.plan.protocol
    workspace.protocol = protocol
    needed = (last.case.structure(name).name for name in (*last.regions.drawn_names, *last.regions.neighbours))
    study = workspace.open_case(last.case, tuple(needed))
    plans = [study.add_plan(one, protocol if one.plan.template else None, "Plan") for one in found]
    if len(found) > 1:
        study.show_alternatives(plans, comparison_rows(found))
    study.show_template(last.plan.template, last.case)
    workspace.show()


def _render_views(folder: Path) -> list[str]:
    environment = child_environment()
    if sys.platform == "linux":
        environment.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkEGLRenderWindow")
    files = [str((folder / name).resolve()) for name in ("scene.mrb", "views.png")]
    command = [sys.executable, "-m", "SeedPlannerLib.scene.screenshot", *files]
    try:
        subprocess.run(command, env=environment, capture_output=True, check=True, timeout=_RENDER_SECONDS)
    except subprocess.SubprocessError:
        (folder / "views.png").unlink(missing_ok=True)
        return ["views.png was not rendered: it needs OpenGL. On Debian: apt install libegl1 libgl1 libgl1-mesa-dri"]
    return []
