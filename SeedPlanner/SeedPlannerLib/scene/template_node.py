"""The template as a model whose cut through any axial slice shows the holes and their labels."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import vtk

from ..implant.template import Template
from .geometry import output_of, placed, tubes
from .nodes import new_node

_ABOVE_BASE_MM, _LENGTH_MM = 30.0, 150.0
_LETTER_MM = 1.8


def new_template_node(scene: Any) -> Any:
    node = new_node(scene, "vtkMRMLModelNode", "Template")
    node.CreateDefaultDisplayNodes()
    display = node.GetDisplayNode()
    display.SetColor(0.55, 0.9, 1.0)
    display.SetVisibility2D(True)
    display.SetSliceIntersectionThickness(2)
    display.SetVisibility3D(False)
    display.AddViewNodeID("vtkMRMLSliceNodeRed")
    return node


def template_mesh(template: Template, blocked_holes: Collection[str]) -> Any:
    """Draw a dot for each hole, an X over a blocked one, the columns' letters and the rows' numbers."""
    plate = template.plate
    holes_mm, width = np.column_stack(plate.offsets_mm(np.arange(plate.holes))), len(plate.columns)
    ends_mm = [np.insert(holes_mm, 2, z, axis=1) for z in (_ABOVE_BASE_MM, _ABOVE_BASE_MM - _LENGTH_MM)]
    labels = [(letter, holes_mm[column - width] - (0, 3.5)) for column, letter in enumerate(plate.columns)]
    labels += [(letter, holes_mm[column] + (0, 3.5)) for column, letter in enumerate(plate.columns)]
    labels += [(name, holes_mm[row * width] - (4.5, 0)) for row, name in enumerate(plate.rows)]
    labels += [("X", holes_mm[plate.number(label)]) for label in blocked_holes]
    whole = vtk.vtkAppendPolyData()
    for mesh in (tubes(np.stack(ends_mm, axis=1), 0.2), *(_lettering(*label) for label in labels)):
        whole.AddInputData(mesh)
    whole.Update()
    return placed(whole.GetOutput(), template.frame.voxel_to_patient((0, 0, 0)))


def _lettering(text: str, centre_mm: np.ndarray) -> Any:
    """Return text drawn out along the needles, upright when anterior is up."""
    letters = vtk.vtkVectorText()
    letters.SetText(text)
    letters.Update()
    transform, mover = vtk.vtkTransform(), vtk.vtkTransformPolyDataFilter()
    transform.Translate(*centre_mm, _ABOVE_BASE_MM)
    transform.Scale(_LETTER_MM, -_LETTER_MM, 1)
    transform.Translate(*np.negative(letters.GetOutput().GetCenter()))
    mover.SetTransform(transform)
    extrusion = vtk.vtkLinearExtrusionFilter()
    extrusion.SetExtrusionTypeToVectorExtrusion()
    extrusion.SetVector(0, 0, -_LENGTH_MM)
    extrusion.CappingOff()
    return output_of(extrusion, output_of(mover, letters.GetOutput()))
