"""The whole-gland search: first the goals, then a tidy pattern, then few needles and coverage under placement error."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from ...implant.template import Template
from ...solver.watch import Progress, Watch
from ..job import Job
from .attempt import Attempt, Stage, cooling
from .budget import Budget
from .priorities import FREELY, MIRROR, MISS_PCT, NEEDLES, NOTHING, RELUCTANTLY, Candidate, Concession, Judge

OPENING = Stage(moves=250, heat=0.08, blur=0.06)
DRAFT = Stage(moves=300, heat=0.2, blur=0.08, detail=0.7)
WARM = Stage(moves=500, heat=0.18, blur=0.07)
MILD = Stage(moves=450, heat=0.11, blur=0.06, detail=1.1)
COOL = Stage(moves=400, heat=0.05, blur=0.04, detail=1.3)
DEEP = Stage(moves=700, heat=0.18, blur=0.07, detail=1.3), Stage(moves=600, heat=0.04, blur=0.03, detail=2.5)
SLOW = Stage(moves=700, heat=0.55, blur=0.07), Stage(moves=700, heat=0.1, blur=0.045, detail=1.2)
# A line of search is dropped once the goals lack more than this, in percent of dose, before each further step.
DEEP_WITHIN_PCT = (12.0, 4.0, 2.5, 1.5)
MIRRORED_WITHIN_PCT = (6.0, 3.5, 2.0, 1.3, 0.8, 0.5)
TIDY_WITHIN_PCT = 4.0
LONGEST_STAGE_MOVES = 3000
GOALS, TEMPLATE, TIDYING = "meeting the goals", "placing the template", "tidying the pattern"


class GlandSearch:
    """Attributes:
    best: the best plan so far, by rank.
    leader: the attempt that found it.
    """

    def __init__(self, job: Job, budget: Budget, watch: Watch, start_mm: np.ndarray | None = None) -> None:
        self.job, self.judge, self._budget, self._watch = job, Judge(job), budget, watch
        self._streams, self._is_hard_won = count(), False
        self._loosest = FREELY if budget.gives_up_pattern else MIRROR
        self._first = self._loosest if job.earlier is None else NOTHING if self.judge.insists_on_mirror else MIRROR
        template = job.templates(1, self.judge.insists_on_mirror)[0]
        self.leader = self._attempt(template, self._first, start_mm)
        self.best = self.leader.best

    def meet_goals(self) -> None:
        """Search with every preference cheap, until the goals are met or seem out of reach."""
        opening = self.leader
        opening.has_cushion = False
        opening.pressures = [replace(one, lead_pct=one.lead_pct + 1) for one in opening.pressures]
        self._run(opening, [OPENING] * 6, GOALS, until_safe=True)
        if self.best.rank.is_safe or not self._budget.persistence:
            return
        attempts = [opening]
        for template in self.job.templates(self._budget.templates + 2, False):
            if template != opening.layout.template and not (self.best.rank.is_safe or self._watch.must_stop()):
                attempts.append(self._like(opening, self._loosest, template))
                self._run(attempts[-1], [replace(OPENING, heat=0.15), OPENING, OPENING], TEMPLATE, until_safe=True)
        for turn in range(self._budget.persistence):
            attempts.sort(key=lambda one: one.best.rank.lack_of_room_pct)
            within_pct = DEEP_WITHIN_PCT[min(turn, len(DEEP_WITHIN_PCT) - 1)]
            if self.best.rank.is_safe or attempts[0].best.rank.lack_of_room_pct > within_pct:
                return
            was_met, self._is_hard_won = self.best.rank.meets_goals and turn > 0, True
            self._run(attempts[turn % 2 % len(attempts)], cooling(10, *DEEP), GOALS, until_safe=True)
            if was_met:  # room to spare is worth one more round, and no more
                return

    def draft(self) -> float:
        """Make a quick plan, and return how promising it is: lower is better."""
        self._run(self.leader, cooling(5, replace(DRAFT, detail=1.0), replace(COOL, moves=250)), GOALS)
        return self.leader.promise

    def adapt(self) -> None:
        """Change an earlier plan until it meets the goals, giving up its pattern a step at a time."""
        attempt = self.leader
        steps = [NOTHING, MIRROR] if self._first is NOTHING else [MIRROR]
        for concession in [*steps, replace(RELUCTANTLY, firmness=20.0)]:
            if concession is not attempt.concession:
                attempt = self._like(attempt, concession)
            self._run(
                attempt, cooling(7, replace(OPENING, heat=0.06), replace(COOL, moves=250)), GOALS, until_safe=True
            )
            if self.best.rank.is_safe:
                return

    def concede(self) -> None:
        """Where not all can be met, stop pressing for some, so that the others are: the least priority first."""
        aims, leader = self.job.gauge.aims, self.leader
        orders = [[aim.tier for aim in aims]]
        # A goal that is out of reach anyway must not cost the lesser ones, so try without the priorities too.
        if len({aim.tier for aim in aims} - {0}) > 1:
            orders.append([min(aim.tier, 1) for aim in aims])
        for tiers in orders:
            attempt = self._like(leader, RELUCTANTLY if self._budget.gives_up_pattern else MIRROR)
            attempt.has_cushion = False
            while (missed := attempt.pressed_misses(attempt.now)) and not self._watch.must_stop():
                pct, first = attempt.now.standing.misses_pct, max(min(tiers[k] for k in missed), 1)
                near = [k for k in set(range(len(aims))) - attempt.conceded if tiers[k] >= first and pct[k] > -1]
                if not near:
                    break
                attempt.conceded.add(max(near, key=lambda k: (tiers[k], pct[k] / aims[k].importance, k)))
                for stage in cooling(5, replace(OPENING, moves=300), replace(COOL, moves=300)):
                    if stage.heat == OPENING.heat or attempt.pressed_misses(attempt.now):
                        self._run(attempt, [stage], GOALS)

    def trial(self, conceded: Collection[int], eased: Collection[int], stages: int) -> Candidate:
        """Return how far a short search gets with some goals conceded, of which the `eased` are to give way least."""
        attempt, found = self.leader, []
        attempt.conceded, attempt.has_cushion = {*conceded, *eased}, False
        for stage in cooling(stages + 4 * bool(eased), OPENING, replace(COOL, moves=300)):
            self._run(attempt, [stage], GOALS)
            found += [] if attempt.pressed_misses(attempt.now) else [attempt.now]
            if found and not eased:
                break
        return min(found or [attempt.now], key=lambda one: sum(max(one.standing.misses_pct[k], 0) for k in eased))

    def tidy(self) -> None:
        """Keep every preference if the goals allow it, and else give them up one step at a time."""
        loose = self.leader
        if self._watch.must_stop():
            return
        if not self.best.rank.meets_goals:
            attempt = self._like(loose, MIRROR)
            self._run(attempt, cooling(4, MILD, COOL), TIDYING)
            return
        if self._is_hard_won and "mirrored" not in self.judge.hard:  # a fresh start would not get as far
            attempt, steps = self._like(loose, MIRROR), []
            self._run(attempt, cooling(8, WARM, COOL), TIDYING, until_safe=True)
        else:
            attempt = self._on_best_template(NOTHING if self.judge.insists_on_mirror else MIRROR)
            steps = [(MIRROR, 8)] * self.judge.insists_on_mirror
        if self._budget.gives_up_pattern:
            steps += [(NEEDLES, 4)] * ("few_needles" in self.judge.wanted) + [(RELUCTANTLY, 6)]
        for concession, stages in steps:
            lack_pct = attempt.best.rank.lack_of_room_pct
            if attempt.best.rank.is_safe or self._watch.must_stop():
                return
            if concession is MIRROR or lack_pct < TIDY_WITHIN_PCT:
                attempt = self._like(attempt, concession)
                self._run(attempt, cooling(stages, MILD, COOL), TIDYING, until_safe=True)
        if not attempt.best.rank.is_safe and self._budget.gives_up_pattern:  # tidy the plan that first met the goals
            for firmness in (1, 4):
                loose = self._like(loose, replace(FREELY, firmness=firmness))
                self._run(loose, [COOL] * 3, TIDYING)

    def polish(self) -> None:
        """Go on from the best plan, on its template and with its concession."""
        attempt = self.leader
        attempt.now, attempt.has_cushion = self.best, self.best.rank.meets_goals
        if not (self.best.rank.meets_goals or self.job.gauge.is_under_way):  # press for those that are met or nearly so
            aims, misses_pct = self.job.gauge.aims, self.best.standing.misses_pct
            attempt.conceded = {
                k for k, pct in enumerate(misses_pct) if pct > MISS_PCT and not aims[k].goal.is_hard
            } or attempt.conceded
        self._run(attempt, cooling(self._budget.polish, replace(COOL, heat=0.12), COOL), "polishing")

    def report(self, doing: str, objective: float | None = None, lower_bound: float | None = None) -> None:
        best, fixed, met = self.best, self.job.fixed, self.job.gauge.met(self.best.standing)
        progress = Progress(
            stage=doing,
            seeds=best.pattern.seeds + len(fixed),
            needles=len(best.pattern.trains) + len({seed.hole for seed in fixed}),
            objective=best.rank.cost if objective is None else objective,
            lower_bound=lower_bound,
            goals_met=sum(met),
            goals=len(met),
            pattern=str(best.pattern),
        )
        self._watch.report(progress)

    def _on_best_template(self, concession: Concession) -> Attempt:
        """Draft a plan on each position, go on with the better two, and finish the better of those."""
        attempts: list[Attempt] = []
        for template in self.job.templates(self._budget.templates, concession is NOTHING):
            if not (attempts and self._watch.must_stop()):
                attempts.append(self._attempt(template, concession))
                self._run(attempts[-1], [DRAFT, replace(DRAFT, heat=0.1)], TEMPLATE)
        stages = [*cooling(6, WARM, COOL), COOL, COOL]
        attempts = sorted(attempts, key=lambda one: one.promise)[:2]
        for attempt in attempts:
            self._run(attempt, self._annealing() or stages[:2], TEMPLATE)
        attempt = min(attempts, key=lambda one: one.promise)
        for stage, within_pct in zip(stages[2:], MIRRORED_WITHIN_PCT):
            if concession is NOTHING and attempt.best.rank.lack_of_room_pct > within_pct:
                break
            self._run(attempt, [stage], TIDYING, until_safe=True)
        return attempt

    def _annealing(self) -> list[Stage]:
        return cooling(self._budget.annealing, *SLOW) if self._budget.annealing else []

    def _attempt(self, template: Template, concession: Concession, start_mm: np.ndarray | None = None) -> Attempt:
        return Attempt(self.job, self.judge, self.job.layout(template), concession, start_mm, next(self._streams))

    def _like(self, other: Attempt, concession: Concession, template: Template | None = None) -> Attempt:
        """Begin an attempt from another's best plan. With the goals still to be met, nothing goes on the cushion."""
        attempt = self._attempt(template or other.layout.template, concession, other.best.positions_mm)
        attempt.inherit(other)
        attempt.has_cushion = (
            concession.firmness >= 1
            and (self.best.rank.meets_goals or self.job.earlier is not None)
            and template is None
        )
        return attempt

    def _run(self, attempt: Attempt, stages: Sequence[Stage], doing: str, until_safe: bool = False) -> None:
        effort = self._budget.effort if doing != GOALS else min(self._budget.effort, 1)
        for stage in stages:
            self._take_in(attempt)
            if self._watch.must_stop() or (until_safe and attempt.best.rank.is_safe):
                return
            # A long stage is run in parts, so that the weights follow and the user hears of it.
            for _ in range(parts := math.ceil(stage.moves * effort / LONGEST_STAGE_MOVES)):
                attempt.run(replace(stage, moves=round(stage.moves * effort / parts)), self._watch)
                self._take_in(attempt)
                self.report(doing)
                if self._watch.must_stop():
                    return

    def _take_in(self, attempt: Attempt) -> None:
        if attempt.best.rank < self.best.rank:
            self.best, self.leader = attempt.best, attempt
