"""What the views show, and where they look. It is all MRML, so it serves with or without the desktop."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..anatomy.frame import Frame, transformed
from .geometry import FLIP, flipped, space_to_world, to_vtk_matrix
from .nodes import nodes_of_class

# Each view's right, up and normal in the planning frame, as in Slicer's own presets.
VIEWS = {
    "Red": ((1, 0, 0), (0, -1, 0), (0, 0, 1)),
    "Yellow": ((0, 1, 0), (0, 0, 1), (1, 0, 0)),
    "Green": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
}
WASH_OPACITY = 0.25
_FROM_LEFT_FRONT_FEET = (0.75, -0.4, -0.53)


def show_layers(scene: Any, image: Any, wash: Any, unwanted: Collection[Any] = ()) -> None:
    """Show the wash over the image in the three standard views, and in any other that shows an `unwanted` volume."""
    for layers in nodes_of_class(scene, "vtkMRMLSliceCompositeNode"):
        if layers.GetLayoutName() not in VIEWS and not any(volume in unwanted for volume in _volumes_in(layers)):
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
    span_mm = max(float(np.ptp(bounds_mm, axis=0).max()) + 36, 86.0)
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
    camera = scene.GetFirstNodeByClass("vtkMRMLCameraNode")
    if camera is not None:
        centre_mm = bounds_mm.mean(axis=0)
        camera.SetFocalPoint(flipped(frame.to_patient(centre_mm)))
        camera.SetPosition(flipped(frame.to_patient(centre_mm + 2.2 * span_mm * np.array(_FROM_LEFT_FRONT_FEET))))
        camera.SetViewUp(flipped(-frame.axes[1]))
        camera.ResetClippingRange()


def jump_views(scene: Any, point_mm: ArrayLike, space: Any = None) -> None:
    """Make the three views pass through an LPS point that lies under the transform `space`."""
    for name in VIEWS:
        node = scene.GetSingletonNode(name, "vtkMRMLSliceNode")
        if node is not None:
            node.JumpSliceByOffsetting(*transformed(space_to_world(space), flipped(point_mm)))
