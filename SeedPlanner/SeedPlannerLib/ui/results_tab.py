"""The tab Results: what lies over the image, the seed order, the loading table, and the plan's finer figures."""

from __future__ import annotations

from functools import partial
from typing import Any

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
                    lambda: desktop.show_chart(plans.current.node("chart")),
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
        self._add_order(layout)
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

    def _add_order(self, layout: Any) -> None:
        form, presenter = self._form, self._presenter

        def dates() -> dict[str, str]:
            nodes = presenter.workspace.current_plan
            given = nodes.plan.dates if nodes else None
            return {"implant": given.implant if given else "", "assay": (given and given.assay) or ""}

        def add(key: str, label: str, tooltip: str) -> None:
            def enter(text: str) -> None:
                is_cleared = key == "implant" and not text.strip()
                presenter.set_dates(**{"implant": ""} if is_cleared else dates() | {key: text.strip()})

            line = form.line(label, tooltip, lambda: dates()[key], enter)
            line.placeholderText = "YYYY-MM-DD"
            form.add_row(layout, label, line, lambda: readout.order_text(presenter))

        add("implant", _("Implant date"), _("The plan's strength is for this day."))
        add("assay", _("Assay or delivery"), _("The day for which the supplier states the strength."))
        layout.addRow(form.label("Order text", lambda: readout.order_text(presenter)))
