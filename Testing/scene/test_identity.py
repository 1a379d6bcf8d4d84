"""The identity of segmentations that SlicerRT loaded or Segment Editor drew."""

from dataclasses import replace

import pydicom
import pytest
import slicer
import vtk

from SeedPlannerLib import InputError, Plan, Seed, evaluate, load_protocol, save_plan
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.shapes.roi import Roi
from SeedPlannerLib.scene.headless import HeadlessSlicer, save_scene
from SeedPlannerLib.scene.identity import patient_id_of, study_of
from support.dicom import box_anatomy
from support.slicer_dicom import Database, draw, edit_on, load_structure_set, load_volume, move_beside, write_patient

DETAILS = {
    "SpecificCharacterSet": "ISO_IR 100",
    "PatientName": "Müller^Jörg",
    "PatientBirthDate": "19500302",
    "PatientSex": "M",
    "StudyID": "S7",
    "StudyDate": "20240131",
    "StudyTime": "081500",
}
KNOWN = {key: value for key, value in DETAILS.items() if key != "SpecificCharacterSet"} | {
    "PatientID": "P1",
    "StudyInstanceUID": "1.2.1.2",
    "FrameOfReferenceUID": "1.2.1.1",
}


@pytest.fixture
def scene():
    with HeadlessSlicer() as host:
        yield host.scene


@pytest.fixture
def images(tmp_path):
    return write_patient(tmp_path, **DETAILS)


@pytest.fixture
def database(tmp_path, images, monkeypatch):
    monkeypatch.setattr(slicer, "dicomDatabase", Database().add(tmp_path), raising=False)
    return slicer.dicomDatabase


def export(study, folder):
    case = build_case([Roi(name, contours) for name, contours in box_anatomy().items()])
    plan = Plan((Seed((8.0, 5.0, 10.0), 0.5),), load_protocol(placement={"trials": 20}).resolved())
    save_plan(evaluate(replace(case, study=study), plan), folder, report=False, scene=False)
    return [pydicom.dcmread(folder / f"{name}.dcm") for name in ("RTSTRUCT", "RTPLAN", "RTDOSE")]


def shift(node):
    transform, matrix = node.GetScene().AddNewNodeByClass("vtkMRMLLinearTransformNode"), vtk.vtkMatrix4x4()
    matrix.SetElement(0, 3, 5)
    transform.SetMatrixTransformToParent(matrix)
    node.SetAndObserveTransformNodeID(transform.GetID())


@pytest.mark.parametrize("origin", ["SlicerRT", "SlicerRT, with no volume loaded", "Segment Editor"])
def test_exports_are_of_the_patient_in_the_study_and_on_the_images(scene, tmp_path, images, database, origin):
    volume = None if "no volume" in origin else load_volume(scene, images)
    is_loaded = "SlicerRT" in origin
    node = load_structure_set(scene, tmp_path / "RS.dcm") if is_loaded else draw(scene, tmp_path / "RS.dcm", volume)
    study, notes = study_of(node)
    assert notes == [] and patient_id_of(node) == "P1"
    assert study.get("SOPInstanceUID") == ("1.2.1.5" if is_loaded else "")
    written = export(study, tmp_path / "out")
    assert all({key: str(dataset.get(key)) for key in KNOWN} == KNOWN for dataset in written)
    frame = written[0].ReferencedFrameOfReferenceSequence[0]
    assert frame.RTReferencedStudySequence[0].RTReferencedSeriesSequence[0].SeriesInstanceUID == "1.2.1.3"
    heights = {each.SOPInstanceUID: each.ImagePositionPatient[2] for each in map(pydicom.dcmread, images)}
    for contour in written[0].ROIContourSequence[0].ContourSequence:
        assert heights[contour.ContourImageSequence[0].ReferencedSOPInstanceUID] == contour.ContourData[2]
    assert not (tmp_path / "out" / "label_images").exists()


def test_with_no_database_the_hierarchy_gives_what_it_has_and_the_rest_is_warned_of(scene, tmp_path, images):
    node = load_structure_set(scene, tmp_path / "RS.dcm")
    study, notes = study_of(node)
    assert {**study.attributes, "FrameOfReferenceUID": "1.2.1.1"} == KNOWN | {"SOPInstanceUID": "1.2.1.5"}
    assert len(notes) == 1 and "frame of reference is not known" in notes[0]
    plan = export(study, tmp_path / "out")[1]
    assert plan.StudyInstanceUID == "1.2.1.2" and plan.FrameOfReferenceUID.startswith("2.25.")
    load_volume(scene, images)
    study, notes = study_of(node)
    assert study.attributes == KNOWN | {"SOPInstanceUID": "1.2.1.5"} and study.image_series_uid == "1.2.1.3"
    assert len(notes) == 1 and "names none" in notes[0]


def test_the_identity_outlasts_a_saved_scene(tmp_path, images):
    with HeadlessSlicer() as host:
        draw(host.scene, tmp_path / "RS.dcm", load_volume(host.scene, images))
        save_scene(host.scene, tmp_path / "scene.mrb")
    with HeadlessSlicer() as host:
        host.open(tmp_path / "scene.mrb")
        assert study_of(host.scene.GetFirstNodeByClass("vtkMRMLSegmentationNode"))[0].attributes == KNOWN


