"""The template as a model whose cut through any axial slice shows the holes and their labels.

A slice view draws only the lines in which it cuts a model. So each mark is hatched with thin walls that run along the
needles, close enough together to look solid. Lettering is drawn twice: wide and dark, then narrow and light.
"""

from collections.abc import Collection
from functools import lru_cache
from typing import Any

import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy

from ...appearance import TEMPLATE_COLOUR
from ...implant.template import Template
from .geometry import from_vtk_matrix, placed, space_to_world
from .records import new_node

_ABOVE_BASE_MM, _LENGTH_MM = 30.0, 150.0
_CAPITAL_MM, _DOT_MM, _CROSS_MM = 2.6, 0.5, 2.0
_LABEL_GAP_MM = 2.2  # from the outermost holes
_FONT_PIXELS, _DOT_PIXELS = 48, 7  # a mark gets a wall for each row and column of its picture
_HALO_PIXELS = 5
_IS_DOT = "is_dot"  # point scalars: 1 on a hole's dot, 0 on lettering
_AXIAL_VIEW = "vtkMRMLSliceNodeRed"
# The shares of a view that are left for its captions and, on the right, for the legend.
_CLEAR_LEFT_BOTTOM, _CLEAR_RIGHT_TOP = np.array([0.04, 0.05]), np.array([0.14, 0.1])


def new_template_node(scene: Any) -> Any:
    """Return a model with two display nodes. `SetDisplayVisibility` shows and hides both."""
    node = new_node(scene, "vtkMRMLModelNode", "Template")
    halo, ink = (scene.AddNewNodeByClass("vtkMRMLModelDisplayNode") for _ in range(2))
    # Around a dot, a halo would blot out the seed in that hole. Slicer leaves part of a model out only while it
    # colours by scalars, so the black is the 0 of its grey table.
    halo.SetActiveScalar(_IS_DOT, vtk.vtkAssignAttribute.POINT_DATA)
    halo.SetAndObserveColorNodeID("vtkMRMLColorTableNodeGrey")
    halo.SetScalarRangeFlag(halo.UseManualScalarRange)
    halo.SetScalarRange(0, 1)
    halo.SetScalarVisibility(True)
    halo.SetThresholdRange(0, 0.5)
    halo.SetThresholdEnabled(True)
    for display, width in (halo, _HALO_PIXELS), (ink, 1):  # in the order of drawing
        display.SetColor(*TEMPLATE_COLOUR)
        display.SetVisibility2D(True)
        display.SetSliceIntersectionThickness(width)
        display.SetVisibility3D(False)
        display.AddViewNodeID(_AXIAL_VIEW)
        node.AddAndObserveDisplayNodeID(display.GetID())
    return node


def template_mesh(template: Template, blocked_holes: Collection[str]) -> Any:
    """Draw a dot for each hole, an X over a blocked one, the columns' letters below and the rows' numbers beside."""
    plate = template.plate
    holes_mm = np.column_stack(plate.offsets_mm(np.arange(plate.holes)))
    dot_mm = _DOT_MM / _DOT_PIXELS * (_hatching(np.ones((_DOT_PIXELS, _DOT_PIXELS), bool)) - _DOT_PIXELS / 2)
    dots_mm, lines_mm = np.concatenate([dot_mm + hole_mm for hole_mm in holes_mm]), []
    widest = max(float(np.ptp(_lettering(name)[..., 0])) for name in plate.columns)
    size_mm = min(_CAPITAL_MM, 0.8 * plate.pitch_mm / widest)
    for name, hole_mm in zip(plate.columns, holes_mm):
        lines_mm.append(size_mm * _lettering(name) + hole_mm + (0, _LABEL_GAP_MM + size_mm / 2))
    for name, hole_mm in zip(plate.rows, holes_mm[:: len(plate.columns)]):
        text_mm = _CAPITAL_MM * _lettering(name)
        lines_mm.append(text_mm + hole_mm - (_LABEL_GAP_MM + text_mm[..., 0].max(), 0))
    lines_mm += [_CROSS_MM * _lettering("X") + holes_mm[plate.number(label)] for label in blocked_holes]
    mesh = _walls(np.concatenate([dots_mm, *lines_mm]))
    scalars = numpy_to_vtk((np.arange(mesh.GetNumberOfPoints()) < 4 * len(dots_mm)).astype(np.float32), deep=True)
    scalars.SetName(_IS_DOT)
    mesh.GetPointData().AddArray(scalars)
    return placed(mesh, template.frame.voxel_to_patient((0, 0, 0)))


