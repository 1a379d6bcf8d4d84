"""What goes on the pages for the theatre: the sheet, and the seeds to order or those in hand."""

from typing import Any

from ..evaluation import result_tables
from ..evaluation.evaluation import Evaluation
from ..implant.cutting import LOOSE, SEED
from ..implant.order import Order, order_warnings
from ..implant.plan import Kind, Plan
from ..implant.supply import Lot
from ..implant.template import Template
from ..implant.usage import Usage
from ..notices import Notice, Severity
from ..words import counted, seeds_in_needles
from . import theatre
from .set_up import check_plane, set_up_steps


def paperwork(evaluation: Evaluation) -> dict[str, Any]:
    plan, order, usage = evaluation.plan, Order.of(evaluation.plan), evaluation.stock
    longest = max((len(item.train) for item in order.items), default=1)
    return {
        "sheet": plan.template and _sheet(evaluation, plan.template),
        "small_holes": theatre.small_holes(plan.plate),
        "replaces": _replaces(plan),
        "usage": usage,
        "in_hand": usage and _in_hand(usage),
        "order": order,
        "order_line": result_tables.order_line(order),
        "order_warnings": order_warnings(plan),
        "strand": lambda train: theatre.strand_drawing(train, longest),
        "spacing": theatre.spacing_text,
    }


def _sheet(evaluation: Evaluation, template: Template) -> dict[str, Any]:
    plan, (scale, needles) = evaluation.plan, theatre.needle_lines(evaluation, template)
    notices, dropped = list(map(Notice.of, evaluation.warnings)), theatre.dropped_needles(plan)
    return {
        "summary": _summary(plan),
        "warnings": [notice.statement for notice in notices if notice.severity < Severity.CAUTION],
        "cautions": sum(notice.severity is Severity.CAUTION for notice in notices),
        "steps": set_up_steps(evaluation.case, template),
        "diagram": theatre.template_diagram(evaluation, template, needles),
        "plane_mm": check_plane(evaluation.case, template)[0],
        "retraction_to": result_tables.RETRACTION_TO[plan.protocol.theatre.retraction_to],
        "scale": scale,
        "rows": [*needles, *dropped],
        "dropped": dropped,
        "wasted": {draw.hole for draw in (plan.stock.spent if plan.stock else ()) if not draw.implanted},
        "marks": {mark for line in needles for mark in line.marks},
        "has_origins": any(line.origin for line in needles),
        "to_come": sum(not seed.implanted for seed in plan.seeds),
    }


def _summary(plan: Plan) -> str:
    """Say what is to go in, and what is in."""
    strengths_u = [seed.strength_u for seed in plan.seeds if not seed.implanted]
    implanted, needles = len(plan.seeds) - len(strengths_u), len(result_tables.to_come(plan, plan.needles))
    aim = f"for {plan.protocol.rx_gy:g} Gy" + f", on {plan.day}" * bool(plan.day)
    if not strengths_u:
        return f"Nothing is left to implant: {counted(implanted, 'seed')} of {plan.protocol.source} already in, {aim}."
    each = " to ".join(f"{u:.4g}" for u in sorted({min(strengths_u), max(strengths_u)}))
    what = f"{seeds_in_needles(len(strengths_u), needles)}, {plan.protocol.source} of {each} U, {aim}."
    return f"Already in: {counted(implanted, 'seed')}. Still to implant: {what}" if implanted else what


def _replaces(plan: Plan) -> str:
    if plan.revision is None:
        return ""
    edited = " It has been edited since it was replanned, so a needle may differ that is not marked."
    verb = "replaces plan" if plan.own_needles == plan.needles else "tops up implant"
    return f"This {verb} {plan.revision.replaces}." + edited * (plan.kind is Kind.EDITED)


def _in_hand(usage: Usage) -> dict[str, Any]:
    stock = usage.stock
    draws = [draw for draw in usage.draws if (draw.hole or "no hole") not in usage.lacking]

    def holes(lot: Lot) -> list[str]:
        """Any more than there are strands take offcuts."""
        piece = LOOSE if lot.train == SEED else lot.train
        drawn = sorted((draw for draw in draws if draw.piece == piece), key=lambda draw: draw.is_cut)
        left = None if piece == LOOSE else max(lot.count - sum(draw.piece == piece for draw in stock.spent), 0)
        return [draw.hole or "none" for draw in drawn[:left]]

    lengths = {draw.hole: draw.piece.count(SEED) for draw in draws}
    return {
        "lots": [(lot, holes(lot)) for lot in stock.lots],
        "cuts": sorted(usage.instructions.items(), key=lambda cut: -lengths.get(cut[0], 0)),
        "wasted": [draw for draw in stock.spent if draw.implanted < draw.seeds],
        "left": Lot.of(usage.left),
    }
