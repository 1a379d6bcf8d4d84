"""From a case and a protocol to a plan."""

from collections.abc import Callable

from ..anatomy.case import Case
from ..choices import OFF
from ..errors import InfeasibleError
from ..evaluation.evaluation import Evaluation
from ..evaluation.regions import Regions
from ..implant.plan import Plan
from ..implant.protocol import Protocol
from ..paper.slices import solve_by_slices
from ..paper.whole import solve_whole
from ..solver.proving import Prover
from ..solver.watch import Progress, Watch
from .gland import solve_gland
from .job import Job
from .probe_angle import with_angle_chosen
from .searching.budget import ROBUST, STANDARD, Budget


def plan_implant(
    case: Case,
    protocol: Protocol | None = None,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Plan:
    """Plan an implant. The same case and protocol give the same seeds.

    Args:
        on_progress: called often with the best plan so far; print its argument for a line of text.
        should_stop: asked often; once it returns True, the best plan so far is returned.

    Raises:
        InputError: the case has no urethra, or the protocol names a structure that it lacks.
        InfeasibleError: no plan was found that meets the hard limits.
    """
    protocol = protocol or Protocol()
    return solve(case, protocol, Watch(on_progress, should_stop, protocol.time_limit_s))[0]


def solve(case: Case, protocol: Protocol, watch: Watch, budget: Budget | None = None) -> tuple[Plan, Prover | None]:
    """Return the plan and, unless it is by slices, the proof of its bound."""
    job = Job(Regions(case, with_angle_chosen(case, protocol, watch)))
    if protocol.method != "gland":
        (template,) = job.templates(1, in_pairs=job.rules.symmetric)
        sites = job.sites(template, beyond_target=protocol.method == "mip" and protocol.pattern.within_target == OFF)
        if protocol.method == "slices":
            return job.plan(template, sites, solve_by_slices(job.regions, sites, watch), watch), None
        solution, prover = solve_whole(job.regions, sites, watch)
        return _within_hard_goals(job, job.plan(template, sites, solution, watch)), prover
    budget = budget or (ROBUST if protocol.robust else STANDARD)
    return solve_gland(job, budget.scaled_to(protocol.time_limit_s), watch)


def _within_hard_goals(job: Job, plan: Plan) -> Plan:
    if any(goal.is_hard for goal in job.regions.goals) and (misses := Evaluation(job.regions, plan).hard_misses):
        raise InfeasibleError(
            f"The paper's model aims at its own levels and not at goals, and {misses}. "
            "Change the levels under [paper], or use the method 'gland'."
        )
    return plan
