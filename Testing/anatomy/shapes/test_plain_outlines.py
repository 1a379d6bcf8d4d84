"""Looking for outlines that are drawn twice must leave every plain one exactly as it is, however small."""

import numpy as np
import pytest
from scipy import ndimage

from SeedPlannerLib.anatomy.shapes.polygons import area_and_centre, keyholed, outline
from SeedPlannerLib.anatomy.shapes.repeats import without_repeats


@pytest.mark.parametrize("pixel_mm", [0.3, 0.5, 1.0])
def test_the_outlines_of_random_pixels_keep_their_area(pixel_mm):
    rng = np.random.default_rng(0)
    for _ in range(60):
        size = rng.integers(4, 24)
        mask = ndimage.gaussian_filter(rng.normal(size=(size, size)), rng.uniform(0.7, 3)) > 0
        polygons = (
            [np.roll(pixel_mm * one, rng.integers(len(one)), axis=0) for one in outline(mask)] if mask.any() else []
        )
        for form in (polygons, keyholed(polygons)) if polygons else ():
            assert area_and_centre(without_repeats(form))[0] == pytest.approx(mask.sum() * pixel_mm**2)


def test_small_rounded_shapes_keep_every_vertex():
    rng = np.random.default_rng(0)
    for _ in range(300):
        turn = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(12, 60)))
        radii_mm = rng.uniform(0.5, 4, 2) * (1 + 0.1 * rng.normal(size=(len(turn), 1)))
        (kept,) = without_repeats([radii_mm * np.column_stack([np.cos(turn), np.sin(turn)])])
        assert len(kept) == len(turn)
