"""Reading the seeds of a permanent implant from an RT Plan."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pydicom

from ... import limits
from ...dose.sources import ISOTOPES, load_source, source_names
from ...errors import InputError
from ...implant.plan import CaseRecord, Seed
from ...implant.plate import LABEL
from ...implant.template import as_point
from .files import read_whole, reading, text_of
from .writing import MANUFACTURER

_SOURCE_TEXTS = ("SourceDescription", "SourceModelID", "SourceIsotopeName", "SourceManufacturer")


@dataclass(frozen=True)
class RecordedImplant:
    """What an RT Plan says. `source` is None if it names no seed model that is shipped."""

    seeds: tuple[Seed, ...]
    isotope: str
    source: str | None
    prescriptions_gy: tuple[float, ...]
    case: CaseRecord
    strength_date: str | None
    warnings: tuple[str, ...]


def read_rtplan(path: Path) -> RecordedImplant:
    with reading(path):
        dataset = read_whole(path)
        _require_seed_plan(dataset)
        sources = {int(source.SourceNumber): source for source in dataset.SourceSequence}
        channels = [c for setup in dataset.ApplicationSetupSequence for c in setup.get("ChannelSequence") or []]
        limits.require_at_most(len(channels), 2 * limits.SEEDS, "channels")
        seeds, used, idle = [], {}, 0
        for channel in channels:
            source = sources[int(channel.ReferencedSourceNumber)]
            if strength_u := float(source.ReferenceAirKermaRate):  # a dummy source, or a spacer, has none
                used[int(source.SourceNumber)] = source
                positions_mm = [] if channel.get("ChannelTotalTime") == 0 else _dwell_positions_mm(channel)
                seeds += [Seed(as_point(mm), strength_u, _hole(channel)) for mm in positions_mm]
                idle += not positions_mm
                limits.require_at_most(len(seeds), limits.SEEDS, "seeds")
        if not seeds:
            raise InputError("The plan holds no seeds.")
        texts = {" ".join(text_of(source, keyword) for keyword in _SOURCE_TEXTS) for source in used.values()}
        kinds = {(_isotope(text), _model(text)) for text in texts}
        if len(kinds) > 1:
            raise InputError(f"The plan mixes seed models ({'; '.join(sorted(texts))}), which is not supported.")
        isotope, model = kinds.pop()
        _require_permanent(dataset, channels, isotope)
        notes = [f"{idle} channels of the RT Plan have no time or weight, and are not counted as seeds."] * bool(idle)
        if twins := len(seeds) - len({seed.position_mm for seed in seeds}):
            notes.append(f"{twins} seeds of the RT Plan lie exactly where another does. Each is counted.")
        dates = {text_of(source, "SourceStrengthReferenceDate") for source in used.values()}
        if len(dates) > 1:
            notes.append("The RT Plan's strengths are for different dates. Each is used as it stands, with no decay.")
        date = min(dates) if re.fullmatch(r"\d{8}", min(dates)) else None
        return RecordedImplant(
            tuple(seeds), isotope, model, _prescriptions_gy(dataset), _case(dataset), date, tuple(notes)
        )


def _case(dataset: pydicom.Dataset) -> CaseRecord:
    """Our own plans refer to our copy of the structures, which says nothing about the original."""
    sets = [] if dataset.get("Manufacturer") == MANUFACTURER else dataset.get("ReferencedStructureSetSequence") or []
    uid = text_of(sets[0], "ReferencedSOPInstanceUID") if sets else ""
    return CaseRecord(text_of(dataset, "PatientID"), text_of(dataset, "FrameOfReferenceUID"), structure_set_uid=uid)


def _require_permanent(dataset: pydicom.Dataset, channels: list[pydicom.Dataset], isotope: str) -> None:
    """A plan that does not call itself permanent must last the isotope's mean life, in seconds, hours or days."""
    longest = max(float(channel.get("ChannelTotalTime") or 0) for channel in channels)
    life_h = next(load_source(name).mean_life_h for name in source_names() if load_source(name).isotope == isotope)
    lasts = any(abs(longest / life - 1) < 0.1 for life in (3600 * life_h, life_h, life_h / 24))
    if dataset.get("BrachyTreatmentTechnique") != "PERMANENT" and longest and not lasts:
        raise InputError(f"It is a temporary implant of {longest / 3600:.3g} h, not a permanent seed implant.")


