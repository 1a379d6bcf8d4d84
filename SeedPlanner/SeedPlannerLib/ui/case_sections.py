"""The panel's sections Case, Prescription and Template. Each widget is wired to one call on the presenter."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..anatomy.roles import ROLES
from ..errors import Question
from ..formats.protocol_file import shipped_protocols
from . import desktop, fields, readout
from .presenter import Presenter
from .widgets import Form


def add_fields(form: Form, presenter: Presenter, layout: Any, section: str) -> None:
    """Add a widget for each setting of a section."""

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


class CaseSections:
    def __init__(self, form: Form, presenter: Presenter) -> None:
        self.form, self.presenter = form, presenter

    def case(self, layout: Any) -> None:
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
                "Shown under the dose. On a CT, needles are checked against bone.",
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

    def prescription(self, layout: Any) -> None:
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
        add_fields(form, presenter, layout, fields.PRESCRIPTION)
        layout.insertRow(2, "Strength", form.row(strength, unit))
        more = form.section(layout, "More settings", folded=True)
        goals = form.section(more, "Goals", folded=True)
        text = form.paragraph(
            "Goal text",
            "One goal a line. End a line with 'hard' to make it a hard limit, or with 'priority 1' to put it first.",
            lambda: "\n".join(map(str, presenter.goals)),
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
            add_fields(form, presenter, form.section(more, section, folded=True), section)

    def _load_protocol(self) -> None:
        if path := desktop.ask_file("Load protocol", "Protocols (*.toml)"):
            self.presenter.load_protocol(path)

    def _save_protocol(self) -> None:
        if path := desktop.ask_new_file("Save protocol", "protocol.toml", "Protocols (*.toml)"):
            self.presenter.save_protocol(path)

    def template(self, layout: Any) -> None:
        form, presenter, workspace = self.form, self.presenter, self.presenter.workspace
        steps = {"Right": (-1, 0), "Left": (1, 0), "Anterior": (0, -1), "Posterior": (0, 1)}
        shifts = [
            form.button(
                side,
                f"Shift the template 1 mm to the patient's {side.lower()}.",
                partial(presenter.shift_template, *mm),
                presenter.can_solve,
            )
            for side, mm in steps.items()
        ]
        layout.addRow(
            form.row(*shifts, form.button("Automatic", "Let the planner place the template.", presenter.free_template))
        )
        add_fields(form, presenter, layout, fields.TEMPLATE)
        layout.addRow(
            form.check(
                "Show template",
                "Show it in the axial view",
                "Holes and their labels.",
                lambda: workspace.read("show_template", True),
                partial(workspace.write, "show_template"),
            )
        )
