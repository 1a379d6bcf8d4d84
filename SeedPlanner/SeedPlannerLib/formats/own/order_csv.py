"""order.csv. docs/theatre.md describes it."""

from typing import Any

from ...implant.order import Order
from ..seed_lists.writer import OWN_NOTE
from ..text import csv_text


def order_to_csv(order: Order) -> str:
    """One row for each kind of strand, for loose seeds and for spares, and then their total."""
    plan, whole = order.plan, order.summary()
    about = {
        "source": plan.protocol.source,
        "isotope": plan.protocol.seed_model.isotope,
        "implant_date": whole["implant_date"],
        "assay_date": whole["assay_date"],
        "plan": plan.stock.order if plan.stock else plan.identifier,
        "note": OWN_NOTE if plan.case and plan.case.urethra_is_estimated else "",
        "measured_u": plan.stock and plan.stock.measured_u,
        "measured_date": plan.stock and plan.stock.measured_on,
    }

    def totals(implant_u: float) -> dict[str, Any]:
        values = implant_u, *order.to_order(implant_u)
        return {key: u and round(u, 4) for key, u in zip(("total_u", "order_total_u", "order_total_mci"), values)}

    rows = [row | totals(item.seeds * item.strength_u) | about for item, row in zip(order.items, whole["items"])]
    total = {"kind": "total", "seeds": order.seeds, "spacers": order.spacers} | totals(order.total_u) | about
    return csv_text([*rows, total])
