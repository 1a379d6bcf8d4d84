import sys

import numpy as np
import pytest
import slicer
import slicer.util
import vtk
from PIL import Image
from vtk.util.numpy_support import vtk_to_numpy

from SeedPlannerLib import Plan, Seed, evaluate, load_protocol, read_case, save_plan
from SeedPlannerLib.scene.headless import HeadlessSlicer
from SeedPlannerLib.scene.nodes.hierarchy import tree_of
from SeedPlannerLib.scene.workspace import Workspace
from support.dicom import PLANES, circle, ramp, square, write_images, write_structures

# A gland on the patient's left, with a strong seed left, anterior and superior of its centre.
GLAND_LPS, SEED_LPS = np.array([12.0, -4.0, 11.25]), np.array([20.0, -10.0, 17.0])
RAS = np.array([-1, -1, 1])


@pytest.fixture(scope="module")
def lopsided(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lopsided")
    rois = {"Prostate": [square(26, z, 12, -4) for z in PLANES], "Urethra": [circle(2, z, 8, 0) for z in PLANES]}
    case = read_case(write_images(write_structures(folder / "in", rois)))
    protocol = load_protocol(isodose_levels_pct=[100, 35], placement={"trials": 20})
    assert (
        save_plan(evaluate(case, Plan((Seed(tuple(SEED_LPS), 3.0, "E3.0"),), protocol)), folder / "out", report=False)
        == []
    )
    return folder / "out"


@pytest.fixture
def reopened(lopsided):
    with HeadlessSlicer() as host:
        host.open(lopsided / "scene.mrb")
        yield Workspace(host.scene)


def value_at(volume, ras):
    to_index = vtk.vtkMatrix4x4()
    volume.GetRASToIJKMatrix(to_index)
    i, j, k = np.rint(to_index.MultiplyPoint((*ras, 1))[:3]).astype(int)
    return slicer.util.arrayFromVolume(volume)[k, j, i]


def test_image_contours_seeds_dose_and_surfaces_coincide_in_ras_left_for_left(reopened):
    nodes = reopened.current_plan
    assert value_at(reopened.node("image"), RAS * (20, -10, 17.5)) == ramp(20, -10, 17.5)

    surface = vtk.vtkPolyData()
    reopened.node("structures").CreateClosedSurfaceRepresentation()
    reopened.node("structures").GetClosedSurfaceRepresentation("Segment_1", surface)
    assert surface.GetCenter() == pytest.approx(RAS * GLAND_LPS, abs=0.3)

    assert tuple(nodes.node("seeds").GetNthControlPointPositionWorld(0)) == pytest.approx(RAS * SEED_LPS)
    assert nodes.node("seeds").GetNthControlPointLabel(0) == "E3.0"
    assert value_at(nodes.node("dose"), RAS * (SEED_LPS - (10, 0, 0))) == pytest.approx(
        3 * 0.965 * 0.944 * 20.567, rel=0.01
    )

    points = vtk_to_numpy(nodes.node("isodose 35 pct").GetPolyData().GetPoints().GetData())
    assert np.linalg.norm(points - RAS * SEED_LPS, axis=1) == pytest.approx(
        10.5, abs=0.1
    )  # where 56.2 Gy falls to 50.75
    assert nodes.node("needles").GetPolyData().GetCenter()[:2] == pytest.approx((RAS * SEED_LPS)[:2], abs=0.05)


def test_the_scene_reloads_with_every_node_under_one_folder_and_as_slicerrt_expects(reopened):
    nodes, tree = reopened.current_plan, tree_of(reopened.scene)
    roles = ["seeds", "needles", "dose", "underdose", "isodose 100 pct", "isodose 35 pct", "goals", "loading", "chart"]
    assert nodes.missing_roles == []
    assert {tree.GetItemParent(tree.GetItemByDataNode(nodes.node(role))) for role in roles} == {nodes.folder}
    dose, isodose = nodes.node("dose"), nodes.node("isodose 35 pct")
    study = tree.GetItemAncestorAtLevel(tree.GetItemByDataNode(dose), "Study")
    assert dose.GetAttribute("DicomRtImport.DoseVolume") == isodose.GetAttribute("DicomRtImport.IsodoseModel") == "1"
    assert tree.GetItemAttribute(study, "DicomRtImport.DoseUnitName") == "Gy"
    assert (
        isodose.GetDisplayNode().GetVisibility2D() and dose.GetDisplayNode().GetColorNode().GetNumberOfColors() == 256
    )
    assert slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(dose).GetTitleText() == "Gy"
    assert nodes.node("chart").GetNthPlotSeriesNode(0).GetTableNode().GetNumberOfRows() == 151
    assert reopened.study.case().prostate.volume_cc == pytest.approx(26 * 26 * 25 / 1000)


def test_the_axial_view_draws_the_patients_left_on_the_right_and_anterior_up(lopsided):
    axial = np.array(Image.open(lopsided / "views.png").convert("RGB"), int)[:700, :600]
    rows, columns = np.nonzero(
        np.abs(axial - (242, 191, 0)).sum(axis=2) < 30
    )  # the urethra: right of centre, posterior
    assert len(rows) > 50
    assert (columns.mean() - 350, rows.mean() - 350) == pytest.approx(np.array([-4, 4]) * 700 / 60, abs=6)


@pytest.mark.skipif(sys.platform != "linux", reason="chooses a window system that only Linux has")
def test_a_missing_graphics_library_costs_the_picture_and_one_line(small_case, small_plan, tmp_path, monkeypatch):
    for name, value in {
        "VTK_DEFAULT_OPENGL_WINDOW": "vtkXOpenGLRenderWindow",
        "DISPLAY": "",
        "__EGL_VENDOR_LIBRARY_DIRS": str(tmp_path),
    }.items():
        monkeypatch.setenv(name, value)
    (note,) = save_plan(evaluate(small_case, small_plan), tmp_path, report=False)
    assert "libegl1" in note and (tmp_path / "scene.mrb").exists() and not (tmp_path / "views.png").exists()
