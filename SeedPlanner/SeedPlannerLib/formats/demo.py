"""Writing a synthetic patient as a scanner and a contouring station would."""

from datetime import datetime
from pathlib import Path

from ..anatomy.case import Study
from ..anatomy.phantoms import SyntheticPatient
from .dicom.image_writer import write_images
from .dicom.rtstruct_writer import ExportedRoi, structure_set
from .dicom.writing import completed, new_uid, save


def write_synthetic_case(patient: SyntheticPatient, folder: Path) -> None:
    """Write ultrasound frames and RTSTRUCT.dcm."""
    who = {"PatientName": "Demo^Synthetic", "PatientID": "SEEDPLANNER-DEMO", "PatientSex": "M"}
    now = datetime.now()
    study = completed(Study(who | {"StudyDate": f"{now:%Y%m%d}", "StudyTime": f"{now:%H%M%S}"}), new_uid)
    study = write_images(patient.ultrasound(), study, folder, "Synthetic transrectal ultrasound")
    rois = [ExportedRoi(roi, roi.name.lower()) for roi in patient.rois()]
    save(structure_set(study, rois, "Synthetic contours"), folder / "RTSTRUCT.dcm")
