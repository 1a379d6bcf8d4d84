"""Reading a volume file of any format."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..dicom.files import reading
from .metaimage import metaimage_data_files, read_metaimage
from .nifti import read_nifti
from .nrrd import nrrd_data_files, read_nrrd
from .volume import Volume, printable, require_axes, shear_of

_READERS = {
    ".nrrd": read_nrrd,
    ".nhdr": read_nrrd,
    ".nii": read_nifti,
    ".nii.gz": read_nifti,
    ".mha": read_metaimage,
    ".mhd": read_metaimage,
}
VOLUME_SUFFIXES = tuple(_READERS)
_NOTABLE_SHEAR_DEG = 0.5


def is_volume_file(path: Path) -> bool:
    return path.name.lower().endswith(VOLUME_SUFFIXES)


def is_metaimage(path: Path) -> bool:
    return path.name.lower().endswith((".mha", ".mhd"))


def data_files_of(path: Path) -> list[Path]:
    """Return the files that a detached header names; none for any other file."""
    with reading(path):
        if path.name.lower().endswith((".nrrd", ".nhdr")):
            return nrrd_data_files(path)
        return metaimage_data_files(path) if is_metaimage(path) else []


def read_volume(path: Path) -> Volume:
    """Read exactly this file. Errors and warnings name it."""
    with reading(path):
        read = next(read for suffix, read in _READERS.items() if path.name.lower().endswith(suffix))
        try:
            volume = read(path)
        except MemoryError:
            raise InputError("There is not enough memory to read it. Crop it to the pelvis.") from None
        require_axes(volume.voxel_to_patient, "orientation")
    notes = list(volume.warnings)
    if (shear_deg := np.degrees(np.arcsin(shear_of(volume.voxel_to_patient)))) > _NOTABLE_SHEAR_DEG:
        notes.append(f"Its axes are sheared by {shear_deg:.1f} degrees, as by a tilted gantry. It is read as stated.")
    return replace(volume, warnings=[f"{printable(path.name)}: {note}" for note in notes])
