"""Reading a single-file NIfTI-1 or NIfTI-2.

ITK is not used: it reads a.nii when asked for a.nii.gz, scales an sform by pixdim, and rejects one that is skewed.
"""

import gzip
import io
import math
import struct
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ... import limits
from ...anatomy.frame import transformed
from ...errors import InputError
from .label_table import label_names
from .volume import (
    UNPLACED,
    Volume,
    affine,
    by,
    directions_of,
    native,
    read_exactly,
    require_axes,
    require_shape,
    shear_of,
    sizes_of,
)

# By the header's length: the place and type of each field of `_Header`.
_FIELDS = {
    348: {
        "magic": (344, "3s"), "dim": (40, "8h"), "datatype": (70, "h"), "pixdim": (76, "4f"), "vox_offset": (108, "f"),
        "scaling": (112, "2f"), "units": (123, "B"), "codes": (252, "2h"), "qform": (256, "6f"), "sform": (280, "12f"),
    },
    540: {
        "magic": (4, "3s"), "dim": (16, "8q"), "datatype": (12, "h"), "pixdim": (104, "4d"), "vox_offset": (168, "q"),
        "scaling": (176, "2d"), "units": (500, "i"), "codes": (344, "2i"), "qform": (352, "6d"), "sform": (400, "12d"),
    },
}  # fmt: skip
_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4", 1024: "i8", 1280: "u8"}
_UNITS_MM = {1: ("metres", 1000.0), 3: ("micrometres", 0.001)}
_SCANNER = 1
_SAME_DIRECTION, _SAME_SIZE, _SAME_PLACE_MM, _SQUARE = 0.02, 0.01, 0.1, 1e-3


