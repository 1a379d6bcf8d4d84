"""Timing a command, and laying out a table."""

import json
import os
import subprocess
import time

from SeedPlannerLib.anatomy.phantoms import SyntheticPatient
from SeedPlannerLib.child_process import child_environment
from SeedPlannerLib.formats.demo import write_synthetic_case
from support.reference import COMMAND, ROOT

IMAGES = ROOT / "docs" / "images"


def needs_reference(benchmark):
    benchmark.needs_reference = True
    return benchmark


def measured(*arguments):
    """Run the command line. Return its JSON, with its wall time and its peak memory added (Linux)."""
    started = time.perf_counter()
    command = [*COMMAND, *map(str, arguments), "--json"]
    process = subprocess.Popen(command, env=child_environment(), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    peak_kb = 0
    os.set_blocking(process.stdout.fileno(), False)
    output = b""
    while process.poll() is None:
        # The kernel's own count for a child starts from its parent's, so the child's status is read instead.
        with open(f"/proc/{process.pid}/status") as status:  # noqa: PTH123
            peak_kb = max([peak_kb, *(int(line.split()[1]) for line in status if line.startswith("VmHWM"))])
        output += process.stdout.read() or b""
        time.sleep(0.02)
    result = json.loads(output + (process.stdout.read() or b""))
    assert process.returncode == 0, result
    return result | {"seconds": time.perf_counter() - started, "megabytes": peak_kb / 1024}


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
