"""Reading the seeds of a permanent implant from an RT Plan."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pydicom

from .. import limits
from ..dose.sources import ISOTOPES, load_source, source_names
from ..errors import InputError
from ..planning.plan import Seed
from ..planning.template import as_point, hole_number
from .dicom_files import read_whole, reading, text_of

_SOURCE_TEXTS = ("SourceDescription", "SourceModelID", "SourceIsotopeName", "SourceManufacturer")


@dataclass(frozen=True)
class RecordedImplant:
    """What an RT Plan says. `source` is None if it names no seed model that is shipped."""

    seeds: tuple[Seed, ...]
    isotope: str
    source: str | None
    prescription_gy: float | None
    patient_id: str
    frame_of_reference_uid: str


def read_rtplan(path: Path) -> RecordedImplant:
    with reading(path):
        dataset = read_whole(path)
        _require_seed_plan(dataset)
        sources = {int(source.SourceNumber): source for source in dataset.SourceSequence}
        seeds, used = [], {}
        for setup in dataset.ApplicationSetupSequence:
            for channel in setup.get("ChannelSequence") or []:
                source = sources[int(channel.ReferencedSourceNumber)]
                if strength_u := float(source.ReferenceAirKermaRate):  # a dummy source, or a spacer, has none
                    used[int(source.SourceNumber)] = source
                    seeds += [Seed(as_point(mm), strength_u, _hole(channel)) for mm in _dwell_positions_mm(channel)]
                    limits.require_at_most(len(seeds), limits.SEEDS, "seeds")
        if not seeds:
            raise InputError("The plan holds no seeds.")
        texts = {" ".join(text_of(source, keyword) for keyword in _SOURCE_TEXTS) for source in used.values()}
        kinds = {(_isotope(text), _model(text)) for text in texts}
        if len(kinds) > 1:
            raise InputError(f"The plan mixes seed models ({'; '.join(sorted(texts))}), which is not supported.")
        identity = text_of(dataset, "PatientID"), text_of(dataset, "FrameOfReferenceUID")
        return RecordedImplant(tuple(seeds), *kinds.pop(), _prescription_gy(dataset), *identity)


def _require_seed_plan(dataset: pydicom.Dataset) -> None:
    if dataset.get("Modality") != "RTPLAN":
        raise InputError(f"It is not an RT Plan; its modality is '{text_of(dataset, 'Modality')}'.")
    if "BeamSequence" in dataset or "IonBeamSequence" in dataset:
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
    try:
        hole_number(label)
    except InputError:
        return None
    return label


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
    return max((name for name in names if _letters(name.partition("_")[2]) in _letters(text)), key=len, default=None)


def _prescription_gy(dataset: pydicom.Dataset) -> float | None:
    """Return the plan's prescription, if it states exactly one that is plausible."""
    doses = {reference.get("TargetPrescriptionDose") for reference in dataset.get("DoseReferenceSequence") or []}
    if not doses - {None}:
        groups = dataset.get("FractionGroupSequence") or []
        setups = [setup for group in groups for setup in group.get("ReferencedBrachyApplicationSetupSequence") or []]
        doses = {setup.get("BrachyApplicationSetupDose") for setup in setups}
    plausible = {float(dose) for dose in doses if dose and 20 <= dose <= 300}
    return plausible.pop() if len(plausible) == 1 else None