@dataclass(frozen=True)
class _Header:
    length: int
    byte_order: str
    magic: bytes
    dim: tuple[int, ...]
    datatype: int
    pixdim: tuple[float, ...]
    vox_offset: float
    scaling: tuple[float, float]
    units: int
    codes: tuple[int, int]  # of the qform and of the sform
    qform: tuple[float, ...]
    sform: tuple[float, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.dim[1 : 1 + self.dim[0]]


def read_nifti(path: Path) -> Volume:
    with path.open("rb") as raw:
        is_packed = raw.read(2) == b"\x1f\x8b"
        raw.seek(0)
        file: io.BufferedIOBase = gzip.GzipFile(fileobj=raw) if is_packed else raw
        header = _read_header(file)
        matrix, notes = _placement(header)
        before_voxels = max(int(header.vox_offset) - header.length, 4)
        limits.require_at_most(before_voxels, limits.VOLUME_HEADER_BYTES, "bytes in the header")
        names = label_names(bytes(read_exactly(file, before_voxels)), header.byte_order)
        kind = np.dtype(header.byte_order + _TYPES[header.datatype])
        values = native(np.frombuffer(read_exactly(file, math.prod(header.shape) * kind.itemsize), kind))
        file.read(limits.VOLUME_HEADER_BYTES)  # gzip tests its checksum on reaching the end
    slope, intercept = header.scaling[0], float(np.nan_to_num(header.scaling[1]))
    if slope and math.isfinite(slope) and (slope, intercept) != (1, 0):
        values = values.astype(np.float32) * slope + intercept
    voxels = np.moveaxis(values.reshape(-1, *header.shape[2::-1]), 0, -1)
    return Volume(voxels, matrix, notes, label_names=names)


def _read_header(file: io.BufferedIOBase) -> _Header:
    start = bytes(read_exactly(file, 4))
    for order, length in product("<>", _FIELDS):
        if struct.unpack(order + "i", start)[0] == length:
            break
    else:
        raise InputError("It is not a NIfTI file, whatever its name says. Export it again.")
    data = start + read_exactly(file, length - 4)
    fields = {name: struct.unpack_from(order + kind, data, at) for name, (at, kind) in _FIELDS[length].items()}
    header = _Header(length, order, **{name: one if len(one) > 1 else one[0] for name, one in fields.items()})  # type: ignore[arg-type]
    if header.magic not in (b"n+1", b"n+2"):
        raise InputError("It is an Analyze file, or the header of a pair of files. Save it as one NIfTI file.")
    if header.datatype not in _TYPES:
        raise InputError(f"Its voxels are not plain numbers (NIfTI type {header.datatype}). Save it as integers.")
    require_shape(header.shape)
    return header


def _placement(header: _Header) -> tuple[np.ndarray, list[str]]:
    """Return the matrix to LPS millimetres, and warnings. NIfTI's own axes are RAS."""
    has_qform, has_sform = (code > 0 for code in header.codes)
    if not has_qform and not has_sform:
        raise InputError(f"{UNPLACED}: its qform and sform are unset. Export it again with its orientation.")
    unit, unit_mm = _UNITS_MM.get(header.units & 7, ("millimetres", 1.0))
    to_patient = np.diag([-unit_mm, -unit_mm, unit_mm, 1])
    notes: list[str] = []
    if not has_sform:
        if not all(size > 0 for size in header.pixdim[1:]):
            raise InputError(f"Its voxel size (pixdim) is {by(np.array(header.pixdim[1:]))}. Correct the header.")
        matrix = to_patient @ _qform(header)
    elif has_qform:
        matrix, notes = _one_of_both(header, to_patient @ _qform(header), to_patient @ _sform(header))
    else:
        matrix = to_patient @ _sform(header)
        pixdim_mm = unit_mm * np.abs(header.pixdim[1:])
        if not np.allclose(pixdim_mm, sizes_of(matrix), rtol=_SQUARE + shear_of(matrix)):
            notes.append(
                f"Its sform gives voxels of {by(sizes_of(matrix))} mm, and its pixdim {by(pixdim_mm)} mm. "
                "The sform is used, as NIfTI prescribes; other programs may differ. Check the gland's volume."
            )
    if unit_mm != 1 and not (sizes_of(matrix).min() >= 0.01 and sizes_of(matrix).max() <= 50):
        raise InputError(
            f"Its unit of length is {unit}, which makes a voxel {by(sizes_of(matrix))} mm. Correct the header's unit."
        )
    return matrix, notes


def _qform(header: _Header) -> np.ndarray:
    vector, sizes = np.array(header.qform[:3]), np.abs(header.pixdim[1:])
    rest = 1 - vector @ vector
    if not rest > -1e-3:
        raise InputError("Its qform is not a rotation. Correct the header.")
    turn = Rotation.from_quat([*vector, math.sqrt(rest) if rest > 1e-7 else 0]).as_matrix()  # less is rounding
    matrix = affine(turn * sizes * [1, 1, -1 if header.pixdim[0] < 0 else 1], header.qform[3:])
    require_axes(matrix, "qform, with its pixdim,")
    return matrix


def _sform(header: _Header) -> np.ndarray:
    matrix = np.vstack([np.reshape(header.sform, (3, 4)), [0, 0, 0, 1]])
    require_axes(matrix, "sform")
    if np.allclose(sizes := np.abs(header.pixdim[1:]), sizes_of(matrix), rtol=1e-5, atol=0):
        matrix[:3, :3] = directions_of(matrix) * sizes  # the same lengths, rounded once instead of three times
    return matrix


def _one_of_both(header: _Header, qform: np.ndarray, sform: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Take the sform if it is the scanner's or holds a shear, which a qform cannot; else the qform, as ITK does."""
    shear = shear_of(sform)
    if np.abs(directions_of(qform) - directions_of(sform)).max() > _SAME_DIRECTION + shear:
        is_mirrored = np.linalg.det(qform) * np.linalg.det(sform) < 0
        how = ": one is the mirror image of the other" if is_mirrored else ""
        raise InputError(f"Its qform and sform disagree about how it lies in the patient{how}. Correct the header.")
    if not np.allclose(sizes_of(qform), sizes_of(sform), rtol=_SAME_SIZE + shear**2):
        raise InputError(
            f"Its sform gives voxels of {by(sizes_of(sform))} mm, and its qform and pixdim {by(sizes_of(qform))} mm. "
            "Correct the header."
        )
    corners = list(product(*((0, size - 1) for size in header.shape[:3])))
    apart_mm = np.linalg.norm(transformed(qform, corners) - transformed(sform, corners), axis=1).max()
    name, matrix = ("sform", sform) if header.codes[1] == _SCANNER or shear > _SQUARE else ("qform", qform)
    if apart_mm <= _SAME_PLACE_MM:
        return (sform if apart_mm < 1e-3 else matrix), []
    return matrix, [
        f"Its qform and sform place it up to {apart_mm:.1f} mm apart. The {name} is used. "
        "Check it against the image and any seeds."
    ]
