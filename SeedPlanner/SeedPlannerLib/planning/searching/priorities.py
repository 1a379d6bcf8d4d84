"""The order of priority: how plans are ranked, and in which steps the preferences are given up."""

from dataclasses import dataclass

import numpy as np

from ...choices import OFF, PREFERENCES
from ...evaluation.loading_pattern import pattern_of, usual_needles
from ...implant.pattern import Pattern
from ...solver.problem import HARD
from ...solver.tidiness import Tidiness
from ..job import Job, Layout
from .aims import Standing

# What a unit of each breach costs where it may be given up, before a concession's firmness. A needle costs 1.
PRICES = {
    "no_neighbours": 1.0,
    "plain_strands": 1.0,
    "short_gaps": 1.0,
    "empty_column_d": 0.5,
    "few_needles": 0.5,
    "few_kinds": 0.9,
    "even_planes": 0.9,
    "mirrored": 0.04,
}
MAJOR = ("no_neighbours", "plain_strands", "short_gaps", "empty_column_d")
MINOR = ("few_kinds", "even_planes")  # as constraints they would block the search, so they always have a price
SPECIAL_NEEDLE_COST = 0.3
MODEST_EXTRA_NEEDLES = 3  # each one beyond these counts as untidy
MISS_PCT = 2.0  # to miss a goal at all is as bad as to miss it by this much more dose
MISS_PCT_PER_BREACH = 0.1  # where a goal is missed anyway, the dose that a unit of untidiness must win back
TIER_FACTOR = 3.0  # between the weight of one priority and the next


@dataclass(frozen=True)
class Concession:
    """Which preferences may give way, at `firmness` times their price. The others are constraints."""

    yielding: tuple[str, ...]
    firmness: float = 1.0


NOTHING = Concession(())
MIRROR = Concession(("mirrored",))
NEEDLES = Concession(("mirrored", "few_needles"), firmness=12.0)
RELUCTANTLY = Concession(tuple(PRICES), firmness=6.0)
FREELY = Concession(tuple(PRICES), firmness=0.3)


@dataclass(frozen=True, order=True)
class Rank:
    """Lower is better, field by field."""

    broken_rules: float
    missed_by_priority: tuple[int, ...]  # how many hard goals are missed, then how many of each priority
    missed_pct: float
    lack_of_room_pct: float
    untidiness: float
    extra_needles: float
    is_unmirrored: bool
    blemishes: float
    cost: float

    @property
    def meets_goals(self) -> bool:
        return not (self.broken_rules or self.missed_pct)

    @property
    def is_safe(self) -> bool:
        """Whether the goals are met with room."""
        return self.meets_goals and not self.lack_of_room_pct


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


class Judge:
    """Prices and ranks the plans of one job.

    Attributes:
        hard, wanted: the preferences that are rules, and all that are not switched off.
        insists_on_mirror: whether a mirrored plan beats any other that is as good for the goals.
        stresses: for each goal, its weight against the others.
    """

    def __init__(self, job: Job) -> None:
        self._job, self._protocol = job, (protocol := job.regions.protocol)
        self._usual_needles = usual_needles(job.regions.case, protocol)
        self.hard = set(protocol.hard_pattern) | ({"mirrored"} if job.rules.symmetric else set())
        self.wanted = {name for name in PREFERENCES if getattr(protocol.pattern, name) != OFF} | self.hard
        self.wanted |= set() if protocol.needles.max_needles or job.earlier else {"few_needles"}
        self.wanted -= {"mirrored"} if job.fixed else set()
        self.wanted -= {"mirrored"} - self.hard if job.regions.focus == "target" else set()
        if job.earlier is not None and job.earlier.template is not None:  # a replan is no occasion to tidy up
            layout = job.layout(job.earlier.template)
            before = pattern_of(job.earlier, layout.gland_planes).breaches(protocol.pattern)
            self.wanted -= {name for name, amount in before.items() if amount} - self.hard
        self.insists_on_mirror = "mirrored" in self.hard or ("mirrored" in self.wanted and not protocol.robust)
        tiers = sorted({aim.tier for aim in job.gauge.aims}, reverse=True)
        self.stresses = [aim.importance * TIER_FACTOR ** min(tiers.index(aim.tier), 3) for aim in job.gauge.aims]

    def tidiness(self, layout: Layout, concession: Concession) -> Tidiness:
        def price(name: str) -> float:
            if name in self.hard or name not in (*concession.yielding, *MINOR):
                return HARD
            return PRICES[name] * (min(concession.firmness, 1) if name in (*MINOR, "mirrored") else concession.firmness)

        prices = {name: price(name) for name in PRICES if name in self.wanted}
        special_cost = SPECIAL_NEEDLE_COST * ("plain_strands" in self.wanted and self._job.earlier is None)
        return Tidiness(self._protocol.pattern, prices, special_cost, self._usual_needles, layout.gland_planes)

    def candidate(self, layout: Layout, chosen: np.ndarray, standing: Standing) -> Candidate:
        holes, tidiness = layout.sites.holes[chosen], self.tidiness(layout, NOTHING)
        pattern = Pattern.of(
            list(zip(holes.tolist(), layout.sites.planes[chosen].tolist())), layout.gland_planes, layout.sites.plate
        )
        breaches = tidiness.breaches(pattern)
        breaches["no_neighbours"] += layout.is_beside_fixed[chosen].sum()
        breaches = {name: float(amount * (name in self.wanted)) for name, amount in breaches.items()}
        untidiness = sum(PRICES[name] * breaches[name] for name in MAJOR)
        untidiness += max(breaches["few_needles"] - MODEST_EXTRA_NEEDLES, 0)
        cost = layout.offset + layout.seed_costs[chosen].sum() + layout.needle_costs[np.unique(holes)].sum()
        cost += tidiness.special_needle_cost * pattern.special_needles + PRICES["mirrored"] * breaches["mirrored"]
        for rows in layout.cushion:
            cost += (rows.cost_per_gy * np.maximum(rows.levels_gy - rows.dose_gy[:, chosen].sum(axis=1), 0)).sum()
        missed, missed_pct = self._misses(standing)
        rank = Rank(
            broken_rules=sum(breaches[name] for name in self.hard),
            missed_by_priority=missed,
            missed_pct=missed_pct and missed_pct + MISS_PCT_PER_BREACH * (untidiness + breaches["few_needles"]),
            lack_of_room_pct=sum(max(pct, 0) for pct in standing.misses_pct),
            untidiness=untidiness,
            extra_needles=breaches["few_needles"],
            is_unmirrored=self.insists_on_mirror and breaches["mirrored"] > 0,
            blemishes=sum(breaches[name] for name in MINOR),
            cost=float(cost),
        )
        return Candidate(layout, chosen, standing, pattern, rank)

    def _misses(self, standing: Standing) -> tuple[tuple[int, ...], float]:
        """Count the missed goals that have a priority, and add up all: each for being missed, and by how far."""
        gauge = self._job.gauge
        missed = [index for index, is_met in enumerate(gauge.met(standing)) if not is_met]
        tiers = [gauge.aims[index].tier for index in missed]
        power = 2 if gauge.is_under_way else 1  # in theatre, two small misses are better than one large one
        total_pct = sum(self.stresses[k] * (MISS_PCT + max(standing.misses_pct[k], 0) ** power) for k in missed)
        return tuple(tiers.count(tier) for tier in range(10)), total_pct
