"""What the module has open: the chosen nodes, the settings and the current plan, all saved with the scene."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from ..anatomy.case import Case
from ..evaluation.arch import blocked_holes
from ..evaluation.evaluation import Evaluation
from ..evaluation.result_tables import Row
from ..formats.protocol_file import protocol_from_plain
from ..implant.protocol import Protocol
from ..implant.template import Template
from .case_nodes import add_case, case_from_nodes
from .nodes import file_under, new_node, new_record, read_json, records, study_item_of, write_json
from .plan_nodes import PlanNodes
from .tables import draw_series, fill_rows, set_chart
from .template_node import new_template_node, template_mesh
from .views import aim_views, show_layers


class Workspace:
    """A view of the scene's one settings node, which is made when something is first written."""

    def __init__(self, scene: Any) -> None:
        self.scene = scene

    def read(self, key: str, default: Any = None) -> Any:
        found = records(self.scene, "settings")
        return read_json(found[-1], key, default) if found else default

    def write(self, key: str, value: Any) -> None:
        write_json(self._record(), key, value)

    def node(self, role: str) -> Any:
        """Return "structures", "image", "template", "plan" or "trade-off chart"; None if there is none."""
        found = records(self.scene, "settings")
        return found[-1].GetNodeReference(role.replace(" ", "_")) if found else None

    def set_node(self, role: str, node: Any) -> None:
        self._record().SetNodeReferenceID(role.replace(" ", "_"), node.GetID() if node else None)

    @property
    def protocol(self) -> Protocol:
        return protocol_from_plain(self.read("protocol", {}))

    @protocol.setter
    def protocol(self, protocol: Protocol) -> None:
        self.write("protocol", asdict(protocol))

    @property
    def current_plan(self) -> PlanNodes | None:
        record = self.node("plan")
        return PlanNodes(record) if record else None

    @property
    def plans(self) -> list[PlanNodes]:
        """The plans of the chosen segmentation, and any whose segmentation is gone."""
        return [p for p in PlanNodes.all_in(self.scene) if p.node("structures") in (self.node("structures"), None)]

    @property
    def revision(self) -> object:
        """Something cheap that changes whenever the settings or a plan do."""
        return [(node, node.GetMTime()) for kind in ("settings", "plan") for node in records(self.scene, kind)]

    def case(self, with_image: bool = False) -> Case:
        volume = self.node("image") if with_image else None
        return case_from_nodes(
            self.node("structures"), self.read("roles", {}), self.read("estimate_urethra", False), volume
        )

    def open_case(self, case: Case, needed: tuple[str, ...] = ()) -> None:
        structures, image = add_case(self.scene, case.as_drawn, needed)
        if (earlier := self.node("structures")) is not None and earlier.GetDisplayNode():
            earlier.GetDisplayNode().SetVisibility(False)
        self.set_node("structures", structures)
        self.set_node("image", image)
        self.write("roles", dict(case.chosen_roles))
        self.write("estimate_urethra", case.urethra_is_estimated)
        self.select(None)
        aim_views(self.scene, case.frame, case.prostate.bounds_mm)

    def add_plan(self, evaluation: Evaluation, settings: Protocol | None, name: str = "Plan") -> PlanNodes:
        """Show a plan and make it the current one. `settings` are those it was planned with, if it was planned."""
        nodes = PlanNodes.add(self.node("structures"), evaluation, name)
        nodes.write("settings", settings and asdict(settings))
        nodes.write("anatomy", evaluation.regions.fingerprint)
        self.select(nodes)
        if evaluation.case.probe_angle_deg or self.read("views_are_turned"):
            self.write("views_are_turned", bool(evaluation.case.probe_angle_deg))
            aim_views(self.scene, evaluation.case.frame, evaluation.case.prostate.bounds_mm)
        return nodes

    def select(self, current: PlanNodes | None, wash: str = "dose") -> None:
        """Make a plan the one that the views show. The others stay in the scene, hidden."""
        self.set_node("plan", current and current.record)
        for nodes in PlanNodes.all_in(self.scene):
            nodes.set_visible(nodes == current)
        show_layers(self.scene, self.node("image"), current.node(wash) if current else None)

    def show_template(self, template: Template | None, case: Case | None) -> None:
        """Cross out the holes that the protocol blocks, or the case's pubic arch."""
        node = self.node("template")
        if template is not None and node is None:
            self.set_node("template", node := new_template_node(self.scene))
        if node is not None:
            node.GetDisplayNode().SetVisibility(template is not None and self.read("show_template", True))
        if template is not None:
            behind_arch = blocked_holes(case, template, self.protocol.needles.avoid_clearance_mm) if case else ()
            settings = self.protocol.template
            blocked = settings.blocked_holes if settings.plate == template.plate else ()
            node.SetAndObservePolyData(template_mesh(template, {*blocked, *behind_arch}))

    def show_alternatives(self, plans: list[PlanNodes], rows: list[Row]) -> None:
        """Keep the comparison as a table and a chart."""
        self.write("alternatives", [row | {"Plan": nodes.name} for nodes, row in zip(plans, rows)])
        kinds = {"trade-off table": "Table", "trade-off series": "PlotSeries", "trade-off chart": "PlotChart"}
        for role, kind in kinds.items():
            if self.node(role) is None:
                self.set_node(role, new_node(self.scene, f"vtkMRML{kind}Node", f"Alternatives {role}"))
        table, series, chart = map(self.node, kinds)
        fill_rows(table, self.read("alternatives"))
        file_under(study_item_of(self.node("structures")), table)
        draw_series(series, table, "Needles", "V100 p5 %", (0.1, 0.4, 0.8), "points")
        set_chart(chart, [series], "Alternatives", "Needles", "V100 under placement error, 5th percentile (%)")

    def _record(self) -> Any:
        found = records(self.scene, "settings")
        return found[-1] if found else new_record(self.scene, "settings")
