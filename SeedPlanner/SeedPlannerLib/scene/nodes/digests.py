"""Telling whether a node still holds what was drawn into it. A file, a filter or a brush can each change one."""

import hashlib
from typing import Any

import numpy as np
from vtk.util.numpy_support import vtk_to_numpy

from .geometry import voxel_to_ras
from .segments import read_segment, segment_names, signature
from .tables import table_text

_MOST_KEPT = 500
_kept: dict[object, str] = {}  # by VTK's time of modification, which no two objects share


def digest(node: Any) -> str:
    """Return a digest of a model, volume, table or segmentation that outlasts saving. It is empty for other nodes."""
    stamp = _stamp(node)
    if stamp is None:
        return ""
    if stamp not in _kept:
        if len(_kept) > _MOST_KEPT:
            _kept.clear()
        _kept[stamp] = hashlib.sha256(_content(node)).hexdigest()[:16]
    return _kept[stamp]


def _stamp(node: Any) -> object:
    if node.IsA("vtkMRMLSegmentationNode"):
        return tuple(signature(node)[1])
    if node.IsA("vtkMRMLVolumeNode"):
        return node.GetImageData() and (node.GetImageData().GetMTime(), node.GetMTime())
    if node.IsA("vtkMRMLModelNode"):
        return node.GetMesh() and node.GetMesh().GetMTime()
    if node.IsA("vtkMRMLTableNode"):
        return node.GetTable() and (node.GetTable().GetMTime(), node.GetMTime())
    return None


def _content(node: Any) -> bytes:
    if node.IsA("vtkMRMLSegmentationNode"):
        found = (read_segment(node, each) for each in segment_names(node))
        return b"".join(one.digest.encode() + _rounded(one.voxel_to_ras) for one in found if one)
    if node.IsA("vtkMRMLVolumeNode"):
        voxels = node.GetImageData().GetPointData().GetScalars()
        return _rounded(voxel_to_ras(node)) + (vtk_to_numpy(voxels).tobytes() if voxels else b"")
    if node.IsA("vtkMRMLModelNode"):
        return _rounded(vtk_to_numpy(points.GetData())) if (points := node.GetMesh().GetPoints()) else b""
    return repr(table_text(node)).encode()


def _rounded(values_mm: np.ndarray) -> bytes:
    return np.rint(1000 * values_mm.astype(float)).astype(np.int64).tobytes()
