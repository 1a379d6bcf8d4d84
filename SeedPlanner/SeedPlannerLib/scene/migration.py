"""Scenes of earlier formats.

Versions 1 and 2 had one set of settings, and found folders and segments by name. Up to version 3, a plan kept no
digests of its nodes, so each is drawn anew when it is next shown.
"""

from typing import Any

import numpy as np

from ..anatomy.roles import NO_STRUCTURE
from ..choices import MAIN_ROLES
from ..formats.own.protocol_file import protocol_from_plain
from ..implant.editing import common_motion
from .nodes.case_nodes import originals_of, read_image, stored_study
from .nodes.geometry import FLIP, voxel_to_ras
from .nodes.hierarchy import file_under, item_of, new_study_item, nodes_under, remove, study_of_node, tree_of
from .nodes.plan_nodes import PlanNodes
from .nodes.records import FORMAT_VERSION, Record, nodes_of_class, records
from .nodes.seed_nodes import point_positions_mm
from .nodes.segments import segment_names
from .nodes.study_nodes import TRADE_OFF, StudyNodes

_OLD_VERSIONS = ("1", "2")


def migrate(scene: Any) -> None:
    _to_version_3(scene)
    for record in records(scene, "settings", "case", "plan", "originals"):
        if record.GetParameter("format_version") == "3":
            if record in records(scene, "plan"):
                _take_lattice(PlanNodes(record))
            record.SetParameter("format_version", str(FORMAT_VERSION))


def _take_lattice(nodes: PlanNodes) -> None:
    """A plan that was not current may have been saved after a transform was hardened, and before it had followed.

    Its dose then lies about its points, and not about the seeds of its record.
    """
    nodes.note_lattice()
    seeds, volume, planned_mm = nodes.node("seeds"), nodes.node("dose"), nodes.plan.positions_mm
    dose = volume and read_image(volume, volume.GetParentTransformNode())
    if seeds is None or dose is None or (motion := common_motion(planned_mm, point_positions_mm(seeds))) is None:
        return
    if np.nansum(dose.values_at(point_positions_mm(seeds))) > np.nansum(dose.values_at(planned_mm)):
        nodes.write("lattice", (np.linalg.inv(FLIP @ motion @ FLIP) @ voxel_to_ras(volume)).tolist())


def _to_version_3(scene: Any) -> None:
    """Make a case of each study that an old scene planned on. Plans whose structures are gone are left to upkeep."""
    old = {
        kind: [record for record in records(scene, kind) if record.GetParameter("format_version") in _OLD_VERSIONS]
        for kind in ("settings", "plan", "originals")
    }
    plans = [PlanNodes(record) for record in old["plan"]]
    for settings in map(Record, old["settings"]):
        if settings.node("structures") is not None:
            _take_settings(settings, plans)
    for nodes in plans:
        _take_plan(nodes)
    for record in old["originals"]:  # a case that was imported, then left for another before it had a plan
        for node in nodes_of_class(scene, "vtkMRMLSegmentationNode"):
            if originals_of(node) is record:
                _case_of(node, Record(old["settings"][-1]).read("protocol", {}) if old["settings"] else {})
    for record in (record for found in old.values() for record in found):
        record.SetParameter("format_version", "3")


def _take_settings(settings: Record, plans: list[PlanNodes]) -> None:
    study = _case_of(settings.node("structures"), settings.read("protocol", {}))
    image = settings.node("image")
    if image is not None and study_of_node(image) in (0, study.item):  # or else it is another patient's
        study.set_node("image", image)
    if (template := settings.node("template")) is not None:  # it is drawn afresh, under the study
        remove(template)
    for role in TRADE_OFF:
        if (node := settings.node(role)) is not None:
            study.set_node(role, node)
            if not study_of_node(node):
                file_under(study.item, node)
    _take_roles(study, settings.read("roles", {}))
    study.write("estimate_urethra", settings.read("estimate_urethra", False))
    own = [nodes for nodes in plans if nodes.node("structures") is study.node("structures")]
    rows = {row["Plan"]: row for row in settings.read("alternatives", [])}
    for nodes in own:
        nodes.write("alternative", rows.get(nodes.read("name")))
        if nodes.record is settings.node("plan"):
            study.set_node("plan", nodes.record)
    for role in ("structures", "image", "plan", *TRADE_OFF):
        settings.set_node(role, None)
    for key in ("roles", "estimate_urethra", "alternatives", "views_are_turned"):
        settings.record.UnsetParameter(key)
    settings.set_node("case", study.record)


def _take_plan(nodes: PlanNodes) -> None:
    tree = tree_of(nodes.scene)
    parents = (tree.GetItemParent(item) for node in nodes.nodes if (item := item_of(node)))
    if folder := next((item for item in parents if tree.GetItemAttribute(item, "SeedPlanner.Plan")), 0):
        for node in (nodes.record, *(node for node in nodes.nodes if not item_of(node))):
            file_under(folder, node)
    if (structures := nodes.node("structures")) is None:
        return
    plan = nodes.plan
    study = _case_of(structures, nodes.read("settings") or nodes.read("plan")["protocol"])
    if study.read("roles") is None and plan.case is not None and study.node("structures") is structures:
        _take_roles(study, {role: getattr(plan.case, role) or NO_STRUCTURE for role in MAIN_ROLES})
        study.write("estimate_urethra", plan.case.urethra_is_estimated)
    nodes.set_node("case", study.record)
    nodes.set_node("structures", None)
    if study.node("plan") is None:
        study.set_node("plan", nodes.record)


def _take_roles(study: StudyNodes, chosen: dict[str, str | None]) -> None:
    names = segment_names(study.node("structures")).values()
    study.set_roles({role: name for role, name in chosen.items() if name in (NO_STRUCTURE, *names)})


def _case_of(structures: Any, protocol: dict[str, Any]) -> StudyNodes:
    scene, identity = structures.GetScene(), stored_study(structures)
    item = study_of_node(structures) or new_study_item(scene, identity, structures.GetName())
    for study in StudyNodes.all_in(scene):
        if study.item == item:
            return study
    tree = tree_of(scene)
    if identity.get("PatientID") and (patient := tree.GetItemAncestorAtLevel(item, "Patient")):
        tree.SetItemAttribute(patient, "DICOM.PatientID", identity.get("PatientID"))
    study = StudyNodes.add(scene, item, protocol_from_plain(protocol))
    study.set_node("structures", structures)
    file_under(item, structures)
    images = [node for node in nodes_under(scene, item) if node.GetAttribute("SeedPlanner.Modality") is not None]
    study.set_node("image", images[0] if len(images) == 1 else None)
    return study
