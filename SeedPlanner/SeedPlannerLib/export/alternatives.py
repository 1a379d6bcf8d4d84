"""Saving a set of alternative plans."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..evaluation.evaluation import Evaluation
from ..evaluation.result_tables import comparison_rows
from ..formats.output_folder import staged
from .extras import SceneWriter, can_draw, missing_extra
from .ownership import require_room
from .plan_files import write_plan_files

ALTERNATIVES_FILES = ("alternatives.csv", "alternatives.png", "scene.mrb")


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
            from ..report.figures import tradeoff_figure

            tradeoff_figure(found).savefig(stage / "alternatives.png", dpi=130)
        else:
            notes.append(missing_extra("alternatives.png", "report"))
        notes += write_scene(found, stage) if write_scene else []
    return {"alternatives": [{"folder": name} | one.summary() for name, one in zip(names, found)], "warnings": notes}
