"""Every protocol setting changes a plan as it should. Each test first shows that the default plan differs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from SeedPlannerLib import evaluate, load_protocol
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.anatomy.shapes.roi import Roi
from SeedPlannerLib.choices import shipped_protocols
from SeedPlannerLib.planning.positioning import template_offsets_mm
from SeedPlannerLib.synthetic.phantoms import SyntheticPatient
from support.dicom import circle
from support.plans import NO_PREFERENCES, places, quick_plan


@pytest.fixture(scope="module")
def case():
    rois = SyntheticPatient(22, 3).rois()
    x, y, z = np.vstack(rois[0].contours).mean(axis=0)
    lesion = Roi("Lesion", [circle(5, z + dz, x + 9, y + 5) for dz in (-5, -2.5, 0, 2.5, 5)])
    screw = Roi("Screw", [circle(8, dz, x - 10, y - 12) for dz in (-60, -57.5)])
    return build_case([*rois, lesion, screw])


@pytest.fixture(scope="module")
def default(case):
    return quick_plan(case)


@pytest.fixture(scope="module")
def untidy(case):
    return quick_plan(case, pattern=NO_PREFERENCES)


def metric(case, plan, structure, key, **settings):
    plan = replace(plan, protocol=load_protocol(**settings)) if settings else plan
    return evaluate(case, plan).structures[structure][key]


def loads(plan):
    return [len(needle.seeds) for needle in plan.needles]


def steps(plan):
    return {round(step) for n in plan.needles for step in -np.diff(plan.positions_mm[list(n.seeds), 2])}


def clearance_mm(case, plan, name):
    outline = case.samples(name).points_mm
    return cdist(case.frame.from_patient(plan.positions_mm)[:, :2], outline[:, :2]).min()


@pytest.mark.parametrize(
    ("settings", "ratio"), [({"prescription_gy": 110}, 110 / 145), ({"strength_u": 0.7}, 0.5 / 0.7)]
)
def test_the_number_of_seeds_follows_the_prescription_and_the_strength(case, default, settings, ratio):
    plan = quick_plan(case, **settings)
    assert len(plan.seeds) / len(default.seeds) == pytest.approx(ratio, abs=0.08)
    assert metric(case, plan, "prostate", "V100_pct") > 98


@pytest.mark.parametrize("name", shipped_protocols())
def test_each_shipped_protocol_meets_its_goals_at_its_own_dose(case, name):
    doses = {"I125": (145, 110), "Pd103": (125, 100), "Cs131": (115, 85)}
    isotope, kind = name.split("_")
    plan = quick_plan(case, path=name)
    assert plan.protocol.source.startswith(isotope)
    assert plan.protocol.prescription_gy == (144 if kind == "symmetric" else doses[isotope][kind == "boost"])
    assert [str(result.goal) for result in evaluate(case, plan).goals if not result.is_met] == []


def test_a_hard_limit_holds_in_the_formalism_that_is_chosen(case):
    """The urethra lies beside the seeds, where the 2D dose is above the average over directions."""
    goals = ["prostate V100 >= 90 %", "urethra mean <= 130 Gy hard"]
    in_1d, in_2d = (quick_plan(case, goals=goals, formalism=formalism) for formalism in ("1D", "2D"))
    assert metric(case, in_2d, "urethra", "mean_gy") <= 130 < metric(case, in_1d, "urethra", "mean_gy", formalism="2D")


@pytest.mark.parametrize("side", ["left", "right", "anterior", "posterior", "base", "apex"])
def test_a_wider_margin_is_covered_better(case, default, side):
    margins = {f"{side}_mm": 7, "rectum_gap_mm": 0}
    wide = quick_plan(case, margins=margins, goals=["prostate V100 >= 99 %", "target V100 >= 97 %"])
    assert metric(case, wide, "target", "V100_pct") > metric(case, default, "target", "V100_pct", margins=margins) + 2


def test_the_gap_to_the_rectum_spares_it(case):
    near, far = (quick_plan(case, margins={"posterior_mm": 5, "rectum_gap_mm": gap}) for gap in (0, 10))
    assert metric(case, far, "rectum", "D0.1cc_gy") < metric(case, near, "rectum", "D0.1cc_gy")


@pytest.mark.parametrize(
    "goal", ["urethra D10 <= 106 %", "rectum D0.1cc <= 80 Gy", "prostate D90 >= 125 %", "Lesion mean <= 200 Gy"]
)
def test_a_stricter_soft_goal_is_met(case, default, goal):
    goals = ["prostate V100 >= 90 %", goal]
    assert not evaluate(case, replace(default, protocol=load_protocol(goals=goals))).goals[1].is_met
    assert evaluate(case, quick_plan(case, goals=goals)).goals[1].is_met


def test_the_limits_on_seeds_and_needles_hold(case, default):
    assert len(quick_plan(case, needles={"max_seeds": 40}).seeds) == 40 < len(default.seeds)
    assert len(quick_plan(case, needles={"max_needles": 11}).needles) == 11 < len(default.needles)


def test_dearer_needles_and_seeds_are_used_less(case, default):
    goals = ["prostate V100 >= 80 %"]
    cheap = quick_plan(case, goals=goals)
    assert len(quick_plan(case, goals=goals, needles={"needle_cost": 15}).needles) < len(cheap.needles)
    assert len(quick_plan(case, goals=goals, needles={"seed_cost": 3}).seeds) < len(cheap.seeds)


def test_the_least_seeds_in_a_needle_holds(case, default):
    assert 2 <= min(loads(default)) < 4 == min(loads(quick_plan(case, needles={"min_seeds_per_needle": 4})))


def test_seeds_lie_back_to_back_only_if_allowed(case):
    settings = {"needles": {"no_back_to_back": False}, "pattern": NO_PREFERENCES}
    assert 5 in steps(quick_plan(case, **settings)) - steps(quick_plan(case, pattern=NO_PREFERENCES))


def test_strands_are_regular_if_asked(case, default):
    assert steps(quick_plan(case, needles={"regular_strands": True})) == {10} != steps(default)


def test_no_seeds_are_neighbours_in_a_plane_if_asked(case, untidy):
    def neighbours(plan):
        used = places(plan)
        return sum((c + 1, r, k) in used or (c, r + 1, k) in used for c, r, k in used)

    assert (
        neighbours(quick_plan(case, needles={"no_plane_neighbours": True}, pattern=NO_PREFERENCES))
        == 0
        < neighbours(untidy)
    )


def test_the_plan_is_symmetric_if_asked(case, untidy):
    def is_symmetric(plan):
        return places(plan) == {(12 - c, r, k) for c, r, k in places(plan)}

    assert is_symmetric(quick_plan(case, needles={"symmetric": True}, pattern=NO_PREFERENCES)) and not is_symmetric(
        untidy
    )


@pytest.mark.parametrize("organ", ["urethra", "rectum"])
def test_needles_keep_their_clearance_along_the_whole_path(case, default, organ):
    assert (
        2
        <= clearance_mm(case, default, organ)
        < 9
        <= clearance_mm(case, quick_plan(case, needles={f"{organ}_clearance_mm": 9}), organ)
    )


def test_no_needle_passes_a_structure_to_avoid_far_below_the_gland(case, default):
    assert (
        clearance_mm(case, default, "Screw")
        < 1
        <= clearance_mm(case, quick_plan(case, needles={"avoid": ["screw"]}), "Screw")
    )
    assert clearance_mm(case, quick_plan(case, needles={"avoid": ["Screw"], "avoid_clearance_mm": 6}), "Screw") >= 6


def test_blocked_holes_are_not_used(case, default):
    fixed = dict(
        zip(("left_of_midline_mm", "behind_gland_mm", "below_base_mm"), template_offsets_mm(case, default.template))
    )
    blocked = [needle.hole for needle in default.needles[:6]]
    assert not {seed.hole for seed in quick_plan(case, template=fixed | {"blocked_holes": blocked}).seeds} & set(
        blocked
    )


def test_a_fixed_template_lies_where_it_is_put_with_column_a_on_the_patients_right(case):
    plan = quick_plan(case, template={"left_of_midline_mm": 2, "behind_gland_mm": -1, "below_base_mm": 3})
    _, posterior, base = case.frame.to_patient(case.prostate.bounds_mm[1])
    midline = case.frame.to_patient(case.prostate.centre_mm)[0]
    expected = sorted((midline + 2 + 5 * (c - 6), posterior - 1 - 5 * r, base - 3 - 5 * k) for c, r, k in places(plan))
    assert np.array(sorted(seed.position_mm for seed in plan.seeds)) == pytest.approx(np.array(expected), abs=1e-3)


def test_a_boost_gets_its_own_dose(case, default):
    boost = {"structure": "Lesion", "dose_gy": 250}
    assert metric(case, default, "boost", "D90_gy", boost=boost) < 220
    assert metric(case, quick_plan(case, boost=boost), "boost", "D90_gy") >= 250


def test_a_partial_target_is_treated_and_the_rest_of_the_gland_is_not(case):
    found = evaluate(case, quick_plan(case, target="Lesion"))
    assert found.structures["target"]["V100_pct"] >= 95 and found.structures["prostate"]["V100_pct"] < 35


def test_a_robust_plan_keeps_more_coverage_on_draws_that_it_has_not_seen(case, default):
    robust = quick_plan(case, robust=True)
    assert evaluate(case, robust).placement.v100_p5_pct > max(95, evaluate(case, default).placement.v100_p5_pct + 3)


@pytest.mark.parametrize(
    "placement", [{"swelling_pct": 30}, {"seed_loss_pct": 15}, {"needle_along_mm": 8, "seed_across_mm": 3}]
)
def test_a_robust_plan_answers_a_worse_error_with_more_seeds(case, placement):
    mild = dict.fromkeys(("needle_across_mm", "needle_along_mm", "seed_across_mm", "seed_along_mm"), 0.5)
    usual, worse = (
        quick_plan(case, robust=True, goals=["prostate V100 >= 99 %"], placement=mild | more)
        for more in ({}, placement)
    )
    assert len(worse.seeds) > 1.08 * len(usual.seeds)


@pytest.mark.parametrize(
    ("needles", "fault"),
    [
        ({"max_seeds": 10}, "the limit is 10"),
        ({"min_seeds_per_needle": 5}, "fewer than 5 seeds"),
        ({"regular_strands": True}, "not a regular"),
        ({"no_plane_neighbours": True}, "neighbouring seeds"),
        ({"symmetric": True}, "not symmetric"),
        ({"max_special_needles": 1}, "special needles, and the limit is 1"),
        ({"avoid": ["Screw"]}, "within 1 mm of 'Screw'"),
    ],
)
def test_a_broken_rule_is_pointed_out(case, untidy, needles, fault):
    assert fault not in " ".join(evaluate(case, untidy).warnings)
    assert fault in " ".join(evaluate(case, replace(untidy, protocol=load_protocol(needles=needles))).warnings)
