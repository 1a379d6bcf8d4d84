"""Opening a plan from any of the three forms that it takes: plan.json, an RT Plan or a CSV of seeds."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..dose.sources import source_names
from ..errors import InputError, Question
from ..implant.plan import Plan, Seed
from ..implant.plate import PLATES, STANDARD
from ..implant.protocol import PRESCRIPTION_RANGE_GY, Protocol
from .dicom.files import looks_like_dicom, reading
from .dicom.rtplan_reader import read_rtplan
from .plan_file import read_plan_json
from .protocol_file import changed
from .seed_csv import named_source, read_rows, seeds_from_rows
from .text import read_text


def load_plan(path: str | PathLike[str], protocol: Protocol | None = None, **settings: Any) -> Plan:
    """Read a plan.json (or the folder that holds one), a DICOM RT Plan, or a CSV of seeds in LPS millimetres.

    Args:
        protocol: replaces the settings that the file holds, its seed model and prescription included.
        settings: single settings to replace, as for `load_protocol`; `source=` names the model if the file does not.

    Raises:
        InputError: the file is damaged, is not a seed plan, or names no seed model.
    """
    path = Path(path)
    path = path / "plan.json" if path.is_dir() else path
    with reading(path):
        if not path.is_file():
            raise InputError(f"{path} does not exist, or is not a file.")
        is_dicom = looks_like_dicom(path)
    if is_dicom:
        return _from_rtplan(path, protocol, settings)
    if path.suffix.lower() == ".json" or read_text(path).lstrip().startswith("{"):
        plan = read_plan_json(path)
        new = changed(protocol or plan.protocol, settings).resolved()
        if plan.template is not None:  # its needles lie as they were planned, whatever the new settings say
            own = {
                key: getattr(plan.protocol.template, key)
                for key in ("kind", "columns", "rows", "pitch_mm", "probe_angle_deg")
            }
            new = replace(new, template=replace(new.template, **own))
        _require_isotope(path, plan.protocol.seed_model.isotope, new)
        # How placement error is simulated and which isodoses are drawn has no bearing on what the solver proved.
        shown = replace(plan.protocol, placement=new.placement, isodose_levels_pct=new.isodose_levels_pct)
        plan = replace(plan, warnings=(*_strength_notes(plan.seeds, settings, new), *plan.warnings))
        return replace(plan, protocol=new, solver=plan.solver if new == shown else None)
    rows = read_rows(path)
    protocol = _protocol_for(path, protocol, {"source": named_source(rows)}, settings)
    protocol = _with_plate_of(protocol, {cells.get("hole", "") for _, cells in rows} - {""})
    seeds = seeds_from_rows(path, rows, protocol)
    return Plan(seeds, protocol.resolved(), warnings=_strength_notes(seeds, settings, protocol))


def _from_rtplan(path: Path, protocol: Protocol | None, settings: dict[str, Any]) -> Plan:
    implant = read_rtplan(path)
    stated_gy = implant.prescriptions_gy
    is_clear = len(stated_gy) == 1 and PRESCRIPTION_RANGE_GY[0] <= stated_gy[0] <= PRESCRIPTION_RANGE_GY[1]
    recorded = {"source": implant.source, "prescription_gy": stated_gy[0] if is_clear else None}
    protocol = _protocol_for(path, protocol, recorded, settings, implant.isotope)
    _require_isotope(path, implant.isotope, protocol)
    labels = {seed.hole for seed in implant.seeds if seed.hole}
    protocol = _with_plate_of(protocol, labels)
    # A vendor's applicator IDs need not be holes at all.
    seeds = tuple(seed if _is_hole(seed.hole, protocol) else replace(seed, hole=None) for seed in implant.seeds)
    notes = [*implant.warnings, *_strength_notes(implant.seeds, settings, protocol)]
    if implant.source not in (None, protocol.source):
        notes.append(f"The RT Plan names the seed model {implant.source}, but {protocol.source} is used.")
    if protocol.prescription_gy is None:
        stated = "the prescriptions " + ", ".join(f"{gy:g}" for gy in stated_gy[:5]) if stated_gy else "no prescription"
        notes.append(f"The RT Plan states {stated}; {protocol.rx_gy:g} Gy is assumed. Set it with --rx.")
    return Plan(seeds, protocol.resolved(), implant.case, warnings=tuple(notes), strength_date=implant.strength_date)


def _with_plate_of(protocol: Protocol, labels: set[str]) -> Protocol:
    """Where the labels are not the standard template's, take the shipped one that has them all."""
    if (
        protocol.template.plate == STANDARD
        and not protocol.template.blocked_holes
        and not all(_is_hole(label, protocol) for label in labels)
    ):
        # One or two strange labels are more likely slips of the pen.
        for kind in (kind for kind, plate in PLATES.items() if len(labels) > 2 and all(map(plate.has, labels))):
            return replace(protocol, template=replace(protocol.template, kind=kind))
    return protocol


def _is_hole(label: str | None, protocol: Protocol) -> bool:
    try:
        return label is not None and protocol.template.plate.number(label) >= 0
    except InputError:
        return False


def _strength_notes(seeds: tuple[Seed, ...], settings: dict[str, Any], protocol: Protocol) -> tuple[str, ...]:
    given_u = protocol.seed_strength_u
    if (settings.get("strength_u") or settings.get("strength_mci")) is None or all(
        abs(seed.strength_u - given_u) < 1e-4 for seed in seeds
    ):
        return ()
    return (f"The file gives each seed's strength, so the setting of {given_u:g} U is not used.",)


def _protocol_for(
    path: Path, protocol: Protocol | None, recorded: dict[str, Any], settings: dict[str, Any], isotope: str = ""
) -> Protocol:
    if protocol is not None:
        return changed(protocol, settings)
    settings = {key: value for key, value in recorded.items() if value is not None} | settings
    if "source" not in settings:
        names = [name for name in source_names() if name.startswith(isotope.replace("-", ""))]
        raise Question(
            "source", f"{path} names no seed model that is known.", names, f"Choose with --source: {', '.join(names)}."
        )
    return changed(Protocol(), settings)


def _require_isotope(path: Path, isotope: str, protocol: Protocol) -> None:
    if protocol.seed_model.isotope != isotope:
        raise InputError(f"The seeds of {path} are {isotope}, but the source {protocol.source} is not.")
