"""How well the goals steer the planner, how tidy its plans are on many glands, and its speed beside the release."""

import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.measuring import measured, needs_reference, synthetic_case, table
from SeedPlannerLib import InfeasibleError, evaluate, load_protocol, plan_implant, read_case, save_plan
from SeedPlannerLib.choices import shipped_protocols
from support.plans import BARE
from support.reference import CASES, COMMAND, REAL_CASES, ROOT, missed_by_referee, referee

RELEASE = "f4b3138"
TIMING = """
import json, sys, time, SeedPlannerLib as sp
case, met = sp.read_case(sys.argv[1]), []
started = time.perf_counter()
def look(progress):
    if getattr(progress, "goals", None) and progress.goals_met == progress.goals:
        met.append(time.perf_counter() - started)
plan = sp.plan_implant(case, on_progress=look)
print(json.dumps([plan.solver.solve_seconds, min(met, default=None), sp.__file__]))
"""


def _scored(folder, protocol, scratch):
    """Return the plan, and the goals that it misses by our figures or by the referee's."""
    case = read_case(folder)
    found = evaluate(case, plan_implant(case, protocol))
    save_plan(found, scratch / "out", force=True, report=False, scene=False)
    missed = [f"{result.goal} ({result.value_text})" for result in found.goals if not result.is_met]
    if "1995" not in protocol.source:
        options = "--source", protocol.source, "--rx", protocol.rx_gy
        score = referee(folder / "RTSTRUCT.dcm", scratch / "out" / "RTPLAN.dcm", *options)
        missed = missed or missed_by_referee(protocol, score)
    return found.plan, missed


@needs_reference
def reachable(scratch):
    rows = {}
    for path in sorted((CASES.parent / "reachable").glob("*.toml")):
        name, kind = path.stem.split("-")
        soft, cells = load_protocol(path), []
        for protocol in (soft, load_protocol(path, goals=[f"{goal} hard" for goal in soft.goals])):
            try:
                plan, missed = _scored(CASES / name, protocol, scratch)
                cells.append(f"{'missed ' + '; '.join(missed) if missed else 'met'}, {plan.solver.solve_seconds:.1f} s")
            except InfeasibleError:
                cells.append("no plan")
        rows.setdefault(name, {"Case": name})[kind.replace("_", " ").capitalize()] = " / ".join(cells)
    return table(list(rows.values()))


@needs_reference
def protocols(scratch):
    folders = {"demo": synthetic_case(scratch, 38, 0)} | {name: CASES / name for name in REAL_CASES}
    rows = []
    for path in [*shipped_protocols(), *sorted(ROOT.glob("Resources/Protocols/*.toml"))]:
        rows.append({"Protocol": getattr(path, "name", path)})
        for name, folder in folders.items():
            plan, missed = _scored(folder, load_protocol(path), scratch)
            rows[-1][name] = f"{'missed ' + '; '.join(missed) if missed else 'met'}, {len(plan.needles)}"
    return table(rows)


def unpack_release(scratch):
    archive = subprocess.run(
        ["git", "archive", "--format=zip", RELEASE, "SeedPlanner"], cwd=ROOT, capture_output=True, check=True
    )
    with zipfile.ZipFile(io.BytesIO(archive.stdout)) as files:
        files.extractall(scratch)


@needs_reference
def waiting(scratch):
    """Both run from compiled files, as an installed package does."""
    unpack_release(scratch)
    shutil.copytree(ROOT / "SeedPlanner", scratch / "now" / "SeedPlanner")
    compileall.compile_dir(scratch, quiet=2)
    homes = [os.environ | {"PYTHONPATH": str(root / "SeedPlanner")} for root in (scratch, scratch / "now")]
    folder, rows = CASES / "ct_phantom_60cc", []

    def planned(environment, *flags):
        out = scratch / "out"
        shutil.rmtree(out, ignore_errors=True)
        run = measured("plan", folder, "--out", out, *flags, environment=environment)
        return run["seconds"] - run["solve_seconds"], run["seconds"]

    def helped(environment):
        started = time.perf_counter()
        subprocess.run([*COMMAND, "--help"], env=environment, check=True, capture_output=True)
        return (time.perf_counter() - started,) * 2

    commands = {"plan --no-scene": lambda home: planned(home, "--no-scene"), "plan": planned, "--help": helped}
    for name, run in commands.items():
        then, now = np.median([[run(home) for home in homes] for _ in range(7)], axis=0)
        row = {"Command": f"`{name}`", f"Outside the solve, {RELEASE}, s": f"{then[0]:.2f}"}
        rows.append(row | {"Now": f"{now[0] / then[0]:.2f} x", "The whole command": f"{now[1] / then[1]:.2f} x"})
    return table(rows)


@needs_reference
def release(scratch):
    unpack_release(scratch)

    def timed(root, folder):
        environment = os.environ | {"PYTHONPATH": str(root / "SeedPlanner")}
        *seconds, home = json.loads(subprocess.check_output([sys.executable, "-c", TIMING, folder], env=environment))
        assert Path(home).is_relative_to(root)
        return seconds

    rows = []
    for folder in [synthetic_case(scratch, 38, 0), *(CASES / name for name in REAL_CASES)]:
        runs = [(timed(scratch, folder)[0], *timed(ROOT, folder)) for _ in range(3)]
        then, now, first = map(median, zip(*runs))
        row = {"Case": folder.name, f"{RELEASE}, s": f"{then:.1f}", "Solve": f"{now / then:.2f} x"}
        rows.append(row | {"First plan that meets every goal": f"{first / then:.2f} x"})
    return table(rows)


@needs_reference
def focal(scratch):
    rows = []
    for name in REAL_CASES[:2]:
        whole = measured("plan", CASES / name, "--out", scratch / name, *BARE)
        for side in ("left", "right"):
            half = measured(
                "plan", CASES / name, "--out", scratch / name / side, "--target", side, "--margin", 0, *BARE
            )
            row = {
                "Case": name,
                "Half": side,
                "Seeds": f"{half['seeds']} of {whole['seeds']}, {half['seeds'] / whole['seeds']:.0%}",
            }
            row |= {"Its V100 %": f"{half['structures']['target']['V100_pct']:.1f}"}
            rows.append(row | {"Adjacent pairs": half["pattern"]["adjacent_pairs"]})
    folder = CASES / "ct_41cc"
    ours = measured("plan", folder, "--out", scratch / "auto", "--max-needles", 20, "--probe-angle", "auto", *BARE)
    score = referee(folder / "RTSTRUCT.dcm", scratch / "auto" / "RTPLAN.dcm")
    angle = (
        f"On ct_41cc with 20 needles, `--probe-angle auto` chooses {ours['probe_angle_deg']:g} degrees, and gives V100 "
        f"{score['V100']:.1f} % and urethra D10 {score['urethra_D10']:.0f} %. It takes {ours['seconds']:.0f} s."
    )
    return {"halves": table(rows), "probe-angle": angle}


BENCHMARKS = {"focal": focal, "reachable": reachable, "protocols": protocols, "release": release, "waiting": waiting}
