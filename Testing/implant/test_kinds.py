import json
from dataclasses import FrozenInstanceError, replace

import pytest

from SeedPlannerLib import InputError, Plan, Seed, evaluate, load_plan
from SeedPlannerLib.formats.own.plan_file import plan_from_json, plan_to_json
from support.reference import ROOT
from support.stored import lost

KINDS = "planned", "replanned", "edited", "recorded", "found"


@pytest.mark.parametrize("folder", ["9d5a777", "v4"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_plan_is_of_its_kind_and_an_edit_leaves_an_implant_an_implant(folder, kind):
    plan = load_plan(ROOT / "Testing" / "fixtures" / folder / f"{kind}.json")
    assert plan.kind == kind and plan_from_json(plan_to_json(plan), "") == plan
    edited = plan.with_seeds(plan.seeds[1:])
    assert edited.kind == (kind if plan.is_implant else "edited") and edited.solver is None


def test_a_plan_that_a_program_builds_without_a_kind_has_the_one_that_it_shows(small_plan):
    assert Plan((Seed((0, 0, 0), 0.5),), small_plan.protocol).kind == "recorded"
    assert Plan(small_plan.seeds, small_plan.protocol, template=small_plan.template).kind == "planned"
    assert replace(small_plan, changes=("a needle",)).kind == "replanned"


@pytest.mark.parametrize(
    ("kind", "cause"), [("found", "holds what a planned"), ("edited", "holds what"), ("x", "one of")]
)
def test_a_file_whose_kind_is_not_what_it_holds_is_refused(small_plan, kind, cause):
    with pytest.raises(InputError, match=cause):
        plan_from_json(json.dumps(json.loads(plan_to_json(small_plan)) | {"kind": kind}), "plan.json")


def test_an_evaluation_cannot_be_changed_and_one_for_another_plan_has_its_own_warnings(small_case, small_plan):
    first = evaluate(small_case, small_plan)
    with pytest.raises(FrozenInstanceError):
        first.plan = small_plan
    warnings, dose_gy = first.warnings, first.dose_gy
    second = first.with_plan(first.plan.with_warnings(["More."]))
    assert second.dose_gy is dose_gy and "More." in second.warnings and first.warnings == warnings


@pytest.mark.parametrize("kind", KINDS)
def test_a_plan_of_format_version_4_opens_whole(kind):
    path = ROOT / "Testing" / "fixtures" / "v4" / f"{kind}.json"
    stored, again = json.loads(path.read_text()), json.loads(plan_to_json(load_plan(path)))
    assert lost({key: stored[key] for key in stored.keys() - {"software", "format_version"}}, again) == []
