"""The desktop's views: the module's layout, the overlays on them, and what the mouse does there."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import slicer
import vtk

from ...scene.views.aiming import VIEWS, point_in_view
from ...scene.views.marks import Marks
from ...scene.views.slice_overlay import SliceOverlay
from ...scene.views.solid_overlay import SolidOverlay
from ..plugins.startup import LAYOUT, THEATRE_LAYOUT
from ..presenter.presenter import Presenter
from . import desktop

_CLICK_PX = 4  # how far the mouse may slip between press and release
_BEFORE_SLICER = 10.0  # an observer's priority


class Views:
    """`act` carries out a user's action as the panel does.

    Attributes:
        is_open: whether the module is. Clicks choose holes only then.
    """

    def __init__(
        self, presenter: Presenter, act: Callable[[Callable[[], object]], object], on_drag: Callable[[], object]
    ) -> None:
        self._presenter, self._act, self._on_drag = presenter, act, on_drag
        self.is_open = self._is_dragging = False
        self.overlays: dict[Any, Any] = {}  # by the view's node
        self._undo: dict[Any, list[Callable[[], object]]] = {}
        self._pressed_at = (0, 0)

    def follow(self) -> None:
        """Give every view, a new one too, the marks of the current plan."""
        marks, widgets = self._presenter.marks, desktop.view_widgets()
        for node in set(self.overlays) - set(widgets):
            self._detach(node)
        for node, (view, slider) in widgets.items():
            if node not in self.overlays:
                self._attach(node, view, slider)
            if self.overlays[node].marks != marks:
                self.overlays[node].marks = marks
                view.scheduleRender()
            self._leave_panning_to_the_view(view)

    def close(self) -> None:
        for node in list(self.overlays):
            self._detach(node)

    def lay_out(self) -> None:
        """Show the case in the module's layout, fitted to the gland."""
        presenter = self._presenter
        if presenter.theatre.implant is not None:
            desktop.show_layout(THEATRE_LAYOUT)
            presenter.theatre.fit_views()
            return
        desktop.show_layout(LAYOUT)
        presenter.workspace.show()
        if (case := presenter.template.drawn_case) is not None:
            presenter.workspace.aim(case)

    def _attach(self, node: Any, view: Any, slider: Any) -> None:
        self._undo[node] = []
        if slider is None:
            self.overlays[node] = SolidOverlay(view.renderWindow())
            return
        self.overlays[node] = SliceOverlay(view.renderWindow(), node)
        interactor = view.interactor()
        mouse = {
            "LeftButtonPressEvent": self._press,
            "LeftButtonReleaseEvent": self._release,
            "MouseMoveEvent": self._move,
        }
        handlers: dict[str, Callable[..., object]] = {event: partial(handler, node) for event, handler in mouse.items()}
        if node.GetLayoutName() in VIEWS:

            def land(*_: object) -> None:
                desktop.later(partial(self._presenter.workspace.land, [node.GetLayoutName()]))

            handlers |= {"MouseWheelForwardEvent": land, "MouseWheelBackwardEvent": land}
            slider.valueChanged.connect(land)
            self._undo[node].append(lambda: slider and slider.valueChanged.disconnect(land))
        for event, handler in handlers.items():
            tag = interactor.AddObserver(event, handler, _BEFORE_SLICER)
            self._undo[node].append(partial(interactor.RemoveObserver, tag))

    def _detach(self, node: Any) -> None:
        self.overlays[node].marks = Marks()
        self.overlays.pop(node).close()
        for undo in self._undo.pop(node):
            undo()

    def _press(self, node: Any, interactor: Any, _event: str) -> None:
        self._pressed_at, mode = interactor.GetEventPosition(), node.GetInteractionNode()
        if self.is_open and self._presenter.theatre.implant and mode.GetCurrentInteractionMode() == mode.ViewTransform:
            space = self._presenter.workspace.node("space")
            at, right, up = (point_in_view(node, np.add(self._pressed_at, by), space) for by in np.eye(3, 2, -1))
            normal = np.cross(right - at, up - at)
            self._is_dragging = self._presenter.theatre.grip(at, normal / np.linalg.norm(normal))

    def _move(self, node: Any, interactor: Any, _event: str, is_let_go: bool = False) -> None:
        """In theatre, the current needle follows the mouse."""
        if self._is_dragging:
            self._is_dragging = not is_let_go
            point_mm = point_in_view(node, interactor.GetEventPosition(), self._presenter.workspace.node("space"))
            self._presenter.theatre.drag(point_mm, is_let_go)
            self._on_drag()

    def _release(self, node: Any, interactor: Any, _event: str) -> None:
        if self._presenter.theatre.implant is not None:
            self._move(node, interactor, _event, is_let_go=True)
            return
        at, mode = interactor.GetEventPosition(), node.GetInteractionNode()
        is_click = np.abs(np.subtract(at, self._pressed_at)).max() <= _CLICK_PX
        if self.is_open and is_click and mode.GetCurrentInteractionMode() == mode.ViewTransform:
            space, editor = self._presenter.workspace.node("space"), self._presenter.editor
            point_mm = point_in_view(node, at, space)
            desktop.later(partial(self._act, partial(editor.click_at, point_mm, node.GetLayoutName() == "Red")))

    def _leave_panning_to_the_view(self, view: Any) -> None:
        """With the middle button, Slicer would carry off a whole list of points by the one under the mouse."""
        nodes = self._presenter.workspace.current_plan
        display = (seeds := nodes and nodes.node("seeds")) and seeds.GetDisplayNode()
        manager = display and view.displayableManagerByClassName("vtkMRMLMarkupsDisplayableManager")
        if manager and (widget := manager.GetWidget(display)):
            press, kinds = vtk.vtkCommand.MiddleButtonPressEvent, slicer.vtkMRMLAbstractWidget
            widget.SetEventTranslation(kinds.WidgetStateOnWidget, press, vtk.vtkEvent.NoModifier, kinds.WidgetEventNone)
