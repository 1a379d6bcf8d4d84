"""Timing a command, and laying out a table."""

import json
import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from SeedPlannerLib.child_process import child_environment
from SeedPlannerLib.synthetic.demo import write_synthetic_case
from SeedPlannerLib.synthetic.phantoms import SyntheticPatient
from support.reference import COMMAND, ROOT

IMAGES = ROOT / "docs" / "images"


def needs_reference(benchmark):
    benchmark.needs_reference = True
    return benchmark


def mri_glands():
    """Return every 23rd gland from the 311th on. The search's settings were chosen on others, from the first 300."""
    if not (folder := os.environ.get("SEEDPLANNER_GLANDS")):
        print("The MRI glands are left out, since SEEDPLANNER_GLANDS names no folder of masks.")
        return []
    return sorted(Path(folder).glob("*.nii.gz"))[310::23][:50]


def memory_mb(pid, kind):
    """Return a figure of memory, "VmRSS" now or "VmHWM" at its peak, for a process and each of its children (Linux)."""
    sizes = {}
    with suppress(OSError):
        children = [one for path in Path(f"/proc/{pid}/task").glob("*/children") for one in path.read_text().split()]
        for each in (pid, *children):
            lines = Path(f"/proc/{each}/status").read_text().splitlines()
            for line in (line for line in lines if line.startswith(kind)):
                sizes[each] = int(line.split()[1]) / 1024
    return sizes


def measured(*arguments):
    """Run the command line. Return its JSON, with its wall time and the sum of its processes' peak memory added."""
    started, peaks_mb = time.perf_counter(), {}
    with tempfile.TemporaryFile() as output:
        command = [*COMMAND, *map(str, arguments), "--json"]
        process = subprocess.Popen(command, env=child_environment(), stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peaks_mb |= memory_mb(process.pid, "VmHWM")
            time.sleep(0.02)
        output.seek(0)
        result = json.load(output)
    assert process.returncode == 0, result
    return result | {"seconds": time.perf_counter() - started, "megabytes": sum(peaks_mb.values())}


def synthetic_case(scratch, volume_cc, variant):
    folder = scratch / f"synthetic_{volume_cc}cc"
    write_synthetic_case(SyntheticPatient(volume_cc, variant), folder)
    return folder


def table(rows):
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([str(value) for value in row.values()] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def span(values, digits=1):
    low, high = f"{min(values):.{digits}f}", f"{max(values):.{digits}f}"
    return low if low == high else f"{low} to {high}"
