"""What Slicer's Data module does to the subject hierarchy, on the real one. slicer-core has none of its plugins."""

from contextlib import contextmanager

import numpy as np
import slicer
import vtk

BRANCHES = slicer.vtkSlicerSubjectHierarchyModuleLogic


def tree_of(scene):
    return slicer.vtkMRMLSubjectHierarchyNode.ResolveSubjectHierarchy(scene)


@contextmanager
def keep_hierarchy_as_the_desktop_does(scene):
    """As qSlicerSubjectHierarchyPluginLogic: a node that is not hidden gets an item, and an item goes with its node."""

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def added(_scene, _event, node):
        is_data = node.IsA("vtkMRMLStorableNode") or node.IsA("vtkMRMLPlotChartNode")
        if is_data and not node.GetHideFromEditors() and not scene.IsImporting():
            tree_of(scene).CreateItem(tree_of(scene).GetSceneItemID(), node)

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def leaving(_scene, _event, node):
        is_kept_track_of = not scene.IsClosing() and not node.IsA("vtkMRMLSubjectHierarchyNode")
        if is_kept_track_of and (item := tree_of(scene).GetItemByDataNode(node)):
            tree_of(scene).RemoveItem(item, False, False)

    tags = [scene.AddObserver(scene.NodeAddedEvent, added), scene.AddObserver(scene.NodeAboutToBeRemovedEvent, leaving)]
    try:
        yield
    finally:  # or one failure would show again in a later test
        for tag in tags:
            scene.RemoveObserver(tag)


def item_at(node, level=None):
    """Return a node's item, or the "Study" or "Patient" that it is under."""
    tree = tree_of(node.GetScene())
    item = tree.GetItemByDataNode(node)
    return tree.GetItemAncestorAtLevel(item, level) if level else item


def delete_branch(node, level):
    tree_of(node.GetScene()).RemoveItem(item_at(node, level), True, True)


def new_transform(scene, shift_ras=(0, 0, 0), turn_deg=0.0, scale=1.0):
    node, motion = scene.AddNewNodeByClass("vtkMRMLLinearTransformNode"), vtk.vtkTransform()
    motion.Translate(*shift_ras)
    motion.RotateWXYZ(turn_deg, 1, 0.3, 0.2)
    motion.Scale(*np.full(3, scale))
    node.SetMatrixTransformToParent(motion.GetMatrix())
    return node


def transform_study(node, transform):
    BRANCHES.TransformBranch(tree_of(node.GetScene()), item_at(node, "Study"), transform, False)


def harden_study(node):
    BRANCHES.HardenTransformOnBranch(tree_of(node.GetScene()), item_at(node, "Study"))