def fit_axial_view(node: Any) -> None:
    """Pan the axial view, and widen it if need be, by the least that shows the whole template clear of the legend."""
    view = node.GetScene().GetNodeByID(_AXIAL_VIEW)
    if view is None or node.GetPolyData() is None:
        return
    to_ras = np.linalg.inv(space_to_world(node.GetParentTransformNode())) @ from_vtk_matrix(view.GetSliceToRAS())
    points_mm = (vtk_to_numpy(node.GetPolyData().GetPoints().GetData()) - to_ras[:3, 3]) @ to_ras[:3, :3]
    along = points_mm[3] - points_mm[0]  # a wall's long edge
    if abs(along[2]) < 0.5 * _LENGTH_MM:  # the user has turned the view away from the template
        return
    cut_mm = (points_mm - np.outer(points_mm[:, 2] / along[2], along))[:, :2]
    *field_mm, depth_mm = view.GetFieldOfView()
    needed_mm = np.ptp(cut_mm, axis=0) / (1 - _CLEAR_LEFT_BOTTOM - _CLEAR_RIGHT_TOP)
    span_mm = np.array(field_mm) * max(1.0, *(needed_mm / field_mm))
    least_mm = cut_mm.max(axis=0) - (0.5 - _CLEAR_RIGHT_TOP) * span_mm
    most_mm = cut_mm.min(axis=0) + (0.5 - _CLEAR_LEFT_BOTTOM) * span_mm
    *origin_mm, offset_mm = view.GetXYZOrigin()
    view.SetFieldOfView(*span_mm, depth_mm)
    view.SetSliceOrigin(*np.clip(origin_mm, least_mm, most_mm), offset_mm)


@lru_cache(maxsize=256)
def _lettering(text: str) -> np.ndarray:
    """Return hatched text, upright when anterior is up. It is centred on the origin, and its capitals are 1 high."""
    # An H after the text gives the baseline and the height of a capital, and is then cut off.
    ink, capital = _ink(f"{text} H"), _ink("H")
    columns = np.flatnonzero(ink.any(axis=0))
    first = columns[-1] - capital.any(axis=0).sum() - _FONT_PIXELS // 8
    rows = np.flatnonzero(ink[:, first:].any(axis=1))
    lines = _hatching(ink[:, :first])
    centre = (lines[..., 0].min() + lines[..., 0].max()) / 2, (rows[0] + rows[-1] + 1) / 2
    return (lines - centre) * (1, -1) / len(rows)


def _ink(text: str) -> np.ndarray:
    """Return the pixels of bold text, bottom row first."""
    style, image = vtk.vtkTextProperty(), vtk.vtkImageData()
    style.SetFontSize(_FONT_PIXELS)
    style.BoldOn()
    vtk.vtkTextRenderer().RenderString(style, text, image, [0, 0], 72, vtk.vtkTextRenderer.FreeType)
    return vtk_to_numpy(image.GetPointData().GetScalars())[:, 3].reshape(image.GetDimensions()[1::-1]) > 127


def _hatching(ink: np.ndarray) -> np.ndarray:
    """Return a line through each run of pixels, across and up, as (x, y) ends with shape (n, 2, 2)."""

    def across(pixels: np.ndarray) -> np.ndarray:
        rows, edges = np.nonzero(np.diff(pixels, axis=1, prepend=False, append=False))
        return np.column_stack([edges, rows + 0.5]).reshape(-1, 2, 2)

    return np.concatenate([across(ink), across(ink.T)[..., ::-1]])


def _walls(lines_mm: np.ndarray) -> Any:
    """Return each line drawn out along the needles, as four corners of its own."""
    heights_mm = np.tile(_ABOVE_BASE_MM - _LENGTH_MM * np.array([0, 0, 1, 1]), len(lines_mm))
    corners_mm = np.column_stack([lines_mm[:, [0, 1, 1, 0]].reshape(-1, 2), heights_mm])
    points, quads, mesh = vtk.vtkPoints(), vtk.vtkCellArray(), vtk.vtkPolyData()
    points.SetData(numpy_to_vtk(corners_mm.astype(np.float32), deep=True))
    quads.SetData(4, numpy_to_vtkIdTypeArray(np.arange(len(corners_mm), dtype=np.int64), deep=True))
    mesh.SetPoints(points)
    mesh.SetPolys(quads)
    return mesh
