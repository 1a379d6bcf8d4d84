"""Saving one case as a scene of its own, with nothing of any other patient in it."""

from pathlib import Path
from typing import Any

import slicer

from ..errors import InputError
from .headless import save_scene
from .nodes.geometry import transforms_above
from .nodes.hierarchy import descendants, tree_of
from .nodes.records import display_nodes, nodes_of_class, owned
from .nodes.study_nodes import StudyNodes
from .workspace import Workspace

_VIEW_CLASSES = ("vtkMRMLSliceNode", "vtkMRMLSliceCompositeNode", "vtkMRMLViewNode", "vtkMRMLCameraNode")
_NEEDS_MORE_NODES = "vtkMRMLVolumeRenderingDisplayNode"  # so a volume is exported with no 3D rendering


def save_case(workspace: Workspace, study: StudyNodes, path: Path) -> None:
    """Write the current case's image, structures, settings and plans. The open scene is not changed."""
    scene, alone = workspace.scene, slicer.vtkMRMLScene()
    scene.CopyRegisteredNodesToScene(alone)
    alone.AddNode(slicer.vtkMRMLSelectionNode()).SetSaveWithScene(False)  # markups look for their units there
    assert workspace.settings is not None
    views = [node for kind in _VIEW_CLASSES for node in nodes_of_class(scene, kind)]
    try:
        copies = {node: _copied(node, alone) for node in _with_helpers([*views, *study.owned_nodes])}
        copies[workspace.settings.record] = _copied(workspace.settings.record, alone)
        for node, copy in copies.items():
            _refer_to_copies(node, copy, copies)
        _copy_branch(study, alone, copies)
        save_scene(alone, path)
    finally:
        alone.Clear(True)


def add_saved_case(workspace: Workspace, path: Path) -> None:
    """Add a saved case to the scene. Its settings come with it, and so it becomes the current one."""
    if not workspace.scene.ReadFromMRB(str(path.resolve()), False):
        raise InputError(f"{path} cannot be opened as a Slicer scene.")


def _with_helpers(nodes: list[Any]) -> list[Any]:
    """Add the transforms, display nodes and colour tables that some nodes need."""
    nodes = nodes + [up for node in nodes if node.IsA("vtkMRMLTransformableNode") for up in transforms_above(node)]
    displays = [each for node in nodes for each in display_nodes(node) if not each.IsA(_NEEDS_MORE_NODES)]
    colours = [display.GetColorNode() for display in displays if display.GetColorNode() is not None]
    return list(dict.fromkeys([*colours, *nodes, *displays]))


def _copied(node: Any, scene: Any) -> Any:
    copy = owned(node.CreateNodeInstance())
    copy.Copy(node)
    copy.SetSaveWithScene(node.GetSaveWithScene())
    copy.RemoveNodeReferenceIDs(None)
    return scene.AddNode(copy)


def _refer_to_copies(node: Any, copy: Any, copies: dict[Any, Any]) -> None:
    """A reference to a node that stays behind is dropped."""
    for role in map(node.GetNthNodeReferenceRole, range(node.GetNumberOfNodeReferenceRoles())):
        for index in range(node.GetNumberOfNodeReferences(role)):
            if (other := node.GetNthNodeReference(role, index)) in copies:
                copy.AddAndObserveNodeReferenceID(role, copies[other].GetID())
    if node.IsA("vtkMRMLAbstractViewNode"):
        copy.SetLayoutLabel(node.GetLayoutLabel())
        copy.SetLayoutColor(node.GetLayoutColor())
    if node.IsA("vtkMRMLDisplayNode"):
        for index in range(node.GetNumberOfViewNodeIDs()):
            copy.AddViewNodeID(node.GetNthViewNodeID(index))
    if node.IsA("vtkMRMLDisplayNode") and node.GetColorNode() in copies:
        copy.SetAndObserveColorNodeID(copies[node.GetColorNode()].GetID())


def _copy_branch(study: StudyNodes, alone: Any, copies: dict[Any, Any]) -> None:
    """Copy the patient, the study and the items that lead to copied nodes, with their DICOM attributes."""
    tree, new_tree = tree_of(study.scene), tree_of(alone)
    made = {tree.GetSceneItemID(): new_tree.GetSceneItemID()}

    def copy_item(item: int) -> int:
        if item not in made:
            parent, node = copy_item(tree.GetItemParent(item)), tree.GetItemDataNode(item)
            name, level = tree.GetItemName(item), tree.GetItemLevel(item)
            made[item] = new = (
                new_tree.CreateItem(parent, copies[node])
                if node in copies
                else new_tree.CreateHierarchyItem(parent, name, level or "Folder")
            )
            for key in tree.GetItemAttributeNames(item):
                new_tree.SetItemAttribute(new, key, tree.GetItemAttribute(item, key))
            for key in tree.GetItemUIDNames(item):
                new_tree.SetItemUID(new, key, tree.GetItemUID(item, key))
        return int(made[item])

    for item in descendants(tree, tree.GetSceneItemID()):
        if tree.GetItemDataNode(item) in study.owned_nodes:
            copy_item(item)
