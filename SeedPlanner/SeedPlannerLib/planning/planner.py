"""From a case and a protocol to a plan."""

from collections.abc import Callable

from ..anatomy.case import Case
from ..evaluation.regions import Regions
from ..implant.plan import Plan
from ..implant.protocol import Protocol
from ..paper.slices import solve_by_slices
from ..solver.problem import Problem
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


def solve(case: Case, protocol: Protocol, watch: Watch, budget: Budget | None = None) -> tuple[Plan, Problem | None]:
    """Return the plan and, for the whole-gland method, the problem whose objective and bound it records."""
    job = Job(Regions(case, with_angle_chosen(case, protocol, watch)))
    if protocol.method == "slices":
        (template,) = job.templates(1, in_pairs=False)
        sites = job.sites(template)
        return job.plan(template, sites, solve_by_slices(job.regions, sites, watch), watch), None
    budget = budget or (ROBUST if protocol.robust else STANDARD)
    return solve_gland(job, budget.scaled_to(protocol.time_limit_s), watch)
