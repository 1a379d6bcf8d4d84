"""Seeds outside a box of a gland, whose target reaches 3 mm beyond it except toward the rectum (+y)."""

from SeedPlannerLib import Plan, Seed, evaluate, load_protocol
from SeedPlannerLib.cli.console import plan_text
from SeedPlannerLib.implant.template import Template
from SeedPlannerLib.notices import Severity
from SeedPlannerLib.workflows.batch_rows import row_of
from support.dicom import PLANES, square
from support.pages import element, report_html
from support.plans import box_case

INSIDE = [(8, 8, 10), (-8, 8, 10), (14.9, 0, 10)]


def plan_at(places, strengths_u=None, **settings):
    seeds = tuple(Seed(place, u) for place, u in zip(places, strengths_u or [0.5] * len(places)))
    template = Template((0, 15, 25), ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
    return Plan(seeds, load_protocol(placement={"trials": 20}, **settings), template=template)


def test_a_plans_seeds_outside_the_gland_and_the_target_are_told_everywhere():
    plan = plan_at([*INSIDE, (17, 0, 10), (0, 0, 25), (0, 17, 10), (19, 0, 10)], [0.5, 0.5, 0.5, 0.4, 0.6, 0.7, 0.8])
    found = evaluate(box_case(), plan)
    summary, row = found.summary(), row_of(found, [], 0)
    assert summary["outside_gland"] == {"seeds": 4, "strength_u": 2.5, "strength_pct": 62.5}
    assert summary["outside_target"] == {"seeds": 2, "strength_u": 1.5, "strength_pct": 37.5}
    assert (row["outside_gland_seeds"], row["outside_target_strength_pct"]) == (4, 37.5)
    line = "4 of 7 outside the gland (62.5 % of the strength), 2 outside the target (37.5 %)."
    assert element(report_html(found), "outside") == line and f"Seeds: {line}" in plan_text(found).splitlines()


def test_a_seed_in_the_untreated_half_is_outside_the_target_and_not_the_gland():
    found = evaluate(box_case(), plan_at(INSIDE, target="left"))
    assert (found.outside_gland.seeds, found.outside_target.seeds) == (0, 1)


def test_a_seed_beyond_the_grid_is_outside_a_target_that_reaches_the_grids_edge():
    case = box_case(Wide=[square(80, z) for z in PLANES])  # the grid ends at x = 35
    found = evaluate(case, plan_at([*INSIDE, (34, 0, 10), (60, 0, 10)], target="Wide"))
    assert (found.outside_gland.seeds, found.outside_target.seeds) == (2, 1)


def test_planned_seeds_above_the_base_are_a_caution_unless_a_bladder_is_drawn():
    def notes(case, plan):
        return [note for note in evaluate(case, plan).warnings if "above the gland's base" in note]

    on_the_base = [*INSIDE, (0, 8, 23.75)]
    plan = plan_at([*on_the_base, (8, 8, 25), (-8, 8, 26.25)])
    (note,) = notes(box_case(), plan)
    assert "2 seeds up to 2.5 mm above" in note and note.severity is Severity.CAUTION
    assert notes(box_case(), plan_at(on_the_base)) == []
    assert notes(box_case(Bladder=[square(40, z + 30) for z in PLANES]), plan) == []
    assert notes(box_case(), Plan(plan.seeds, plan.protocol)) == []  # an implant's seeds lie where they lie
