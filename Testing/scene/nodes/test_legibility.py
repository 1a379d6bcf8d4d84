import numpy as np
import pytest
import slicer
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from SeedPlannerLib.anatomy.frame import Frame
from SeedPlannerLib.implant.plate import STANDARD, Plate
from SeedPlannerLib.implant.template import Template
from SeedPlannerLib.scene.headless import HeadlessSlicer, save_scene
from SeedPlannerLib.scene.nodes.dose_nodes import show_as_wash
from SeedPlannerLib.scene.nodes.template_node import fit_axial_view, new_template_node, template_mesh
from SeedPlannerLib.scene.views.aiming import aim_views
from support.reference import ROOT

AXIAL = Frame.along((0, 0, 1))


@pytest.fixture
def host():
    with HeadlessSlicer() as host:
        yield host


def add_template(scene, plate=STANDARD):
    node = new_template_node(scene)
    node.SetAndObservePolyData(template_mesh(Template.at(AXIAL, (0, 0, 0), plate), ()))
    return node


def add_wash(scene):
    volume = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode")
    show_as_wash(volume, 70, 280, "Gy")
    return volume


def points_of(mesh):
    return vtk_to_numpy(mesh.GetPoints().GetData())


def test_a_saved_scene_keeps_the_halo_of_the_labels_and_the_background_of_the_legend(host, tmp_path):
    add_template(host.scene)
    wash = add_wash(host.scene)
    image = vtk.vtkImageData()
    image.SetDimensions(2, 2, 2)
    image.AllocateScalars(vtk.VTK_FLOAT, 1)
    image.GetPointData().GetScalars().Fill(100)
    wash.SetAndObserveImageData(image)
    save_scene(host.scene, tmp_path / "scene.mrb")
    host.open(tmp_path / "scene.mrb")

    node = host.scene.GetFirstNodeByName("Template")
    halo, ink = node.GetNthDisplayNode(0), node.GetNthDisplayNode(1)
    assert halo.GetSliceIntersectionThickness() >= ink.GetSliceIntersectionThickness() + 4
    colour = [1.0] * 4
    halo.GetColorNode().GetColor(0, colour)
    assert halo.GetScalarVisibility() and halo.GetScalarRange() == (0, 1) and colour == [0, 0, 0, 1]

    def on_labels(display):
        display.GetOutputMeshConnection().GetProducer().Update()
        right_mm, front_mm, _ = points_of(display.GetOutputMesh()).T
        return (right_mm > 31) | (front_mm < -1)  # the holes reach 30 mm to each side, and forward from the origin

    assert on_labels(halo).all() and 0 < len(on_labels(halo)) == on_labels(ink).sum() < len(on_labels(ink))
    node.SetDisplayVisibility(False)
    assert not halo.GetVisibility() and not ink.GetVisibility()

    legend = host.scene.GetFirstNodeByClass("vtkMRMLColorLegendDisplayNode")
    for text in (legend.GetTitleTextProperty(), legend.GetLabelTextProperty()):
        assert text.GetBold() and text.GetColor() == (1, 1, 1)
        assert (*text.GetBackgroundColor(), text.GetBackgroundOpacity()) == (0, 0, 0, 1)


@pytest.mark.parametrize("columns", [("L", "M", "W"), ("Right", "Middle", "Left")])
def test_a_label_stays_under_its_own_column(columns):
    right_mm, front_mm, _ = points_of(template_mesh(Template.at(AXIAL, (0, 0, 0), Plate(columns, tuple("123"))), ())).T
    right_mm = right_mm[front_mm < -2]
    assert set(np.rint(right_mm / 5)) == {-1, 0, 1} and np.abs(right_mm - 5 * np.rint(right_mm / 5)).max() < 2.1


def test_lettering_is_upright_and_not_mirrored():
    plate = Plate(("A", "L", "B"), tuple("123"))
    right_mm, front_mm, _ = points_of(template_mesh(Template.at(AXIAL, (0, 0, 0), plate), ())).T
    is_l = (front_mm < -2) & (np.abs(right_mm) < 2)
    right_mm, front_mm = right_mm[is_l], front_mm[is_l]
    assert np.ptp(front_mm) == pytest.approx(2.6, abs=0.1)
    assert right_mm[front_mm > front_mm.max() - 1].min() > 0  # an L's stem is on the screen's left: the patient's right


@pytest.mark.parametrize("plate", [STANDARD, Plate(STANDARD.columns, STANDARD.rows, 10)], ids=["5 mm", "10 mm"])
def test_the_fitted_axial_view_holds_the_whole_template_beside_the_legend(host, plate):
    aim_views(host.scene, AXIAL, np.array([[-18, -25, -30], [18, 0, 0]]))
    node, legend = (
        add_template(host.scene, plate),
        slicer.vtkSlicerColorLogic.GetColorLegendDisplayNode(add_wash(host.scene)),
    )
    view = host.slice_logics["Red"].GetSliceNode()

    def shares_of_view():
        to_ras = np.array(view.GetXYToRAS().GetData()).reshape(4, 4)
        return np.linalg.solve(to_ras[:3, :3], (points_of(node.GetPolyData()) - to_ras[:3, 3]).T)[:2] / 700

    offset_mm = view.GetSliceOffset()
    assert shares_of_view().max() > 1
    fit_axial_view(node)
    across, up = shares_of_view()
    assert 0 < across.min() < across.max() < legend.GetPosition()[0] * (1 - legend.GetSize()[0])
    assert 0 < up.min() < up.max() < 1 and view.GetSliceOffset() == pytest.approx(offset_mm)


def test_washes_share_one_colour_table_whatever_it_is_renamed_to(host):
    colours = add_wash(host.scene).GetDisplayNode().GetColorNode()
    colours.SetName("Mine")
    host.scene.AddNewNodeByClass("vtkMRMLColorTableNode", "SeedPlanner wash")
    assert add_wash(host.scene).GetDisplayNode().GetColorNode() is colours


def test_the_colour_table_of_a_stored_scene_is_known_by_its_name(host):
    host.open(ROOT / "Testing" / "fixtures" / "v1" / "scene.mrb")
    stored = host.scene.GetFirstNodeByName("SeedPlanner wash")
    assert stored is not None and add_wash(host.scene).GetDisplayNode().GetColorNode() is stored
