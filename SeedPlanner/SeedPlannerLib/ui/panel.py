"""The panel: its sections in order, and the timer that keeps them showing the presenter's state."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import qt

from ..about import DISCLAIMER
from ..errors import SeedPlannerError
from . import desktop
from .case_sections import CaseSections
from .plan_sections import PlanSections
from .presenter import Presenter
from .widgets import ALERT, Form

_UPDATE_MS = 30


class Panel:
    def __init__(self, layout: Any, presenter: Presenter) -> None:
        self.presenter, self.form = presenter, Form(self._run)
        self.is_open, self._is_busy = True, False
        layout.addWidget(self.form.label("Disclaimer", lambda: DISCLAIMER, ALERT))
        upper, lower = CaseSections(self.form, presenter), PlanSections(self.form, presenter)
        sections = {
            "Case": upper.case,
            "Prescription": upper.prescription,
            "Template": upper.template,
            "Plan": lower.plan,
            "Results": lower.results,
            "Adjust": lower.adjust,
            "Export": lower.export,
        }
        for number, (title, fill) in enumerate(sections.items(), 1):
            fill(self.form.section(layout, f"{number}. {title}"))
        layout.addStretch(1)
        self._timer = qt.QTimer()
        self._timer.timeout.connect(self._follow)
        self._timer.start(_UPDATE_MS)
        self._run(lambda: None)

    def close(self) -> None:
        self._timer.stop()
        self.presenter.close()

    def _follow(self) -> None:
        if self._is_busy:
            return
        if not self.is_open:  # reading the contours after every stroke would slow Segment Editor down
            self.presenter.update(with_contours=False)
        elif self.presenter.update() or self.form.is_stale:
            self._refresh(everything=False)

    def _run(self, act: Callable[[], object]) -> None:
        """Carry out the user's action. A dialog runs the event loop, so nothing else may start meanwhile."""
        if self._is_busy:
            return
        self._is_busy, is_refused = True, False
        try:
            act()
        except SeedPlannerError as error:
            is_refused = True
            desktop.show_error(str(error))
        finally:
            self._is_busy = False
        self.presenter.update()
        self._refresh(everything=is_refused)

    def _refresh(self, everything: bool) -> None:
        try:
            self.form.refresh(everything)
        except SeedPlannerError as error:  # a scene from a newer release, or a damaged one
            self.form.widgets["Progress"].setText(str(error))
            self.form.widgets["Progress"].setVisible(True)
