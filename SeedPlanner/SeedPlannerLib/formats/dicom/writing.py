"""What every DICOM object that SeedPlanner writes has in common."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any
from uuid import NAMESPACE_OID, uuid5

import numpy as np
from numpy.typing import ArrayLike
from pydicom import Dataset, FileMetaDataset, config
from pydicom.uid import UID, ExplicitVRLittleEndian, generate_uid

from ...about import VERSION
from ...anatomy.case import MADE_UP_ID, Study
from .rtstruct_reader import OPTIONAL_KEYWORDS, STUDY_KEYWORDS

MANUFACTURER = "SeedPlanner"
RESEARCH_ONLY = "SeedPlanner: research only, not for treatment"


def new_uid() -> UID:
    return generate_uid(prefix=None)  # a UUID under 2.25, which needs no registered root


def item(**values: Any) -> Dataset:
    """Return a dataset. Values copied from a vendor's file are kept as they are, valid or not."""
    dataset = Dataset()
    with config.disable_value_validation():
        for keyword, value in values.items():
            setattr(dataset, keyword, value)
    return dataset


def decimals(values: ArrayLike, places: int = 4) -> list[str]:
    """Format numbers within the 16 characters of a decimal string."""
    return [
        f"{value:.{places}f}".rstrip("0").rstrip(".") for value in (np.round(np.ravel(values), places) + 0.0).tolist()
    ]


def short(text: str, most_bytes: int = 64) -> str:
    """Fit text into a DICOM string, in which a backslash would separate values."""
    return text.replace("\\", "/").encode()[:most_bytes].decode(errors="ignore")


def reference_to(dataset: Dataset) -> Dataset:
    return item(ReferencedSOPClassUID=dataset.SOPClassUID, ReferencedSOPInstanceUID=dataset.SOPInstanceUID)


def completed(study: Study, key: Callable[[], str]) -> Study:
    """Return a study with every UID that an export needs. A missing one follows from `key`, so it never varies."""
    attributes = dict(study.attributes)

    def made(keyword: str) -> str:
        return f"2.25.{uuid5(NAMESPACE_OID, ' '.join([MANUFACTURER, keyword, study.get('PatientID'), key()])).int}"

    if not study.get("StudyInstanceUID"):
        attributes |= {"StudyInstanceUID": made("StudyInstanceUID"), "StudyID": study.get("StudyID") or "1"}
        attributes["PatientID"] = study.get("PatientID") or f"{MADE_UP_ID}{attributes['StudyInstanceUID'][-10:]}"
        attributes["PatientName"] = study.get("PatientName") or "Unnamed^Case"
    attributes["FrameOfReferenceUID"] = study.get("FrameOfReferenceUID") or made("FrameOfReferenceUID")
    return replace(study, attributes=attributes)


def new_object(study: Study, sop_class: UID, modality: str, series_number: int, description: str) -> Dataset:
    """Return a new instance in a new series of the patient's study and frame of reference."""
    now = datetime.now()
    dataset = item(
        SpecificCharacterSet="ISO_IR 192",
        **{
            keyword: study.get(keyword)
            for keyword in (*STUDY_KEYWORDS, "FrameOfReferenceUID")
            if study.get(keyword) or keyword not in OPTIONAL_KEYWORDS
        },
        PositionReferenceIndicator="",
        SOPClassUID=sop_class,
        SOPInstanceUID=new_uid(),
        InstanceCreationDate=f"{now:%Y%m%d}",
        InstanceCreationTime=f"{now:%H%M%S}",
        InstanceNumber=1,
        Modality=modality,
        SeriesInstanceUID=new_uid(),
        SeriesNumber=series_number,
        SeriesDescription=short(description),
        OperatorsName="",
        Manufacturer=MANUFACTURER,
        ManufacturerModelName=MANUFACTURER,
        SoftwareVersions=VERSION,
    )
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    return dataset


def add_pixels(dataset: Dataset, values: np.ndarray, voxel_to_patient: np.ndarray) -> None:
    """Add integer pixels, indexed [..., row, column], and the plane of the first frame."""
    spacing_mm = np.linalg.norm(voxel_to_patient[:3, :2], axis=0)
    bits = 8 * values.itemsize
    dataset.update(
        item(
            ImagePositionPatient=decimals(voxel_to_patient[:3, 3]),
            ImageOrientationPatient=decimals((voxel_to_patient[:3, :2] / spacing_mm).T, 9),
            PixelSpacing=decimals(spacing_mm[::-1], 7),
            SliceThickness=decimals(np.linalg.norm(voxel_to_patient[:3, 2]))[0],
            Rows=values.shape[-2],
            Columns=values.shape[-1],
            SamplesPerPixel=1,
            PhotometricInterpretation="MONOCHROME2",
            BitsAllocated=bits,
            BitsStored=bits,
            HighBit=bits - 1,
            PixelRepresentation=0,
        )
    )
    dataset.add_new("PixelData", "OB" if bits == 8 else "OW", values.astype(values.dtype.newbyteorder("<")).tobytes())


def save(dataset: Dataset, path: Path) -> None:
    try:
        with config.disable_value_validation():
            dataset.save_as(path, enforce_file_format=True)
    except OSError as error:  # pydicom wraps it with its own traceback as the text
        while isinstance(error.__cause__, OSError):
            error = error.__cause__
        raise error from None
