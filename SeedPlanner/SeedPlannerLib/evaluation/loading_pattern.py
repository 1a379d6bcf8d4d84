"""A plan's loading pattern: its figures, and the preferences that it gives up."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from ..anatomy.case import Case
from ..choices import HARD_RULE, PREFER, PREFERENCES
from ..implant.pattern import Pattern
from ..implant.plan import Plan
from ..implant.protocol import Protocol
from ..implant.template import Template
from ..words import counted
from .regions import Regions
from .whereabouts import is_outside_target

SPARE_NEEDLES = 2  # over the usual number, for an aim or a finer pattern
MOST_EXTRA_NEEDLES = 3  # for an accepted level, unless the user allows more


def pattern_of(regions: Regions, plan: Plan, planes: Collection[int] = ()) -> Pattern:
    """Return the pattern of the needles that are still to be implanted, each seed taken to its nearest site."""
    assert plan.template is not None
    positions_mm = plan.positions_mm[[not seed.implanted for seed in plan.seeds]]
    holes, depths = plan.template.nearest(positions_mm)
    outside = is_outside_target(regions, regions.case.frame.from_patient(positions_mm))
    return Pattern.of(list(zip(holes.tolist(), depths.tolist())), planes, plan.plate, int(outside.sum()))


def gland_planes(regions: Regions, template: Template) -> tuple[int, ...]:
    """Return the planes that run through the treated part of the gland, clear of its ends."""
    heights_mm = regions.case.grid.z_mm[regions.core_mask.any(axis=(1, 2))]
    ends_mm = regions.case.frame.to_patient([(0, 0, heights_mm[0]), (0, 0, heights_mm[-1])])
    return template.planes_within(*ends_mm)


def usual_needles(case: Case, protocol: Protocol) -> int:
    """Return the number of needles that a gland usually takes: 20 + (gland cc) / 6.

    It is raised for seeds much weaker than the isotope's usual ones, since more of them are needed.
    """
    isotope = protocol.isotope
    weakness = protocol.rx_gy / isotope.prescription_gy * isotope.strength_u / protocol.seed_strength_u
    # The 1 % keeps the count within the formula by another program's measure of the volume.
    return int((20 + 0.99 * case.as_drawn.prostate.volume_cc / 6) * max(1, weakness))


@dataclass(frozen=True)
class PatternReview:
    """A plan's pattern against its protocol. `given_up` and `broken` hold preferences and hard rules, by setting."""

    pattern: Pattern
    usual_needles: int
    given_up: dict[str, str] | None  # None for the paper's methods, which have no preferences
    broken: dict[str, str]

    def summary(self) -> dict[str, Any]:
        pattern = self.pattern
        return {
            "adjacent_pairs": pattern.adjacent_pairs,
            "special_needles": pattern.special_needles,
            "special_needles_pct": round(pattern.special_needles_pct, 3),
            "longest_gap_mm": pattern.longest_gap_mm,
            "kinds_of_train": pattern.kinds_of_train,
            "mirrored_pct": round(pattern.mirrored_pct, 3),
            "column_d_needles": pattern.column_d_needles,
            "uneven_seeds": pattern.uneven_seeds,
            "usual_needles": self.usual_needles,
            "given_up": list(self.given_up or ()),
        }

    def __str__(self) -> str:
        pattern = self.pattern
        figures = f"{pattern}, {pattern.kinds_of_train} kinds of train, longest gap {pattern.longest_gap_mm:g} mm."
        if self.given_up is None:
            return figures
        given_up = f"Given up: {'; '.join(self.given_up.values())}." if self.given_up else "No preference is given up."
        return f"{figures} {given_up}"


def review_pattern(regions: Regions, plan: Plan) -> PatternReview | None:
    """Return None for a recorded implant, which has no template."""
    if plan.template is None:
        return None
    protocol, is_under_way = plan.protocol, any(seed.implanted for seed in plan.seeds)
    pattern = pattern_of(regions, plan, () if is_under_way else gland_planes(regions, plan.template))
    settings, usual = protocol.pattern, usual_needles(regions.case, protocol)
    figures = {
        "no_neighbours": f"{pattern.adjacent_pairs} pairs",
        "within_target": f"{counted(pattern.outside_seeds, 'seed')} outside",
        "plain_strands": f"{pattern.special_needles_pct:.0f} % special, over {settings.special_needles_pct:g} %",
        "short_gaps": f"{pattern.longest_gap_mm:g} mm, over {settings.longest_gap_mm:g}",
        "few_kinds": f"{pattern.kinds_of_train}, over {settings.kinds_of_train}",
        "even_planes": f"{counted(pattern.uneven_seeds, 'seed')} too many",
        "empty_column_d": counted(pattern.column_d_needles, "needle"),
        "mirrored": f"{counted(pattern.unmirrored_seeds, 'seed')} without a twin",
    }
    lacking = [name for name, amount in pattern.breaches(settings).items() if amount]
    given_up, broken = (
        {name: f"{PREFERENCES[name]} ({figures[name]})" for name in lacking if getattr(settings, name) == firmness}
        for firmness in (PREFER, HARD_RULE)
    )
    if regions.focus == "target":  # nobody expects a focal plan to be mirrored
        given_up.pop("mirrored", None)
    if protocol.robust:  # it is meant to use the sites just outside
        given_up.pop("within_target", None)
    if len(plan.needles) > usual and not is_under_way:
        given_up["few_needles"] = f"few needles ({len(plan.needles)}, over the usual {usual})"
    return PatternReview(pattern, usual, given_up if protocol.method == "gland" else None, broken)
