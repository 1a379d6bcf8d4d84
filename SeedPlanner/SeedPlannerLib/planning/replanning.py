"""Planning again on the day: new contours, seeds already in place, and as few changes as will do."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ..anatomy.case import MADE_UP_ID, Case
from ..choices import PREFER
from ..errors import InfeasibleError, InputError
from ..evaluation.evaluation import Evaluation
from ..evaluation.regions import Regions
from ..implant.order import as_ordered
from ..implant.plan import Kind, Plan, Seed, require_seeds_near_gland
from ..implant.protocol import AUTO, Protocol
from ..implant.template import Template, as_point
from ..notices import Notice, Remedy, Severity, other_patient
from ..solver.problem import Solution
from ..solver.watch import Progress, Watch
from ..words import counted
from .gland import solve_gland
from .job import Job
from .searching.budget import Budget

BUDGET = Budget(
    moves=250,
    rounds=10,
    first_heat=0.06,
    last_heat=0.05,
    first_blur=0.04,
    detail=1.5,
    persistence=0,
)


def replan(
    case: Case,
    earlier: Plan,
    protocol: Protocol | None = None,
    *,
    implanted: Sequence[Seed] = (),
    locked_holes: Collection[str] = (),
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Plan:
    """Adapt a plan to new contours. The result's `changes` lists what differs.

    Args:
        protocol: the earlier plan's, if None.
        implanted: seeds already in the patient, where they really lie. Their holes are closed, and the whole
            implant is limited to the seeds on hand: `needles.max_seeds`, or else the earlier plan's and its spares.
        locked_holes: needles of the earlier plan to keep as they are.

    Raises:
        InputError, InfeasibleError: as `plan_implant`.
    """
    protocol = replace(protocol or earlier.protocol, method="gland")
    watch = Watch(on_progress, should_stop, protocol.time_limit_s)
    protocol = protocol.at_angle(earlier.protocol.angle_deg) if protocol.template.probe_angle_deg == AUTO else protocol
    case = case.at_angle(protocol.angle_deg)
    if earlier.template is not None and protocol.template.plate != earlier.plate:
        raise InputError("The earlier plan was made on another template than the protocol's. Plan afresh on that one.")
    if earlier.dates is not None:
        earlier.dates.decay_factor(protocol.seed_model)  # another isotope may refuse them, and should before the solve
    earlier, notes = _carried_to(case, earlier)
    fixed = _fixed_seeds(case, earlier, implanted, locked_holes, notes)
    if fixed and protocol.rules.symmetric:
        pattern = (
            replace(protocol.pattern, mirrored=PREFER) if "mirrored" in protocol.hard_pattern else protocol.pattern
        )
        protocol = replace(protocol, needles=replace(protocol.needles, symmetric=False), pattern=pattern)
        notes.append("Left-right symmetry is not kept, since some seeds are fixed.")
    if protocol.needles.max_seeds is None and any(seed.implanted for seed in fixed):
        stock = as_ordered(replace(earlier, protocol=protocol, dates=None))  # the protocol may give other spares
        on_hand = max(stock.seeds, len(earlier.seeds), len(fixed))
        protocol = replace(protocol, needles=replace(protocol.needles, max_seeds=on_hand))
    assert earlier.template is not None
    job = Job(Regions(case, protocol), earlier.template, fixed, earlier)
    if job.rules_left is None or not job.templates(1, in_pairs=False):
        plan = _nothing_to_add(job, earlier.template, watch)
        notes.append("No seed, needle or hole is left to use, so nothing was added.")
    else:
        budget = replace(BUDGET, tries_remedies=not implanted)  # in theatre, nobody waits for trials
        plan, _ = solve_gland(job, budget.scaled_to(protocol.time_limit_s), watch)
    if implanted and len(plan.seeds) > len(earlier.seeds):
        text = (
            f"The implant needs {counted(len(plan.seeds) - len(earlier.seeds), 'seed')} more than the earlier plan, of "
            f"{protocol.needles.max_seeds} taken to be on hand in all."
        )
        notes.append(Notice("more seeds", text, remedy=Remedy.STATE_STOCK))
    plan = replace(plan, kind=Kind.REPLANNED, dates=earlier.dates, ordered=as_ordered(earlier))
    return replace(plan, warnings=(*notes, *plan.warnings), changes=_changes(earlier, plan))


def _carried_to(case: Case, earlier: Plan) -> tuple[Plan, list[str]]:
    """Leave the plan where it is if the new contours share its coordinates; else move it with the gland."""
    record, template = earlier.case, earlier.template
    if record is None or template is None:
        raise InputError("The earlier plan has no template. Replanning needs a plan.json that SeedPlanner planned.")
    notes: list[str] = []
    ids = {record.patient_id, case.study.get("PatientID")}
    is_unnamed_and_its_export = "" in ids and max(ids).startswith(MADE_UP_ID)
    if len(ids) > 1 and not is_unnamed_and_its_export:
        notes.append(other_patient("The earlier plan", record.patient_id, case.study.get("PatientID")))
    new = case.frame.moved_to(case.prostate.centre_mm)
    # An RT Plan holds our template, but not the gland's centre. Its seeds show whether the gland is still there.
    centre_mm = record.gland_centre_mm if record.fingerprint else earlier.positions_mm.mean(axis=0)
    shift_mm = float(np.linalg.norm(new.origin_mm - centre_mm))
    is_same_frame = record.frame_of_reference_uid == case.study.get("FrameOfReferenceUID")
    is_same_frame |= is_unnamed_and_its_export and record.fingerprint == case.fingerprint
    if is_same_frame and np.allclose(new.axes, template.axes, atol=2e-3) and shift_mm < 15:
        return earlier, notes
    if not record.fingerprint:
        raise InputError("The earlier plan does not say where the gland lay. Replan from its plan.json.")
    notes.append(
        "The new contours do not share the earlier plan's coordinates, so the template was carried over by the "
        f"gland's centre ({shift_mm:.1f} mm). Check it against the real template."
    )
    moved_mm = new.to_patient(record.frame.from_patient(earlier.positions_mm))
    seeds = tuple(replace(seed, position_mm=as_point(mm)) for seed, mm in zip(earlier.seeds, moved_mm))
    return replace(
        earlier, seeds=seeds, template=Template.at(new, record.frame.from_patient(template.origin_mm), template.plate)
    ), notes


def _fixed_seeds(
    case: Case, earlier: Plan, implanted: Sequence[Seed], locked_holes: Collection[str], notes: list[str]
) -> list[Seed]:
    """Return the implanted seeds, each with its hole, then those of the locked needles."""
    fixed = [replace(seed.on(earlier.plate), implanted=True) for seed in implanted] or [
        s for s in earlier.seeds if s.implanted
    ]
    if implanted:
        require_seeds_near_gland(case, implanted)
    if any(seed.hole is None for seed in fixed):
        fixed = _with_holes(fixed, earlier)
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
    return fixed + [seed for seed in earlier.seeds if seed.hole in locked]


def _with_holes(seeds: list[Seed], earlier: Plan) -> list[Seed]:
    """Pair the seeds with planned ones, counting distance along the needle for half since they slip most that way."""
    assert earlier.template is not None
    positions_mm = [seed.position_mm for seed in seeds]
    real_mm, planned_mm = (earlier.template.frame.from_patient(mm) for mm in (positions_mm, earlier.positions_mm))
    holes: list[str | None] = [earlier.plate.label(hole) for hole in earlier.template.nearest(positions_mm)[0]]
    for real, planned in zip(*linear_sum_assignment(cdist(real_mm * (1, 1, 0.5), planned_mm * (1, 1, 0.5)) ** 2)):
        holes[real] = earlier.seeds[planned].hole or holes[real]
    return [replace(seed, hole=seed.hole or hole) for seed, hole in zip(seeds, holes)]


def _nothing_to_add(job: Job, template: Template, watch: Watch) -> Plan:
    sites = job.sites(template)
    plan = replace(job.plan(template, sites, Solution(np.zeros(len(sites), bool), 0.0, None, ""), watch), solver=None)
    if misses := Evaluation(job.regions, plan).hard_misses:
        raise InfeasibleError(f"No seed, needle or hole is left to use, and {misses}.")
    return plan


def _changes(earlier: Plan, plan: Plan) -> tuple[str, ...]:
    """List, hole by hole, what differs among the needles still to be implanted."""

    def depths(of: Plan, hole: str | None) -> str:
        assert of.template is not None
        found = sorted(of.template.retractions_mm(seed.position_mm) for seed in of.seeds if seed.hole == hole)
        return ", ".join(f"{round(float(mm), 1) + 0:g}" for mm in found)

    closed = {seed.hole for seed in plan.seeds if seed.implanted}
    changes = []
    for hole in dict.fromkeys(needle.hole for needle in (*plan.needles, *earlier.needles)):
        before, after = depths(earlier, hole), depths(plan, hole)
        if before == after or hole in closed:
            continue
        if not before:
            changes.append(f"{hole}: new needle, seeds at {after} mm from the base plane")
        elif not after:
            changes.append(f"{hole or 'Off the template'}: needle dropped")
        else:
            changes.append(f"{hole}: seeds at {after} mm from the base plane, were at {before}")
    return tuple(changes)
