"""The whole-gland solver: a search on one core, HiGHS's bound on the other, then HiGHS improves on both."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ..solver.annealing import HARD_COST_PER_GY, Annealer
from ..solver.conflicts import conflict
from ..solver.neighbourhoods import reoptimised, sites_around
from ..solver.problem import Problem, Solution
from ..solver.relaxation import Relaxation
from ..solver.watch import Progress, Watch
from .goal_rows import GoalRows
from .verdict import Verdict

HOT, WARM, COLD = 0.5, 0.2, 0.02
_MOVES_BETWEEN_LOOKS = 250
_HARD_ATTEMPTS = 10
_TIGHT_GY = 2.0
_NEIGHBOURHOOD_SITES, _NEIGHBOURHOOD_NODES = 32, 20


@dataclass(frozen=True)
class Budget:
    """How much work a solve may do. `nominal_s` is about how long that takes, for scaling to a time limit."""

    moves: int = 14_000
    mending_moves: int = 2_500
    mending_attempts: int = 3
    simplex_iterations: int = 3_000
    neighbourhoods: int = 1
    nominal_s: float = 5.0

    def scaled_to(self, time_limit_s: float | None) -> Budget:
        return self if time_limit_s is None else self.times(time_limit_s / self.nominal_s)

    def times(self, factor: float) -> Budget:
        return Budget(
            round(self.moves * factor),
            round(self.mending_moves * factor),
            self.mending_attempts,
            round(self.simplex_iterations * factor),
            int(self.neighbourhoods * factor),
            self.nominal_s * factor,
        )


@dataclass(frozen=True, eq=False)
class _Checked:
    """A plan, the problem that it was found on, and its goals as checked at every point."""

    problem: Problem
    chosen: np.ndarray
    verdicts: list[Verdict]

    @property
    def hard_misses(self) -> list[Verdict]:
        return [verdict for verdict in self.verdicts if verdict.goal.is_hard and not verdict.is_met]

    @property
    def to_mend(self) -> list[Verdict]:
        return [verdict for verdict in self.verdicts if len(verdict.wrong_mm)]

    @property
    def faults(self) -> tuple[float, ...]:
        """Orders plans by how they stand against the goals, best first."""
        hard = sum(abs(verdict.value - verdict.goal.limit) / max(verdict.goal.limit, 1) for verdict in self.hard_misses)
        missed = [verdict.goal for verdict in self.verdicts if not verdict.is_met]
        return hard, self.problem.merit(self.chosen)[0], len(missed), sum(g.is_floor for g in missed), len(self.to_mend)


class GlandSolver:
    def __init__(self, goal_rows: GoalRows, budget: Budget, watch: Watch) -> None:
        self._goal_rows, self._budget, self._watch = goal_rows, budget, watch
        self._relaxation: Relaxation | None = None

    def solve(self, problem: Problem, start: np.ndarray | None = None) -> tuple[Problem, Solution]:
        """Return the plan, and the problem with the rows that checking it added. Both figures are that problem's."""
        budget, watch = self._budget, self._watch
        self._relaxation = relaxation = Relaxation(problem)
        annealer = Annealer(problem, start)
        annealer.fill()
        annealer.anneal(_MOVES_BETWEEN_LOOKS, HOT)
        with ThreadPoolExecutor(1) as second_core:

            def bound_on_second_core(problem: Problem, chosen: np.ndarray, known_rows: int, share: float) -> Future:
                rows = known_rows + np.flatnonzero(problem.stack.excess_gy(chosen)[known_rows:] > -_TIGHT_GY)
                return second_core.submit(relaxation.solve, problem, rows, watch, share * budget.simplex_iterations)

            bounding = [bound_on_second_core(problem, annealer.best, 0, 1.0)]
            # A short search shows which goals are hard to reach, so that the long one can weigh them from its start.
            draft = self._checked(problem, self._cool(problem, annealer, budget.moves // 5, HOT, "drafting"))
            missed = [verdict for verdict in draft.to_mend if not verdict.is_met]
            if missed and budget.mending_attempts and not watch.must_stop():
                problem = problem.with_rows(*(r for v in missed for r in self._goal_rows.mending_rows(v, 0)))
                bounding.append(bound_on_second_core(problem, draft.chosen, len(draft.problem.stack.limits), 0.3))
                annealer = Annealer(problem, draft.chosen)
            chosen = self._cool(problem, annealer, budget.moves * 4 // 5, HOT, "searching")
            best = self._mended(self._checked(problem, chosen))
            if best.hard_misses or best.problem.breaches_gy(best.chosen):
                raise conflict(best.problem, [str(verdict) for verdict in best.hard_misses])
            if best.problem is not problem and not watch.must_stop():
                bounding.append(bound_on_second_core(best.problem, best.chosen, len(problem.stack.limits), 0.2))
            best = self._improved(best, second_core)
        for job in bounding:
            job.result()
        objective = best.problem.objective(best.chosen)
        bound = None if relaxation.bound is None else min(relaxation.bound, objective)
        reason = "the budget of work was spent"
        if watch.time_limit_s is not None:
            reason += f", scaled to the time limit of {watch.time_limit_s:g} s"
        self._report("done", best.problem, best.chosen)
        return best.problem, Solution(best.chosen, objective, bound, watch.interruption or reason)

    def _cool(self, problem: Problem, annealer: Annealer, moves: int, temperature: float, stage: str) -> np.ndarray:
        for step in np.geomspace(temperature, COLD, max(1, moves // _MOVES_BETWEEN_LOOKS)):
            if self._watch.must_stop():
                break
            annealer.anneal(_MOVES_BETWEEN_LOOKS, float(step))
            self._report(stage, problem, annealer.best)
        return annealer.best

    def _mended(self, latest: _Checked) -> _Checked:
        """Add the points that the plan fails and search again, until the goals hold or the attempts run out."""
        best = latest
        for attempt in range(_HARD_ATTEMPTS):
            is_urgent = best.faults[:2] != (0, 0)
            if self._watch.must_stop() or not (is_urgent or (best.to_mend and attempt < self._budget.mending_attempts)):
                break
            mend = [
                v
                for v in latest.to_mend
                if v.goal.is_hard or (attempt < self._budget.mending_attempts and not is_urgent)
            ]
            problem = latest.problem.with_rows(*(r for v in mend for r in self._goal_rows.mending_rows(v, attempt + 1)))
            annealer = Annealer(problem, latest.chosen, HARD_COST_PER_GY * 1.5**attempt)
            chosen = self._cool(problem, annealer, self._budget.mending_moves, WARM, "mending missed goals")
            if problem.breaches_gy(chosen) and not self._watch.must_stop():
                worst = np.argmax(np.where(problem.stack.is_hard, problem.stack.excess_gy(chosen), -np.inf))
                centre_mm = problem.sites.positions_mm[np.abs(problem.stack.matrix[worst]).argmax()]
                chosen = reoptimised(problem, chosen, sites_around(problem, chosen, centre_mm, 60), 100)
            latest = self._checked(problem, chosen)
            best = min(best, latest, key=lambda checked: checked.faults)
        return best

    def _improved(self, best: _Checked, second_core: ThreadPoolExecutor) -> _Checked:
        """Give HiGHS two neighbourhoods at a time. A cheaper plan is taken only if it keeps the goals as well."""
        problem, rng = best.problem, np.random.default_rng(0)
        for _ in range(self._budget.neighbourhoods):
            if self._watch.must_stop() or not best.chosen.any():
                break
            seeds_mm = problem.sites.positions_mm[best.chosen]
            here_mm = seeds_mm[rng.integers(len(seeds_mm))]
            there_mm = seeds_mm[np.linalg.norm(seeds_mm - here_mm, axis=1).argmax()]
            here, there = (sites_around(problem, best.chosen, mm, _NEIGHBOURHOOD_SITES) for mm in (here_mm, there_mm))
            other = second_core.submit(reoptimised, problem, best.chosen, there, _NEIGHBOURHOOD_NODES)
            found = [reoptimised(problem, best.chosen, here, _NEIGHBOURHOOD_NODES), other.result()]
            for chosen in sorted(found, key=problem.merit):
                if problem.merit(chosen) < problem.merit(best.chosen):
                    checked = self._checked(problem, chosen)
                    best = checked if checked.faults <= best.faults else best
            self._report("HiGHS improving", problem, best.chosen)
        return best

    def _checked(self, problem: Problem, chosen: np.ndarray) -> _Checked:
        return _Checked(problem, chosen, self._goal_rows.verdicts(chosen))

    def _report(self, stage: str, problem: Problem, chosen: np.ndarray) -> None:
        bound = self._relaxation.bound if self._relaxation else None
        needles = len(np.unique(problem.sites.holes[chosen]))
        bound = None if bound == np.inf else bound
        self._watch.report(Progress(stage, int(chosen.sum()), needles, problem.objective(chosen), bound))
