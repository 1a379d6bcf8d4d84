"""Two small patients with a plan each, and checks that the module keeps them apart."""

import csv
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pydicom
import slicer
import slicer.util
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from SeedPlannerLib import Plan, Seed, evaluate, load_plan, load_protocol, read_case, save_plan
from SeedPlannerLib.implant.template import Template
from SeedPlannerLib.scene.headless import HeadlessSlicer
from SeedPlannerLib.scene.workspace import Workspace
from support import dicom
from support.data_module import item_at, tree_of
from support.slicer_dicom import write_patient

FLIP = np.array([-1, -1, 1])
QUICK = {"placement": {"trials": 20}, "isodose_levels_pct": [100]}


@dataclass(frozen=True)
class Patient:
    number: int
    folder: Path
    plan_file: Path
    volume_cc: float

    @property
    def id(self):
        return f"P{self.number}"

    @property
    def name(self):
        return f"Case^No{self.number}"


def write_two_patients(root):
    """Their glands overlap, so that either's seeds would pass for the other's."""
    patients = []
    for number, side, holes in (
        (1, 20, ("c1.5", "d1.5", "c2.5", "d2.5")),
        (2, 22, ("c1.5", "d1.5", "d2.0", "c2.5", "d2.5")),
    ):
        planes, folder = dicom.PLANES[1:7], root / f"patient{number}"
        rois = {
            "Prostate": [dicom.square(side, z) for z in planes],
            "Urethra": [dicom.square(3, z, 0, -2) for z in planes],
            "Rectum": [dicom.circle(5, z, 0, 21, 16) for z in planes],
        }
        write_patient(folder, number, "MR", rois)
        template = Template((0.0, 10.0, 14.0), ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
        seeds = [
            Seed(tuple(template.positions_mm(template.plate.number(hole), plane).tolist()), 0.5, hole)
            for hole in holes
            for plane in (0, 2)
        ]
        plan = Plan(tuple(seeds), load_protocol(**QUICK).resolved(), template=template)
        save_plan(evaluate(read_case(folder), plan), root / f"plan{number}", report=False, scene=False)
        patients.append(Patient(number, folder, root / f"plan{number}" / "plan.json", side * side * 15 / 1000))
    return patients


def bring_in(module, patient, with_plan=True):
    """Import a patient through the panel. Return the structures."""
    module.click("Import folder...", patient.folder)
    if with_plan:
        module.click("Open implant...", patient.plan_file)
    return module.presenter.workspace.node("structures")


def world_seeds(node):
    return np.reshape(
        [node.GetNthControlPointPositionWorld(k) for k in range(node.GetNumberOfControlPoints())], (-1, 3)
    )


def move_seed(module, index, shift_ras):
    node = module.presenter.workspace.current_plan.node("seeds")
    node.SetNthControlPointPositionWorld(index, *np.add(node.GetNthControlPointPositionWorld(index), shift_ras))
    module.follow()


def on_show(scene):
    """Return the volumes in the three views, and everything else that is visible, asking MRML alone."""
    layers = [scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode") for name in ("Red", "Yellow", "Green")]
    ids = [each for one in layers for each in (one.GetBackgroundVolumeID(), one.GetForegroundVolumeID()) if each]
    kinds = ("vtkMRMLModelNode", "vtkMRMLSegmentationNode", "vtkMRMLMarkupsNode")
    drawn = [n for n in scene.GetNodes() if any(map(n.IsA, kinds)) and not n.GetHideFromEditors()]
    return [*filter(None, map(scene.GetNodeByID, dict.fromkeys(ids))), *(n for n in drawn if n.GetDisplayVisibility())]


def patient_of(node):
    return tree_of(node.GetScene()).GetItemAttribute(item_at(node, "Patient"), "DICOM.PatientID")


def world_matrix(node):
    matrix = vtk.vtkMatrix4x4()
    slicer.vtkMRMLTransformNode.GetMatrixTransformBetweenNodes(node.GetParentTransformNode(), None, matrix)
    return slicer.util.arrayFromVTKMatrix(matrix)


def to_world(node, points):
    return np.asarray(points) @ world_matrix(node)[:3, :3].T + world_matrix(node)[:3, 3]


def shown_gland(module):
    """Return the world positions of the voxels of the segment that the panel calls the prostate."""
    node, labelmap, matrix = module["Structures"].currentNode(), slicer.vtkOrientedImageData(), vtk.vtkMatrix4x4()
    node.GetBinaryLabelmapRepresentation(
        node.GetSegmentation().GetSegmentIdBySegmentName(module["prostate"].currentText), labelmap
    )
    labelmap.GetImageToWorldMatrix(matrix)
    voxels = vtk_to_numpy(labelmap.GetPointData().GetScalars()).reshape(labelmap.GetDimensions()[::-1])
    to_ras = slicer.util.arrayFromVTKMatrix(matrix)
    return to_world(node, (np.argwhere(voxels)[:, ::-1] + labelmap.GetExtent()[::2]) @ to_ras[:3, :3].T + to_ras[:3, 3])


def shown_dose_gy(volume, points):
    """Return the dose that the views show at world positions."""
    matrix = vtk.vtkMatrix4x4()
    volume.GetIJKToRASMatrix(matrix)
    to_index = np.linalg.inv(world_matrix(volume) @ slicer.util.arrayFromVTKMatrix(matrix))
    i, j, k = np.rint(points @ to_index[:3, :3].T + to_index[:3, 3]).astype(int).T
    return slicer.util.arrayFromVolume(volume)[k, j, i]


def assert_shown_is_scored(module):
    """What the views show must be one patient's, and give the panel's figures, unless the panel says why not."""
    workspace, problems = module.presenter.workspace, module["Problems"].text
    shown, nodes = on_show(module.scene), workspace.current_plan
    if workspace.study is None:
        assert all(node.IsA("vtkMRMLVolumeNode") for node in shown) and len(shown) <= 1  # one that the user has chosen
        assert module.cells("Goal table") == [] and "Patient:" not in module["Patient"].text
        return
    patient_id = module["Patient"].text.rpartition("ID ")[2]
    if "The views show" not in problems:
        assert {patient_of(node) for node in shown} <= {patient_id}
        assert {item_at(node, "Study") for node in shown} <= {workspace.study.item}
        assert [node for node in shown if node.IsA("vtkMRMLMarkupsNode")] in ([], [nodes and nodes.node("seeds")])
    if nodes is None:
        assert module.cells("Goal table") == []
        return
    assert nodes.plan.case.patient_id == patient_id or "ANOTHER PATIENT" in module["Warnings"].text or problems
    if (seeds := nodes.node("seeds")) is not None:
        assert np.allclose(world_seeds(seeds), to_world(seeds, FLIP * nodes.plan.positions_mm), atol=1e-3)
        assert f" {seeds.GetNumberOfControlPoints()} seeds" in f" {module['Headline'].text}"
    if "cannot be scored" in problems:
        assert module.cells("Goal table") == []
        assert nodes.node("dose") not in shown or "The views show" in problems
    elif "were deleted" not in problems:
        assert seeds in shown and (workspace.wash is None or nodes.node(workspace.wash) in shown or problems)
        capsules = vtk_to_numpy(nodes.node("capsules").GetPolyData().GetPoints().GetData())
        centres = to_world(nodes.node("capsules"), capsules.reshape(len(nodes.plan.seeds), -1, 3).mean(axis=1))
        assert np.allclose(centres, world_seeds(seeds), atol=0.1)
        assert shown_dose_gy(nodes.node("dose"), world_seeds(seeds)).min() > 300  # a seed lies in its own hot spot
        # The seeds and the gland as they appear, through the closed form of the dose and no planning code.
        gland = shown_gland(module)[::7]
        dose_gy = nodes.plan.protocol.kernel.dose_gy(gland, world_seeds(seeds), nodes.plan.strengths_u)
        (v100,) = (float(row[1].split()[0]) for row in module.cells("Goal table") if row[0].startswith("prostate V100"))
        assert abs(v100 - 100 * np.mean(dose_gy >= nodes.plan.protocol.rx_gy)) < 4


def assert_export_is_shown(module, folder, others):
    """Export, and read the files back. Nothing of the `others` may be in them."""
    errors, nodes = len(module.errors), module.presenter.workspace.current_plan
    module.click("Export...", folder)
    if "cannot be scored" in module["Problems"].text:
        assert len(module.errors) == errors + 1 and not folder.exists()
        return
    assert module.errors[errors:] == []
    patient_id, plan = module["Patient"].text.rpartition("ID ")[2], load_plan(folder)
    assert {pydicom.dcmread(path).PatientID for path in folder.glob("*.dcm")} == {patient_id}
    assert plan.seeds == nodes.plan.seeds
    assert len(list(csv.DictReader((folder / "seeds.csv").read_text().splitlines()))) == len(plan.seeds)
    assert ("out of date" in " ".join(plan.warnings)) == bool(module["Out of date"].text)
    again = evaluate(read_case(folder / "RTSTRUCT.dcm"), replace(plan, case=None))
    for result, row in zip(again.goals, module.cells("Goal table"), strict=True):
        assert abs(result.value - float(row[1].split()[0])) < max(1.5, 0.03 * result.value), row
    with zipfile.ZipFile(folder / "scene.mrb") as bundle:
        text = b"".join(bundle.read(name) for name in bundle.namelist() if name.endswith(".mrml")).decode()
    for other in (other for other in others if other.id != patient_id):
        assert (other.name not in text and f"1.2.{other.number}.2" not in text) or "ANOTHER" in " ".join(plan.warnings)
    with HeadlessSlicer() as host:
        host.open(folder / "scene.mrb")
        alone = Workspace(host.scene)
        assert len(alone.studies) == 1 and len(alone.plans) == len(module.presenter.workspace.plans)
        assert np.allclose(world_seeds(alone.current_plan.node("seeds")), world_seeds(nodes.node("seeds")), atol=1e-3)
        assert alone.current_plan.rows("goals")[1:] == module.cells("Goal table")
        assert {patient_of(node) for node in on_show(host.scene)} == {patient_id}
