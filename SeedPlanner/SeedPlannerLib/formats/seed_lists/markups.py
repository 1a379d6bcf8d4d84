"""Stage 1 for Slicer's point lists: .mrk.json, .fcsv and the table that the Markups module exports."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import limits
from ...errors import InputError
from .cells import Described, Row, Table, quoted
from .words import GONE, MM_PER_UNIT, NUMBER, frames_in, plain, unit_of

_FCSV = ("id", "x", "y", "z", "ow", "ox", "oy", "oz", "vis", "sel", "lock", "label", "desc", "associatednodeid")
_FCSV_UNTITLED = ("positionStatus", "autoCreated")
_EXPORTED = {"label", "defined", "selected", "visible", "locked", "description"}
_STANDARD = {*_FCSV, *map(str.lower, _FCSV_UNTITLED), *_EXPORTED} - {"x", "y", "z"}
_NOT_PLACED = {"positionstatus": {"0", "1", "3", "undefined", "preview", "missing"}, "defined": {"0", "false"}}
_PLACED = {"positionstatus": {"", "2", "defined"}, "defined": {"", "1", "true"}}
_NO_SEED = re.compile(rf"{GONE}|mean|average|total")  # a label that marks its row
_DESCRIPTION = re.compile(rf"({NUMBER}) ?(U|mCi)\b[,;]? ?(implanted$)?(.*)", re.DOTALL)


def is_markups_json(text: str) -> bool:
    return text.lstrip().startswith("{") and '"markups"' in text and '"format_version"' not in text


def table_from_json(path: Path, text: str) -> Table:
    """Return the one point list of a .mrk.json, laid out as Slicer's own table."""
    try:
        markups = json.loads(text)["markups"]
        lists = [markup for markup in markups if markup["type"] == "Fiducial"]
        if len(lists) != 1:
            raise InputError(f"{path} holds {len(lists)} point lists. Save the seeds alone, as one point list.")
        points = lists[0].get("controlPoints", [])
        limits.require_at_most(len(points), limits.SEEDS, f"points in {path}")
        rows = tuple(Row.of(number, _cells(point)) for number, point in enumerate(points, 1))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged or incomplete: {error}. Save it again from Slicer.") from None
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is not laid out as a markups file. Save it again from Slicer.") from None
    frame, unit = lists[0].get("coordinateSystem", "LPS"), lists[0].get("coordinateUnits", "mm")
    unit = str(unit[0] if isinstance(unit, list) and unit else unit or "mm")  # a coded unit starts with its symbol
    if frame not in ("LPS", "RAS") or unit not in MM_PER_UNIT:
        raise InputError(f"{path} gives its points in {quoted(f'{frame}, {unit}')}. Save them in LPS or RAS, and mm.")
    titles = (*(f"{letter} ({unit})" for letter in frame.lower()), "label", "description", "positionStatus")
    others = len(markups) - 1
    notes = (f"Markups in the seed list that are not point lists are not used: {others}.",) if others else ()
    return _seeds_only(Table(path, (), Row(0, titles), rows, len(titles), "point", notes))


def as_seed_table(table: Table) -> Table:
    """Return one of Slicer's tables with only what bears on seeds, and any other table as it is."""
    titles = tuple(title.lower() for title in table.header.cells)
    if titles == _FCSV:
        above = tuple(row for row in table.above if not row[0].startswith("# Markups fiducial file version"))
        if not any(frames_in(row.text) or "CoordinateSystem" in row.text for row in above):
            raise table.refusal(table.header, "The axes are not stated. Put '# CoordinateSystem = LPS' or RAS above.")
        header = replace(table.header, cells=table.header.cells + _FCSV_UNTITLED)
        return _seeds_only(replace(table, above=above, header=header, width=len(header.cells)))
    return _seeds_only(table) if {"label", "defined"} <= set(titles) or len(_EXPORTED & set(titles)) > 3 else table


def _cells(point: dict[str, Any]) -> list[str]:
    position = point.get("position")
    place = position if isinstance(position, list) and len(position) == 3 else [""] * 3
    cells = (*place, point.get("label", ""), point.get("description", ""), point.get("positionStatus", "defined"))
    return [str(cell)[:1000] for cell in cells]


def _seeds_only(table: Table) -> Table:
    """Drop the points that are not placed, take what descriptions say, and blank Slicer's other columns."""
    titles = [title.lower() for title in table.header.cells]
    rows, unplaced, described = [], [], {}
    for row in table.below:
        cells = dict(zip(titles, row.cells))
        if row[0].startswith("#") and (len(row.cells) == 1 or titles[0] != "label"):
            rows.append(row)
            continue
        if any(cells.get(title, "").lower() in values for title, values in _NOT_PLACED.items()):
            unplaced.append(row)
            continue
        label, rest = cells.get("label", ""), cells.get("desc") or cells.get("description", "")
        if match := _DESCRIPTION.fullmatch(rest):
            strength = float(match[1].replace(",", "."))
            described[row.number] = Described(label, strength, unit_of(match[2]) or "U", bool(match[3]))
            rest = match[4]
        kept = {title: cells[title] for title, usual in _PLACED.items() if cells.get(title, "").lower() not in usual}
        kept |= {"desc": rest, "description": rest, "label": label if _NO_SEED.fullmatch(plain(label)) else ""}
        shown = [kept.get(title, "") if title in _STANDARD else cell for title, cell in zip(titles, row.cells)]
        rows.append(Row.of(row.number, [*shown, *row.cells[len(titles) :]]))
    if unplaced and not rows:
        raise InputError(f"{table.path} lists no seeds: none of its points is placed. Place them, and save it again.")
    notes = (*table.notes, *table.left_out(unplaced, "points that are not placed"))
    return replace(table, below=tuple(rows), notes=notes, described=described)
