import json
import pickle
from dataclasses import replace

import pytest

from SeedPlannerLib import InputError, evaluate
from SeedPlannerLib.formats.own.plan_file import plan_from_json, plan_to_json
from SeedPlannerLib.notices import Notice, Remedy, Severity, told_once
from SeedPlannerLib.ui.wording import for_panel

ASSUMED = Notice("assumed dose", "145 Gy is assumed.", Severity.SERIOUS, Remedy.SET_DOSE)


def test_a_notice_is_text_to_json_and_a_value_to_the_panel_also_from_another_process():
    copy = pickle.loads(pickle.dumps(ASSUMED))
    assert json.dumps(copy) == '"145 Gy is assumed. Set it with --rx."' and vars(copy) == vars(ASSUMED)
    assert for_panel(copy) == "145 Gy is assumed. Set the dose under Prescription, and open it again."


def test_users_text_that_reads_like_a_remedy_stays_as_it_is():
    assert for_panel("'Set it with --rx.' is taken as the rectum.") == "'Set it with --rx.' is taken as the rectum."


def test_notices_of_one_kind_are_told_once_and_the_gravest_first():
    def bone(needle):
        return Notice("bone", f"Needle {needle} meets bone.", subject=needle, plural="needles meet bone")

    grave = Notice("other patient", "Not his.", Severity.GRAVE)
    told = told_once(["A note.", bone("3"), ASSUMED, bone("7"), grave, "A note.", bone("3")])
    assert told == (grave, ASSUMED, "A note.", "2 needles meet bone: 3; 7.") and told_once([bone("3")]) == (bone("3"),)


def test_another_patients_plan_is_told_before_its_missed_goals_and_its_short_needles_once(small_case, small_plan):
    plan = small_plan.with_seeds([small_plan.seeds[needle.seeds[0]] for needle in small_plan.needles])
    first, second, *rest = evaluate(small_case, replace(plan, case=replace(plan.case, patient_id="X"))).warnings
    assert "ANOTHER PATIENT" in first and second.startswith("Goal missed")
    assert sum("fewer than 2 seeds" in line for line in rest) == 1
    assert any(line.startswith(f"{len(plan.needles)} needles have fewer than 2 seeds: 1 (") for line in rest)


def test_plan_json_keeps_a_notice_whole_and_an_earlier_format_its_remedy(small_plan):
    values = json.loads(plan_to_json(replace(small_plan, warnings=(ASSUMED,))))
    assert values["warnings"] == [str(ASSUMED)]
    assert vars(plan_from_json(json.dumps(values), "").warnings[0]) == vars(ASSUMED)
    with pytest.raises(InputError, match="notices are damaged"):
        plan_from_json(json.dumps(values | {"notices": [{"kind": 1}]}), "")
    del values["notices"], values["kind"]
    (old,) = plan_from_json(json.dumps(values | {"format_version": 3}), "").warnings
    assert old == ASSUMED and for_panel(old) == for_panel(ASSUMED)
