"""Nothing that we did not write is touched, and no input is overwritten."""

import json
import os
import shutil

import numpy as np
import pytest

from SeedPlannerLib import InputError, evaluate, load_plan, read_case, save_plan
from SeedPlannerLib.anatomy.building import build_case
from SeedPlannerLib.export.alternatives import room_for_alternatives, save_alternatives
from SeedPlannerLib.export.ownership import RECORD
from SeedPlannerLib.export.scene_process import SceneProcess
from support.dicom import write_structures
from support.plans import BARE, scattered_plan

pytestmark = pytest.mark.usefixtures("hurried")
PLAN = scattered_plan(np.array([0, 0, 11]), 6, placement={"trials": 20}, goals=[])
FEWER = PLAN.with_seeds(PLAN.seeds[1:])


@pytest.fixture
def case(tmp_path):
    return read_case(write_structures(tmp_path / "in"))


def save(case, plan, folder, **options):
    save_plan(evaluate(case, plan), folder, **{"report": False, "scene": False} | options)
    return folder


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")
    return dict.fromkeys(names, b"mine")


def test_an_earlier_plan_goes_only_by_force_and_then_wholly(case, tmp_path):
    out = save(build_case(case.rois), PLAN, tmp_path / "out")  # with no study, so it has label images
    mine, before = put(out, "notes.txt", "label_images/mine.txt"), contents(out)
    with pytest.raises(InputError, match=r"already holds plan\.json.*--force"):
        save(case, FEWER, out)
    assert contents(out) == before
    save(case, FEWER, out, force=True)
    assert {name: data for name, data in contents(out).items() if "/" in name or "notes" in name} == mine
    assert len(load_plan(out).seeds) == 5


def test_the_users_files_under_our_names_stay_when_we_have_none_to_write(case, tmp_path):
    mine = put(out := tmp_path / "out", "scene.mrb", "report.html", "views.png", "label_images/a.dcm")
    for force in (False, True):
        assert mine.items() <= contents(save(case, PLAN, out, force=force)).items()


@pytest.mark.parametrize(
    "name", ["plan.json", "seeds.csv", "RTDOSE.dcm", "report.html", "label_images/a", "scene.mrb/a"]
)
@pytest.mark.parametrize("over_ours", [False, True])
def test_a_file_in_the_way_that_we_did_not_write_stops_everything(case, tmp_path, name, over_ours):
    out = save(case, PLAN, tmp_path / "out") if over_ours else tmp_path / "out"
    put(out, name)
    before = contents(out)
    with pytest.raises(InputError, match="never overwritten"):
        save(build_case(case.rois), FEWER, out, force=True, report=name == "report.html", scene="mrb" in name)
    assert contents(out) == before


@pytest.mark.skipif(os.name == "nt", reason="makes a symbolic link")
def test_neither_a_link_nor_a_forged_record_leads_outside_the_folder(case, tmp_path):
    elsewhere = save(build_case(case.rois), PLAN, tmp_path / "elsewhere")
    before, out = contents(elsewhere), save(case, PLAN, tmp_path / "out")
    record, theirs = (json.loads((folder / RECORD).read_text()) for folder in (out, elsewhere))
    record["sha256"] |= {f"label_images/../../elsewhere/{name}": sha for name, sha in theirs["sha256"].items()}
    (out / RECORD).write_text(json.dumps(record))
    (out / "label_images").symlink_to(elsewhere / "label_images")
    save(case, FEWER, out, force=True)
    with pytest.raises(InputError, match="never overwritten"):
        save(build_case(case.rois), FEWER, out, force=True)
    assert contents(elsewhere) == before


def test_no_input_is_overwritten_even_one_of_ours(cli, case, tmp_path):
    out = save(case, PLAN, tmp_path / "out")
    before = contents(out)
    for arguments in (
        ["evaluate", tmp_path / "in", "--plan", out / "seeds.csv"],
        ["evaluate", tmp_path / "in", "--plan", out],
        ["evaluate", out],
        ["plan", out / "RTSTRUCT.dcm"],
        ["replan", tmp_path / "in", "--from", out / ".." / "out" / "plan.json"],
    ):
        done = cli(*arguments, "--out", out, "--force", *BARE)
        assert done.status == 2 and "is an input" in done.err and contents(out) == before


def test_a_folder_with_no_record_is_known_by_its_content_and_dates(case, tmp_path):
    out = save(case, PLAN, tmp_path / "out")
    (out / RECORD).unlink()
    for name in ("views.png", "later.png"):
        (out / name).write_bytes(b"\x89PNG")
    shutil.copytree(out, edited := tmp_path / "edited")
    os.utime(edited / "seeds.csv", (0, (edited / "plan.json").stat().st_mtime + 3600))
    with pytest.raises(InputError, match=r"seeds\.csv is not SeedPlanner's"):
        save(case, FEWER, edited, force=True)
    assert {"views.png", "later.png"} & set(contents(save(case, FEWER, out, force=True))) == {"later.png"}


def test_fewer_alternatives_replace_more_and_leave_the_users_files_among_them(case, tmp_path, monkeypatch):
    monkeypatch.setattr("SeedPlannerLib.export.alternatives.can_draw", lambda: False)
    found, out = [evaluate(case, plan) for plan in (PLAN, FEWER, FEWER)], tmp_path / "out"
    save_alternatives(found, room_for_alternatives(out, False, scene=False), SceneProcess(False))
    mine = put(out, "plan_2/notes.txt", "plan_7/plan.json")
    save_alternatives(found[:1], room_for_alternatives(out, True, scene=False), SceneProcess(False))
    assert {name: data for name, data in contents(out).items() if name[:6] in ("plan_2", "plan_3", "plan_7")} == mine
    assert not (out / "plan_3").exists()


def test_alternatives_warn_of_an_assay_after_the_implant(small_case, small_plan, tmp_path, monkeypatch):
    monkeypatch.setattr("SeedPlannerLib.export.alternatives.can_draw", lambda: False)
    found = [evaluate(small_case, small_plan.with_dates("2027-03-08", "2027-03-10"))]
    result = save_alternatives(found, room_for_alternatives(tmp_path, False, scene=False), SceneProcess(False))
    assert "is after the implant" in result["warnings"][0]
