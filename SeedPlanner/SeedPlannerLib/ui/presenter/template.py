"""Where the template lies, and which of its holes are open."""

from dataclasses import replace

import numpy as np

from ...anatomy.case import Case
from ...errors import InputError, SeedPlannerError
from ...evaluation.regions import Regions
from ...implant.plate import Plate
from ...implant.protocol import AUTO
from ...implant.template import Template
from ...planning.positioning import Positioner, template_offsets_mm
from ...planning.sites import Access
from ...scene.nodes.digests import digest
from ...scene.translation import _
from ...scene.workspace import Workspace
from ..wording import for_panel
from .cases import Cases
from .settings import Settings

OFFSETS = ("left_of_midline_mm", "behind_gland_mm", "below_base_mm")
_PLANES = np.arange(-2, 21)


class TemplateTool:
    """It remembers what it last drew, since finding the likeliest position is slow.

    Attributes:
        problem: why no template is drawn; empty if one is, or if there is no anatomy.
    """

    def __init__(self, workspace: Workspace, cases: Cases, settings: Settings) -> None:
        self._workspace, self._cases, self._settings = workspace, cases, settings
        self._drawn: tuple[Template, Case] | None = None
        self._seen: object = None
        self.problem = ""

    def follow(self) -> None:
        study, nodes = self._workspace.study, self._workspace.current_plan
        settings = study and study.record.GetParameter("protocol")
        state = self._cases.signature, settings, nodes, nodes and nodes.plan.template
        if self._seen == (state, self._on_show()):
            return
        self._drawn, self.problem = None, ""
        try:
            self._drawn = None if self._cases.problem or (nodes and nodes.plan.is_implant) else self.placed()
        except SeedPlannerError as error:
            self.problem = for_panel(error)
        if study is not None:
            study.show_template(*self._drawn or (None, None))
        self._seen = state, self._on_show()

    def _on_show(self) -> object:
        return (node := self._workspace.node("template")) and digest(node)

    @property
    def drawn_case(self) -> Case | None:
        """The anatomy on the planes of the template, or on its own where none is drawn, as over an implant."""
        return self._drawn[1] if self._drawn else None if self._cases.problem else self._cases.case

    def placed(self) -> tuple[Template, Case]:
        """Return the current plan's template, or else the likeliest, with the anatomy at its angle."""
        case, protocol, nodes = self._cases.case, self._settings.protocol, self._workspace.current_plan
        if nodes is not None and (plan := nodes.plan).template is not None:
            then, now = nodes.read("settings") and plan.protocol.template, protocol.template
            now = replace(now, probe_angle_deg=plan.protocol.angle_deg) if now.probe_angle_deg == AUTO else now
            if not then or then == replace(now, blocked_holes=then.blocked_holes):
                return plan.template, case.at_angle(plan.protocol.angle_deg)
        return self._likeliest()

    def _likeliest(self) -> tuple[Template, Case]:
        regions = Regions(self._cases.case, replace(self._settings.protocol, goals=()))
        return Positioner(Access(regions)).first_choice(), regions.case

    def offsets_mm(self) -> dict[str, float]:
        template, case = self.placed()
        return dict(zip(OFFSETS, template_offsets_mm(case, template)))

    def shift(self, left_mm: float, posterior_mm: float) -> None:
        """Move the template from where it is, and fix it there."""
        template, case = self.placed()
        offsets_mm = np.add(template_offsets_mm(case, template), (left_mm, posterior_mm, 0))
        self._settings.change(template=dict(zip(OFFSETS, offsets_mm.tolist()), probe_angle_deg=case.probe_angle_deg))

    def free(self) -> None:
        """Let the planner place the template."""
        self._settings.change(template=dict.fromkeys(OFFSETS))

    @property
    def plate(self) -> Plate:
        """The plate of the diagram: the current plan's, or else that of the settings."""
        nodes = self._workspace.current_plan
        return nodes.plan.plate if nodes else self._settings.protocol.template.plate

    @property
    def blocked_holes(self) -> set[str]:
        """The diagram's holes that the settings block, or the pubic arch."""
        placed = self._under_diagram()
        return self._cases.study.blocked_holes(*placed) if placed else set()

    @property
    def holes_in_gland(self) -> set[str]:
        if (placed := self._under_diagram()) is None:
            return set()
        template, case = placed
        lines_mm = case.frame.from_patient(template.positions_mm(np.arange(template.plate.holes), 0))
        shadow = np.broadcast_to(case.gland_mask.any(axis=0), case.grid.shape)
        return set(map(template.plate.label, np.flatnonzero(case.grid.lookup(shadow, lines_mm)).tolist()))

    def toggle_block(self, hole: str) -> None:
        settings = self._settings.protocol.template
        if settings.plate != self.plate:
            raise InputError(_("The settings have another template than this plan. Plan again first."))
        stated = {settings.plate.label(settings.plate.number(label)) for label in settings.blocked_holes}
        if hole in self.blocked_holes - stated:
            raise InputError(_("{hole} lies behind the pubic arch.").format(hole=hole))
        self._settings.change(template={"blocked_holes": sorted(stated ^ {hole})})

    def planes_in(self, regions: Regions, hole: str) -> list[int]:
        """Return the planes on which a hole of the current plan lies in the target; if none, one near its middle."""
        nodes, case = self._workspace.current_plan, regions.case
        if nodes is None or (template := nodes.plan.template) is None:
            raise InputError(_("This implant has no template, so seeds can only be added one by one."))
        sites_mm = case.frame.from_patient(template.positions_mm(template.plate.number(hole), _PLANES))
        planes = _PLANES[case.grid.lookup(regions.mask("target"), sites_mm)].tolist()
        return planes or [int(template.nearest(case.frame.origin_mm)[1][0]) - 1]

    def _under_diagram(self) -> tuple[Template, Case] | None:
        nodes = self._workspace.current_plan
        if nodes is None or self._cases.problem:
            return self._drawn if nodes is None else None
        plan = nodes.plan
        return (plan.template, self._cases.case.at_angle(plan.protocol.angle_deg)) if plan.template else None
