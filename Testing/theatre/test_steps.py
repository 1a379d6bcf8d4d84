"""What becomes of a needle. The plan has S-S in c2.5, d2.5, c1.5 and d1.5, of 0.5 U, and one spare seed."""

from dataclasses import replace

import numpy as np
import pytest

from SeedPlannerLib import InputError, Theatre, evaluate, load_protocol
from SeedPlannerLib.implant.plate import LETTERED, STANDARD
from SeedPlannerLib.implant.supply import Lot, Stock
from SeedPlannerLib.theatre.needles import column_in_words
from support.plans import box_case, four_needles

CASE = box_case()


@pytest.fixture
def theatre(tmp_path):
    return Theatre.start(CASE, four_needles(), tmp_path)


def implanted(theatre):
    return sorted(seed.position_mm for seed in theatre.plan.seeds if seed.implanted)


def test_a_needle_lies_where_it_is_said_to_and_keeps_its_number_in_another_hole(theatre):
    assert str(theatre.place()) == "Needle 1 as planned"
    assert str(theatre.place(hole="E 2,5", retraction_mm=3)) == "Needle 2 elsewhere in E2.5, 3 mm, S-S"
    assert implanted(theatre) == [(-5, -5, 4), (-5, -5, 14), (10, -5, 1), (10, -5, 11)]
    assert [(one.number, one.hole) for one in theatre.plan.needles] == [
        (1, "c2.5"),
        (2, "E2.5"),
        (3, "c1.5"),
        (4, "d1.5"),
    ]
    step = theatre.place(positions_mm=[(-2, 9, 2), (-2, 9, 12)])
    assert (step.off_hole_mm, step.placed.retraction_mm, step.outcome) == (5, 2, "elsewhere")
    assert {(-2, 9, 2), (-2, 9, 12)} < set(implanted(theatre)) and theatre.current.hole == "d1.5"


def test_a_needle_through_anothers_hole_is_recorded_there_and_both_stay_needles(theatre):
    step = theatre.place(hole="d2.5", retraction_mm=5)
    assert step.placed.hole == "d2.5" and implanted(theatre) == [(5, -5, -1), (5, -5, 9)]
    assert str(theatre.current) == "Needle 2: d2.5, retraction 0 mm, S-S" and len(theatre.plan.needles) == 4


def test_the_two_doses_are_those_of_a_fresh_evaluation_after_every_kind_of_step(theatre):
    assert theatre.delivered.structures["prostate"]["D90_gy"] == 0
    for act in (theatre.place, theatre.abandon, lambda: theatre.place(seeds=1, retraction_mm=4), theatre.undo):
        act()
        inside = theatre.plan.with_seeds([seed for seed in theatre.plan.seeds if seed.implanted])
        for shown, plan in ((theatre.delivered, inside), (theatre.forecast, theatre.plan)):
            fresh = evaluate(CASE, plan)
            assert shown.structures["prostate"] == pytest.approx(fresh.structures["prostate"], abs=1e-3)
            assert np.allclose(shown.dose_gy, fresh.dose_gy, atol=0.05)
    assert (len(theatre.delivered.plan.seeds), len(theatre.forecast.plan.seeds)) == (2, 6)


@pytest.mark.parametrize(
    ("keeps", "wasted", "left"), [(False, 3, "2 x S-S, 1 loose"), (True, 0, "1 x S, 3 x S-S, 1 loose")]
)
def test_seeds_that_did_not_go_in_are_wasted_or_kept(theatre, keeps, wasted, left):
    theatre.place(seeds=1, keep_rest=keeps)
    theatre.abandon(keep_seeds=keeps)
    assert implanted(theatre) == [(-5, -5, 14)] and theatre.plan.protocol.template.blocked_holes == ("d2.5",)
    assert theatre.seeds == {"received": 9, "implanted": 1, "wasted": wasted, "left": 8 - wasted}
    theatre.finish(early=True)
    assert theatre.forecast.stock.left_text == left


def test_needles_go_in_any_order_and_undo_comes_back_to_the_needle(theatre):
    theatre.go_to(3)
    order = [theatre.place().needle, theatre.place(1).needle, theatre.place().needle]
    assert order == [3, 1, 4] and theatre.current.number == 2
    before = theatre.plan, theatre.steps
    assert theatre.undo().needle == 4 == theatre.current.number and theatre.seeds["implanted"] == 4
    theatre.redo()
    assert (theatre.plan, theatre.steps) == before and theatre.current.number == 2


def test_retractions_are_to_the_protocols_mark(tmp_path):
    plan = four_needles(theatre={"retraction_to": "needle_tip", "tip_mm": 3})
    theatre = Theatre.start(CASE, plan, tmp_path)
    assert theatre.current.retraction_mm == -5.25  # half a seed of 4.5 mm, and the tip
    assert theatre.place(retraction_mm=-5.25).outcome == "as planned"
    assert theatre.place(retraction_mm=0).placed.retraction_mm == 0 and (5, -5, 8.75) in implanted(theatre)


def test_seeds_in_hand_are_decayed_to_the_day_and_say_what_to_cut(tmp_path):
    stock = Stock("I125_6711", (Lot("S-S-S-S", 2),), 0.6, "2001-01-01")
    theatre = Theatre.start(CASE, four_needles(), tmp_path, stock=stock, implant_date="2001-01-31")
    assert theatre.plan.strengths_u == pytest.approx([0.6 * 2 ** (-30 / 59.4)] * 8, rel=1e-3)
    assert {one.cut for one in theatre.needles} == {"cut S-S from S-S-S-S, keeping seeds 1 to 2 from its tip"}
    theatre.place(4)
    assert [one.cut for one in theatre.needles].count("") == 2  # either may take the offcut
    assert "SEEDS AS ON 2001-01-31" in theatre.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"needle": 9}, "not among those to come: 1, 2, 3, 4"),
        ({"hole": "Z9"}, "not a hole"),
        ({"seeds": 3}, "has 2 seeds"),
        ({"seeds": 0}, "abandon it"),
        ({"retraction_mm": float("nan")}, "retraction"),
        ({"positions_mm": [(50, 5, 14), (50, 5, 4)]}, "LPS"),
        ({"positions_mm": [(0, 0, float("nan"))]}, "coordinate"),
        ({"positions_mm": [1, 2]}, "x, y and z"),
        ({"positions_mm": [(-5, -5, 14)], "seeds": 2}, "1 position given for 2 seeds"),
    ],
)
def test_a_step_that_cannot_be_is_refused_and_changes_nothing(theatre, arguments, words):
    with pytest.raises(InputError, match=words):
        theatre.place(**arguments)
    assert Theatre(CASE, theatre.folder).steps == theatre.steps == []


def test_only_a_plan_with_trains_to_come_can_be_begun(tmp_path):
    plan = four_needles()
    first, *rest = plan.seeds
    for seeds, words in (
        ([replace(first, position_mm=(-4, 5, 14)), *rest], "off the template"),
        ([replace(seed, implanted=True) for seed in plan.seeds], "top-up"),
        ([replace(first, strength_u=0.4), *rest], "differ in strength"),
    ):
        with pytest.raises(InputError, match=words):
            Theatre.start(CASE, plan.with_seeds(seeds), tmp_path)
    with pytest.raises(InputError, match="with a template"):
        Theatre.start(CASE, type(plan)((replace(first, hole=None),), load_protocol().resolved()), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_column_is_spelt_out_only_where_case_matters():
    assert [column_in_words(STANDARD, hole) for hole in ("C1.5", "c1.5")] == ["capital C", "small c"]
    assert column_in_words(LETTERED, "C2") == ""
