"""The order of priority: how plans are ranked, and in which steps the pattern may give way."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from ...choices import OFF, PREFERENCES
from ...evaluation.loading_pattern import MOST_EXTRA_NEEDLES, SPARE_NEEDLES, pattern_of, usual_needles
from ...implant.pattern import Pattern
from ...implant.protocol import NeedleRules
from ...solver.problem import HARD, DoseRows
from ...solver.tidiness import Tidiness
from ..job import Job, Layout
from .aims import Gauge, Standing

SPECIAL_NEEDLE_COST = 0.3  # a needle costs 1
TOP_UP_NEEDLES = 10  # stands for the usual number
MISS_PCT = 2.0  # to miss a level at all is as bad as to miss it by this much more dose
MISS_PCT_PER_FAULT = 0.1  # where a level is missed anyway, the dose that a fault of the pattern must win back
TIER_FACTOR = 3.0  # between the weight of one priority and the next


@dataclass(frozen=True, eq=False)
class Leeway:
    """A step of the ladder: what the pattern may give up. All else that is wanted is a constraint.

    Attributes:
        prices: in needles, for each unit of `Pattern.breaches`, and for each needle over the usual number.
        retries, near_pct: how often it cools again, while the levels lack less than this much dose in all.
    """

    doing: str
    prices: Mapping[str, float]
    retries: int
    near_pct: float

    @property
    def is_implantable(self) -> bool:
        return "no_neighbours" not in self.prices


MIRRORED = Leeway("mirrored", {"few_needles": 8, "few_kinds": 0.9, "even_planes": 0.9}, 2, 16)
PLAIN = Leeway("not mirrored", {**MIRRORED.prices, "mirrored": 0, "empty_column_d": 3}, 1, 1)
IMPLANTABLE = Leeway("more special needles", {**PLAIN.prices, "plain_strands": 3, "short_gaps": 3}, 1, 4)
LOOSE = Leeway("untidy, for an accepted level", {**IMPLANTABLE.prices, "no_neighbours": 6, "within_target": 3}, 1, 4)
LOOSEST = Leeway("any pattern, for an accepted level", dict.fromkeys(LOOSE.prices, 0) | {"no_neighbours": 0.3}, 4, 12)


@dataclass(frozen=True, order=True)
class Shortfall:
    """How a plan stands against some levels. Lower is better, field by field."""

    missed_by_priority: tuple[int, ...]  # how many hard ones are missed, then how many of each priority
    missed_pct: float
    lack_of_room_pct: float


@dataclass(frozen=True, order=True)
class Rank:
    """Lower is better, field by field."""

    broken_rules: float
    accepted: Shortfall
    faults: float  # neighbours, seeds outside the target, and needles beyond the spare ones
    aims: Shortfall
    untidiness: float
    is_unmirrored: bool
    odd_seeds: float  # outside the sketch's band
    blemishes: float
    cost: float

    @property
    def is_acceptable(self) -> bool:
        """Whether the rules are kept, and the accepted levels met with room."""
        return not (self.broken_rules or self.accepted.lack_of_room_pct)

    @property
    def lack_of_room_pct(self) -> float:
        return self.accepted.lack_of_room_pct + self.aims.lack_of_room_pct

    @property
    def is_safe(self) -> bool:
        """Whether the aims too are met with room."""
        return not (self.broken_rules or self.lack_of_room_pct)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A plan that the search has reached, and how it stands."""

    layout: Layout
    chosen: np.ndarray
    standing: Standing
    pattern: Pattern
    rank: Rank

    @property
    def positions_mm(self) -> np.ndarray:
        return self.layout.positions_mm(self.chosen)

    def is_no_worse_than(self, other: "Candidate", gauge: Gauge) -> bool:
        """Whether it meets every level that the other does, and is no worse in any part of the rank."""
        is_kept = np.array(gauge.met(self.standing)) >= gauge.met(other.standing)
        is_plain = self.pattern.special_needles <= other.pattern.special_needles
        parts = (getattr(self.rank, part.name) <= getattr(other.rank, part.name) for part in fields(Rank))
        return bool(is_kept.all() and is_plain and all(parts))


