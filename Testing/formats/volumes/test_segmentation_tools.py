"""Masks as segmentation tools write them."""

import numpy as np
import pytest

from SeedPlannerLib import InputError, read_case
from support.volumes import assert_is_the_gland, gland, warned, write_itk, write_nifti


def organs():
    """The gland is 1, a bladder of 1.8 cc is 2, and a colon is 3."""
    labels = gland()
    labels[12:14, 10:30, 5:35], labels[2:12, 55:65, 15:25] = 2, 3
    return labels


def table(names):
    rows = "".join(f'<Label Key="{key}" Red="1.0"><![CDATA[{name}]]></Label>\n' for key, name in names.items())
    return f"<CaretExtension><LabelTable>{rows}</LabelTable></CaretExtension>".encode()


NAMES = {1: "prostate", 2: "urinary_bladder", 3: "colon"}


def ct():
    return np.where(gland(), 40, np.random.default_rng(0).integers(-1000, 100, gland().shape)).astype(np.int16)


@pytest.mark.parametrize("chosen", [None, "Label 1"])
def test_labels_are_named_by_the_nifti_extension(tmp_path, chosen):
    path = write_nifti(tmp_path / "a.nii.gz", organs(), extension=table(NAMES | {0: "???", 4: "liver"}))
    assert_is_the_gland(case := read_case(path, prostate=chosen))
    assert [roi.name for roi in case.rois] == list(NAMES.values()) and case.bladder.volume_cc == pytest.approx(1.8)


@pytest.mark.parametrize("names", [{1: "L1.0", 2: "L2.0"}, {1: "foreground"}])
def test_placeholders_and_a_lone_name_leave_the_one_label_to_be_the_gland(tmp_path, names):
    assert_is_the_gland(read_case(write_nifti(tmp_path / "a.nii", gland(), extension=table(names))))


@pytest.mark.parametrize("labels", [(0, 1, 2, 3), (1, 2, 3), (1, 2, 3, 0)])
def test_one_hot_layers_take_their_names(tmp_path, labels):
    layers = np.stack([organs() == label for label in labels])
    assert_is_the_gland(case := read_case(write_nifti(tmp_path / "a.nii", layers, extension=table(NAMES))))
    assert case.bladder.volume_cc == pytest.approx(1.8)


@pytest.mark.parametrize("name", ["a.nrrd", "a.mha", "a.nii.gz"])
def test_a_one_hot_background_is_not_part_of_the_gland(tmp_path, name):
    assert_is_the_gland(read_case(write_itk(tmp_path / name, np.stack([1 - gland(), gland()], axis=-1))))


@pytest.mark.parametrize("masks", [".", "segmentations"])
def test_a_folder_of_a_hundred_masks_mostly_empty_with_the_scan_is_one_case(tmp_path, masks):
    write_nifti(tmp_path / "ct.nii.gz", ct())
    for label, name in (NAMES | {9: "adrenal_gland_left"} | {k: f"rib_{k}" for k in range(10, 110)}).items():
        write_nifti(tmp_path / masks / f"{name}.nii.gz", organs() == label)
    assert_is_the_gland(case := read_case(tmp_path))
    assert len(case.rois) == 3 and case.bladder.volume_cc == pytest.approx(1.8)
    assert (
        case.image.modality == "CT"
        and warned(case, "101 of the masks are empty")
        and warned(case, "not a structure: 'ct.nii.gz'")
    )
    write_nifti(tmp_path / masks / "prostate.nii.gz", gland() * 0)
    with pytest.raises(InputError, match=r"prostate\.nii\.gz is empty"):
        read_case(tmp_path)


def test_a_label_map_beside_its_scan_is_read_and_two_cases_are_a_question(tmp_path):
    write_itk(tmp_path / "prostate_t2.mha", (ct() % 200).astype(np.uint8))
    write_itk(tmp_path / "case1.nrrd", gland())
    assert_is_the_gland(read_case(tmp_path))
    write_itk(tmp_path / "case2.nrrd", gland())
    with pytest.raises(InputError, match="holds 2 masks"):
        read_case(tmp_path)


def test_a_metaimage_copy_of_the_mask_is_passed_over(tmp_path):
    write_itk(tmp_path / "a.mha", gland()[::-1])
    write_itk(tmp_path / "a.nrrd", gland())
    assert_is_the_gland(case := read_case(tmp_path))
    assert warned(case, "Passed over: 'a.mha'")


def test_zones_in_files_of_their_own_are_joined(tmp_path):
    is_front = np.arange(70)[:, None] < 22
    write_nifti(tmp_path / "TZ.nii", gland() * is_front)
    write_nifti(tmp_path / "PZ.nii", gland() * ~is_front)
    assert_is_the_gland(read_case(tmp_path))


def test_numbered_glands_are_several_cases_even_where_a_number_reads_as_a_dose(tmp_path):
    for number in ("099", "100"):
        write_nifti(tmp_path / f"prostate_{number}.nii", gland())
    with pytest.raises(InputError, match="holds 2 masks"):
        read_case(tmp_path)
