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
from ..plugins.startup import LAYOUT
from ..presenter.presenter import Presenter
from . import desktop

_CLICK_PX = 4  # how far the mouse may slip between press and release
_BEFORE_SLICER = 10.0  # an observer's priority


class Views:
    """`act` carries out a user's action as the panel does.

    Attributes:
        is_open: whether the module is. Clicks choose holes only then.
    """

    def __init__(self, presenter: Presenter, act: Callable[[Callable[[], object]], object]) -> None:
        self._presenter, self._act, self.is_open = presenter, act, False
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
        handlers = {"LeftButtonPressEvent": self._press, "LeftButtonReleaseEvent": partial(self._release, node)}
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

    def _press(self, interactor: Any, _event: str) -> None:
        self._pressed_at = interactor.GetEventPosition()

    def _release(self, node: Any, interactor: Any, _event: str) -> None:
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
