"""Keeping Segment Editor on the current case, by whichever way it is opened."""

from __future__ import annotations

from typing import Any

import slicer

from .geometry import set_parent
from .hierarchy import file_under, study_of_node
from .nodes import new_node
from .study_nodes import StudyNodes

_TAG, _CLASS = "SegmentEditor", "vtkMRMLSegmentEditorNode"


def keep_editor_on(study: StudyNodes) -> None:
    """Left to itself, it takes the scene's first segmentation, or keeps the last: maybe another patient's."""
    settings = _settings(study.scene)
    chosen = settings.GetSegmentationNode(), settings.GetSourceVolumeNode()
    others = {other.item for other in StudyNodes.all_in(study.scene) if other != study}
    if chosen[0] is None or any(study_of_node(node) in others for node in chosen):
        _point_at(study.node("structures"), study.node("image") or study.node("canvas"), study.scene)


def set_up_editor(study: StudyNodes) -> None:
    """Its tools need a volume, so a case with no image gets a blank one."""
    _point_at(study.node("structures"), study.node("image") or _canvas(study), study.scene)


def _point_at(structures: Any, volume: Any, scene: Any) -> None:
    """By default, painting one segment would erase the others under it: the gland under the urethra."""
    settings = _settings(scene)
    was_modifying = settings.StartModify()
    settings.SetAndObserveSegmentationNode(structures)
    settings.SetAndObserveSourceVolumeNode(volume)
    settings.SetOverwriteMode(settings.OverwriteNone)
    settings.EndModify(was_modifying)


def _settings(scene: Any) -> Any:
    if (node := scene.GetSingletonNode(_TAG, _CLASS)) is None:
        node = slicer.vtkMRMLSegmentEditorNode()
        node.SetSingletonTag(_TAG)
        node = scene.AddNode(node)
    return node


def _canvas(study: StudyNodes) -> Any:
    structures = study.node("structures")
    if study.node("canvas") is None:
        converter, segmentation = slicer.vtkSegmentationConverter, structures.GetSegmentation()
        geometry = segmentation.GetConversionParameter(converter.GetReferenceImageGeometryParameterName())
        voxels = slicer.vtkOrientedImageData()
        if not converter.DeserializeImageGeometry(geometry or segmentation.DetermineCommonLabelmapGeometry(), voxels):
            return None
        voxels.GetPointData().GetScalars().Fill(0)
        study.set_node("canvas", node := new_node(study.scene, "vtkMRMLScalarVolumeNode", "Blank image for contouring"))
        slicer.vtkSlicerSegmentationsModuleLogic.CopyOrientedImageDataToVolumeNode(voxels, node)
        node.CreateDefaultDisplayNodes()
        file_under(study.item, node)
    set_parent(study.node("canvas"), structures.GetParentTransformNode())
    return study.node("canvas")
