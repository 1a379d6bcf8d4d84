"""A spin box that never shows, or takes, another number than the one that is meant."""

from typing import Any

import qt

_REACH = 99_999  # wider than any setting, or Qt would drop a typed digit or sign that the protocol should refuse
_MOST_DECIMALS = 6


class InputFilter(qt.QObject):
    """Takes a comma for the decimal point, where Qt would read 2,5 as 25. Lets the wheel scroll the panel."""

    def eventFilter(self, box: Any, event: Any) -> bool:
        if event.type() == qt.QEvent.KeyPress and event.text() == ",":
            qt.QApplication.sendEvent(box, qt.QKeyEvent(qt.QEvent.KeyPress, qt.Qt.Key_Period, qt.Qt.NoModifier, "."))
            return True
        if event.type() == qt.QEvent.Wheel and not box.hasFocus():
            event.ignore()
            return True
        return False


def new_spin_box(step: float) -> Any:
    box = qt.QDoubleSpinBox()
    box.setLocale(qt.QLocale("C"))
    box.setRange(-_REACH, _REACH)
    box.singleStep = step
    box.keyboardTracking = False
    return box


def show_number(box: Any, value: float | None, unit: str, decimals: int) -> None:
    """Show at least `decimals` places, and more if the value has them. With None, the box is blank and disabled."""
    while value is not None and round(value, decimals) != value and decimals < _MOST_DECIMALS:
        decimals += 1
    box.decimals = decimals
    box.suffix = unit if unit in ("", "°") else f" {unit}"
    box.specialValueText = " " if value is None else ""
    box.enabled = value is not None
    box.value = -_REACH if value is None else value
