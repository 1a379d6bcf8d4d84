"""Seeds as CSV: writing ours, and splitting anyone's into cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ... import limits
from ...errors import InputError
from ...implant.plan import Plan
from ..text import inert
from .seed_columns import header_columns
from .seed_table import HEADER_WITHIN_ROWS, MOST_COLUMNS, MOST_ROWS, Row, Table
from .seed_words import quantity, quoted

OWN_TITLES = ("needle", "hole", "retraction_mm", "x_mm", "y_mm", "z_mm", "strength_u", "source", "state", "note")
OWN_SETTINGS = ("prescription_gy", "formalism")
OWN_NOTE = "urethra estimated"
_DELIMITERS = ",;\t| "
_MOST_LINES = 2**20 + 1  # a spreadsheet may save all of its empty rows
_LONGEST_LINE = 20_000
_HEADER_MARK = re.compile(r"^[# ]*(columns ?= ?)?")


def seeds_to_csv(plan: Plan) -> str:
    """One row a seed, in the order of implanting."""
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(OWN_TITLES + OWN_SETTINGS)
    settings = f"{plan.protocol.rx_gy:g}", plan.protocol.formalism
    note = OWN_NOTE if plan.case and plan.case.urethra_is_estimated else ""
    for needle in plan.needles:
        for seed in (plan.seeds[index] for index in needle.seeds):
            depth = "" if plan.template is None else round(float(plan.template.retractions_mm(seed.position_mm)), 2) + 0
            place = [f"{mm:.4f}" for mm in seed.position_mm]
            state = "implanted" if seed.implanted else "planned" if plan.template else ""
            source = inert(plan.protocol.source)
            writer.writerow(
                [needle.number, seed.hole, depth, *place, f"{seed.strength_u:.6g}", source, state, note, *settings]
            )
    return out.getvalue()


def table_from_text(path: Path, text: str) -> Table:
    limits.require_at_most(text.count("\n"), _MOST_LINES, f"lines in {path}")
    lines = text.split("\n")
    limits.require_at_most(max(map(len, lines)), _LONGEST_LINE, f"characters in a line of {path}")
    try:
        start, delimiter, titles = _header(path, lines)
        above = [Row.of(number, _cells(line, delimiter)) for number, line in enumerate(lines[:start], 1)]
        below = tuple(islice(_rows(path, lines, start + 1, delimiter), MOST_ROWS + 1))
    except csv.Error as error:
        raise InputError(f"{path} is not a readable CSV file: {error}. Check its quotation marks.") from None
    limits.require_at_most(len(below), MOST_ROWS, f"rows in {path}")
    header = Row.of(start + 1, titles)
    limits.require_at_most(len(header.cells), MOST_COLUMNS, f"columns in {path}")
    above = [row for row in above if row.cells and not row[0].startswith("sep=")]
    return Table(path, tuple(above), header, below, min(len(titles), MOST_COLUMNS))


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """Return the header's index, delimiter and titles. A remark may name x, y and z too, but no numbers follow it."""
    found = []
    for start, line in enumerate(lines[:HEADER_WITHIN_ROWS]):
        for delimiter in _DELIMITERS:
            titles = _cells(_HEADER_MARK.sub("", line), delimiter)
            if columns := header_columns(titles[:MOST_COLUMNS]):
                following = (Row.of(0, _cells(each, delimiter)) for each in lines[start + 1 : start + 6])
                fits = any(all(quantity(row[c.index]) for c in columns if c.letter) for row in following)
                found.append((not fits, delimiter == " ", start, delimiter, titles))
                break
    if not found:
        first = next((line for line in lines if line.strip()), None)
        raise InputError(
            f"{path} has no header row with the columns x_mm, y_mm and z_mm: "
            + (f"it begins {quoted(first)}. Give the coordinates those titles." if first else "it is empty.")
        )
    return min(found)[2:]


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _rows(path: Path, lines: list[str], first: int, delimiter: str) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines[first:]), delimiter=delimiter, skipinitialspace=True)
    number = first + 1
    for cells in reader:
        for line in lines[number : first + reader.line_num]:
            if sum(bool(quantity(cell.strip())) for cell in line.split(delimiter)) >= 3:
                raise InputError(f"{path}, line {number}: A quotation mark is left open, and hides seeds. Close it.")
        if (row := Row.of(number, cells)).cells:
            yield row
        number = first + reader.line_num + 1
