"""The rows of summary.csv. docs/studies.md describes them."""

from collections.abc import Sequence
from typing import Any

from ..choices import ROLES
from ..evaluation.evaluation import Evaluation
from ..implant.goals import BUILT_IN_STRUCTURES

Row = dict[str, Any]
DONE, FAILED, NOT_DONE = "ok", "failed", "not done"
_FIRST = ("input", "folder", "status", "error", "patient_id", "goals_met", "goals_missed", "missed")
_LAST = ("gap", "solve_seconds", "seconds", "warnings")
_OF_THE_PLAN = (
    "seeds",
    "needles",
    "total_strength_u",
    "source",
    "formalism",
    "prescription_gy",
    "urethra_is_estimated",
)


def row_of(evaluation: Evaluation, notes: Sequence[str], seconds: float) -> Row:
    summary, plan = evaluation.summary(), evaluation.plan
    missed = [goal["goal"] for goal in summary["goals"] if not goal["met"]]
    row = {
        "status": DONE,
        "patient_id": evaluation.case.study.get("PatientID"),
        "goals_met": len(summary["goals"]) - len(missed),
        "goals_missed": len(missed),
        "missed": "; ".join(missed),
    }
    row |= {key: summary[key] for key in _OF_THE_PLAN} | ({"needles": None} if plan.is_implant else {})
    reported = {*ROLES, *BUILT_IN_STRUCTURES, *(result.goal.structure for result in evaluation.goals)}
    for name in filter(reported.__contains__, summary["structures"]):
        row |= {f"{name}_{key}": value for key, value in summary["structures"][name].items()}
    row |= {} if plan.is_implant else {"V100_p5_pct": round(evaluation.placement.v100_p5_pct, 3)}
    row |= {f"goal: {goal['goal']}": goal["value"] for goal in summary["goals"]}
    row |= {key: "; ".join(v) if isinstance(v, list) else v for key, v in summary.get("pattern", {}).items()}
    row |= {key: round(summary[key], 4) for key in ("gap", "solve_seconds") if key in summary}
    return row | {"seconds": round(seconds, 2), "warnings": " | ".join([*summary["warnings"], *notes])}


def failed_row(message: str) -> Row:
    return {"status": FAILED, "error": message}


def aligned(rows: Sequence[Row]) -> list[Row]:
    """Give every row every column, in one order."""
    others = (title for row in rows for title in row if title not in (*_FIRST, *_LAST))
    titles = [*_FIRST, *dict.fromkeys(others), *_LAST]
    return [{title: row.get(title) for title in titles} for row in rows]
