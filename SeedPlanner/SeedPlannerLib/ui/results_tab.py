"""The tab Results: what the views lay over the image, the loading table, and the plan's finer figures."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..errors import InputError
from ..scene.translation import _
from . import desktop, field_list, readout
from .presenter import Presenter
from .settings_tabs import add_fields
from .widgets import Form


class ResultsTab:
    def __init__(self, form: Form, presenter: Presenter) -> None:
        self._form, self._presenter = form, presenter

    def fill(self, layout: Any) -> None:
        form, presenter, workspace = self._form, self._presenter, self._presenter.workspace
        plans = presenter.plans

        def is_scored() -> bool:
            return workspace.current_plan is not None and plans.current.is_scored

        layout.addRow(
            form.row(
                form.button(_("Dose"), _("Lay the dose over the image."), partial(plans.show_wash, "dose"), is_scored),
                form.button(
                    _("Underdose risk"),
                    _("Lay the chance of underdose under placement error over the image."),
                    partial(plans.show_wash, "underdose"),
                    lambda: is_scored() and not plans.current.plan.is_implant,
                ),
                form.button(
                    _("DVH"),
                    _("Show the dose-volume histogram."),
                    lambda: self._show_chart(plans.current.node("chart")),
                    is_scored,
                ),
                form.button(
                    _("Recalculate"),
                    _("Simulate placement error, or match an implant to its plan again; restore deleted nodes."),
                    plans.recalculate,
                    lambda: workspace.current_plan,
                ),
            )
        )
        add_fields(form, presenter, layout, field_list.ISODOSES)
        layout.addRow(
            form.table(
                "Alternative table",
                _("Click a row to make that plan the current one."),
                lambda: readout.alternative_rows(presenter),
                lambda row: workspace.select(readout.alternatives(presenter)[row]),
            )
        )
        trade_off = form.button(
            _("Trade-off"), _("Plot the alternatives."), lambda: self._show_chart(workspace.node("trade-off chart"))
        )
        form.show_while(lambda: readout.alternatives(presenter), trade_off)
        layout.addRow(trade_off)
        layout.addRow(
            form.table(
                "Needle table",
                _("Click a needle to jump to it. S is a seed, - a spacer; rank 1 needs the most care."),
                lambda: readout.needle_rows(presenter),
                lambda row: presenter.editor.select_needle(row + 1),
            )
        )
        layout.addRow(form.label("Plan text", lambda: readout.plan_text(presenter)))
        form.section(layout, _("Under placement error")).addRow(
            form.table(
                "Placement table",
                _("Each metric over the simulated implants."),
                lambda: readout.table_rows(presenter, "placement error"),
            )
        )

    def _show_chart(self, chart: Any) -> None:
        if chart is None:
            raise InputError(_("The chart was deleted. Recalculate restores it."))
        desktop.show_chart(chart)
