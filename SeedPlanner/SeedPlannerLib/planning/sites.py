"""The sites that a needle can safely reach."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..anatomy.case import Case
from ..evaluation.obstacles import Obstacle, obstacles
from ..evaluation.regions import Regions
from ..implant.plan import Seed
from ..implant.protocol import Protocol
from ..implant.template import PLANE_MM, Template
from ..solver.problem import Sites

VOXELS_BEYOND = {False: 1, True: 2}  # how far outside the target a site may lie, by whether the plan is robust


@dataclass(frozen=True, eq=False)
class Access:
    """What the anatomy and the protocol allow, wherever the template lies."""

    regions: Regions
    _depths_mm: dict[bytes, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @property
    def case(self) -> Case:
        return self.regions.case

    @property
    def protocol(self) -> Protocol:
        return self.regions.protocol

    @cached_property
    def _within(self) -> np.ndarray:
        """Where a seed may lie: in the target or, for the paper's method, in the part of it that is gland."""
        target = self.regions.mask("target")
        return target & self.case.gland_mask if self.protocol.method == "slices" else target

    @cached_property
    def _beyond(self) -> np.ndarray:
        """The target and a voxel around it, or two for a robust plan."""
        return ndimage.binary_dilation(
            self._within, ndimage.generate_binary_structure(3, 2), VOXELS_BEYOND[self.protocol.robust]
        )

    @cached_property
    def obstacles(self) -> list[Obstacle]:
        return obstacles(self.regions)

    def sites(self, template: Template, fixed: Sequence[Seed] = (), beyond_target: bool = False) -> Sites:
        """Return every site of the template that lies in reach, outside the holes of the `fixed` seeds."""
        case, rules = self.case, self.protocol.rules
        length_mm = template.retractions_mm(case.frame.to_patient(case.prostate.bounds_mm[0])) + 12
        planes = np.arange(max(1, int(length_mm // PLANE_MM) + 1))
        positions_mm = case.frame.from_patient(template.positions_mm(np.arange(template.plate.holes)[:, None], planes))
        is_open = case.grid.lookup(self._beyond if beyond_target else self._within, positions_mm)
        is_open &= positions_mm[..., 2] <= self._deepest_seeds_mm(positions_mm[:, 0, :2])[:, None]
        closed = [*self.protocol.template.blocked_holes, *(seed.hole for seed in fixed if seed.hole)]
        is_open[[template.plate.number(label) for label in closed]] = False
        if rules.symmetric:
            is_open &= is_open[[template.plate.mirrored(hole) for hole in range(template.plate.holes)]]
        holes, planes = np.nonzero(is_open)
        sites = Sites(holes, planes, positions_mm[is_open], template.plate)
        return sites.where(~is_beside(sites, template, fixed)) if rules.no_plane_neighbours else sites

    def _deepest_seeds_mm(self, lines_mm: np.ndarray) -> np.ndarray:
        """Templates that differ only in their base plane share the answer."""
        if (key := (np.round(lines_mm, 5) + 0.0).tobytes()) not in self._depths_mm:
            limits_mm = [obstacle.deepest_seed_mm(np.round(lines_mm, 6)) for obstacle in self.obstacles]
            self._depths_mm[key] = np.min([np.full(len(lines_mm), np.inf), *limits_mm], axis=0)
        return self._depths_mm[key]


def is_beside(sites: Sites, template: Template, seeds: Sequence[Seed]) -> np.ndarray:
    """Mark the sites that are one hole from any of the seeds, on its plane."""
    taken = zip(*(part.tolist() for part in template.nearest([seed.position_mm for seed in seeds])))
    beside = {(neighbour, plane) for hole, plane in taken for neighbour in template.plate.adjacent(hole)}
    return np.array([place in beside for place in sites.index], bool) if beside else np.zeros(len(sites), bool)
