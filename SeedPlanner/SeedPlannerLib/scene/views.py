"""What the views show, and where they look. It is all MRML, so it serves with or without the desktop."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..anatomy.frame import Frame
from .geometry import FLIP, flipped, to_vtk_matrix

# Each view's right, up and normal in the planning frame, as in Slicer's own presets.
VIEWS = {
    "Red": ((1, 0, 0), (0, -1, 0), (0, 0, 1)),
    "Yellow": ((0, 1, 0), (0, 0, 1), (1, 0, 0)),
    "Green": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
}
WASH_OPACITY = 0.25
_FROM_LEFT_FRONT_FEET = (0.75, -0.4, -0.53)


def show_layers(scene: Any, image: Any, wash: Any) -> None:
    """Show the wash over the image in the three standard views."""
    for name in VIEWS:
        layers = scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode")
        if layers is not None:
            layers.SetBackgroundVolumeID(image.GetID() if image else None)
            layers.SetForegroundVolumeID(wash.GetID() if wash else None)
            layers.SetForegroundOpacity(WASH_OPACITY)
            layers.SetClipToBackgroundVolume(False)


def aim_views(scene: Any, frame: Frame, bounds_mm: np.ndarray) -> None:
    """Turn the views to the planning frame, and fit them to a box in it."""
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


def jump_views(scene: Any, point_mm: ArrayLike) -> None:
    """Make the three views pass through an LPS point."""
    for name in VIEWS:
        node = scene.GetSingletonNode(name, "vtkMRMLSliceNode")
        if node is not None:
            node.JumpSliceByOffsetting(*flipped(point_mm))
