"""The tab Needles: the template's diagram, the selected needle, and replanning."""

from collections import Counter
from typing import Any

from ...scene.translation import _
from ...scene.views.placing import start_placing
from .. import readout
from ..presenter.presenter import Presenter
from . import desktop
from .tables import Diagram, fill_diagram, new_diagram
from .widgets import Form, bold


class NeedleTab:
    def __init__(self, form: Form, presenter: Presenter) -> None:
        self._form, self._presenter, self._editor = form, presenter, presenter.editor

    def fill(self, layout: Any) -> None:
        """The diagram and every control are in sight together, and none comes or goes."""
        form, presenter, editor = self._form, self._presenter, self._editor
        history = form.row(
            form.button(_("Undo"), _("Take back the last edit (Ctrl+Z)."), editor.undo, lambda: editor.can_undo),
            form.button(_("Redo"), _("Make that edit again (Ctrl+Y)."), editor.redo, lambda: editor.can_redo),
            form.button(_("Revert"), _("Go back to the plan as it was made."), editor.revert, lambda: editor.is_edited),
        )
        seeds = form.row(
            form.button(
                _("Add seed"),
                _("Then click in a slice view. Drag a seed in any view, or right-click it to delete it."),
                self._add_seed,
                self._has_plan,
            ),
            form.check(
                "Snap",
                _("Snap"),
                _("A moved seed jumps to the nearest hole and plane."),
                lambda: presenter.workspace.read("snap", True),
                lambda snap: presenter.workspace.write("snap", snap),
            ),
        )
        chosen = form.box_of_lines(2, bold(form.label("Needle text", lambda: readout.needle_text(presenter))))
        controls = form.column(history, seeds, chosen, self._train(), *self._hole_buttons(), self._replanning())
        layout.addRow(form.row(form.column(self._new_diagram()), controls, stretch_first=True))

    def _add_seed(self) -> None:
        start_placing(self._presenter.seed_node())
        self._editor.is_adding = True

    def _new_diagram(self) -> Any:
        form, editor = self._form, self._editor
        tooltip = _("Seen from the feet, as on the image. A number is a needle's seeds; [4] is locked, and X blocked.")
        table = form.named(new_diagram(), "Diagram", tooltip)

        def click(row: int, column: int) -> None:
            hole = self._diagram().hole_at(row, column)
            form.call(lambda: editor.click(hole))

        table.cellClicked.connect(click)
        form.bind(self._diagram, lambda diagram: fill_diagram(table, diagram))
        form.bind(lambda: self._diagram().cell_of(editor.hole), lambda cell: table.setCurrentCell(*cell))
        return table

    def _diagram(self) -> Diagram:
        template, nodes = self._presenter.template, self._presenter.workspace.current_plan
        seeds = Counter(seed.hole for seed in (nodes.plan.seeds if nodes else ()) if seed.hole)
        locked = set(self._editor.locked_holes)
        return Diagram(template.plate, dict(seeds), template.holes_in_gland, template.blocked_holes, locked)

    def _train(self) -> Any:
        form, editor = self._form, self._editor

        def loaded() -> tuple[float | None, str]:
            loading = editor.loading
            return (
                (round(loading.retraction_mm - editor.lead_mm, 2), loading.train)
                if loading and loading.train and loading.retraction_mm is not None and self._is_editable()
                else (None, "")
            )

        train = form.line(
            "Train",
            _("From the tip: S is a seed and - a spacer, 5 mm each."),
            lambda: loaded()[1],
            lambda text: editor.load_as_typed(str(editor.hole), loaded()[0] or 0.0, text),
        )
        retraction = form.number(
            "Retraction",
            _("From the base plane to the deepest seed's centre, or to the mark that is set under More."),
            lambda: (loaded()[0], "mm"),
            lambda mm: editor.load_as_typed(str(editor.hole), mm, loaded()[1]),
            decimals=1,
            step=5.0,
        )
        train.placeholderText = _("Train")
        retraction.setMaximumWidth(retraction.fontMetrics().horizontalAdvance("-10.25 mm") + 30)
        form.bind(lambda: bool(loaded()[1]), train.setEnabled)
        return form.row(train, retraction, stretch_first=True)

    def _hole_buttons(self) -> list[Any]:
        form, editor, template = self._form, self._editor, self._presenter.template
        add = form.button(
            _("Add needle"),
            _("Put a plain strand through the target in the selected hole."),
            lambda: editor.add_needle(str(editor.hole)),
            lambda: self._has_plan() and editor.hole and editor.loading is None,
        )
        remove = form.button(
            _("Remove"),
            _("Delete the selected needle."),
            lambda: editor.delete_needle(str(editor.hole)),
            self._is_editable,
        )
        move = form.button(
            _("Move to..."),
            _("Then click the hole that the selected needle is to go to."),
            lambda: setattr(editor, "is_moving", True),
            self._is_editable,
        )
        lock = form.button(
            _("Lock"),
            _("Keep the selected needle as it is when replanning, or unlock it."),
            lambda: editor.toggle_lock(str(editor.hole)),
            lambda: editor.loading,
        )
        block = form.button(
            _("Block"),
            _("Keep needles out of the selected hole, or open it again."),
            lambda: template.toggle_block(str(editor.hole)),
            lambda: editor.hole,
        )
        form.bind(lambda: _("Unlock") if editor.hole in editor.locked_holes else _("Lock"), lock.setText)
        form.bind(lambda: _("Unblock") if editor.hole in template.blocked_holes else _("Block"), block.setText)
        return [form.row(add, remove), move, form.row(lock, block)]

    def _replanning(self) -> Any:
        form, presenter = self._form, self._presenter

        def can_replan() -> bool:
            return self._has_plan() and presenter.can_solve()

        def with_implanted() -> None:
            if path := desktop.ask_file(_("Seeds already implanted")):
                presenter.start_replan(path)

        adapt = _("Adapt this plan to today's contours, changing as little as possible.")
        keep = _("Choose a list of the seeds already in place.")
        return form.column(
            form.button(_("Replan"), adapt, presenter.start_replan, can_replan),
            form.button(_("Replan with implanted..."), keep, with_implanted, can_replan),
        )

    def _has_plan(self) -> bool:
        return self._presenter.workspace.current_plan is not None

    def _is_editable(self) -> bool:
        loading = self._editor.loading
        return loading is not None and loading.retraction_mm is not None and not loading.is_implanted
