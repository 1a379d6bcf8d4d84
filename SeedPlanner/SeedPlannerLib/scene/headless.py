"""A real MRML scene with no desktop application, on slicer-core."""

from __future__ import annotations

import errno
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import slicer
import vtk

from ..errors import InputError
from .views.aiming import VIEWS

VIEW_PIXELS = 700
_LOGICS = {
    "Colors": "vtkSlicerColorLogic",
    "Markups": "vtkSlicerMarkupsLogic",
    "Volumes": "vtkSlicerVolumesLogic",
    "Models": "vtkSlicerModelsLogic",
    "Segmentations": "vtkSlicerSegmentationsModuleLogic",
    "Cameras": "vtkSlicerCamerasModuleLogic",
}


class HeadlessSlicer:
    """A scene with the logics and the four views that the desktop application would supply. Use it in `with`."""

    def __init__(self) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="seedplanner-", ignore_cleanup_errors=True)
        self.scene = scene = slicer.vtkMRMLScene()
        self.application = application = slicer.vtkSlicerApplicationLogic()
        application.SetMRMLScene(scene)
        application.SetTemporaryPath(self._scratch.name)
        application.SetHomeDirectory(self._scratch.name)
        application.SetShareDirectory("share")
        Path(self._scratch.name, "share", "ColorFiles").mkdir(parents=True)
        cache, transfers = slicer.vtkCacheManager(), slicer.vtkDataIOManager()
        Path(self._scratch.name, "cache").mkdir()
        cache.SetRemoteCacheDirectory(str(Path(self._scratch.name, "cache")))
        transfers.SetCacheManager(cache)
        scene.SetDataIOManager(transfers)
        scene.SetCacheManager(cache)
        application.SetSliceLogics(vtk.vtkCollection())
        application.SetViewLogics(vtk.vtkCollection())
        scene.AddNode(slicer.vtkMRMLCrosshairNode())
        slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(scene, True)
        self._logics: list[Any] = []
        for name, kind in _LOGICS.items():
            application.SetModuleLogic(name, self._attached(getattr(slicer, kind)()))
        application.GetModuleLogic("Colors").AddDefaultColorNodes()
        self.slice_logics = {name: self._attached(slicer.vtkMRMLSliceLogic()) for name in VIEWS}
        for (name, logic), orientation in zip(self.slice_logics.items(), ("Axial", "Sagittal", "Coronal")):
            application.GetSliceLogics().AddItem(logic)
            view = logic.AddSliceNode(name)
            view.SetOrientation(orientation)
            view.SetLayoutLabel(name[0])
            view.SetLayoutColor(getattr(view, f"Get{name}Color")())
            logic.ResizeSliceNode(VIEW_PIXELS, VIEW_PIXELS)
        self.solid_view = self._attached(slicer.vtkMRMLViewLogic()).AddViewNode("1")
        self.solid_view.SetLayoutLabel("1")
        scene.AddNewNodeByClass("vtkMRMLCameraNode").SetLayoutName("1")

    def _attached(self, logic: Any) -> Any:
        logic.SetMRMLApplicationLogic(self.application)
        logic.SetMRMLScene(self.scene)
        self._logics.append(logic)
        return logic

    def __enter__(self) -> HeadlessSlicer:
        return self

    def __exit__(self, *_: object) -> None:
        """Let go in order: the logics hold plain pointers, and crash if Python frees what they point to first."""
        vtk.vtkObject.GlobalWarningDisplayOff()  # each logic complains that its scene has gone
        self.scene.Clear(False)
        for logic in reversed(self._logics):
            logic.SetMRMLScene(None)
            logic.SetMRMLApplicationLogic(None)
        self.application.SetMRMLScene(None)
        vtk.vtkObject.GlobalWarningDisplayOn()
        self._scratch.cleanup()

    def open(self, path: Path) -> None:
        if not self.scene.ReadFromMRB(str(path.resolve()), True):
            raise InputError(f"{path} cannot be opened as a Slicer scene.")


def save_scene(scene: Any, path: Path) -> None:
    if not scene.WriteToMRB(str(path.resolve())) or not zipfile.is_zipfile(path):
        raise OSError(errno.EIO, "the scene could not be saved", str(path))
