"""A batch of MRI glands: on two cores against one, its memory, a kill and a rerun, and the cohort's plans."""

import csv
import os
import subprocess
import time
from pathlib import Path

import numpy as np

from benchmarks.measuring import memory_mb, span, table
from SeedPlannerLib import load_plan
from SeedPlannerLib.child_process import child_environment
from support.plans import is_tidy
from support.reference import COMMAND

COUNT = 50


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
    """Every 23rd gland from the 311th on. The search's settings were chosen on others, from the first 300."""
    if not (folder := os.environ.get("SEEDPLANNER_GLANDS")):
        print("batch: left as it is, since SEEDPLANNER_GLANDS names no folder of masks")
        return {}
    glands, fifth = sorted(Path(folder).glob("*.nii.gz"))[310::23][:COUNT], COUNT // 5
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
    return {
        "batch": f"{table(rows)}\n\nKilled half-way and rerun, its summary is {verdict}, times aside.",
        "cohort": _cohort(scratch / "1"),
    }


def _cohort(out):
    rows = _summary(out)
    done = [row for row in rows if row["status"] == "ok"]
    volumes_cc, p5, seconds = (
        [float(row[key]) for row in done] for key in ("prostate_volume_cc", "V100_p5_pct", "solve_seconds")
    )
    plans = [load_plan(out / row["folder"]) for row in done]
    tidy = [is_tidy(plan) and len(plan.needles) <= 20 + cc / 6 for plan, cc in zip(plans, volumes_cc)]
    row = {
        "Glands": f"{len(rows)}, of {span(volumes_cc, 0)} cc",
        "Every goal met": sum(row["goals_missed"] == "0" for row in done),
        "Tidy": sum(tidy),
        "Tidy, with V100 p5 >= 90 %": sum(is_so and pct >= 90 for is_so, pct in zip(tidy, p5)),
        "Fully mirrored": sum(float(row["mirrored_pct"]) == 100 for row in done),
        "V100 p5 %": f"{span(p5)}, median {np.median(p5):.1f}",
        "Solve s": f"{span(seconds)}, median {np.median(seconds):.1f}",
    }
    return table([row])


BENCHMARKS = {"batch": batch}
