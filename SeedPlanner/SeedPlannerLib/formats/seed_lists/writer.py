"""Writing our own seeds.csv."""

import csv
import io

from ...implant.plan import Plan
from ..text import inert

OWN_TITLES = ("needle", "hole", "retraction_mm", "x_mm", "y_mm", "z_mm", "strength_u", "source", "state", "note")
OWN_SETTINGS = ("prescription_gy", "formalism")
OWN_NOTE = "urethra estimated"


def seeds_to_csv(plan: Plan) -> str:
    """One row a seed, in the order of implanting."""
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(OWN_TITLES + OWN_SETTINGS)
    settings = f"{plan.protocol.rx_gy:g}", plan.protocol.formalism
    note = OWN_NOTE if plan.case and plan.case.urethra_is_estimated else ""
    own = set(plan.own_needles)
    for needle in plan.needles:
        number = needle.number if needle in own else ""
        for seed in (plan.seeds[index] for index in needle.seeds):
            depth = "" if plan.template is None else round(float(plan.template.retractions_mm(seed.position_mm)), 2) + 0
            place = [f"{mm:.4f}" for mm in seed.position_mm]
            state = "implanted" if seed.implanted else "planned" if plan.template else ""
            source = inert(plan.protocol.source)
            writer.writerow(
                [number, seed.hole, depth, *place, f"{seed.strength_u:.6g}", source, state, note, *settings]
            )
    return out.getvalue()
