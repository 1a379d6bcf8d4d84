"""What the views show, and where they look. It is all MRML, so it serves with or without the desktop."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...anatomy.frame import Frame, transformed
from ...implant.plan import Plan
from ...implant.template import PLANE_MM, Template
from ..nodes.geometry import FLIP, flipped, from_vtk_matrix, space_to_world, to_vtk_matrix
from ..nodes.records import nodes_of_class

# Each view's right, up and normal in the planning frame, as in Slicer's own presets.
VIEWS = {
    "Red": ((1, 0, 0), (0, -1, 0), (0, 0, 1)),
    "Yellow": ((0, 1, 0), (0, 0, 1), (1, 0, 0)),
    "Green": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
}
WASH_OPACITY = 0.3
_SOLID_GROUND = (0.12, 0.13, 0.17)
_FROM_LEFT_FRONT_FEET = (0.75, -0.4, -0.53)


def show_layers(scene: Any, image: Any, wash: Any, unwanted: Collection[Any] = ()) -> None:
    """Show the wash over the image in the three standard views, and in any other that shows an `unwanted` volume."""
    for layers in nodes_of_class(scene, "vtkMRMLSliceCompositeNode"):
        if layers.GetLayoutName() not in VIEWS and not any(volume in unwanted for volume in _volumes_in(layers)):
            continue
        shown = layers.GetBackgroundVolumeID(), layers.GetForegroundVolumeID(), layers.GetForegroundOpacity()
        if shown == (image and image.GetID(), wash and wash.GetID(), WASH_OPACITY) and not layers.GetLabelVolumeID():
            continue
        # A colour legend hears of a new layer only while these flags are set.
        layers.SetInteractionFlags(layers.ForegroundVolumeFlag | layers.BackgroundVolumeFlag)
        layers.SetBackgroundVolumeID(image.GetID() if image else None)
        layers.SetForegroundVolumeID(wash.GetID() if wash else None)
        if layers.GetLabelVolumeID() in [volume.GetID() for volume in unwanted]:
            layers.SetLabelVolumeID(None)
        layers.SetForegroundOpacity(WASH_OPACITY)
        layers.SetClipToBackgroundVolume(False)
        layers.Modified()
        layers.SetInteractionFlags(0)


def layers_shown(scene: Any, in_every_view: bool = False) -> list[Any]:
    """Return the volumes in the three standard views, or in every slice view."""
    views = nodes_of_class(scene, "vtkMRMLSliceCompositeNode")
    return [volume for one in views if in_every_view or one.GetLayoutName() in VIEWS for volume in _volumes_in(one)]


def _volumes_in(layers: Any) -> list[Any]:
    ids = layers.GetBackgroundVolumeID(), layers.GetForegroundVolumeID(), layers.GetLabelVolumeID()
    return [volume for each in ids if each and (volume := layers.GetScene().GetNodeByID(each)) is not None]


def aim_views(scene: Any, frame: Frame, bounds_mm: np.ndarray, space: Any = None) -> None:
    """Turn the views to the planning frame, which lies under the transform `space`, and fit them to a box in it."""
    moved = FLIP @ space_to_world(space) @ FLIP
    frame = Frame(transformed(moved, frame.origin_mm), frame.axes @ moved[:3, :3].T)
    span_mm = max(float(np.ptp(bounds_mm, axis=0).max()) + 24, 60.0)
    for name, axes in VIEWS.items():
        node = scene.GetSingletonNode(name, "vtkMRMLSliceNode")
        if node is not None:
            to_patient = frame.voxel_to_patient(bounds_mm.mean(axis=0))
            to_patient[:3, :3] = to_patient[:3, :3] @ np.transpose(axes)
            node.GetSliceToRAS().DeepCopy(to_vtk_matrix(FLIP @ to_patient))
            width, height, _ = node.GetDimensions()
            scale_mm = span_mm / max(1, min(width, height))
            node.SetFieldOfView(scale_mm * width, scale_mm * height, node.GetFieldOfView()[2])
            node.SetSliceOrigin(0, 0, 0)
            node.UpdateMatrices()
    for view in nodes_of_class(scene, "vtkMRMLViewNode"):
        view.SetBoxVisible(False)  # it is centred on the origin, and so cuts through the gland
        view.SetAxisLabelsVisible(False)
        view.SetUseDepthPeeling(False)  # in software, it takes longer than all the slices together
        view.SetOrientationMarkerType(view.OrientationMarkerTypeAxes)
        view.SetOrientationMarkerSize(view.OrientationMarkerSizeLarge)
        view.SetBackgroundColor(*_SOLID_GROUND)
        view.SetBackgroundColor2(*_SOLID_GROUND)
    camera = scene.GetFirstNodeByClass("vtkMRMLCameraNode")
    if camera is not None:
        centre_mm = bounds_mm.mean(axis=0)
        camera.SetFocalPoint(flipped(frame.to_patient(centre_mm)))
        camera.SetPosition(flipped(frame.to_patient(centre_mm + 2.2 * span_mm * np.array(_FROM_LEFT_FRONT_FEET))))
        camera.SetViewUp(flipped(-frame.axes[1]))
        camera.ResetClippingRange()


def step_views(scene: Any, template: Template | None) -> None:
    """Make the wheel step by the template's planes, columns and rows; with none, by the image's own slices.

    Slicer lets the mouse take only the points within a view's depth, so that is one step too.
    """
    for name in VIEWS:
        if (node := scene.GetSingletonNode(name, "vtkMRMLSliceNode")) is None:
            continue
        if template is None:
            node.SetSliceSpacingModeToAutomatic()
            continue
        step_mm = PLANE_MM if name == "Red" else template.plate.pitch_mm
        node.SetPrescribedSliceSpacing(1, 1, step_mm)
        node.SetSliceSpacingModeToPrescribed()
        node.SetFieldOfView(*node.GetFieldOfView()[:2], step_mm)


def jump_views(scene: Any, point_mm: ArrayLike, space: Any = None, names: Collection[str] = VIEWS) -> None:
    """Make the views pass through an LPS point that lies under the transform `space`."""
    for name in names:
        node = scene.GetSingletonNode(name, "vtkMRMLSliceNode")
        if node is not None:
            node.JumpSliceByOffsetting(*transformed(space_to_world(space), flipped(point_mm)))


def point_in_view(view: Any, xy: ArrayLike, space: Any) -> np.ndarray:
    """Return a slice view's pixel as an LPS point under the transform `space`."""
    to_patient = FLIP @ np.linalg.inv(space_to_world(space)) @ from_vtk_matrix(view.GetXYToRAS())
    return transformed(to_patient, np.append(xy, 0))