class Judge:
    """Prices and ranks the plans of one job.

    Attributes:
        hard, wanted: the preferences that are rules, and all that are not switched off.
        stresses: for each level, its weight against the others.
    """

    def __init__(self, job: Job, seed_price: float = 0.0) -> None:
        self._seed_price = seed_price
        self._job, self._protocol = job, (protocol := job.regions.protocol)
        usual = max(
            usual_needles(job.regions.case, protocol), len(job.earlier.needles) - SPARE_NEEDLES if job.earlier else 0
        )
        self._usual_needles = usual - len({seed.hole for seed in job.fixed})
        if job.is_under_way:
            self._usual_needles = TOP_UP_NEEDLES if job.is_top_up else len({seed.hole for seed in job.to_come}) + 1
        self.hard = set(protocol.hard_pattern) | ({"mirrored"} if job.rules.symmetric else set())
        self.wanted = {name for name in PREFERENCES if getattr(protocol.pattern, name) != OFF} | {"few_needles"}
        self.wanted -= {"mirrored"} if job.earlier or job.regions.focus == "target" else set()
        self.wanted -= {"mirrored", "within_target"} if protocol.robust else set()
        if job.earlier is not None and job.earlier.template is not None:  # a replan is no occasion to tidy up
            layout = job.layout(job.earlier.template)
            before = pattern_of(job.regions, job.earlier, layout.gland_planes).breaches(protocol.pattern)
            self.wanted -= {"few_needles", *(name for name, amount in before.items() if amount)} - {"within_target"}
        self.wanted &= {"no_neighbours", "within_target"} if job.is_under_way else self.wanted
        self.wanted |= self.hard
        tiers = sorted({aim.tier for aim in job.gauge.aims}, reverse=True)
        self.stresses = [aim.importance * TIER_FACTOR ** min(tiers.index(aim.tier), 3) for aim in job.gauge.aims]

    @property
    def ladder(self) -> list[Leeway]:
        """The steps that differ, given what is wanted and what is hard."""
        steps: dict[object, Leeway] = {}
        for step in (MIRRORED, PLAIN, IMPLANTABLE, LOOSE):
            if step is not MIRRORED or "mirrored" in self.wanted:
                steps.setdefault((frozenset(step.prices) & self.wanted - self.hard, step.is_implantable), step)
        return [*steps.values(), LOOSEST]

    def is_kept(self, name: str, leeway: Leeway) -> bool:
        return name in self.hard or (name in self.wanted and name not in leeway.prices)

    def tidiness(self, layout: Layout, leeway: Leeway) -> Tidiness:
        prices = {name: HARD if self.is_kept(name, leeway) else leeway.prices[name] for name in sorted(self.wanted)}
        special_cost = SPECIAL_NEEDLE_COST * ("plain_strands" in self.wanted and self._job.earlier is None)
        return Tidiness(self._protocol.pattern, prices, special_cost, self._usual_needles, layout.gland_planes)

    def rules(self, leeway: Leeway) -> NeedleRules:
        """Only the user's own limit on needles can lift the last one, and then only for an accepted level."""
        extra = SPARE_NEEDLES if leeway.is_implantable else MOST_EXTRA_NEEDLES
        rules, most = self._job.rules, max(self._usual_needles + extra, 1)
        if rules.max_needles is not None:
            most = min(most, rules.max_needles) if leeway.is_implantable else rules.max_needles
        return replace(rules, max_needles=most)

    def seed_rows(self, layout: Layout) -> list[DoseRows]:
        """Return the band on the number of seeds in the form of dose rows, counting seeds in place of gray."""
        ones, band = np.ones((1, len(layout.sites))), zip(layout.seed_band or (), (True, False))
        return [DoseRows("seeds", ones, np.array([limit]), is_floor, self._seed_price) for limit, is_floor in band]

    def candidate(self, layout: Layout, chosen: np.ndarray, standing: Standing) -> Candidate:
        holes, tidiness = layout.sites.holes[chosen], self.tidiness(layout, MIRRORED)
        places = list(zip(holes.tolist(), layout.sites.planes[chosen].tolist()))
        pattern = Pattern.of(places, layout.gland_planes, layout.sites.plate, int(layout.is_outside[chosen].sum()))
        breaches = tidiness.breaches(pattern)
        breaches["no_neighbours"] += layout.is_beside_fixed[chosen].sum()
        too_many = max(breaches["few_needles"] - SPARE_NEEDLES, 0)
        breaches = {name: float(amount * (name in self.wanted)) for name, amount in breaches.items()}
        faults = breaches["no_neighbours"] + breaches["within_target"] + too_many
        untidiness = breaches["plain_strands"] + breaches["short_gaps"] + breaches["empty_column_d"] / 2
        cost = layout.offset + layout.seed_costs[chosen].sum() + layout.needle_costs[np.unique(holes)].sum()
        cost += tidiness.special_needle_cost * pattern.special_needles
        cost += MIRRORED.prices["few_needles"] * breaches["few_needles"]
        cost += sum(rows.total(chosen) for rows in layout.cushion)
        rank = Rank(
            broken_rules=sum(breaches[name] for name in self.hard),
            accepted=self._shortfall(standing, True, faults),
            faults=faults,
            aims=self._shortfall(standing, False, untidiness),
            untidiness=untidiness,
            is_unmirrored=breaches["mirrored"] > 0,
            odd_seeds=sum(rows.total(chosen) for rows in self.seed_rows(layout)),
            blemishes=breaches["few_kinds"] + breaches["even_planes"],
            cost=float(cost),
        )
        return Candidate(layout, chosen, standing, pattern, rank)

    def _shortfall(self, standing: Standing, is_required: bool, faults: float) -> Shortfall:
        """Count the missed levels that have a priority, and add up all: each for being missed, and by how far."""
        gauge, pct = self._job.gauge, standing.misses_pct
        own, met = [k for k, aim in enumerate(gauge.aims) if aim.is_required == is_required], gauge.met(standing)
        missed = [k for k in own if not met[k]]
        priorities = [gauge.aims[k].priority for k in missed]
        power = 2 if gauge.is_under_way else 1  # in theatre, two small misses are better than one large one
        total_pct = sum(gauge.aims[k].importance * (MISS_PCT + max(pct[k], 0) ** power) for k in missed)
        return Shortfall(
            tuple(priorities.count(priority) for priority in range(10)),
            total_pct and total_pct + MISS_PCT_PER_FAULT * faults,
            sum(max(pct[k], 0) for k in own),
        )
