"""Simulated implants, matched to their plans, and the placement errors learnt from them."""

import time

import numpy as np

from benchmarks.measuring import needs_reference, span, synthetic_case, table
from SeedPlannerLib import plan_implant, read_case
from SeedPlannerLib.delivery.learning import estimate_error
from SeedPlannerLib.delivery.matching import match_seeds
from SeedPlannerLib.dose.placement import PlacementError
from support.delivery import DETECTION_MM, delivered
from support.reference import CASES, REAL_CASES

ERRORS = {
    "Half": (0.75, 1.5, 0.5, 1.0),
    "Default": (1.5, 3.0, 1.0, 2.0),
    "1.5 times": (2.25, 4.5, 1.5, 3.0),
    "Unequal": (1.0, 5.0, 1.5, 1.0),
}
SETTINGS = {
    "needle_across_mm": "Needle across",
    "needle_along_mm": "Needle along",
    "seed_across_mm": "Seed across",
    "seed_along_mm": "Seed along",
    "swelling_pct": "Swelling",
    "seed_loss_pct": "Loss",
}
MATCHES, CENTRES, IMPLANTS = 40, 10, 10


def _plans(scratch):
    folders = [CASES / name for name in REAL_CASES]
    folders += [synthetic_case(scratch, cc, variant) for variant, cc in enumerate((25, 35, 45, 60), 21)]
    plans = [plan_implant(read_case(folder)) for folder in folders]
    return [(plan.positions_mm, plan.needle_of_seed, plan.case.frame.axes) for plan in plans]


def _any_patient(plan, spreads, rng):
    error = PlacementError(*spreads, seed_loss_pct=rng.uniform(0, 15))
    return delivered(plan, error, rng, extra=rng.integers(5), stretch=rng.uniform(0.8, 1.6) ** (1 / 3))


def _is_symmetric(plan):
    local_mm = (plan[0] - plan[0].mean(0)) @ plan[2].T
    return np.linalg.norm(local_mm[:, None] * (-1, 1, 1) - local_mm, axis=2).min(1).max() < 1


def _true_matches(plans):
    rows, rng = [], np.random.default_rng(1)
    for name, spreads in (ERRORS | {"Twice": (3.0, 6.0, 2.0, 4.0)}).items():
        cases = [_any_patient(plans[each % len(plans)], spreads, rng) for each in range(MATCHES)]
        started = time.process_time()
        matches = [match_seeds(*case.implant) for case in cases]
        seconds = (time.process_time() - started) / MATCHES
        right = [100 * case.share_right(match) for case, match in zip(cases, matches) if not match.doubt]
        rows.append(
            {
                "Errors, mm": f"{name}: {', '.join(f'{each:g}' for each in spreads)}",
                "Doubted": f"{MATCHES - len(right)} of {MATCHES}",
                "Right pairs in the rest, mean %": f"{np.mean(right):.0f}",
                "Worst %": f"{min(right):.0f}",
                "CPU s": f"{seconds:.1f}",
            }
        )
    return table(rows)


def _false_matches(plans):
    rng = np.random.default_rng(2)

    def found(plan):
        return _any_patient(plan, ERRORS["Default"], rng).implant[3]

    def nearest(plan):
        return sorted((other for other in plans if other is not plan), key=lambda p: abs(len(p[0]) - len(plan[0])))[:2]

    mistakes = {
        "Another patient's plan, of the two nearest in seed count": [
            (*plan, found(other)) for plan in plans * 4 for other in nearest(plan)
        ],
        "An asymmetric plan, mirrored": [(*p, found(p) * (-1, 1, 1)) for p in plans * 6 if not _is_symmetric(p)],
        "A symmetric plan, mirrored": [(*p, found(p) * (-1, 1, 1)) for p in plans if _is_symmetric(p)],
        "RAS taken for LPS": [(*plan, found(plan) * (-1, -1, 1)) for plan in plans * 3],
        "Half the seeds found": [(*plan, found(plan)[::2]) for plan in plans * 2],
    }
    return table(
        [
            {"Mistake": name, "Doubted": f"{sum(bool(match_seeds(*each).doubt) for each in cases)} of {len(cases)}"}
            for name, cases in mistakes.items()
        ]
    )


def _cell(values, truth):
    off_pct = 100 * (np.array(values) / truth - 1)
    return f"{(np.abs(off_pct) <= 25).sum()} ({span(np.rint(off_pct) + 0.0, 0)})"


def _learning(plans):
    rows, covered, rng = [], [], np.random.default_rng(3)
    for name, spreads in ERRORS.items():
        truth = PlacementError(*spreads, swelling_pct=20, seed_loss_pct=5)
        estimates = []
        for _ in range(CENTRES):
            implants = [delivered(plans[each], truth, rng).implant for each in rng.integers(len(plans), size=IMPLANTS)]
            estimates.append(estimate_error(implants, DETECTION_MM))
        row = {"Errors": name, "Implants used": span([each.implants for each in estimates], 0)}
        for setting, title in SETTINGS.items():
            row[title] = _cell([getattr(each.error, setting) for each in estimates], getattr(truth, setting))
        with_detection = np.hypot([each.error.seed_across_mm for each in estimates], DETECTION_MM)
        row["Seed across, CT's error left in"] = _cell(with_detection, truth.seed_across_mm)
        rows.append(row)
        covered += [[low <= getattr(truth, key) <= high for key, (low, high) in e.ranges.items()] for e in estimates]
    counts = ", ".join(f"{title.lower()} {count}" for title, count in zip(SETTINGS.values(), np.sum(covered, 0)))
    return f"{table(rows)}\n\nOf each setting's {len(covered)} ranges, these many held the true value: {counts}."


@needs_reference
def delivery(scratch):
    plans = _plans(scratch)
    return {
        "delivery-matches": _true_matches(plans),
        "delivery-mistakes": _false_matches(plans),
        "delivery-learning": _learning(plans),
    }


BENCHMARKS = {"delivery": delivery}
