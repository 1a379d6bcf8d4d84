"""The process that makes scene.mrb and views.png for the command line. export/scene_process.py is the other end."""

import pickle
import sys
from collections.abc import Sequence
from typing import Any

from ..evaluation.evaluation import Evaluation
from ..evaluation.result_tables import Row
from .headless import HeadlessSlicer, save_scene
from .screenshot import render_and_exit
from .workspace import Workspace


def serve() -> None:
    """Each step is told on stdout, since the next may end the process."""
    print("loaded", flush=True)
    with HeadlessSlicer() as host:
        if not (request := sys.stdin.buffer.read()):
            return
        found, folder, alternatives = pickle.loads(request)
        fill_scene(host.scene, found, alternatives)
        save_scene(host.scene, folder / "scene.mrb")
    print("saved", flush=True)
    if not alternatives:
        render_and_exit(folder / "scene.mrb", folder / "views.png")


def fill_scene(scene: Any, found: Sequence[Evaluation], alternatives: list[Row]) -> None:
    """Make the scene that the module would hold, with these plans of one case."""
    workspace, last = Workspace(scene), found[-1]
    protocol = last.plan.protocol
    workspace.protocol = protocol
    needed = (last.case.structure(name).name for name in (*last.regions.drawn_names, *last.regions.neighbours))
    study = workspace.open_case(last.case, tuple(needed))
    plans = [study.add_plan(one, protocol if one.plan.template else None, "Plan") for one in found]
    if alternatives:
        study.show_alternatives(plans, alternatives)
    study.show_template(last.plan.template, last.case)
    workspace.show()
    workspace.aim(last.case)


if __name__ == "__main__":
    serve()
