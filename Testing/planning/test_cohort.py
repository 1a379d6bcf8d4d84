"""A few patients of the benchmark's cohort, and the same kind of plan after the least change."""

import numpy as np
import pytest

from SeedPlannerLib import load_protocol, plan_implant
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.synthetic.phantoms import SyntheticPatient
from support.cohort import judged, reshaped
from support.plans import figures
from support.tiers import thorough


@pytest.mark.parametrize(
    ("name", "number"),
    [("ct_41cc", 201), ("oncentra_26cc", 203), *thorough(("trus_28cc", 200), ("ct_phantom_60cc", 202))],
)
def test_another_patient_gets_a_plan_to_sign(cases, tmp_path, name, number):
    score = judged(reshaped(name, number, tmp_path))
    assert score["missed_accepted"] == [] and score["V100"] >= 95 and score["urethra_D10"] <= 150
    assert score["adjacent_pairs"] == score["outside_target_pct"] == 0 and score["extra_needles"] <= 2


@pytest.mark.parametrize(("volume_cc", "variant"), [(28, 31), *thorough((45, 32), (65, 33))])
def test_the_least_change_of_strength_or_position_gives_the_same_kind_of_plan(volume_cc, variant):
    rois, shift = SyntheticPatient(volume_cc, variant).rois(), np.eye(4)
    shift[:3, 3] = 0.01
    case, moved = build_case(rois), build_case([roi.transformed(shift) for roi in rois])
    plans = [plan_implant(case, load_protocol(strength_u=u)) for u in (0.499, 0.501)] + [plan_implant(moved)]
    seeds, needles = ([len(getattr(plan, part)) for plan in plans] for part in ("seeds", "needles"))
    assert max(seeds) <= 1.06 * min(seeds) and np.ptp(needles) <= 2
    assert len({figures(plan)["mirrored_pct"] == 100 for plan in plans}) == 1
