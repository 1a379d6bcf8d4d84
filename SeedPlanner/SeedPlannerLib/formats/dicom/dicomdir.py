"""The files that a DICOMDIR lists."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from ...errors import InputError
from .files import DicomFile, list_files, reading, text_of


def is_dicomdir(file: DicomFile) -> bool:
    return "DirectoryRecordSequence" in file.header or "FileSetID" in file.header


def listed_files(index: DicomFile) -> tuple[list[Path], list[str]]:
    """Return the listed files that lie below the DICOMDIR's folder, and a warning for the rest."""
    folder, present = index.path.parent, defaultdict(list)
    for path in list_files(folder):
        present[_key(path.relative_to(folder).parts)].append(path)
    with reading(index.path):
        records = index.header.get("DirectoryRecordSequence") or []
        names = [text_of(record, "ReferencedFileID") for record in records if record.get("RecordInUseFlag") != 0]
        names = [name.replace("\\", "/") for name in dict.fromkeys(names) if name]
        found, missing = [], []
        for name in names:
            alike = present[_key(name.split("/"))]
            found += [path for path in alike if path == folder / name] or alike
            missing += [] if alike else [name]
        if not found:
            raise InputError("No file that it lists is beside it. Copy the whole export, or give its folder.")
    return found, [f"{len(missing)} files that the DICOMDIR lists are missing, such as {name}." for name in missing[:1]]


def _key(parts: Iterable[str]) -> tuple[str, ...]:
    """A disc's names may appear in lower case, or with a version number."""
    return tuple(re.sub(r"\.?(;1)?$", "", part).casefold() for part in parts)
