"""An image given with a mask."""

import numpy as np
import pytest

from SeedPlannerLib import InputError, read_case
from support import dicom
from support.volumes import PLACE, gland, warned, write_itk

SCAN = np.array([[-4, 0, 0, 320], [0, 2, 0, -150], [0, 0, 5, -150], [0, 0, 0, 1.0]])  # its first axis is mirrored


def ramp(x, y, z):
    return 40 + (x - 120) / 4 + (y + 5) / 2 + (z - 26) / 5


def scan(offset):
    k, j, i = np.indices((70, 150, 100))
    voxels = ramp(320 - 4 * i, 2 * j - 150, 5 * k - 150).astype(np.float32)
    voxels[:, :5] = -1000
    return voxels + offset


@pytest.fixture
def mask(tmp_path):
    """The gland spans z from 11.5 to 41.5 mm."""
    return write_itk(tmp_path / "mask.nrrd", gland())


@pytest.mark.parametrize(
    ("name", "offset", "modality", "lowest_mm"),
    [("a.nii", 0, "CT", -60), ("a.mha", 0, "CT", -60), ("a.nrrd", 1000, "", -20)],
)
def test_an_image_is_cropped_in_place_and_a_ct_is_recognised(mask, name, offset, modality, lowest_mm):
    case = read_case(mask, image=write_itk(mask.with_name(name), scan(offset), SCAN))
    points_mm = np.array([(110, -12, 20), (131, 3, 38)])
    assert case.image.values_at(points_mm) == pytest.approx(ramp(*points_mm.T) + offset, abs=1e-3)
    assert case.image.modality == modality and case.image.voxel_to_patient[2, 3] == lowest_mm
    assert case.image.voxels.shape[2] < 60 and not case.input_warnings


def test_an_image_that_misses_part_or_all_of_the_gland_is_a_warning(mask):
    half = read_case(mask, image=write_itk(mask.with_name("half.nrrd"), gland()[:7]))
    assert half.image is not None and warned(half, "covers only 50%")
    none = read_case(mask, image=write_itk(mask.with_name("none.nrrd"), gland()[:2]))
    assert none.image is None and warned(none, "does not pass through the gland")
    with pytest.raises(InputError, match="does not exist"):
        read_case(mask, image=mask.with_name("absent.nrrd"))


def test_dicom_images_go_with_a_mask_but_not_with_another_patient(tmp_path):
    place, folder = PLACE.copy(), dicom.write_images(tmp_path / "ct")
    place[:3, 3] = -20, -20, -7
    case = read_case(write_itk(tmp_path / "a.nii", gland(), place), image=folder)
    assert case.image.values_at(np.array([[3, 4, 5]])) == pytest.approx(dicom.ramp(3, 4, 5))
    assert case.image.modality == "CT" and not case.study.images
    other = read_case(dicom.write_structures(tmp_path / "rs", PatientID="P2"), image=folder)
    assert other.image is None and warned(other, "2 patients")
