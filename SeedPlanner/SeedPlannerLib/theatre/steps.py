"""What can happen in theatre. Each step gives a new plan, which holds all that is known of the implant by then.

Its implanted seeds lie where they lie, its stock has a spent draw for each needle that has left the table, its
protocol blocks the abandoned holes, and its revision ties every needle to its number.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, require_range
from ..implant.cutting import SEED, Draw
from ..implant.editing import seeds_of_needle
from ..implant.loading_table import loading_table
from ..implant.plan import Plan, Seed
from ..implant.revision import Numbered, Revision
from ..implant.supply import Stock
from ..implant.template import as_point
from ..implant.usage import stock_ordered_for
from ..words import counted
from .needles import Waiting

FARTHEST_MM = 30.0  # from where its hole and retraction put it, a seed is taken for a wrong unit or axis


class Outcome(StrEnum):
    AS_PLANNED, ELSEWHERE, PART_LOADED, ABANDONED = "as planned", "elsewhere", "part-loaded", "abandoned"
    REPLANNED, FINISHED = "replanned", "finished"


@dataclass(frozen=True)
class Place:
    """A train in a hole. The retraction is to the protocol's mark."""

    hole: str
    retraction_mm: float
    train: str

    def __str__(self) -> str:
        return f"{self.hole}, {self.retraction_mm:g} mm, {self.train}"


@dataclass(frozen=True)
class Step:
    """Attributes:
    time: local, as ISO 8601 with its offset.
    needle, planned, placed: a needle's number, where it was to go, and where it went.
    off_hole_mm: how far from its hole's line the needle was seen.
    implanted, wasted, kept: its seeds.
    notes: what a replan changed, or which needles were not used at the end.
    """

    outcome: Outcome
    time: str = ""
    needle: int | None = None
    planned: Place | None = None
    placed: Place | None = None
    off_hole_mm: float = 0.0
    implanted: int = 0
    wasted: int = 0
    kept: int = 0
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.needle is None:
            return self.outcome.capitalize()
        where = f" in {self.placed}" if self.placed and self.outcome is not Outcome.AS_PLANNED else ""
        off = f", {self.off_hole_mm:g} mm off the hole" * bool(self.off_hole_mm)
        rest = (f", {counted(n, 'seed')} {what}" for n, what in ((self.wasted, "wasted"), (self.kept, "kept")) if n)
        return f"Needle {self.needle} {self.outcome}{where}{off}{''.join(rest)}"


def begun(plan: Plan, stock: Stock | None, day: date | str) -> Plan:
    """Return a plan as it stands before its first needle, with its seeds decayed to the day."""
    if plan.template is None:
        raise InputError("These seeds were recorded or found. Theatre mode needs a plan with a template.")
    to_come = [one for one in loading_table(plan) if not all(plan.seeds[k].implanted for k in one.needle.seeds)]
    if not to_come:
        raise InputError("Every needle of this plan is implanted already. To add seeds, make a top-up first.")
    if odd := [one for one in to_come if not one.train or any(plan.seeds[k].implanted for k in one.needle.seeds)]:
        raise InputError(f"{odd[0].needle} is off the template, so it has no train. Load it anew, or remove it.")
    if (own := stock_ordered_for(plan)) is None and stock is None:
        raise InputError("The plan's seeds differ in strength. Give the seeds in hand.")
    loaded = replace(plan, stock=own).with_stock(stock or own, day)  # type: ignore[arg-type]
    return numbered(loaded, loaded.seeds)


