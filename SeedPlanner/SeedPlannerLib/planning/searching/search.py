"""The whole-gland search: it begins with the whole pattern as a constraint, and gives up only what a level needs."""

from collections.abc import Sequence
from itertools import count

import numpy as np

from ...implant.template import Template
from ...solver.watch import Progress, Watch
from ..job import Job
from .attempt import Attempt, Round, cooling
from .budget import Budget
from .priorities import IMPLANTABLE, LOOSE, MIRRORED, Judge, Leeway

USUAL_SITES = 450  # a round on more sites counts for more


class GlandSearch:
    """Attributes:
    best: the best plan so far, by rank.
    leader: the attempt that found it.
    """

    def __init__(self, job: Job, budget: Budget, watch: Watch) -> None:
        self.job, self.judge, self._budget, self._watch = job, Judge(job, budget.seed_price), budget, watch
        self._streams, self._rounds_left = count(budget.stream), budget.most_rounds * max(budget.persistence, 1.0)
        self._ladder = [step for step in self.judge.ladder if self._is_worth_trying(step)]
        self.leader = self._attempt(self._ladder[0], job.start_mm)
        self.best = self.leader.best

    def run(self) -> None:
        """Go down the ladder until every aim is met. Only an accepted level is worth a plan that is not implantable."""
        attempt = self._step(self.leader, to_the_end=self.job.earlier is None or self.job.is_under_way)
        for leeway in self._ladder[1:]:
            is_enough = self.best.rank.is_safe if leeway.is_implantable else self.best.rank.is_acceptable
            if is_enough or self._watch.must_stop():
                break
            attempt = self._step(self._after(attempt, leeway))
        if not self.best.rank.is_safe:
            self._concede()
        if self.best.rank.cost > 0:  # else a replan has changed nothing
            self._polish()

    def report(self, doing: str, objective: float | None = None, lower_bound: float | None = None) -> None:
        best, fixed, gauge = self.best, self.job.fixed, self.job.gauge
        met = [is_met for aim, is_met in zip(gauge.aims, gauge.met(best.standing)) if aim.is_aimed_at]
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

    def _is_worth_trying(self, leeway: Leeway) -> bool:
        """The sketch decides on the mirror, and not a draft, whose luck would turn on the least change."""
        if leeway is MIRRORED and "mirrored" not in self.judge.hard:
            return self.job.mirror_miss_pct() < self._budget.mirror_within_pct
        return leeway.is_implantable or self._budget.gives_up_pattern

    def _step(self, attempt: Attempt, to_the_end: bool = False) -> Attempt:
        """Cool once, and again while the levels are nearly met: every second time, on the next template position."""
        leeway = attempt.leeway
        self._run(attempt, cooling(self._budget), until_met=not to_the_end)
        for turn in range(1, 1 + leeway.retries * self._budget.persistence):
            if self._is_spent or not 0 < attempt.lack_pct < leeway.near_pct / turn:
                break
            again = self._after(attempt, leeway, position=0 if turn % 2 else turn // 2)
            self._run(again, cooling(self._budget, is_fine=not leeway.is_implantable))
            attempt = min(again, attempt, key=lambda one: one.lack_pct)
        return attempt

    def _concede(self) -> None:
        """Where not all can be met, stop pressing for some, so that the others are: the least priority first."""
        aims, leader, rounds = self.job.gauge.aims, self.leader, cooling(self._budget)[self._budget.rounds // 2 :]
        is_implantable = self.best.rank.is_acceptable and not self.best.rank.faults
        leeway = IMPLANTABLE if is_implantable or not self._budget.gives_up_pattern else LOOSE
        orders = [[aim.tier for aim in aims]]
        # A goal that is out of reach anyway must not cost the lesser ones, so try without the priorities too.
        if len({aim.priority for aim in aims} - {0}) > 1:
            orders.append([min(aim.priority, 1) + (not aim.is_required) for aim in aims])
        for tiers in orders:
            attempt = self._after(leader, leeway, template=leader.layout.template)
            while (missed := attempt.pressed_misses(attempt.now)) and not self._is_spent:
                pct, first = attempt.now.standing.misses_pct, max(min(tiers[k] for k in missed), 1)
                near = [k for k in set(range(len(aims))) - attempt.conceded if tiers[k] >= first and pct[k] > -1]
                if not near:
                    break
                attempt.conceded.add(max(near, key=lambda k: (tiers[k], pct[k] / aims[k].importance, k)))
                for one in rounds:
                    if one is rounds[0] or attempt.pressed_misses(attempt.now):
                        self._run(attempt, [one], until_met=False)

    def _polish(self) -> None:
        """Go on from the best plan: as the weights of the levels ease, the pattern, the cushion or a replan gains."""
        attempt, rounds = self.leader, cooling(self._budget)
        attempt.now = self.best
        for one in rounds[len(rounds) - len(rounds) * self._budget.polish // self._budget.rounds :]:
            if not self._is_spent:
                self._run(attempt, [one], until_met=False)

    def _attempt(
        self, leeway: Leeway, start_mm: np.ndarray | None, position: int = 0, template: Template | None = None
    ) -> Attempt:
        """Begin on a template, or else on the `position`th best place for it."""
        job, judge = self.job, self.judge
        is_beyond = job.earlier is not None or not judge.is_kept("within_target", leeway)
        template = template or job.templates(position + 1, judge.is_kept("mirrored", leeway), is_beyond)[-1]
        return Attempt(job, judge, job.layout(template, is_beyond), leeway, start_mm, next(self._streams))

    def _after(self, other: Attempt, leeway: Leeway, position: int = 0, template: Template | None = None) -> Attempt:
        attempt = self._attempt(leeway, other.best.positions_mm, position, template)
        attempt.inherit(other)
        return attempt

    def _run(self, attempt: Attempt, rounds: Sequence[Round], until_met: bool = True) -> None:
        self._take_in(attempt)
        for one in rounds:
            if self._watch.must_stop() or (until_met and not attempt.lack_pct):
                return
            attempt.run(one, self._watch)
            self._rounds_left -= max(len(attempt.layout.sites) / USUAL_SITES, 1)
            self._take_in(attempt)
            self.report(attempt.leeway.doing)

    @property
    def _is_spent(self) -> bool:
        may_end = self.best.rank.is_acceptable or not self._budget.gives_up_pattern
        return self._watch.must_stop() or (self._rounds_left <= 0 and may_end)

    def _take_in(self, attempt: Attempt) -> None:
        if attempt.best.rank < self.best.rank:
            self.best, self.leader = attempt.best, attempt
