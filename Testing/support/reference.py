"""The reference material beside the checkout, and running programs."""

import json
import os
import subprocess
import sys
from pathlib import Path

from SeedPlannerLib.child_process import child_environment

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("SEEDPLANNER_SHARED", ROOT.parent / "shared"))
CASES = SHARED / "cases"
REAL_CASES = ("trus_28cc", "ct_41cc", "ct_phantom_60cc", "oncentra_26cc")
COMMAND = (sys.executable, "-m", "SeedPlannerLib")


def run(*arguments, **options):
    """Run the command line in a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, env=child_environment(), capture_output=True, encoding="utf-8", **options)


def referee(structures, plan, *options):
    """Score a plan with a program that shares no code with the product."""
    command = [sys.executable, SHARED / "tools" / "referee.py", structures, plan, *map(str, options)]
    return json.loads(subprocess.run(command, capture_output=True, check=True, env=child_environment()).stdout)


def missed_by_referee(protocol, score):
    """Return the goals that the referee's figures miss, of those that it scores: it knows no target."""
    missed = []
    for goal in protocol.parsed_goals:
        prefix = "" if goal.structure == "prostate" else f"{goal.structure}_"
        value = score.get(prefix + goal.metric.name + "_cc" * (goal.unit == "cc"))
        if value is not None and not (value >= goal.limit if goal.is_floor else value <= goal.limit):
            missed.append(f"{goal} ({value})")
    return missed
