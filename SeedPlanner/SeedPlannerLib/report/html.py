"""report.html: one file, with its pictures inside it."""

from __future__ import annotations

import base64
import hashlib
import io
import warnings
from collections import Counter
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ..about import DISCLAIMER, VERSION
from ..appearance import Colour, colour_of, isodose_colour
from ..evaluation import implant_tables
from ..evaluation.evaluation import Evaluation
from ..evaluation.hand_check import hand_check
from ..evaluation.result_tables import (
    goal_rows,
    goals_line,
    placement_rows,
    probe_line,
    solver_line,
    structure_lines,
    target_line,
)
from ..formats.dicom.rtdose_reader import describe_comparison
from ..implant.loading_table import SPACER, loading_table
from ..planning.positioning import template_offsets_mm
from .ct_figure import projections_figure
from .figures import PLANES_ACROSS, dvh_figure, plane_heights_mm, planes_figure, template_figure


def report_html(evaluation: Evaluation, dose_comparison: dict[str, Any] | None = None) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    name, own = ("implant.html", _of_an_implant) if evaluation.plan.is_implant else ("report.html", _of_a_plan)
    comparison = dose_comparison and describe_comparison(dose_comparison)
    return environment.get_template(name).render(_of_either(evaluation) | own(evaluation), comparison=comparison)


def _of_either(evaluation: Evaluation) -> dict[str, Any]:
    case, plan, protocol = evaluation.case, evaluation.plan, evaluation.plan.protocol
    heights_mm = plane_heights_mm(evaluation).tolist()
    rows_of_planes = [heights_mm[k : k + PLANES_ACROSS] for k in range(0, len(heights_mm), PLANES_ACROSS)]
    places = [(seed.position_mm, seed.strength_u, seed.hole) for seed in plan.seeds]
    plan_id = hashlib.sha256(repr((places, protocol.source, protocol.rx_gy)).encode()).hexdigest()[:8]
    patient = case.study.get("PatientName").replace("^", " ").strip() or "No patient name"
    levels = [
        (f"{pct:g} % = {pct / 100 * protocol.rx_gy:g} Gy", _css(isodose_colour(pct)))
        for pct in protocol.isodose_levels_pct
    ]
    return {
        "version": VERSION,
        "disclaimer": DISCLAIMER,
        "written": f"{datetime.now():%Y-%m-%d %H:%M}",
        "plan_id": plan_id,
        "patient": patient,
        "identity": f"{patient} · ID {case.study.get('PatientID') or 'none'} · plan {plan_id}",
        "evaluation": evaluation,
        "case": case,
        "plan": plan,
        "protocol": protocol,
        "source": protocol.seed_model,
        "target": target_line(evaluation),
        "verdict": goals_line(evaluation),
        "goals": goal_rows(evaluation),
        "structures": structure_lines(evaluation),
        "check": hand_check(evaluation),
        "legend": levels + [(name, _css(colour_of(name))) for name in ("target", *evaluation.regions.outlined_names)],
        "dvh_picture": _data_uri(dvh_figure(evaluation)),
        "plane_pictures": [_data_uri(planes_figure(evaluation, row), "jpeg") for row in rows_of_planes],
    }


def _of_a_plan(evaluation: Evaluation) -> dict[str, Any]:
    plan, loadings = evaluation.plan, loading_table(evaluation.plan)
    return {
        "settings": _settings(evaluation),
        "offsets": plan.template and template_offsets_mm(evaluation.case, plan.template),
        "probe": probe_line(evaluation),
        "solver": solver_line(plan),
        "placement": placement_rows(evaluation),
        "loadings": loadings,
        "order": sorted(Counter(seed.strength_u for seed in plan.seeds if not seed.implanted).items()),
        "spacers": sum((loading.train or "").count(SPACER) for loading in loadings if not loading.is_implanted),
        "template_picture": plan.template and _data_uri(template_figure(evaluation, plan.template)),
    }


def _of_an_implant(evaluation: Evaluation) -> dict[str, Any]:
    plan, review, image = evaluation.plan, evaluation.implant, evaluation.case.image
    assert review is not None
    return {
        "strengths": " to ".join(f"{u:.4g}" for u in sorted({plan.strengths_u.min(), plan.strengths_u.max()})),
        "has_directions": any(seed.direction for seed in plan.seeds),
        "finding": implant_tables.finding_line(evaluation),
        "review": implant_tables.review_lines(evaluation),
        "parts": implant_tables.sector_rows(review.regions),
        "sectors": implant_tables.sector_rows(review.sectors),
        "doubts": implant_tables.doubt_rows(evaluation),
        "delivery": implant_tables.delivery_line(evaluation),
        "delivered": implant_tables.delivery_rows(evaluation),
        "shifts": implant_tables.needle_shift_rows(evaluation),
        "ct_picture": image and image.modality == "CT" and _data_uri(projections_figure(evaluation), "jpeg"),
    }


def _settings(evaluation: Evaluation) -> dict[str, str]:
    """Return the protocol's sections that bear on this plan, each as one line, in the words of a protocol file."""
    plan, protocol = evaluation.plan, evaluation.plan.protocol
    values = asdict(protocol)
    sections = {"general": {key: values[key] for key in ("method", "robust", "target", "time_limit_s")}}
    names = (
        ["margins", "boost"]
        + ["needles", "pattern", "template"] * bool(plan.template)
        + ["paper"] * (protocol.method == "slices")
    )
    sections = (sections if plan.template else {}) | {name: values[name] or {} for name in names}
    lines = {
        name: "; ".join(f"{key} {_shown(value)}" for key, value in section.items() if value not in (None, ()))
        for name, section in sections.items()
    }
    return {name: line for name, line in lines.items() if line}


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return ", ".join(value) if isinstance(value, tuple) else f"{value:g}" if isinstance(value, float) else str(value)


def _css(colour: Colour) -> str:
    return "#" + "".join(f"{round(255 * part):02x}" for part in colour)


def _data_uri(figure: Figure, kind: str = "png") -> str:
    buffer = io.BytesIO()
    options = {"quality": 92, "subsampling": 0} if kind == "jpeg" else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks is right in the tables
        figure.savefig(buffer, format=kind, dpi=170, pil_kwargs=options)
    return f"data:image/{kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"
