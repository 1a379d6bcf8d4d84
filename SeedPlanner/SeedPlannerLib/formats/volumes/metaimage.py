"""Reading MetaImage, .mha and .mhd. Its coordinates are LPS, as ITK writes them."""

import io
import math
import re
import zlib
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from .data_files import checked, named_files
from .volume import NO_ORIGIN, UNPLACED, Volume, affine, native, read_exactly, require_axes, require_shape

_TYPES = {
    "CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4", "LONG": "i4", "ULONG": "u4",
    "LONG_LONG": "i8", "ULONG_LONG": "u8", "FLOAT": "f4", "DOUBLE": "f8",
}  # fmt: skip
_FROM_SIDE = {"R": (1, 0, 0), "L": (-1, 0, 0), "A": (0, 1, 0), "P": (0, -1, 0), "I": (0, 0, 1), "S": (0, 0, -1)}


def read_metaimage(path: Path) -> Volume:
    fields, files, end = _read_header(path)
    shape, channels = [int(size) for size in fields["DimSize"].split()], int(fields.get("ElementNumberOfChannels", 1))
    require_shape(shape)
    require_shape([*shape, channels])
    matrix, notes = _placement(fields, len(shape))
    notes += checked(path, files)
    code = _TYPES.get(fields["ElementType"].removeprefix("MET_").removesuffix("_ARRAY"))
    if code is None or not _is_true(fields.get("BinaryData", "True")):
        raise InputError("Its voxels are not stored as binary numbers. Save it as NRRD or NIfTI.")
    is_big_endian = _is_true(fields.get("BinaryDataByteOrderMSB") or fields.get("ElementByteOrderMSB", ""))
    kind = np.dtype("<>"[is_big_endian] + code)
    count = math.prod(shape) * channels * kind.itemsize // (len(files) or 1)
    start, is_packed = int(fields.get("HeaderSize", 0)), _is_true(fields.get("CompressedData", ""))
    data = bytearray()
    for file in files or [path]:
        data += _read_data(file, start or (0 if files else end), count, is_packed)
    values = native(np.frombuffer(data, kind)).reshape(-1, *shape[2::-1], channels)
    voxels = values[0] if len(values) == 1 else np.moveaxis(values[..., 0], 0, -1)
    slope = float(fields.get("ElementToIntensityFunctionSlope", 1))
    offset = float(fields.get("ElementToIntensityFunctionOffset", 0))
    return Volume(voxels if (slope, offset) == (1, 0) else voxels.astype(np.float32) * slope + offset, matrix, notes)


def metaimage_data_files(path: Path) -> list[Path]:
    return _read_header(path)[1]


def _read_header(path: Path) -> tuple[dict[str, str], list[Path], int]:
    """Return the fields, the data files (none if the voxels follow the header), and where the header ends."""
    with path.open("rb") as file:
        start = file.read(limits.VOLUME_HEADER_BYTES)
    last = re.search(rb"^[ \t]*ElementDataFile[ \t]*=(.*)\n?", start, re.MULTILINE)
    lines = start[: last.start() if last else 0].decode("latin-1").split("\n")
    fields = {key.strip(): value.strip() for key, _, value in (line.partition("=") for line in lines)}
    if not last or not {"DimSize", "ElementType"} <= fields.keys():
        raise InputError("It is not a MetaImage: it lacks DimSize, ElementType or ElementDataFile. Export it again.")
    if (value := last[1].strip()).upper() == b"LOCAL":
        return fields, [], last.end()
    return fields, named_files(path, value, start[last.end() :].splitlines())[0], last.end()


def _is_true(text: str) -> bool:
    return text.upper().startswith(("T", "1"))


def _numbers(fields: dict[str, str], *synonyms: str) -> np.ndarray | None:
    stated = {key: np.array(fields[key].split(), float) for key in synonyms if key in fields}
    first = next(iter(stated.values()), None)
    if first is not None and not all(np.array_equal(first, other, equal_nan=True) for other in stated.values()):
        raise InputError(f"Its {' and '.join(stated)} mean the same, and differ. Correct the header.")
    return first


def _placement(fields: dict[str, str], dimensions: int) -> tuple[np.ndarray, list[str]]:
    directions = _numbers(fields, "TransformMatrix", "Rotation", "Orientation")
    sizes = _numbers(fields, "ElementSpacing" if "ElementSpacing" in fields else "ElementSize")
    origin = _numbers(fields, "Offset", "Position", "Origin")
    if directions is None or sizes is None:
        raise InputError(f"{UNPLACED}: it needs a TransformMatrix and an ElementSpacing. Export it again.")
    if (unit := fields.get("DistanceUnits", "mm")) not in ("mm", "?"):
        raise InputError(f"Its unit of length is '{unit}'. Save it in millimetres.")
    directions = directions.reshape(dimensions, dimensions)[:3, :3]  # one row for each axis
    matrix = affine(directions.T * sizes[:3], np.zeros(3) if origin is None else origin[:3])
    require_axes(matrix, "TransformMatrix, with its ElementSpacing,")
    notes = [NO_ORIGIN] if origin is None else []
    sides = fields.get("AnatomicalOrientation", "")[:3].upper()  # the side that each axis starts from
    if any(side in _FROM_SIDE and axis @ _FROM_SIDE[side] < 0.01 for side, axis in zip(sides, directions)):
        notes.append(
            f"Its AnatomicalOrientation ({sides}) contradicts its TransformMatrix. The matrix is used, as in ITK "
            "and Slicer. Check left and right, front and back, and head and foot."
        )
    return matrix, notes


def _read_data(path: Path, start: int, count: int, is_packed: bool) -> bytes | bytearray:
    """A `start` of -1 means that the voxels are the file's last bytes."""
    with path.open("rb") as file:
        size = file.seek(0, io.SEEK_END)
        file.seek(max(size - count, 0) if start < 0 else start)
        if not is_packed:
            if size - file.tell() >= 2 * count:
                raise ValueError("it holds far more data than its DimSize and ElementType call for")
            return read_exactly(file, count)
        unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)  # zlib or gzip
        data = unpacker.decompress(file.read(min(size, 2 * count + 1024)), count + 1)
    if len(data) != count or not unpacker.eof:
        raise EOFError("its compressed data do not match its size")
    return data
