"""Reading NRRD and Slicer's seg.nrrd, attached or detached."""

import re
import tempfile
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ..dicom.files import in_ascii, link_or_copy
from .data_files import checked, named_files
from .volume import NO_ORIGIN, UNPLACED, Volume, affine, printable, require_shape

_DATA_FILE = re.compile(rb"data ?file: (.*)", re.IGNORECASE)
_MILLIMETRES = {"", "mm", "millimeter", "millimeters", "millimetre", "millimetres"}


def read_nrrd(path: Path) -> Volume:
    """ITK is given plain names in a folder of their own, whatever the header calls its data files."""
    lines = _header_lines(path)
    notes = _check_geometry(b"\n".join(lines).decode("latin-1").lower())
    kept, files, dimension = _split(path, lines)
    notes += checked(path, files)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        staged = Path(scratch, "volume.nhdr" if files else "volume.nrrd")
        if files:
            names = [b"%d.data" % number for number in range(len(files))]
            for name, file in zip(names, files):
                link_or_copy(file, Path(scratch, name.decode()))
            listing = [(b"data file: LIST " + dimension).strip(), *names] if names[1:] else [b"data file: " + names[0]]
            staged.write_bytes(b"\n".join([*kept, *listing, b""]))
        else:
            link_or_copy(path, staged)
        with in_ascii(staged) as plain:
            return _read_staged(plain, notes)


def nrrd_data_files(path: Path) -> list[Path]:
    return _split(path, _header_lines(path))[1]


def _header_lines(path: Path) -> list[bytes]:
    with path.open("rb") as file:
        start = file.read(limits.VOLUME_HEADER_BYTES)
    if not start.startswith(b"NRRD"):
        raise InputError("It is not a NRRD file, whatever its name says. Export it again.")
    end = re.search(rb"\n\r?\n|\r\r", start)
    if not end:
        limits.require_at_most(path.stat().st_size, limits.VOLUME_HEADER_BYTES, "bytes in the header")
    return start[: end.start() if end else None].splitlines()


def _split(path: Path, lines: list[bytes]) -> tuple[list[bytes], list[Path], bytes]:
    """Return the header without its data files, those files, and the dimension of each."""
    fields = [(index, found[1].strip()) for index, line in enumerate(lines) if (found := _DATA_FILE.match(line))]
    if not fields:
        return lines, [], b""
    if len(fields) > 1:
        raise ValueError("it has two 'data file' fields")
    index, value = fields[0]
    following = lines[index + 1 :]
    is_list = re.fullmatch(rb"LIST(\s+\d)?", value)
    return lines[:index] + ([] if is_list else following), *named_files(path, value, following)


def _check_geometry(header: str) -> list[str]:
    """Refuse what ITK would let pass: it assumes 1 mm LPS axes where a file gives none."""
    if not re.search(r"^space: *(left|right|[lr][ap]s)", header, re.MULTILINE) or "space directions:" not in header:
        raise InputError(f"{UNPLACED}: it needs an anatomical 'space' and 'space directions'. Export it again.")
    stated = "".join(re.findall(r"^space ?units:.*", header, re.MULTILINE))
    if units := set(re.findall(r'"([^"]*)"', stated)) - _MILLIMETRES:
        raise InputError(f"Its unit of length is '{units.pop()}'. Save it in millimetres.")
    return [] if re.search("^space ?origin:", header, re.MULTILINE) else [NO_ORIGIN]


def _read_staged(path: Path, notes: list[str]) -> Volume:
    import SimpleITK  # it is slow to load, and DICOM does not need it

    reader = SimpleITK.ImageFileReader()
    reader.SetImageIO("NrrdImageIO")
    reader.SetFileName(str(path))
    try:
        reader.ReadImageInformation()
        layers = reader.GetNumberOfComponents()
        if reader.GetDimension() != 3:
            raise InputError(f"It has {reader.GetDimension()} dimensions in space or time. Save it with 3.")
        require_shape([*reader.GetSize(), layers])
        image = reader.Execute()
    except RuntimeError as error:
        raise ValueError(printable(str(error).strip().splitlines()[-1]).replace(str(path), "the file")) from None
    matrix = affine(np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing(), image.GetOrigin())
    header = {key: image.GetMetaData(key) for key in image.GetMetaDataKeys() if re.fullmatch(r"Segment\w+", key)}
    voxels = SimpleITK.GetArrayFromImage(image)
    return Volume(voxels.reshape(*voxels.shape[:3], -1), matrix, notes, _segments(header, layers))


def _segments(header: dict[str, str], layers: int) -> list[tuple[str, int, int]]:
    segments: list[tuple[str, int, int]] = []
    while (key := f"Segment{len(segments)}_") + "Name" in header:
        layer = int(header.get(key + "Layer", len(segments) if layers > 1 else 0))
        if not 0 <= layer < layers:
            raise ValueError(f"a segment is in layer {layer}, which the file lacks")
        segments.append((printable(header[key + "Name"]), layer, int(header.get(key + "LabelValue", 1))))
    return segments
