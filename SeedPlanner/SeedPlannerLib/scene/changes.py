"""Hearing of whatever changes in a scene, so that nothing has to poll it."""

from collections.abc import Callable
from typing import Any

import vtk

# Views, cameras and the crosshair are left out: they change with every move of the mouse, and bear on no plan.
_HEARD = (
    "vtkMRMLDisplayableNode",
    "vtkMRMLDisplayNode",
    "vtkMRMLScriptedModuleNode",
    "vtkMRMLSubjectHierarchyNode",
    "vtkMRMLSliceCompositeNode",
    "vtkMRMLInteractionNode",
    "vtkMRMLTableNode",
    "vtkMRMLTableViewNode",
    "vtkMRMLPlotViewNode",
)


class SceneWatch:
    """Calls `on_change` at every event, in the middle of whatever sent it. So that should only note the fact."""

    def __init__(self, scene: Any, on_change: Callable[[], object]) -> None:
        self._on_change = on_change
        self._tags: dict[Any, list[int]] = {}

        @vtk.calldata_type(vtk.VTK_OBJECT)
        def added(_scene: Any, _event: str, node: Any) -> None:
            self._observe(node)

        @vtk.calldata_type(vtk.VTK_OBJECT)
        def removed(_scene: Any, _event: str, node: Any) -> None:
            self._forget(node)

        self._tags[scene] = [
            scene.AddObserver(scene.NodeAddedEvent, added),
            scene.AddObserver(scene.NodeRemovedEvent, removed),
            scene.AddObserver(vtk.vtkCommand.AnyEvent, self._heard),
        ]
        for node in scene.GetNodes():
            self._observe(node)

    def close(self) -> None:
        for each in list(self._tags):
            self._forget(each)

    def _observe(self, node: Any) -> None:
        is_of_a_view = node.IsA("vtkMRMLDisplayableNode") or node.IsA("vtkMRMLDisplayNode")
        is_of_a_view = is_of_a_view and not node.GetSaveWithScene()  # such as the plane of a slice
        if node not in self._tags and not is_of_a_view and any(map(node.IsA, _HEARD)):
            self._tags[node] = [node.AddObserver(vtk.vtkCommand.AnyEvent, self._heard)]

    def _forget(self, observed: Any) -> None:
        for tag in self._tags.pop(observed, ()):
            observed.RemoveObserver(tag)

    def _heard(self, *_: object) -> None:
        self._on_change()
