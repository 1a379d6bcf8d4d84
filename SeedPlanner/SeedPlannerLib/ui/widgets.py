"""Stock widgets bound to the presenter: each says how to read its value and what to do with the user's."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import ctk
import qt
import slicer

ALERT = "color: #d22828; font-weight: bold"

Runner = Callable[[Callable[[], object]], None]


class Form:
    """Makes widgets, and keeps them showing the presenter's state. Only the user's own actions call back."""

    def __init__(self, run: Runner) -> None:
        self.widgets: dict[str, Any] = {}
        self.is_stale = False
        self._run = run
        self._bindings: list[tuple[Callable[[], Any], Callable[[Any], object]]] = []
        self._shown: dict[int, Any] = {}
        self._is_refreshing = False

    def refresh(self, everything: bool) -> None:
        """Show what has changed. Unless `everything`, text that the user is still typing is left alone."""
        self._is_refreshing, self.is_stale = True, False
        try:
            for index, (read, show) in enumerate(self._bindings):
                value = read()
                if everything or index not in self._shown or self._shown[index] != value:
                    self._shown[index] = value
                    show(value)
        finally:
            self._is_refreshing = False

    def bind(self, read: Callable[[], Any], show: Callable[[Any], object]) -> None:
        self._bindings.append((read, show))

    def section(self, parent: Any, title: str, folded: bool = False) -> Any:
        """Add a collapsible section to a layout, and return its own form layout."""
        box = self._named(ctk.ctkCollapsibleButton(), title, "")
        box.text = title
        layout = qt.QFormLayout(box)
        box.collapsed = folded
        (parent.addRow if isinstance(parent, qt.QFormLayout) else parent.addWidget)(box)
        return layout

    def row(self, *widgets: Any) -> Any:
        layout = qt.QHBoxLayout()
        for widget in widgets:
            layout.addWidget(widget)
        return layout

    def button(
        self, text: str, tooltip: str, act: Callable[[], object], enabled: Callable[[], object] | None = None
    ) -> Any:
        button = self._named(qt.QPushButton(text), text, tooltip)
        button.clicked.connect(lambda *_: self._call(act))
        if enabled is not None:
            self.bind(lambda: bool(enabled()), button.setEnabled)
        return button

    def label(self, name: str, read: Callable[[], str], style: str = "") -> Any:
        label = self._named(qt.QLabel(), name, "")
        label.textFormat = qt.Qt.PlainText
        label.wordWrap = True
        label.setStyleSheet(style)
        label.setTextInteractionFlags(qt.Qt.TextSelectableByMouse)
        self.bind(read, label.setText)
        self.bind(lambda: bool(label.text), label.setVisible)
        return label

    def line(self, name: str, tooltip: str, read: Callable[[], Any], act: Callable[[str], object]) -> Any:
        line = self._named(qt.QLineEdit(), name, tooltip)
        line.editingFinished.connect(lambda: self._call(lambda: act(line.text)) if line.text != read() else None)
        self.bind(read, line.setText)
        return line

    def paragraph(self, name: str, tooltip: str, read: Callable[[], str]) -> Any:
        box = self._named(qt.QPlainTextEdit(), name, tooltip)
        self.bind(read, box.setPlainText)
        return box

    def check(self, name: str, text: str, tooltip: str, read: Callable[[], Any], act: Callable[[bool], object]) -> Any:
        box = self._named(qt.QCheckBox(text), name, tooltip)
        box.toggled.connect(lambda checked: self._call(lambda: act(bool(checked))))
        self.bind(lambda: bool(read()), box.setChecked)
        return box

    def choice(
        self, name: str, tooltip: str, read: Callable[[], tuple[Sequence[str], Any]], act: Callable[[str], object]
    ) -> Any:
        """`read` gives the choices and the current one."""
        box = self._named(qt.QComboBox(), name, tooltip)

        def show(state: tuple[Sequence[str], str]) -> None:
            choices, current = list(state[0]), state[1]
            if choices != [box.itemText(index) for index in range(box.count)]:
                box.clear()
                box.addItems(choices)
            box.setCurrentIndex(choices.index(current) if current in choices else -1)

        box.currentTextChanged.connect(lambda text: self._call(lambda: act(text)))
        self.bind(read, show)
        return box

    def node_choice(
        self, name: str, tooltip: str, kind: str, read: Callable[[], Any], act: Callable[[Any], object]
    ) -> Any:
        box = self._named(slicer.qMRMLNodeComboBox(), name, tooltip)
        box.nodeTypes = [kind]
        box.noneEnabled = True
        box.addEnabled = False
        box.removeEnabled = False
        box.setMRMLScene(slicer.mrmlScene)
        # Unlike currentNodeChanged, this signal is not sent when a node is deleted or a scene is loaded.
        box.connect("nodeActivated(vtkMRMLNode*)", lambda node: self._call(lambda: act(node)))
        binding = len(self._bindings)
        box.connect("currentNodeChanged(vtkMRMLNode*)", lambda node: self._show_again(binding))
        self.bind(read, box.setCurrentNode)
        return box

    def table(
        self, name: str, tooltip: str, read: Callable[[], list[list[str]]], act: Callable[[int], object] | None = None
    ) -> Any:
        """`read` gives the titles and then the rows; `act` takes the index of a clicked row."""
        table = self._named(qt.QTableWidget(), name, tooltip)
        table.setEditTriggers(qt.QAbstractItemView.NoEditTriggers)
        table.setSelectionBehavior(qt.QAbstractItemView.SelectRows)
        table.setSelectionMode(qt.QAbstractItemView.SingleSelection)
        table.verticalHeader().setVisible(False)
        table.verticalHeader().setDefaultSectionSize(22)
        table.horizontalHeader().setStretchLastSection(True)
        if act is not None:
            table.cellClicked.connect(lambda row, _: self._call(lambda: act(row)))
        self.bind(read, lambda rows: _fill(table, rows))
        return table

    def _show_again(self, binding: int) -> None:
        """A node box drops its choice when another scene is added to the open one."""
        if not self._is_refreshing:
            self._shown.pop(binding, None)
            self.is_stale = True

    def _named(self, widget: Any, name: str, tooltip: str) -> Any:
        widget.objectName = name
        widget.toolTip = tooltip
        self.widgets[name] = widget
        return widget

    def _call(self, act: Callable[[], object]) -> None:
        if not self._is_refreshing:
            self._run(act)


def _fill(table: Any, rows: list[list[str]]) -> None:
    table.setVisible(len(rows) > 1)
    table.setRowCount(max(len(rows) - 1, 0))
    if not rows:
        return
    table.setColumnCount(len(rows[0]))
    table.setHorizontalHeaderLabels(rows[0])
    for row, cells in enumerate(rows[1:]):
        for column, text in enumerate(cells):
            item = qt.QTableWidgetItem(text)
            if "MISSED" in cells:
                item.setForeground(qt.QBrush(qt.QColor(210, 40, 40)))
            table.setItem(row, column, item)
    table.resizeColumnsToContents()
    table.setFixedHeight(22 * min(len(rows), 11) + 12)
