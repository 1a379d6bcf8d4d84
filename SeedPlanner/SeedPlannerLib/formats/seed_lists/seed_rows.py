"""Which rows of a seed list are seeds, and what the others are."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ... import limits
from ...errors import InputError
from .seed_columns import Column, Kind, header_columns
from .seed_table import Row, Table
from .seed_words import OTHER_UNIT, frames_in, listed, quantity, quoted, unit_of, words

_SPREADSHEET_ERROR = re.compile(r"#(?:N/[ABD]|NV|\u041d/\u0414|[^\sa-z]{3,20}[!?]|##+)")
_STATISTIC = (
    "mean|average|avg|median|totals?|subtotal|sum|count|min|minimum|max|maximum|range|sd|std|stdev|std dev|"
    "standard deviation|centroid|mittelwert|summe|gesamt|moyenne|somme|media|promedio|suma|totale"
)
_SUMMARY = re.compile(
    rf"(?:grand )?(?:{_STATISTIC})(?: (?:of|all|seeds|position|strength|activity|value|u|mci|mm|cm|n|\d+))*"
)
_GONE = (
    "lost|removed|missing|deleted|explanted|retrieved|excreted|voided|not implanted|not used|unused|"
    "verloren|entfernt|perdue?|retirée?"
)
_YES, _NO = {"1", "x", "y", "yes", "true"}, {"", "0", "n", "no", "false"}


@dataclass
class SortedRows:
    """`remarks` are titles, comments and footers. They may state units, axes or the source."""

    seeds: list[Row] = field(default_factory=list)
    units: list[Row] = field(default_factory=list)
    remarks: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def sort_rows(table: Table) -> SortedRows:
    """Part the rows that must be seeds from units, remarks and summaries. Lost seeds are still among the seeds."""
    columns = header_columns(table.header.cells) or []
    found = SortedRows()
    summaries: list[Row] = []
    commented: list[Row] = []
    for row in table.above:
        (found.units if len(row.cells) > 2 and _is_units(row, columns) else found.remarks).append(row)
    with_place = [row for row in table.below if _has_place(row, columns)]
    last = with_place[-1].number if with_place else 0
    hash_numbers = not columns[0].is_number and all(re.match(r"# ?\d", row[0]) for row in with_place)
    titles = [words(cell.lstrip("#")) for cell in table.header.cells]
    for row in table.below:
        is_comment = row[0].startswith("#") and not (_SPREADSHEET_ERROR.fullmatch(row[0]) and len(row.cells) > 1)
        if list(map(words, row.cells)) == titles:
            continue
        if _is_units(row, columns):
            found.units.append(row)
        elif is_comment and not (hash_numbers and _has_place(row, columns)):
            (commented if sum(bool(quantity(cell)) for cell in row.cells) > 1 else found.remarks).append(row)
        elif _is_summary(row, columns):
            summaries.append(row)
        elif row.number > last > 0 and _is_footer(row):
            found.remarks.append(row)
        else:
            found.seeds.append(row)
    limits.require_at_most(len(found.seeds), limits.SEEDS, f"seeds in {table.path}")
    found.notes += left_out(table, summaries, "a summary such as Mean or Total")
    found.notes += left_out(table, commented, "commented out with #")
    return found


def present_seeds(table: Table, rows: Sequence[Row], columns: Sequence[Column]) -> tuple[list[Row], list[str]]:
    """Return the rows that are not marked lost or removed, and warnings about the marks."""
    kept, gone, doubtful, unknown = [], [], [], {}
    for row in rows:
        marks = [(column, " ".join(words(row[column.index]))) for column in columns if not column.is_number]
        if any(_says_gone(column, text) for column, text in marks):
            gone.append(row)
            continue
        kept.append(row)
        if any(re.search(rf"\b(?:{_GONE})\b", text) for _, text in marks):
            doubtful.append(row.number)
        for column, text in marks:
            is_flag = column.kind in (Kind.LOST, Kind.IMPLANTED)
            known = _YES | _NO if is_flag else {"", "planned", "implanted"}
            if (is_flag or column.kind is Kind.STATE) and text not in known:
                unknown[quoted(row[column.index])] = column.name
    notes = left_out(table, gone, "marked lost or removed")
    if doubtful:
        notes.append(
            f"The seed list speaks of loss or removal in {table.at(*doubtful)}. Those seeds are still counted."
        )
    for column in (column for column in columns if column.kind is Kind.IMPLANTED):
        if waiting := [row.number for row in kept if "".join(words(row[column.index])) in _NO]:
            notes.append(f"Counted as planned seeds, with no yes under {column.name}: {table.at(*waiting)}.")
    if unknown:
        notes.append(
            f"The seed list's column {listed(dict.fromkeys(unknown.values()))} has marks that are not known: "
            f"{listed(unknown, 4)}. Those seeds are counted. The states are planned, implanted, lost and removed."
        )
    if not kept:
        raise InputError(f"{table.path} lists no seeds. {' '.join(notes) or 'Give one row a seed below the header.'}")
    return kept, notes


def is_implanted(row: Row, columns: Sequence[Column]) -> bool:
    marks = {(column.kind, " ".join(words(row[column.index]))) for column in columns if not column.is_number}
    return (Kind.STATE, "implanted") in marks or any((Kind.IMPLANTED, yes) in marks for yes in _YES)


def is_mark(text: str) -> bool:
    """Say whether a label marks its row as no seed."""
    return bool(re.fullmatch(rf"{_GONE}|mean|average|total", " ".join(words(text))))


def left_out(table: Table, rows: Sequence[Row], why: str) -> list[str]:
    if not rows:
        return []
    return [f"Not counted as seeds, being {why}: {table.at(*(row.number for row in rows))} of the seed list."]


def _says_gone(column: Column, text: str) -> bool:
    """Outside a column of states the word must stand alone, since "removed spacer" is not about the seed."""
    if column.kind is Kind.LOST and text in _YES:
        return True
    more = "(?: .*)?" if column.kind is Kind.STATE else "(?: seed)?"
    return bool(re.fullmatch(rf"(?:seed )?(?:{_GONE}){more}", text))


def _has_place(row: Row, columns: Sequence[Column]) -> bool:
    return sum(bool(quantity(row[column.index])) for column in columns if column.letter) >= 3


def _is_units(row: Row, columns: Sequence[Column]) -> bool:
    cells = [row[column.index] for column in columns if column.is_number and words(row[column.index])]
    return bool(cells) and all(
        unit_of(cell) or OTHER_UNIT.fullmatch("".join(words(cell))) or (frames_in(cell) and len(words(cell)) < 3)
        for cell in cells
    )


def _is_summary(row: Row, columns: Sequence[Column]) -> bool:
    """A seed's note may well be "max", so among notes only a mean or a total counts."""
    for column in columns:
        text = " ".join(words(row[column.index]))
        if text in ("mean", "average", "total") or (column.kind is not Kind.NOTE and _SUMMARY.fullmatch(text)):
            return True
    return len(row.cells) > len(columns) and bool(_SUMMARY.fullmatch(" ".join(words(row.cells[-1]))))


def _is_footer(row: Row) -> bool:
    """Words below the last seed. A row with more numbers than a footer has is a damaged seed."""
    cells = [cell for cell in row.cells if cell]
    return len(cells) <= 2 and bool(re.match(r"[^\W\d]{3}", cells[0])) and len(re.findall(r"\d[.,]\d", row.text)) < 3
