"""Slicer's subject hierarchy: patients, their studies, and the nodes filed under them. An item is a number."""

from typing import Any

import slicer
import vtk

from ...anatomy.case import Study
from ...words import readable_name
from .records import display_nodes

_DICOM_UID = "DICOM"


def tree_of(scene: Any) -> Any:
    return slicer.vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(scene)


def item_of(node: Any) -> int:
    """Return a node's item; 0 if it has none."""
    tree = tree_of(node.GetScene())
    item = tree.GetItemByDataNode(node)
    return int(item) if item and tree.GetItemDataNode(item) is node else 0


def study_of_node(node: Any) -> int:
    """Return the study that a node is filed under; 0 if there is none."""
    item = item_of(node) if node is not None else 0
    return int(tree_of(node.GetScene()).GetItemAncestorAtLevel(item, "Study")) if item else 0


def file_under(parent_item: int, node: Any) -> None:
    """The desktop application has already made the item of a node that is not hidden, and slicer-core has not."""
    tree = tree_of(node.GetScene())
    if item := item_of(node):
        tree.SetItemParent(item, parent_item)
    else:
        tree.CreateItem(parent_item, node)


def new_study_item(scene: Any, study: Study, fallback_name: str, modality: str = "") -> int:
    """Make a study, under the patient of that name and ID. `fallback_name` stands for one whom the input does not name.

    The first of each bears its DICOM UID, so that what Slicer's own readers load is filed with it.
    """
    tree = tree_of(scene)
    name, patient_id, date = (study.get(keyword) for keyword in ("PatientName", "PatientID", "StudyDate"))
    patient = holder = int(tree.GetItemByUID(_DICOM_UID, patient_id)) if patient_id else 0
    if not patient or tree.GetItemAttribute(patient, "DICOM.PatientName") != name:
        shown = readable_name(name)
        title = f"{shown} ({patient_id})" if shown and patient_id else shown or patient_id or fallback_name
        patient = tree.CreateSubjectItem(tree.GetSceneItemID(), title)
        for keyword in filter(study.get, ("PatientName", "PatientID")):
            tree.SetItemAttribute(patient, f"DICOM.{keyword}", study.get(keyword))
        if name and patient_id and not holder:
            tree.SetItemUID(patient, _DICOM_UID, patient_id)
    day = f" {date[:4]}-{date[4:6]}-{date[6:]}" if len(date) == 8 else ""
    item, uid = int(tree.CreateStudyItem(patient, f"{modality or 'Study'}{day}")), study.get("StudyInstanceUID")
    if uid and tree.GetItemUID(patient, _DICOM_UID) and not tree.GetItemByUID(_DICOM_UID, uid):
        tree.SetItemUID(item, _DICOM_UID, uid)
    return item


def patient_item(scene: Any, patient_id: str) -> int:
    """Return the first patient with an ID. One is made if there is none."""
    tree = tree_of(scene)
    for item in descendants(tree, tree.GetSceneItemID()):
        if tree.GetItemLevel(item) == "Patient" and tree.GetItemAttribute(item, "DICOM.PatientID") == patient_id:
            return item
    item = int(tree.CreateSubjectItem(tree.GetSceneItemID(), patient_id))
    tree.SetItemAttribute(item, "DICOM.PatientID", patient_id)
    return item


def descendants(tree: Any, item: int) -> list[int]:
    """Return the items below one, parents first."""
    children = vtk.vtkIdList()
    tree.GetItemChildren(item, children, True)
    return [children.GetId(index) for index in range(children.GetNumberOfIds())]


def nodes_under(scene: Any, item: int) -> list[Any]:
    tree = tree_of(scene)
    nodes = (tree.GetItemDataNode(each) for each in descendants(tree, item))
    return [node for node in nodes if node is not None and node.GetScene() is scene]


def remove(node: Any) -> None:
    """Remove a node with its item, and the display and storage nodes that only it uses."""
    scene = node.GetScene()
    if scene is None:
        return
    helpers = [node.GetStorageNode() if node.IsA("vtkMRMLStorableNode") else None, *display_nodes(node)]
    if item := item_of(node):
        tree_of(scene).RemoveItem(item, False)
    for each in (node, *helpers):
        if each is not None and scene.IsNodePresent(each):
            scene.RemoveNode(each)
