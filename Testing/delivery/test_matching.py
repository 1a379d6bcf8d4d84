"""Found seeds against planned ones, and the errors learnt from them. The expected values are the simulation's own."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from SeedPlannerLib import InputError, load_plan
from SeedPlannerLib.anatomy.frame import Frame, transformed
from SeedPlannerLib.delivery.learning import estimate_error
from SeedPlannerLib.delivery.matching import match_seeds
from SeedPlannerLib.dose.placement import PlacementError
from support.delivery import delivered
from support.reference import ROOT

SMALL = PlacementError(0.5, 1.0, 0.3, 0.5)


def lattice(variant, needles=18):
    """A lopsided plan on a 5 mm template, with seeds 10 mm apart, at a probe angle."""
    rng, axes = np.random.default_rng(variant), Frame.along((0, -0.2, 1)).axes
    holes = [(x, y) for x in range(-20, 21, 5) for y in range(-15, 16, 5) if (x + y) % 10 == 0]
    rows = [
        (x, y, z + x % 10, needle)
        for needle, (x, y) in enumerate(rng.permutation(holes)[:needles])
        for z in range(-20, rng.choice([1, 11, 21]), 10)
    ]
    return np.array(rows)[:, :3] @ axes + (10, -30, 50), np.array(rows)[:, 3], axes


@pytest.mark.parametrize(("turn_deg", "swelling_pct"), [((35, 8, -10), 60), ((-35, -10, 8), -20)])
def test_a_stored_plan_is_found_again_in_another_frame_without_its_lost_seeds(turn_deg, swelling_pct):
    plan = load_plan(ROOT / "Testing" / "fixtures" / "v2" / "plan.json")
    truth, turn = np.eye(4), Rotation.from_rotvec(turn_deg, degrees=True)
    truth[:3] = np.c_[turn.as_matrix() * (1 + swelling_pct / 100) ** (1 / 3), (120, -340, 900)]
    kept = np.setdiff1d(np.arange(32), (0, 9, 17, 30))[::-1]
    found_mm = np.r_[transformed(truth, plan.positions_mm[kept]), [(120, -340, 1100)]]  # one has gone to the lung
    match = match_seeds(plan.positions_mm, plan.needle_of_seed, plan.case.frame.axes, found_mm)
    assert (match.missing, match.extra, match.doubt) == ((0, 9, 17, 30), (28,), "")
    assert kept[match.pairs[:, 1]].tolist() == match.pairs[:, 0].tolist()
    assert transformed(match.to_found, plan.positions_mm[kept]) == pytest.approx(found_mm[:-1], abs=0.1)
    assert match.swelling_pct == pytest.approx(swelling_pct, abs=0.5)
    assert match.rotation_deg == pytest.approx(np.degrees(turn.magnitude()), abs=0.2)


def test_offsets_are_along_the_needles_at_the_plans_scale_and_follow_from_the_matrix():
    planned_mm, needle, axes = lattice(0)
    moved_mm = np.where((needle == 4)[:, None], (1.0, -2.0, 7.0), 0)  # each seed ends nearer its neighbour's place
    found_mm = 1.15 * (planned_mm + moved_mm @ axes) @ Rotation.from_euler("x", 20, degrees=True).as_matrix()
    match = match_seeds(planned_mm, 3 * needle + 1, axes, found_mm)
    assert match.pairs.tolist() == [[seed, seed] for seed in range(len(needle))]
    assert match.offsets_mm == pytest.approx(moved_mm, abs=0.8)
    by_hand_mm = (transformed(np.linalg.inv(match.to_found), found_mm) - planned_mm) @ axes.T
    assert match.offsets_mm == pytest.approx(by_hand_mm)


def test_nearly_every_pair_is_right_at_the_default_errors_and_the_answer_repeats():
    case = delivered(lattice(1), PlacementError(swelling_pct=30, seed_loss_pct=10), np.random.default_rng(0))
    match = match_seeds(*case.implant)
    assert case.share_right(match) > 0.9 and not match.doubt
    assert np.array_equal(match.offsets_mm, match_seeds(*case.implant).offsets_mm)


def test_another_plan_a_mirror_image_and_half_an_implant_are_doubted():
    plan, rng = lattice(2), np.random.default_rng(0)
    found_mm = delivered(plan, SMALL, rng).implant[3]
    assert "this patient's" in match_seeds(*lattice(3), found_mm).doubt
    assert "mirror image" in match_seeds(*plan, found_mm * (-1, 1, 1)).doubt
    assert "planned seeds have a partner" in match_seeds(*plan, found_mm[::2]).doubt


def test_an_unlikely_fit_is_doubted_though_its_pairs_are_right():
    plan, rng = lattice(2, needles=10), np.random.default_rng(0)
    assert "no partner in the plan" in match_seeds(*delivered(plan, SMALL, rng, extra=12).implant).doubt
    assert "volume" in match_seeds(*delivered(plan, SMALL, rng, stretch=0.82).implant).doubt
    line_mm = np.outer(np.arange(14), (0, 0, 10))
    assert "one line" in match_seeds(line_mm, np.zeros(14, int), np.eye(3), line_mm).doubt
    assert "by chance" in match_seeds(plan[0][:8], plan[1][:8], plan[2], plan[0][:8]).doubt


@pytest.mark.parametrize(
    ("found_mm", "message"),
    [([], "at least 6"), (np.eye(3), "at least 6"), (np.ones((9, 3)), "one point"), (np.full((9, 3), np.nan), "three")],
)
def test_seeds_that_cannot_be_registered_are_refused(found_mm, message):
    with pytest.raises(InputError, match=message):
        match_seeds(*lattice(0), found_mm)


def test_ten_implants_give_back_the_errors_that_made_them_within_a_quarter():
    truth, rng = PlacementError(1.2, 3.5, 0.8, 1.8, swelling_pct=25, seed_loss_pct=10), np.random.default_rng(0)
    cases = [delivered(lattice(each, needles=12), truth, rng) for each in range(10)]
    kept = sum((case.source >= 0).sum() for case in cases) / sum(len(case.implant[0]) for case in cases)
    truth = replace(truth, seed_loss_pct=100 * (1 - kept))  # so few seeds are lost that their count strays from 10 %
    estimate = estimate_error([case.implant for case in cases], detection_mm=0.5)
    assert (estimate.implants, estimate.warnings, len(estimate.ranges)) == (10, (), 6)
    for name, (low, high) in estimate.ranges.items():
        value = getattr(estimate.error, name)
        assert value == pytest.approx(getattr(truth, name), rel=0.25), name
        assert 0.5 * value < low < value < high < 1.5 * value, name


def test_doubtful_implants_are_left_out_by_number_and_shrinkage_is_no_swelling():
    plan = lattice(0, needles=10)
    good = delivered(plan, SMALL, np.random.default_rng(0), stretch=0.93).implant
    bad = [(*plan, good[3][:12]), (*plan, good[3][:2])]
    estimate = estimate_error([bad[0], good, bad[1]])
    assert (estimate.implants, estimate.error.swelling_pct) == (1, 0)
    for words in ("Implant 1 is left out", "Implant 3 is left out", "smaller in volume", "rests on 1 implant."):
        assert words in " ".join(estimate.warnings)
    assert "share a needle" in " ".join(estimate_error([(plan[0], np.arange(len(plan[0])), *good[2:])]).warnings)
    for implants in (bad, []):
        with pytest.raises(InputError, match="no implant that matches"):
            estimate_error(implants)
