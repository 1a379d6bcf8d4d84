"""From a label map to named regions."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ... import limits
from ...anatomy.frame import transformed
from ...anatomy.roles import candidates, quoted
from ...anatomy.shapes.roi import Roi
from ...anatomy.zones import Patch, with_joined_gland
from ...choices import ROLES
from ...errors import InputError
from ..dicom.files import reading
from ..dicom.rtstruct_reader import distinct_names
from .reader import read_volume
from .volume import Volume

_MOST_LABELS = 255

Regions = tuple[list[Roi], dict[str, str | None], list[str]]  # with the roles settled so far, and warnings


@dataclass(frozen=True, eq=False)
class LabelMap:
    """The structures that have voxels, on one lattice."""

    patches: dict[str, Patch]
    voxel_to_patient: np.ndarray
    are_named: bool
    warnings: list[str]
    by_number: dict[str, str] = field(default_factory=dict)  # a named label may also be chosen as "Label 22"

    def regions(self, chosen: dict[str, str | None]) -> Regions:
        chosen = {
            role: self.by_number.get(name.capitalize(), name) if name and name not in self.patches else name
            for role, name in chosen.items()
        }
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
    return regions_of(path, labels, chosen)


def regions_of(path: Path, labels: LabelMap, chosen: dict[str, str | None]) -> Regions:
    if not labels.patches:
        raise InputError(f"{path}: The mask is empty. Segment the gland first.")
    return labels.regions(chosen)


def label_map(volume: Volume) -> LabelMap:
    """Call it within `reading`. A label that the header does not name is called by its number."""
    layers, notes = volume.voxels.shape[3], list(volume.warnings)
    found = {
        (layer, label): patch for layer in range(layers) for label, patch in _labels(volume.voxels[..., layer]).items()
    }
    background = None if volume.segments else _background_layer(volume.voxels, found)
    if background is not None:
        found = {key: patch for key, patch in found.items() if key[0] != background}
        notes.append(f"Layer {background + 1} of the mask is taken for the background.")
    segments = volume.segments or _from_label_names(volume, list(found), background, notes)
    named = {(layer, label) for _, layer, label in segments}
    unnamed = [key for key in found if key not in named]
    if len(unnamed) > _MOST_LABELS:
        raise InputError(f"It holds {len(unnamed)} different values: an image, not a mask. Segment it first.")
    segments = segments + [(_numbered(layer, label, layers), layer, label) for layer, label in unnamed]
    names = distinct_names(dict(enumerate((name for name, _, _ in segments), 1))).values()
    patches = {name: found[layer, label] for name, (_, layer, label) in zip(names, segments) if (layer, label) in found}
    limits.require_at_most(len(patches), limits.STRUCTURES, "structures")
    by_number = {_numbered(layer, label, layers): name for name, (_, layer, label) in zip(names, segments)}
    is_lone = len(patches) == len(volume.label_names.keys() - {0}) == 1
    if is_lone and not any(candidates(list(patches), role) for role in ROLES):
        notes.append(f"The mask has one label, {quoted(list(patches))}. Check that it is the gland.")
        named.clear()
    return LabelMap(patches, volume.voxel_to_patient, bool(named), notes, by_number)


def _numbered(layer: int, label: int, layers: int) -> str:
    return f"Layer {layer + 1} label {label}" if layers > 1 else f"Label {label}"


def _background_layer(voxels: np.ndarray, found: dict[tuple[int, int], Patch]) -> int | None:
    """Return the layer of a one-hot mask that fills most corners of the volume and meets no other layer."""
    if voxels.shape[3] == 1:
        return None
    corners = np.count_nonzero(np.abs(voxels[np.ix_(*[[0, -1]] * 3)]) > 0.5, axis=(0, 1, 2))
    layer = int(corners.argmax())
    own = [patch for key, patch in found.items() if key[0] == layer]
    others = [patch for key, patch in found.items() if key[0] != layer]
    is_background = corners[layer] > 4 and len(own) == 1 and not any(own[0].meets(other) for other in others)
    return layer if is_background else None


def _from_label_names(
    volume: Volume, found: list[tuple[int, int]], background: int | None, notes: list[str]
) -> list[tuple[str, int, int]]:
    """A label table names values; or, in a one-hot mask, layers."""
    names, layers = volume.label_names, volume.voxels.shape[3]
    if layers == 1 or len({label for _, label in found}) > 1:
        return [(names[label], layer, label) for layer, label in found if label in names]
    if background == 0 or set(names) == set(range(layers)):
        first = 0
    elif set(names) - {0} == set(range(1, layers + (background is None))) and background in (None, layers - 1):
        first = 1
    else:
        if names:
            notes.append(f"The mask's {len(names)} label names do not fit its {layers} layers, and are not used.")
        return []
    return [(names[layer + first], layer, label) for layer, label in found if layer + first in names]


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
