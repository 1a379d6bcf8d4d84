"""The seeds in hand, replans and top-ups through the panel."""

from dataclasses import replace

import numpy as np
import pytest

from SeedPlannerLib.formats.own.plan_file import plan_to_json
from SeedPlannerLib.implant.editing import carried
from SeedPlannerLib.implant.revision import Numbered, Revision
from support.patients import move_seed

pytestmark = pytest.mark.usefixtures("hurried", "hurried_worker")


def type_cell(module, row, column, text):
    module.reach("Stock table").item(row, column).setText(text)
    module.follow()


def strengths_u(module):
    return sorted(set(module.presenter.current.plan.strengths_u.round(4)))


def test_a_moved_date_says_whether_the_seeds_are_the_same_or_a_new_order(with_plan):
    module = with_plan
    module.type("Implant date", "2027-01-18")
    module.type("Implant date", "2027-01-25")
    assert "NEW ORDER" in module["Progress"].text and "0.4608 U" in module["Progress"].text
    assert strengths_u(module) == [0.5] and "To order" in module["Order text"].text
    move_seed(module, 0, (0, 0, -5))
    module.click("As ordered")
    module.type("Implant date", "2027-02-01")
    assert "same seeds in hand" in module["Progress"].text and "To order" not in module["Order text"].text
    module.click("Undo")
    move_seed(module, 1, (0, 0, -5))
    assert strengths_u(module) == [0.4608]  # 0.5 U x 2^(-7 / 59.4)
    module.click("Revert")
    assert strengths_u(module) == [0.4608] and "edited" not in module["Headline"].text


def test_the_seeds_in_hand_are_loaded_and_edited_and_say_what_to_cut(with_plan, tmp_path):
    module, path = with_plan, tmp_path / "order.csv"
    assert module.cells("Stock table") == [["S-S", "4"], ["S", "1"], ["", ""]]
    path.write_text("train,count,order_strength_u,assay_date\nS-S,3,0.6,2027-01-11\n")
    module.click("Load order.csv...", path)
    assert "day of the implant first" in module.errors.pop()
    module.type("Implant date", "2027-01-18")
    module.click("Load order.csv...", path)
    assert strengths_u(module) == [0.5529] and "CANNOT LOAD" in module["Warnings"].text
    type_cell(module, 1, 0, "s-s-s")
    type_cell(module, 0, 1, "2.5")
    assert "whole number" in module.errors.pop() and module.cells("Stock table")[:2] == [["S-S", "3"], ["S-S-S", "1"]]
    assert (
        "8 to implant, 1 left over" in module["Stock text"].text and "cut S-S from S-S-S" in module["Stock text"].text
    )
    module.type("Certificate U", "0,5")
    module.type("Own assay U", "0.54")
    assert strengths_u(module) == [0.4608] and "+8.0 %: OUTSIDE" in module["Stock text"].text
    module.type("Certificate date", "2027-01-18")
    assert strengths_u(module) == [0.5]
    module.click("New order")
    assert module.presenter.current.plan.stock is None and "To order" in module["Order text"].text and not module.errors


def test_a_replan_keeps_its_own_day_and_its_numbers_and_a_top_up_follows(planned, small_plan, tmp_path):
    module, (first, lost, *_rest) = planned, small_plan.needles
    module.type("Implant date", "2027-01-18")
    (tmp_path / "in.csv").write_text(f"hole,retraction_mm,train\n{first.hole},5,S\n")
    module.type("Replan day", "2027-01-25")
    module.type("Abandoned", lost.hole)
    module.click("List...", tmp_path / "in.csv")
    module.plan("Replan the rest")
    plan = module.presenter.current.plan
    assert plan.day == "2027-01-25" and strengths_u(module) == [
        round(small_plan.usual_strength_u * 2 ** (-7 / 59.4), 4)
    ]
    assert [seed.hole for seed in plan.seeds if seed.implanted] == [first.hole] and module["Abandoned"].text == ""
    assert (
        "2" not in [row[0] for row in module.cells("Needle table")]
        and lost.hole in plan.protocol.template.blocked_holes
    )
    half = [replace(seed, implanted=True) for seed in plan.seeds[::2]]
    module.presenter.current.store(plan.with_seeds(half))
    module.type("Replan day", "2027-03-01")
    module.plan("Top-up")
    topped = module.presenter.current.plan
    assert module.presenter.current.name == "Top-up 1" and topped.day == "2027-03-01" and topped.stock is None
    assert sum(seed.implanted for seed in topped.seeds) == len(half) < len(topped.seeds) and module.errors == []


def test_a_plan_in_other_coordinates_is_carried_over_by_the_glands_centre(planned, small_plan, tmp_path):
    motion = np.eye(4)
    motion[:3, 3] = 40, -25, 60
    centre_mm = tuple(np.add(small_plan.case.gland_centre_mm, motion[:3, 3]).tolist())
    case = replace(small_plan.case, frame_of_reference_uid="1.2.3", gland_centre_mm=centre_mm)
    (tmp_path / "plan.json").write_text(plan_to_json(replace(carried(small_plan, motion), case=case)))
    planned.presenter.change(prescription_gy=120)
    planned.click("plan.json...", tmp_path / "plan.json")
    planned.plan("Replan the rest")
    plan = planned.presenter.current.plan
    assert plan.template.origin_mm == pytest.approx(small_plan.template.origin_mm, abs=1e-3)
    assert "carried over" in planned["Warnings"].text and plan.protocol.rx_gy == 145 and not planned["Out of date"].text


def test_needles_whose_numbers_have_gaps_are_chosen_and_keep_them_through_edits(with_plan):
    module, nodes = with_plan, with_plan.presenter.current
    numbers = tuple(map(Numbered, ("c2.5", "d2.5", "c1.5", "d1.5"), (2, 5, 6, 9)))
    nodes.store(replace(nodes.plan, revision=Revision("earlier", numbers, 11)))
    module.follow()
    module.click_row("Needle table", 1)
    assert module["Needle text"].text == "Needle 5 in d2.5: 2 seeds."
    module.click("Move to...")
    module.click_hole("E2.5")
    module.presenter.delete_needle("c2.5")
    module.presenter.load_needle("b2.0", 0, "S-S")
    module.follow()
    expected = [["5", "E2.5"], ["6", "c1.5"], ["9", "d1.5"], ["12", "b2.0"]]
    assert [row[:2] for row in module.cells("Needle table")] == expected
    module.presenter.move_needle("b2.0", "b1.5")
    module.presenter.load_needle("C3.0", 0, "S-S")
    assert [(one.number, one.hole) for one in nodes.plan.needles[-2:]] == [(12, "b1.5"), (13, "C3.0")]
    marked = nodes.plan.revision
    assert (marked.changed, marked.new, marked.dropped) == (("E2.5",), ("b1.5", "C3.0"), (Numbered("c2.5", 2),))


def test_a_typed_retraction_is_to_the_protocols_mark(with_plan):
    with_plan.presenter.change(theatre={"retraction_to": "seed_end"})
    with_plan.follow()
    with_plan.click_hole("c2.5")
    assert with_plan["Retraction"].value == -2.25
    with_plan.type("Retraction", "2.75")
    assert [seed.position_mm[2] for seed in with_plan.presenter.current.plan.seeds if seed.hole == "c2.5"] == [9, -1]
