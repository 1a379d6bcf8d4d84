"""Where to put the template."""

import numpy as np

from ..anatomy.case import Case
from ..choices import OFF
from ..implant.plate import Plate
from ..implant.template import Template, as_point
from .searching.sketch import Sketch
from .sites import Access

LEFT_MM = (0.0, -1.0, 1.0, -2.0, 2.0)
BEHIND_MM = (0.0, -0.5, 0.5, -1.0, 1.0, -1.5, 1.5, -2.0, 2.0, 2.5)
BELOW_BASE_MM = (-1.5, -2.5, -0.5, 0.5, 1.5)  # negative is above the base; halves keep seeds off the target's surface

Offsets = tuple[float, ...]


class Positioner:
    """Ranks positions by the sketch's strain, moving the template along one axis at a time."""

    def __init__(self, access: Access, sketch: Sketch | None = None) -> None:
        self._access, self._sketch = access, sketch or Sketch(access.regions)
        self._strains: dict[tuple[bool, bool], dict[Offsets, float]] = {}

    def first_choice(self) -> Template:
        return self.shortlist(1, self._access.protocol.pattern.mirrored != OFF)[0]

    def least_strain(self) -> float:
        return self._sketch.relaxed(self._access.sites(self.shortlist(1, False)[0]), False)[0]

    def shortlist(self, count: int, in_pairs: bool, beyond_target: bool = False) -> list[Template]:
        """Return the most promising positions. With `in_pairs`, only sites that have a mirror image count."""
        choices, strains = self._choices(), self._strains.setdefault((in_pairs, beyond_target), {})
        best: Offsets = tuple(mm[0] for mm in choices)
        for axis in (1, 2, 0):
            for offsets in ((*best[:axis], mm, *best[axis + 1 :]) for mm in choices[axis]):
                if offsets not in strains:
                    sites = self._access.sites(self._template(offsets), (), beyond_target)
                    strains[offsets] = self._sketch.relaxed(sites, in_pairs)[0]
            best = min(strains, key=strains.__getitem__)
        return [self._template(offsets) for offsets in sorted(strains, key=strains.__getitem__)[:count]]

    def _choices(self) -> tuple[tuple[float, ...], ...]:
        settings, bounds_mm = self._access.protocol.template, self._access.case.prostate.bounds_mm
        spare_mm = (len(settings.plate.rows) - 1) * settings.plate.pitch_mm - np.ptp(bounds_mm[:, 1])
        behinds = tuple(float(mm + min(spare_mm / 2 - 2, 0)) for mm in BEHIND_MM)  # a tall gland is centred
        given = settings.left_of_midline_mm, settings.behind_gland_mm, settings.below_base_mm
        return tuple(free if mm is None else (mm,) for mm, free in zip(given, (LEFT_MM, behinds, BELOW_BASE_MM)))

    def _template(self, offsets: Offsets) -> Template:
        return template_at(self._access.case, offsets, self._access.protocol.template.plate)


def template_at(case: Case, offsets_mm: Offsets, plate: Plate) -> Template:
    """Return the template at the three offsets of `TemplateSettings`."""
    (left_mm, behind_mm, below_mm), (_, posterior_mm, base_mm) = offsets_mm, case.prostate.bounds_mm[1]
    origin_mm = case.prostate.centre_mm[0] + left_mm, posterior_mm + behind_mm, base_mm - below_mm
    return Template.at(case.frame, origin_mm, plate)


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
