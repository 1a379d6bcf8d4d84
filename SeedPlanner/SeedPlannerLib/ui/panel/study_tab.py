"""The tab Study: two plans side by side, a plan for each seed strength, and batches of cases."""

from functools import partial
from typing import Any

from ...formats.own.protocol_file import listed_strengths_u
from ...scene.nodes.comparison_nodes import CHART, DIFFERENCE, TABLE
from ...scene.translation import _
from .. import readout
from ..presenter.presenter import Presenter
from . import desktop
from .widgets import CAUTION, Form, Options


class StudyTab:
    def __init__(self, form: Form, presenter: Presenter) -> None:
        self._form, self._presenter = form, presenter
        self._entered: dict[str, Any] = {}

    def fill(self, layout: Any) -> None:
        self._add_strengths(layout)
        self._add_comparison(layout)
        self._add_batch(self._form.section(layout, _("Many cases")))

    def _add_strengths(self, layout: Any) -> None:
        form, presenter = self._form, self._presenter
        strengths = form.line(
            "Strengths",
            _("In U, or each with mCi after it."),
            self._strengths_text,
            lambda text: self._entered.update(strengths=text),
        )
        start = form.button(
            _("Plan each"),
            _("Make a plan for each strength, and set them in one table."),
            lambda: presenter.start_alternatives(listed_strengths_u(presenter.protocol, self._strengths_text())),
            presenter.can_solve,
        )
        layout.addRow(_("Strengths (U)"), form.row(strengths, start, stretch_first=True))
        layout.addRow(
            form.table(
                "Alternative table",
                _("Click a row to make that plan the current one."),
                lambda: readout.alternative_rows(presenter),
                lambda row: presenter.workspace.select(readout.alternatives(presenter)[row]),
            )
        )
        trade_off = form.button(
            _("Trade-off"),
            _("Plot the alternatives."),
            lambda: desktop.show_chart(presenter.workspace.node("trade-off chart")),
        )
        form.show_while(lambda: readout.alternatives(presenter), trade_off)
        layout.addRow(trade_off)

    def _add_comparison(self, layout: Any) -> None:
        form, presenter, comparer = self._form, self._presenter, self._presenter.comparer

        def choices() -> Options:
            return [(None, _("None")), *((nodes, nodes.name) for nodes in comparer.others)], comparer.other

        choice = form.choice("Compare with", _("Another plan or implant of this case."), choices, comparer.compare_with)
        form.add_row(layout, _("Compare with"), choice, lambda: comparer.others)
        buttons = form.row(
            form.button(
                _("Both DVHs"),
                _("Plot the two over each other."),
                lambda: desktop.show_chart(presenter.plans.current.node(CHART)),
            ),
            form.button(
                _("Dose difference"),
                _("Lay the other's dose less this one's over the image: orange where the other gives more."),
                partial(presenter.plans.show_wash, DIFFERENCE),
            ),
            form.button(_("Save comparison..."), _("Write it as a page and as CSV."), self._save),
        )
        form.show_while(lambda: comparer.other, buttons)
        layout.addRow(buttons)
        layout.addRow(form.label("Unlike", lambda: "\n".join(comparer.unlike), CAUTION))
        tooltip = _("In brackets is the change from the current plan.")
        layout.addRow(form.table("Comparison table", tooltip, partial(readout.table_rows, presenter, TABLE)))

    def _add_batch(self, layout: Any) -> None:
        form, batcher = self._form, self._presenter.batcher
        layout.addRow(
            form.check(
                "Batch urethra",
                _("Estimate the urethra where it is not drawn"),
                _("As MRI masks need."),
                lambda: self._entered.get("estimate"),
                lambda is_on: self._entered.update(estimate=is_on),
            )
        )
        kinds = (
            (_("Plan all..."), _("Plan every case in a folder with these settings."), False),
            (_("Evaluate all..."), _("Score the RT Plan of every case in a folder."), True),
        )
        starts = [
            form.button(text, tip, partial(self._batch, kind), lambda: not batcher.job) for text, tip, kind in kinds
        ]
        stop = form.button(_("Stop batch"), _("Let the running cases end."), batcher.stop, lambda: batcher.job)
        layout.addRow(form.row(*starts, stop))
        layout.addRow(form.label("Batch text", lambda: batcher.text))

    def _strengths_text(self) -> str:
        usual_u = self._presenter.protocol.isotope.strength_u
        return self._entered.get("strengths") or ", ".join(f"{usual_u * share:.2g}" for share in (0.8, 1, 1.2))

    def _save(self) -> None:
        desktop.write_to_folder(_("Save the comparison in"), self._presenter.export_comparison)

    def _batch(self, evaluate: bool) -> None:
        cases = desktop.ask_folder(_("A folder with one file or folder for each case"))
        if folder := cases and desktop.ask_folder(_("Write the results in")):
            self._presenter.start_batch(cases, folder, evaluate, bool(self._entered.get("estimate")))
