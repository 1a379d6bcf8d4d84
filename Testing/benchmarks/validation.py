"""The validation page's table."""

from benchmarks.measuring import measured, needs_reference, table
from support import checks
from support.reference import CASES, REAL_CASES

STATED_CC = {"trus_28cc": 28.04, "ct_41cc": 41.43, "ct_phantom_60cc": 60.47, "oncentra_26cc": 25.72}


def _shells(comparison):
    shells = comparison["near_seeds"]
    return "median " + ", ".join(f"{s['median_pct']:+.1f} % at {s['from_mm']} to {s['to_mm']} mm" for s in shells)


@needs_reference
def validation(scratch):
    variseed = measured("evaluate", CASES / "ct_41cc", "--out", scratch / "out", "--no-scene", "--no-report")
    oncentra = measured("evaluate", CASES / "oncentra_26cc", "--source", "I125_selectSeed")["dose_comparison"]
    gland, grid = variseed["structures"]["prostate"], variseed["dose_comparison"]
    volumes = [
        measured("inspect", CASES / name)["structures"]["prostate"]["volume_cc"] / STATED_CC[name]
        for name in REAL_CASES
    ]
    errors = sum(len(checks.dciodvfy_errors(path)) for path in (scratch / "out").glob("*.dcm"))
    rows = [
        ("1D dose rate, I125_6711", "TG-43U1's check table", f"within {checks.error_1d_pct():.2f} %"),
        (
            "2D dose rate, Cs131_CS-1_Rev2",
            "the polar check table of TG-43U1S2",
            f"within {checks.error_polar_pct():.2f} %",
        ),
        (
            "2D dose rate, I125_6711, to 5 cm",
            "an along-and-away table of unknown origin",
            f"within {checks.error_along_away_pct():.1f} %",
        ),
        (
            "Dose grid of ct_41cc",
            "VariSeed's RT Dose",
            f"median {grid['median_pct']:+.2f} %, 95 % of points within {grid['p95_abs_pct']:.2f} %",
        ),
        ("D90 of ct_41cc", "VariSeed's 153.8 Gy", f"{gland['D90_gy']:.1f} Gy"),
        ("V100 of ct_41cc", "VariSeed's 92.7 %", f"{gland['V100_pct']:.1f} %"),
        ("V150 of ct_41cc", "VariSeed's 57.2 %", f"{gland['V150_pct']:.1f} %"),
        ("V200 of ct_41cc", "VariSeed's 26.8 %", f"{gland['V200_pct']:.1f} %"),
        ("Beside the seeds of ct_41cc", "VariSeed's RT Dose", _shells(grid)),
        ("Beside the seeds of oncentra_26cc", "Oncentra's RT Dose", _shells(oncentra)),
        (
            "Dose grid of oncentra_26cc",
            "Oncentra's RT Dose",
            f"median {oncentra['median_pct']:+.2f} %, 95 % of points within {oncentra['p95_abs_pct']:.1f} %; "
            f"{oncentra['p95_beyond_step_pct']:.1f} % beyond its step of {oncentra['step_gy']:g} Gy",
        ),
        (
            "Gland volume, four real cases",
            "area x spacing, worked out separately",
            f"within {100 * max(abs(v - 1) for v in volumes):.2f} %",
        ),
        ("The three exports of ct_41cc", "dciodvfy", f"{errors} errors"),
        (
            f"Our D90 of {gland['D90_gy']:.1f} Gy",
            "plastimatch, reading those exports",
            f"{checks.plastimatch_d90_gy(scratch / 'out', scratch):.1f} Gy",
        ),
    ]
    return table([dict(zip(("What", "Against", "Result"), row)) for row in rows])


BENCHMARKS = {"validation": validation}
