"""RT Plans and structure sets that state more, or less, than the plain form."""

import os
import sys

import numpy as np
import pytest

from SeedPlannerLib import InputError, limits, load_plan, read_case
from support.dicom import item, numbers, rt_plan, save, write_structures
from support.reference import run

SEEDS = [(0, 0, 0), (5, 0, 10), (10, 0, 20)]


def with_fraction_group(named, fractions=1):
    plan = rt_plan(SEEDS)
    for number, setup in enumerate(plan.ApplicationSetupSequence, 1):
        setup.ApplicationSetupNumber = number
    setups = [item(ReferencedBrachyApplicationSetupNumber=number) for number in named]
    plan.FractionGroupSequence = [
        item(NumberOfFractionsPlanned=fractions, ReferencedBrachyApplicationSetupSequence=setups)
    ]
    return plan


@pytest.mark.parametrize(
    ("named", "kept", "warning"),
    [
        ([1, 2, 3], [0, 1, 2], ""),
        ([3, 1], [0, 2], "1 setups"),
        ([3, 3, 3], [0, 1, 2], ""),
        ([0], [0, 1, 2], "All count"),
    ],
)
def test_only_the_setups_of_the_fraction_group_are_seeds_if_it_names_them(tmp_path, named, kept, warning):
    plan = load_plan(save(with_fraction_group(named), tmp_path / "RP.dcm"), prescription_gy=145)
    assert plan.positions_mm == pytest.approx(np.array(SEEDS)[kept])
    assert len(plan.warnings) == bool(warning) and warning in " ".join(plan.warnings)


def needle(tmp_path, heights_mm, weights=None):
    plan = rt_plan(SEEDS[:1])
    plan.ApplicationSetupSequence[0].ChannelSequence[0].BrachyControlPointSequence = [
        item(ControlPoint3DPosition=numbers((1, 2, z)), CumulativeTimeWeight=weights and weights[k])
        for k, z in enumerate(heights_mm)
    ]
    return load_plan(save(plan, tmp_path / "RP.dcm")).positions_mm[:, 2].tolist()


def test_a_channel_with_no_weights_is_never_averaged_over_several_seeds(tmp_path):
    assert needle(tmp_path, [0, 0, 10, 10, 20, 20]) == [0, 10, 20]
    assert needle(tmp_path, [-2.25, 2.25]) == [0]  # the two ends of one seed
    with pytest.raises(InputError, match="3 positions and no time weights"):
        needle(tmp_path, [0, 10, 20])
    with pytest.raises(InputError, match="moves while its time weight rises"):
        needle(tmp_path, [0, 10, 20], [0, 50, 100])


def test_decimal_commas_in_contour_data_are_read(tmp_path):
    path = write_structures(tmp_path) / "RS.dcm"
    path.write_bytes(path.read_bytes().replace(b".00000", b",00000").replace(b".50000", b",50000"))
    assert read_case(path).prostate.volume_cc == pytest.approx(22.5)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a sparse file and a limit on memory")
def test_a_file_over_the_limit_is_refused_before_it_is_read(tmp_path):
    import resource

    os.truncate(write_structures(tmp_path) / "RS.dcm", limits.DICOM_FILE_BYTES + 2)
    done = run("inspect", tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2_000_000_000,) * 2))
    assert done.returncode == 2 and "Too many bytes in one file" in done.stderr
