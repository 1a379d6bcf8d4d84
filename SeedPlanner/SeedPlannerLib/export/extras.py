"""The outputs that need an optional library, and what is said when it is missing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path

from ..evaluation.evaluation import Evaluation

SceneWriter = Callable[[Sequence[Evaluation], Path], list[str]]


def write_headless_scene(found: Sequence[Evaluation], folder: Path) -> list[str]:
    try:
        from ..scene.bundle import write_scene_files
    except ImportError as error:
        if find_spec("slicer_core") is None:
            return [missing_extra("scene.mrb and views.png", "scene")]
        return [f"scene.mrb and views.png were not written: slicer-core does not load ({error})."]
    return write_scene_files(found, folder)


def can_draw() -> bool:
    return all(find_spec(name) is not None for name in ("jinja2", "matplotlib"))


def missing_extra(files: str, extra: str) -> str:
    return f'Not written: {files}. To get it, run in SeedPlanner\'s folder: pip install ".[{extra}]"'
