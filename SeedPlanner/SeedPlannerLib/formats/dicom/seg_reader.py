"""Reading a DICOM Segmentation: binary, fractional or a label map. Each frame goes where it says that it lies."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.pixels import iter_pixels

from ... import limits
from ...anatomy.case import Study
from ...anatomy.zones import Patch
from ...errors import InputError
from ..volumes.masks import LabelMap
from ..volumes.volume import UNPLACED, affine, require_axes
from .files import read_whole, reading, text_of
from .rtstruct_reader import distinct_names, identity_of

_OFF_LATTICE = 0.1  # of a voxel
_SAME_PLANE_MM = 0.02


@dataclass(frozen=True, eq=False)
class Segmentation:
    labels: LabelMap
    study: Study
    referenced_series_uids: set[str]


def read_segmentation(path: Path) -> Segmentation:
    with reading(path):
        dataset = read_whole(path)
        if "PixelData" not in dataset or not dataset.get("SegmentSequence"):
            raise InputError("It has no segments made of voxels. Export it as an RT Structure Set or a label map.")
        segments = {int(item.SegmentNumber): item for item in dataset.SegmentSequence}
        if len(segments) < len(dataset.SegmentSequence):
            raise InputError("Two segments share one number, so their frames cannot be told apart. Export it again.")
        limits.require_at_most(len(segments), limits.STRUCTURES, "structures")
        count = int(dataset.get("NumberOfFrames") or 1)
        limits.require_at_most(
            count * dataset.Rows * dataset.Columns, limits.SEGMENTATION_PIXELS, "pixels in its frames"
        )
        if len(dataset.get("PerFrameFunctionalGroupsSequence") or []) != count:
            raise InputError(f"{UNPLACED}: not each of its {count} frames is described. Export it again.")
        matrix, corners, notes = _lattice(dataset, count)
        pieces = defaultdict(list)
        for frame, values in enumerate(_frames(dataset, count)):
            for number, mask in _masks(dataset, frame, values):
                if piece := Patch.of(mask[None], corners[frame]):
                    pieces[number].append(piece)
        if not pieces:
            raise InputError("Every segment is empty. Segment the gland first.")
        if dataset.get("SegmentationType") == "FRACTIONAL":
            notes.append("The segmentation is fractional. A voxel belongs to a segment from one half upward.")
        notes += [f"Voxels of segment number {n} belong to no declared segment." for n in pieces if n not in segments]
        names = distinct_names({number: _name(item) for number, item in segments.items()})
        patches = {name: Patch.union(pieces[number]) for number, name in names.items() if number in pieces}
        study, invalid = identity_of(dataset, text_of(dataset, "FrameOfReferenceUID"))
        series = {text_of(item, "SeriesInstanceUID") for item in dataset.get("ReferencedSeriesSequence") or []}
        return Segmentation(LabelMap(patches, matrix, True, notes + invalid), study, series)


def _name(segment: pydicom.Dataset) -> str:
    """Return the label; or, where that is only a number, what the segment is coded as."""
    label, codes = text_of(segment, "SegmentLabel"), segment.get("SegmentedPropertyTypeCodeSequence")
    meaning = text_of(codes[0], "CodeMeaning") if codes else ""
    is_generic = re.fullmatch(r"(segment|label)?[ _]?\d*", label, re.IGNORECASE)
    return meaning if is_generic and meaning not in ("", "Tissue") else label


def _value(dataset: pydicom.Dataset, frame: int, macro: str, keyword: str) -> Any:
    groups = [dataset.PerFrameFunctionalGroupsSequence[frame], *(dataset.get("SharedFunctionalGroupsSequence") or [])]
    values = (group.get(macro)[0].get(keyword) for group in groups if group.get(macro))
    return next((value for value in values if value not in (None, "")), None)


def _of_each_frame(dataset: pydicom.Dataset, count: int, macro: str, keyword: str) -> np.ndarray:
    values = [_value(dataset, frame, macro, keyword) for frame in range(count)]
    if any(value is None for value in values):
        raise InputError(f"{UNPLACED}: a frame has no {keyword}. Export it again from images that have one.")
    return np.array(values, float)


def _lattice(dataset: pydicom.Dataset, count: int) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return the matrix from (i, j, k) to LPS, the [k, j, i] of each frame's first pixel, and warnings."""
    positions_mm = _of_each_frame(dataset, count, "PlanePositionSequence", "ImagePositionPatient")
    axes = _of_each_frame(dataset, count, "PlaneOrientationSequence", "ImageOrientationPatient").reshape(count, 2, 3)
    steps_mm = axes * _of_each_frame(dataset, count, "PixelMeasuresSequence", "PixelSpacing")[:, ::-1, None]
    if np.abs(steps_mm - steps_mm[0]).max() > 1e-3:
        raise InputError("Its frames differ in orientation or pixel spacing. Export it on one series of slices.")
    if not np.abs(positions_mm).max() <= limits.COORDINATE_MM:
        raise InputError(f"A frame lies at {np.abs(positions_mm).max():g} mm. Export it again.")
    normal = np.cross(*steps_mm[0])
    require_axes(affine(np.column_stack([*steps_mm[0], normal]), np.zeros(3)), "orientation, with its pixel spacing,")
    normal /= np.linalg.norm(normal)
    heights_mm = positions_mm @ normal
    step_mm, notes = _step_mm(dataset, heights_mm)
    first_mm, last_mm = positions_mm[heights_mm.argmin()], positions_mm[heights_mm.argmax()]
    along = [(last_mm - first_mm) / np.ptp(heights_mm)] if np.ptp(heights_mm) > _SAME_PLANE_MM else []
    for direction in (normal, *along):  # a tilted gantry shears the stack
        matrix = affine(np.column_stack([*steps_mm[0], step_mm * direction]), first_mm)
        places = np.linalg.solve(matrix[:3, :3], (positions_mm - first_mm).T).T
        if np.abs(places - np.rint(places)).max() <= _OFF_LATTICE:
            voxels = np.prod(np.ptp(places, axis=0) + (dataset.Columns, dataset.Rows, 1))
            limits.require_at_most(voxels, limits.IMAGE_VOXELS, "voxels")
            return matrix, np.rint(places[:, ::-1]).astype(int), notes
    raise InputError("Its frames are not evenly spaced along a line. Export it as an RT Structure Set.")


