"""Solving the whole gland: the search finds the plan, and HiGHS bounds the model that its weights arrive at."""

from dataclasses import replace

import numpy as np

from ..choices import PREFERENCES
from ..errors import InfeasibleError
from ..implant.plan import Plan
from ..solver.conflicts import conflict
from ..solver.problem import Problem, Solution
from ..solver.relaxation import Relaxation
from ..solver.watch import Watch
from .job import Job
from .remedies import Remedies
from .searching.attempt import Round
from .searching.budget import Budget
from .searching.priorities import Candidate
from .searching.search import GlandSearch

_TIGHT_GY = 8.0
_USUAL_SITES = 500
_MODEL = Round(0, 0.0, blur=0.04, detail=0.25)  # few points, so that the relaxation is quick


def solve_gland(job: Job, budget: Budget, watch: Watch) -> tuple[Plan, Problem]:
    """Return the plan, and the MIP whose objective and bound it records."""
    search = GlandSearch(job, budget, watch)
    search.run()
    if _hard_misses(search, _exact(search)):
        raise _refusal(search, budget, watch)

    problem, best, bound = _bounded(search, budget, watch)
    objective = problem.objective(best.chosen)
    bound = min(max(bound, 0.0), objective)  # no plan costs less than nothing
    search.report("done", objective, bound)
    missed = Remedies(search, best, budget, watch).for_missed_goals()
    reason = "the budget of work was spent"
    if watch.time_limit_s is not None:
        reason += f", scaled to the time limit of {watch.time_limit_s:g} s"
    plan = job.plan(
        best.layout.template,
        best.layout.sites,
        Solution(best.chosen, objective, bound, watch.interruption or reason),
        watch,
    )
    assert plan.solver is not None
    return replace(plan, solver=replace(plan.solver, missed_goals=missed)), problem


def _exact(search: GlandSearch) -> Candidate:
    """Return the best plan, with every goal checked at every point if any is hard or missed."""
    best, gauge = search.best, search.job.gauge
    if best.rank.is_safe and not any(aim.goal.is_hard for aim in gauge.aims):
        return best
    standing = gauge.confirmed(best.standing, best.layout.sites.positions_mm[best.chosen], everything=True)
    return search.judge.candidate(best.layout, best.chosen, standing)


def _bounded(search: GlandSearch, budget: Budget, watch: Watch) -> tuple[Problem, Candidate, float]:
    best = _exact(search)
    problem = search.leader.mip(best, _MODEL)
    relaxation, rows = Relaxation(problem), np.flatnonzero(problem.stack.excess_gy(best.chosen) > -_TIGHT_GY)
    relaxation.solve(problem, rows, watch, budget.simplex_iterations * max(1, len(problem.sites) / _USUAL_SITES))
    return problem, best, relaxation.certified_bound(problem)


def _hard_misses(search: GlandSearch, plan: Candidate) -> list[str]:
    misses = [
        f"'{aim.goal}' is missed by {abs(value - aim.goal.limit):.3g} {aim.goal.unit}, at {value:.4g} {aim.goal.unit}"
        for aim, value in zip(search.job.gauge.aims, plan.standing.values)
        if aim.goal.is_hard and not aim.goal.is_met_by(value)
    ]
    breaches = plan.pattern.breaches(search.job.regions.protocol.pattern)
    return misses + [f"it lacks {PREFERENCES[name]}" for name in sorted(search.judge.hard) if breaches[name]]


def _refusal(search: GlandSearch, budget: Budget, watch: Watch) -> InfeasibleError:
    best = _exact(search)
    misses, layout = _hard_misses(search, best), search.job.layout(best.layout.template, beyond_target=True)
    if watch.interruption:
        return InfeasibleError(
            f"The search was {watch.interruption} before it met the hard limits: {'; '.join(misses)}."
        )
    rows = tuple(replace(search.leader.goal_rows(best, _MODEL), sites_mm=layout.sites.positions_mm).hard_rows())
    problem = Problem(layout.sites, rows, layout.seed_costs, layout.needle_costs, search.job.rules)
    missed = Remedies(search, best, budget, watch).for_missed_goals(hard_only=True)
    return conflict(problem, misses, advice=[f"'{one.goal}': {one.advice}" for one in missed], share=budget.share)
