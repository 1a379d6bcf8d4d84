import gc
import json
import os
import shutil
from types import SimpleNamespace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["SEEDPLANNER_DEBUG"] = "1"

import pytest

from SeedPlannerLib import evaluate, read_case, save_plan
from SeedPlannerLib.cli.main import main
from SeedPlannerLib.synthetic.demo import write_synthetic_case, write_synthetic_postplan
from SeedPlannerLib.synthetic.phantoms import SyntheticPatient
from support.hurry import hurry
from support.plans import quick_plan
from support.reference import CASES, SHARED


def pytest_collection_finish():
    gc.freeze()  # or every collection would look through all of VTK, Qt and SciPy again


@pytest.fixture
def cases():
    if not CASES.exists():
        pytest.skip(f"needs the reference cases and tables, which are not distributed; looked in {SHARED}")
    return CASES


@pytest.fixture
def needs_program():
    def require(name):
        if shutil.which(name) is None:
            assert not os.environ.get("CI"), f".ci/run should have installed {name}"
            pytest.skip(f"needs the program {name}")

    return require


@pytest.fixture(scope="session")
def small_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    write_synthetic_case(SyntheticPatient(22, 3), folder)
    return folder


@pytest.fixture(scope="session")
def small_case(small_folder):
    return read_case(small_folder)


@pytest.fixture(scope="session")
def small_plan(small_case):
    return quick_plan(small_case)


@pytest.fixture(scope="session")
def command_line_scene(small_case, small_plan, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    save_plan(evaluate(small_case, small_plan), folder, report=False)
    return folder / "scene.mrb"


@pytest.fixture
def cli(capsys):
    """Run a command with --json, in this process."""

    def run(*arguments):
        status = main([*map(str, arguments), "--json"])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, json=json.loads(out), err=err)

    return run


@pytest.fixture(scope="session")
def scanned(small_case, small_plan, tmp_path_factory):
    """The small plan as it was exported, and a synthetic CT of its implant in another frame of reference."""
    root = tmp_path_factory.mktemp("scanned")
    found = evaluate(small_case, small_plan)
    save_plan(found, root / "plan", report=False, scene=False)
    true_mm = write_synthetic_postplan(small_case, found.plan, root / "ct")
    return SimpleNamespace(folder=root / "ct", plan_folder=root / "plan", true_mm=true_mm)


@pytest.fixture
def hurried(monkeypatch):
    hurry(monkeypatch.setattr)
