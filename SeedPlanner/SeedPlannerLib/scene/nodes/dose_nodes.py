"""Dose washes and isodose surfaces."""

from typing import Any

import numpy as np
import slicer
import vtk

from ...appearance import DIFFERENCE_STOPS, Colour, isodose_colour
from .geometry import FLIP, output_of, placed, voxel_to_ras
from .records import new_node

_WASH_STOPS = ((0.1, 0.2, 0.9), (0.0, 0.8, 0.9), (0.1, 0.85, 0.2), (1.0, 0.9, 0.0), (1.0, 0.45, 0.0), (0.9, 0.0, 0.2))
# Each colour table's name, the attribute that marks it, and its colours.
_WASH = "SeedPlanner wash", "SeedPlanner.Wash", _WASH_STOPS
_DIFFERENCE = "SeedPlanner difference", "SeedPlanner.Difference", DIFFERENCE_STOPS


def dose_scale_gy(rx_gy: float) -> tuple[float, float, int]:
    """Return round doses near half and twice the prescription, and how many round labels lie from one to the other."""
    step_gy = next(step for step in (5, 10, 25, 50, 100, 250) if 6 * step >= 1.5 * rx_gy)
    first, last = max(round(0.5 * rx_gy / step_gy), 1), max(round(2 * rx_gy / step_gy), 2)
    return first * step_gy, last * step_gy, last - first + 1


def show_as_wash(volume: Any, low: float, high: float, legend_title: str, labels: int = 4) -> None:
    """Colour a volume from `low` to `high`, with a legend. Unless it is signed, it is clear below `low`."""
    volume.CreateDefaultDisplayNodes()
    display = volume.GetDisplayNode()
    display.SetAndObserveColorNodeID(_colours(volume.GetScene(), *(_DIFFERENCE if low < 0 else _WASH)).GetID())
    display.SetAutoWindowLevel(False)
    display.SetWindowLevelMinMax(low, high)
    display.SetThreshold(low, 1e9)
    display.SetApplyThreshold(low >= 0)
    legend = slicer.vtkSlicerColorLogic.AddDefaultColorLegendDisplayNode(volume)
    legend.SetTitleText(legend_title)
    legend.SetLabelFormat("%.4g")
    legend.SetNumberOfLabels(labels)
    for text in (legend.GetTitleTextProperty(), legend.GetLabelTextProperty()):
        text.SetFontFamilyToArial()
        text.BoldOn()
        text.ShadowOff()
        text.SetBackgroundColor(0, 0, 0)
        text.SetBackgroundOpacity(1.0)
    legend.SetSize(0.09 if low < 0 else 0.11, 0.4)  # Slicer fits the text to this, whatever its font size
    legend.SetPosition(0.985, 0.1)  # below the key
    legend.SetVisibility(True)


def isodose_mesh(volume: Any, level_gy: float) -> Any:
    edges = vtk.vtkFlyingEdges3D()
    edges.SetValue(0, level_gy)
    edges.ComputeScalarsOff()
    return placed(output_of(edges, volume.GetImageData()), FLIP @ voxel_to_ras(volume))


def style_isodose(model: Any, level_pct: float) -> None:
    """Every level is a line on the slices. In 3D none is shown until it is asked for, or it would veil the seeds."""
    model.SetAttribute("DicomRtImport.IsodoseModel", "1")
    model.CreateDefaultDisplayNodes()
    display = model.GetDisplayNode()
    display.SetColor(*isodose_colour(level_pct))
    display.SetVisibility2D(True)
    display.SetVisibility3D(False)
    display.SetSliceIntersectionThickness(2)
    display.SetOpacity(0.2)
    display.SetBackfaceCulling(False)
    model.SetSelectable(False)


def _colours(scene: Any, name: str, mark: str, colours: tuple[Colour, ...]) -> Any:
    """Return the scene's one colour table of a kind. In a stored scene it may have only its name to go by."""
    kind = "vtkMRMLColorTableNode"
    tables = [scene.GetNthNodeByClass(index, kind) for index in range(scene.GetNumberOfNodesByClass(kind))]
    found = [table for table in tables if table.GetAttribute(mark)]
    node = next(iter(found or [table for table in tables if table.GetName() == name]), None)
    if node is None:
        node = new_node(scene, kind, name)
        node.SetTypeToUser()
        node.SetNumberOfColors(256)
        node.GetLookupTable().SetTableRange(0, 255)
        stops = np.linspace(0, 255, len(colours))
        for index in range(256):
            node.SetColor(index, str(index), *(np.interp(index, stops, part) for part in zip(*colours)), 1.0)
        node.SetHideFromEditors(False)  # or it would not be saved with the scene
    node.SetAttribute(mark, "1")
    return node
