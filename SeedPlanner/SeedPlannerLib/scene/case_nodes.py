"""A case as a volume and a segmentation, and a case from any volume and segmentation."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from vtk.util.numpy_support import vtk_to_numpy

from ..anatomy.building import build_case
from ..anatomy.case import Case, ImageReference, Study
from ..anatomy.image import Image
from ..anatomy.roi import Roi
from ..anatomy.structure import Structure
from ..appearance import colour_of
from ..errors import InputError
from ..formats.records import from_plain
from .geometry import FLIP, set_voxels, to_world, voxel_to_ras
from .nodes import file_under, new_node, new_record, read_json, study_item_of, write_json
from .segments import add_segment, new_segmentation, read_segment, segment_names

_ORIGINALS = "SeedPlanner.Originals"
_AROUND_GLAND_MM = 40
_MOST_CONTOURS = 400  # a structure with more is a body outline, and is left out unless a plan uses it


def add_case(scene: Any, case: Case, needed: Collection[str] = ()) -> tuple[Any, Any]:
    """Add the structures and the image, and return their nodes; the second is None if there is no image.

    Segment Editor needs voxels, which blur a contour. So the contours are kept beside the voxels, and are
    what a plan uses until the segment is edited.
    """
    node = new_segmentation(scene, "Structures")
    study = study_item_of(node, case.study.get("PatientName") or case.study.get("PatientID"))
    grid, spacing_mm = case.contour_lattice(_AROUND_GLAND_MM)
    matrix = case.frame.voxel_to_patient(grid.first_mm, spacing_mm)
    roles = {name: role for role, name in case.chosen_roles.items()}
    originals = {}
    for roi in sorted(case.rois, key=lambda roi: [*roles, roi.name].index(roi.name)):
        if len(roi.contours) > _MOST_CONTOURS and roi.name not in (*roles, *needed):
            continue
        try:
            mask = Structure.from_roi(roi, case.frame, case.prostate.spacing_mm).mask(grid)
        except InputError:
            continue  # no plan can use it either
        segment_id = add_segment(node, roi.name, colour_of(roles.get(roi.name, "")), mask, matrix)
        node.GetDisplayNode().SetSegmentVisibility(segment_id, roi.name in (*roles, *needed))
        node.GetDisplayNode().SetSegmentOpacity3D(segment_id, 0.9 if roles.get(roi.name) == "urethra" else 0.3)
        voxels = read_segment(node, segment_id)
        originals[segment_id] = {
            "digest": voxels and voxels.digest,
            "voxel_to_ras": voxels and voxels.voxel_to_ras.tolist(),
            "thickness_mm": roi.thickness_mm,
            "contours": [contour.tolist() for contour in roi.contours],
        }
    node.CreateClosedSurfaceRepresentation()
    record = new_record(scene, "originals")
    write_json(record, "segments", originals)
    write_json(record, "study", asdict(case.study))
    write_json(record, "warnings", case.input_warnings)
    node.SetNodeReferenceID(_ORIGINALS, record.GetID())
    return node, None if case.image is None else _add_image(scene, case.image, study)


def case_from_nodes(
    segmentation: Any, chosen: Mapping[str, str | None], estimate_urethra: bool = False, volume: Any = None
) -> Case:
    """Return the case that a segmentation shows, in world coordinates."""
    record = segmentation.GetNodeReference(_ORIGINALS)
    originals = read_json(record, "segments") if record else {}
    world = to_world(segmentation)
    rois, is_unmoved = [], np.allclose(world, np.eye(4))
    for segment_id, name in segment_names(segmentation).items():
        voxels, original = read_segment(segmentation, segment_id), originals.get(segment_id, {})
        is_unedited = bool(original) and original["digest"] == (voxels and voxels.digest)
        if (
            is_unedited
            and voxels is not None
            and not np.allclose(original["voxel_to_ras"], voxels.voxel_to_ras, atol=1e-3)
        ):
            is_unedited = is_unmoved = False  # a transform was hardened
        if is_unedited:
            contours = [np.reshape(contour, (-1, 3)) for contour in original["contours"]]
            rois.append(Roi(name, contours, original["thickness_mm"]).transformed(FLIP @ world @ FLIP))
        elif voxels is not None:
            rois.append(Roi.from_mask(name, voxels.mask, FLIP @ world @ voxels.voxel_to_ras))
    study, notes = (_study(record), read_json(record, "warnings")) if record else (Study(), [])
    if record and not is_unmoved:
        study = Study({key: value for key, value in study.attributes.items() if key.startswith("Patient")})
        notes.append("The structures were moved from where their files had them, so exports form a new study.")
    case = build_case(rois, chosen, estimate_urethra=estimate_urethra, study=study, warnings=notes)
    return case if volume is None else replace(case, image=_read_image(volume))


def is_ct(volume: Any) -> bool:
    """Say whether a volume is a CT whose place is known. One that we did not import shows it by the value of air."""
    if volume is None or volume.GetImageData() is None:
        return False
    transform = volume.GetParentTransformNode()
    modality = volume.GetAttribute("SeedPlanner.Modality") or "CT" * (volume.GetImageData().GetScalarRange()[0] < -500)
    return modality == "CT" and (transform is None or bool(transform.IsTransformToWorldLinear()))


def _study(record: Any) -> Study:
    values = read_json(record, "study")
    images = tuple(from_plain(ImageReference, image) for image in values["images"])
    return Study(values["attributes"], values["image_series_uid"], images)


def _add_image(scene: Any, image: Image, study_item: int) -> Any:
    node = new_node(scene, "vtkMRMLScalarVolumeNode", f"{image.modality} image")
    set_voxels(node, image.voxels, image.voxel_to_patient)
    node.SetAttribute("SeedPlanner.Modality", image.modality)
    node.CreateDefaultDisplayNodes()
    node.GetDisplayNode().SetAutoWindowLevel(False)
    node.GetDisplayNode().SetWindowLevelMinMax(*image.window)
    file_under(study_item, node)
    return node


def _read_image(volume: Any) -> Image | None:
    data = volume.GetImageData()
    if data is None or data.GetPointData().GetScalars() is None:
        return None
    voxels = vtk_to_numpy(data.GetPointData().GetScalars()).reshape(*data.GetDimensions()[::-1], -1)[..., 0]
    modality = volume.GetAttribute("SeedPlanner.Modality") or "CT" * bool(voxels.min() < -500)
    return Image(voxels, FLIP @ to_world(volume) @ voxel_to_ras(volume), modality)
