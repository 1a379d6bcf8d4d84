"""The seeds that a replan may not touch: those in the patient, and those of locked needles."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ...anatomy.case import Case
from ...errors import InputError
from ...implant.editing import seeds_of_needle
from ...implant.plan import Plan, Seed, require_seeds_near_gland
from ...notices import Notice, Severity

Needle = tuple[str, float, str]  # hole, retraction in mm, train


def as_seeds(implanted: Sequence[Seed | Needle], earlier: Plan, notes: list[str]) -> list[Seed]:
    """Turn the needles that are given as on the theatre sheet into seeds. Those that were already in do not move."""
    needles = [one for one in implanted if not isinstance(one, Seed)]
    holes = Counter(earlier.plate.label(earlier.plate.number(hole)) for hole, _, _ in needles)
    if twice := [hole for hole, count in holes.items() if count > 1]:
        raise InputError(f"The implanted needles list {twice[0]} twice. Give each hole one row, with its whole train.")
    seeds = [one for one in implanted if isinstance(one, Seed)]
    for hole, retraction_mm, train in needles:
        new = seeds_of_needle(earlier, hole, retraction_mm + earlier.protocol.theatre.lead_mm, train)
        old = [seed for seed in earlier.seeds if seed.implanted and seed.hole == new[0].hole]
        if len(old) == len(new):
            if cdist(*([seed.position_mm for seed in part] for part in (new, old))).min(axis=1).max() > 0.1:
                text = (
                    f"{hole} stays where the earlier plan has it implanted, and not where its row now puts it. "
                    "To correct it, give its seeds' coordinates."
                )
                notes.append(Notice("implanted elsewhere", text, Severity.SERIOUS))
            new = old
        seeds += new
    return seeds


def fixed_seeds(
    case: Case, earlier: Plan, implanted: Sequence[Seed], locked_holes: Collection[str], notes: list[str]
) -> list[Seed]:
    """Return the implanted seeds, each with its hole, then those of the locked needles."""
    fixed = [replace(seed.on(earlier.plate), implanted=True) for seed in implanted] or [
        s for s in earlier.seeds if s.implanted
    ]
    if implanted:
        require_seeds_near_gland(case, implanted)
    under = [seed for seed in earlier.seeds if seed.implanted and seed.hole is None]  # a found implant, under a top-up
    if under:
        apart_mm = cdist([seed.position_mm for seed in fixed], [seed.position_mm for seed in under]).min(axis=1)
        fixed = [seed for seed, mm in zip(fixed, apart_mm) if mm > 0.01]
    if any(seed.hole is None for seed in fixed):
        fixed = _with_holes(fixed, earlier.with_seeds([seed for seed in earlier.seeds if seed not in under]))
        notes.append(
            "Some implanted seeds name no hole, and were matched to the nearest planned ones. Check the holes."
        )
    locked = {earlier.plate.label(earlier.plate.number(label)) for label in locked_holes}
    if unknown := locked - {seed.hole for seed in earlier.seeds}:
        raise InputError(f"The earlier plan has no needle to lock in {', '.join(sorted(unknown))}.")
    locked -= {seed.hole for seed in fixed}
    were_implanted = {seed.hole for seed in earlier.seeds if seed.implanted and seed.hole}
    if left_out := were_implanted - {seed.hole for seed in fixed} - locked:
        text = (
            f"IMPLANTED NEEDLES ARE LEFT OUT: the earlier plan has {', '.join(sorted(left_out))} as "
            "implanted, and the list does not. Their dose is not counted, and their holes may be loaded again. "
            "List every seed that is in the patient."
        )
        notes.append(Notice("implanted needles left out", text, Severity.GRAVE))
    listed, planned = (Counter(seed.hole for seed in seeds) for seeds in (fixed, earlier.seeds))
    if short := [f"{hole} ({count} of {planned[hole]})" for hole, count in listed.items() if count < planned[hole]]:
        notes.append(
            f"Fewer seeds are listed as implanted than the earlier plan has in {', '.join(short)}. Those holes are "
            "closed, and the other seeds are taken not to be in the patient. If they are, list them too."
        )
    return under + fixed + [seed for seed in earlier.seeds if seed.hole in locked]


def _with_holes(seeds: list[Seed], earlier: Plan) -> list[Seed]:
    """Pair the seeds with planned ones, counting distance along the needle for half since they slip most that way."""
    assert earlier.template is not None
    positions_mm = [seed.position_mm for seed in seeds]
    real_mm, planned_mm = (earlier.template.frame.from_patient(mm) for mm in (positions_mm, earlier.positions_mm))
    holes: list[str | None] = [earlier.plate.label(hole) for hole in earlier.template.nearest(positions_mm)[0]]
    for real, planned in zip(*linear_sum_assignment(cdist(real_mm * (1, 1, 0.5), planned_mm * (1, 1, 0.5)) ** 2)):
        holes[real] = earlier.seeds[planned].hole or holes[real]
    return [replace(seed, hole=seed.hole or hole) for seed, hole in zip(seeds, holes)]
