"""How well the goals steer the planner: other protocols, halves of the gland, and the probe's angle."""

from dataclasses import replace

from benchmarks.measuring import measured, needs_reference, span, synthetic_case, table
from SeedPlannerLib import InfeasibleError, evaluate, load_protocol, plan_implant, read_case, save_plan
from SeedPlannerLib.choices import shipped_protocols
from support.plans import BARE
from support.reference import CASES, REAL_CASES, ROOT, missed_by_referee, referee


def _scored(folder, protocol, scratch):
    """Return the evaluation, and the accepted levels that it misses by our figures or by the referee's."""
    case = read_case(folder)
    found = evaluate(case, plan_implant(case, protocol))
    save_plan(found, scratch / "out", force=True, report=False, scene=False)
    missed = [f"{result.goal} ({result.value_text})" for result in found.goals if result.status == "missed"]
    if "1995" not in protocol.source:
        options = "--source", protocol.source, "--rx", protocol.rx_gy
        score = referee(folder / "RTSTRUCT.dcm", scratch / "out" / "RTPLAN.dcm", *options)
        accepted = tuple(str(goal.accepted) for goal in protocol.parsed_goals)
        missed = missed or missed_by_referee(replace(protocol, goals=accepted), score)
    return found, missed


def _verdict(count, failures):
    return " ".join([f"{count - len(failures)} of {count} plans meet every accepted level.", *failures])


@needs_reference
def reachable(scratch):
    paths, failures, seconds = sorted((CASES.parent / "reachable").glob("*.toml")), [], []
    for path in paths:
        soft = load_protocol(path)
        hard = load_protocol(path, goals=[f"{goal} hard" for goal in soft.goals])
        for kind, protocol in (("soft", soft), ("hard", hard)):
            try:
                found, missed = _scored(CASES / path.stem.split("-")[0], protocol, scratch)
            except InfeasibleError:
                failures.append(f"{path.stem}, {kind}, has no plan.")
                continue
            seconds.append(found.plan.solver.solve_seconds)
            if missed:
                failures.append(f"{path.stem}, {kind}, misses {'; '.join(missed)}.")
    return f"{_verdict(2 * len(paths), failures)} They take {span(seconds)} s."


@needs_reference
def protocols(scratch):
    folders = {"demo": synthetic_case(scratch, 38, 0)} | {name: CASES / name for name in REAL_CASES}
    paths, failures = [*shipped_protocols(), *sorted(ROOT.glob("Resources/Protocols/*.toml"))], []
    aimed = 0
    for path in paths:
        for name, folder in folders.items():
            found, missed = _scored(folder, load_protocol(path), scratch)
            aimed += all(result.is_met for result in found.goals)
            if missed:
                failures.append(f"{getattr(path, 'name', path)} on {name} misses {'; '.join(missed)}.")
    return f"{_verdict(len(paths) * len(folders), failures)} {aimed} meet every aim."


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


BENCHMARKS = {"focal": focal, "reachable": reachable, "protocols": protocols}
