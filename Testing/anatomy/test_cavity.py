"""A gland with a TURP defect: a cylinder of 19 mm radius and 30 mm length, with a funnel that opens at its base."""

import re
from dataclasses import replace

import numpy as np
import pytest

from SeedPlannerLib import evaluate, load_protocol, read_case, save_plan
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.roles import is_cavity
from SeedPlannerLib.anatomy.shapes.roi import Roi
from SeedPlannerLib.evaluation.regions import Regions
from support.dicom import circle, write_structures
from support.plans import quick_plan
from support.volumes import write_itk

HEIGHTS, RADIUS_MM, CATHETER_MM = 2.5 * np.arange(12), 19, 2
FUNNEL = dict(zip(HEIGHTS[6:].tolist(), (4, 5, 6, 7, 8, 9)))  # its radius on each plane
WHOLE_CC, CAVITY_CC = np.pi * RADIUS_MM**2 * 0.03, np.pi * sum(r**2 for r in FUNNEL.values()) * 0.0025
CATHETER_CC = np.pi * CATHETER_MM**2 * 0.03
PLACE = np.array([[0.5, 0, 0, -24.75], [0, 0.5, 0, -24.75], [0, 0, 2.5, 0], [0, 0, 0, 1]])


def tube(radii, y=0.0):
    return [circle(radius, z, 0, y) for z, radius in radii.items()]


def voxels(radii, x=0.0, y=0.0):
    y_mm, x_mm = np.mgrid[-24.75:25:0.5, -24.75:25:0.5]
    return np.array([np.hypot(x_mm - x, y_mm - y) < radii.get(z, 0) for z in HEIGHTS])


def even(radius):
    return dict.fromkeys(HEIGHTS.tolist(), radius)


def case_of(rois=None, estimate_urethra=False, **more):
    rois = [
        Roi.from_mask(name, shape, PLACE) if isinstance(shape, np.ndarray) else Roi(name, shape)
        for name, shape in ((rois or {}) | more).items()
    ]
    return build_case(rois, estimate_urethra=estimate_urethra)


def told_cc(case):
    """Return the cavity's volume, and the gland's with and without it."""
    (text,) = (warning for warning in case.warnings if "TURP defect." in warning)
    return [float(cc) for cc in re.findall(r"([\d.]+) cc", text)[:3]]


def keyhole(z):
    outer, inner = circle(RADIUS_MM, z), circle(FUNNEL.get(z, 0), z)
    return np.vstack([outer, outer[:1], inner[:1], inner[::-1]]) if z in FUNNEL else outer


SOLID, CATHETER, FLARING = tube(even(RADIUS_MM)), tube(even(CATHETER_MM)), even(CATHETER_MM) | FUNNEL
CUT_OUT = {
    "inner contours": {"Prostate": SOLID + tube(FUNNEL), "Urethra": CATHETER},
    "keyholes": {"Prostate": list(map(keyhole, HEIGHTS)), "Urethra": CATHETER},
    "flaring urethra": {"Prostate": SOLID + tube(FUNNEL), "Urethra": tube(FLARING)},
    "oddly named": {"Prostate": SOLID + tube(FUNNEL), "Urethra": CATHETER, "Void": tube(FUNNEL)},
    "no urethra": {"Prostate": SOLID + tube(FUNNEL)},
    "mask": {"Prostate": voxels(even(RADIUS_MM)) & ~voxels(FUNNEL), "Urethra": CATHETER},
    "mask and channel": {"Prostate": voxels(even(RADIUS_MM)) & ~voxels(FLARING), "Urethra": voxels(FLARING)},
    "mask alone": {"Prostate": voxels(even(RADIUS_MM)) & ~voxels(FLARING)},
    "also named": {"Prostate": voxels(even(RADIUS_MM)) & ~voxels(FUNNEL), "Urethra": CATHETER, "TURP": voxels(FUNNEL)},
}
DRAWN_OVER = {
    "named": {"Prostate": SOLID, "Urethra": CATHETER, "TURP defect": tube(FUNNEL)},
    "flaring urethra": {"Prostate": SOLID, "Urethra": tube(FLARING)},
}


