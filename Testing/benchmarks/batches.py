"""A batch of MRI glands: on two cores against one, its memory, and a kill and a rerun."""

import csv
import os
import subprocess
import time

import numpy as np

from benchmarks.measuring import memory_mb, mri_glands, table
from SeedPlannerLib.child_process import child_environment
from support.reference import COMMAND


def _run(glands, out, jobs, kill_after=None):
    """Return the wall time, the processor time, and the peak memory while each case was the last to have ended."""
    command = [*COMMAND, "batch", *glands, "--out", out, "--estimate-urethra", "--no-scene", "--jobs", str(jobs)]
    started, before, peaks = time.perf_counter(), os.times(), np.zeros(len(glands) + 1)
    with subprocess.Popen(
        command, env=child_environment(), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:
        while run.poll() is None:
            ended = len(list(out.glob("*/batch-case.json")))
            peaks[ended] = max(peaks[ended], sum(memory_mb(run.pid, "VmRSS").values()))
            if kill_after is not None and ended >= kill_after:
                time.sleep(2)
                run.kill()
            time.sleep(0.25)
    after = os.times()
    return time.perf_counter() - started, sum(after[2:4]) - sum(before[2:4]), peaks


def _summary(out):
    with (out / "summary.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _timeless(out):
    return [{key: text for key, text in row.items() if "seconds" not in key} for row in _summary(out)]


def batch(scratch):
    if not (glands := mri_glands()):
        return {}
    fifth = len(glands) // 5
    runs = {jobs: _run(glands, scratch / str(jobs), jobs) for jobs in (1, 2)}
    _run(glands, scratch / "killed", 2, kill_after=len(glands) // 2)
    _run(glands, scratch / "killed", 2)
    rows = [
        {
            "Cases at once": jobs,
            "Wall s": f"{wall_s:.0f}",
            "Speed": f"{runs[1][0] / wall_s:.2f}",
            "Cores busy": f"{cpu_s / wall_s:.2f}",
            "Peak MB in each fifth of the cases": ", ".join(
                f"{peaks[k : k + fifth].max():.0f}" for k in range(0, len(glands), fifth)
            ),
        }
        for jobs, (wall_s, cpu_s, peaks) in runs.items()
    ]
    is_same = _timeless(scratch / "1") == _timeless(scratch / "2") == _timeless(scratch / "killed")
    verdict = "the same as both of these" if is_same else "NOT the same"
    return f"{table(rows)}\n\nKilled half-way and rerun, its summary is {verdict}, times aside."


BENCHMARKS = {"batch": batch}
