"""Dose washes and isodose surfaces."""

from __future__ import annotations

from typing import Any

import numpy as np
import slicer
import vtk

from ..appearance import isodose_colour
from .geometry import FLIP, output_of, placed, voxel_to_ras
from .nodes import new_node

_WASH_NAME, _IS_WASH = "SeedPlanner wash", "SeedPlanner.Wash"
_WASH_STOPS = ((0.1, 0.2, 0.9), (0.0, 0.8, 0.9), (0.1, 0.85, 0.2), (1.0, 0.9, 0.0), (1.0, 0.45, 0.0), (0.9, 0.0, 0.2))


def show_as_wash(volume: Any, low: float, high: float, legend_title: str) -> None:
    """Colour a volume from `low` to `high`, clear below `low`, with a legend."""
    volume.CreateDefaultDisplayNodes()
    display = volume.GetDisplayNode()
    display.SetAndObserveColorNodeID(_wash_colours(volume.GetScene()).GetID())
    display.SetAutoWindowLevel(False)
    display.SetWindowLevelMinMax(low, high)
    display.SetThreshold(low, 1e9)
    display.SetApplyThreshold(True)
    legend = slicer.vtkSlicerColorLogic.AddDefaultColorLegendDisplayNode(volume)
    legend.SetTitleText(legend_title)
    legend.SetLabelFormat("%.4g")
    legend.SetNumberOfLabels(4)
    for text in (legend.GetTitleTextProperty(), legend.GetLabelTextProperty()):
        text.SetFontFamilyToArial()
        text.BoldOn()
        text.ShadowOff()
        text.SetBackgroundColor(0, 0, 0)
        text.SetBackgroundOpacity(1.0)
    legend.SetSize(0.12, 0.5)  # Slicer fits the text to this, whatever its font size
    legend.SetPosition(0.985, 0.74)  # below the depth that scanners print in the corner, which would read as a dose
    legend.SetVisibility(True)


def isodose_mesh(volume: Any, level_gy: float) -> Any:
    edges = vtk.vtkFlyingEdges3D()
    edges.SetValue(0, level_gy)
    edges.ComputeScalarsOff()
    return placed(output_of(edges, volume.GetImageData()), FLIP @ voxel_to_ras(volume))


def style_isodose(model: Any, level_pct: float) -> None:
    """Every level is a line on the slices. In 3D only the prescription's is shown, or it would hide the rest."""
    model.SetAttribute("DicomRtImport.IsodoseModel", "1")
    model.CreateDefaultDisplayNodes()
    display = model.GetDisplayNode()
    display.SetColor(*isodose_colour(level_pct))
    display.SetVisibility2D(True)
    display.SetVisibility3D(level_pct == 100)
    display.SetSliceIntersectionThickness(2)
    display.SetOpacity(0.2)
    display.SetBackfaceCulling(False)


def _wash_colours(scene: Any) -> Any:
    """Return the scene's one colour table for washes. In a stored scene it may have only its name to go by."""
    kind = "vtkMRMLColorTableNode"
    tables = [scene.GetNthNodeByClass(index, kind) for index in range(scene.GetNumberOfNodesByClass(kind))]
    found = [table for table in tables if table.GetAttribute(_IS_WASH)]
    node = next(iter(found or [table for table in tables if table.GetName() == _WASH_NAME]), None)
    if node is None:
        node = new_node(scene, kind, _WASH_NAME)
        node.SetTypeToUser()
        node.SetNumberOfColors(256)
        node.GetLookupTable().SetTableRange(0, 255)
        stops = np.linspace(0, 255, len(_WASH_STOPS))
        for index in range(256):
            node.SetColor(index, str(index), *(np.interp(index, stops, part) for part in zip(*_WASH_STOPS)), 1.0)
        node.SetHideFromEditors(False)  # or it would not be saved with the scene
    node.SetAttribute(_IS_WASH, "1")
    return node
