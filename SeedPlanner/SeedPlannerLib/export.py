"""Saving a plan: the files that the command line, the module and the API all write."""

from __future__ import annotations

import csv
import json
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from .errors import InputError
from .formats.dicom_files import looks_like_dicom, read_header, text_of
from .formats.dicom_writing import MANUFACTURER
from .formats.output_folder import staged
from .formats.plan_file import plan_to_json
from .formats.rt_export import LABEL_FOLDER, write_dicom
from .formats.seed_csv import seeds_to_csv
from .planning.evaluation import Evaluation
from .planning.result_tables import comparison_rows

DICOM_FILES = ("RTPLAN.dcm", "RTDOSE.dcm", "RTSTRUCT.dcm")
PLAN_FILES = ("plan.json", "seeds.csv", *DICOM_FILES, LABEL_FOLDER, "report.html", "scene.mrb", "views.png")
ALTERNATIVES_FILES = ("alternatives.csv", "alternatives.png", "scene.mrb")

SceneWriter = Callable[[Sequence[Evaluation], Path], list[str]]


def save_plan(
    evaluation: Evaluation, folder: str | PathLike[str], *, force: bool = False, report: bool = True, scene: bool = True
) -> list[str]:
    """Write plan.json, seeds.csv, the three DICOM files, and where possible report.html, scene.mrb and views.png.

    The files appear together or not at all. Returns a line for each that a missing library left out.

    Raises:
        InputError: the folder cannot be written, or holds a plan and `force` is False.
    """
    return save_files(evaluation, Path(folder), force, report, write_headless_scene if scene else None)


def save_files(
    evaluation: Evaluation,
    folder: Path,
    force: bool,
    report: bool,
    write_scene: SceneWriter | None,
    more_results: dict[str, Any] | None = None,
    write_more: Callable[[Path], object] | None = None,
) -> list[str]:
    """`write_more` adds files of its own to the folder that it is given, to appear with the rest."""
    require_room(folder, force)
    with staged(folder, PLAN_FILES) as stage:
        notes = write_plan_files(evaluation, stage, report, more_results)
        if write_more is not None:
            write_more(stage)
        return notes + (write_scene([evaluation], stage) if write_scene else [])


def require_room(folder: Path, force: bool, names: Sequence[str] = PLAN_FILES) -> None:
    """Refuse to overwrite an earlier plan without `force`, or another program's DICOM files at all."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, so {folder} cannot be an output folder.")
    for path in (folder / name for name in DICOM_FILES if name in names and (folder / name).is_file()):
        header = read_header(path).header if looks_like_dicom(path) else None
        if header is not None and text_of(header, "Manufacturer") != MANUFACTURER:
            raise InputError(f"{path} was not written by SeedPlanner, and is never overwritten. Choose another folder.")
    present = [name for name in names if (folder / name).exists()]
    if present and not force:
        raise InputError(f"{folder} already holds {present[0]}. Choose another folder, or overwrite it with --force.")


def write_plan_files(
    evaluation: Evaluation, folder: Path, report: bool, more_results: dict[str, Any] | None = None
) -> list[str]:
    folder.mkdir(exist_ok=True)
    with ThreadPoolExecutor(1) as second_core:
        slow_parts = [second_core.submit(getattr, evaluation, name) for name in ("dose_gy", "placement")]
        if is_drawn := report and can_draw():
            from .report.html import report_html
        (folder / "seeds.csv").write_text(seeds_to_csv(evaluation.plan), encoding="utf-8", newline="")
        slow_parts[0].result()
        write_dicom(evaluation, folder)
    results = evaluation.summary() | (more_results or {})
    (folder / "plan.json").write_text(plan_to_json(evaluation.plan, results), encoding="utf-8")
    if is_drawn:
        (folder / "report.html").write_text(report_html(evaluation, results.get("dose_comparison")), encoding="utf-8")
    return [missing_extra("report.html", "report")] if report and not is_drawn else []


def write_headless_scene(found: Sequence[Evaluation], folder: Path) -> list[str]:
    try:
        from .scene.bundle import write_scene_files
    except ImportError as error:
        if find_spec("slicer_core") is None:
            return [missing_extra("scene.mrb and views.png", "scene")]
        return [f"scene.mrb and views.png were not written: slicer-core does not load ({error})."]
    return write_scene_files(found, folder)


def can_draw() -> bool:
    return all(find_spec(name) is not None for name in ("jinja2", "matplotlib"))


def missing_extra(files: str, extra: str) -> str:
    return f'Not written: {files}. To get it, run in SeedPlanner\'s folder: pip install ".[{extra}]"'


def write_json(path: Path, value: object) -> None:
    path.write_text(json.dumps(value, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def alternatives_files(folder: Path) -> list[str]:
    """Return the names that a set of alternatives takes, or has taken, in a folder."""
    return [*ALTERNATIVES_FILES, *(path.name for path in folder.glob("plan_[0-9]") if (path / "plan.json").exists())]


def save_alternatives(
    found: Sequence[Evaluation], folder: Path, force: bool, write_scene: SceneWriter | None
) -> dict[str, Any]:
    """Write the comparison, its plot, one scene with every plan, and each plan in plan_1, plan_2 and so on."""
    names = [f"plan_{number}" for number in range(1, len(found) + 1)]
    require_room(folder, force, [*alternatives_files(folder), *names])
    rows = comparison_rows(found)
    notes = list(found[0].case.warnings)
    with staged(folder, alternatives_files(folder)) as stage:
        for name, evaluation in zip(names, found):
            write_plan_files(evaluation, stage / name, report=False)
        with (stage / "alternatives.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        if can_draw():
            from .report.figures import tradeoff_figure

            tradeoff_figure(found).savefig(stage / "alternatives.png", dpi=130)
        else:
            notes.append(missing_extra("alternatives.png", "report"))
        notes += write_scene(found, stage) if write_scene else []
    return {"alternatives": [{"folder": name} | one.summary() for name, one in zip(names, found)], "warnings": notes}
