"""How well seeds are found on real, coarsened, crowded and synthetic CTs."""

import time
from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.measuring import needs_reference, span, table
from SeedPlannerLib.finding.detection import detect_seeds
from support import implant_scans as scans
from support.reference import CASES

COARSENINGS = {"1 mm pixels": {"pixel_mm": 1}, "3 mm slices": {"slice_mm": 3}, "5 mm slices": {"slice_mm": 5}}
COPIES = {"two": [(7, 9, -1)], "three": [(-9, 5, 2), (4, -8, -1)]}  # moved by whole voxels
SYNTHETIC = ((30, None), (38, 3071), (50, None))  # the gland in cc, and the HU at which the scan is clipped


def _scored(case, truth):
    started = time.process_time()
    found = detect_seeds(case)
    seconds = time.process_time() - started
    errors_mm = scans.matches(found, truth)[1]
    d90_pct = scans.dose_errors(case, found, truth)[0]
    counts = {"true": len(truth.seeds), "found": len(found.seeds), "matched": len(errors_mm)}
    return counts | {
        "doubted": sum(bool(seed.doubt) for seed in found.seeds),
        "error_mm": errors_mm.mean(),
        "d90_pct": d90_pct,
        "trusted": found.is_reliable,
        "seconds": seconds,
    }


def _row(scores, **labels):
    """Pool the counts of some scans, and give their worst dose."""
    true, found, matched, doubted, trusted = (
        sum(score[key] for score in scores) for key in ("true", "found", "matched", "doubted", "trusted")
    )
    d90_pct = max((score["d90_pct"] for score in scores), key=abs)
    return labels | {
        "Found": f"{found} for {true}",
        "Recall, %": f"{100 * matched / true:.1f}",
        "Doubted": doubted,
        "Mean error, mm": f"{np.mean([score['error_mm'] for score in scores]):.2f}",
        "D90, %": f"{d90_pct:+.1f}",
        "Trusted": f"{trusted} of {len(scores)}" if len(scores) > 1 else ("yes" if trusted else "no"),
        "CPU, s": span([score["seconds"] for score in scores]),
    }


def _real_rows():
    for name in scans.REAL_SCANS:
        case, vendor = scans.real_scan(CASES / name)
        yield _row([_scored(case, vendor)], Scan=name, Voxels="as scanned")
        for (label, voxels), averaged in product(COARSENINGS.items(), (True, False)):
            score = _scored(scans.resampled(case, averaged=averaged, **voxels), vendor)
            yield _row([score], Scan=name, Voxels=f"{label}, {'averaged' if averaged else 'interpolated'}")


def _crowded_rows():
    case, vendor = scans.real_scan(CASES / "ct_41cc")
    own = scans.with_positions(vendor, scans.positions_of(detect_seeds(case)))
    for copies, shifts in COPIES.items():
        crowded, truth = scans.crowded(case, own, shifts)
        clipped = replace(crowded, image=replace(crowded.image, voxels=np.minimum(crowded.image.voxels, 3071)))
        yield _row([_scored(crowded, truth)], Copies=copies, Clipped="no")
        yield _row([_scored(clipped, truth)], Copies=copies, Clipped="3,071 HU")


def _synthetic_rows():
    for row, (slice_mm, touching_pct) in enumerate(product((1, 2, 3), (20, 40, 60))):
        scores = []
        for seed, (volume_cc, clip_hu) in enumerate(SYNTHETIC, 100 + 10 * row):
            implant = scans.uniform_implant(volume_cc, seed)
            scan = scans.synthetic_scan(*implant, touching_pct / 100, seed, slice_mm=slice_mm, clip_hu=clip_hu)
            scores.append(_scored(*scan))
        yield _row(scores, **{"Slices, mm": slice_mm, "Touching, %": touching_pct})


@needs_reference
def detection(scratch):
    return {
        "detection_real": table(list(_real_rows())),
        "detection_crowded": table(list(_crowded_rows())),
        "detection_synthetic": table(list(_synthetic_rows())),
    }


BENCHMARKS = {"detection": detection}
