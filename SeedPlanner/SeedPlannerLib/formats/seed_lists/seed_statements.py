"""What a seed list states about its units, axes and source, wherever it does so. No two statements may conflict."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ... import limits
from ...dose.sources import ISOTOPES, load_source
from ...errors import InputError
from .seed_columns import Column, Kind
from .seed_table import Row, Table
from .seed_words import (
    MM_PER_UNIT,
    NUMBER,
    OTHER_UNIT,
    STRENGTH_UNITS,
    folded,
    frames_in,
    isotopes_in,
    listed,
    models_in,
    quoted,
    unit_of,
    words,
)

Said = dict[str, str]  # each value that is stated, and where it first is

_REMARK_CHARACTERS = 1000
_MOST_REMARKS = limits.SEEDS
_ABOUT_PLACES = re.compile(r"[ck]oord|\bunit|unidad|einheit|position|\baxes\b|\bx ?y ?z\b|\b(?:ras|lps|all)\b")
_ABOUT_STRENGTH = re.compile(r"strength|a[ck]tivit|kerma|\b(?:sk|aks|units?)\b")
_ABOUT_PEOPLE = re.compile(r"^(?:patient|name|physicist|physician|operator|dr|mr|(?:\w+ )?by)\b")
_NAMED_FRAME = re.compile(r"\b(?:coord(?:inate)?s? ?(?:system|frame)?|axes|orientation)\s?[:=,]\W{0,3}(\w+)")
_OTHER_FRAME = re.compile(r"[lr][ap][si]|ijk|iec|2")
_ISOTOPE_ALONE = re.compile(r"[a-z]+\W?\d{0,3}|\d{3}\W?[a-z]+")
_STRENGTH_VALUE = re.compile(rf"(?<![\w.,])({NUMBER})\W{{0,3}}(u|mci)\b|\b(u|mci)\b[)\]]?[\s:=,]{{1,4}}({NUMBER})\s*$")


@dataclass
class Statements:
    """What holds for the whole list.

    Attributes:
        hints: units mentioned in passing. They apply only to numbers whose unit is stated nowhere else.
        strengths: each strength that a remark gives for all seeds, with its unit and its place.
    """

    table: Table
    frames: Said = field(default_factory=dict)
    isotopes: Said = field(default_factory=dict)
    models: Said = field(default_factory=dict)
    units: Said = field(default_factory=dict)
    hints: Said = field(default_factory=dict)
    strengths: list[tuple[float, str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def one(self, said: Said, what: str) -> str | None:
        if len(said) > 1:
            first, second = (f"{value} in {where}" for value, where in list(said.items())[:2])
            raise InputError(f"{self.table.path} states {what} in two ways: {first}, and {second}. Correct one.")
        return next(iter(said), None)

    def signs(self, columns: Sequence[Column]) -> dict[str, int]:
        """Return the factor that takes each letter's coordinate to LPS."""
        by_letter = {"l": "LPS", "p": "LPS", "r": "RAS", "a": "RAS"}
        titled = {by_letter[c.letter]: f"the title {c.name}" for c in columns if c.letter in by_letter}
        has_xy = any(column.letter in ("x", "y") for column in columns)
        if has_xy and "RAS" in titled and not self.frames:
            raise self.table.refusal(self.table.header, "The titles mix two systems. Use x, y, z or r, a, s.")
        sign = -1 if self.frames and self.one(self.frames | titled, "the axes") == "RAS" else 1
        return {"x": sign, "y": sign, "z": 1, "l": 1, "p": 1, "r": -1, "a": -1, "s": 1}

    def source(self) -> tuple[str | None, str | None]:
        """Return the isotope and the seed model, where they are stated."""
        of_models = {load_source(name).isotope: where for name, where in self.models.items()}
        isotope = self.one(of_models | self.isotopes, "the isotope")
        if isotope and isotope not in ISOTOPES:
            raise InputError(
                f"{self.table.path} names {isotope} in {self.isotopes[isotope]}. "
                f"Only seeds of {', '.join(ISOTOPES)} can be read."
            )
        return isotope, self.one(self.models, "the seed model")


def statements_of(table: Table, columns: Sequence[Column], remarks: Sequence[Row], rows: Sequence[Row]) -> Statements:
    limits.require_at_most(len(remarks), _MOST_REMARKS, f"lines of text beside the seeds in {table.path}")
    found = Statements(table)
    unused = [row.number for row in remarks if not _read_remark(found, row)]
    if unused:
        found.notes.append(f"Text that is not used: {table.at(*unused)} of the seed list.")
    for column in columns:
        where = f"the title {column.name}"
        if column.letter or (column.kind is Kind.OTHER and not any(row[column.index] for row in rows)):
            _add(found.frames, frames_in(column.title), where)
        if not column.title.isdigit():
            _read_source(found, column.title, where)
        if column.kind in (Kind.SOURCE, Kind.FRAME):
            _read_column(found, column, rows)
    return found


