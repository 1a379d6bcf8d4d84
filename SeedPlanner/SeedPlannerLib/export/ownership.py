"""Which names in a folder are ours to write."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..formats.dicom.files import looks_like_dicom, read_header, text_of
from ..formats.dicom.rt_export import LABEL_FOLDER
from ..formats.dicom.writing import MANUFACTURER

DICOM_FILES = ("RTPLAN.dcm", "RTDOSE.dcm", "RTSTRUCT.dcm")
PLAN_FILES = ("plan.json", "seeds.csv", *DICOM_FILES, LABEL_FOLDER, "report.html", "scene.mrb", "views.png")


def require_room(folder: Path, force: bool, names: Sequence[str] = PLAN_FILES) -> None:
    """Refuse to overwrite an earlier plan without `force`, or another program's DICOM files at all."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, so {folder} cannot be an output folder.")
    for path in (folder / name for name in DICOM_FILES if name in names and (folder / name).is_file()):
        header = read_header(path).header if looks_like_dicom(path) else None
        if header is not None and text_of(header, "Manufacturer") != MANUFACTURER:
            raise InputError(f"{path} was not written by SeedPlanner, and is never overwritten. Choose another folder.")
    present = [name for name in names if (folder / name).exists()]
    if present and not force:
        raise InputError(f"{folder} already holds {present[0]}. Choose another folder, or overwrite it with --force.")
