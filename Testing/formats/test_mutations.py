"""However a file is damaged, reading it ends in a result or an InputError, in bounded time and memory."""

import json
import os
import subprocess
import sys

import pytest

from SeedPlannerLib.child_process import child_environment
from support.reference import ROOT

pytestmark = pytest.mark.usefixtures("hurried")


@pytest.mark.skipif(sys.platform != "linux", reason="needs limits on memory and processor time")
def test_damaged_seed_lists_protocols_plans_and_rt_objects_end_in_a_result_or_a_refusal(tmp_path):
    count = os.environ.get("SEEDPLANNER_MUTATIONS", "40")
    command = [sys.executable, "-m", "support.mutation", tmp_path, "all", count, "0"]
    done = subprocess.run(command, cwd=ROOT / "Testing", env=child_environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    endings = [(kind, ending) for kind, ending, _ in json.loads(done.stdout)]
    assert [each for each in endings if each[1] not in ("result", "refusal")] == []
    assert len(endings) == 11  # both for each kind, but a dose that cannot be read costs only a warning
