"""Solving one plane to a proven gap with HiGHS: LP bound, tabu start, then the MIP on the rows that matter."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..solver.conflicts import breach_lines, conflict
from ..solver.mip import PROVING, Model, Status
from ..solver.problem import Problem, Solution
from ..solver.relaxation import Relaxation
from ..solver.watch import Progress, Watch
from .tabu import tabu_search

PATIENCE = 200
_ROWS_AT_ONCE = 24
_OPTIONS = {**PROVING, "presolve": "off", "mip_pool_soft_limit": 1}  # on so few rows, neither pays


def solve_exactly(problem: Problem, gap: float, watch: Watch) -> Solution:
    """Return a plan that keeps every hard row, with (objective - bound) / bound <= `gap` unless interrupted."""
    relaxation = Relaxation(problem, _ROWS_AT_ONCE)
    relaxation.solve(problem, np.zeros(0, int), watch)
    bound, lp = max(relaxation.bound or 0.0, 0.0), relaxation.model
    if bound == np.inf:
        closest = tabu_search(problem, np.zeros(len(problem.sites)), lp.rows, 0.0, PATIENCE)
        raise conflict(problem, breach_lines(problem.breaches_gy(closest)), is_proven=True)
    if np.all(problem.seed_costs == 1) and problem.stack.is_hard.all():  # the objective is a count of seeds
        bound = float(np.ceil(bound - 1e-6))
    best = tabu_search(
        problem, lp.site_values, lp.rows, (1 + gap) * bound + 1e-7, PATIENCE if gap > 0.02 else 10 * PATIENCE
    )

    def is_proven() -> bool:
        return problem.merit(best) <= (0, (1 + gap) * bound + 1e-6)

    def interrupt(event: Any) -> None:
        event.data_in.user_interrupt = watch.must_stop()

    rows = lp.rows[problem.stack.excess_gy(lp.site_values)[lp.rows] > -1.0]
    rows = np.union1d(rows, np.argsort(-problem.stack.excess_gy(best), kind="stable")[:_ROWS_AT_ONCE])
    model, nodes = None, 0
    while not is_proven() and not watch.must_stop():
        seeds = int(best.sum())
        watch.report(Progress("HiGHS proving", seeds, seeds, problem.objective(best), bound))
        if model is None:
            # HiGHS divides its gap by the objective, and the paper by the bound.
            model = Model(problem, integer=True, mip_rel_gap=gap / (1 + gap), mip_abs_gap=1e-7, **_OPTIONS)
            model.highs.cbMipInterrupt += interrupt
        model.add_dose_rows(rows)
        if not problem.breaches_gy(best):
            model.start_from(best)
        if model.run() in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            raise conflict(problem, breach_lines(problem.breaches_gy(best)), is_proven=True)
        info = model.highs.getInfo()
        bound, nodes = max(bound, info.mip_dual_bound), nodes + info.mip_node_count
        if not model.has_solution:
            break
        found = model.site_values > 0.5
        best = min(best, found, key=problem.merit)
        rows = model.violated_rows(found, _ROWS_AT_ONCE)
        if not len(rows):
            break
        repaired = tabu_search(problem, found.astype(float), model.rows, (1 + gap) * bound, PATIENCE // 2)
        best = min(best, repaired, key=problem.merit)
    if breaches_gy := problem.breaches_gy(best):
        raise conflict(problem, breach_lines(breaches_gy))
    objective = problem.objective(best)
    return Solution(best, objective, min(bound, objective), watch.interruption or "the gap was reached", nodes)
