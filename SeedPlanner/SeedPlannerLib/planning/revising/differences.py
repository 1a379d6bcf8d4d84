"""A replan as a revision of the earlier plan."""

from dataclasses import replace

from ...implant.plan import Plan
from ...implant.revision import Numbered, Revision


def as_revision(plan: Plan, earlier: Plan, replaces: str) -> Plan:
    """Return the plan with the earlier one's numbers on its needles, and what differs from it."""
    changes, holes = _changes(earlier, plan), {seed.hole for seed in plan.seeds}
    before = [Numbered(needle.hole, needle.number) for needle in earlier.needles if needle.hole]
    old = {one.hole for one in before}
    revision = Revision(
        replaces,
        tuple(one for one in before if one.hole in holes),
        max([earlier.revision.last_number if earlier.revision else 0, *(one.number for one in before)]),
        changed=tuple(hole for hole in changes if hole in holes and hole in old),
        new=tuple(hole for hole in changes if hole and hole not in old),
        dropped=tuple(one for one in before if one.hole not in holes),
    )
    return replace(plan, changes=tuple(changes.values()), revision=revision)


def _changes(earlier: Plan, plan: Plan) -> dict[str | None, str]:
    """List, hole by hole, what differs among the needles still to be implanted."""

    def depths(of: Plan, hole: str | None) -> str:
        assert of.template is not None
        found = sorted(of.template.retractions_mm(seed.position_mm) for seed in of.seeds if seed.hole == hole)
        return ", ".join(f"{round(float(mm), 1) + 0:g}" for mm in found)

    closed = {seed.hole for seed in plan.seeds if seed.implanted}
    changes = {}
    for hole in dict.fromkeys(needle.hole for needle in (*plan.needles, *earlier.needles)):
        before, after = depths(earlier, hole), depths(plan, hole)
        if before == after or hole in closed:
            continue
        if not before:
            changes[hole] = f"{hole}: new needle, seeds at {after} mm from the base plane"
        elif not after:
            changes[hole] = f"{hole or 'Off the template'}: needle dropped"
        else:
            changes[hole] = f"{hole}: seeds at {after} mm from the base plane, were at {before}"
    return changes
