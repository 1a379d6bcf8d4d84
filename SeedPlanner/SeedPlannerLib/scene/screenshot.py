"""views.png, rendered from a saved scene."""

import os
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from ..about import DISCLAIMER
from ..words import patient_text
from .headless import VIEW_PIXELS, HeadlessSlicer
from .nodes.case_nodes import stored_study
from .views.aiming import VIEWS
from .views.canvas import Canvas
from .views.marks import marks_of
from .views.slice_overlay import SliceOverlay
from .views.solid_overlay import SolidOverlay
from .workspace import Workspace

_SLICE_MANAGERS = ("ModelSlice", "Markups", "ColorLegend")


class _View:
    """An offscreen window, drawn by Slicer's own displayable managers, under our overlay."""

    def __init__(self, host: HeadlessSlicer, factory: Any, managers: list[str], node: Any) -> None:
        self.renderer, self._window = vtk.vtkRenderer(), vtk.vtkRenderWindow()
        self.image: Any = None
        self._window.SetOffScreenRendering(True)
        self._window.SetMultiSamples(0)
        self._window.SetSize(VIEW_PIXELS, VIEW_PIXELS)
        self._window.AddRenderer(self.renderer)
        self._interactor = vtk.vtkRenderWindowInteractor()
        self._interactor.SetRenderWindow(self._window)
        factory.SetMRMLApplicationLogic(host.application)
        for manager in managers:
            if not factory.IsDisplayableManagerRegistered(manager):
                factory.RegisterDisplayableManager(manager)
        self._group = slicer.vtkMRMLDisplayableManagerGroup()
        self._group.Initialize(factory, self.renderer)
        self._group.SetMRMLDisplayableNode(node)
        is_flat = node.IsA("vtkMRMLSliceNode")
        self.overlay: Any = SliceOverlay(self._window, node) if is_flat else SolidOverlay(self._window)

    def close(self) -> None:
        """Let go of the scene, which must outlive the displayable managers."""
        self.overlay.close()
        self._group.SetMRMLDisplayableNode(None)
        self._window.Finalize()

    def pixels(self) -> np.ndarray:
        """Return the picture, bottom row first."""
        self._window.Render()
        grabber = vtk.vtkWindowToImageFilter()
        grabber.SetInput(self._window)
        grabber.ReadFrontBufferOff()
        grabber.Update()
        return vtk_to_numpy(grabber.GetOutput().GetPointData().GetScalars()).reshape(VIEW_PIXELS, VIEW_PIXELS, 3).copy()


def render_and_exit(scene_path: Path, path: Path) -> NoReturn:
    """Write the axial, sagittal, coronal and 3D views of a scene's current plan."""
    host = HeadlessSlicer()
    views = {name: slice_view(host, name) for name in VIEWS}  # first, or they would never hear of the legend
    host.open(scene_path)
    study = Workspace(host.scene).study
    assert study is not None and study.current_plan is not None and study.current_plan.plan.case is not None
    known, solid = stored_study(study.node("structures")), solid_view(host)
    marks = marks_of(study, patient_text(known.get("PatientName"), known.get("PatientID")))
    for view in (*views.values(), solid):
        view.overlay.marks = marks
    notes = Canvas(solid.renderer.GetRenderWindow(), lambda: None)
    notes.clear()
    notes.write("Seen from the left, the front and the feet", (4, VIEW_PIXELS - 3), anchor=(0, 2))
    notes.write(DISCLAIMER + " URETHRA ESTIMATED." * study.current_plan.plan.case.urethra_is_estimated, (4, 4), size=12)
    axial, sagittal, coronal = (slice_pixels(host, name, view) for name, view in views.items())
    picture = np.vstack([np.hstack([coronal, solid.pixels()]), np.hstack([axial, sagittal])])
    image = vtk.vtkImageData()
    image.SetDimensions(picture.shape[1], picture.shape[0], 1)
    image.GetPointData().SetScalars(numpy_to_vtk(picture.reshape(-1, 3), deep=True))
    writer = vtk.vtkPNGWriter()
    writer.SetFileName(str(path))
    writer.SetInputData(image)
    writer.SetCompressionLevel(2)  # twice as fast, and hardly larger
    writer.Write()
    if writer.GetErrorCode():
        raise OSError(f"{path} could not be written")
    os._exit(0)  # VTK's windows and Slicer's logics do not survive being freed in Python's order


def slice_view(host: HeadlessSlicer, name: str) -> _View:
    managers = [f"vtkMRML{kind}DisplayableManager" for kind in _SLICE_MANAGERS]
    factory = slicer.vtkMRMLSliceViewDisplayableManagerFactory.GetInstance()
    node = host.slice_logics[name].GetSliceNode()
    view = _View(host, factory, [*managers, "vtkMRMLSegmentationsDisplayableManager2D"], node)
    view.renderer.GetActiveCamera().ParallelProjectionOn()
    mapper, actor = vtk.vtkImageMapper(), vtk.vtkActor2D()
    mapper.SetColorWindow(255)
    mapper.SetColorLevel(127.5)
    actor.SetMapper(mapper)
    actor.GetProperty().SetDisplayLocationToBackground()
    view.renderer.AddViewProp(actor)
    actor.VisibilityOff()
    view.image = actor
    return view


def slice_pixels(host: HeadlessSlicer, name: str, view: _View) -> np.ndarray:
    host.slice_logics[name].GetSliceNode().Modified()  # the contours are cut anew only when the slice changes
    layers = host.slice_logics[name].GetImageDataConnection()
    view.image.GetMapper().SetInputConnection(layers)
    view.image.SetVisibility(layers is not None)
    return view.pixels()


def solid_view(host: HeadlessSlicer) -> _View:
    managers = [f"vtkMRML{kind}DisplayableManager" for kind in ("Camera", "View", "Model", "Markups")]
    factory = slicer.vtkMRMLThreeDViewDisplayableManagerFactory.GetInstance()
    view = _View(host, factory, [*managers, "vtkMRMLSegmentationsDisplayableManager3D"], host.solid_view)
    view.renderer.ResetCameraClippingRange()
    return view
