"""A centre's own template: its holes are named its way everywhere, in and out."""

from dataclasses import replace

import numpy as np
import pytest

from SeedPlannerLib import InputError, evaluate, load_plan, load_protocol, replan, save_plan
from SeedPlannerLib.implant.plate import STANDARD
from support.plans import own_warnings, quick_plan

pytestmark = pytest.mark.usefixtures("hurried")
OWN = {"columns": list("ABCDEFGHJKLMNP"), "rows": [f"{row:02}" for row in range(1, 12)], "pitch_mm": 4.5}


@pytest.mark.parametrize(
    ("template", "columns", "pitch_mm"), [({"kind": "A-M"}, "ABCDEFGHIJKLM", 5), (OWN, "ABCDEFGHJKLMNP", 4.5)]
)
def test_seeds_lie_where_their_labels_say_and_read_back_so(small_case, tmp_path, template, columns, pitch_mm):
    fixed = {"left_of_midline_mm": 0, "behind_gland_mm": -1, "blocked_holes": [f"E{'0' * (pitch_mm != 5)}3"]}
    plan = quick_plan(small_case, template=template | fixed)
    midline_mm = small_case.frame.to_patient(small_case.prostate.centre_mm)[0]
    lowest_mm = small_case.frame.to_patient(small_case.prostate.bounds_mm[1])[1] - 1
    steps = [(columns.index(s.hole[0]) - (len(columns) - 1) / 2, 1 - int(s.hole[1:])) for s in plan.seeds]
    assert plan.positions_mm[:, :2] == pytest.approx((midline_mm, lowest_mm) + pitch_mm * np.array(steps), abs=1e-3)
    found = evaluate(small_case, plan)
    assert not own_warnings(found) and fixed["blocked_holes"][0] not in {s.hole for s in plan.seeds}
    assert found.summary()["pattern"]["adjacent_pairs"] == 0

    save_plan(found, tmp_path, scene=False)
    given = {} if "kind" in template else {"template": template}  # a shipped one is known by its labels
    for name in ("plan.json", "seeds.csv", "RTPLAN.dcm"):
        assert [n.hole for n in load_plan(tmp_path / name, **given).needles] == [n.hole for n in plan.needles]
    assert f"<td>{plan.needles[0].hole}</td>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert replan(small_case, load_plan(tmp_path), locked_holes=[plan.needles[0].hole]).changes == ()
    with pytest.raises(InputError, match="another template"):
        replan(small_case, plan, load_protocol())


@pytest.mark.parametrize(("typed", "label"), [("c2.5", "c2.5"), (" c 2,50", "c2.5"), ("D4", "D4.0"), ("G7,00", "G7.0")])
def test_a_hole_may_be_typed_loosely(small_plan, typed, label):
    assert STANDARD.label(STANDARD.number(typed)) == label
    assert small_plan.with_seeds([replace(small_plan.seeds[0], hole=typed)]).seeds[0].hole == label


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ({"columns": ["A", "A1", "B"], "rows": ["1", "11", "2"]}, "two holes the name 'A11'"),
        ({"columns": ["=A", "B", "C"]}, "would be named '=A1.0'"),
        ({"kind": "A-M", "blocked_holes": ["c2.5"]}, "rows 1 to 13"),
        ({"pitch_mm": 0.5}, "template.pitch_mm is 0.5 mm"),
    ],
)
def test_a_template_that_cannot_be_is_refused(template, message):
    with pytest.raises(InputError, match=message):
        load_protocol(template=template)