def _require_seed_plan(dataset: pydicom.Dataset) -> None:
    if dataset.get("Modality") != "RTPLAN":
        raise InputError(f"It is not an RT Plan; its modality is '{text_of(dataset, 'Modality')}'.")
    if dataset.get("BeamSequence") or dataset.get("IonBeamSequence"):
        raise InputError("It is an external beam plan, not a permanent seed implant.")
    kind, technique = text_of(dataset, "BrachyTreatmentType"), text_of(dataset, "BrachyTreatmentTechnique")
    if kind in ("HDR", "PDR", "MDR") and technique != "PERMANENT":
        raise InputError(f"It is an {kind} afterloader plan, not a permanent seed implant.")
    if "SourceSequence" not in dataset or "ApplicationSetupSequence" not in dataset:
        raise InputError("The plan holds no seeds; it may be incomplete. Export it again.")


def _dwell_positions_mm(channel: pydicom.Dataset) -> list[np.ndarray]:
    """Return where a channel's time weight rises. Some systems add weightless points to show the seed's direction."""
    points = channel.BrachyControlPointSequence
    if len(points) < int(channel.get("NumberOfControlPoints") or 0):
        raise ValueError("a channel has fewer control points than it declares")
    if not all(point.get("ControlPoint3DPosition") for point in points):
        raise InputError("The plan gives no 3D position for its seeds.")
    places = [(np.array(p.ControlPoint3DPosition, float), float(p.get("CumulativeTimeWeight") or 0)) for p in points]
    rises = [(a + b) / 2 for (a, before), (b, after) in pairwise(places) if after > before]
    has_weights = any(point.get("CumulativeTimeWeight") is not None for point in points)
    return rises if has_weights and len(points) > 1 else [np.mean([mm for mm, _ in places], axis=0)]


def _hole(channel: pydicom.Dataset) -> str | None:
    label = text_of(channel, "SourceApplicatorID")
    return label if LABEL.fullmatch(label) else None


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def _isotope(text: str) -> str:
    for isotope, element in zip(ISOTOPES, ("iodine", "palladium", "ca?esium")):
        symbol, mass = isotope.lower().split("-")
        if re.search(rf"({symbol}|{element}){mass}|{mass}{symbol}", _letters(text)):
            return isotope
    raise InputError(f"Its source, '{' '.join(text.split())}', is none of {', '.join(ISOTOPES)}.")


def _model(text: str) -> str | None:
    """Return the longest shipped model whose own name, after the isotope, stands in the text."""
    names = [name for name in source_names() if load_source(name).isotope == _isotope(text)]
    codes = {name: r"[\W_]*".join(_letters(name.partition("_")[2])) for name in names}
    return max((n for n in names if re.search(rf"(?<!\d){codes[n]}(?!\d)", text, re.IGNORECASE)), key=len, default=None)


def _prescriptions_gy(dataset: pydicom.Dataset) -> tuple[float, ...]:
    doses = {reference.get("TargetPrescriptionDose") for reference in dataset.get("DoseReferenceSequence") or []}
    if not any(doses):
        groups = dataset.get("FractionGroupSequence") or []
        setups = [setup for group in groups for setup in group.get("ReferencedBrachyApplicationSetupSequence") or []]
        doses = {setup.get("BrachyApplicationSetupDose") for setup in setups}
    return tuple(sorted(float(dose) for dose in doses if dose))
