"""The default method: the search finds the plan, and HiGHS proves its certificate."""

from dataclasses import replace

import numpy as np

from ..choices import PREFERENCES
from ..errors import InfeasibleError
from ..implant.plan import Plan
from ..solver.conflicts import conflict
from ..solver.problem import Problem, Solution
from ..solver.proving import Prover
from ..solver.watch import Watch
from .certificate import certificate
from .job import Job
from .remedies import Remedies
from .searching.budget import Budget
from .searching.goal_rows import hard_rows
from .searching.priorities import Candidate
from .searching.search import GlandSearch

SHARE_TO_BRANCH = 0.9  # of the time that is left, since HiGHS looks at its clock only now and then


def solve_gland(job: Job, budget: Budget, watch: Watch) -> tuple[Plan, Prover]:
    """Return the plan, and the work on its certificate."""
    search = GlandSearch(job, budget, watch)
    search.run()
    return finished(search, budget, watch)


def finished(search: GlandSearch, budget: Budget, watch: Watch) -> tuple[Plan, Prover]:
    """Check a search's best plan, explain what it misses, and certify it."""
    job = search.job
    if _hard_misses(search, best := _exact(search)):
        raise _refusal(search, budget, watch)
    missed = Remedies(search, best, budget, watch).for_missed_goals()
    reason = "the budget of work was spent"
    if watch.time_limit_s is not None:
        reason += f", scaled to the time limit of {watch.time_limit_s:g} s"
    reason = watch.interruption or reason

    prover = _certified(search, best, budget, watch)
    bound = min(prover.bound, prover.objective)
    search.report("done", prover.objective, bound)
    solution = Solution(prover.best, prover.objective, bound, reason)
    plan = job.plan(best.layout.template, prover.problem.sites, solution, watch)
    assert plan.solver is not None
    return replace(plan, solver=replace(plan.solver, missed_goals=missed)), prover


def _certified(search: GlandSearch, best: Candidate, budget: Budget, watch: Watch) -> Prover:
    """Bound the certificate. In what is left of a time limit, also look for a better first plan."""
    job, (problem, chosen) = search.job, certificate(search.job, best)

    def is_no_worse(found: np.ndarray) -> bool:
        sites_mm, layout = problem.sites.positions_mm[found], job.layout(best.layout.template, beyond_target=True)
        places = problem.sites.where(found).index
        standing = job.gauge.confirmed(job.gauge.standing(sites_mm), sites_mm, everything=True)
        other = search.judge.candidate(layout, np.array([place in places for place in layout.sites.index]), standing)
        if other.is_no_worse_than(best, job.gauge):
            search.best = other
        return search.best is other

    def must_stop() -> bool:
        search.report("HiGHS proving", prover.objective, min(prover.bound, prover.objective))
        return watch.must_stop()

    prover = Prover(problem, chosen, is_no_worse)
    prover.relax(budget.simplex_iterations, must_stop)
    if (limit_s := job.regions.protocol.time_limit_s) is not None and job.earlier is None:
        halfway_s = (watch.seconds + limit_s) / 2
        for hole in np.unique(problem.sites.holes[chosen]).tolist():
            if watch.seconds < halfway_s and not must_stop():
                prover.improve_near(hole)
        prover.branch(job.regions.protocol.paper.gap, SHARE_TO_BRANCH * (limit_s - watch.seconds), must_stop)
    return prover


def _exact(search: GlandSearch) -> Candidate:
    """Return the best plan, with every goal checked at every point if any is hard or missed."""
    best, gauge = search.best, search.job.gauge
    if best.rank.is_safe and not any(aim.goal.is_hard for aim in gauge.aims):
        return best
    standing = gauge.confirmed(best.standing, best.layout.sites.positions_mm[best.chosen], everything=True)
    return search.judge.candidate(best.layout, best.chosen, standing)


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
    rows = tuple(hard_rows(search.job.gauge, layout.sites.positions_mm, best.standing))
    problem = Problem(layout.sites, rows, layout.seed_costs, layout.needle_costs, search.job.rules)
    missed = Remedies(search, best, budget, watch).for_missed_goals(hard_only=True)
    return conflict(problem, misses, advice=[f"'{one.goal}': {one.advice}" for one in missed], share=budget.share)
