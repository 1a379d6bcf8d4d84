"""One line of search: a template position, some leeway, and goal weights that follow how the goals stand."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...solver.annealing import Annealer
from ...solver.problem import DoseRows, Problem
from ...solver.watch import Watch
from ..job import Job, Layout
from .budget import Budget
from .goal_rows import GoalRows, Pressure
from .priorities import Candidate, Judge, Leeway

FIRST = Pressure(weight=5.0, lead_pct=2.0)
LEAST = Pressure(weight=1.0, lead_pct=0.7)
MOST = Pressure(weight=3000.0, lead_pct=5.0)
MOST_INHERITED_WEIGHT = 30.0  # beyond it, the prices of needles and untidiness would count for nothing
RISE, FALL = 1.5, 0.8  # of the weight, after a round that misses the goal, or has over 1 % to spare
SPARE_PCT = 0.4  # the room that the lead steers for
IDLE_PCT = 10.0  # a goal with this much to spare, which has never been missed, gets no rows
NEARLY_MET_PCT = 0.6
DEAR = 1000.0
SHARP, FINE = (0.04, 1.3), (0.03, 2.5)  # the blur and detail of a last round
LONGEST_ROUND_MOVES = 3000


@dataclass(frozen=True)
class Round:
    """A run of moves on one set of rows. `heat` is as for `Annealer.cool`, and `blur` and `detail` for `GoalRows`."""

    moves: int
    heat: float
    blur: float
    detail: float


def cooling(budget: Budget, is_fine: bool = False) -> list[Round]:
    """Return the rounds of one cooling. Long ones are cut up, so that the weights follow and the user hears of them."""
    parts = max(math.ceil(budget.moves / LONGEST_ROUND_MOVES), 1)
    last = (budget.last_heat / 2, *FINE) if is_fine else (budget.last_heat, *SHARP)
    steps = np.geomspace((budget.first_heat, budget.first_blur, 1.0), last, budget.rounds * parts).tolist()
    moves = budget.moves * (1 + is_fine) // parts
    return [Round(moves, heat, blur, detail * budget.detail) for heat, blur, detail in steps]


class Attempt:
    """Attributes:
    now, best: the latest plan, and the best by rank.
    conceded: the levels, by index, that are no longer pressed for, but only kept as near as the others allow.
    """

    def __init__(
        self, job: Job, judge: Judge, layout: Layout, leeway: Leeway, start_mm: np.ndarray | None, stream: int
    ) -> None:
        self._job, self._judge, self.layout, self.leeway = job, judge, layout, leeway
        self._rng = np.random.default_rng(stream)
        self.pressures = [replace(FIRST, weight=FIRST.weight * stress) for stress in judge.stresses]
        self.conceded = {k for k, aim in enumerate(job.gauge.aims) if not (aim.is_required or leeway.is_implantable)}
        self._once_missed: set[int] = set()
        start = None if start_mm is None else layout.nearest(start_mm)
        annealer = Annealer(self._problem(*job.sketch.rows(layout.sites)), start, DEAR)
        if start is None:
            annealer.fill()
        self.now = self.best = self._checked(annealer.best)

    def inherit(self, other: Attempt) -> None:
        """Take up what another attempt has learnt about the goals."""
        scale = min(1, MOST_INHERITED_WEIGHT / max(p.weight / s for p, s in zip(other.pressures, self._judge.stresses)))
        self.pressures = [
            replace(p, weight=max(scale * p.weight, min(p.weight, FIRST.weight))) for p in other.pressures
        ]
        self._once_missed = set(other._once_missed)

    @property
    def lack_pct(self) -> float:
        """By how much the best plan misses the levels that are pressed for, in all."""
        best = self.best
        return best.rank.broken_rules + sum(best.standing.misses_pct[k] for k in self.pressed_misses(best))

    def pressed_misses(self, candidate: Candidate) -> list[int]:
        """Return the goals that are not conceded, and that a plan does not meet with room."""
        return [k for k, pct in enumerate(candidate.standing.misses_pct) if pct > 0 and k not in self.conceded]

    def run(self, one: Round, watch: Watch) -> None:
        """Search on fresh rows, check the result, and let each goal's pressure follow."""
        self.pressures = list(self.pressures)
        for index in self.conceded:
            lead_pct = FIRST.lead_pct - self.now.standing.misses_pct[index]
            self.pressures[index] = Pressure(FIRST.weight * self._job.gauge.aims[index].importance, lead_pct)
        per_seed = 10 * max(pressure.weight for pressure in self.pressures)  # of planes that must be even
        annealer = Annealer(self._to_search(one), self.now.chosen, per_seed, int(self._rng.integers(2**31)))
        if not self.now.chosen.any():
            annealer.fill()
        annealer.cool(one.moves, one.heat, one.heat / 4, watch.must_stop)
        self.now = self._checked(annealer.best)
        self.best = min(self.best, self.now, key=lambda plan: plan.rank)
        self._once_missed |= {index for index, pct in enumerate(self.now.standing.misses_pct) if pct > 0}
        self.pressures = list(map(_adjusted, self.pressures, self.now.standing.misses_pct))

    def _to_search(self, one: Round) -> Problem:
        now, gauge, aims = self.now, self._job.gauge, self._job.gauge.aims
        sites_mm = self.layout.sites.positions_mm
        builder = GoalRows(gauge, sites_mm, now.chosen, now.standing, one.blur, one.detail, self._rng)
        misses_pct = self.now.standing.misses_pct
        watched = {k for k, pct in enumerate(misses_pct) if pct > -IDLE_PCT} | self._once_missed
        watched = {k for k in watched if aims[k].is_aimed_at or misses_pct[k] > -1}  # its aim stands guard before it
        if not any(aims[index].goal.is_floor for index in watched):  # else nothing would keep the seeds in
            watched = set(range(len(aims)))
        rows = [builder.for_search(index, self.pressures[index]) for index in sorted(watched)]
        extras = (*self.layout.cushion, *self._judge.seed_rows(self.layout)) if self.leeway.is_implantable else ()
        return self._problem(*rows, *extras)

    def _problem(self, *rows: DoseRows) -> Problem:
        layout, tidiness = self.layout, self._judge.tidiness(self.layout, self.leeway)
        seed_costs = layout.seed_costs + layout.is_beside_fixed * min(tidiness.price("no_neighbours"), DEAR)
        seed_costs += layout.is_outside * min(tidiness.price("within_target"), DEAR)
        rules = self._judge.rules(self.leeway)
        return Problem(
            layout.sites, rows, seed_costs, layout.needle_costs, rules, layout.offset, tidiness, self._job.pieces
        )

    def _checked(self, chosen: np.ndarray) -> Candidate:
        """Only a plan that may meet the goals that are pressed for is worth checking at every point."""
        gauge, seeds_mm = self._job.gauge, self.layout.sites.positions_mm[chosen]
        standing = gauge.standing(seeds_mm)
        verdicts = enumerate(zip(gauge.met(standing), standing.misses_pct))
        if all(is_met or pct < NEARLY_MET_PCT or index in self.conceded for index, (is_met, pct) in verdicts):
            standing = gauge.confirmed(standing, seeds_mm)
        return self._judge.candidate(self.layout, chosen, standing)


def _adjusted(pressure: Pressure, miss_pct: float) -> Pressure:
    """A goal that is missed pushes harder and from farther off. One with room eases."""
    weight = pressure.weight * (RISE if miss_pct > 0 else FALL if miss_pct < -1 else 1)
    lead_pct = pressure.lead_pct + 0.5 * min(max(miss_pct + SPARE_PCT, -1), 2)
    return Pressure(min(max(weight, LEAST.weight), MOST.weight), min(max(lead_pct, LEAST.lead_pct), MOST.lead_pct))
