"""Where an earlier plan's template lies on today's contours."""

from dataclasses import replace

import numpy as np

from ...anatomy.case import MADE_UP_ID, Case
from ...errors import InputError
from ...implant.plan import Plan
from ...implant.protocol import Protocol
from ...implant.template import Template, as_point
from ...notices import other_patient
from ..positioning import template_at, template_offsets_mm

_OFFSETS = ("left_of_midline_mm", "behind_gland_mm", "below_base_mm")


def carried_to(case: Case, earlier: Plan) -> tuple[Plan, list[str]]:
    """Leave the plan where it is if the new contours share its coordinates; else move it with the gland."""
    record, template = earlier.case, earlier.template
    if record is None or template is None:
        raise InputError("The earlier plan has no template. Replanning needs a plan.json that SeedPlanner planned.")
    notes: list[str] = []
    ids = {record.patient_id, case.study.get("PatientID")}
    is_unnamed_and_its_export = "" in ids and max(ids).startswith(MADE_UP_ID)
    if len(ids) > 1 and not is_unnamed_and_its_export:
        notes.append(other_patient("The earlier plan", record.patient_id, case.study.get("PatientID")))
    new = case.frame.moved_to(case.prostate.centre_mm)
    # An RT Plan holds our template, but not the gland's centre. Its seeds show whether the gland is still there.
    centre_mm = record.gland_centre_mm if record.fingerprint else earlier.positions_mm.mean(axis=0)
    shift_mm = float(np.linalg.norm(new.origin_mm - centre_mm))
    is_same_frame = record.frame_of_reference_uid == case.study.get("FrameOfReferenceUID")
    is_same_frame |= is_unnamed_and_its_export and record.fingerprint == case.fingerprint
    if is_same_frame and np.allclose(new.axes, template.axes, atol=2e-3) and shift_mm < 15:
        return earlier, notes
    if not record.fingerprint:
        raise InputError("The earlier plan does not say where the gland lay. Replan from its plan.json.")
    notes.append(
        "The new contours do not share the earlier plan's coordinates, so the template was carried over by the "
        f"gland's centre ({shift_mm:.1f} mm). Check it against the real template."
    )
    moved_mm = new.to_patient(record.frame.from_patient(earlier.positions_mm))
    seeds = tuple(replace(seed, position_mm=as_point(mm)) for seed, mm in zip(earlier.seeds, moved_mm))
    return replace(
        earlier, seeds=seeds, template=Template.at(new, record.frame.from_patient(template.origin_mm), template.plate)
    ), notes


def at_offsets(case: Case, earlier: Plan, protocol: Protocol, is_under_way: bool) -> tuple[Plan, Protocol, list[str]]:
    """Put the template, and the needles still to come, at the protocol's offsets.

    Once needles are in, only offsets that are newly given move it, and the others are restated as they really are.
    """
    assert earlier.template is not None
    offsets_mm, stated = dict(zip(_OFFSETS, template_offsets_mm(case, earlier.template))), {}
    for key in (key for key in _OFFSETS if getattr(protocol.template, key) is not None):
        if not (is_under_way and getattr(protocol.template, key) == getattr(earlier.protocol.template, key)):
            offsets_mm[key] = getattr(protocol.template, key)
        stated[key] = offsets_mm[key]
    protocol = replace(protocol, template=replace(protocol.template, **stated))  # type: ignore[arg-type]
    template = template_at(case, tuple(offsets_mm.values()), earlier.plate)
    shift_mm = np.subtract(template.origin_mm, earlier.template.origin_mm)
    if (distance_mm := np.linalg.norm(shift_mm)) < 0.01:
        return earlier, protocol, []
    seeds = tuple(
        seed if seed.implanted else replace(seed, position_mm=as_point(np.round(seed.position_mm + shift_mm, 4)))
        for seed in earlier.seeds
    )
    note = f"The template has moved {distance_mm:.1f} mm, to the offsets given. Set it again."
    note += " Needles that are newly listed by hole are taken to have gone in from there." * is_under_way
    return replace(earlier, seeds=seeds, template=template), protocol, [note]
