"""The top of the panel, which is always in sight: the patient, Plan, and the goals."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..about import DISCLAIMER
from ..scene.translation import _
from . import desktop, readout
from .presenter import Presenter
from .widgets import ALERT, CAUTION, Form, bold


class Overview:
    def __init__(self, form: Form, presenter: Presenter) -> None:
        self._form, self._presenter = form, presenter

    def fill(self, layout: Any) -> None:
        form, presenter, workspace = self._form, self._presenter, self._presenter.workspace

        def text(name: str, read: Any, style: str = "") -> None:
            layout.addWidget(form.label(name, partial(read, presenter), style))

        def can_solve() -> bool:
            return presenter.job is None and not presenter.cases.problem

        layout.addWidget(form.label("Disclaimer", lambda: DISCLAIMER, CAUTION))
        cases = form.choice(
            "Cases",
            _("The case that is shown. Each is a study in the Data module."),
            lambda: ([(study, study.title) for study in workspace.studies], workspace.study),
            workspace.switch_to,
        )
        views = form.button(_("Planning layout"), _("Show this case in three planes, 3D and a DVH."), self._lay_out)
        form.add_labelled(layout, _("Case"), cases, views)
        text("Patient", readout.patient_text)
        text("Problems", readout.problems_text, ALERT)
        layout.addWidget(
            form.row(
                form.button(_("Plan"), _("Make a new plan with these settings."), presenter.start_plan, can_solve),
                form.button(
                    _("Stop"), _("End the search, and keep its best plan."), presenter.stop, lambda: presenter.job
                ),
                form.button(
                    _("Alternatives"),
                    _("Make about five plans, from fewest needles to most robust."),
                    presenter.start_alternatives,
                    can_solve,
                ),
                form.button(
                    _("Export..."),
                    _("Write the plan, DICOM, the report, this case's scene and the views."),
                    self._export,
                    lambda: workspace.current_plan,
                ),
            )
        )
        for name in ("Patient", _("Plan")):
            bold(form.widgets[name])
        layout.addWidget(form.busy_bar(lambda: presenter.job))
        text("Progress", readout.progress_text)
        plans = form.choice(
            "Plans",
            _("The plan that is shown and edited."),
            lambda: ([(nodes, nodes.name) for nodes in workspace.plans], workspace.current_plan),
            workspace.select,
        )
        delete = form.button(_("Delete"), _("Remove this plan from the scene."), self._delete)
        form.show_while(lambda: workspace.current_plan, form.add_labelled(layout, _("Plan"), plans, delete))
        text("Out of date", readout.out_of_date_text, ALERT)
        text("Headline", readout.headline_text)
        layout.addWidget(
            form.table(
                "Goal table", _("Each goal, checked at every point."), lambda: readout.table_rows(presenter, "goals")
            )
        )
        text("Warnings", readout.warnings_text, CAUTION)

    def _lay_out(self) -> None:
        presenter = self._presenter
        nodes = presenter.workspace.current_plan
        desktop.show_planning_layout(nodes.node("chart") if nodes and nodes.is_scored else None)
        presenter.workspace.show()
        if (case := presenter.template.drawn_case) is not None:
            presenter.workspace.aim(case)

    def _delete(self) -> None:
        nodes = self._presenter.current
        if desktop.confirm(_("Delete {name}?").format(name=nodes.name)):
            nodes.delete()

    def _export(self) -> None:
        desktop.write_to_folder(_("Export to"), self._presenter.export)
