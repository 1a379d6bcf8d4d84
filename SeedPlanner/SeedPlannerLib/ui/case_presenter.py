"""The panel's upper half, with no Qt in it: the case, the settings and the template."""

from __future__ import annotations

import tempfile
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..anatomy.case import Case
from ..anatomy.phantoms import SyntheticPatient
from ..anatomy.roles import NO_STRUCTURE, ROLES
from ..errors import InputError, Question, SeedPlannerError
from ..evaluation.regions import Regions
from ..formats.demo import write_synthetic_case
from ..formats.inputs import read_case
from ..formats.protocol_file import changed, load_protocol, save_protocol
from ..implant.goals import Goal
from ..implant.protocol import AUTO, Protocol
from ..implant.template import Template
from ..planning.positioning import Positioner, template_offsets_mm
from ..planning.sites import Access
from ..scene.case_nodes import is_ct
from ..scene.segments import segment_names, signature
from ..scene.views import aim_views
from ..scene.workspace import Workspace
from .fields import Field, number

AnyPath = str | PathLike[str]
_OFFSETS = ("left_of_midline_mm", "behind_gland_mm", "below_base_mm")


class CasePresenter:
    """All that must last is in the scene. The presenter only remembers the case that it last read from there."""

    def __init__(self, scene: Any) -> None:
        self.workspace = Workspace(scene)
        self._case: tuple[object, Case | SeedPlannerError] | None = None

    def import_case(self, path: AnyPath, **roles: str) -> None:
        """Read a DICOM folder, an RT Structure Set or a mask into the scene. `roles` are as for `read_case`."""
        self.workspace.open_case(read_case(path, estimate_urethra=False, **roles))

    def load_demo(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            write_synthetic_case(SyntheticPatient(), Path(folder))
            self.import_case(folder)

    def use_nodes(self, segmentation: Any, volume: Any = None) -> None:
        """Plan on a segmentation that is already in the scene."""
        workspace = self.workspace
        workspace.set_node("image", volume)
        if segmentation is not workspace.node("structures"):
            workspace.set_node("structures", segmentation)
            workspace.write("roles", {})
            workspace.select(next(reversed(workspace.plans), None))
            if not self.case_problem:
                aim_views(workspace.scene, self.case.frame, self.case.prostate.bounds_mm)
        workspace.select(workspace.current_plan)

    def set_role(self, role: str, name: str | None) -> None:
        """Give a role to a segment, to "none", or with None to the best match by name."""
        if role not in ROLES:
            raise InputError(f"'{role}' is not a role. The roles are: {', '.join(ROLES)}.")
        self.workspace.write("roles", self.workspace.read("roles", {}) | {role: name})

    def set_estimate_urethra(self, estimate: bool) -> None:
        self.workspace.write("estimate_urethra", estimate)

    @property
    def case(self) -> Case:
        """The case that the scene shows now."""
        if self.workspace.node("structures") is None:
            raise InputError("Import a case, load the demo, or choose a segmentation.")
        if self._case is None or self._case[0] != self.case_signature:
            found: Case | SeedPlannerError
            try:
                found = self.workspace.case(with_image=self._has_ct)
            except SeedPlannerError as error:
                found = error
            self._case = self.case_signature, found  # reading it may have made a labelmap
        if isinstance(self._case[1], SeedPlannerError):
            raise self._case[1]
        return self._case[1]

    @property
    def case_problem(self) -> str:
        """Why there is no case to plan on; empty if there is one."""
        try:
            _ = self.case
        except SeedPlannerError as error:
            return error.question if isinstance(error, Question) else str(error)
        return ""

    @property
    def case_signature(self) -> object:
        """Something cheap that changes whenever the case may have."""
        node = self.workspace.node("structures")
        settings = self.workspace.read("roles"), self.workspace.read("estimate_urethra")
        return node and (signature(node), *settings, self._has_ct and self.workspace.node("image"))

    @property
    def _has_ct(self) -> bool:
        """A CT is part of the case, since needles are checked against its bone. No other image bears on a plan."""
        return is_ct(self.workspace.node("image"))

    def role_choices(self, role: str) -> tuple[list[str], str | None]:
        """Return the names that can be given a role, and the one that has it; None while that is a question."""
        node = self.workspace.node("structures")
        names = [*segment_names(node).values(), NO_STRUCTURE] if node else []
        chosen = self.workspace.read("roles", {}) if self.case_problem else self.case.chosen_roles
        return names, chosen.get(role)

    @property
    def protocol(self) -> Protocol:
        return self.workspace.protocol

    @property
    def goals(self) -> tuple[Goal, ...]:
        """The goals in force. Only a drawn target makes them depend on the case."""
        with suppress(SeedPlannerError):
            if self.protocol.target is not None:
                return Regions(self.case, self.protocol).resolved.parsed_goals
        return self.protocol.parsed_goals

    def change(self, **settings: Any) -> None:
        """Change settings, named as in a protocol file. If one is refused, none changes."""
        self.workspace.protocol = changed(self.protocol, settings)

    def enter(self, field: Field, entered: str | bool) -> None:
        """Take what the user has put in one of the panel's fields."""
        if entered == field.shown(self.protocol):
            return
        setting = field.setting(entered)
        if field.key == "boost.structure" and self.protocol.boost is None:
            setting["boost"]["dose_gy"] = 1.5 * self.protocol.rx_gy
        elif field.key.startswith("boost.") and not str(entered).strip():
            setting = {"boost": None}
        self.change(**setting)

    def strength_text(self) -> tuple[str, str]:
        """Return the strength in force, and the unit that it is shown in."""
        protocol = self.protocol
        if self.workspace.read("strength_unit") == "mCi" and protocol.isotope.u_per_mci:
            return f"{protocol.seed_strength_u / protocol.isotope.u_per_mci:.4g}", "mCi"
        return f"{protocol.seed_strength_u:.6g}", "U"

    def enter_strength(self, text: str) -> None:
        shown, unit = self.strength_text()
        if text != shown:
            self.change(**{f"strength_{unit.lower()}": number(text, "Strength") if text.strip() else None})

    def set_strength_unit(self, unit: str) -> None:
        """Change how the strength is shown. The strength itself stays."""
        if unit == "mCi" and self.protocol.isotope.u_per_mci is None:
            raise InputError(f"The strength of {self.protocol.source} can be given in U only.")
        self.workspace.write("strength_unit", unit)

    def enter_goals(self, text: str) -> None:
        """Take one goal a line. With none, the goals follow the isotope."""
        self.change(goals=[line for line in text.splitlines() if line.strip()] or None)

    def load_protocol(self, path: AnyPath) -> None:
        self.workspace.protocol = load_protocol(path)

    def save_protocol(self, path: AnyPath) -> None:
        save_protocol(self.protocol, path)

    def next_template(self) -> Template:
        """Return where the template is shown: where the current plan has it, or else where it is likely to lie."""
        nodes = self.workspace.current_plan
        if nodes is not None and (plan := nodes.plan).template is not None:
            is_same_case = plan.case is not None and plan.case.fingerprint == self.case.fingerprint
            then, now = plan.protocol.template, self.protocol.template
            now = replace(now, probe_angle_deg=then.probe_angle_deg) if now.probe_angle_deg == AUTO else now
            if is_same_case and then == replace(now, blocked_holes=then.blocked_holes):
                return plan.template
        return Positioner(Access(Regions(self.case, replace(self.protocol, goals=())))).first_choice()

    def shift_template(self, left_mm: float = 0, posterior_mm: float = 0, inferior_mm: float = 0) -> None:
        """Move the template from where it is, and fix it there."""
        template, angle_deg = self.next_template(), self.protocol.angle_deg
        if (nodes := self.workspace.current_plan) is not None and template == nodes.plan.template:
            angle_deg = nodes.plan.protocol.angle_deg
        offsets_mm = np.add(
            template_offsets_mm(self.case.at_angle(angle_deg), template), (left_mm, posterior_mm, inferior_mm)
        )
        self.change(template=dict(zip(_OFFSETS, offsets_mm.tolist()), probe_angle_deg=angle_deg))

    def free_template(self) -> None:
        """Let the planner place the template."""
        self.change(template=dict.fromkeys(_OFFSETS))
