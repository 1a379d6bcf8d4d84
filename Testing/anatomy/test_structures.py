import numpy as np
import pytest

from SeedPlannerLib import InputError
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.frame import Frame, Grid
from SeedPlannerLib.anatomy.roles import match_roles
from SeedPlannerLib.anatomy.shapes.margins import Margins
from SeedPlannerLib.anatomy.shapes.polygons import area_and_centre, outline, rasterise
from SeedPlannerLib.anatomy.shapes.roi import Roi
from SeedPlannerLib.anatomy.shapes.sampling import sample
from SeedPlannerLib.anatomy.shapes.structure import Structure
from SeedPlannerLib.anatomy.target import planning_target
from SeedPlannerLib.synthetic.phantoms import SyntheticPatient
from support.dicom import PLANES, box_anatomy, circle, square

AXIAL = Frame.along((0, 0, 1))


def box_case(**more):
    return build_case([Roi(name, contours) for name, contours in (box_anatomy() | more).items()])


@pytest.mark.parametrize("seed", range(5))
def test_outlining_a_mask_and_filling_it_again_gives_the_same_pixels(seed):
    mask = np.random.default_rng(seed).random((12, 17)) < 0.55
    polygons = outline(mask)
    assert (rasterise(polygons, np.arange(17.0), np.arange(12.0)) == mask).all()
    assert area_and_centre(polygons)[0] == pytest.approx(mask.sum())


def test_a_triangle_has_its_closed_form_area_and_centre():
    area, centre = area_and_centre([np.array([(0.0, 0), (9, 0), (0, 6)])])
    assert area == pytest.approx(27)
    assert centre == pytest.approx((3, 2), abs=1e-3)


def test_a_structure_on_the_grid_has_its_volume_and_place():
    structure = Structure.from_roi(Roi("box", [square(10, z, 7.5, -3.5) for z in (0.5, 2.5, 4.5)]), AXIAL)
    grid = Grid.covering(structure.bounds_mm, 3)
    points = grid.points_mm(structure.mask(grid))
    assert len(points) == 600
    assert points.mean(axis=0) == pytest.approx((7.5, -3.5, 2.5))


def test_exported_holes_are_keyholes_of_the_same_area():
    structure = Structure.from_roi(Roi("ring", [square(side, z) for z in (0, 1) for side in (20, 10)]), AXIAL)
    contours = structure.to_roi(AXIAL).contours
    x, y, _ = contours[0].T
    assert len(contours) == 2
    assert abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 == pytest.approx(300)


def test_only_the_urethra_within_the_gland_is_scored_even_through_a_hole_left_for_it():
    long_tube = [square(4, z, 2, -2) for z in np.arange(-10, 35, 2.5)]
    case = box_case(Prostate=[c for z in PLANES for c in (square(30, z), square(4, z, 2, -2))], Urethra=long_tube)
    assert case.urethra.volume_cc == pytest.approx(0.72)
    assert case.samples("urethra").volumes_cc.sum() == pytest.approx(0.4)


def test_a_structure_narrower_than_the_sampling_step_keeps_its_volume():
    thread = Structure.from_roi(Roi("thread", [square(0.1, z, 0.13, 0.13) for z in (0, 1)]), AXIAL)
    assert sample(thread).volumes_cc.sum() == pytest.approx(2e-5)


@pytest.mark.parametrize(
    ("side", "axis", "sign"),
    [("left", 0, 1), ("right", 0, -1), ("posterior", 1, 1), ("anterior", 1, -1), ("base", 2, 1), ("apex", 2, -1)],
)
def test_each_margin_grows_the_target_on_its_own_side_of_the_patient(side, axis, sign):
    case = box_case(Rectum=[])
    margins = Margins(**dict.fromkeys(Margins.__dataclass_fields__, 0.0) | {f"{side}_mm": 4.0})
    gland, target = (
        case.frame.to_patient(case.grid.points_mm(m)) for m in (case.gland_mask, planning_target(case, margins).mask)
    )
    expected = np.zeros((2, 3))
    expected[int(sign > 0), axis] = 4 * sign
    assert [target.min(axis=0) - gland.min(axis=0), target.max(axis=0) - gland.max(axis=0)] == pytest.approx(expected)


def test_no_margin_is_added_near_the_rectum_or_in_the_bladder():
    case = box_case(Bladder=[circle(25, z) for z in (25, 27.5, 30)])

    def reach(gap_mm):
        points = case.frame.to_patient(
            case.grid.points_mm(planning_target(case, Margins(posterior_mm=3, rectum_gap_mm=gap_mm)).mask)
        )
        return points[(np.abs(points[:, 0]) < 1) & (np.abs(points[:, 2] - 12) < 3), 1].max(), points[:, 2].max()

    assert reach(6)[0] <= 15 < 17 <= reach(0)[0]
    assert reach(6)[1] < 23.75


@pytest.mark.parametrize(
    ("names", "gland"),
    [
        (["PTV", "CTV", "PROSTATE"], "PROSTATE"),
        (["PTV_Prostate", "CTV"], "CTV"),
        (["Prostate+3", "Prostate-Urethra", "Prostate base", "Target"], "Target"),
        (["ProstateGland", "PTV"], "ProstateGland"),
        (["CTV2", "Prostate"], "Prostate"),
    ],
)
def test_the_gland_is_not_mistaken_for_a_structure_made_from_it(names, gland):
    assert match_roles(names, {}) == {"prostate": gland, "urethra": None, "rectum": None, "bladder": None, "arch": None}


@pytest.mark.parametrize("names", [["Central gland", "PZ"], ["PTV (SeedPlanner)"], ["Prostate old", "CTV"]])
def test_a_doubtful_gland_is_a_question(names):
    with pytest.raises(InputError, match="--prostate"):
        match_roles(names, {})


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ({"Rectum": [circle(10, z, 0, -30) for z in PLANES]}, "ANTERIOR"),
        ({"Rectum": [circle(10, z, 0, 30) for z in (0, 2.5, 20, 22.5)]}, "breaks off for 15.0 mm"),
        ({"Prostate": [square(30, z) for z in PLANES] + [square(10, 5, 15)]}, "cross in a plane"),
        ({"Prostate": [], "PTV": [square(30, z) for z in PLANES]}, "planning target"),
    ],
)
def test_an_implausible_anatomy_gets_a_warning(more, warning):
    assert box_case().warnings == ()
    assert warning in " ".join(box_case(**more).warnings)


def test_the_demo_case_has_no_warnings_and_a_whole_rectum_around_the_probe():
    case = build_case(SyntheticPatient().rois())
    assert case.warnings == ()
    # The probe, 10 mm in radius, lies along the z axis, and the wall is 4 mm thick.
    low_mm, high_mm = case.frame.to_patient(case.rectum.bounds_mm)
    assert [*low_mm[:2], *high_mm[:2]] == pytest.approx([-14, -14, 14, 16], abs=0.05)
    assert case.rectum.volume_cc == pytest.approx(np.pi * 14 * 15 * (high_mm - low_mm)[2] / 1000, rel=0.01)
