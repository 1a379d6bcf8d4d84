"""How each needle is loaded, as it is handed to whoever loads and implants it."""

from dataclasses import dataclass

import numpy as np

from .cutting import SEED, SPACER
from .plan import Needle, Plan
from .template import PLANE_MM

ON_TEMPLATE_MM = 0.05


@dataclass(frozen=True)
class Loading:
    """`train` reads from the tip, one sign for each 5 mm. It is None if the seeds do not fit the template."""

    needle: Needle
    retraction_mm: float | None  # from the base plane to the centre of the deepest seed
    train: str | None
    is_implanted: bool


def loading_table(plan: Plan) -> list[Loading]:
    fits, table = is_on_template(plan), []
    for needle in plan.needles:
        seeds, retraction_mm, train = list(needle.seeds), None, None
        if plan.template is not None:
            depths_mm = plan.template.retractions_mm(plan.positions_mm[seeds])
            retraction_mm = round(float(depths_mm[0]), 1) + 0
            cells = set(np.rint((depths_mm - depths_mm[0]) / PLANE_MM).astype(int).tolist())
            if fits[seeds].all() and len(cells) == len(seeds):
                train = "".join(SEED if cell in cells else SPACER for cell in range(max(cells) + 1))
        table.append(Loading(needle, retraction_mm, train, plan.seeds[seeds[0]].implanted))
    return table


def is_on_template(plan: Plan) -> np.ndarray:
    """Say for each seed whether it lies in its hole, on a plane."""
    if plan.template is None:
        return np.zeros(len(plan.seeds), bool)
    holes, planes = plan.template.nearest(plan.positions_mm)
    off_mm = np.linalg.norm(plan.template.positions_mm(holes, planes) - plan.positions_mm, axis=1)
    return (off_mm < ON_TEMPLATE_MM) & np.array(
        [s.hole == plan.plate.label(h) for s, h in zip(plan.seeds, holes)], bool
    )
