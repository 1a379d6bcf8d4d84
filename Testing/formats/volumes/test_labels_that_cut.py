"""Where a voxel has one label, whatever is drawn in the gland is cut out of it."""

import pytest

from SeedPlannerLib import read_case
from support.volumes import assert_is_the_gland, gland, warned, write_itk


def bitten():
    """Label 2 takes a corner of 10 x 10 x 4 voxels, 0.6 cc."""
    labels = gland()
    labels[2:6, 10:20, 5:15] = 2
    return labels


@pytest.mark.parametrize("name", ["PIRADS 4", "PI-RADS_5 left", "Läsion", "csPCa", "Tumour"])
def test_a_lesion_at_the_edge_is_joined(tmp_path, name):
    case = read_case(write_itk(tmp_path / "a.seg.nrrd", bitten(), names=["Prostate", name]))
    assert_is_the_gland(case)
    assert warned(case, f"made of 'Prostate', '{name}'")


def test_a_lesion_that_touches_only_another_is_joined(tmp_path):
    labels = bitten()
    labels[2:4, 10:14, 5:9] = 3
    assert_is_the_gland(read_case(write_itk(tmp_path / "a.nrrd", labels, names=["Prostate", "DIL", "Gleason 8"])))


@pytest.mark.parametrize(
    ("names", "chosen", "other"),
    [
        (["Prostate", "Segment_2"], None, "Segment_2"),
        (["Prostate"], None, "Label 2"),
        (["Prostate", "Lesion"], "prostate", "Lesion"),
        ([], "Label 1", "Label 2"),
    ],
)
def test_a_label_that_is_not_joined_is_warned_of(tmp_path, names, chosen, other):
    case = read_case(write_itk(tmp_path / "a.seg.nrrd", bitten(), names=names), prostate=chosen)
    assert case.prostate.volume_cc == pytest.approx(17.4) and warned(case, f"borders on '{other}'")


def test_known_neighbours_far_labels_and_filled_holes_cost_no_warning(tmp_path):
    labels = gland()
    labels[12:15, 10:30, 5:35], labels[12:15, 35:50, 5:35], labels[:, 60:, 40:], labels[5:7, 20:24, 9:12] = 2, 3, 4, 5
    names = ["Prostate", "urinary_bladder", "Seminal vesicles", "Marker", "Cyst"]
    assert_is_the_gland(case := read_case(write_itk(tmp_path / "a.seg.nrrd", labels, names=names)))
    assert not case.input_warnings
