"""Structures as segments of a segmentation node, and back."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer
import vtk
from scipy import ndimage
from vtk.util.numpy_support import vtk_to_numpy

from ...anatomy.frame import transformed
from ...appearance import Colour, colour_of
from ...formats.dicom.rtstruct_reader import distinct_names
from .geometry import FLIP, from_vtk_matrix, image_data, to_vtk_matrix
from .records import new_node

LABELMAP = "Binary labelmap"


@dataclass(frozen=True, eq=False)
class Voxels:
    """A segment's mask, cropped to its own box, and the matrix from (i, j, k) to the node's own RAS."""

    mask: np.ndarray
    voxel_to_ras: np.ndarray

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(self.mask.shape).encode() + np.packbits(self.mask).tobytes()).hexdigest()[:16]


def new_segmentation(scene: Any, name: str) -> Any:
    node = new_node(scene, "vtkMRMLSegmentationNode", name)
    node.GetSegmentation().SetSourceRepresentationName(LABELMAP)
    show_as_outlines(node)
    return node


def show_as_outlines(node: Any) -> None:
    """A fill would hide the image, and be taken for a wash."""
    node.CreateDefaultDisplayNodes()
    display = node.GetDisplayNode()
    display.SetOpacity2DFill(0.0)
    display.SetVisibility2DOutline(True)
    display.SetSliceIntersectionThickness(2)


def style_segment(node: Any, segment_id: str, role: str) -> None:
    node.GetSegmentation().GetSegment(segment_id).SetColor(*colour_of(role))
    node.GetDisplayNode().SetSegmentOpacity3D(segment_id, 0.8 if role == "urethra" else 0.2)


def add_segment(node: Any, name: str, colour: Colour, mask: np.ndarray, voxel_to_patient: np.ndarray) -> str:
    """Add a segment in a layer of its own, so that structures may overlap. Return its ID."""
    labelmap = image_data(mask.astype(np.uint8), slicer.vtkOrientedImageData())
    labelmap.SetImageToWorldMatrix(to_vtk_matrix(FLIP @ voxel_to_patient))
    segment, segmentation = slicer.vtkSegment(), node.GetSegmentation()
    if not segmentation.GetNumberOfSegments():
        converter = slicer.vtkSegmentationConverter
        segmentation.SetConversionParameter(
            converter.GetReferenceImageGeometryParameterName(), converter.SerializeImageGeometry(labelmap)
        )
    segment.SetName(name)
    segment.SetColor(*colour)
    segment.AddRepresentation(LABELMAP, labelmap)
    segment_id = f"Segment_{segmentation.GetNumberOfSegments() + 1}"
    segmentation.AddSegment(segment, segment_id)
    return segment_id


def segment_names(node: Any) -> dict[str, str]:
    """Return a distinct name for each segment ID."""
    segmentation = node.GetSegmentation()
    ids = [segmentation.GetNthSegmentID(index) for index in range(segmentation.GetNumberOfSegments())]
    names = distinct_names({k: segmentation.GetSegment(each).GetName() or "" for k, each in enumerate(ids, 1)})
    return dict(zip(ids, names.values()))


def read_segment(node: Any, segment_id: str) -> Voxels | None:
    """Return a segment's voxels; None if it is empty. Surfaces and contours are converted by Slicer's own rules."""
    segmentation = node.GetSegmentation()
    if not segmentation.ContainsRepresentation(LABELMAP):
        segmentation.CreateRepresentation(LABELMAP)
    segment = segmentation.GetSegment(segment_id)
    labelmap = segment.GetRepresentation(LABELMAP)
    if labelmap is None or labelmap.IsEmpty() or labelmap.GetPointData().GetScalars() is None:
        return None
    labels = vtk_to_numpy(labelmap.GetPointData().GetScalars()).reshape(labelmap.GetDimensions()[::-1])
    mask = labels == segment.GetLabelValue()
    if not mask.any():
        return None
    box = ndimage.find_objects(mask.view(np.uint8))[0]
    to_ras = vtk.vtkMatrix4x4()
    labelmap.GetImageToWorldMatrix(to_ras)
    matrix = from_vtk_matrix(to_ras)
    matrix[:3, 3] = transformed(matrix, np.add(labelmap.GetExtent()[::2], [part.start for part in box[::-1]]))
    return Voxels(mask[box], matrix)


def blank_image(node: Any) -> Any:
    """Return a new black volume on a segmentation's own lattice; None if it has none."""
    converter, segmentation = slicer.vtkSegmentationConverter, node.GetSegmentation()
    geometry = segmentation.GetConversionParameter(converter.GetReferenceImageGeometryParameterName())
    if not geometry and segmentation.ContainsRepresentation(LABELMAP):
        geometry = segmentation.DetermineCommonLabelmapGeometry()
    voxels = slicer.vtkOrientedImageData()
    if not geometry or not converter.DeserializeImageGeometry(geometry, voxels, True, vtk.VTK_UNSIGNED_CHAR):
        return None
    voxels.GetPointData().GetScalars().Fill(0)
    volume = new_node(node.GetScene(), "vtkMRMLScalarVolumeNode", "Blank image")
    slicer.vtkSlicerSegmentationsModuleLogic.CopyOrientedImageDataToVolumeNode(voxels, volume)
    volume.CreateDefaultDisplayNodes()
    volume.GetDisplayNode().SetAutoWindowLevel(False)
    volume.GetDisplayNode().SetWindowLevelMinMax(0, 1)
    return volume


def signature(node: Any) -> tuple[Any, list[tuple[str, int | None]]]:
    """Return something cheap that changes whenever a segment is edited, renamed, added or removed."""
    segmentation = node.GetSegmentation()
    source = segmentation.GetSourceRepresentationName()
    shapes = [
        (name, segmentation.GetSegment(each).GetRepresentation(source)) for each, name in segment_names(node).items()
    ]
    return node, [(name, shape and shape.GetMTime()) for name, shape in shapes]
