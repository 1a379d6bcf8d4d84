"""Flat shapes and text over a view, in its pixels."""

from collections.abc import Callable
from typing import Any

import numpy as np
import vtk
from numpy.typing import ArrayLike
from vtk.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray

from ...appearance import Colour

BLACK, WHITE = (0.0, 0.0, 0.0), (1.0, 1.0, 1.0)
_TURN = np.linspace(0, 2 * np.pi, 25)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)])
_HALO_PX = 1.3


class Canvas:
    """A layer of a render window. `paint` is called before each frame, and calls `clear` if it draws anew.

    Every shape has a dark edge, so that it shows on a bright image as on a dark one.
    """

    def __init__(self, window: Any, paint: Callable[[], object]) -> None:
        self._window, self._paint = window, paint
        self._triangles: list[np.ndarray] = []
        self._colours: list[Colour] = []
        self._texts: list[Any] = []
        self._used, self._is_new = 0, False
        self._mapper, actor = vtk.vtkPolyDataMapper2D(), vtk.vtkActor2D()
        self._mapper.SetInputData(vtk.vtkPolyData())
        self._mapper.SetScalarModeToUseCellData()
        actor.SetMapper(self._mapper)
        self._renderer = vtk.vtkRenderer()
        self._renderer.SetLayer(1)
        self._renderer.InteractiveOff()
        self._renderer.AddViewProp(actor)
        window.SetNumberOfLayers(max(window.GetNumberOfLayers(), 2))
        window.AddRenderer(self._renderer)
        self._tag = self._renderer.AddObserver(vtk.vtkCommand.StartEvent, self._before_frame)

    def close(self) -> None:
        self._renderer.RemoveObserver(self._tag)
        self._window.RemoveRenderer(self._renderer)

    @property
    def size_px(self) -> tuple[int, int]:
        return tuple(self._window.GetSize())

    @property
    def scale(self) -> float:
        """How many of the window's pixels make one of an ordinary screen."""
        return max(self._window.GetDPI() / 72, 1.0)

    @property
    def texts(self) -> list[str]:
        return [actor.GetInput() for actor in self._texts[: self._used]]

    def clear(self) -> None:
        self._triangles, self._colours, self._used, self._is_new = [], [], 0, True

    def disc(self, centre: ArrayLike, radius: float, colour: Colour, half_length: ArrayLike = (0, 0)) -> None:
        """With `half_length`, it is drawn out both ways into a capsule."""
        x, y = half_length = np.asarray(half_length, float)
        turn = np.arctan2(y, x) + np.pi * np.r_[np.linspace(-0.5, 0.5, 10), np.linspace(0.5, 1.5, 10), -0.5]
        ends = centre + np.outer(np.r_[np.ones(10), -np.ones(10), 1], half_length)
        for grown, ink in (_HALO_PX * self.scale, BLACK), (0, colour):
            edge = ends + (radius + grown) * np.column_stack([np.cos(turn), np.sin(turn)])
            self._add(np.stack([edge[:-1], edge[1:], np.broadcast_to(centre, edge[1:].shape)], axis=1), ink)

    def ring(self, centre: ArrayLike, radius: float, width: float, colour: Colour, is_dashed: bool = False) -> None:
        kept = np.arange(len(_CIRCLE) - 1) % 6 < (4 if is_dashed else 6)
        for half, ink in (width / 2 + _HALO_PX * self.scale, BLACK), (width / 2, colour):
            inner, outer = (np.add(centre, (radius + side * half) * _CIRCLE) for side in (-1, 1))
            self._add(np.stack([inner[:-1], outer[:-1], outer[1:]], axis=1)[kept], ink)
            self._add(np.stack([inner[:-1], outer[1:], inner[1:]], axis=1)[kept], ink)

    def line(self, start: ArrayLike, end: ArrayLike, width: float, colour: Colour) -> None:
        self.disc(np.add(start, end) / 2, width / 2, colour, np.subtract(end, start) / 2)

    def write(
        self, text: str, at: ArrayLike, colour: Colour = WHITE, size: int = 13, anchor: tuple[int, int] = (0, 0)
    ) -> None:
        """`anchor` says where `at` is in the text: 0, 1 or 2 from its left, and from its bottom."""
        if self._used == len(self._texts):
            self._texts.append(vtk.vtkTextActor())
            self._renderer.AddViewProp(self._texts[-1])
        actor, self._used = self._texts[self._used], self._used + 1
        actor.SetInput(text.replace("$", r"\$").replace("|", "¦"))  # VTK takes those two for mathematics
        actor.SetPosition(*np.rint(at))
        style = actor.GetTextProperty()
        style.SetFontSize(size)
        style.BoldOn()
        style.SetColor(*colour)
        style.SetBackgroundOpacity(1.0 if anchor[0] == 2 else 0.6)  # scanners print their depth at the right
        style.SetJustification(anchor[0])
        style.SetVerticalJustification(anchor[1])

    def _add(self, triangles: np.ndarray, colour: Colour) -> None:
        self._triangles.append(triangles)
        self._colours += [colour] * len(triangles)

    def _before_frame(self, *_: object) -> None:
        self._paint()
        if not self._is_new:
            return
        self._is_new = False
        for index, actor in enumerate(self._texts):
            actor.SetVisibility(index < self._used)
        corners = np.concatenate([np.zeros((0, 3, 2)), *self._triangles]).reshape(-1, 2)
        points, cells, mesh = vtk.vtkPoints(), vtk.vtkCellArray(), vtk.vtkPolyData()
        points.SetData(numpy_to_vtk(np.pad(corners, ((0, 0), (0, 1))).astype(np.float32), deep=True))
        cells.SetData(3, numpy_to_vtkIdTypeArray(np.arange(len(corners), dtype=np.int64), deep=True))
        mesh.SetPoints(points)
        mesh.SetPolys(cells)
        colours = np.rint(255 * np.reshape(self._colours, (-1, 3))).astype(np.uint8)
        mesh.GetCellData().SetScalars(numpy_to_vtk(colours, deep=True))
        self._mapper.SetInputData(mesh)
