"""What is proven of a plan: how low the urethra's mean dose can go in any plan that is as good in other respects.

minimise    the urethra's mean dose
subject to  no more mean underdose than the plan in the gland, in the margin, and in a boost
            no more mean excess over the prescription in the rectum
            no less coverage under placement error
            no more needles, seeds, or seeds outside the target; no neighbours, if the plan has none
            the needle rules
"""

from dataclasses import replace

import numpy as np

from ..evaluation.whereabouts import is_outside_target
from ..solver.cells import in_cells
from ..solver.problem import HARD, DoseRows, Problem, Sites
from .job import Job
from .searching.priorities import Candidate

STEP = 2  # every second point of the 1 mm grid, along each axis
CELL_MM = 8.0
ROUNDING = 1e-6  # lets the plan itself keep each limit in any solver's arithmetic


def certificate(job: Job, plan: Candidate) -> tuple[Problem, np.ndarray]:
    """Return the problem, and which of its sites the plan fills."""
    sites, regions = job.sites(plan.layout.template, beyond_target=True), job.regions
    own = plan.layout.sites.where(plan.chosen).index
    chosen = np.array([place in own for place in sites.index], bool)
    is_outside = is_outside_target(regions, sites.positions_mm)
    kept = ~is_outside | (is_outside & chosen).any()
    sites, chosen, is_outside = sites.where(kept), chosen[kept], is_outside[kept]

    rx_gy, boost = regions.protocol.rx_gy, regions.protocol.boost
    levels = [("gland", regions.core_mask, rx_gy, True)]
    levels += [("margin", regions.mask("target") & ~regions.core_mask, rx_gy, True)]
    levels += [("boost", regions.mask("boost"), boost.dose_gy, True)] if boost else []
    levels += [("rectum", regions.mask("rectum"), rx_gy, False)] if regions.case.rectum else []
    cushion = replace(job.cushion.rows(sites.positions_mm), cells=in_cells(job.cushion.points_mm, CELL_MM))
    rows = [_no_worse(one, chosen) for one in (*(_rows(job, sites, *level) for level in levels), cushion)]
    outside = np.array([float((is_outside & chosen).sum())])
    rows.append(DoseRows("seeds outside the target", is_outside[None].astype(float), outside, False, HARD))

    rules = replace(
        job.rules,
        max_seeds=max(plan.pattern.seeds, 1),
        max_needles=max(len(plan.pattern.trains), 1),
        no_plane_neighbours=not plan.pattern.adjacent_pairs,
    )
    mean_gy, fixed_gy = job.gauge.mean_doses_gy(regions.samples("urethra"), sites.positions_mm)
    return Problem(sites, tuple(rows), mean_gy, np.zeros(sites.plate.holes), rules, fixed_gy), chosen


def _rows(job: Job, sites: Sites, name: str, mask: np.ndarray, level_gy: float, is_floor: bool) -> DoseRows:
    coarse = np.zeros_like(mask)
    coarse[::STEP, ::STEP, ::STEP] = mask[::STEP, ::STEP, ::STEP]
    points_mm = job.regions.case.grid.points_mm(coarse)
    dose_gy, fixed_gy = job.gauge.by_site_gy(points_mm, sites.positions_mm)
    return DoseRows(name, dose_gy, level_gy - fixed_gy, is_floor, 1.0, cells=in_cells(points_mm, CELL_MM))


def _no_worse(rows: DoseRows, chosen: np.ndarray) -> DoseRows:
    """Limit the rows' mean violation, in gray, to a plan's."""
    weights = np.broadcast_to(rows.cost_per_gy, rows.levels_gy.shape)
    rows = replace(rows.capped(), cost_per_gy=weights / weights.sum())
    return replace(rows, most=rows.total(chosen) * (1 + ROUNDING) + ROUNDING)
