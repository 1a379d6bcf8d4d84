"""Writing the RT Plan of a permanent implant (PS3.3 C.8.8.15)."""

import math
from collections.abc import Sequence

from pydicom import Dataset
from pydicom.uid import RTPlanStorage

from ...about import DISCLAIMER
from ...anatomy.case import Study
from ...dose.sources import LineSource
from ...evaluation.evaluation import Evaluation
from ...implant.plan import Plan, Seed
from .own_settings import OwnSettings, add_own_settings
from .writing import decimals, item, new_object, reference_to, short

UNDATED = "Strengths are for the day of the implant, which is not known: one dated as this file is has no real date."


def rt_plan(
    evaluation: Evaluation, study: Study, structures: Dataset, rois: Sequence[int], description: str
) -> Dataset:
    """`rois` are the numbers of the structure that has the prescription, and of a boost's."""
    plan, protocol, model = evaluation.plan, evaluation.plan.protocol, evaluation.plan.protocol.seed_model
    dataset = new_object(study, RTPlanStorage, "RTPLAN", 902, description)
    now = dataset.InstanceCreationDate + dataset.InstanceCreationTime
    numbers = {needle: needle.number for needle in plan.own_needles}
    seeds = [(numbers.get(needle), plan.seeds[index]) for needle in plan.needles for index in needle.seeds]
    implanted = tuple(number for number, (_, seed) in enumerate(seeds, 1) if seed.implanted)
    own = OwnSettings(
        protocol, plan.template, implanted, plan.kind, plan.dates, plan.ordered, plan.stock, plan.revision
    )

    def kind(seed: Seed) -> tuple[float, str]:
        """The standard requires a date. Where none is known it is the file's own, which our reader takes for none."""
        recorded = plan.is_implant and plan.strength_date and f"{plan.strength_date}000000"
        planned = None if _is_of_an_earlier_day(plan, seed) else own.strengths_at
        return seed.strength_u, seed.strength_at or recorded or planned or now

    kinds = sorted(set(map(kind, plan.seeds)))
    remarks = [DISCLAIMER, f"TG-43 {protocol.formalism}.", *[UNDATED] * any(when == now for _, when in kinds)]
    length = {"ActiveSourceLength": decimals(10 * model.active_length_cm)[0]} if isinstance(model, LineSource) else {}
    sources = [
        item(
            SourceNumber=number,
            SourceType="LINE" if isinstance(model, LineSource) else "POINT",
            SourceDescription=model.name,
            SourceIsotopeName=model.isotope,
            SourceIsotopeHalfLife=decimals(model.half_life_days)[0],
            ReferenceAirKermaRate=decimals(strength_u, 9)[0],
            SourceStrengthUnits="AIR_KERMA_RATE",
            SourceStrength=decimals(strength_u, 9)[0],  # the standard asks it of beta sources alone; dciodvfy, of all
            SourceStrengthReferenceDate=when[:8],
            SourceStrengthReferenceTime=when[8:],
            **length,
        )
        for number, (strength_u, when) in enumerate(kinds, 1)
    ]
    channels = [
        _channel(number, needle, seed, 1 + kinds.index(kind(seed)), 3600 * model.mean_life_h)
        for number, (needle, seed) in enumerate(seeds, 1)
    ]
    setup = item(
        ApplicationSetupType="PERINEAL",
        ApplicationSetupNumber=1,
        TotalReferenceAirKerma=decimals(plan.strengths_u.sum() * model.mean_life_h)[0],
        ChannelSequence=channels,
    )
    fractions = item(
        FractionGroupNumber=1,
        NumberOfFractionsPlanned=1,
        NumberOfBeams=0,
        NumberOfBrachyApplicationSetups=1,
        ReferencedBrachyApplicationSetupSequence=[item(ReferencedBrachyApplicationSetupNumber=1)],
    )
    doses_gy = {"Prescription": protocol.rx_gy} | ({"Boost": protocol.boost.dose_gy} if protocol.boost else {})
    prescriptions = [
        item(
            DoseReferenceNumber=number,
            DoseReferenceStructureType="VOLUME",
            DoseReferenceDescription=name,
            ReferencedROINumber=roi,
            DoseReferenceType="TARGET",
            TargetPrescriptionDose=decimals(dose_gy)[0],
        )
        for number, (roi, (name, dose_gy)) in enumerate(zip(rois, doses_gy.items(), strict=True), 1)
    ]
    dataset.update(
        item(
            RTPlanLabel="SeedPlanner",
            RTPlanName=short(protocol.name),
            RTPlanDescription=short(" ".join([*remarks, *evaluation.warnings]), 1024),
            RTPlanDate=dataset.InstanceCreationDate,
            RTPlanTime=dataset.InstanceCreationTime,
            PlanIntent="RESEARCH",
            RTPlanGeometry="PATIENT",
            ReferencedStructureSetSequence=[reference_to(structures)],
            DoseReferenceSequence=prescriptions,
            FractionGroupSequence=[fractions],
            BrachyTreatmentTechnique="PERMANENT",
            BrachyTreatmentType="LDR",
            TreatmentMachineSequence=[item(TreatmentMachineName="")],
            SourceSequence=sources,
            ApplicationSetupSequence=[setup],
            ApprovalStatus="UNAPPROVED",
        )
    )
    add_own_settings(dataset, own)
    return dataset


def _is_of_an_earlier_day(plan: Plan, seed: Seed) -> bool:
    """Say whether a seed lies under a top-up, and came from other seeds than the plan's."""
    if not seed.implanted or plan.revision is None:
        return False
    if plan.stock is not None:
        return all(draw.hole != seed.hole for draw in plan.stock.spent if draw.implanted)
    return seed.hole is None or plan.ordered is None


def _channel(number: int, needle: int | None, seed: Seed, source_number: int, mean_life_s: float) -> Dataset:
    position, axis = decimals(seed.position_mm), seed.direction
    orientation = {"ControlPointOrientation": [part / math.hypot(*axis) for part in axis]} if axis else {}
    applicator = {
        "SourceApplicatorNumber": needle,
        "SourceApplicatorID": seed.hole or "",
        "SourceApplicatorType": "RIGID",
        "SourceApplicatorLength": "200",  # required; a nominal needle
        "ReferencedROINumber": None,
    }
    return item(
        ChannelNumber=number,
        ChannelLength=None,
        ChannelTotalTime=decimals(mean_life_s, 1)[0],
        SourceMovementType="FIXED",
        **(applicator if needle else {}),
        TransferTubeNumber=None,
        ReferencedSourceNumber=source_number,
        NumberOfControlPoints=2,
        FinalCumulativeTimeWeight="100",
        BrachyControlPointSequence=[
            item(
                ControlPointIndex=index,
                ControlPointRelativePosition="0",
                ControlPoint3DPosition=position,
                CumulativeTimeWeight=weight,
                **orientation,
            )
            for index, weight in enumerate(("0", "100"))
        ],
    )
