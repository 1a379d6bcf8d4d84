"""Reading label maps: NRRD, Slicer's seg.nrrd and NIfTI."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import limits
from ..anatomy.frame import transformed
from ..anatomy.roi import Roi
from ..anatomy.roles import NO_STRUCTURE
from ..anatomy.zones import with_joined_gland
from ..errors import InputError
from .dicom.files import reading
from .dicom.rtstruct_reader import distinct_names
from .volumes.reader import read_volume

_MOST_LABELS = 255


def read_masks(path: Path, chosen: dict[str, str | None]) -> tuple[list[Roi], dict[str, str | None], list[str]]:
    """Return the labelled regions, the roles settled so far, and warnings."""
    volume = read_volume(path)
    with reading(path):
        layers, matrix = _whole_labels(volume.voxels), volume.voxel_to_patient.copy()
        if not layers.any():
            raise InputError("The mask is empty.")
        box = [np.flatnonzero(layers.any(axis=tuple({0, 1, 2, 3} - {axis}))) for axis in range(3)]
        layers = layers[tuple(slice(used[0], used[-1] + 1) for used in box)]
        matrix[:3, 3] = transformed(matrix, [used[0] for used in box[::-1]])
        segments = volume.segments
        limits.require_at_most(len(segments), limits.STRUCTURES, "structures")
        are_named = bool(segments)
        if not are_named:
            segments = _unnamed_segments(layers)
        names = distinct_names(dict(enumerate((name for name, _, _ in segments), 1))).values()
        masks = {name: layers[..., layer] == label for name, (_, layer, label) in zip(names, segments)}
    masks, chosen, notes = with_joined_gland(masks, chosen, are_named)
    return [Roi.from_mask(name, mask, matrix) for name, mask in masks.items()], chosen, volume.warnings + notes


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


def _unnamed_segments(layers: np.ndarray) -> list[tuple[str, int, int]]:
    segments = []
    for layer in range(layers.shape[3]):
        labels = [int(label) for label in np.unique(layers[..., layer]) if label]
        if len(labels) > _MOST_LABELS:
            raise InputError(f"It holds {len(labels)} different values: an image, not a mask. Segment it first.")
        prefix = f"Layer {layer + 1} label" if layers.shape[3] > 1 else "Label"
        segments += [(f"{prefix} {label}", layer, label) for label in labels]
    return segments
