"""The process that solves."""

import re
import subprocess
import sys

import pytest

from SeedPlannerLib import load_protocol
from SeedPlannerLib.child_process import child_environment
from SeedPlannerLib.ui.presenter.solve_job import SolveJob, worker_command
from SeedPlannerLib.ui.worker.requests import Request

pytestmark = pytest.mark.usefixtures("hurried")


def test_the_worker_loads_none_of_slicers_libraries():
    script = "import sys, SeedPlannerLib.ui.worker.work, SeedPlannerLib.planning.tradeoffs; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], env=child_environment(), text=True).split()
    assert "highspy" in loaded and not {"vtk", "vtkmodules", "slicer"} & set(loaded)


def test_a_worker_whose_slicer_has_gone_ends_and_leaves_nothing(small_case, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    job = SolveJob(Request("plan", small_case, load_protocol(time_limit_s=3000)), worker_command())
    job.process.stdout.close()  # as the system does when Slicer crashes
    try:
        assert job.process.wait(60) == 1 and list(tmp_path.iterdir()) == []
    finally:
        job.abandon()


def test_a_search_that_is_stopped_at_once_says_so_and_blames_nothing_else(planned):
    planned.presenter.change(time_limit_s=3000, goals=["prostate V100 >= 100 %", "prostate V150 <= 5 %"])
    planned.click("Plan")
    planned.click("Stop")
    assert planned["Progress"].text.startswith("Stopping")
    planned.wait_until(lambda: planned.presenter.job is None)
    assert planned["Progress"].text.startswith("The search was stopped early. Plan 2")
    assert set(re.findall(r"In the way: (.*?)\.", planned["Warnings"].text)) == {"the search was stopped by the user"}
