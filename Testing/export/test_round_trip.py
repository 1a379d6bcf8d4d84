"""Export, then evaluate, gives the same figures and the same patient."""

import shutil
import warnings

import numpy as np
import pydicom
import pytest

from SeedPlannerLib import Plan, Seed, evaluate, load_plan, load_protocol, read_case, save_plan
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.shapes.roi import Roi
from SeedPlannerLib.choices import PAPER_SOURCE, source_names
from SeedPlannerLib.implant.template import Template
from support import dicom
from support.dicom import PLANES, box_anatomy, item, save, square, structure_set, write_images, write_structures
from support.plans import scattered_plan
from support.slicer_dicom import write_patient

pytestmark = pytest.mark.usefixtures("hurried")
QUICK = {"placement": {"trials": 20}, "goals": []}
PLAN = scattered_plan(np.array([0, 0, 11]), 6, **QUICK)


def export(case, folder, plan=PLAN):
    save_plan(evaluate(case, plan), folder, report=False, scene=False)
    return {name: pydicom.dcmread(folder / f"RT{name}.dcm") for name in ("STRUCT", "PLAN", "DOSE")}


def random_plan(case, source, rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    settings = {
        "source": source,
        "formalism": "1D" if source == PAPER_SOURCE else pick("2D", "2D", "1D"),
        "anisotropy_constant": 0.93 if source == PAPER_SOURCE else None,
        "prescription_gy": pick(None, 107.25),
        "target": pick(None, "left", "Lesion"),
        "boost": pick(None, {"structure": "Lesion", "dose_gy": 190}),
        "margins": pick({}, {"left_mm": 5, "base_mm": 0}),
        "goals": pick(None, ["urethra mean <= 90 %", "Lesion D95 >= 120 Gy"]),
        "template": {"probe_angle_deg": pick(0, 12), "kind": pick("A-G", "A-M")},
        "placement": {"trials": 20, "swelling_pct": pick(0, 10)},
    }
    protocol = load_protocol(**settings).resolved()
    template = Template.at(case.at_angle(protocol.angle_deg).frame, (0, 15, 10), protocol.template.plate)
    seeds = [
        Seed(
            tuple(np.round(template.positions_mm(hole, plane), 4).tolist()),
            protocol.seed_strength_u * pick(1, 1.25),
            template.plate.label(hole),
            implanted=bool(hole == 17),
        )
        for hole in (17, 21, 56, 60)
        for plane in (pick(0, 1), 3)
    ]
    return Plan(tuple(seeds), protocol, template=template)


@pytest.mark.parametrize(("seed", "source"), list(enumerate(source_names())))
def test_every_source_and_setting_reads_back_with_the_same_figures(cli, tmp_path, seed, source):
    case = read_case(
        write_structures(tmp_path / "in", box_anatomy() | {"Lesion": [square(8, z, -7, 5) for z in PLANES[3:7]]})
    )
    plan = random_plan(case, source, np.random.default_rng(seed))
    export(case, tmp_path / "out", plan)
    planned, again = evaluate(case, plan).summary(), cli("evaluate", tmp_path / "out").json
    assert again["structures"].keys() >= {"prostate", "target", "urethra", "rectum"} <= planned["structures"].keys()
    for name in planned["structures"]:
        assert again["structures"][name] == pytest.approx(planned["structures"][name], rel=1e-4, abs=2e-3), name
    for key in ("source", "formalism", "prescription_gy", "probe_angle_deg", "pattern", "needles", "total_strength_u"):
        assert again[key] == planned[key]
    assert [(g["goal"], g["met"]) for g in again["goals"]] == [(g["goal"], g["met"]) for g in planned["goals"]]
    assert again["dose_comparison"]["p95_beyond_step_pct"] < 0.05
    listed = load_plan(tmp_path / "out" / "seeds.csv")
    assert (listed.protocol.formalism, listed.protocol.rx_gy) == (plan.protocol.formalism, plan.protocol.rx_gy)
    assert listed.warnings == ()


def test_an_rt_plan_that_was_anonymised_or_edited_says_what_it_has_lost(tmp_path):
    case = read_case(write_structures(tmp_path / "in"))
    plan = export(case, tmp_path / "out", scattered_plan(np.array([0, 0, 11]), 6, formalism="2D", **QUICK))["PLAN"]
    plan.DoseReferenceSequence[0].TargetPrescriptionDose = 110
    edited = load_plan(save(plan, tmp_path / "edited.dcm"))
    assert (edited.protocol.rx_gy, edited.protocol.formalism) == (110, "2D") and "was changed" in edited.warnings[0]
    plan.remove_private_tags()
    stripped = load_plan(save(plan, tmp_path / "stripped.dcm"))
    assert stripped.protocol.formalism == "2D" and "does not hold the goals" in stripped.warnings[0]
    del plan.RTPlanDescription
    assert "does not hold the formalism" in load_plan(save(plan, tmp_path / "bare.dcm")).warnings[0]


@pytest.mark.parametrize("form", ["", "plan.json", "seeds.csv", "RTPLAN.dcm"])
def test_a_dose_is_compared_only_with_its_own_seeds(cli, tmp_path, form):
    case = read_case(write_structures(tmp_path / "in"))
    export(case, tmp_path / "theirs")
    export(case, tmp_path / "ours", scattered_plan(np.array([0, 0, 11]), 6, seed=1, **QUICK))
    other = cli("evaluate", tmp_path / "theirs", "--plan", tmp_path / "ours" / form).json
    assert "dose_comparison" not in other and "belongs to another plan" in other["warnings"][-1]
    shutil.copytree(tmp_path / "theirs", tmp_path / "copy")
    assert (
        cli("evaluate", tmp_path / "theirs", "--plan", tmp_path / "copy" / form).json["dose_comparison"]["p95_abs_pct"]
        < 0.1
    )


def image_links(structures):
    """Return the series and the images that a structure set lists, and the image of each of the gland's contours."""
    studies = structures.ReferencedFrameOfReferenceSequence[0].get("RTReferencedStudySequence", [])
    listed = [
        (study.ReferencedSOPInstanceUID, series.SeriesInstanceUID, image.ReferencedSOPInstanceUID)
        for study in studies
        for series in study.RTReferencedSeriesSequence
        for image in series.ContourImageSequence
    ]
    contours = structures.ROIContourSequence[0].ContourSequence
    return listed, [image.ReferencedSOPInstanceUID for one in contours for image in one.get("ContourImageSequence", [])]


@pytest.mark.parametrize("beside", ["its images", "none", "one stray", "another study's"])
def test_the_export_refers_to_the_images_that_the_source_does(tmp_path, beside):
    images = write_patient(tmp_path / "in")
    source = pydicom.dcmread(tmp_path / "in" / "RS.dcm")
    series = source.ReferencedFrameOfReferenceSequence[0].RTReferencedStudySequence[0].RTReferencedSeriesSequence[0]
    series.ContourImageSequence = [
        item(ReferencedSOPClassUID=one.SOPClassUID, ReferencedSOPInstanceUID=one.SOPInstanceUID)
        for one in map(pydicom.dcmread, images)
    ]
    source.ReferencedFrameOfReferenceSequence[0].RTReferencedStudySequence[0].ReferencedSOPInstanceUID = "1.2.1.2"
    for contour, image in zip(source.ROIContourSequence[0].ContourSequence, series.ContourImageSequence, strict=True):
        contour.ContourImageSequence = [image]
    save(source, tmp_path / "in" / "RS.dcm")
    for path in {"its images": [], "one stray": images[1:]}.get(beside, images):
        path.unlink()
    if beside == "another study's":
        write_images(tmp_path / "in", FrameOfReferenceUID="1.2.1.1", StudyInstanceUID="1.9", SeriesInstanceUID="1.9.1")
    case = read_case(tmp_path / "in")
    assert image_links(export(case, tmp_path / "out")["STRUCT"]) == image_links(source)
    assert ("not the series" in " ".join(case.warnings)) == (beside == "another study's")


@pytest.mark.parametrize(("study", "links"), [(dicom.STUDY, len(PLANES)), ("1.9", 0)])
def test_a_source_that_names_no_images_is_linked_only_to_those_of_its_own_study(tmp_path, study, links):
    case = read_case(write_images(write_structures(tmp_path / "in"), StudyInstanceUID=study))
    assert list(map(len, image_links(export(case, tmp_path / "out")["STRUCT"]))) == [links, links]


def identities(objects):
    return {(one.PatientID, one.StudyInstanceUID, one.FrameOfReferenceUID, one.StudyDate) for one in objects}


def test_a_case_with_no_study_has_one_identity_and_another_case_has_another(cli, tmp_path):
    def case(side=30, **roles):
        return build_case(
            [Roi(k, v) for k, v in (box_anatomy() | {"Prostate": [square(side, z) for z in PLANES]}).items()], roles
        )

    first, second = export(case(), tmp_path / "a"), export(case(rectum="none"), tmp_path / "b")
    (own,) = identities([*first.values(), *second.values(), *map(pydicom.dcmread, tmp_path.glob("?/label_images/*"))])
    (other,) = identities(export(case(31), tmp_path / "c").values())
    assert set(own) & set(other) == {""}
    said = cli("evaluate", tmp_path / "a", "--plan", tmp_path / "b" / "RTPLAN.dcm").json["warnings"]
    assert not any("PATIENT" in line or "frame of reference" in line for line in said)


def test_a_patients_name_and_issuer_are_copied_exactly(tmp_path):
    name = "Yamada\u3000Taro=山田\u3000太郎=می\u200cخ"
    write_structures(tmp_path / "in", SpecificCharacterSet="ISO_IR 192", PatientName=name, IssuerOfPatientID="Ward 7")
    for one in export(read_case(tmp_path / "in"), tmp_path / "out").values():
        assert (str(one.PatientName), one.IssuerOfPatientID) == (name, "Ward 7")


@pytest.mark.filterwarnings("ignore:Invalid value")
def test_words_in_place_of_uids_cost_no_image_and_reach_no_export(tmp_path):
    words = dict.fromkeys(("StudyInstanceUID", "SeriesInstanceUID", "FrameOfReferenceUID"), "anonymized")
    for index, dataset in enumerate(
        [structure_set(box_anatomy(), StudyDate="anonymized"), *(dicom.image(z, **words) for z in PLANES)]
    ):
        for element in dataset.iterall():
            if element.VR == "UI" and "Class" not in element.keyword:
                element.value = "anonymized"
        save(dataset, tmp_path / "in" / f"{index}.dcm")
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # pydicom's own would reach the terminal
        case = read_case(tmp_path / "in")
    assert len(case.image.voxels) == len(PLANES) and "'anonymized', which is not a UID" in " ".join(case.warnings)
    for one in export(case, tmp_path / "out").values():
        assert one.StudyDate == "" and all(element.value.is_valid for element in one.iterall() if element.VR == "UI")


def test_each_source_keeps_its_reference_date_and_time(tmp_path):
    plan = dicom.rt_plan([(5, 5, 5), (0, -8, 12)])
    plan.SourceSequence.append(item(SourceNumber=2, SourceIsotopeName="I-125 (6711)", ReferenceAirKermaRate=0.5))
    plan.ApplicationSetupSequence[1].ChannelSequence[0].ReferencedSourceNumber = 2
    stated = {5.0: ("20240301", "131500"), 0.0: ("20240308", "090000")}
    for source, when in zip(plan.SourceSequence, stated.values()):
        source.SourceStrengthReferenceDate, source.SourceStrengthReferenceTime = when
    case = read_case(write_structures(tmp_path / "in"))
    export(case, tmp_path / "first", load_plan(save(plan, tmp_path / "RP.dcm"), **QUICK))
    again = export(case, tmp_path / "second", load_plan(tmp_path / "first"))["PLAN"]
    whens = {
        s.SourceNumber: (s.SourceStrengthReferenceDate, s.SourceStrengthReferenceTime) for s in again.SourceSequence
    }
    channels = again.ApplicationSetupSequence[0].ChannelSequence
    assert {
        c.BrachyControlPointSequence[0].ControlPoint3DPosition[0]: whens[c.ReferencedSourceNumber] for c in channels
    } == stated