def depth_in_funnel_mm(points_mm, y=0.0):
    """Return how far each point lies within the funnel, across its plane; negative outside."""
    radii_mm = np.array([FUNNEL.get(2.5 * round(z / 2.5), -99) for z in points_mm[:, 2]])
    return radii_mm - np.hypot(points_mm[:, 0], points_mm[:, 1] - y)


def target_mm(case, **settings):
    regions = Regions(case, load_protocol(**settings))
    return regions.case.frame.to_patient(regions.samples("target").points_mm)


def capsule_gap_mm(plan):
    """Return the least distance from any capsule to the funnel's discs."""
    x_mm, y_mm, z_mm = plan.positions_mm.T
    gaps_mm = [
        np.hypot(np.maximum(np.hypot(x_mm, y_mm) - radius - 0.4, 0), np.maximum(np.abs(z_mm - z) - 1.25 - 2.25, 0))
        for z, radius in FUNNEL.items()
    ]
    return np.min(gaps_mm)


@pytest.mark.parametrize("form", CUT_OUT)
def test_a_cavity_that_is_cut_out_is_told_and_is_neither_gland_nor_target(form):
    case = case_of(CUT_OUT[form], estimate_urethra=True)
    assert told_cc(case) == pytest.approx([CAVITY_CC, WHOLE_CC, WHOLE_CC - CAVITY_CC], abs=0.11)
    assert "scored without it" in " ".join(case.warnings)
    assert case.prostate.volume_cc == pytest.approx(WHOLE_CC - CAVITY_CC, rel=0.003)
    assert case.gland_mask.sum() / 1000 == pytest.approx(WHOLE_CC - CAVITY_CC, rel=0.01)
    assert Regions(case, load_protocol()).target.core_cc == case.prostate.volume_cc
    assert depth_in_funnel_mm(target_mm(case)).max() < 0.4
    assert case.samples("urethra").volumes_cc.sum() == pytest.approx(case.urethra.volume_cc)
    assert (Regions(case, load_protocol()).mask("urethra") == case.urethra.mask(case.grid)).all()


@pytest.mark.parametrize("form", DRAWN_OVER)
def test_a_gland_drawn_over_its_cavity_is_scored_as_drawn_but_the_target_leaves_it_out(form):
    case = case_of(DRAWN_OVER[form])
    assert told_cc(case) == pytest.approx([CAVITY_CC, WHOLE_CC, WHOLE_CC - CAVITY_CC], abs=0.11)
    assert "scored as drawn, 34.0 cc" in " ".join(case.warnings)
    assert case.prostate.volume_cc == pytest.approx(WHOLE_CC, rel=0.002)
    assert depth_in_funnel_mm(target_mm(case)).max() < 0.4


@pytest.mark.parametrize("names", [["PZ", "TZ", "Urethra"], ["Prostate", "Lesion", "Urethra"], ["PZ", "TZ", "TURP"]])
def test_joining_labels_does_not_fill_the_cavity(tmp_path, names):
    labels = voxels(even(RADIUS_MM)).astype(np.uint8) + voxels(even(12))
    labels[voxels(FLARING if "Urethra" in names else FUNNEL)] = 3
    case = read_case(write_itk(tmp_path / "a.seg.nrrd", labels, PLACE, names))
    assert case.prostate.volume_cc == pytest.approx(WHOLE_CC - CAVITY_CC, rel=0.003)
    assert told_cc(case)[0] == pytest.approx(CAVITY_CC, abs=0.1) and "borders on" not in " ".join(case.warnings)


def test_a_cavity_that_breaks_through_the_outline_keeps_out_the_margin_and_holds_its_urethra():
    gland = voxels(even(RADIUS_MM)) & ~voxels(FUNNEL, y=-13)
    case = case_of(Prostate=gland, Urethra=tube(even(CATHETER_MM), y=-13))
    points_mm = target_mm(case)
    assert depth_in_funnel_mm(points_mm[points_mm[:, 1] > -17], y=-13).max() < 0.4
    assert case.samples("urethra").volumes_cc.sum() == pytest.approx(CATHETER_CC, rel=0.01)
    assert told_cc(case)[1] == pytest.approx(WHOLE_CC, abs=0.15)


