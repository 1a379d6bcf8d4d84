"""A synthetic pubic arch, drawn or only in the CT, checked by its own formula."""

import re
from dataclasses import replace

import numpy as np
import pytest

from SeedPlannerLib import evaluate
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.image import Image
from SeedPlannerLib.anatomy.shapes.roi import Roi
from support.plans import quick_plan

HEIGHTS_MM = np.arange(-70, -57, 2.5)  # 31 to 44 mm below the apex
PEAK_Y_MM = -48


def depth_in_bone_mm(x_mm, y_mm):
    """The bone lies in front of an inverted V."""
    return (PEAK_Y_MM + 1.2 * np.abs(x_mm) - y_mm) / np.hypot(1, 1.2)


def half(name, side):
    corners = [(0, PEAK_Y_MM), (side * 40, PEAK_Y_MM + 48), (side * 40, -80), (0, -80)]
    return Roi(name, [np.array([(x, y, z) for x, y in corners], float) for z in HEIGHTS_MM])


def depths_mm(plan):
    return {seed.hole: depth_in_bone_mm(*seed.position_mm[:2]) for seed in plan.seeds}


def test_a_drawn_arch_is_avoided_in_all_its_parts_and_its_shadow_is_given(small_case, small_plan):
    rois = [*small_case.rois, half("Pubic arch L", 1), half("Pubic arch R", -1)]
    case = build_case(rois)
    through = {hole for hole, mm in depths_mm(small_plan).items() if mm > -1}
    said = " ".join(line for line in evaluate(case, small_plan).warnings if "mm of 'Pubic arch" in line)
    assert through and through <= set(re.findall(r"\((.*?)\)", said))
    found = evaluate(case, quick_plan(case))
    assert max(depths_mm(found.plan).values()) < -1 and "arch" not in found.structures
    gland_mm = case.frame.to_patient(case.samples("prostate").points_mm)
    shadow = found.summary()["arch"]
    assert shadow["shadow_pct"] == pytest.approx(100 * np.mean(depth_in_bone_mm(*gland_mm[:, :2].T) > 0), abs=0.5)
    x_mm, y_mm, _ = found.plan.template.origin_mm
    holes = {
        f"{letter}{1 + row / 2:.1f}": depth_in_bone_mm(x_mm + 5 * (column - 6), y_mm - 5 * row)
        for column, letter in enumerate("AaBbCcDdEeFfG")
        for row in range(13)
    }
    assert set(shadow["blocked_holes"]) == {hole for hole, mm in holes.items() if mm > -1}
    assert build_case(rois, {"arch": "none"}).arches == ()


def ct_values(x_mm, y_mm, z_mm, speck_mm):
    is_bone = (depth_in_bone_mm(x_mm, y_mm) > 0) & (z_mm >= HEIGHTS_MM[0]) & (z_mm <= HEIGHTS_MM[-1])
    is_speck = (np.hypot(x_mm - speck_mm[0], y_mm - speck_mm[1]) < 2) & (np.abs(z_mm + 40) < 2)
    return np.where(is_bone, 700, np.where(is_speck, 3000, 30)).astype(np.int16)


def test_each_needle_that_meets_bone_on_a_ct_is_warned_of_and_a_bright_speck_is_no_bone(small_case, small_plan):
    z_mm, y_mm, x_mm = np.meshgrid(
        np.arange(-80, 10, 2.5), np.arange(-80, 0, 0.5), np.arange(-40, 40, 0.5), indexing="ij"
    )
    matrix = np.diag([0.5, 0.5, 2.5, 1.0])
    matrix[:3, 3] = -40, -80, -80
    clear_mm = min((seed.position_mm for seed in small_plan.seeds), key=lambda mm: depth_in_bone_mm(*mm[:2]))
    case = replace(small_case, image=Image(ct_values(x_mm, y_mm, z_mm, clear_mm), matrix, "CT"))
    (said,) = (line for line in evaluate(case, small_plan).warnings if "bone" in line)
    warned = set(re.findall(r"\((.*?)\)", said))
    depths = depths_mm(small_plan)
    assert (
        set() < {hole for hole, mm in depths.items() if mm > 0} <= warned <= {h for h, mm in depths.items() if mm > -1}
    )
    as_mr = replace(case, image=replace(case.image, modality="MR"))
    assert "bone" not in " ".join(evaluate(as_mr, small_plan).warnings)
