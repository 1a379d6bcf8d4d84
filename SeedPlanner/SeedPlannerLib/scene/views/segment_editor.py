"""Keeping Segment Editor on the current case, by whichever way it is opened."""

from typing import Any

import slicer

from ..nodes.hierarchy import study_of_node
from ..nodes.study_nodes import StudyNodes

_TAG, _CLASS = "SegmentEditor", "vtkMRMLSegmentEditorNode"


def keep_editor_on(study: StudyNodes) -> None:
    """Left to itself, it takes the scene's first segmentation, or keeps the last: maybe another patient's."""
    settings = _settings(study.scene)
    chosen = settings.GetSegmentationNode(), settings.GetSourceVolumeNode()
    others = {other.item for other in StudyNodes.all_in(study.scene) if other != study}
    if None in chosen or any(study_of_node(node) in others for node in chosen):
        set_up_editor(study)


def set_up_editor(study: StudyNodes) -> None:
    """By default, painting one segment would erase the others under it: the gland under the urethra."""
    settings = _settings(study.scene)
    if settings.GetSegmentationNode() is not study.node("structures"):
        settings.SetAndObserveSegmentationNode(study.node("structures"))
    if settings.GetSourceVolumeNode() is not study.backdrop:  # second, since the editor drops it with the first
        settings.SetAndObserveSourceVolumeNode(study.backdrop)
    settings.SetOverwriteMode(settings.OverwriteNone)


def _settings(scene: Any) -> Any:
    if (node := scene.GetSingletonNode(_TAG, _CLASS)) is None:
        node = slicer.vtkMRMLSegmentEditorNode()
        node.SetSingletonTag(_TAG)
        node = scene.AddNode(node)
    return node
