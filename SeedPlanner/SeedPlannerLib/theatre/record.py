"""What the implant record says: each needle with its time, and where every seed went."""

from collections.abc import Sequence
from typing import Any

from ..implant.plan import Plan
from ..implant.usage import Usage
from ..notices import Notice, Severity
from .steps import Outcome, Step


def seed_count(plan: Plan) -> dict[str, int]:
    """The last three add up to the first. Seeds that wait in needles are among those left."""
    assert plan.stock is not None
    stock = plan.stock
    counts = {"received": stock.received.seeds, "implanted": stock.implanted, "wasted": stock.wasted}
    return counts | {"left": stock.received.seeds - stock.implanted - stock.wasted}


def needle_rows(first: Plan, steps: Sequence[Step]) -> list[dict[str, Any]]:
    """Needles of this stock that were in before theatre mode began have no time."""
    assert first.stock is not None
    numbers = {needle.hole: needle.number for needle in first.needles}
    blank = dict.fromkeys(("hole", "retraction_mm", "train", "off_hole_mm"))
    planned = dict.fromkeys(("planned_hole", "planned_retraction_mm", "planned_train"))
    rows: list[dict[str, Any]] = [
        {"needle": numbers.get(draw.hole) if draw.implanted else None, "time": None, "outcome": "before this record"}
        | blank
        | {"hole": draw.hole, "train": draw.train}
        | {"implanted": draw.implanted, "wasted": draw.seeds - draw.implanted, "kept": 0}
        | planned
        for draw in first.stock.spent
    ]
    for step in steps:
        if step.planned is not None:
            went = vars(step.placed) | {"off_hole_mm": step.off_hole_mm} if step.placed else blank
            rows.append(
                {"needle": step.needle, "time": step.time, "outcome": step.outcome.value}
                | went
                | {"implanted": step.implanted, "wasted": step.wasted, "kept": step.kept}
                | dict(zip(planned, vars(step.planned).values()))
            )
    return rows


def stock_warnings(plan: Plan, steps: Sequence[Step], today: str) -> list[str]:
    """What is wrong with the seeds in hand, or with the day that they are decayed to."""
    usage = Usage.of(plan)
    assert usage is not None
    notes, days = usage.warnings, [step.time[:10] for step in steps if step.outcome is not Outcome.FINISHED]
    if (day := (days or [today])[0]) != plan.day:
        text = f"THE DOSE IS FOR SEEDS AS ON {plan.day}, but the implant is on {day}."
        notes.append(Notice("another day", text, Severity.GRAVE))
    return notes
