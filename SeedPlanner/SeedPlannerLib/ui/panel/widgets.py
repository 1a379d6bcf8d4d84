"""Stock widgets bound to the presenter: each says how to read its value and what to do with the user's."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import ctk
import qt
import slicer

from .spin_box import InputFilter, new_spin_box, show_number
from .tables import fill_table, new_table

# Each sets its own ground, so that it reads in a light and in a dark palette.
ALERT = "background-color: #b3261e; color: white; padding: 1px 3px"
CAUTION = "background-color: #ffe9a8; color: #3a2a00; padding: 1px 3px"
GOOD = "background-color: #c9ecc9; color: #0b3d0b; padding: 1px 3px"

Action = Callable[[], object]
Options = tuple[Sequence[tuple[Any, str]], Any]  # each value with its name, and the current value


class Form:
    """Makes widgets, and keeps them showing the presenter's state. Only the user's own actions call back.

    `run` carries out an action, and says whether it was accepted.
    """

    def __init__(self, run: Callable[[Action], bool], widgets: dict[str, Any] | None = None) -> None:
        self.widgets = {} if widgets is None else widgets
        self.is_stale = False
        self._run = run
        self._bindings: list[tuple[Callable[[], Any], Callable[[Any], object]]] = []
        self._shown: dict[int, Any] = {}
        self._texts: dict[str, int] = {}  # each label's binding
        self._finishers: list[Action] = []
        self._filter = InputFilter()
        self._is_refreshing, self._refusals = False, 0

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

    def call(self, act: Action) -> None:
        """Carry out an action, after taking whatever is typed and not yet entered. If that is refused, do nothing."""
        if not self._is_refreshing:
            refusals = self._refusals
            for finish in self._finishers:
                finish()
            if refusals == self._refusals:
                self._enter(act)

    def named(self, widget: Any, name: str, tooltip: str) -> Any:
        widget.objectName = name
        widget.toolTip = tooltip
        self.widgets[name] = widget
        return widget

    def section(self, parent: Any, title: str) -> Any:
        """Add a collapsed section to a form layout, and return its own."""
        box = self.named(ctk.ctkCollapsibleButton(), title, "")
        box.text = title
        layout = qt.QFormLayout(box)
        box.collapsed = True
        parent.addRow(box)
        return layout

    def row(self, *widgets: Any, stretch_first: bool = False) -> Any:
        holder = qt.QWidget()
        layout = qt.QHBoxLayout(holder)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        for index, widget in enumerate(widgets):
            layout.addWidget(widget, int(stretch_first and index == 0))
        return holder

    def add_row(self, layout: Any, text: str, widget: Any, is_shown: Callable[[], object]) -> None:
        label = qt.QLabel(text)
        layout.addRow(label, widget)
        self.show_while(is_shown, label, widget)

    def column(self, *widgets: Any) -> Any:
        holder = qt.QWidget()
        layout = qt.QVBoxLayout(holder)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for widget in widgets:
            layout.addWidget(widget)
        layout.addStretch(1)
        return holder

    def grid(self, labelled: Sequence[tuple[str, Any]]) -> Any:
        """Return widgets with their labels, two to a row."""
        holder = qt.QWidget()
        layout = qt.QGridLayout(holder)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(4)
        for index, (text, widget) in enumerate(labelled):
            layout.addWidget(qt.QLabel(text), index // 2, index % 2 * 2)
            layout.addWidget(widget, index // 2, index % 2 * 2 + 1)
            layout.setColumnStretch(index % 2 * 2 + 1, 1)
        return holder

    def box_of_lines(self, lines: int, *labels: Any) -> Any:
        """Return a box that stays as high as some lines of text, whatever its labels say. More can be scrolled to."""
        box = scrolling(self.column(*labels))
        box.setFixedHeight(lines * labels[0].fontMetrics().lineSpacing() + 2 * lines + 2)
        return box

    def show_while(self, condition: Callable[[], object], *widgets: Any) -> None:
        self.bind(lambda: bool(condition()), lambda is_shown: [each.setVisible(is_shown) for each in widgets])

    def button(self, text: str, tooltip: str, act: Action, enabled: Callable[[], object] | None = None) -> Any:
        button = self.named(qt.QPushButton(text), text, tooltip)
        button.setMinimumWidth(button.fontMetrics().horizontalAdvance(text) + 14)  # the style's least is wider
        button.clicked.connect(lambda *_: self.call(act))
        if enabled is not None:
            self.bind(lambda: bool(enabled()), button.setEnabled)
        return button

    def label(self, name: str, read: Callable[[], str], style: str = "") -> Any:
        label = self.named(qt.QLabel(), name, "")
        label.textFormat = qt.Qt.PlainText
        label.wordWrap = True
        label.setStyleSheet(style)
        label.setTextInteractionFlags(qt.Qt.TextSelectableByMouse)
        label.setMinimumWidth(1)  # or a long path would widen the whole panel
        self._texts[name] = len(self._bindings)
        self.bind(read, partial(self.show_text, name))
        return label

    def show_text(self, name: str, text: str) -> None:
        """Set a label ahead of the next refresh."""
        self._shown[self._texts[name]] = text
        self.widgets[name].setText(text)
        self.widgets[name].setVisible(bool(text))

    def line(self, name: str, tooltip: str, read: Callable[[], str], act: Callable[[str], object]) -> Any:
        line = self.named(qt.QLineEdit(), name, tooltip)

        def finish() -> None:
            if line.modified:
                line.modified = False
                self._enter(lambda: act(line.text))

        line.editingFinished.connect(finish)
        self._finishers.append(finish)
        self.bind(read, line.setText)
        return line

    def paragraph(self, name: str, tooltip: str, read: Callable[[], str], act: Callable[[str], object]) -> Any:
        """`act` is called at every keystroke, and the text stays as the user spells it."""
        box, binding = self.named(qt.QPlainTextEdit(), name, tooltip), len(self._bindings)

        def take() -> None:
            act(box.plainText)
            self._shown[binding] = read()

        box.textChanged.connect(lambda: self._enter(take))
        self.bind(read, box.setPlainText)
        return box

    def number(
        self,
        name: str,
        tooltip: str,
        read: Callable[[], tuple[float | None, str]],
        act: Callable[[float], object],
        decimals: int,
        step: float,
    ) -> Any:
        """`read` gives the value and its unit; with None for a value, the box is blank."""
        box = new_spin_box(step)
        self._guard(box)
        box.valueChanged.connect(lambda *_: self._enter(lambda: act(box.value if decimals else int(box.value))))
        self._finishers.append(box.interpretText)
        self.bind(read, lambda state: show_number(box, state[0], state[1], decimals))
        return self.named(box, name, tooltip)

    def check(self, name: str, text: str, tooltip: str, read: Callable[[], Any], act: Callable[[bool], object]) -> Any:
        box = self.named(qt.QCheckBox(text), name, tooltip)
        box.toggled.connect(lambda checked: self.call(lambda: act(bool(checked))))
        self.bind(lambda: bool(read()), box.setChecked)
        return box

    def choice(self, name: str, tooltip: str, read: Callable[[], Options], act: Callable[[Any], object]) -> Any:
        box = self.named(qt.QComboBox(), name, tooltip)
        box.setSizeAdjustPolicy(qt.QComboBox.AdjustToMinimumContentsLengthWithIcon)
        box.setMinimumContentsLength(4)
        self._guard(box)
        values: list[Any] = []
        binding = len(self._bindings)

        def show(state: Options) -> None:
            values[:], names = [value for value, _ in state[0]], _distinct([name for _, name in state[0]])
            if names != [box.itemText(index) for index in range(box.count)]:
                box.clear()
                box.addItems(names)
            box.setCurrentIndex(values.index(state[1]) if state[1] in values else -1)

        def choose(_text: str) -> None:
            if not self._is_refreshing:
                value = values[box.currentIndex]
                self._show_again(binding)
                self.call(lambda: act(value))

        box.currentTextChanged.connect(choose)
        self.bind(read, show)
        return box

    def node_choice(
        self,
        name: str,
        tooltip: str,
        kind: str,
        read: Callable[[], Any],
        act: Callable[[Any], object],
        left_out: Callable[[], list[Any]],
    ) -> Any:
        box = self.named(slicer.qMRMLNodeComboBox(), name, tooltip)
        box.nodeTypes = [kind]
        box.noneEnabled = True
        box.addEnabled = False
        box.removeEnabled = False
        box.setMRMLScene(slicer.mrmlScene)
        self.bind(
            lambda: [node.GetID() for node in left_out() if node.IsA(kind)],
            lambda ids: setattr(box.sortFilterProxyModel(), "hiddenNodeIDs", ids),
        )
        # Unlike currentNodeChanged, this signal is not sent when a node is deleted or a scene is loaded.
        box.connect("nodeActivated(vtkMRMLNode*)", lambda node: self.call(lambda: act(node)))
        binding = len(self._bindings)
        box.connect("currentNodeChanged(vtkMRMLNode*)", lambda node: self._show_again(binding))
        self.bind(read, box.setCurrentNode)
        return box

    def table(
        self, name: str, tooltip: str, read: Callable[[], list[list[str]]], act: Callable[[int], object] | None = None
    ) -> Any:
        """`read` gives the titles and then the rows; `act` takes the index of a clicked row."""
        table = self.named(new_table(), name, tooltip)
        if act is not None:
            table.cellClicked.connect(lambda row, _: self.call(lambda: act(row)))
        holder = self.row(table)  # a form layout would give the table its usual height, not its fixed one
        self.bind(read, lambda rows: fill_table(table, rows))
        self.show_while(lambda: table.rowCount, holder)
        return holder

    def cells(
        self, name: str, tooltip: str, read: Callable[[], list[list[str]]], act: Callable[[int, int, str], object]
    ) -> Any:
        """A table to type into. `act` takes a cell's row, column and new text."""
        holder, table = self.table(name, tooltip, read), self.widgets[name]
        table.setEditTriggers(qt.QAbstractItemView.AllEditTriggers)
        table.setSelectionBehavior(qt.QAbstractItemView.SelectItems)

        def take(row: int, column: int) -> None:
            if not self._is_refreshing:
                self._enter(partial(act, row, column, table.item(row, column).text()))

        table.cellChanged.connect(take)
        return holder

    def _guard(self, box: Any) -> None:
        box.setFocusPolicy(qt.Qt.StrongFocus)
        box.installEventFilter(self._filter)

    def _show_again(self, binding: int) -> None:
        """A box may show a choice that changed nothing. A node box also drops its own when a scene is added."""
        if not self._is_refreshing:
            self._shown.pop(binding, None)
            self.is_stale = True

    def _enter(self, act: Action) -> None:
        if not self._is_refreshing and not self._run(act):
            self._refusals += 1


def scrolling(content: Any) -> Any:
    """Return an area that takes whatever height there is, and scrolls its content within that."""
    area = qt.QScrollArea()
    area.setWidget(content)
    area.widgetResizable = True
    area.setFrameShape(qt.QFrame.NoFrame)
    area.setHorizontalScrollBarPolicy(qt.Qt.ScrollBarAsNeeded)
    return area


def bold(widget: Any) -> Any:
    """A style sheet would keep the colours that the widget has now when the palette changes."""
    font = widget.font
    font.setBold(True)
    widget.setFont(font)
    return widget


def _distinct(names: list[str]) -> list[str]:
    return [f"{name} ({names[:k].count(name) + 1})" if name in names[:k] else name for k, name in enumerate(names)]
