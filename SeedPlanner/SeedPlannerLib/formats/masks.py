"""From a label map to named regions."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import limits
from ..anatomy.frame import transformed
from ..anatomy.roi import Roi
from ..anatomy.roles import NO_STRUCTURE
from ..anatomy.zones import Patch, with_joined_gland
from ..errors import InputError
from .dicom.files import reading
from .dicom.rtstruct_reader import distinct_names
from .volumes.reader import read_volume
from .volumes.volume import Volume

_MOST_LABELS = 255

Regions = tuple[list[Roi], dict[str, str | None], list[str]]  # with the roles settled so far, and warnings


@dataclass(frozen=True, eq=False)
class LabelMap:
    """The structures that have voxels, on one lattice."""

    patches: dict[str, Patch]
    voxel_to_patient: np.ndarray
    are_named: bool
    warnings: list[str]

    def regions(self, chosen: dict[str, str | None]) -> Regions:
        patches, chosen, notes = with_joined_gland(self.patches, chosen, self.are_named)
        return [self.outlined(name, patch) for name, patch in patches.items()], chosen, self.warnings + notes

    def outlined(self, name: str, patch: Patch) -> Roi:
        matrix = self.voxel_to_patient.copy()
        matrix[:3, 3] = transformed(matrix, patch.corner[::-1])
        return Roi.from_mask(name, patch.mask, matrix)


def read_masks(path: Path, chosen: dict[str, str | None]) -> Regions:
    volume = read_volume(path)
    with reading(path):
        labels = label_map(volume)
        if not labels.patches:
            raise InputError("The mask is empty. Segment the gland first.")
    return labels.regions(chosen)


def read_mask_files(paths: dict[str, Path]) -> list[Roi]:
    """Return one region for each file, under the name that it is given."""
    found = []
    for name, path in paths.items():
        rois = read_masks(path, {"prostate": NO_STRUCTURE})[0]
        if len(rois) != 1:
            raise InputError(
                f"{path} holds {len(rois)} labels. In a folder of masks each file is one structure; "
                "or give this file alone as the input."
            )
        found.append(Roi(name, rois[0].contours, rois[0].thickness_mm))
    return found


def label_map(volume: Volume) -> LabelMap:
    """Call it within `reading`. A label that the header does not name is called by its number."""
    layers, notes = volume.voxels.shape[3], list(volume.warnings)
    found = {
        (layer, label): patch for layer in range(layers) for label, patch in _labels(volume.voxels[..., layer]).items()
    }
    segments = volume.segments
    named = {(layer, label) for _, layer, label in segments}
    unnamed = [key for key in found if key not in named]
    if len(unnamed) > _MOST_LABELS:
        raise InputError(f"It holds {len(unnamed)} different values: an image, not a mask. Segment it first.")
    segments = segments + [
        (f"Layer {layer + 1} label {label}" if layers > 1 else f"Label {label}", layer, label)
        for layer, label in unnamed
    ]
    names = distinct_names(dict(enumerate((name for name, _, _ in segments), 1))).values()
    patches = {name: found[layer, label] for name, (_, layer, label) in zip(names, segments) if (layer, label) in found}
    limits.require_at_most(len(patches), limits.STRUCTURES, "structures")
    return LabelMap(patches, volume.voxel_to_patient, bool(named), notes)


def _labels(values: np.ndarray) -> dict[int, Patch]:
    """Return each label's voxels, in the labels' order."""
    used = Patch.of(values != 0)
    if used is None:
        return {}
    values = _whole_labels(values[tuple(map(slice, used.corner, used.corner + used.mask.shape))])
    in_planes = [np.unique(plane[plane != 0]) for plane in values]
    labels = np.unique(np.concatenate(in_planes))
    if len(labels) > limits.STRUCTURES:
        raise InputError(f"It holds {len(labels)} different values: an image, not a mask. Segment it first.")
    patches = {}
    for label in labels:
        planes = [k for k, present in enumerate(in_planes) if label in present]
        if patch := Patch.of(values[planes[0] : planes[-1] + 1] == label, used.corner + (planes[0], 0, 0)):
            patches[int(label)] = patch
    return patches


def _whole_labels(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind != "f":
        return values
    if not np.isfinite(values).all():
        raise InputError("The mask holds NaN or infinite values. Set them to 0.")
    labels = np.rint(values)
    worst = float(values.flat[np.abs(values - labels).argmax()])
    if abs(worst - round(worst)) > 0.01:
        raise InputError(f"The mask holds the value {worst:g}, which is not a label. Threshold it first.")
    return labels.astype(np.int32)
