"""Needles at an angle to the contours' normal."""

import numpy as np
import pydicom
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from SeedPlannerLib import Plan, Seed, evaluate, load_plan, load_protocol, read_case, replan, save_plan
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.shapes.roi import Roi
from support.plans import own_warnings, quick_plan

BODIES = {  # centre and radii of ellipsoids, in the probe's own coordinates
    "Prostate": ((0, 0, 0), (20, 15, 17)),
    "Urethra": ((0, -2, 0), (2.5, 2.5, 40)),
    "Rectum": ((0, 25, 0), (14, 7, 40)),
}


def scanned(angle_deg):
    """Return the anatomy with its head end raised toward anterior, as axial slices of 1 mm show it."""
    to_patient = Rotation.from_euler("x", angle_deg, degrees=True).as_matrix()
    assert angle_deg <= 0 or (to_patient @ (0, 0, 1))[1] < 0
    z, y, x = np.mgrid[-40:41, -40:45:0.5, -25:25:0.5]
    own_mm = np.stack([x, y, z], -1) @ to_patient
    matrix = np.diag([0.5, 0.5, 1, 1.0])
    matrix[:3, 3] = -25, -40, -40
    inside = {name: np.linalg.norm((own_mm - centre) / radii, axis=-1) <= 1 for name, (centre, radii) in BODIES.items()}
    return build_case([Roi.from_mask(name, mask, matrix) for name, mask in inside.items()]), to_patient


@pytest.fixture(scope="module")
def turned():
    case, to_patient = scanned(15)
    return case, to_patient, quick_plan(case, template={"probe_angle_deg": 15})


def test_a_turned_case_planned_at_its_angle_scores_as_the_unturned_one(turned):
    case, to_patient, plan = turned
    straight = scanned(0)[0]
    carried = Plan(tuple(Seed(tuple(mm), 0.5) for mm in (plan.positions_mm @ to_patient).tolist()), load_protocol())
    found, same, own = evaluate(case, plan), evaluate(straight, carried), evaluate(straight, quick_plan(straight))
    assert len(carried.needles) == len(plan.needles) and abs(len(plan.seeds) - len(own.plan.seeds)) <= 6
    assert all(result.is_met for result in (*found.goals, *own.goals)) and not own_warnings(found)
    for name, key in (("prostate", "V100_pct"), ("prostate", "D90_gy"), ("urethra", "D10_gy"), ("target", "V100_pct")):
        assert found.structures[name][key] == pytest.approx(same.structures[name][key], rel=0.02)
    assert found.structures["prostate"]["volume_cc"] == case.prostate.volume_cc
    assert np.hypot(*(carried.positions_mm[:, :2] - (0, -2)).T).min() > 2.2 + 2.5 - 0.3
    assert (found.summary()["probe_angle_deg"], found.summary()["angle_to_table_deg"]) == (15, 15)


def test_the_exports_stay_on_the_contours_own_planes_and_the_plan_keeps_its_angle(turned, tmp_path):
    case, _, plan = turned
    save_plan(evaluate(case, plan), tmp_path, scene=False)
    assert read_case(tmp_path).fingerprint == case.fingerprint
    assert "its tip points 15 degrees up" in (tmp_path / "report.html").read_text(encoding="utf-8")
    dose = pydicom.dcmread(tmp_path / "RTDOSE.dcm")
    assert list(dose.ImageOrientationPatient) == [1, 0, 0, 0, 1, 0]
    hot_mm = np.argwhere(dose.pixel_array * float(dose.DoseGridScaling) > 1000)[:, ::-1] + np.array(
        dose.ImagePositionPatient
    )
    assert KDTree(plan.positions_mm).query(hot_mm)[0].max() < 1.6
    stored = load_plan(tmp_path, template={"probe_angle_deg": "auto"})
    assert stored.protocol.angle_deg == 15 and replan(case, stored).changes == ()


def test_auto_finds_the_way_past_an_arch():
    """Bone 45 mm below the gland hides its anterior half from needles that run level. From behind, they pass it."""
    corners = [(-40, 0), (40, 0), (40, -60), (-40, -60)]
    arch = Roi("Pubic arch", [np.array([(x, y, z) for x, y in corners], float) for z in (-50, -47.5, -45)])
    case = build_case([*scanned(15)[0].rois, arch])
    level, chosen = (quick_plan(case, template={"probe_angle_deg": angle}) for angle in (0, "auto"))
    assert chosen.protocol.angle_deg >= 15
    v100 = [evaluate(case, plan).structures["prostate"]["V100_pct"] for plan in (level, chosen)]
    assert v100[0] < 90 < 97 < v100[1]
