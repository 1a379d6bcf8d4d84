"""The nodes of one plan, under one subject hierarchy folder."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import vtk

from ..appearance import colour_of
from ..evaluation.evaluation import Evaluation
from ..evaluation.result_tables import goal_rows, needle_rows, placement_rows, probe_line, target_line
from ..formats.plan_file import plan_from_json, plan_to_json
from ..implant.plan import Plan
from .dose_nodes import isodose_mesh, show_as_wash, style_isodose
from .geometry import set_voxels
from .nodes import file_under, hierarchy, new_node, new_record, read_json, records, remove, study_item_of, write_json
from .seed_nodes import needle_mesh, set_up_seeds
from .segments import add_segment, new_segmentation
from .tables import draw_series, fill_columns, fill_rows, set_chart, table_text

_FOLDER_OF = "SeedPlanner.Plan"
_parsed_plan = lru_cache(maxsize=16)(plan_from_json)  # the panel asks many times for each change
_OUT_OF_DATE = " (out of date)"


class PlanNodes:
    """A view of a plan's record node. The record alone is enough to make every other node again."""

    def __init__(self, record: Any) -> None:
        self.record, self._scene = record, record.GetScene()
        self._shown: list[str] = []

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PlanNodes) and self.record is other.record

    @staticmethod
    def all_in(scene: Any) -> list[PlanNodes]:
        return [PlanNodes(record) for record in records(scene, "plan")]

    @staticmethod
    def add(segmentation: Any, evaluation: Evaluation, name: str) -> PlanNodes:
        scene = segmentation.GetScene()
        taken = {nodes.name for nodes in PlanNodes.all_in(scene)}
        nodes = PlanNodes(new_record(scene, "plan"))
        nodes.write("name", next(f"{name} {k}" for k in range(1, len(taken) + 2) if f"{name} {k}" not in taken))
        nodes.record.SetNodeReferenceID("structures", segmentation.GetID())
        nodes.show(evaluation, with_placement=True)
        return nodes

    def read(self, key: str, default: Any = None) -> Any:
        return read_json(self.record, key, default)

    def write(self, key: str, value: Any) -> None:
        write_json(self.record, key, value)

    @property
    def name(self) -> str:
        return str(self.read("name"))

    @property
    def plan(self) -> Plan:
        return _parsed_plan(self.record.GetParameter("plan"), f"'{self.name}' in the scene")

    def node(self, role: str) -> Any:
        """Return "seeds", "needles", "dose", "underdose", "goals", "loading", "chart" and so on; None if it is gone."""
        return self.record.GetNodeReference(role.replace(" ", "_"))

    @property
    def missing_roles(self) -> list[str]:
        """The nodes that were shown and have since been deleted."""
        return [role for role in self.read("roles", []) if self.node(role) is None]

    @property
    def folder(self) -> int:
        """The plan's folder, which is made again if it was deleted."""
        tree = hierarchy(self._scene)
        for item in _descendants(tree, tree.GetSceneItemID()):
            if tree.GetItemAttribute(item, _FOLDER_OF) == self.name:
                return item
        structures = self.node("structures")
        study = study_item_of(structures) if structures else tree.GetSceneItemID()
        item = int(tree.CreateFolderItem(study, self.name))
        tree.SetItemAttribute(item, _FOLDER_OF, self.name)
        for holder in {study, item} - {tree.GetSceneItemID()}:
            tree.SetItemAttribute(holder, "DicomRtImport.DoseUnitName", "Gy")
            tree.SetItemAttribute(holder, "DicomRtImport.DoseUnitValue", "1")
        return item

    def show(self, evaluation: Evaluation, with_placement: bool, with_structures: bool = True) -> None:
        """Make the nodes show an evaluation. Without `with_placement`, an earlier simulation's nodes are removed."""
        self._shown = []
        self.write("plan", json.loads(plan_to_json(evaluation.plan)))
        self.write("warnings", evaluation.warnings)
        self.write("pattern", evaluation.pattern and f"Pattern: {evaluation.pattern}")
        self.write("arch", evaluation.arch and f"Pubic arch: {evaluation.arch}")
        self.write("target", f"Target: {target_line(evaluation)} {probe_line(evaluation)}".strip())
        self.write("focus", evaluation.regions.focus)
        self.write("v100_p5_pct", evaluation.placement.v100_p5_pct if with_placement else None)
        self._node("seeds", "vtkMRMLMarkupsFiducialNode", lambda node: set_up_seeds(node, evaluation.plan.seeds))
        needles = self._node("needles", "vtkMRMLModelNode", _style_needles)
        needles.SetAndObservePolyData(needle_mesh(evaluation.case, evaluation.plan))
        self._show_dose(evaluation)
        self._show_derived(evaluation, again=with_structures)
        fill_rows(self._node("goals", "vtkMRMLTableNode"), goal_rows(evaluation))
        fill_rows(self._node("loading", "vtkMRMLTableNode"), needle_rows(evaluation, with_placement))
        self._show_dvh(evaluation, with_placement)
        if with_placement:
            fill_rows(self._node("placement error", "vtkMRMLTableNode"), placement_rows(evaluation))
            chance = self._node(
                "underdose", "vtkMRMLScalarVolumeNode", lambda n: show_as_wash(n, 10, 100, "Underdose %")
            )
            set_voxels(chance, 100 * evaluation.underdose_probability, evaluation.voxel_to_patient)
        self._remove_the_rest()

    def set_isodose_levels(self, levels_pct: tuple[float, ...]) -> None:
        plan = self.plan
        plan = replace(plan, protocol=replace(plan.protocol, isodose_levels_pct=levels_pct))
        self.write("plan", json.loads(plan_to_json(plan)))
        if self.node("dose") is not None:
            self._shown = [role for role in self.read("roles") if not role.startswith("isodose")]
            self._show_isodoses(plan)
            self._remove_the_rest()

    def rows(self, role: str) -> list[list[str]]:
        """Return a table node's titles and then its rows, as text."""
        return table_text(self.node(role)) if self.node(role) else []

    def set_visible(self, visible: bool) -> None:
        for role in self.read("roles", []):
            node = self.node(role)
            if node is not None and node.IsA("vtkMRMLDisplayableNode") and not node.IsA("vtkMRMLVolumeNode"):
                node.GetDisplayNode().SetVisibility(visible)

    def mark_out_of_date(self, is_out_of_date: bool) -> None:
        tree, folder = hierarchy(self._scene), self.folder
        tree.SetItemName(folder, tree.GetItemName(folder).removesuffix(_OUT_OF_DATE) + _OUT_OF_DATE * is_out_of_date)

    def delete(self) -> None:
        folder = self.folder
        for role in self.read("roles", []):
            self._remove(role)
        hierarchy(self._scene).RemoveItem(folder, True, False)
        self._scene.RemoveNode(self.record)

    def _show_dose(self, evaluation: Evaluation) -> None:
        protocol = evaluation.plan.protocol

        def style(volume: Any) -> None:
            volume.SetAttribute("DicomRtImport.DoseVolume", "1")
            show_as_wash(volume, 0.5 * protocol.rx_gy, 2 * protocol.rx_gy, "Gy")

        dose = self._node("dose", "vtkMRMLScalarVolumeNode", style)
        set_voxels(dose, evaluation.dose_gy.astype(np.float32), evaluation.voxel_to_patient)
        self._show_isodoses(evaluation.plan)

    def _show_isodoses(self, plan: Plan) -> None:
        protocol = plan.protocol
        for level in dict.fromkeys(protocol.isodose_levels_pct):
            level_gy = level / 100 * protocol.rx_gy
            model = self._node(f"isodose {level:g} pct", "vtkMRMLModelNode")
            if model.GetDisplayNode() is None:
                style_isodose(model, level)
                model.SetName(f"{self.name} isodose {level:g} % ({level_gy:g} Gy)")
            model.SetAndObservePolyData(isodose_mesh(self.node("dose"), level_gy))

    def _show_derived(self, evaluation: Evaluation, again: bool) -> None:
        """Show the structures that the planner made: the target, and an estimated urethra."""
        role, case = "derived structures", evaluation.case
        if again or self.node(role) is None:
            self._remove(role)
            node = new_segmentation(self._scene, f"{self.name} {role}")
            self._adopt(role, node)
            target = add_segment(
                node, "PTV", colour_of("target"), evaluation.regions.mask("target"), evaluation.voxel_to_patient
            )
            node.GetDisplayNode().SetSegmentVisibility3D(target, False)
            node.GetDisplayNode().SetSliceIntersectionThickness(1)
            if case.urethra is not None and case.urethra_is_estimated:
                grid, spacing_mm = case.contour_lattice(0)
                matrix = case.frame.voxel_to_patient(grid.first_mm, spacing_mm)
                add_segment(node, case.urethra.name, colour_of("urethra"), case.urethra.mask(grid), matrix)
            node.CreateClosedSurfaceRepresentation()
        self._shown.append(role)

    def _show_dvh(self, evaluation: Evaluation, with_band: bool) -> None:
        doses_gy = evaluation.dvh_doses_gy
        curves = [(name, name, dvh.curve_pct(doses_gy), "solid") for name, dvh in evaluation.dvhs.items()]
        for name, band in evaluation.placement.bands_pct.items() if with_band else ():
            curves += [(f"{name} {edge}", name, curve, "dotted") for edge, curve in zip(("p5", "p95"), band)]
        table = self._node("DVH table", "vtkMRMLTableNode")
        fill_columns(table, {"Dose Gy": doses_gy} | {title: curve for title, _, curve, _ in curves})
        lines = [self._node(f"series {index}", "vtkMRMLPlotSeriesNode") for index in range(len(curves))]
        for line, (title, name, _, style) in zip(lines, curves):
            line.SetName(title)
            draw_series(line, table, "Dose Gy", title, colour_of(name), style)
        set_chart(self._node("chart", "vtkMRMLPlotChartNode"), lines, f"{self.name} DVH", "Dose (Gy)", "Volume (%)")

    def _node(self, role: str, class_name: str, style: Callable[[Any], None] | None = None) -> Any:
        """Return the node in a role, making it if need be."""
        self._shown.append(role)
        node = self.node(role)
        if node is None:
            node = new_node(self._scene, class_name, f"{self.name} {role}")
            self._adopt(role, node)
            if style is not None:
                style(node)
        return node

    def _adopt(self, role: str, node: Any) -> None:
        self.record.SetNodeReferenceID(role.replace(" ", "_"), node.GetID())
        if not node.GetHideFromEditors():
            file_under(self.folder, node)

    def _remove_the_rest(self) -> None:
        for role in set(self.read("roles", [])) - set(self._shown):
            self._remove(role)
        self.write("roles", self._shown)

    def _remove(self, role: str) -> None:
        if (node := self.node(role)) is not None:
            remove(node)


def _style_needles(model: Any) -> None:
    model.CreateDefaultDisplayNodes()
    model.GetDisplayNode().SetColor(0.75, 0.78, 0.85)
    model.GetDisplayNode().SetVisibility2D(True)


def _descendants(tree: Any, item: int) -> list[int]:
    children = vtk.vtkIdList()
    tree.GetItemChildren(item, children, True)
    return [children.GetId(index) for index in range(children.GetNumberOfIds())]