def _read_column(found: Statements, column: Column, rows: Sequence[Row]) -> None:
    unknown = []
    for cell, row in {row[column.index]: row for row in reversed(rows) if row[column.index]}.items():
        where = found.table.at(row.number)
        if column.kind is Kind.FRAME:
            if not _add(found.frames, frames_in(cell), where):
                raise found.table.refusal(row, f"The axes {quoted(cell)} are not known. Give LPS or RAS.")
        elif not _read_source(found, cell, where) or not (models_in(cell) or _ISOTOPE_ALONE.fullmatch(folded(cell))):
            unknown.append(quoted(cell))
    if unknown:
        found.notes.append(f"The seed list's column {column.name} names no known seed model: {listed(unknown, 4)}.")


def _read_source(found: Statements, text: str, where: str) -> bool:
    text = text[:_REMARK_CHARACTERS]
    return _add(found.isotopes, isotopes_in(text), where) | _add(found.models, models_in(text), where)


def _read_remark(found: Statements, row: Row) -> bool:
    """Take what a title, a comment or a footer states, and say whether it states anything."""
    text, where = folded(row.text[:_REMARK_CHARACTERS]), found.table.at(row.number)
    plain = " ".join(words(text))
    if _ABOUT_PEOPLE.match(plain) and not re.search("[ck]oord|position", plain):
        return _read_source(found, text, where)  # RAS may be someone's initials
    named = re.sub(r"^\W*(?:source|seed|seed type|source type)\s?[:=,]", "model ", text)
    states_source = _read_source(found, f"of {named}", where)  # a leading number is not a model
    return (
        states_source
        | _read_frame(found, row, text)
        | _read_strength(found, text, where)
        | _read_units(found, row, text)
    )


def _read_frame(found: Statements, row: Row, text: str) -> bool:
    frames = frames_in(text)
    if not frames and (match := _NAMED_FRAME.search(text)):
        if "coordinatesystem" in text and match[1] in ("0", "1"):  # as older versions of Slicer write it
            frames = {"RAS" if match[1] == "0" else "LPS"}
        elif _OTHER_FRAME.fullmatch(match[1]):
            raise found.table.refusal(row, f"The axes {quoted(match[1].upper())} cannot be read. Give LPS or RAS.")
    return _add(found.frames, frames, found.table.at(row.number))


def _read_strength(found: Statements, text: str, where: str) -> bool:
    """Take a strength for all seeds, as in "Activity: 0.4 mCi". A total or a mean only hints at the unit."""
    matches = list(_STRENGTH_VALUE.finditer(text))
    is_a_seeds = not re.search(r"\b(?:total|sum|mean|average|gesamt)|=\s*[\d.]+\s*u\b.*mci|mci\s*=|u/mci", text)
    for match in matches:
        unit = "U" if (match[2] or match[3]) == "u" else "mCi"
        found.hints.setdefault(unit, where)
        if is_a_seeds:
            found.strengths.append((float((match[1] or match[4]).replace(",", ".")), unit, where))
    return bool(matches) and is_a_seeds


def _read_units(found: Statements, row: Row, text: str) -> bool:
    """Take units that stand without a number: "Grid 5 mm" says nothing about the coordinates."""
    rest = words(re.sub(r"\d\s?[^\W\d]+", " ", _STRENGTH_VALUE.sub(" ", text)))
    plain, where, is_used = " ".join(rest), found.table.at(row.number), False
    is_bare = all(unit_of(word) for word in rest)
    for index, word in enumerate(rest):
        unit = unit_of(word) if word != "in" else None
        if unit is None and not OTHER_UNIT.fullmatch(word):
            continue
        about = _ABOUT_STRENGTH if unit in STRENGTH_UNITS or word.endswith(("bq", "ci")) else _ABOUT_PLACES
        is_stated = is_bare or bool(about.search(plain))
        is_measure = "".join(rest[index + 1 : index + 2]).isdigit() and not re.search("[ck]oord|unit", plain)
        if (
            OTHER_UNIT.fullmatch(word)
            and is_stated
            and not is_measure
            and rest[index - 1] in ("in", "unit", "units", word)
        ):
            raise found.table.refusal(row, f"The unit {quoted(word)} cannot be read. Give mm or cm, and U or mCi.")
        if unit is None or is_measure or (len(word) < 3 and unit in ("m", "um", "U") and not is_stated):
            continue
        if unit == "m" and not (is_bare or rest[index - 1] in ("in", "unit", "units", "coordinates")):
            continue
        (found.units if is_stated else found.hints).setdefault(unit, where)
        is_used |= is_stated
    return is_used


def of_kind(said: Said, column: Column) -> Said:
    """Return those of the units that could be a column's."""
    units: Iterable[str] = MM_PER_UNIT if column.letter else STRENGTH_UNITS
    return {unit: where for unit, where in said.items() if unit in units}


def _add(said: Said, values: Iterable[str], where: str) -> bool:
    for value in (values := sorted(values)):
        said.setdefault(value, where)
    return bool(values)
