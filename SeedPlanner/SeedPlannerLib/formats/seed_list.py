"""A plan from a list of seeds."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..implant.plan import Plan
from ..implant.protocol import Protocol
from .recorded_settings import protocol_for, strength_notes, with_plate_of
from .seed_csv import named_source, read_rows, seeds_from_rows
from .text import read_text


def is_seed_list(path: Path) -> bool:
    """Say whether a file that is not DICOM is a list of seeds, and not a plan.json."""
    return path.suffix.lower() != ".json" and not read_text(path).lstrip().startswith("{")


def read_seed_list(path: Path, protocol: Protocol | None, settings: dict[str, Any]) -> Plan:
    rows = read_rows(path)
    protocol = protocol_for(path, protocol, {"source": named_source(rows)}, settings)
    protocol = with_plate_of(protocol, {cells.get("hole", "") for _, cells in rows} - {""})
    seeds = seeds_from_rows(path, rows, protocol)
    return Plan(seeds, protocol.resolved(), warnings=strength_notes(seeds, settings, protocol))
