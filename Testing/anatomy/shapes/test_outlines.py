"""Outlines that repeat, nest, cross or stray."""

import numpy as np
import pytest

from SeedPlannerLib.anatomy import plausibility
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.frame import Frame
from SeedPlannerLib.anatomy.shapes.roi import Roi
from SeedPlannerLib.anatomy.shapes.structure import Structure
from support.dicom import PLANES, box_anatomy, circle, square

AXIAL = Frame.along((0, 0, 1))
RING = circle(20, 0)


def area_mm2(*contours):
    return 1000 * Structure.from_roi(Roi("a", contours), AXIAL, 1.0).volume_cc


def closed(contour):
    return np.vstack([contour, contour[:1]])


def warnings_of(**rois):
    return build_case([Roi(name, contours) for name, contours in (box_anatomy() | rois).items()]).warnings


COPIES = {
    "the same": RING,
    "finer": circle(20, 0, points=257),
    "coarser": circle(20, 0, points=12),
    "another start": np.roll(RING, 31, axis=0),
    "backwards": RING[::-1],
    "moved": circle(20, 0, 0.4, -0.3),
    "rounded": np.round(RING, 1),
    "rounded to half a millimetre": np.round(2 * RING) / 2,
    "a hair smaller": circle(19.96, 0),
}


@pytest.mark.parametrize("copy", COPIES)
def test_an_outline_drawn_twice_counts_once(copy):
    for contours in ((RING, COPIES[copy]), (COPIES[copy], RING), (RING, COPIES[copy], RING + 0.02)):
        assert area_mm2(*contours) == pytest.approx(np.pi * 400, rel=0.01)
    assert area_mm2(RING, circle(5, 0), COPIES[copy], circle(5, 0, points=50)) == pytest.approx(np.pi * 375, rel=0.01)


@pytest.mark.parametrize("close", [closed, np.asarray])
@pytest.mark.parametrize("copy", COPIES)
def test_an_outline_traced_twice_in_one_contour_counts_once(copy, close):
    assert area_mm2(np.vstack([close(RING), close(COPIES[copy])])) == pytest.approx(np.pi * 400, rel=0.01)


@pytest.mark.parametrize("laps", [1.5, 2, 3, 4])
@pytest.mark.parametrize(("outline", "expected_mm2"), [(RING, np.pi * 400), (square(20, 0), 400)])
def test_any_number_of_laps_is_one_outline(outline, expected_mm2, laps):
    assert area_mm2(np.tile(outline, (4, 1))[: int(laps * len(outline))]) == pytest.approx(expected_mm2, rel=0.01)


@pytest.mark.parametrize(("radius", "wall"), [(20, 3), (20, 0.5), (20, 0.15), (3, 0.3)])
def test_a_thin_wall_stays_a_wall_however_it_is_encoded(radius, wall):
    outer, inner = circle(radius, 0), circle(radius - wall, 0)
    expected = pytest.approx(np.pi * (radius**2 - (radius - wall) ** 2), rel=0.01)
    assert area_mm2(outer, inner) == expected
    assert area_mm2(outer, inner + (wall - 0.1, 0, 0)) == expected
    assert area_mm2(np.vstack([closed(outer), closed(inner)])) == expected
    assert area_mm2(np.vstack([closed(outer), closed(inner)[::-1]])) == expected
    for start in (0, 20):
        assert 2 * area_mm2(np.roll(np.vstack([outer[:46], inner[45::-1]]), start, axis=0)) == expected


def test_a_wall_one_voxel_thick_keeps_its_voxels():
    radii = np.hypot(*np.mgrid[-60:61, -60:61])
    mask = np.stack([(radii >= 50) & (radii < 51)] * 2)
    wall = Structure.from_roi(Roi.from_mask("wall", mask, np.diag([0.3, 0.3, 1, 1])), AXIAL)
    for one in (wall, Structure.from_roi(wall.to_roi(AXIAL), AXIAL)):
        assert one.volume_cc == pytest.approx(mask.sum() * 0.09 / 1000)


def test_a_copy_too_unlike_to_count_once_is_never_silent():
    gland, rectum = box_anatomy()["Prostate"], box_anatomy()["Rectum"]
    assert "thin rim on 1 of its 10 planes, the first at z = 5.0 mm" in warnings_of(Prostate=[*gland, square(29, 5)])[0]
    assert "'Rectum' is only a thin rim" in warnings_of(Rectum=[*rectum, circle(9.5, 0, 0, 30)])[0]
    assert "cross in a plane" in warnings_of(Prostate=[*gland, square(30, 5, 3)])[0]


def test_a_hole_a_keyhole_and_a_wall_do_not_cross():
    assert warnings_of(Prostate=[square(side, z) for z in PLANES for side in (30, 7)]) == ()
    assert warnings_of(Prostate=[np.vstack([closed(square(30, z)), closed(square(7, z))]) for z in PLANES]) == ()
    (only,) = warnings_of(Rectum=[circle(radius, z, 0, 30) for z in PLANES for radius in (10, 9.5)])
    assert "only a wall" in only


def test_a_crossing_is_found_among_many_holes_and_the_search_is_bounded(monkeypatch):
    gland = box_anatomy()["Prostate"] + [square(1, 5, x, y) for x in range(-12, 13, 4) for y in (-10, 10)]
    assert warnings_of(Prostate=gland) == ()
    assert "cross in a plane" in warnings_of(Prostate=[*gland, square(0.9, 5, 15)])[0]
    monkeypatch.setattr(plausibility, "_MOST_PAIRS", 5)
    assert "too many contours" in warnings_of(Prostate=gland)[0]


@pytest.mark.parametrize(
    ("island", "text"),
    [
        (
            [square(10, z, 25) for z in (5, 7.5)],
            "0.50 cc at LPS (25, 0, 6) mm, 25 mm from the gland's centre, to the left",
        ),
        ([square(10, z) for z in (40, 42.5)], "0.50 cc at LPS (0, 0, 41) mm, 29 mm from the gland's centre, superior"),
        ([square(10, 25, 0, -25)], "0.25 cc at LPS (0, -25, 25) mm, 28 mm from the gland's centre, anterior"),
    ],
    ids=["in the plane", "along the axis", "on the next plane"],
)
def test_an_island_of_contours_is_told_with_its_volume_and_place(island, text):
    warnings = warnings_of(Prostate=box_anatomy()["Prostate"] + island)
    assert f"an island apart from its body: {text}" in " ".join(warnings)


def test_islands_of_a_mask_are_told_the_largest_first():
    mask = np.zeros((20, 50, 50), bool)
    mask[2:12, 5:35, 5:35] = mask[13:15, 10:21, 10:21] = mask[5, 45, 45] = True
    mask[5, 20, 36] = True  # a speck at the edge
    warnings = build_case([Roi.from_mask("Prostate", mask, np.diag([1, 1, 2, 1]))]).warnings
    (told,) = (warning for warning in warnings if "island" in warning)
    assert "2 islands apart from its body: 0.48 cc at LPS (15, 15, 27)" in told
    assert "; under 0.01 cc at LPS (45, 45, 10)" in told


def test_a_base_in_two_lobes_is_no_island():
    body = box_anatomy()["Prostate"][:-2]
    assert warnings_of(Prostate=body + [square(8, z, x) for z in PLANES[-2:] for x in (-9, 9)]) == ()
