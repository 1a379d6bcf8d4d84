"""How to set the probe and the template, in words for the theatre."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.case import Case
from ..implant.template import PLANE_MM, Point, Template
from ..planning.positioning import template_offsets_mm


def set_up_steps(case: Case, template: Template) -> dict[str, str]:
    left_mm, behind_mm, below_mm = (round(mm, 1) for mm in template_offsets_mm(case, template))
    plate, gland = template.plate, case.prostate
    across = f"{abs(left_mm):g} mm to the patient's {'left' if left_mm > 0 else 'right'} of" if left_mm else "on"
    up = f"{abs(behind_mm):g} mm {'posterior' if behind_mm > 0 else 'anterior'} to" if behind_mm else "level with"
    move = f"Withdraw {below_mm:g} mm. " if below_mm > 0 else f"Advance {-below_mm:g} mm more. " if below_mm else ""
    lowest = max(gland.slabs, key=lambda slab: np.vstack(slab.polygons)[:, 1].max())
    return {
        "Probe": _probe_step(case, template),
        "Base plane": f"Find the gland's base, where it leaves the image. {move}Zero the stepper there.",
        "Across": f"Set {plate.middle} to lie {across} the gland's midline.",
        "Height": f"Set row {plate.rows[0]} to lie {up} the gland's posterior edge, where that is lowest: "
        f"near retraction {_plane_near(case, template, lowest.z_mm)[0]:g} mm.",
        "Check": _check(case, template),
    }


def check_plane(case: Case, template: Template) -> tuple[float, float]:
    """Return the retraction, and the height in the planning frame, of a plane where the gland is at its largest."""
    widest_mm = max(case.prostate.slabs, key=lambda slab: slab.area_mm2).z_mm
    retraction_mm, z_mm = _plane_near(case, template, widest_mm)
    if case.prostate.slab_at(z_mm) is None:
        return round(retraction_mm + z_mm - widest_mm, 1), widest_mm
    return retraction_mm, z_mm


def place_text(template: Template, position_mm: Point) -> str:
    """Say where a seed lies that is in no hole."""
    left_mm, behind_mm, up_mm = template.frame.from_patient(position_mm)
    return f"{_column_text(template, left_mm, 1)}, {_row_text(template, behind_mm, 1)}, at {round(-up_mm, 1) + 0:g} mm"


def _probe_step(case: Case, template: Template) -> str:
    if not np.allclose(case.frame.axes, template.axes, atol=0.01):
        return "THE TEMPLATE IS NOT SQUARE TO THESE CONTOURS, so the steps below do not hold. Replan on them."
    if not (angle_deg := case.probe_angle_deg):
        return "Hold it square to the planning images, so that it sees the same slices."
    side = "anterior" if angle_deg > 0 else "posterior"
    return f"From square to the planning images, tilt its tip {abs(angle_deg):g} degrees toward {side}."


def _check(case: Case, template: Template) -> str:
    retraction_mm, z_mm = check_plane(case, template)
    slab, urethra = case.prostate.slab_at(z_mm), case.urethra and case.urethra.slab_at(z_mm)
    assert slab is not None
    outline_mm = np.vstack(slab.polygons) - case.frame.from_patient(template.origin_mm)[:2]
    (right_mm, front_mm), (left_mm, back_mm) = outline_mm.min(axis=0), outline_mm.max(axis=0)
    text = (
        f"At retraction {retraction_mm:g} mm the gland reaches from {_column_text(template, right_mm)} to "
        f"{_column_text(template, left_mm)}, and from {_row_text(template, back_mm)} to "
        f"{_row_text(template, front_mm)}."
    )
    if not urethra:
        return text
    hole = template.plate.label(template.nearest(case.frame.to_patient(urethra.centre_mm))[0][0])
    return f"{text} The {'ESTIMATED ' * case.urethra_is_estimated}urethra is nearest to {hole}."


def _plane_near(case: Case, template: Template, z_mm: float) -> tuple[float, float]:
    top_mm = float(case.frame.from_patient(template.origin_mm)[2])
    retraction_mm = PLANE_MM * round((top_mm - z_mm) / PLANE_MM)
    return retraction_mm, top_mm - retraction_mm


def _column_text(template: Template, left_mm: float, digits: int = 0) -> str:
    names = [f"column {name}" for name in template.plate.columns]
    marks_mm = template.plate.offsets_mm(np.arange(len(names)))[0]
    return _beside(names, left_mm - marks_mm, ("to the patient's right of", "to the patient's left of"), digits)


def _row_text(template: Template, behind_mm: float, digits: int = 0) -> str:
    names = [f"row {name}" for name in template.plate.rows]
    return _beside(names, behind_mm + template.plate.pitch_mm * np.arange(len(names)), ("above", "below"), digits)


def _beside(names: Sequence[str], offsets_mm: np.ndarray, sides: tuple[str, str], digits: int) -> str:
    nearest = int(np.abs(offsets_mm).argmin())
    mm = round(float(offsets_mm[nearest]), digits)
    return f"{abs(mm):g} mm {sides[mm > 0]} {names[nearest]}" if mm else names[nearest]
