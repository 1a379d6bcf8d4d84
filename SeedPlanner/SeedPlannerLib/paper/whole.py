"""The paper's model on the whole gland at once: a search gives the start, and HiGHS bounds it and improves it."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from ..anatomy.shapes.sampling import drawn
from ..choices import OFF
from ..errors import InfeasibleError
from ..evaluation.loading_pattern import usual_needles
from ..evaluation.regions import Regions
from ..solver.annealing import Annealer
from ..solver.cells import in_cells
from ..solver.conflicts import breach_lines
from ..solver.problem import DoseRows, Problem, Sites, Solution
from ..solver.proving import Prover
from ..solver.watch import Progress, Watch
from .models import Geometry, paper_problem, patient_points

CELL_MM = 6.0
COOLINGS, ROUNDS, MOVES = 3, 30, 500
REACHES = (1.0, 1.5, 1.0)  # in pitches: the neighbourhood of each needle, in each pass
NOMINAL_S = 30.0  # about how long the work before branching takes, for scaling to a shorter time limit
SIMPLEX_ITERATIONS = 40_000
# From a cooling's first round to its last: the temperature in gray of objective, the share of its cost at which
# underdose is charged, the points of a floor, and within how many gray of it they are mostly drawn.
FIRST, LAST = (0.3, 0.08, 600, 24.0), (0.1, 1.0, 1800, 6.0)
MOST_FROM_A_SEED = 0.6  # of a floor: a seed that happens to lie on a point does not cover all that it stands for
HARD_POINTS, HARD_ROOM_GY = 120, 0.3
BREACH_COST, RISE, FALL = 0.03, 1.5, 0.85  # of a gray past a hard bound; it follows whether the last round kept them
REPAIRS = 8  # more rounds, while a cooling ends past a hard bound


def whole_problem(regions: Regions, sites: Sites) -> Problem:
    """State the model at every 1 mm point. Needles are limited and not charged, so that the objective is a dose."""
    protocol, points_mm = regions.protocol, patient_points(regions)
    rules = replace(
        protocol.needles,
        needle_cost=0,
        max_needles=protocol.needles.max_needles or usual_needles(regions.case, protocol),
        no_plane_neighbours=protocol.needles.no_plane_neighbours or protocol.pattern.no_neighbours != OFF,
    )
    layers = int(regions.case.gland_mask.any(axis=(1, 2)).sum())
    problem = paper_problem(Geometry(points_mm, sites, layers), replace(protocol, needles=rules))
    cells = (in_cells(mm, CELL_MM) for mm in points_mm.values())
    return replace(problem, rows=tuple(replace(r.capped(), cells=c) for r, c in zip(problem.rows, cells) if len(c)))


def solve_whole(regions: Regions, sites: Sites, watch: Watch) -> tuple[Solution, Prover]:
    protocol, problem = regions.protocol, whole_problem(regions, sites)
    gap, share = protocol.paper.gap, min((protocol.time_limit_s or NOMINAL_S) / NOMINAL_S, 1)
    search = _Search(problem, protocol.rx_gy)
    prover = Prover(problem, search.round(LAST, moves=0))

    def must_stop(stage: str) -> bool:
        needles, bound = len(np.unique(sites.holes[prover.best])), min(prover.bound, prover.objective)
        watch.report(Progress(stage, int(prover.best.sum()), needles, prover.objective, bound or None))
        return watch.must_stop()

    with ThreadPoolExecutor(1) as other_core:
        is_abandoned = False
        relaxing = other_core.submit(prover.relax, SIMPLEX_ITERATIONS, lambda: is_abandoned)
        try:
            for _ in range(max(round(share * COOLINGS), 1)):
                for turn, step in enumerate([*np.geomspace(FIRST, LAST, ROUNDS), *[LAST] * REPAIRS]):
                    if must_stop("searching") or (turn >= ROUNDS and not search.is_breached):
                        break
                    prover.offer(search.round(step, moves=round(MOVES * min(share * COOLINGS, 1))))
            while not (wait([relaxing], 0.5).done or must_stop("HiGHS bounding")):
                pass
        finally:
            is_abandoned = True
        relaxing.result()
    for reach in REACHES[: round(share * len(REACHES))]:
        for hole in np.unique(sites.holes[prover.best]).tolist():
            if prover.bound < np.inf and not (prover.is_within(gap) or must_stop("HiGHS improving")):
                prover.improve_near(hole, reach)
    if protocol.time_limit_s is not None and prover.bound < np.inf:
        prover.branch(gap, protocol.time_limit_s - watch.seconds, lambda: must_stop("HiGHS branching"))
    if prover.merit[0]:
        claim = "No plan can meet" if prover.bound == np.inf else "No plan was found that meets"
        misses = "; ".join(breach_lines(problem.breaches_gy(prover.best)))
        raise InfeasibleError(f"{claim} the model's hard bounds on these sites. In the closest found, {misses}.")
    must_stop("done")
    reason = watch.interruption or "the budget of work was spent; with a time limit, HiGHS goes on to branch and bound"
    reason = "the gap was reached" if prover.is_within(gap) and not watch.interruption else reason
    return Solution(prover.best, prover.objective, min(prover.bound, prover.objective), reason, prover.nodes), prover


class _Search:
    """Annealing on a few of the points, drawn afresh for each round from near their levels."""

    def __init__(self, problem: Problem, rx_gy: float) -> None:
        self._problem, self._scale, self._rng = problem, rx_gy / 145, np.random.default_rng(0)
        self._now, self._breach_cost = np.zeros(len(problem.sites), bool), BREACH_COST
        self._once_breached = {rows.name: np.zeros(0, int) for rows in problem.rows}
        self.is_breached = False

    def round(self, step: Sequence[float], moves: int) -> np.ndarray:
        temperature, share, points, near_gy = step
        rows = [
            self._worst(rows, round(points / 2) if rows.is_floor else HARD_POINTS)
            if rows.is_hard
            else self._drawn(rows, share, round(points), near_gy * self._scale)
            for rows in self._problem.rows
        ]
        problem = replace(self._problem, rows=tuple(rows))
        annealer = Annealer(problem, self._now, self._breach_cost, int(self._rng.integers(2**31)))
        if not self._now.any():
            annealer.fill()
        annealer.anneal(2 * moves // 3, self._scale * temperature)
        annealer.anneal(moves // 3, self._scale * temperature / 3)
        self._now = annealer.best
        self.is_breached = bool(self._problem.breaches_gy(self._now))
        self._breach_cost = float(np.clip(self._breach_cost * (RISE if self.is_breached else FALL), BREACH_COST, 10))
        return self._now

    def _drawn(self, rows: DoseRows, share: float, count: int, near_gy: float) -> DoseRows:
        room_gy = np.maximum(-rows.excess_gy(self._now), 0)
        interest = 0.01 + 1 / (1 + (room_gy / near_gy) ** 2) ** 2
        kept, stands_for = drawn(np.ones(len(room_gy)), interest, min(count, len(room_gy) // 6 + 1), self._rng)
        dose_gy = np.minimum(rows.dose_gy[kept], np.float32(MOST_FROM_A_SEED * rows.levels_gy[0]))
        return DoseRows(rows.name, dose_gy, rows.levels_gy[kept], True, share * rows.cost_per_gy * stands_for)

    def _worst(self, rows: DoseRows, count: int) -> DoseRows:
        """Take mostly the worst points, and the very worst of every earlier round."""
        excess_gy = rows.excess_gy(self._now)
        worst = np.argsort(-excess_gy, kind="stable")
        breached = np.union1d(self._once_breached[rows.name], worst[:12][excess_gy[worst[:12]] > 0])
        self._once_breached[rows.name] = breached
        kept = np.union1d(breached, worst[np.geomspace(1, len(worst), count).astype(int) - 1])
        levels_gy = rows.levels_gy[kept] + HARD_ROOM_GY * (1 if rows.is_floor else -1)
        return replace(rows, dose_gy=rows.dose_gy[kept], levels_gy=levels_gy, cells=None)
