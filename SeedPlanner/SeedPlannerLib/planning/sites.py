"""Placing the template on a gland, and finding the sites that a needle can safely reach."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..anatomy.case import Case
from ..anatomy.margins import shell
from ..evaluation.obstacles import Obstacle, obstacles
from ..evaluation.regions import Regions
from ..implant.plan import Seed
from ..implant.protocol import Protocol
from ..implant.template import (
    HOLES,
    MIDDLE_COLUMN,
    PITCH_MM,
    SIDE,
    Template,
    adjacent_holes,
    as_point,
    hole_number,
    mirrored,
)
from ..solver.problem import Sites


@dataclass(frozen=True, eq=False)
class Access:
    """What the anatomy and the protocol allow, wherever the template lies."""

    regions: Regions

    @property
    def case(self) -> Case:
        return self.regions.case

    @property
    def protocol(self) -> Protocol:
        return self.regions.protocol

    @property
    def target(self) -> np.ndarray:
        return self.regions.mask("target")

    @cached_property
    def seed_region(self) -> np.ndarray:
        """Where a seed may lie: in or just outside the target or, for the paper's method, within the gland."""
        case = self.case
        if self.protocol.method == "slices":
            return self.target & case.gland_mask
        voxels = 2 if self.protocol.robust else 1
        region = ndimage.binary_dilation(self.target, ndimage.generate_binary_structure(3, 2), voxels)
        if case.bladder is not None:
            region &= case.gland_mask | ~case.bladder.mask(case.grid)
        return region

    @cached_property
    def obstacles(self) -> list[Obstacle]:
        return obstacles(self.regions)

    def sites(self, template: Template, fixed: Sequence[Seed] = ()) -> Sites:
        """Return every site of the template that lies in reach, outside the holes of the `fixed` seeds."""
        case, rules = self.case, self.protocol.needles
        length_mm = template.retractions_mm(case.frame.to_patient(case.prostate.bounds_mm[0])) + 12
        holes, planes = np.divmod(np.arange(HOLES * (count := max(1, int(length_mm // PITCH_MM) + 1))), count)
        sites = Sites(holes, planes, case.frame.from_patient(template.positions_mm(holes, planes)))
        closed = [*self.protocol.template.blocked_holes, *(seed.hole for seed in fixed if seed.hole)]
        blocked = [hole_number(label) for label in closed]
        sites = sites.where(case.grid.lookup(self.seed_region, sites.positions_mm) & ~np.isin(holes, blocked))
        for obstacle in self.obstacles:
            sites = sites.where(~obstacle.is_hit_by(sites.positions_mm))
        if rules.no_plane_neighbours and fixed:
            taken = zip(*template.nearest([seed.position_mm for seed in fixed]))
            beside = {(neighbour, plane) for hole, plane in taken for neighbour in adjacent_holes(hole)}
            sites = sites.where(np.array([place not in beside for place in sites.index], bool))
        if rules.symmetric:
            sites = sites.where(np.array([(mirrored(h), plane) in sites.index for h, plane in sites.index], bool))
        return sites

    def place_template(self) -> Template:
        """Put column D on the gland's midline, and the rows and planes where the sites best line the target's edge."""
        case, settings = self.case, self.protocol.template
        (_, anterior_mm, _), (_, posterior_mm, base_mm) = case.prostate.bounds_mm
        x_mm = case.prostate.centre_mm[0] + (settings.left_of_midline_mm or 0)
        spare_mm = (SIDE - 1) * PITCH_MM - (posterior_mm - anterior_mm)
        behind = [settings.behind_gland_mm] if settings.behind_gland_mm is not None else np.arange(-2.0, 3.0)
        if settings.behind_gland_mm is None and spare_mm < 4:
            behind = np.add(behind, spare_mm / 2 - 2)
        below = [0.0, 1.0] if settings.below_base_mm is None else [settings.below_base_mm]
        templates = [Template.at(case.frame, (x_mm, posterior_mm + b, base_mm - z)) for b in behind for z in below]
        return min(templates, key=self._cost_of_reaching_the_surface)

    def _cost_of_reaching_the_surface(self, template: Template) -> float:
        """Grows with the distance from the gland's surface to the sites: the worst-served tenth decides."""
        sites = self.sites(template)
        if len(sites) < 4:
            return np.inf
        distances_mm = KDTree(sites.positions_mm).query(self._surface_mm, k=4)[0].mean(axis=1)
        return float(np.sort(distances_mm)[-len(distances_mm) // 10 :].mean())

    @cached_property
    def _surface_mm(self) -> np.ndarray:
        return self.case.grid.points_mm(shell(self.target & self.case.gland_mask, 1))[::3]


def template_warnings(case: Case, template: Template) -> list[str]:
    """Say so if the gland reaches beyond the template's outer holes."""
    corners_mm = template.frame.from_patient(case.frame.to_patient(case.prostate.bounds_mm))
    notes = []
    beyond_mm = np.abs(corners_mm[:, 0]).max() - MIDDLE_COLUMN * PITCH_MM
    if beyond_mm > 0:
        notes.append(f"The gland is wider than the template: it reaches {beyond_mm:.1f} mm past the outer column.")
    beyond_mm = -corners_mm[0, 1] - (SIDE - 1) * PITCH_MM
    if beyond_mm > 0:
        notes.append(f"The gland is taller than the template: it reaches {beyond_mm:.1f} mm past row 7.0.")
    return notes


def template_offsets_mm(case: Case, template: Template) -> tuple[float, float, float]:
    """Return where a template lies, as the three offsets of `TemplateSettings`."""
    x_mm, y_mm, z_mm = case.frame.from_patient(template.origin_mm)
    _, posterior_mm, base_mm = case.prostate.bounds_mm[1]
    return as_point(np.round([x_mm - case.prostate.centre_mm[0], y_mm - posterior_mm, base_mm - z_mm], 3))