def _step_mm(dataset: pydicom.Dataset, heights_mm: np.ndarray) -> tuple[float, list[str]]:
    """Empty frames may be left out, so a gap is any whole number of steps."""
    between, thickness = (
        abs(float(_value(dataset, 0, "PixelMeasuresSequence", keyword) or 0))
        for keyword in ("SpacingBetweenSlices", "SliceThickness")
    )
    gaps_mm = np.diff(np.sort(heights_mm))
    gaps_mm = gaps_mm[gaps_mm > _SAME_PLANE_MM]
    if not len(gaps_mm):
        if not (between or thickness):
            raise InputError("It has one plane and no slice thickness, so it has no volume. Export it again.")
        return between or thickness, []
    usual_mm = np.median(gaps_mm[gaps_mm < 1.5 * gaps_mm.min()])
    step_mm = float(gaps_mm.sum() / np.rint(gaps_mm / usual_mm).sum())
    if between and abs(between / step_mm - 1) > 0.02:
        return step_mm, [
            f"The segmentation states slices {between:g} mm apart, but its frames are {step_mm:g} mm apart. "
            "Each frame stands for the tissue half-way to the next."
        ]
    return step_mm, []


def _frames(dataset: pydicom.Dataset, count: int) -> Iterator[np.ndarray]:
    syntax, pixels = dataset.file_meta.TransferSyntaxUID, dataset.Rows * dataset.Columns
    if dataset.BitsAllocated == 1 and not syntax.is_compressed:  # one run of bits: a frame may start within a byte
        packed = np.frombuffer(dataset.PixelData, np.uint8)
        if not 0 <= 8 * len(packed) - count * pixels < 16:
            raise ValueError("its pixel data do not match the number and size of its frames")
        for byte, bit in (divmod(frame * pixels, 8) for frame in range(count)):
            bits = np.unpackbits(packed[byte : byte + pixels // 8 + 2], bitorder="little")
            yield bits[bit : bit + pixels].reshape(dataset.Rows, dataset.Columns)
        return
    try:
        frames = iter_pixels(dataset, raw=True)
        for _ in range(count):
            if (values := next(frames, None)) is None:
                raise EOFError("it ends before its last frame")
            yield values
    except (RuntimeError, NotImplementedError):
        raise InputError(
            f"Its pixels ({syntax.name}) need a decoder that is missing, or are damaged. Export it uncompressed."
        ) from None


def _masks(dataset: pydicom.Dataset, frame: int, values: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Return the number and the pixels of each segment in a frame."""
    kind = dataset.get("SegmentationType")
    if kind == "LABELMAP":
        background = dataset.get("PixelPaddingValue") or 0
        return [(int(number), values == number) for number in np.unique(values) if number != background]
    if kind not in ("BINARY", "FRACTIONAL"):
        raise InputError(f"Its segmentation type is '{kind}'. Export it as a binary segmentation.")
    number = _value(dataset, frame, "SegmentIdentificationSequence", "ReferencedSegmentNumber")
    if number is None or (kind == "FRACTIONAL" and not dataset.get("MaximumFractionalValue")):
        raise ValueError("a frame names no segment" if number is None else "it states no Maximum Fractional Value")
    return [(int(number), values >= dataset.MaximumFractionalValue / 2 if kind == "FRACTIONAL" else values != 0)]