def placed(
    plan: Plan,
    needle: Waiting,
    hole: str | None = None,
    retraction_mm: float | None = None,
    seeds: int | None = None,
    positions_mm: ArrayLike | None = None,
    keep_rest: bool = False,
) -> tuple[Step, Plan]:
    """A hole that has another needle cannot name this one too, so its seeds then keep the name of their own."""
    assert plan.template is not None and plan.stock is not None
    hole = plan.plate.label(plan.plate.number(needle.hole if hole is None else hole))
    seen_mm = None if positions_mm is None else _points_mm(positions_mm)
    count = seeds if seeds is not None else needle.seeds if seen_mm is None else len(seen_mm)
    if count not in range(1, needle.seeds + 1):
        raise InputError(
            f"Needle {needle.number} has {counted(needle.seeds, 'seed')}, so {count} cannot have gone in. "
            "If none did, abandon it."
        )
    train = needle.train[: [at for at, sign in enumerate(needle.train) if sign == SEED][int(count) - 1] + 1]
    lead_mm = plan.protocol.theatre.lead_mm
    depth_mm = (needle.retraction_mm if retraction_mm is None else retraction_mm) + lead_mm
    landed_mm = np.array([seed.position_mm for seed in seeds_of_needle(plan, hole, depth_mm, train)])
    off_mm = 0.0
    if seen_mm is not None:
        if len(seen_mm) != count:
            raise InputError(f"{counted(len(seen_mm), 'position')} given for {counted(int(count), 'seed')}.")
        seen_mm = seen_mm[np.argsort(plan.template.retractions_mm(seen_mm), kind="stable")]
        shifts_mm = plan.template.frame.from_patient(seen_mm) - plan.template.frame.from_patient(landed_mm)
        if (far_mm := np.linalg.norm(shifts_mm, axis=1).max()) > FARTHEST_MM:
            raise InputError(
                f"A seed of needle {needle.number} would lie {far_mm:.0f} mm from its place in {hole}. Give "
                "millimetres in DICOM patient coordinates (LPS), and the hole that the needle went through."
            )
        off_mm, depth_mm = float(np.hypot(*shifts_mm[:, :2].mean(axis=0))), depth_mm - float(shifts_mm[0, 2])
        landed_mm = seen_mm
    own = sorted((s for s in plan.seeds if s.hole == needle.hole), key=lambda s: _depth_mm(plan, s))
    others = [seed for seed in plan.seeds if seed.hole != needle.hole]
    name = needle.hole if any(seed.hole == hole for seed in others) else hole
    landed = [Seed(as_point(np.round(mm, 4)), seed.strength_u, name, True) for mm, seed in zip(landed_mm, own)]
    has_moved = any(np.abs(np.subtract(a.position_mm, b.position_mm)).max() > 0.01 for a, b in zip(landed, own))
    rest = needle.seeds - len(landed)
    step = Step(
        Outcome.PART_LOADED if rest else Outcome.ELSEWHERE if has_moved else Outcome.AS_PLANNED,
        needle=needle.number,
        planned=_place_of(needle),
        placed=Place(hole, round(depth_mm - lead_mm, 2) + 0, train),
        off_hole_mm=round(off_mm, 1),
        implanted=len(landed),
        wasted=rest * (not keep_rest),
        kept=rest * bool(keep_rest),
    )
    draw = replace(needle.draw, train=train if keep_rest else needle.train, hole=name, implanted=len(landed))
    return step, _spending(numbered(plan, [*others, *landed], {needle.hole: name}), draw)


def abandoned(plan: Plan, needle: Waiting, keep_seeds: bool) -> tuple[Step, Plan]:
    kept = needle.seeds * bool(keep_seeds)
    step = Step(Outcome.ABANDONED, "", needle.number, _place_of(needle), wasted=needle.seeds - kept, kept=kept)
    blocked = tuple(dict.fromkeys((*plan.protocol.template.blocked_holes, needle.hole)))
    protocol = replace(plan.protocol, template=replace(plan.protocol.template, blocked_holes=blocked))
    after = replace(numbered(plan, [seed for seed in plan.seeds if seed.hole != needle.hole]), protocol=protocol)
    return step, after if keep_seeds else _spending(after, needle.draw)


def finished(plan: Plan, unused: Sequence[Waiting]) -> tuple[Step, Plan]:
    if not (seeds := [seed for seed in plan.seeds if seed.implanted]):
        raise InputError("No seed has been implanted, so there is no implant to record.")
    notes = tuple(f"Needle {one.number} ({one.hole}) was not used" for one in unused)
    return Step(Outcome.FINISHED, notes=notes), numbered(plan, seeds)


def numbered(plan: Plan, seeds: Sequence[Seed], moved: Mapping[str, str] | None = None) -> Plan:
    """Return the plan with other seeds, and each needle's number fixed. `moved` gives a needle's new hole."""
    holes = {seed.hole for seed in seeds}
    every = [Numbered((moved or {}).get(one.hole, one.hole), one.number) for one in plan.needles if one.hole]
    before = plan.revision or Revision(plan.identifier, (), 0)
    last = max([before.last_number, *(one.number for one in every)])
    revision = Revision(before.replaces, tuple(one for one in every if one.hole in holes), last)
    return replace(plan.with_seeds(seeds), revision=revision)


def _points_mm(positions_mm: ArrayLike) -> np.ndarray:
    try:
        points_mm = np.array(positions_mm, float, ndmin=2)
    except (TypeError, ValueError):
        points_mm = np.zeros(0)
    if points_mm.shape[1:] != (3,):
        raise InputError("The positions must be x, y and z in millimetres, for each seed that went in.")
    require_range("A seed's coordinate", float(np.abs(points_mm).max(initial=0)), 0, 1e6, "mm")
    return points_mm


def _depth_mm(plan: Plan, seed: Seed) -> float:
    assert plan.template is not None
    return float(plan.template.retractions_mm(seed.position_mm))


def _place_of(needle: Waiting) -> Place:
    return Place(needle.hole, needle.retraction_mm, needle.train)


def _spending(plan: Plan, draw: Draw) -> Plan:
    assert plan.stock is not None
    return replace(plan, stock=plan.stock.spending(draw))
