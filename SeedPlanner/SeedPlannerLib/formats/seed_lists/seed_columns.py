"""What each column of a seed list holds, told from its title or, failing that, from its cells."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from .seed_table import Row, Table
from .seed_words import (
    MM_PER_UNIT,
    OTHER_UNIT,
    STRENGTH_UNITS,
    frames_in,
    isotopes_in,
    models_in,
    quantity,
    quoted,
    unit_of,
    words,
)


class Kind(Enum):
    COORDINATE = auto()
    STRENGTH = auto()
    UNIT = auto()
    FRAME = auto()
    SOURCE = auto()
    HOLE = auto()
    STATE = auto()
    LOST = auto()
    IMPLANTED = auto()
    NOTE = auto()
    OTHER = auto()


AXES = {"x": 0, "l": 0, "r": 0, "y": 1, "p": 1, "a": 1, "z": 2, "s": 2}
_TITLES = {
    Kind.HOLE: "hole",
    Kind.STATE: "(seed)?(state|status)",
    Kind.LOST: "lost|removed|missing",
    Kind.IMPLANTED: "implanted",
    Kind.SOURCE: "(seed|source)?(model|type)|source(name)?|(radio)?(isotope?|nu[ck]lide?)",
    Kind.UNIT: "(strength|activity|length|position|coordinate)?units?",
    Kind.FRAME: "coord(inate)?s?(system|frame)|axes",
    Kind.NOTE: "(note|comment|remark)s?|desc(ription)?",
}
_PLACE = "pos|position|coord|coordinate|centre|center|seed|source|patient|dicom|ras|lps|in"
_JOINED_COORDINATE = re.compile(r"(?:pos|position|coord)?([xyz])(?:pos|position|coord)?(mm|cm)?|([lpras])(mm|cm)")
_STRENGTH_WORD = re.compile(r"strength|activity|kerma|mci|^(?:sk|aks|rakr)$")
_PLAIN_STRENGTH = re.compile(r"(seed|source|air|kerma|strength|apparent|activity|sk|aks|rakr|rate|reference|per|of)+")
_PEOPLE = {"initials", "by", "operator", "physicist", "physician", "patient", "name"}  # RAS may be someone's initials
_NOT_A_SEEDS = re.compile(r"total|sum|cumulative|date|time|error|uncertainty|tolerance|sd|needle|strand")


@dataclass(frozen=True)
class Column:
    """A column. `is_plain` says that its title is a usual one, which wins over another for the same thing."""

    index: int
    title: str
    kind: Kind = Kind.OTHER
    letter: str = ""
    unit: str | None = None
    is_plain: bool = True

    @property
    def name(self) -> str:
        return quoted(self.title) if self.title else f"number {self.index + 1}"

    @property
    def is_number(self) -> bool:
        return self.kind in (Kind.COORDINATE, Kind.STRENGTH)


def header_columns(cells: Sequence[str]) -> list[Column] | None:
    """Return the columns if these cells are the titles of all three coordinates."""
    columns = [_by_title(index, title) for index, title in enumerate(cells)]
    return columns if len({AXES[column.letter] for column in columns if column.letter}) == 3 else None


def columns_of(table: Table, rows: Sequence[Row]) -> list[Column]:
    """Return every column, given the rows that may be seeds."""
    titled = [_by_title(index, table.header[index]) for index in range(table.width)]
    plain = {(column.kind, AXES.get(column.letter)) for column in titled if column.is_plain}
    columns = [
        Column(column.index, column.title)
        if not column.is_plain and (column.kind, AXES.get(column.letter)) in plain
        else column
        for column in titled
    ]
    coordinates = [column.name for column in columns if column.letter]
    if len(coordinates) > 3:
        raise table.refusal(
            table.header, f"There are two columns for one coordinate: {', '.join(coordinates[:6])}. Keep one."
        )
    for column in columns:
        if column.kind is Kind.STRENGTH and not column.unit and not _has_plain_strength_title(column):
            raise table.refusal(table.header, unknown_unit(column))
    all_have_units = all(column.unit for column in columns if column.is_number)
    return [_by_cells(column, {row[column.index] for row in rows} - {""}, all_have_units) for column in columns]


def unknown_unit(column: Column) -> str:
    return f"the unit of the column {column.name} is unknown. Give U or mCi, and name it strength_u or strength_mci."


def _by_title(index: int, title: str) -> Column:
    found = words(title[:200])
    joined = "".join(found)
    for kind, pattern in _TITLES.items():
        if re.fullmatch(pattern, joined):
            return Column(index, title, kind)
    if match := _JOINED_COORDINATE.fullmatch(joined):
        letter, unit = match[1] or match[3], match[2] or match[4]
        return Column(index, title, Kind.COORDINATE, letter, unit, joined == letter + (unit or ""))
    units = [unit for word in found if word != "in" and (unit := unit_of(word))] or ["inch"] * (found[-1:] == ["in"])
    rest = [word for word in found if not unit_of(word) and not re.fullmatch(_PLACE, word)]
    if len(rest) == 1 and rest[0] in AXES and len(units) <= 1 and set(units) <= MM_PER_UNIT.keys():
        return Column(index, title, Kind.COORDINATE, rest[0], units[0] if units else None, len(found) == 1)
    if any(map(_NOT_A_SEEDS.fullmatch, found)):
        return Column(index, title)
    if match := re.fullmatch(r"(?:strength|activity|sk)?(u|mci)", joined):
        return Column(index, title, Kind.STRENGTH, unit=unit_of(match[1]))
    unit = units[0] if len(units) == 1 and units[0] in STRENGTH_UNITS else None
    if any(map(_STRENGTH_WORD.search, found)) or joined == "sk":
        return Column(index, title, Kind.STRENGTH, unit=unit)
    if unit and unit_of(found[-1]) and not re.search(r"/\s*(u|mci)", title, re.IGNORECASE):
        return Column(index, title, Kind.STRENGTH, unit=unit, is_plain=False)
    return Column(index, title)


def _has_plain_strength_title(column: Column) -> bool:
    """Say whether the title holds nothing that could be an unknown unit."""
    joined = re.sub(r"i125|pd103|cs131", "", "".join(words(column.title)))
    return bool(_PLAIN_STRENGTH.fullmatch(joined))


def _by_cells(column: Column, cells: set[str], all_have_units: bool) -> Column:
    """A source column may only count the seeds, and a column of any title may state units, axes or the isotope."""
    if column.kind is Kind.SOURCE and all(map(quantity, cells)) and not (len(cells) == 1 and models_in(min(cells))):
        return replace(column, kind=Kind.OTHER)
    names_units = [bool(unit_of(cell) or OTHER_UNIT.fullmatch("".join(words(cell)))) for cell in cells]
    if column.kind is Kind.UNIT and all_have_units and not any(names_units):
        return replace(column, kind=Kind.OTHER)
    if column.kind not in (Kind.OTHER, Kind.NOTE) or not cells or _PEOPLE & set(words(column.title)):
        return column
    if all(frames_in(cell) and len(words(cell)) <= 3 for cell in cells):
        return replace(column, kind=Kind.FRAME)
    if all(isotopes_in(cell) or (models_in(cell) and not quantity(cell)) for cell in cells):
        return replace(column, kind=Kind.SOURCE)
    if not all_have_units and all(names_units) and not cells & {"M", "m", "in", "In", "IN"}:
        return replace(column, kind=Kind.UNIT)
    return column
