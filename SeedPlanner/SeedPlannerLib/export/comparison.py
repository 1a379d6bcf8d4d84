"""Saving a comparison of plans."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ..evaluation.comparison import Comparison
from ..formats.text import csv_text
from .extras import can_draw, missing_extra
from .ownership import Room
from .plan_files import write_json

_FILES = ("comparison.csv", "comparison.json", "comparison_dvh.csv", "comparison.html")


def room_for_comparison(folder: Path, force: bool, inputs: Sequence[Path] = ()) -> Room:
    return Room(folder, force, _FILES, _FILES, inputs)


def save_comparison(comparison: Comparison, folder: str | PathLike[str], *, force: bool = False) -> list[str]:
    """Write comparison.html, .csv and .json, and comparison_dvh.csv, as `save_plan` writes its files."""
    return write_comparison(comparison, room_for_comparison(Path(folder), force))


def write_comparison(comparison: Comparison, room: Room) -> list[str]:
    named = list(zip(comparison.names, comparison.evaluations))
    figures = [
        {"Figure": one.title}
        | {name: round(v, 3) if isinstance(v, float) else v for name, v in zip(comparison.names, one.values)}
        for one in comparison.figures
    ]
    doses_gy = max((one.dvh_doses_gy for _, one in named), key=lambda gy: gy[-1])
    curves = {f"{name}: {part} %": dvh.curve_pct(doses_gy) for name, one in named for part, dvh in one.dvhs.items()}
    columns = {title: values.round(3).tolist() for title, values in ({"Dose Gy": doses_gy} | curves).items()}
    with room.filled() as stage:
        (stage / "comparison.csv").write_text(csv_text(figures), encoding="utf-8", newline="")
        dvh_rows = [dict(zip(columns, row)) for row in zip(*columns.values())]
        (stage / "comparison_dvh.csv").write_text(csv_text(dvh_rows), encoding="utf-8", newline="")
        write_json(stage / "comparison.json", comparison.summary())
        if not can_draw():
            return [missing_extra("comparison.html", "report")]
        from ..report.comparison_page import comparison_html

        (stage / "comparison.html").write_text(comparison_html(comparison), encoding="utf-8")
    return []
