"""The needles' numbers and the chosen needle, drawn into a 3D view."""

from typing import Any

import numpy as np
import vtk

from ...appearance import CHOSEN_COLOUR
from ..nodes.geometry import tubes
from ..nodes.seed_nodes import NEEDLE_END_MM
from .marks import Marks

_LEAST_PX = 400


class SolidOverlay:
    """Set `marks`, and the next frame shows them. The numbers stand in one plane, as on the template."""

    def __init__(self, window: Any) -> None:
        self._renderer = window.GetRenderers().GetFirstRenderer()
        self._marks = Marks()
        self._actors: list[Any] = []
        self._numbers: list[Any] = []
        self._tag = self._renderer.AddObserver(vtk.vtkCommand.StartEvent, self._before_frame)

    def close(self) -> None:
        self._renderer.RemoveObserver(self._tag)
        self._clear()

    def _before_frame(self, *_: object) -> None:
        """In a small view the numbers would hide each other, so only the chosen needle keeps its own."""
        for label in self._numbers:
            label.SetVisibility(min(self._renderer.GetSize()) >= _LEAST_PX)

    def _clear(self) -> None:
        for actor in self._actors:
            self._renderer.RemoveViewProp(actor)
        self._actors, self._numbers = [], []

    @property
    def marks(self) -> Marks:
        return self._marks

    @marks.setter
    def marks(self, marks: Marks) -> None:
        self._marks = marks
        self._clear()
        if not marks.needles:
            return
        axis = np.array(marks.seeds[0].axis)
        end_mm = min(axis @ seed.position_mm for seed in marks.seeds) - NEEDLE_END_MM
        for needle in marks.needles:
            outer_mm = needle.tip_mm + axis * (end_mm - axis @ needle.tip_mm)
            label = vtk.vtkBillboardTextActor3D()
            label.SetInput(str(needle.number))
            label.SetPosition(outer_mm - axis)
            label.GetTextProperty().SetFontSize(11)
            label.GetTextProperty().SetJustificationToCentered()
            label.GetTextProperty().SetVerticalJustificationToCentered()
            self._add(label)
            if marks.chosen_mm is not None and np.allclose(needle.tip_mm, marks.chosen_mm):
                label.GetTextProperty().SetColor(*CHOSEN_COLOUR)
                mapper, tube = vtk.vtkPolyDataMapper(), vtk.vtkActor()
                mapper.SetInputData(tubes(np.array([[needle.tip_mm, outer_mm]]), 0.45))
                tube.SetMapper(mapper)
                tube.GetProperty().SetColor(*CHOSEN_COLOUR)
                tube.GetProperty().SetAmbient(0.5)
                self._add(tube)
            else:
                self._numbers.append(label)

    def _add(self, actor: Any) -> None:
        actor.PickableOff()
        self._renderer.AddViewProp(actor)
        self._actors.append(actor)
