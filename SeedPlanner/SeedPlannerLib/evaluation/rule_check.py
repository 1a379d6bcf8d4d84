"""Checking a finished plan, perhaps edited by hand, against the protocol's needle rules."""

from collections.abc import Iterator

import numpy as np

from ..implant.loading_table import is_on_template
from ..implant.plan import Needle, Plan
from ..implant.protocol import NeedleRules
from ..implant.template import PLANE_MM, Template
from ..notices import Notice, Severity
from .loading_pattern import PatternReview
from .obstacles import obstacles
from .regions import Regions


def broken_rules(regions: Regions, plan: Plan, review: PatternReview | None) -> list[Notice]:
    """Return a notice for each fault among the needles still to be implanted. A recorded implant has no rules."""
    if plan.template is None or review is None:
        return []
    faults = *_counts(plan), *_loadings(plan, plan.template), *_pattern(plan, plan.template, review)
    return [one if isinstance(one, Notice) else _broken(one) for one in (*faults, *_paths(regions, plan))]


def _broken(statement: str, **facts: str) -> Notice:
    return Notice("broken rule", statement, Severity.SERIOUS, None, **facts)


def _of_needle(needle: Needle, one: str, several: str, what: str) -> Notice:
    """`one` and `several` are the verb's two forms."""
    return _broken(f"{needle} {one} {what}.", subject=needle.name, plural=f"needles {several} {what}")


def _counts(plan: Plan) -> Iterator[str]:
    rules = plan.protocol.needles
    for count, limit, what in (
        (plan.seeds, rules.max_seeds, "seeds"),
        (plan.own_needles, rules.max_needles, "needles"),
    ):
        if limit is not None and len(count) > limit:
            yield f"The plan has {len(count)} {what}, and the limit is {limit}."
    if astray := sum(not fits and not seed.implanted for fits, seed in zip(is_on_template(plan), plan.seeds)):
        yield f"Seeds off the template's holes and planes: {astray}."


def _loadings(plan: Plan, template: Template) -> Iterator[str]:
    rules: NeedleRules = plan.protocol.needles
    blocked = {plan.plate.label(plan.plate.number(label)) for label in plan.protocol.template.blocked_holes}
    for needle in plan.needles:
        if plan.seeds[needle.seeds[0]].implanted:
            continue
        steps_mm = np.diff(template.retractions_mm(plan.positions_mm[list(needle.seeds)]))
        if len(needle.seeds) < rules.min_seeds_per_needle:
            yield _of_needle(needle, "has", "have", f"fewer than {rules.min_seeds_per_needle} seeds")
        if (steps_mm < PLANE_MM - 0.5).any():
            yield _of_needle(needle, "has", "have", "seeds that overlap")
        elif rules.no_back_to_back and (steps_mm < 2 * PLANE_MM - 1).any():
            yield _of_needle(needle, "has", "have", "seeds back to back")
        elif rules.regular_strands and (np.abs(steps_mm - 2 * PLANE_MM) > 0.5).any():
            yield _of_needle(needle, "is", "are", "not a regular 10 mm strand")
        if needle.hole in blocked:
            yield _of_needle(needle, "is", "are", "in a blocked hole")


def _pattern(plan: Plan, template: Template, review: PatternReview) -> Iterator[str]:
    rules = plan.protocol.needles
    holes, planes = template.nearest([seed.position_mm for seed in plan.seeds if not seed.implanted])
    places = set(zip(holes.tolist(), planes.tolist()))
    if rules.no_plane_neighbours:
        for a, b in sorted(
            {(h, n) for h, plane in places for n in plan.plate.adjacent(h) if n > h and (n, plane) in places}
        ):
            pair, fault = f"{plan.plate.label(a)} and {plan.plate.label(b)}", "have neighbouring seeds in one plane"
            yield _broken(f"Holes {pair} {fault}.", subject=pair, plural=f"pairs of holes {fault}")
    if rules.symmetric and review.pattern.unmirrored_seeds:
        yield f"The plan is not symmetric about {plan.plate.middle}."
    if (most := rules.max_special_needles) is not None and review.pattern.special_needles > most:
        yield f"The plan has {review.pattern.special_needles} special needles, and the limit is {most}."
    yield from (f"A hard rule is broken: {text}." for text in review.broken.values())


def _paths(regions: Regions, plan: Plan) -> Iterator[str]:
    needles = [needle for needle in plan.needles if not plan.seeds[needle.seeds[0]].implanted]
    tips_mm = regions.case.frame.from_patient(plan.positions_mm[[needle.seeds[0] for needle in needles]])
    for obstacle in obstacles(regions) if needles else []:
        for index in np.flatnonzero(obstacle.is_hit_by(tips_mm, tolerance_mm=0.001)):
            within = f"within {obstacle.clearance_mm:g} mm of '{obstacle.structure.name}'"
            yield _of_needle(needles[index], "passes", "pass", within)
