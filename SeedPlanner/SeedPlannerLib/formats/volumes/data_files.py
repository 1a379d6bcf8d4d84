"""The data files that a detached NRRD or MetaImage header names."""

import locale
import re
from pathlib import Path

from ... import limits
from ...errors import InputError
from .volume import printable

_NUMBERED = re.compile(rb"(\S*%\d{0,2}d\S*)\s+(-?\d+)\s+(-?\d+)\s+(-?\d+)(?:\s+(\d))?")


def named_files(header: Path, value: bytes, following: list[bytes]) -> tuple[list[Path], bytes]:
    """Return the files that a field names, singly, as a LIST or by number; and the dimension of each, if stated."""
    names, dimension = [value], b""
    if listed := re.fullmatch(rb"LIST(?:\s+(\d)D?)?", value):
        names, dimension = [line.strip() for line in following if line.strip()], listed[1] or b""
    elif numbered := _NUMBERED.fullmatch(value):
        first, last, step = map(int, numbered.group(2, 3, 4))
        numbers = range(first, last + (1 if step > 0 else -1), step)
        limits.require_at_most(len(numbers), limits.FILES, "data files")
        names, dimension = [numbered[1] % number for number in numbers], numbered[5] or b""
    limits.require_at_most(len(names), limits.FILES, "data files")
    if not names:
        raise ValueError("it lists no data file")
    return [_beside(header, name) for name in names], dimension


def _beside(header: Path, name: bytes) -> Path:
    """A header does not say its encoding, and programs on Windows write their code page."""
    encodings = ("utf-8",) if name.isascii() else ("utf-8", locale.getencoding(), "cp1252")
    paths = [header.parent / name.decode(encoding, "surrogateescape") for encoding in encodings]
    return next(filter(Path.exists, paths), paths[0])


def outside(folder: Path, files: list[Path]) -> list[Path]:
    return [file for file in files if not file.resolve().is_relative_to(folder.resolve())]


def checked(header: Path, files: list[Path]) -> list[str]:
    """Refuse a data file that is missing, and return a warning if one lies outside the header's folder."""
    for file in files:
        if not file.is_file():
            raise InputError(
                f"Its data file {printable(str(file))} is missing, or is not a file. Keep the two together."
            )
    return [
        f"Its voxels are read from {printable(str(file.resolve()))}, outside its own folder. Check that this is meant."
        for file in outside(header.parent, files)[:1]
    ]
