"""A plan from a list of seeds, through the stages in their order."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...implant.plan import Plan
from ...implant.protocol import Protocol
from ..text import UNREADABLE, read_bytes, read_legible_text, without_fence
from .cells import Table, table_from_text
from .header import layout_of
from .markups import as_seed_table, is_markups_json, table_from_json
from .seeds import plan_of
from .statements import statements_of
from .workbook import is_workbook, table_from_workbook


def is_seed_list(path: Path) -> bool:
    """Say whether a file that is not DICOM is a list of seeds, and not a plan.json."""
    if is_workbook(read_bytes(path)):
        return True
    text, _ = read_legible_text(path)
    return is_markups_json(text) or (path.suffix.lower() != ".json" and not text.lstrip().startswith("{"))


def read_seed_list(path: Path, protocol: Protocol | None, settings: dict[str, Any]) -> Plan:
    return plan_of(statements_of(layout_of(_table(path))), protocol, settings)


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
