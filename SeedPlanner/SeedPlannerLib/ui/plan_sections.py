"""The panel's sections Plan, Results, Adjust and Export. Each widget is wired to one call on the presenter."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import qt

from ..errors import InputError, Question
from ..export.ownership import PLAN_FILES
from . import desktop, fields, readout
from .case_sections import add_fields
from .presenter import Presenter
from .widgets import ALERT, Form


class PlanSections:
    def __init__(self, form: Form, presenter: Presenter) -> None:
        self.form, self.presenter = form, presenter

    def plan(self, layout: Any) -> None:
        form, presenter = self.form, self.presenter
        layout.addRow(
            form.row(
                form.button("Plan", "Make a new plan with these settings.", presenter.start_plan, presenter.can_solve),
                form.button("Stop", "End the search, and keep its best plan.", presenter.stop, lambda: presenter.job),
            )
        )
        layout.addRow(
            form.row(
                form.button(
                    "Alternatives",
                    "Make about five plans, from fewest needles to most robust.",
                    presenter.start_alternatives,
                    presenter.can_solve,
                ),
                form.button(
                    "Open implant...",
                    "Score an RT Plan, a plan.json or a CSV of seeds.",
                    self._open_implant,
                    presenter.can_solve,
                ),
            )
        )
        busy = qt.QProgressBar()
        busy.setRange(0, 0)
        form.bind(lambda: presenter.job is not None, busy.setVisible)
        layout.addRow(busy)
        layout.addRow(form.label("Progress", lambda: readout.progress_text(presenter)))

    def _open_implant(self) -> None:
        path = desktop.ask_file("RT Plan, plan.json or CSV", "All files (*)")
        try:
            if path:
                self.presenter.open_implant(path)
        except Question as question:
            if source := desktop.ask_choice(question.question, question.choices):
                self.presenter.open_implant(path, source=source)

    def results(self, layout: Any) -> None:
        form, presenter, workspace = self.form, self.presenter, self.presenter.workspace
        plans = form.choice(
            "Plans",
            "The plan that is shown and edited.",
            lambda: ([nodes.name for nodes in workspace.plans], presenter.has_plan() and presenter.current.name),
            presenter.select_plan,
        )
        layout.addRow(
            "Plan",
            form.row(
                plans, form.button("Delete", "Remove this plan from the scene.", self._delete, presenter.has_plan)
            ),
        )
        layout.addRow(
            form.table(
                "Alternative table",
                "Click a row to make that plan the current one.",
                lambda: readout.alternative_rows(presenter),
                lambda row: presenter.select_plan(readout.alternative_rows(presenter)[row + 1][0]),
            )
        )
        layout.addRow(form.label("Out of date", lambda: readout.out_of_date_text(presenter), ALERT))
        layout.addRow(form.label("Plan text", lambda: readout.plan_text(presenter)))
        layout.addRow(form.label("Warnings", lambda: readout.warnings_text(presenter), ALERT))
        layout.addRow(
            form.table(
                "Goal table", "Each goal, checked at every point.", lambda: readout.table_rows(presenter, "goals")
            )
        )
        layout.addRow(
            form.table(
                "Needle table",
                "Click a needle to jump to it. S is a seed, - a spacer; rank 1 needs the most care.",
                lambda: readout.needle_rows(presenter),
                lambda row: presenter.jump_to_needle(row + 1),
            )
        )
        layout.addRow(
            form.row(
                form.button(
                    "DVH",
                    "Show the dose-volume histogram.",
                    lambda: self._show_chart(presenter.current.node("chart")),
                    presenter.has_plan,
                ),
                form.button(
                    "Dose", "Lay the dose over the image.", partial(presenter.show_wash, "dose"), presenter.has_plan
                ),
                form.button(
                    "Underdose risk",
                    "Lay the chance of underdose under placement error over the image.",
                    partial(presenter.show_wash, "underdose"),
                    presenter.has_plan,
                ),
                form.button(
                    "Trade-off",
                    "Plot the alternatives.",
                    lambda: self._show_chart(workspace.node("trade-off chart")),
                    lambda: workspace.node("trade-off chart"),
                ),
            )
        )
        add_fields(form, presenter, layout, fields.RESULTS)
        spread = form.section(layout, "Under placement error", folded=True)
        spread.addRow(
            form.table(
                "Placement table",
                "Each metric over the simulated implants.",
                lambda: readout.table_rows(presenter, "placement error"),
            )
        )

    def _show_chart(self, chart: Any) -> None:
        if chart is None:
            raise InputError("The chart was deleted. Recalculate restores it.")
        desktop.show_chart(chart)

    def _delete(self) -> None:
        if desktop.confirm(f"Delete {self.presenter.current.name}?"):
            self.presenter.delete_plan()

    def adjust(self, layout: Any) -> None:
        form, presenter = self.form, self.presenter
        layout.addRow(form.label("Adjust text", lambda: "Drag a seed in any view, or right-click it to delete it."))
        layout.addRow(
            form.check(
                "Snap",
                "Snap to the template",
                "A moved seed jumps to the nearest hole and plane.",
                lambda: presenter.workspace.read("snap", True),
                presenter.set_snapping,
            )
        )
        layout.addRow(
            form.row(
                form.button(
                    "Add seed",
                    "Then click in a slice view.",
                    lambda: desktop.start_placing(presenter.seed_node()),
                    presenter.has_plan,
                ),
                form.button(
                    "Lock / unlock",
                    "Keep the needle chosen in the table when replanning.",
                    self._toggle_lock,
                    presenter.has_plan,
                ),
                form.button(
                    "Recalculate",
                    "Score on today's contours, simulate placement error, restore deleted nodes.",
                    presenter.recalculate,
                    presenter.has_plan,
                ),
            )
        )

        def can_replan() -> bool:
            return presenter.has_plan() and presenter.can_solve()

        layout.addRow(
            form.row(
                form.button(
                    "Replan",
                    "Adapt this plan to today's contours, changing as little as possible.",
                    presenter.start_replan,
                    can_replan,
                ),
                form.button(
                    "Replan with implanted...",
                    "Choose a CSV of the seeds already in place.",
                    self._replan_implanted,
                    can_replan,
                ),
            )
        )

    def _toggle_lock(self) -> None:
        self.presenter.toggle_lock(self.form.widgets["Needle table"].currentRow() + 1)

    def _replan_implanted(self) -> None:
        if path := desktop.ask_file("Seeds already implanted", "Seed lists (*.csv *.txt);;All files (*)"):
            self.presenter.start_replan(path)

    def export(self, layout: Any) -> None:
        layout.addRow(
            self.form.button(
                "Export...",
                "Write the plan, DICOM, the report, the scene and the views.",
                self._write,
                self.presenter.has_plan,
            )
        )

    def _write(self) -> None:
        if folder := desktop.ask_folder("Export to"):
            is_taken = any(Path(folder, name).exists() for name in PLAN_FILES)
            if not is_taken or desktop.confirm(f"{folder} already holds a plan. Overwrite it?"):
                self.presenter.export(folder, force=is_taken)
