"""views.png, rendered from a saved scene."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from ..appearance import Colour, isodose_colour
from ..implant.plan import Plan
from .headless import VIEW_PIXELS, HeadlessSlicer
from .template_node import fit_axial_view
from .views import jump_views
from .workspace import Workspace

_CAPTIONS = {"Red": "Axial R L A P", "Yellow": "Sagittal A P S I", "Green": "Coronal R L S I"}
_CAPTION_PLACES = (
    (0.01, 0.96),
    (0.01, 0.3),
    (0.97, 0.3),
    (0.49, 0.96),
    (0.49, 0.01),
)  # title, left, right, top, bottom
_SLICE_MANAGERS = ("ModelSlice", "Markups", "ColorLegend")
_WHITE = (1.0, 1.0, 1.0)


class _View:
    """An offscreen window, drawn by Slicer's own displayable managers."""

    def __init__(self, host: HeadlessSlicer, factory: Any, managers: list[str], node: Any) -> None:
        self.renderer, self._window = vtk.vtkRenderer(), vtk.vtkRenderWindow()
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

    def write(self, text: str, x: float, y: float, colour: Colour = _WHITE) -> None:
        actor = vtk.vtkTextActor()
        actor.SetInput(text)
        actor.SetPosition(x * VIEW_PIXELS, y * VIEW_PIXELS)
        actor.GetTextProperty().SetFontSize(16)
        actor.GetTextProperty().SetColor(*colour)
        actor.GetTextProperty().SetBackgroundOpacity(0.8)
        self.renderer.AddViewProp(actor)

    def close(self) -> None:
        """Let go of the scene, which must outlive the displayable managers."""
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
    views = {name: slice_view(host, name) for name in _CAPTIONS}  # first, or they would never hear of the legend
    host.open(scene_path)
    workspace = Workspace(host.scene)
    nodes = workspace.current_plan
    assert nodes is not None
    plan = nodes.plan
    assert plan.case is not None
    jump_views(host.scene, _through_seeds(plan, np.array(plan.case.gland_centre_mm)))
    if (template := workspace.node("template")) is not None:
        fit_axial_view(template)
    axial = _slice_pixels(host, "Red", views["Red"])
    nodes.node("seeds").GetDisplayNode().SetPointLabelsVisibility(False)  # they would cover the other views
    sagittal, coronal = (_slice_pixels(host, name, views[name]) for name in ("Yellow", "Green"))
    picture = np.vstack([np.hstack([coronal, _solid_pixels(host, plan)]), np.hstack([axial, sagittal])])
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


def _through_seeds(plan: Plan, centre_mm: np.ndarray) -> np.ndarray:
    """Return the hole nearest to the gland's centre, on the fullest of the three middle planes."""
    if plan.template is None:
        return centre_mm
    (hole,), (middle,) = plan.template.nearest(centre_mm)
    planes = plan.template.nearest(plan.positions_mm)[1].tolist()
    return plan.template.positions_mm(hole, max((middle, middle - 1, middle + 1), key=planes.count))


def slice_view(host: HeadlessSlicer, name: str) -> _View:
    managers = [f"vtkMRML{kind}DisplayableManager" for kind in _SLICE_MANAGERS]
    factory = slicer.vtkMRMLSliceViewDisplayableManagerFactory.GetInstance()
    node = host.slice_logics[name].GetSliceNode()
    view = _View(host, factory, [*managers, "vtkMRMLSegmentationsDisplayableManager2D"], node)
    view.renderer.GetActiveCamera().ParallelProjectionOn()
    return view


def _slice_pixels(host: HeadlessSlicer, name: str, view: _View) -> np.ndarray:
    host.slice_logics[name].GetSliceNode().Modified()  # the contours are cut anew only when the slice changes
    mapper, actor = vtk.vtkImageMapper(), vtk.vtkActor2D()
    mapper.SetColorWindow(255)
    mapper.SetColorLevel(127.5)
    mapper.SetInputConnection(host.slice_logics[name].GetImageDataConnection())
    actor.SetMapper(mapper)
    actor.GetProperty().SetDisplayLocationToBackground()
    view.renderer.AddViewProp(actor)
    for text, place in zip(_CAPTIONS[name].split(), _CAPTION_PLACES):
        view.write(text, *place)
    return view.pixels()


def _solid_pixels(host: HeadlessSlicer, plan: Plan) -> np.ndarray:
    assert plan.case is not None
    node = host.solid_view
    node.SetBoxVisible(False)
    node.SetAxisLabelsVisible(False)
    managers = [f"vtkMRML{kind}DisplayableManager" for kind in ("Camera", "View", "Model", "Markups")]
    factory = slicer.vtkMRMLThreeDViewDisplayableManagerFactory.GetInstance()
    view = _View(host, factory, [*managers, "vtkMRMLSegmentationsDisplayableManager3D"], node)
    view.renderer.SetGradientBackground(False)
    view.renderer.SetBackground(0.12, 0.13, 0.17)
    view.renderer.ResetCameraClippingRange()
    view.write(f"{len(plan.seeds)} seeds, seen from the left, the front and the feet", 0.01, 0.96)
    view.write(
        "Research software, not a medical device" + ". URETHRA ESTIMATED" * plan.case.urethra_is_estimated, 0.01, 0.01
    )
    for row, level in enumerate(plan.protocol.isodose_levels_pct):
        view.write(
            f"{level:g} % = {level / 100 * plan.protocol.rx_gy:g} Gy", 0.01, 0.91 - 0.035 * row, isodose_colour(level)
        )
    return view.pixels()