@pytest.mark.parametrize("trouble", ["closed", "deleted", "damaged"])
def test_a_database_that_cannot_give_the_file_costs_no_identity(scene, tmp_path, images, database, trouble):
    volume, node = load_volume(scene, images), load_structure_set(scene, tmp_path / "RS.dcm")
    database.isOpen = trouble != "closed"
    if trouble == "deleted":
        (tmp_path / "RS.dcm").unlink()
    elif trouble == "damaged":
        (tmp_path / "RS.dcm").write_bytes((tmp_path / "RS.dcm").read_bytes()[:3000])
    assert study_of(node, volume)[0].attributes == KNOWN | {"SOPInstanceUID": "1.2.1.5"}


@pytest.mark.parametrize("has_database", [True, False])
def test_two_patients_are_never_mixed(scene, tmp_path, images, database, has_database):
    other = load_volume(scene, write_patient(tmp_path / "other", 2))
    database.add(tmp_path / "other").isOpen = has_database
    own = load_volume(scene, images)
    for node in (load_structure_set(scene, tmp_path / "RS.dcm"), draw(scene, tmp_path / "RS.dcm", own)):
        with pytest.raises(InputError, match=r"Müller\^Jörg \(P1\).*Case\^No2 \(P2\)"):
            study_of(node, other)
        edit_on(node, other)  # which moves it under the other patient
        with pytest.raises(InputError, match=r"P1.*P2|P2.*P1"):
            study_of(node, other)
    assert [patient_id_of(each) for each in (own, other, node, None)] == ["P1", "P2", "P1", ""]


def test_a_structure_set_edited_on_another_patients_image_is_known_by_its_file(scene, tmp_path, database):
    node = load_structure_set(scene, tmp_path / "RS.dcm")
    edit_on(node, load_volume(scene, write_patient(tmp_path / "other", 2)))
    assert patient_id_of(node) == "P1"
    with pytest.raises(InputError, match="lies under patient Case"):
        study_of(node)
    database.isOpen = False  # and now nothing tells whose it was
    assert "Case^No2 (P2). Check that this is right." in study_of(node)[1][0]


def test_another_frame_or_another_name_under_one_id_is_warned_of(scene, tmp_path, images, database):
    node = load_structure_set(scene, tmp_path / "RS.dcm")
    later = load_volume(scene, write_patient(tmp_path / "later", 2, PatientID="P1"))
    database.add(tmp_path / "later")
    edit_on(node, later)
    study, notes = study_of(node, later)
    assert study.attributes == KNOWN | {"SOPInstanceUID": "1.2.1.5"} and study.image_series_uid == "1.2.1.3"
    assert len(notes) == 2 and "one patient" in notes[0] and "another frame of reference" in notes[1]


def test_a_structure_set_that_names_no_images_takes_those_shown_in_its_frame(scene, tmp_path, monkeypatch):
    volume = load_volume(scene, write_patient(tmp_path, refers=False))
    monkeypatch.setattr(slicer, "dicomDatabase", Database().add(tmp_path), raising=False)
    study, notes = study_of(load_structure_set(scene, tmp_path / "RS.dcm"), volume)
    assert (study.image_series_uid, len(study.images), notes) == ("1.2.1.3", 10, [])


def test_a_segmentation_from_nowhere_takes_a_patient_only_once_it_is_filed_there(scene, tmp_path, images, database):
    volume, node = load_volume(scene, images), draw(scene, tmp_path / "RS.dcm")
    study, notes = study_of(node, volume)
    assert study.attributes == {} and patient_id_of(node) == ""
    assert "Unnamed^Case" in notes[0] and "Data module" in notes[1]
    assert export(study, tmp_path / "out")[1].PatientName == "Unnamed^Case"
    move_beside(node, volume)
    study, notes = study_of(node, volume)
    assert study.attributes == KNOWN and len(notes) == 1 and "taken to be drawn on" in notes[0]


@pytest.mark.parametrize("moved", ["segmentation", "volume", "volume, hardened"])
def test_what_was_moved_keeps_the_patient_and_leaves_the_frame(scene, tmp_path, images, database, moved):
    volume = load_volume(scene, images)
    node = draw(scene, tmp_path / "RS.dcm", volume)
    shift(node if moved == "segmentation" else volume)
    if "hardened" in moved:
        volume.HardenTransform()
    study, notes = study_of(node, volume)
    assert study.attributes == {key: value for key, value in KNOWN.items() if key.startswith("Patient")}
    assert not study.images and len(notes) == 1 and "new study" in notes[0]


def test_what_slicer_makes_up_for_an_anonymous_patient_is_not_exported(scene, tmp_path):
    volume = load_volume(scene, write_patient(tmp_path, PatientID="", PatientName=""))
    study, notes = study_of(draw(scene, tmp_path / "RS.dcm", volume))
    assert study.attributes == {"StudyInstanceUID": "1.2.1.2", "FrameOfReferenceUID": "1.2.1.1"}
    assert patient_id_of(volume) == "" and "no ID" in notes[0]


def test_typed_dates_take_dicom_form_or_are_left_out(scene, tmp_path, images):
    node, tree = load_structure_set(scene, tmp_path / "RS.dcm"), scene.GetSubjectHierarchyNode()
    tree.SetItemAttribute(tree.GetItemByUID("DICOM", "P1"), "DICOM.PatientBirthDate", "02/03/1950")
    tree.SetItemAttribute(tree.GetItemByUID("DICOM", "1.2.1.2"), "DICOM.StudyDate", "2024-01-31")
    tree.SetItemAttribute(tree.GetItemByUID("DICOM", "1.2.1.2"), "DICOM.StudyTime", "08:15:00")
    study = study_of(node)[0]
    assert [study.get(key) for key in ("PatientBirthDate", "StudyDate", "StudyTime")] == ["", "20240131", "081500"]
