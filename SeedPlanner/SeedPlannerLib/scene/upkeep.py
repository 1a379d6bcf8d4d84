"""Keeping each case whole while the user moves and deletes things in the Data module."""

from collections import Counter
from itertools import count
from typing import Any

from ..anatomy.case import Study
from .identity import patient_id_of
from .nodes.case_nodes import originals_of
from .nodes.hierarchy import file_under, new_study_item, patient_item, remove, study_of_node, tree_of
from .nodes.plan_nodes import PlanNodes
from .nodes.records import nodes_of_class, records
from .nodes.study_nodes import StudyNodes

_INPUTS = "structures", "image"


def keep_whole(scene: Any) -> list[str]:
    """Return the names of whatever had strayed into another case's study, and was put back."""
    for nodes in PlanNodes.all_in(scene):
        if nodes.node("case") is None:
            shelter(nodes)
    studies = StudyNodes.all_in(scene)
    strays = [name for study in studies for name in _gather(study, studies)]
    _keep_names_apart(scene, studies)
    in_use = [originals_of(node) for node in nodes_of_class(scene, "vtkMRMLSegmentationNode")]
    for record in records(scene, "originals"):
        if record not in in_use:  # it holds a patient's name and contours
            remove(record)
    return strays


def files_shared(study: StudyNodes) -> list[str]:
    """Return the names of a case's structures and image that were read from the file of another node."""

    def file_of(node: Any) -> str | None:
        return node.GetStorageNode().GetFullNameFromFileName() if node.GetStorageNode() else None

    inputs = [node for one in StudyNodes.all_in(study.scene) for node in map(one.node, _INPUTS) if node is not None]
    files = Counter(map(file_of, set(inputs)))
    return [n.GetName() for n in map(study.node, _INPUTS) if n and file_of(n) and files[file_of(n)] > 1]


def _keep_names_apart(scene: Any, studies: list[StudyNodes]) -> None:
    """Slicer saves a node in a file of its name, without regard to case on Windows and macOS."""
    ours = {node for study in studies for node in study.owned_nodes}
    taken: set[str] = set()
    nodes = [node for node in nodes_of_class(scene, "vtkMRMLStorableNode") if not node.GetHideFromEditors()]
    for node in sorted(nodes, key=lambda node: node in ours):
        name = node.GetName() or ""
        if node in ours and name.casefold() in taken:
            used = taken | {(other.GetName() or "").casefold() for other in nodes}
            node.SetName(next(new for k in count(1) if (new := f"{name}_{k}").casefold() not in used))
        taken.add((node.GetName() or "").casefold())


def shelter(nodes: PlanNodes) -> None:
    """Give a plan that has outlived its case a case with no structures, shared only with plans of the same anatomy."""
    scene, plan = nodes.scene, nodes.plan
    made_on = [plan.case.patient_id, plan.case.fingerprint] if plan.case else ["", ""]
    study = next((one for one in StudyNodes.all_in(scene) if one.read("shelters") == made_on), None)
    if study is None:
        item = new_study_item(scene, Study({"PatientID": made_on[0]}), "Unknown patient")
        study = StudyNodes.add(scene, item, plan.protocol)
        study.write("shelters", made_on)
    nodes.set_node("case", study.record)
    study.set_node("plan", nodes.record)


def _gather(study: StudyNodes, studies: list[StudyNodes]) -> list[str]:
    """A case follows its structures to another study, unless that is another case's or another patient's."""
    scene, structures, patient_id = study.scene, study.node("structures"), study.read("patient_id")
    tree, went_to = tree_of(scene), study_of_node(structures)
    taken = {other.item for other in studies if other != study}
    if went_to not in (0, study.item, *taken) and patient_id_of(structures) in ("", patient_id):
        file_under(went_to, study.record)
    elif not study.item or study.item in taken:
        file_under(new_study_item(scene, Study({"PatientID": patient_id}), "Patient"), study.record)
    item, strays = study.item, []
    if patient_id and patient_id_of(study.record) not in ("", patient_id):
        strays.append(tree.GetItemName(item))
        tree.SetItemParent(item, patient_item(scene, patient_id))
    for nodes in study.plans:
        if not nodes.folder:
            nodes.make_folder(item)
        elif (elsewhere := study_of_node(nodes.record)) != item:
            strays += [nodes.name] * (elsewhere in taken)
            tree.SetItemParent(nodes.folder, item)
    homes = dict.fromkeys(study.owned_nodes, item) | {node: plan.folder for plan in study.plans for node in plan.nodes}
    for node, home in homes.items():
        elsewhere = study_of_node(node)
        is_borrowed = node is study.node("image") and elsewhere not in (0, *taken)  # the patient's MR, say
        if elsewhere != item and not (is_borrowed and patient_id_of(node) in ("", patient_id)):
            strays += [node.GetName()] * (elsewhere in taken)
            file_under(home, node)
    return strays
