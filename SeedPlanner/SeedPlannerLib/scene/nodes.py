"""Making nodes, keeping JSON in them, and filing them in the subject hierarchy."""

from __future__ import annotations

import json
from typing import Any

import slicer

from ..errors import InputError
from ..formats.records import require_known_version

FORMAT_VERSION = 2
_KIND = "SeedPlanner.Kind"


def new_node(scene: Any, class_name: str, name: str) -> Any:
    return scene.AddNewNodeByClass(class_name, scene.GetUniqueNameByString(name))


def new_record(scene: Any, kind: str) -> Any:
    """Return a hidden node that holds JSON and references, and is saved with the scene."""
    node = new_node(scene, "vtkMRMLScriptedModuleNode", f"SeedPlanner {kind}")
    node.SetAttribute(_KIND, kind)
    node.SetParameter("format_version", str(FORMAT_VERSION))
    return node


def records(scene: Any, kind: str) -> list[Any]:
    nodes = (
        scene.GetNthNodeByClass(index, "vtkMRMLScriptedModuleNode")
        for index in range(scene.GetNumberOfNodesByClass("vtkMRMLScriptedModuleNode"))
    )
    return [node for node in nodes if node.GetAttribute(_KIND) == kind]


def read_json(record: Any, key: str, default: Any = None) -> Any:
    try:
        require_known_version(json.loads(record.GetParameter("format_version")), FORMAT_VERSION)
        text = record.GetParameter(key)
        return json.loads(text) if text else default
    except (InputError, ValueError) as error:
        raise InputError(f"The scene's '{record.GetName()}' cannot be read. {error}") from None


def write_json(record: Any, key: str, value: Any) -> None:
    """A record of an older format takes the present version, since what is written into it may be new."""
    if record.GetParameter("format_version") in map(str, range(1, FORMAT_VERSION)):
        record.SetParameter("format_version", str(FORMAT_VERSION))
    record.SetParameter(key, json.dumps(value, separators=(",", ":")))


def hierarchy(scene: Any) -> Any:
    return slicer.vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(scene)


def file_under(parent_item: int, node: Any) -> int:
    """Put a node under an item. The desktop application has already made the node's item, and slicer-core has not."""
    tree = hierarchy(node.GetScene())
    item = tree.GetItemByDataNode(node)
    if not item:
        return int(tree.CreateItem(parent_item, node))
    tree.SetItemParent(item, parent_item)
    return int(item)


def study_item_of(node: Any, patient_name: str = "") -> int:
    """Return the study that a node is filed under. One is made if there is none, as SlicerRT needs it for a dose."""
    tree = hierarchy(node.GetScene())
    item = tree.GetItemByDataNode(node)
    study = tree.GetItemAncestorAtLevel(item, "Study") if item else 0
    if not study:
        study = tree.CreateStudyItem(tree.CreateSubjectItem(tree.GetSceneItemID(), patient_name or "Patient"), "Study")
        file_under(study, node)
    return int(study)


def remove(node: Any) -> None:
    """Remove a node with the display and storage nodes that only it uses."""
    scene = node.GetScene()
    if scene is None:
        return
    helpers = [node.GetStorageNode()] if node.IsA("vtkMRMLStorableNode") else []
    if node.IsA("vtkMRMLDisplayableNode"):
        helpers += [node.GetNthDisplayNode(index) for index in range(node.GetNumberOfDisplayNodes())]
    tree = hierarchy(scene)
    if item := tree.GetItemByDataNode(node):
        tree.RemoveItem(item, False)
    for each in (node, *helpers):
        if each is not None and scene.IsNodePresent(each):
            scene.RemoveNode(each)
