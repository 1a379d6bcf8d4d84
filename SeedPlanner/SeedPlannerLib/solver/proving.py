"""HiGHS at work on a plan in hand: it bounds the problem, improves the plan near a needle, and branches."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .cells import CellModel
from .mip import PROVING, Status
from .problem import Problem

ITERATIONS_BETWEEN_LOOKS = 400
CUTS_AT_ONCE, LEAST_CUT_GY = 300, 0.01
LEAST_GAIN = 1e-4  # of the bound: a round of cuts that gains less is the last
NEIGHBOURHOOD_NODES, NEIGHBOURHOOD_RUNS = 60, 8
NEAR_GY = 4.0  # a cell with less room than this is in a MIP from the start


class Prover:
    """Attributes:
    best: the best plan so far. One that HiGHS finds must keep every row at every point, and be `is_welcome`.
    bound: no plan of the problem costs less.
    """

    def __init__(
        self, problem: Problem, start: np.ndarray, is_welcome: Callable[[np.ndarray], bool] = lambda chosen: True
    ) -> None:
        self.problem, self.best, self._is_welcome = problem, start, is_welcome
        self.merit, self.bound, self.nodes = problem.merit(start), problem.offset, 0
        options = {"presolve": "off", "simplex_scale_strategy": 4, "simplex_iteration_limit": ITERATIONS_BETWEEN_LOOKS}
        self._relaxed = CellModel(problem, integer=False, **options)
        self._relaxed.cut_near(start)

    @property
    def objective(self) -> float:
        return self.merit[1]

    def is_within(self, gap: float) -> bool:
        return self.merit <= (0, (1 + gap) * self.bound + 1e-6)

    def offer(self, chosen: np.ndarray) -> None:
        if (merit := self.problem.merit(chosen)) < (self.merit[0], self.objective - 1e-6) and self._is_welcome(chosen):
            self.best, self.merit = chosen, merit

    def relax(self, most_iterations: float, must_stop: Callable[[], bool]) -> None:
        """Solve the relaxation, with more cuts while they pay. The bound holds at every step."""
        model, iterations, before = self._relaxed, 0, -np.inf
        while True:
            status = model.model.run()
            if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
                self.bound = np.inf if self.merit[0] else self.bound
                return
            self.bound = max(self.bound, model.certified_bound())
            iterations += max(model.highs.getInfo().simplex_iteration_count, 1)
            if iterations >= most_iterations or must_stop():
                return
            if status != Status.kIterationLimit:
                if self.bound - before < LEAST_GAIN * self.bound or not model.cut_off(CUTS_AT_ONCE, LEAST_CUT_GY):
                    return
                before = self.bound if self.bound > self.problem.offset else before

    def improve_near(self, hole: int, reach: float = 1.0) -> None:
        """Solve the MIP over the holes within `reach` pitches of one, with the other seeds held where they are."""
        sites = self.problem.sites
        away_mm = np.linalg.norm(sites.positions_mm[:, :2] - sites.positions_mm[sites.by_hole[hole][0], :2], axis=1)
        free = away_mm < reach * sites.plate.pitch_mm + 0.01
        present = free | self.best
        options = {"mip_max_nodes": NEIGHBOURHOOD_NODES, "mip_rel_gap": 1e-4, **PROVING}
        model, held = CellModel(self.problem.on(present), integer=True, **options), np.flatnonzero(~free[present])
        model.highs.changeColsBounds(len(held), held.astype(np.int32), np.ones(len(held)), np.ones(len(held)))
        model.cut_near(self.best[present], NEAR_GY)
        for _ in range(NEIGHBOURHOOD_RUNS):
            if not self._run(model, present):
                return

    def branch(self, gap: float, seconds: float, must_stop: Callable[[], bool]) -> None:
        """Branch and bound on the whole problem, again with more cuts whenever the answer violates one."""

        def look(event: Any) -> None:
            self.bound = max(self.bound, min(event.data_out.mip_dual_bound, self.objective))
            event.data_in.user_interrupt = must_stop() or self.is_within(gap)

        end = time.perf_counter() + seconds
        # HiGHS divides its gap by the objective, and the paper by the bound.
        model = self._relaxed.as_mip(mip_rel_gap=gap / (1 + gap), mip_abs_gap=1e-7, **PROVING)
        model.highs.cbMipInterrupt += look
        model.cut_near(self.best, NEAR_GY)
        while not (self.is_within(gap) or must_stop()) and (left_s := end - time.perf_counter()) > 0:
            model.highs.setOptionValue("time_limit", left_s)
            has_more = self._run(model, np.ones(len(self.best), bool))
            info = model.highs.getInfo()
            self.bound, self.nodes = max(self.bound, info.mip_dual_bound), self.nodes + info.mip_node_count
            if not has_more:
                return

    def write(self, path: Path) -> None:
        """Write the model that gave the relaxation's bound, with the cuts that make it exact for the best plan."""
        self._relaxed.cut_near(self.best)
        self._relaxed.write(path)

    def _run(self, model: CellModel, present: np.ndarray) -> bool:
        """Take in what a MIP finds from the best plan. Return whether it was cut off, and so is worth another run."""
        if not self.merit[0]:
            model.start_from(self.best[present])
        model.model.run()
        if not model.model.has_solution:
            return False
        found = np.zeros_like(present)
        found[present] = model.model.site_values > 0.5
        self.offer(found)
        return model.cut_off(CUTS_AT_ONCE, 1e-5) > 0
