"""Writing a synthetic patient as a scanner and a contouring station would."""

from pathlib import Path

from ..anatomy.case import Study
from ..anatomy.phantoms import SyntheticPatient
from .dicom.image_writer import write_images
from .dicom.rtstruct_writer import ExportedRoi, structure_set
from .dicom.writing import completed, save


def write_synthetic_case(patient: SyntheticPatient, folder: Path) -> None:
    """Write ultrasound frames and RTSTRUCT.dcm."""
    study = completed(Study({"PatientName": "Demo^Synthetic", "PatientID": "SEEDPLANNER-DEMO", "PatientSex": "M"}))
    study = write_images(patient.ultrasound(), study, folder, "Synthetic transrectal ultrasound")
    rois = [ExportedRoi(roi, roi.name.lower()) for roi in patient.rois()]
    save(structure_set(study, rois, "Synthetic contours"), folder / "RTSTRUCT.dcm")
