"""MetaImage, as ITK writes it and as people edit it."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from SeedPlannerLib import InputError, read_case
from support.volumes import PLACE, assert_is_the_gland, gland, warned, write_itk


@pytest.mark.parametrize("name", ["a.mha", "a.mhd"])
@pytest.mark.parametrize("compress", [False, True])
def test_an_oblique_mirrored_mask_is_read(tmp_path, name, compress):
    place = PLACE.copy()
    place[:3, :3] = Rotation.from_euler("xyz", (12, -7, 100), degrees=True).as_matrix() * (-1, 0.5, 3)
    case = read_case(write_itk(tmp_path / name, gland().astype(np.int16), place, compress=compress))
    assert_is_the_gland(case, place)
    assert not case.input_warnings


@pytest.mark.parametrize(
    ("compress", "edit", "cause"),
    [
        (False, lambda data: data[:-9], "incomplete"),
        (True, lambda data: data[:-9], "incomplete"),
        (False, lambda data: data.replace(b"TransformMatrix", b"Comment"), "how it lies"),
        (False, lambda data: data.replace(b"Offset", b"Origin = 0 0 0\nOffset"), "Offset and Origin"),
        (False, lambda data: data.replace(b"Offset", b"DistanceUnits = cm\nOffset"), "'cm'"),
    ],
)
def test_what_cannot_be_trusted_is_refused(tmp_path, compress, edit, cause):
    path = write_itk(tmp_path / "a.mha", gland(), compress=compress)
    path.write_bytes(edit(path.read_bytes()))
    with pytest.raises(InputError, match=cause):
        read_case(path)


def test_sides_that_contradict_the_matrix_are_a_warning(tmp_path):
    path = write_itk(tmp_path / "a.mha", gland())
    path.write_bytes(path.read_bytes().replace(b"= RAI", b"= LAI"))
    assert_is_the_gland(case := read_case(path))
    assert warned(case, "(LAI) contradicts")
