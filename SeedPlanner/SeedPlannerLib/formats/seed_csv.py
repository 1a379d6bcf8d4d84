"""Seeds as CSV: ours, or a list typed into a spreadsheet."""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path

from .. import limits
from ..errors import InputError
from ..implant.plan import Plan, Seed
from ..implant.protocol import Protocol
from ..implant.template import as_point
from .text import inert, read_text

_AXES = {"x": (0, 1), "y": (1, 1), "z": (2, 1), "l": (0, 1), "p": (1, 1), "r": (0, -1), "a": (1, -1), "s": (2, 1)}
_MM_PER_UNIT = {"": 1, "mm": 1, "cm": 10}
_STRENGTHS = {"strengthu": "U", "strength": "U", "u": "U", "strengthmci": "mCi", "activitymci": "mCi", "mci": "mCi"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def seeds_to_csv(plan: Plan) -> str:
    """One row a seed, in the order of implanting."""
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(
        ["needle", "hole", "retraction_mm", "x_mm", "y_mm", "z_mm", "strength_u", "source", "state", "note"]
    )
    note = "urethra estimated" if plan.case and plan.case.urethra_is_estimated else ""
    for needle in plan.needles:
        for seed in (plan.seeds[index] for index in needle.seeds):
            depth = "" if plan.template is None else round(float(plan.template.retractions_mm(seed.position_mm)), 2) + 0
            place = [f"{mm:.4f}" for mm in seed.position_mm]
            state = "implanted" if seed.implanted else "planned" if plan.template else ""
            source = inert(plan.protocol.source)
            writer.writerow([needle.number, seed.hole, depth, *place, f"{seed.strength_u:.6g}", source, state, note])
    return out.getvalue()


def read_rows(path: Path) -> list[tuple[int, dict[str, str]]]:
    """Return each data row's line number and cells, by the letters of their column's title."""
    lines = read_text(path).split("\n")
    for start, line in enumerate(lines[:50]):
        for delimiter in ",;\t| ":
            try:
                titles = [_title(cell) for cell in next(_reader([line.lstrip("# ")], delimiter), [])]
                if len({_axis(title)[0] for title in titles if _axis(title)[0] >= 0}) == 3:
                    if re.search(r"CoordinateSystem\s*=\s*(RAS|0)", "".join(lines[:start])):  # Slicer's .fcsv
                        titles = [{"x": "r", "y": "a"}.get(title, title) for title in titles]
                    return _data_rows(path, lines, start + 1, delimiter, titles)
            except csv.Error as error:
                raise InputError(f"{path} is not a readable CSV file: {error}.") from None
    raise InputError(f"{path} has no header row with the columns x_mm, y_mm and z_mm.")


def named_source(rows: list[tuple[int, dict[str, str]]]) -> str | None:
    names = {cells.get("source", "") for _, cells in rows} - {""}
    if len(names) > 1:
        raise InputError(f"The seeds are of several models ({', '.join(sorted(names))}); a plan has one.")
    return names.pop() if names else None


def seeds_from_rows(path: Path, rows: list[tuple[int, dict[str, str]]], protocol: Protocol) -> tuple[Seed, ...]:
    """Seeds take the protocol's strength only if the file has no column for it and the protocol states one."""
    seeds = []
    for line, cells in rows:
        try:
            seeds.append(_seed(cells, protocol))
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    return tuple(seeds)


def _seed(cells: dict[str, str], protocol: Protocol) -> Seed:
    position_mm, strength_u = [0.0, 0.0, 0.0], protocol.strength_u
    for title, cell in cells.items():
        axis, factor = _axis(title)
        if axis >= 0:
            position_mm[axis] = factor * _number(cell, title)
        elif title in _STRENGTHS:
            u_per_unit = 1.0 if _STRENGTHS[title] == "U" else protocol.isotope.u_per_mci
            if u_per_unit is None:
                raise InputError(f"Give the strength of {protocol.source} in U, not in mCi.")
            strength_u = u_per_unit * _number(cell, title)
    if strength_u is None:
        raise InputError("The seed has no strength. Add a column strength_u, or give --strength.")
    is_implanted = cells.get("state", "").lower() == "implanted"
    return Seed(as_point(position_mm), strength_u, cells.get("hole") or None, is_implanted).on(protocol.template.plate)


def _data_rows(
    path: Path, lines: list[str], first: int, delimiter: str, titles: list[str]
) -> list[tuple[int, dict[str, str]]]:
    axes = [_axis(title)[0] for title in titles if _axis(title)[0] >= 0]
    if len(axes) > 3 or sum(title in _STRENGTHS for title in titles) > 1:
        raise InputError(f"{path} has two columns for one coordinate or for the strength. Keep one.")
    for title in titles:
        if re.search("strength|activity|kerma|mci", title) and title not in _STRENGTHS:
            raise InputError(
                f"{path}: the unit of the column '{title}' is unknown. Name it strength_u or strength_mci."
            )
    rows = []
    reader = _reader(lines[first:], delimiter)
    for cells in reader:
        cells, line = [cell.strip() for cell in cells], first + reader.line_num
        if not any(cells) or cells[0].startswith("#") or list(map(_title, cells)) == titles:
            continue
        needed = 1 + max(k for k, title in enumerate(titles) if _axis(title)[0] >= 0 or title in _STRENGTHS)
        if len(cells) < needed or any(cells[len(titles) :]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} values stand under {len(titles)} columns. "
                "With decimal commas, separate the columns by semicolons."
            )
        rows.append((line, dict(zip(titles, cells))))
        limits.require_at_most(len(rows), limits.SEEDS, f"seeds in {path}")
    if not rows:
        raise InputError(f"{path} lists no seeds.")
    return rows


def _reader(lines: list[str], delimiter: str) -> csv.Reader:  # type: ignore[name-defined]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _title(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.casefold())


def _axis(title: str) -> tuple[int, float]:
    """Return which LPS axis a column is (-1 for none), and the factor to millimetres. r and a are Slicer's RAS."""
    if title[:1] in _AXES and title[1:] in _MM_PER_UNIT:
        axis, sign = _AXES[title[0]]
        return axis, sign * _MM_PER_UNIT[title[1:]]
    return -1, 0


def _number(cell: str, title: str) -> float:
    """No coordinate near a gland reaches a thousand with separators, so a comma is a decimal one."""
    text = cell.replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        raise InputError(f"'{cell[:40]}' in the column '{title}' is not a number.")
    return float(text.replace(",", "."))
