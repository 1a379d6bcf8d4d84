"""The panel: widgets in order, each wired to one call on the presenter."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import qt

from ..about import DISCLAIMER
from ..anatomy.roles import ROLES
from ..errors import InputError, Question, SeedPlannerError
from ..export import PLAN_FILES
from ..formats.protocol_file import shipped_protocols
from . import desktop, fields, readout
from .presenter import Presenter
from .widgets import Form

_UPDATE_MS = 30
_ALERT = "color: #d22828; font-weight: bold"


class Panel:
    def __init__(self, layout: Any, presenter: Presenter) -> None:
        self.presenter, self.form = presenter, Form(self._run)
        self._is_busy = False
        layout.addWidget(self.form.label("Disclaimer", lambda: DISCLAIMER, _ALERT))
        sections = {
            "Case": self._case,
            "Prescription": self._prescription,
            "Template": self._template,
            "Plan": self._plan,
            "Results": self._results,
            "Adjust": self._adjust,
            "Export": self._export,
        }
        for number, (title, fill) in enumerate(sections.items(), 1):
            fill(self.form.section(layout, f"{number}. {title}"))
        layout.addStretch(1)
        self._timer = qt.QTimer()
        self._timer.timeout.connect(self._follow)
        self._timer.start(_UPDATE_MS)
        self._run(lambda: None)

    def close(self) -> None:
        self._timer.stop()
        self.presenter.close()

    def _follow(self) -> None:
        if not self._is_busy and (self.presenter.update() or self.form.is_stale):
            self._refresh(everything=False)

    def _run(self, act: Callable[[], object]) -> None:
        """Carry out the user's action. A dialog runs the event loop, so nothing else may start meanwhile."""
        if self._is_busy:
            return
        self._is_busy, is_refused = True, False
        try:
            act()
        except SeedPlannerError as error:
            is_refused = True
            desktop.show_error(str(error))
        finally:
            self._is_busy = False
        self.presenter.update()
        self._refresh(everything=is_refused)

    def _refresh(self, everything: bool) -> None:
        try:
            self.form.refresh(everything)
        except SeedPlannerError as error:  # a scene from a newer release, or a damaged one
            self.form.widgets["Progress"].setText(str(error))
            self.form.widgets["Progress"].setVisible(True)

    def _has_plan(self) -> bool:
        return self.presenter.workspace.current_plan is not None

    def _can_solve(self) -> bool:
        return self.presenter.job is None and not self.presenter.case_problem

    def _fields(self, layout: Any, section: str) -> None:
        form, presenter = self.form, self.presenter

        def add(field: fields.Field) -> None:
            def read() -> str | bool:
                return field.shown(presenter.protocol)

            act = partial(presenter.enter, field)
            if field.kind == "flag":
                widget = form.check(field.key, "", field.tooltip, read, act)
            elif field.kind == "choice":
                widget = form.choice(field.key, field.tooltip, lambda: (field.choices, read()), act)
            else:
                widget = form.line(field.key, field.tooltip, read, act)
                form.bind(lambda: field.placeholder(presenter.protocol), widget.setPlaceholderText)
            layout.addRow(field.label, widget)

        for field in fields.FIELDS:
            if field.section == section:
                add(field)

    def _case(self, layout: Any) -> None:
        form, presenter, node = self.form, self.presenter, self.presenter.workspace.node
        layout.addRow(
            form.row(
                form.button(
                    "Import folder...",
                    "Read DICOM images and an RT Structure Set.",
                    lambda: self._import(desktop.ask_folder("DICOM folder")),
                ),
                form.button(
                    "Import file...",
                    "Read one RT Structure Set, or a NRRD or NIfTI mask.",
                    lambda: self._import(desktop.ask_file("Structure set or mask", "All files (*)")),
                ),
                form.button("Load demo", "Make a synthetic ultrasound case.", presenter.load_demo),
            )
        )
        layout.addRow(
            "Image",
            form.node_choice(
                "Image",
                "Shown under the dose. The plan does not depend on it.",
                "vtkMRMLScalarVolumeNode",
                lambda: node("image"),
                lambda image: presenter.use_nodes(node("structures"), image),
            ),
        )
        layout.addRow(
            "Structures",
            form.node_choice(
                "Structures",
                "Any segmentation, also under a linear transform.",
                "vtkMRMLSegmentationNode",
                lambda: node("structures"),
                lambda structures: presenter.use_nodes(structures, node("image")),
            ),
        )
        for role in ROLES:
            read, act = partial(presenter.role_choices, role), partial(presenter.set_role, role)
            layout.addRow(role.capitalize(), form.choice(role, f"The segment that is the {role}.", read, act))
        layout.addRow(
            form.check(
                "Estimate",
                "Estimate the urethra where it is not drawn",
                "A tube through the gland's centre. Every output says so.",
                lambda: presenter.workspace.read("estimate_urethra"),
                presenter.set_estimate_urethra,
            )
        )
        layout.addRow(form.label("Case text", lambda: readout.case_text(presenter)))

    def _import(self, path: str) -> None:
        """Where the files leave a choice open, ask, and read them again with the answer."""
        roles: dict[str, str] = {}
        while path:
            try:
                return self.presenter.import_case(path, **roles)
            except Question as question:
                answer = desktop.ask_choice(question.question, question.choices)
                if question.subject in ROLES and answer:
                    roles[question.subject] = answer
                else:
                    path = answer

    def _prescription(self, layout: Any) -> None:
        form, presenter = self.form, self.presenter
        shipped = form.choice(
            "Protocol",
            "Start from a shipped protocol.",
            lambda: ([presenter.protocol.name, *shipped_protocols()], presenter.protocol.name),
            presenter.load_protocol,
        )
        load = form.button("Load...", "Read a protocol file.", self._load_protocol)
        save = form.button("Save...", "Write these settings as a protocol file.", self._save_protocol)
        layout.addRow("Protocol", form.row(shipped, load, save))
        strength = form.line(
            "Strength",
            "Each seed's strength on the day of the implant.",
            lambda: presenter.strength_text()[0],
            presenter.enter_strength,
        )
        unit = form.choice(
            "Unit",
            "Air-kerma strength, or apparent activity.",
            lambda: (("U", "mCi"), presenter.strength_text()[1]),
            presenter.set_strength_unit,
        )
        self._fields(layout, fields.PRESCRIPTION)
        layout.insertRow(2, "Strength", form.row(strength, unit))
        more = form.section(layout, "More settings", folded=True)
        goals = form.section(more, "Goals", folded=True)
        text = form.paragraph(
            "Goal text",
            "One goal a line. End a line with 'hard' to make it a hard limit.",
            lambda: "\n".join(map(str, presenter.protocol.parsed_goals)),
        )
        goals.addRow(text)
        goals.addRow(
            form.button(
                "Apply goals",
                "With no lines, the goals follow the isotope.",
                lambda: presenter.enter_goals(text.plainText),
            )
        )
        for section in fields.FOLDED:
            self._fields(form.section(more, section, folded=True), section)

    def _load_protocol(self) -> None:
        if path := desktop.ask_file("Load protocol", "Protocols (*.toml)"):
            self.presenter.load_protocol(path)

    def _save_protocol(self) -> None:
        if path := desktop.ask_new_file("Save protocol", "protocol.toml", "Protocols (*.toml)"):
            self.presenter.save_protocol(path)

    def _template(self, layout: Any) -> None:
        form, presenter, workspace = self.form, self.presenter, self.presenter.workspace
        steps = {"Right": (-1, 0), "Left": (1, 0), "Anterior": (0, -1), "Posterior": (0, 1)}
        shifts = [
            form.button(
                side,
                f"Shift the template 1 mm to the patient's {side.lower()}.",
                partial(presenter.shift_template, *mm),
                self._can_solve,
            )
            for side, mm in steps.items()
        ]
        layout.addRow(
            form.row(*shifts, form.button("Automatic", "Let the planner place the template.", presenter.free_template))
        )
        self._fields(layout, fields.TEMPLATE)
        layout.addRow(
            form.check(
                "Show template",
                "Show it in the axial view",
                "Holes and their labels.",
                lambda: workspace.read("show_template", True),
                partial(workspace.write, "show_template"),
            )
        )

    def _plan(self, layout: Any) -> None:
        form, presenter = self.form, self.presenter
        layout.addRow(
            form.row(
                form.button("Plan", "Make a new plan with these settings.", presenter.start_plan, self._can_solve),
                form.button("Stop", "End the search, and keep its best plan.", presenter.stop, lambda: presenter.job),
            )
        )
        layout.addRow(
            form.row(
                form.button(
                    "Alternatives",
                    "Make about five plans, from fewest needles to most robust.",
                    presenter.start_alternatives,
                    self._can_solve,
                ),
                form.button(
                    "Open implant...",
                    "Score an RT Plan, a plan.json or a CSV of seeds.",
                    self._open_implant,
                    self._can_solve,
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

    def _results(self, layout: Any) -> None:
        form, presenter, workspace = self.form, self.presenter, self.presenter.workspace
        plans = form.choice(
            "Plans",
            "The plan that is shown and edited.",
            lambda: ([nodes.name for nodes in workspace.plans], self._has_plan() and presenter.current.name),
            presenter.select_plan,
        )
        layout.addRow(
            "Plan",
            form.row(plans, form.button("Delete", "Remove this plan from the scene.", self._delete, self._has_plan)),
        )
        layout.addRow(
            form.table(
                "Alternative table",
                "Click a row to make that plan the current one.",
                lambda: readout.alternative_rows(presenter),
                lambda row: presenter.select_plan(readout.alternative_rows(presenter)[row + 1][0]),
            )
        )
        layout.addRow(form.label("Out of date", lambda: readout.out_of_date_text(presenter), _ALERT))
        layout.addRow(form.label("Plan text", lambda: readout.plan_text(presenter)))
        layout.addRow(form.label("Warnings", lambda: readout.warnings_text(presenter), _ALERT))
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
                    self._has_plan,
                ),
                form.button(
                    "Dose", "Lay the dose over the image.", partial(presenter.show_wash, "dose"), self._has_plan
                ),
                form.button(
                    "Underdose risk",
                    "Lay the chance of underdose under placement error over the image.",
                    partial(presenter.show_wash, "underdose"),
                    self._has_plan,
                ),
                form.button(
                    "Trade-off",
                    "Plot the alternatives.",
                    lambda: self._show_chart(workspace.node("trade-off chart")),
                    lambda: workspace.node("trade-off chart"),
                ),
            )
        )
        self._fields(layout, fields.RESULTS)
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

    def _adjust(self, layout: Any) -> None:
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
                    self._has_plan,
                ),
                form.button(
                    "Lock / unlock",
                    "Keep the needle chosen in the table when replanning.",
                    self._toggle_lock,
                    self._has_plan,
                ),
                form.button(
                    "Recalculate",
                    "Score on today's contours, simulate placement error, restore deleted nodes.",
                    presenter.recalculate,
                    self._has_plan,
                ),
            )
        )

        def can_replan() -> bool:
            return self._has_plan() and self._can_solve()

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

    def _export(self, layout: Any) -> None:
        layout.addRow(
            self.form.button(
                "Export...", "Write the plan, DICOM, the report, the scene and the views.", self._write, self._has_plan
            )
        )

    def _write(self) -> None:
        if folder := desktop.ask_folder("Export to"):
            is_taken = any(Path(folder, name).exists() for name in PLAN_FILES)
            if not is_taken or desktop.confirm(f"{folder} already holds a plan. Overwrite it?"):
                self.presenter.export(folder, force=is_taken)
