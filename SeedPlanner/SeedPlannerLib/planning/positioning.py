"""Where to put the template: the positions that are worth a draft plan."""

from functools import cached_property
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from ..anatomy.case import Case
from ..anatomy.shapes.margins import shell
from ..anatomy.shapes.sampling import spread
from ..choices import OFF
from ..implant.template import Template, as_point
from .sites import Access

LEFT_MM = (0.0, -1.0, 1.0)
BEHIND_MM = (0.0, -1.0, 1.0, -2.0, 2.0)
BELOW_BASE_MM = (-2.0, -3.0, -1.0, 0.0, 1.0)  # negative is above the base, in the target's margin
_NEAREST_SITES, _SURFACE_POINTS, _WORST_SHARE = 6, 900, 0.07

Offsets = tuple[float, float, float]


class Positioner:
    """Ranks positions by how near their sites come to the worst-served parts of the gland's and target's surfaces."""

    def __init__(self, access: Access) -> None:
        self._access = access
        self._scores: dict[tuple[Offsets, bool], float] = {}

    def first_choice(self) -> Template:
        return self.shortlist(1, self._access.protocol.pattern.mirrored != OFF)[0]

    def shortlist(self, count: int, in_pairs: bool) -> list[Template]:
        """Return the most promising positions, no more than two to a place across the gland while others are left.

        With `in_pairs`, only sites that have a mirror image count.
        """
        lefts, behinds, belows = self._choices()

        def score(offsets: Offsets) -> float:
            if (offsets, in_pairs) not in self._scores:
                self._scores[offsets, in_pairs] = self._distance_mm(self._template(offsets), in_pairs)
            return self._scores[offsets, in_pairs]

        across = sorted(((lefts[0], behind, belows[0]) for behind in behinds), key=score)
        across = sorted({*across, *((left, *one[1:]) for left, one in product(lefts, across[: 1 + count // 3]))})
        found = []
        for left, behind, _ in sorted(across, key=score)[: 1 + count // 2]:
            depths = sorted(((left, behind, below) for below in belows), key=score)
            found += [(rank // 2, score(offsets), offsets) for rank, offsets in enumerate(depths)]
        return [self._template(offsets) for *_, offsets in sorted(found)[:count]]

    def _choices(self) -> tuple[tuple[float, ...], ...]:
        settings, bounds_mm = self._access.protocol.template, self._access.case.prostate.bounds_mm
        spare_mm = (len(settings.plate.rows) - 1) * settings.plate.pitch_mm - np.ptp(bounds_mm[:, 1])
        behinds = tuple(float(mm + min(spare_mm / 2 - 2, 0)) for mm in BEHIND_MM)  # a tall gland is centred
        given = settings.left_of_midline_mm, settings.behind_gland_mm, settings.below_base_mm
        return tuple(free if mm is None else (mm,) for mm, free in zip(given, (LEFT_MM, behinds, BELOW_BASE_MM)))

    def _template(self, offsets: Offsets) -> Template:
        gland, (left_mm, behind_mm, below_mm) = self._access.case.prostate, offsets
        _, posterior_mm, base_mm = gland.bounds_mm[1]
        origin_mm = gland.centre_mm[0] + left_mm, posterior_mm + behind_mm, base_mm - below_mm
        return Template.at(self._access.case.frame, origin_mm, self._access.protocol.template.plate)

    def _distance_mm(self, template: Template, in_pairs: bool) -> float:
        sites = self._access.sites(template)
        if in_pairs:
            paired = [
                (twin := sites.plate.mirrored(h)) != h and (twin, plane) in sites.index for h, plane in sites.index
            ]
            sites = sites.where(np.array(paired, bool)) if sum(paired) >= _NEAREST_SITES else sites
        if len(sites) < _NEAREST_SITES:
            return 1000.0 - len(sites)
        tree = KDTree(sites.positions_mm)
        gland_mm, target_mm = (np.sort(tree.query(mm, k=_NEAREST_SITES)[0].mean(axis=1)) for mm in self._surfaces_mm)
        return float(gland_mm[-1 - int(_WORST_SHARE * len(gland_mm)) :].mean() + target_mm.mean())

    @cached_property
    def _surfaces_mm(self) -> list[np.ndarray]:
        regions, rng = self._access.regions, np.random.default_rng(0)
        pools = ((regions.core_mask, _SURFACE_POINTS), (regions.mask("target"), _SURFACE_POINTS // 3))
        return [spread(regions.case.grid.points_mm(shell(mask, 1)), count, rng) for mask, count in pools]


def template_warnings(case: Case, template: Template) -> list[str]:
    """Say so if the gland reaches beyond the template's outer holes."""
    corners_mm = template.frame.from_patient(case.frame.to_patient(case.prostate.bounds_mm))
    notes, (last_left_mm, last_behind_mm) = [], template.plate.offsets_mm(template.plate.holes - 1)
    beyond_mm = np.abs(corners_mm[:, 0]).max() - last_left_mm
    if beyond_mm > 0:
        notes.append(f"The gland is wider than the template: it reaches {beyond_mm:.1f} mm past the outer column.")
    beyond_mm = -corners_mm[0, 1] + last_behind_mm
    if beyond_mm > 0:
        notes.append(f"The gland is taller than the template: it reaches {beyond_mm:.1f} mm past its top row.")
    return notes


def template_offsets_mm(case: Case, template: Template) -> tuple[float, float, float]:
    """Return where a template lies, as the three offsets of `TemplateSettings`."""
    x_mm, y_mm, z_mm = case.frame.from_patient(template.origin_mm)
    _, posterior_mm, base_mm = case.prostate.bounds_mm[1]
    return as_point(np.round([x_mm - case.prostate.centre_mm[0], y_mm - posterior_mm, base_mm - z_mm], 3))
