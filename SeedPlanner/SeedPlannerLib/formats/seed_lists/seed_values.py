"""The numbers of a seed list, in LPS millimetres and U."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...errors import InputError
from ...implant.protocol import Protocol
from ...implant.template import Point, as_point
from .seed_columns import AXES, Column, Kind, unknown_unit
from .seed_statements import Said, Statements, of_kind
from .seed_table import Row
from .seed_words import MM_PER_UNIT, OTHER_UNIT, frames_in, quantity, quoted, unit_of, words

SAME_STRENGTH = 0.02  # two statements of a strength may differ by their rounding


class Values:
    """Reads each number in the one unit that its cell, its row, its column and the file agree on."""

    def __init__(self, said: Statements, columns: Sequence[Column], units: Sequence[Row], rows: Sequence[Row]) -> None:
        self._said, self._table, self._rows = said, said.table, rows
        self._unit_columns = [column for column in columns if column.kind is Kind.UNIT]
        self._columns = [column for column in columns if column.is_number]
        self._stated = {column: self._column_units(column, units) for column in self._columns}
        self._signs = said.signs(columns)
        for row in rows:
            if len(row.cells) > self._table.width:
                raise self._table.refusal(
                    row,
                    f"{len(row.cells)} values stand under {self._table.width} columns. Give each column a title; "
                    "with decimal commas, separate the columns by semicolons.",
                )
        self._read = {column: [self._cell(column, row) for row in rows] for column in self._columns}

    def positions_mm(self) -> list[Point]:
        axes = sorted((column for column in self._columns if column.letter), key=lambda column: AXES[column.letter])
        mm = [[self._signs[c.letter] * value * MM_PER_UNIT[unit] for value, unit in self._in_units(c)] for c in axes]
        return [as_point(position) for position in zip(*mm)]

    def strengths_u(self, protocol: Protocol) -> list[float | None]:
        """Return each seed's strength, or None where the file states none."""
        columns = [
            [(value, unit, f"the column {column.name}") for value, unit in self._in_units(column)]
            for column in self._columns
            if not column.letter
        ]
        remarks, by_row = self._said.strengths, []
        for index, row in enumerate(self._rows):
            stated = [column[index] for column in columns]
            if point := self._table.described.get(row.number):
                stated.append((point.strength, point.unit, "the description"))
            by_row.append(self._agreed(stated or remarks, protocol, row) if stated or remarks else None)
        for value, unit, where in remarks:
            factor = 1.0 if unit == "U" else protocol.isotope.u_per_mci
            if factor and not any(math.isclose(value * factor, u or 0, rel_tol=SAME_STRENGTH) for u in by_row):
                raise InputError(
                    f"{self._table.path} states {value:g} {unit} in {where}, but no seed has that strength: "
                    f"the first has {by_row[0]:g} U. Correct one."
                )
        return by_row

    def _agreed(self, stated: Sequence[tuple[float, str, str]], protocol: Protocol, row: Row) -> float:
        """Return the strength that all statements give, preferring one in U."""
        factors = {"U": 1.0, "mCi": protocol.isotope.u_per_mci}
        in_u = [
            (value * factor, f"{value:g} {unit} in {where}")
            for value, unit, where in sorted(stated, key=lambda each: each[1] != "U")
            if (factor := factors[unit])
        ]
        if not in_u:
            raise self._table.refusal(row, f"Give the strength of {protocol.source} in U, not in mCi.")
        for strength_u, text in in_u[1:]:
            if not math.isclose(strength_u, in_u[0][0], rel_tol=SAME_STRENGTH):
                raise self._table.refusal(row, f"The strength is {in_u[0][1]}, but {text}. Keep one.")
        return in_u[0][0]

    def _column_units(self, column: Column, rows: Sequence[Row]) -> Said:
        stated = {column.unit: f"the title {column.name}"} if column.unit else {}
        for row in rows:
            where, cell = self._table.at(row.number), row[column.index]
            for frame in frames_in(row.text):
                self._said.frames.setdefault(frame, where)
            if text := " ".join(word for word in words(cell) if word not in ("ras", "lps")):
                if not (unit := of_kind({unit_of(text) or "": where}, column)):
                    raise self._wrong_unit(row, cell, column)
                stated = unit | stated
        general = of_kind(self._said.units, column)
        if len(general) > 1 and stated.keys() & general.keys():  # a remark may give the units of several columns
            return stated
        return stated | {unit: where for unit, where in general.items() if unit not in stated}

    def _cell(self, column: Column, row: Row) -> tuple[float, str | None]:
        cell, where = row[column.index], self._table.at(row.number)
        if (read := quantity(cell)) is None:
            what = (
                f"{quoted(cell)} in the column {column.name} is not a number"
                if cell
                else f"The column {column.name} is empty"
            )
            raise self._table.refusal(row, f"{what}. Give the number, or delete the {self._table.row_word}.")
        stated = dict(self._stated[column])
        if read[1]:
            if not of_kind({read[1]: where}, column):
                raise self._wrong_unit(row, cell, column)
            stated.setdefault(read[1], where)
        for text in (row[each.index] for each in self._unit_columns if words(row[each.index])):
            units = [unit_of(text)] if unit_of(text) else list(map(unit_of, words(text)))
            if None in units or OTHER_UNIT.fullmatch("".join(words(text))):
                raise self._table.refusal(row, f"The unit {quoted(text)} is unknown. Give mm or cm, and U or mCi.")
            stated |= {
                u: at for u, at in of_kind(dict.fromkeys(map(str, units), where), column).items() if u not in stated
            }
        return read[0], self._said.one(stated, f"the unit of {column.name}")

    def _in_units(self, column: Column) -> list[tuple[float, str]]:
        bare = [row for row, (_, unit) in zip(self._rows, self._read[column]) if unit is None]
        default = self._default_unit(column, bare[0]) if bare else ""
        return [(value, unit or default) for value, unit in self._read[column]]

    def _default_unit(self, column: Column, row: Row) -> str:
        """A number with no unit is in mm or U, unless the file gives a reason to doubt it."""
        usual = "mm" if column.letter else "U"
        alike = [each for each in self._columns if each.letter] if column.letter else [column]
        others = {unit for each in alike for _, unit in self._read[each] if unit}
        if others - {usual}:
            raise self._table.refusal(
                row,
                f"The column {column.name} has no unit here, while others are in {min(others - {usual})}. "
                "State the unit in each column's title.",
            )
        if others:
            return usual
        hints = of_kind(self._said.hints, column)
        if hint := self._said.one(hints, f"the unit of {column.name}"):
            self._said.notes.append(f"The seed list's column {column.name} is read in {hint}, after {hints[hint]}.")
            return hint
        if not column.letter:
            if "activity" in "".join(words(column.title)):
                raise self._table.refusal(self._table.header, unknown_unit(column))
            self._said.notes.append(f"The seed list's column {column.name} states no unit, and is read in U.")
        return usual

    def _wrong_unit(self, row: Row, cell: str, column: Column) -> InputError:
        units = "mm or cm" if column.letter else "U or mCi"
        return self._table.refusal(
            row, f"The unit of {quoted(cell)} does not suit the column {column.name}. Give {units}."
        )
