"""Solving one plane to a proven gap: the LP's bound, a tabu search's plan, then a proof on the rows that matter."""

from typing import Any

import numpy as np

from ..solver.conflicts import breach_lines, conflict
from ..solver.mip import PROVING, Model, Status
from ..solver.problem import Problem, Solution
from ..solver.relaxation import Relaxation
from ..solver.watch import Progress, Watch
from .cuts import Cuts
from .enumeration import Enumeration
from .tabu import tabu_search

PATIENCE = 200
_ROWS_AT_ONCE = 24
_NEARLY_TIGHT_GY = 1.0
_STAGE = 0.02  # as a share of the bound
_OPTIONS = {**PROVING, "presolve": "off", "mip_pool_soft_limit": 1}  # on so few rows, neither pays


def solve_exactly(problem: Problem, gap: float, watch: Watch) -> Solution:
    """Return a plan that keeps every hard row, with (objective - bound) / bound <= `gap` unless interrupted."""
    relaxation = Relaxation(problem, _ROWS_AT_ONCE)
    relaxation.solve(problem, np.zeros(0, int), watch)
    bound, lp = max(relaxation.bound or 0.0, 0.0), relaxation.model
    if bound == np.inf:
        closest = tabu_search(problem, np.zeros(len(problem.sites)), lp.rows, 0.0, PATIENCE)
        raise conflict(problem, breach_lines(problem.breaches_gy(closest)), is_proven=True)
    if _counts_seeds(problem):
        bound = float(np.ceil(bound - 1e-6))
    best = tabu_search(
        problem, lp.site_values, lp.rows, (1 + gap) * bound + 1e-7, PATIENCE if gap > 0.02 else 10 * PATIENCE
    )
    rows = lp.rows[problem.stack.excess_gy(lp.site_values)[lp.rows] > -_NEARLY_TIGHT_GY]
    nodes = 0
    if not _is_proven(problem, best, bound, gap) and not watch.must_stop():
        prove = prove_by_enumeration if _costs_only_seeds(problem) else _prove_by_mip
        best, bound, nodes = prove(problem, best, bound, rows, gap, watch)
    if breaches_gy := problem.breaches_gy(best):
        raise conflict(problem, breach_lines(breaches_gy), is_proven=bound == np.inf)
    objective = problem.objective(best)
    return Solution(best, objective, min(bound, objective), watch.interruption or "the gap was reached", nodes)


def prove_by_enumeration(
    problem: Problem, best: np.ndarray, bound: float, rows: np.ndarray, gap: float, watch: Watch
) -> tuple[np.ndarray, float, int]:
    """Improve on a plan and a bound until they meet the gap. Return them, and the count of nodes.

    The bound is infinite if there is no plan. So that a run that is cut short has one to show, a count of seeds
    rises in stages, and any other bound that has far to go takes one small stage first.
    """
    costs, is_count = problem.seed_costs, _counts_seeds(problem)
    cuts = Cuts(problem, rows, bound)
    tree = Enumeration(cuts)

    def bound_needed() -> float:
        """Ask a little more than the gap does, so that rounding cannot put the gap above it."""
        breach_gy, objective = problem.merit(best)
        return np.inf if breach_gy else min(objective, objective / (1 + gap) * (1 + 1e-12))

    def seek_below(cost: float) -> float:
        cost = float(np.ceil(cost)) if is_count else cost
        cuts.ceiling = min(cost - is_count, costs.sum())
        return cost

    while bound < (needed := bound_needed()):
        seeds = int(best.sum())
        watch.report(Progress("proving", seeds, seeds, problem.objective(best), bound))
        is_staged = (is_count or not tree.nodes) and 0 < (1 + 2 * _STAGE) * bound < needed < np.inf
        stage = seek_below((1 + _STAGE) * bound if is_staged else needed)
        for plans in tree.batches():
            if len(plans) and (found := _cheapest(problem, plans, best)) is not best:
                polished = tabu_search(problem, found.astype(float), rows, (1 + gap) * bound, PATIENCE // 2)
                best = min(found, polished, key=problem.merit)
                stage = seek_below(min(stage, bound_needed()))
            if stage <= bound or watch.must_stop():
                return best, bound, tree.nodes
        bound = stage
    return best, bound, tree.nodes


def _cheapest(problem: Problem, plans: np.ndarray, best: np.ndarray) -> np.ndarray:
    """Return the cheapest of `plans` that keeps every row, unless `best` is as good."""
    breach_gy, objective = problem.merit(best)
    costs = plans @ problem.seed_costs
    better = np.flatnonzero(costs < (np.inf if breach_gy else objective - 1e-9))
    for plan in plans[better[np.argsort(costs[better], kind="stable")]]:
        if plan.sum() <= (problem.rules.max_seeds or len(plan)) and not problem.breaches_gy(plan):
            return plan
    return best


def _prove_by_mip(
    problem: Problem, best: np.ndarray, bound: float, rows: np.ndarray, gap: float, watch: Watch
) -> tuple[np.ndarray, float, int]:
    """Do the same with HiGHS's MIP solver, which runs again with any row that its answer violates."""

    def interrupt(event: Any) -> None:
        event.data_in.user_interrupt = watch.must_stop()

    rows = np.union1d(rows, np.argsort(-problem.stack.excess_gy(best), kind="stable")[:_ROWS_AT_ONCE])
    model, nodes = None, 0
    while not _is_proven(problem, best, bound, gap) and not watch.must_stop():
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
            return best, np.inf, nodes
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
    return best, bound, nodes


def _is_proven(problem: Problem, best: np.ndarray, bound: float, gap: float) -> bool:
    return problem.merit(best) <= (0, (1 + gap) * bound + 1e-6)


def _counts_seeds(problem: Problem) -> bool:
    return bool(np.all(problem.seed_costs == 1) and problem.stack.is_hard.all())


def _costs_only_seeds(problem: Problem) -> bool:
    """Whether every row is hard, and the limit on seeds is the only rule."""
    rules = problem.rules
    has_more = problem.has_needle_variables or rules.symmetric or rules.no_plane_neighbours or problem.offset
    return bool(problem.stack.is_hard.all() and not has_more)
