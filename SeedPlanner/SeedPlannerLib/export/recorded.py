"""Scoring a recorded implant on the input that it came with, for one case and for a batch alike."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..anatomy.case import Case
from ..evaluation.evaluation import Evaluation, evaluate
from ..formats.dicom.rtdose_reader import compare_with_own_dose
from ..formats.inputs import Input
from ..implant.plan import Plan


def evaluate_recorded(
    source: Input, case: Case, path: Path, load: Callable[[Path], Plan]
) -> tuple[Evaluation, dict[str, Any], list[str]]:
    """Return the score of the plan in `path`, the further results that its RT Dose gives, and warnings about that."""
    with source.naming():
        evaluation = evaluate(case, load(path))
        comparison, notes = compare_with_own_dose(evaluation, path, source.files)
    return evaluation, {"dose_comparison": comparison} if comparison else {}, list(map(source.as_given, notes))
