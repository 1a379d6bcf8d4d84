"""A plan from a list of seeds. Every row and column is used, or named in a warning or a refusal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...implant.plan import Plan, Seed
from ...implant.protocol import Protocol
from ..own.protocol_file import changed
from ..recorded_settings import is_hole, model_notes, protocol_for, strength_notes, with_plate_of
from ..text import UNREADABLE, narrow, read_bytes, read_legible_text, without_fence
from .markups import as_seed_table, is_markups_json, table_from_json
from .seed_checks import plausibility_notes
from .seed_columns import Column, Kind, columns_of
from .seed_csv import OWN_NOTE, OWN_SETTINGS, OWN_TITLES, table_from_text
from .seed_rows import is_implanted, present_seeds, sort_rows
from .seed_statements import Statements, statements_of
from .seed_table import MOST_COLUMNS, Row, Table
from .seed_values import Values
from .seed_words import listed, quoted
from .workbook import is_workbook, table_from_workbook


def is_seed_list(path: Path) -> bool:
    """Say whether a file that is not DICOM is a list of seeds, and not a plan.json."""
    if is_workbook(read_bytes(path)):
        return True
    text, _ = read_legible_text(path)
    return is_markups_json(text) or (path.suffix.lower() != ".json" and not text.lstrip().startswith("{"))


def read_seed_list(path: Path, protocol: Protocol | None, settings: dict[str, Any]) -> Plan:
    table = _table(path)
    rows = sort_rows(table)
    columns = columns_of(table, rows.seeds)
    kept, marks = present_seeds(table, rows.seeds, columns)
    said = statements_of(table, columns, rows.remarks, kept)
    values = Values(said, columns, rows.units, kept)
    positions_mm = values.positions_mm()
    holes = [_hole(table, row, columns) for row in kept]
    labels = {hole for hole in holes if hole} or {point.label for point in table.described.values()} - {""}
    protocol = with_plate_of(_protocol(said, protocol, _recorded(table, columns, kept), settings), labels)
    stated_u = values.strengths_u(protocol)
    strengths_u, unused = _strengths_u(table, kept, stated_u, protocol, _unused_notes(table, columns, kept))
    seeds = []
    for row, position_mm, strength_u, hole in zip(kept, positions_mm, strengths_u, holes):
        point = table.described.get(row.number)
        if point and not hole and is_hole(point.label, protocol):
            hole = point.label
        is_in = is_implanted(row, columns) or bool(point and point.is_implanted)
        try:
            seeds.append(Seed(position_mm, strength_u, hole, is_in).on(protocol.template.plate))
        except InputError as error:
            raise table.refusal(row, str(error)) from None
    plan = Plan(tuple(seeds), protocol.resolved())
    notes = [
        *table.notes,
        *rows.notes,
        *marks,
        *said.notes,
        *unused,
        *model_notes("The seed list", said.source()[1], protocol),
    ]
    if None not in stated_u:
        notes += strength_notes(plan.seeds, settings, protocol)
    return replace(plan, warnings=(*notes, *plausibility_notes(plan, table, [row.number for row in kept])))


def _table(path: Path) -> Table:
    if is_workbook(data := read_bytes(path)):
        return as_seed_table(table_from_workbook(path, data))
    text, is_whole = read_legible_text(path)
    if not is_whole and f"{UNREADABLE}|" in text:  # in East Asian code pages, that bar may be half of a letter
        raise InputError(f"{path} is in an encoding in which its columns cannot be told apart. Save it as UTF-8.")
    if is_markups_json(text):
        table = table_from_json(path, text)
    else:
        table = as_seed_table(table_from_text(path, without_fence(text)))
    note = "The seed list's encoding cannot be told, so only its ASCII text is read. To read all, save it as UTF-8."
    return table if is_whole else replace(table, notes=(note, *table.notes))


def _recorded(table: Table, columns: Sequence[Column], rows: Sequence[Row]) -> dict[str, Any]:
    """Return the prescription and the formalism, where the list has them as ours does."""
    recorded: dict[str, Any] = {}
    for column in (column for column in columns if column.title.lower() in OWN_SETTINGS):
        key, cells = column.title.lower(), sorted({row[column.index] for row in rows} - {""})
        if len(cells) > 1:
            raise InputError(
                f"{table.path} gives several values of {key}: {listed(map(quoted, cells))}. A plan has one."
            )
        for cell in cells:
            try:
                recorded[key] = cell.upper() if key == "formalism" else float(cell.replace(",", "."))
            except ValueError:
                raise InputError(f"{table.path}: {quoted(cell)} under {key} is not a number.") from None
    return recorded


def _protocol(
    said: Statements, protocol: Protocol | None, recorded: dict[str, Any], settings: dict[str, Any]
) -> Protocol:
    """Return the protocol to read the seeds with. The user may try another seed model, but not another isotope."""
    path, (isotope, model) = said.table.path, said.source()
    if protocol is not None or "source" in settings:
        chosen = changed(protocol or Protocol(), {key: settings[key] for key in settings.keys() & {"source"}})
        if isotope not in (None, chosen.seed_model.isotope):
            stated, where = next(iter((said.models or said.isotopes).items()))
            raise InputError(
                f"{path} says in {where} that its seeds are {stated}, but the source that is set is {chosen.source}. "
                "Choose a source or a protocol that suits the seeds, or correct the file."
            )
    return protocol_for(path, protocol, recorded | {"source": model}, settings, isotope or "")


def _strengths_u(
    table: Table, rows: Sequence[Row], stated_u: Sequence[float | None], protocol: Protocol, unused: list[str]
) -> tuple[list[float], list[str]]:
    """Fill in the protocol's strength, if it states one. A column that is not used may have held it, so say so."""
    lacking = [row for row, strength_u in zip(rows, stated_u) if strength_u is None]
    if lacking and protocol.strength_u is None:
        cause = "The seed has no strength. Add a column strength_u, or give --strength."
        raise table.refusal(lacking[0], " ".join([cause, *unused]))
    if lacking and (unused or len(lacking) < len(rows)):
        which = "any seed" if len(lacking) == len(rows) else table.at(*(row.number for row in lacking))
        unused = [
            *unused,
            f"The seed list gives no strength for {which}, so {protocol.strength_u:g} U is used, as set.",
        ]
    return [protocol.seed_strength_u if strength_u is None else strength_u for strength_u in stated_u], unused


def _hole(table: Table, row: Row, columns: Sequence[Column]) -> str | None:
    holes = sorted({narrow(row[column.index]) for column in columns if column.kind is Kind.HOLE} - {""})
    if len(holes) > 1 or any(len(hole) > 30 for hole in holes):
        raise table.refusal(row, f"{listed(map(quoted, holes))} is not the name of one hole. Give one, such as c2.5.")
    return holes[0] if holes else None


def _unused_notes(table: Table, columns: Sequence[Column], rows: Sequence[Row]) -> list[str]:
    """Name the columns that hold something and are not read. In our own list, some follow from the others."""
    is_ours = set(OWN_TITLES) <= {title.lower() for title in table.header.cells}
    unused = [
        column.name
        for column in columns
        if column.kind in (Kind.OTHER, Kind.NOTE)
        and column.title.lower() not in OWN_SETTINGS
        and not (is_ours and column.title.lower() in ("needle", "retraction_mm"))
        and any(row[column.index] not in ("", OWN_NOTE) for row in rows)
    ]
    return [f"Columns of the seed list that are not used: {listed(unused, MOST_COLUMNS)}."] if unused else []
