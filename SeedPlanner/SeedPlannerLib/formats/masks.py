"""Reading label maps: NRRD, Slicer's seg.nrrd and NIfTI."""

import gzip
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import SimpleITK

from .. import limits
from ..anatomy.frame import transformed
from ..anatomy.roi import Roi
from ..anatomy.roles import NO_STRUCTURE
from ..anatomy.zones import with_joined_gland
from ..errors import InputError
from .dicom.files import reading
from .dicom.rtstruct_reader import distinct_names

_MOST_LABELS = 255


def read_masks(path: Path, chosen: dict[str, str | None]) -> tuple[list[Roi], dict[str, str | None], list[str]]:
    """Return the labelled regions, the roles settled so far, and warnings."""
    with reading(path):
        image = _read_image(path)
        layers = _whole_labels(SimpleITK.GetArrayViewFromImage(image))
        layers = layers.reshape(*layers.shape[:3], -1)
        matrix = np.eye(4)
        matrix[:3, :3] = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
        matrix[:3, 3] = image.GetOrigin()
        if not layers.any():
            raise InputError("The mask is empty.")
        box = [np.flatnonzero(layers.any(axis=tuple({0, 1, 2, 3} - {axis}))) for axis in range(3)]
        layers = layers[tuple(slice(used[0], used[-1] + 1) for used in box)]
        matrix[:3, 3] = transformed(matrix, [used[0] for used in box[::-1]])
        segments = _named_segments(image)
        are_named = bool(segments)
        if not are_named:
            segments = _unnamed_segments(layers)
        names = distinct_names(dict(enumerate((name for name, _, _ in segments), 1))).values()
        masks = {name: layers[..., layer] == label for name, (_, layer, label) in zip(names, segments)}
    masks, chosen, notes = with_joined_gland(masks, chosen, are_named)
    return [Roi.from_mask(name, mask, matrix) for name, mask in masks.items()], chosen, notes


def read_mask_files(paths: dict[str, Path]) -> list[Roi]:
    """Return one region for each file, under the name that it is given."""
    found = []
    for name, path in paths.items():
        rois = [roi for roi in read_masks(path, {"prostate": NO_STRUCTURE})[0] if not roi.is_empty]
        if len(rois) != 1:
            raise InputError(
                f"{path} holds {len(rois)} labels. In a folder of masks each file is one structure; "
                "or give this file alone as the input."
            )
        found.append(replace(rois[0], name=name))
    return found


def _read_image(path: Path) -> SimpleITK.Image:
    reader = SimpleITK.ImageFileReader()
    reader.SetFileName(str(path))
    try:
        reader.ReadImageInformation()
        if reader.GetDimension() != 3:
            raise InputError(f"The mask has {reader.GetDimension()} dimensions, and must have 3.")
        voxels = float(np.prod(reader.GetSize(), dtype=float)) * reader.GetNumberOfComponents()
        limits.require_at_most(voxels, limits.IMAGE_VOXELS, "voxels in the mask")
        _require_geometry_and_data(path, reader, voxels)
        return reader.Execute()
    except RuntimeError as error:
        raise ValueError(str(error).strip().splitlines()[-1]) from None


def _require_geometry_and_data(path: Path, reader: SimpleITK.ImageFileReader, voxels: float) -> None:
    """Refuse what ITK would let pass: it assumes 1 mm LPS axes where a file gives none, and pads a short NIfTI."""
    if reader.HasMetaDataKey("qform_code"):
        if reader.GetMetaData("qform_code") == reader.GetMetaData("sform_code") == "0":
            raise InputError("The mask does not say how it lies in the patient: its qform and sform are unset.")
        needed = float(reader.GetMetaData("vox_offset")) + voxels * int(reader.GetMetaData("bitpix")) / 8
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            if file.seek(0, io.SEEK_END) < needed / reader.GetNumberOfComponents():
                raise EOFError("the file ends before its last voxel")
        if reader.GetMetaData("sform_code") != "0":
            sform = np.array([reader.GetMetaData(f"srow_{axis}").split()[:3] for axis in "xyz"], float)
            directions = sform * [[-1], [-1], [1]] / np.linalg.norm(sform, axis=0)
            if not np.allclose(directions, np.reshape(reader.GetDirection(), (3, 3)), atol=0.02):
                raise InputError("Its qform and sform disagree about how it lies in the patient. Correct the header.")
        return
    with path.open("rb") as file:
        header = re.split(r"\r?\n\r?\n", file.read(1_000_000).decode("latin-1"))[0].lower()
    if not re.search(r"^space: *(left|right|[lr][ap]s)", header, re.MULTILINE) or "space directions:" not in header:
        raise InputError(
            "The mask does not say how it lies in the patient: it needs an anatomical 'space' and 'space directions'."
        )
    if units := set(re.findall(r'"(\w+)"', "".join(re.findall(r"^space units:.*", header, re.MULTILINE)))) - {"mm"}:
        raise InputError(f"Its unit of length is '{units.pop()}'. Save it in millimetres.")


def _whole_labels(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind != "f":
        return values
    if not np.isfinite(values).all():
        raise InputError("The mask holds NaN or infinite values.")
    labels = np.rint(values)
    worst = float(values.flat[np.abs(values - labels).argmax()])
    if abs(worst - round(worst)) > 0.01:
        raise InputError(f"The mask holds the value {worst:g}, which is not a label. Threshold it first.")
    return labels.astype(np.int32)


def _named_segments(image: SimpleITK.Image) -> list[tuple[str, int, int]]:
    """Return each segment's name, layer and label from a seg.nrrd header."""
    header = {key: image.GetMetaData(key) for key in image.GetMetaDataKeys()}
    segments: list[tuple[str, int, int]] = []
    while (key := f"Segment{len(segments)}_") + "Name" in header:
        layer = int(header.get(key + "Layer", len(segments) if image.GetNumberOfComponentsPerPixel() > 1 else 0))
        name = header[key + "Name"].encode("utf-8", "surrogateescape").decode("utf-8", "replace")
        segments.append((name, layer, int(header.get(key + "LabelValue", 1))))
    limits.require_at_most(len(segments), limits.STRUCTURES, "structures")
    return segments


def _unnamed_segments(layers: np.ndarray) -> list[tuple[str, int, int]]:
    segments = []
    for layer in range(layers.shape[3]):
        labels = [int(label) for label in np.unique(layers[..., layer]) if label]
        if len(labels) > _MOST_LABELS:
            raise InputError(f"It holds {len(labels)} different values: an image, not a mask. Segment it first.")
        prefix = f"Layer {layer + 1} label" if layers.shape[3] > 1 else "Label"
        segments += [(f"{prefix} {label}", layer, label) for label in labels]
    return segments
