"""Seeds that a person adds or moves."""

import numpy as np

from .plan import Plan, Seed
from .template import PLANE_MM, as_point


def moved_seed(plan: Plan, position_mm: np.ndarray, strength_u: float, snap: bool, implanted_in: str | None) -> Seed:
    """Return a seed at an LPS position. It belongs to the nearest hole, and with `snap` jumps to the nearest site.

    A seed that was `implanted_in` a hole stays that hole's, and lies where it is put.
    """
    if implanted_in is not None:
        return Seed(as_point(position_mm), strength_u, implanted_in or None, implanted=True)
    if plan.template is None:
        return Seed(as_point(position_mm), strength_u)
    (hole,), (plane,) = plan.template.nearest(position_mm)
    site_mm = np.round(plan.template.positions_mm(hole, plane), 4)
    if snap:
        return Seed(as_point(site_mm), strength_u, plan.plate.label(hole))
    is_over_template = np.linalg.norm(site_mm - position_mm) <= max(plan.plate.pitch_mm, PLANE_MM)
    return Seed(as_point(position_mm), strength_u, plan.plate.label(hole) if is_over_template else None)
