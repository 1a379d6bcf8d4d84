"""Finding DICOM files, and opening them so that a damaged one is named and never half read."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pydicom
from pydicom.dataelem import RawDataElement
from pydicom.filereader import read_partial
from pydicom.uid import ExplicitVRLittleEndian, ImplicitVRLittleEndian

from ... import limits
from ...errors import InputError, SeedPlannerError

_LAST_HEADER_GROUP = 0x0028
_UNDEFINED_LENGTH = 0xFFFFFFFF


@dataclass(frozen=True, eq=False)
class DicomFile:
    """A file and its header, read up to the image pixel description."""

    path: Path
    header: pydicom.Dataset
    modality: str
    patient_id: str
    sop_instance_uid: str


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong while a file is interpreted into an error that names the file.

    pydicom parses values on first use and raises many kinds of exception, so the net is wide.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # vendors' files break the standard in harmless ways
            yield
    except SeedPlannerError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from None
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path} is damaged or incomplete ({cause}). Export it again.") from None


def looks_like_dicom(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(132)
    return start[128:] == b"DICM" or (start[:2] in (b"\x02\x00", b"\x08\x00") and start[3:4] == b"\x00")


def read_header(path: Path) -> DicomFile:
    with reading(path), path.open("rb") as file:
        header = read_partial(file, stop_when=lambda tag, vr, length: tag.group > _LAST_HEADER_GROUP, force=True)
        identity = (str(header.get(keyword) or "") for keyword in ("Modality", "PatientID", "SOPInstanceUID"))
        return DicomFile(path, header, *identity)


def read_whole(path: Path) -> pydicom.Dataset:
    """Read a file, refusing one that ends before its last value does. Call it within `reading`."""
    limits.require_at_most(path.stat().st_size, limits.DICOM_FILE_BYTES, "bytes in one file")
    dataset = pydicom.dcmread(path, force=True)
    for tag in list(dataset.keys()):
        raw = dataset.get_item(tag, keep_deferred=True)
        if isinstance(raw, RawDataElement) and raw.length != _UNDEFINED_LENGTH and len(raw.value or b"") < raw.length:
            raise EOFError("the file ends in the middle of a value")
    if "TransferSyntaxUID" not in dataset.file_meta:
        is_implicit = dataset.original_encoding[0]
        dataset.file_meta.TransferSyntaxUID = ImplicitVRLittleEndian if is_implicit else ExplicitVRLittleEndian
    return dataset


def list_files(folder: Path) -> list[Path]:
    """Return the regular files below a folder, leaving out hidden ones. A linked folder is entered once."""
    files: list[Path] = []
    entered: set[Path] = set()
    for root, folders, names in os.walk(folder, followlinks=True):
        here = Path(root)
        if here.resolve() in entered:
            folders.clear()
            continue
        entered.add(here.resolve())
        limits.require_at_most(len(here.relative_to(folder).parts), limits.FOLDER_DEPTH, f"nested folders in {folder}")
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "__MACOSX")
        files += [here / name for name in sorted(names) if not name.startswith("._")]
        limits.require_at_most(len(files) + len(entered), limits.FILES, f"files in {folder}")
    return [path for path in files if path.is_file()]


def scan(paths: list[Path]) -> tuple[list[DicomFile], list[str]]:
    """Return the DICOM objects among some files, each once, and a warning for those that are damaged."""
    found: dict[tuple[str, object], DicomFile] = {}
    damaged = []
    for path in paths:
        try:
            if looks_like_dicom(path):
                file = read_header(path)
                if file.modality:
                    # Editors often keep the UID of an RT object that they change, so only equal bytes make a copy.
                    content = hash(path.read_bytes()) if file.modality.startswith("RT") else None
                    found.setdefault((file.sop_instance_uid or str(path), content), file)
        except (InputError, OSError):
            damaged.append(path.name)
    notes = [f"{len(damaged)} damaged or unreadable files were passed over, such as {damaged[0]}."] if damaged else []
    return list(found.values()), notes


def text_of(dataset: pydicom.Dataset, keyword: str) -> str:
    """Return a text value. UTF-8 in a file that declares no character set is recognised; the rest is Latin-1."""
    value = dataset.get(keyword)
    text = "\\".join(map(str, value)) if isinstance(value, pydicom.multival.MultiValue) else str(value or "")
    with suppress(UnicodeError):
        text = text.encode("latin-1").decode("utf-8")
    return "".join(c if c.isprintable() else " " for c in text).strip()