def test_no_margin_roofs_the_mouth():
    points_mm = target_mm(case_of(CUT_OUT["inner contours"]))
    above_mm = points_mm[points_mm[:, 2] > HEIGHTS[-1] + 1.25]
    assert 8.6 < np.hypot(*above_mm[:, :2].T).min() < 10


def test_an_estimated_urethra_runs_into_the_cavity():
    case = case_of(Prostate=SOLID + tube(FUNNEL, y=-7), estimate_urethra=True)
    assert case.frame.to_patient(case.urethra.slabs[-1].centre_mm)[:2] == pytest.approx((0, -7), abs=2)


@pytest.mark.parametrize(
    ("hole", "others"),
    [
        (voxels(even(4)), {}),
        (voxels(even(5)), {"Urethra": voxels(even(5))}),
        (voxels(even(3.5)), {"Urethra": CATHETER}),
        (voxels({10: 1, 12.5: 1}, x=8), {}),
        (voxels({20: 7}), {}),
        (voxels(FUNNEL), {"Segment_2": voxels(FUNNEL)}),
        (voxels(even(0)), {"Urethra": voxels(even(6.5))}),
        (voxels(even(0)), {"Cavity": tube({100: 5, 102.5: 5})}),
    ],
    ids=["channel", "wide urethra", "loose urethra", "speck", "one plane", "a lesion", "no flare", "far away"],
)
def test_other_holes_in_a_mask_are_filled_and_make_no_cavity(hole, others):
    whole = voxels(even(RADIUS_MM))
    case = case_of(others, Prostate=whole & ~hole)
    assert not case.cavities and "cavity" not in " ".join(case.warnings)
    assert case.prostate.volume_cc == pytest.approx(whole.sum() * 0.5 * 0.5 * 2.5 / 1000)


def test_the_hollow_that_the_rectum_makes_is_no_cavity():
    assert not case_of(Prostate=voxels(even(RADIUS_MM)) & ~voxels(even(11), y=21)).cavities


def test_the_names_of_a_cavity():
    assert all(map(is_cavity, ["TURP", "turp_defect", "TUR-P", "Resection cavity", "Resektionshöhle", "Cavité"]))
    assert not any(map(is_cavity, ["TURP PRV", "TURP 5mm", "Bowel cavity", "Rectal cavity", "Turpin"]))


def test_a_turned_probe_sees_the_same_cavity():
    case = case_of(CUT_OUT["mask"])
    turned = case.at_angle(15)
    assert turned.cavities[0].volume_cc == pytest.approx(CAVITY_CC, rel=0.04)
    assert turned.gland_mask.sum() / 1000 == pytest.approx(WHOLE_CC - CAVITY_CC, rel=0.015)
    assert depth_in_funnel_mm(target_mm(case, template={"probe_angle_deg": 15})).max() < 0.5


@pytest.mark.parametrize("rois", [CUT_OUT["mask and channel"], DRAWN_OVER["named"]], ids=["found", "named"])
def test_seeds_keep_their_clearance_and_the_export_holds_the_same_cavity(rois, tmp_path):
    case = case_of(rois)
    plan = quick_plan(case)
    assert capsule_gap_mm(plan) >= 3
    save_plan(found := evaluate(case, plan), tmp_path, report=False, scene=False)
    again = evaluate(read_case(tmp_path), plan)
    assert told_cc(again.case) == told_cc(case) and again.warnings == found.warnings
    assert again.structures["urethra"] == pytest.approx(found.structures["urethra"], rel=0.02)
    stricter = replace(plan.protocol, needles=replace(plan.protocol.needles, cavity_clearance_mm=10))
    assert "within 10.6 mm of 'TURP" in " ".join(evaluate(case, replace(plan, protocol=stricter)).warnings)


def test_the_clearance_is_a_setting(tmp_path):
    case = read_case(write_structures(tmp_path, CUT_OUT["keyholes"]))
    assert capsule_gap_mm(quick_plan(case, needles={"cavity_clearance_mm": 6})) >= 6
