"""Programs written against a release keep working. promises/ holds what each release offered, and only grows."""

import shutil
import subprocess
import sys

import pytest
import slicer.util

from SeedPlannerLib import (
    Plan,
    Theatre,
    compare,
    estimate_placement,
    evaluate,
    load_plan,
    load_protocol,
    read_case,
    run_batch,
)
from SeedPlannerLib.cli import commands
from SeedPlannerLib.evaluation.comparison import Comparison
from SeedPlannerLib.synthetic.phantoms import SyntheticPatient
from SeedPlannerLib.ui.presenter.presenter import Presenter
from support.desktop import open_module
from support.examples import run_commands
from support.reference import ROOT
from support.surface import api_lines, argument_lines, flag_lines

FOLDER = ROOT / "Testing" / "promises"
STORED = ROOT / "Testing" / "fixtures" / "9d5a777"
PROMISES = (FOLDER / "promises.txt").read_text(encoding="utf-8").splitlines()
DECLARED, WRITTEN = ("name", "call", "protocol", "setting", "flag"), ("json", "file", "plan.json", "column")


def promised(*kinds):
    return {line for line in PROMISES if line.split()[0] in kinds}


def examples(name):
    found = [path.read_text(encoding="utf-8") for path in sorted(FOLDER.glob(f"*/{name}"))]
    assert found
    return found


def test_every_line_is_of_a_kind_that_is_checked():
    assert promised(*DECLARED, *WRITTEN, "attribute") == set(PROMISES)


def test_the_names_arguments_settings_and_flags_are_exactly_those_promised():
    """A new one fails here until it is added to the list."""
    owners = {"presenter": Presenter, "plan": Plan, "comparison": Comparison, "theatre": Theatre}
    offered = {*api_lines(), *flag_lines()}
    for call in {line.split()[1] for line in promised("call") if "." in line.split()[1]}:
        owner, name = call.split(".")
        offered.update(argument_lines(call, getattr(owners[owner], name)))
    assert offered == promised(*DECLARED)


def test_every_documented_attribute_is_there(small_case, small_plan, tmp_path):
    case = read_case(STORED / "first.dcm")
    replanned, recorded, found = (load_plan(STORED / f"{kind}.json") for kind in ("replanned", "recorded", "found"))
    roots = {
        "presenter": Presenter,
        "case": small_case,
        "case_with_every_role": case,
        "plan": small_plan,
        "replanned": replanned,
        "recorded": recorded,
        "found": found,
        "doubtful_seed": next(seed for seed in found.seeds if seed.doubt),
        "evaluation": evaluate(small_case, small_plan),
        "evaluation_of_found": evaluate(read_case(STORED / "first_ct.dcm"), found),
        "comparison": compare(case, [load_plan(STORED / "planned.json"), replanned]),
        "estimate": estimate_placement([found]),
        "theatre": Theatre.start(small_case, small_plan, tmp_path / "theatre"),
        "batch": run_batch([STORED / "first.dcm"], tmp_path / "batch", evaluate=True, scene=False),
    }
    for line in promised("attribute"):
        root, *names = line.split()[1].split(".")
        value = roots[root]
        for name in names:
            value = getattr(value[0] if isinstance(value, tuple) else value, name)
        assert value is not None, line


def test_the_released_commands_run_and_give_every_promised_key_file_and_column(hurried, tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path / "stored")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(commands, "SyntheticPatient", lambda: SyntheticPatient(22, 3))
    missing = promised(*WRITTEN) - run_commands("".join(examples("commands.txt")))
    assert missing <= {"file alternatives plan_4"}  # a short search may leave three: see test_replanning.py


def test_the_released_python_examples_run(hurried, tmp_path, monkeypatch, small_folder):
    shutil.copytree(small_folder, tmp_path / "demo" / "demo_dicom")
    monkeypatch.chdir(tmp_path)
    exec("".join(examples("api.txt")), {"__name__": "__main__"})
    assert (tmp_path / "my_plan" / "RTPLAN.dcm").exists()


def test_the_released_console_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with open_module() as module:
        monkeypatch.setattr(slicer.util, "getModuleLogic", {"SeedPlanner": module.widget.logic}.get, raising=False)
        exec("".join(examples("console.txt")), {"slicer": sys.modules["slicer"]})
    assert load_plan(tmp_path / "my_plan").protocol.rx_gy == 140


def test_the_released_example_protocol_keeps_its_meaning():
    protocol = load_protocol(FOLDER / "f4b3138" / "protocol.toml")
    assert (protocol.seed_strength_u, protocol.needles.regular_strands) == (0.45, True)
    assert [goal.is_hard for goal in protocol.parsed_goals] == [False, False, True, False]


def test_no_commit_has_taken_a_line_out_of_the_promises():
    if not (ROOT / ".git").exists() or shutil.which("git") is None:
        pytest.skip("needs the git history")
    changes = ""
    for command in ("log", "--format="), ("diff", "HEAD"):
        git = ["git", *command, "--numstat", "--no-renames", "--", FOLDER]
        changes += subprocess.run(git, cwd=ROOT, check=True, capture_output=True, text=True).stdout
    assert [line for line in changes.splitlines() if line and line.split()[1] != "0"] == []
