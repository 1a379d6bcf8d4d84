"""The panel: the overview above its tabs, and the timer that keeps them showing the presenter's state."""

from __future__ import annotations

import logging
import traceback
from typing import Any

import qt

from ..errors import SeedPlannerError
from ..scene.translation import _
from . import desktop
from .case_tab import CaseTab
from .implant_tab import ImplantTab
from .needle_tab import NeedleTab
from .overview import Overview
from .presenter import Presenter
from .results_tab import ResultsTab
from .settings_tabs import SettingsTabs
from .study_tab import StudyTab
from .widgets import Action, Form

_UPDATE_MS = 30


class Panel:
    def __init__(self, layout: Any, presenter: Presenter) -> None:
        self.presenter, self.form = presenter, Form(self._run)
        self._is_open, self._is_busy, self._fault = False, False, ""
        self._revision = -1
        form, settings = self.form, SettingsTabs(self.form, presenter)
        Overview(form, presenter).fill(layout)
        tabs = form.named(qt.QTabWidget(), "Tabs", "")
        pages = {
            _("Case"): CaseTab(form, presenter).fill,
            _("Prescription"): settings.prescription,
            _("Needles"): NeedleTab(form, presenter).fill,
            _("Results"): ResultsTab(form, presenter).fill,
            _("Implant"): ImplantTab(form, presenter).fill,
            _("Study"): StudyTab(form, presenter).fill,
            _("More"): settings.more,
        }
        for title, fill in pages.items():
            page, content = qt.QWidget(), qt.QWidget()
            fill(qt.QFormLayout(content))
            column = qt.QVBoxLayout(page)
            column.setContentsMargins(0, 0, 0, 0)
            column.addWidget(content)
            column.addStretch(1)
            tabs.addTab(page, title)
        layout.addWidget(tabs)
        layout.addStretch(1)
        self._timer = qt.QTimer()
        self._timer.timeout.connect(self._follow)
        self._timer.start(_UPDATE_MS)

    def enter(self) -> None:
        self._is_open = self.form.is_stale = True
        self._follow()

    def exit(self) -> None:
        self._is_open = False

    def close(self) -> None:
        self._timer.stop()
        self.presenter.close()

    def _follow(self) -> None:
        if not self._is_busy:
            self._update(everything=False)

    def _run(self, act: Action) -> bool:
        """Carry out the user's action. A dialog runs the event loop, so nothing else may start meanwhile."""
        if self._is_busy:
            return False
        self._is_busy, is_accepted = True, False
        try:
            with desktop.cursor(qt.Qt.WaitCursor):
                act()
            is_accepted = True
        except SeedPlannerError as error:
            desktop.show_error(str(error))
        except Exception as error:
            desktop.show_error(_fault_text(error), traceback.format_exc())
        finally:
            self._is_busy = False
        self.form.is_stale = True
        self._update(everything=not is_accepted)
        return is_accepted

    def _update(self, everything: bool) -> None:
        """While another module is open the contours are left unread, or Segment Editor would wait at every stroke."""
        self._is_busy = True
        try:
            self.presenter.update(with_contours=self._is_open)
            if self._is_open and (self.form.is_stale or self._revision != self.presenter.revision):
                self._revision = self.presenter.revision
                self.form.refresh(everything)
        except SeedPlannerError as error:  # a scene from a newer release, or a damaged one
            self._say(str(error))
        except Exception as error:
            self._say(_fault_text(error))
            if self._fault != (details := traceback.format_exc()):  # once, not at every tick
                self._fault = details
                logging.getLogger(__name__).error(details)
                desktop.show_error(_fault_text(error), details)
        finally:
            self._is_busy = False

    def _say(self, text: str) -> None:
        self.presenter.notices.say(text)
        self.form.widgets["Progress"].setText(text)
        self.form.widgets["Progress"].setVisible(True)


def _fault_text(error: Exception) -> str:
    text = _("SeedPlanner met a fault of its own: {kind}: {error}. Please report it, with the details.")
    return text.format(kind=type(error).__name__, error=error)