def land_on_sites(view: Any, template: Template, space: Any) -> None:
    """Move a view that runs with the template to its nearest plane, column or row."""
    centre_mm = point_in_view(view, np.divide(view.GetDimensions()[:2], 2), space)
    normal = (FLIP @ np.linalg.inv(space_to_world(space)) @ from_vtk_matrix(view.GetSliceToRAS()))[:3, 2]
    site_mm = template.positions_mm(*template.nearest(centre_mm))[0]
    is_parallel = np.abs(np.dot(template.axes, normal)).max() > 0.9999
    if is_parallel and 1e-3 < abs((site_mm - centre_mm) @ normal) <= max(PLANE_MM, template.plate.pitch_mm) / 2 + 1e-3:
        jump_views(view.GetScene(), site_mm, space, [view.GetLayoutName()])


def among_seeds_mm(plan: Plan, centre_mm: np.ndarray) -> np.ndarray:
    """Return a point near the gland's centre whose plane, column and row all hold seeds."""
    if plan.template is None:
        return plan.positions_mm[np.linalg.norm(plan.positions_mm - centre_mm, axis=1).argmin()]
    holes, planes = plan.template.nearest(plan.positions_mm)
    (_,), (middle,) = plan.template.nearest(centre_mm)
    plane = max((middle, middle - 1, middle + 1), key=planes.tolist().count)
    sites_mm = plan.template.positions_mm(holes, plane)
    return sites_mm[np.linalg.norm(sites_mm - centre_mm, axis=1).argmin()]
