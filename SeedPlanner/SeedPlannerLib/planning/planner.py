"""From a case and a protocol to a plan."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..anatomy.case import Case
from ..errors import InfeasibleError, InputError
from ..evaluation.regions import Regions
from ..implant.plan import CaseRecord, Plan, Seed, SolverRecord
from ..implant.protocol import Protocol
from ..implant.template import HOLES, Template, as_point, hole_label
from ..paper.slices import solve_by_slices
from ..solver.problem import Problem, Sites, Solution
from ..solver.watch import Progress, Watch
from .gland import Budget, GlandSolver
from .goal_rows import GoalRows
from .sites import Access, template_warnings

STANDARD = Budget()
ROBUST = Budget(moves=18_000, mending_moves=3_000, simplex_iterations=3_000, nominal_s=15.0)
_STEEPEST_TILT_DEG = 60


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
    job = Job(Regions(case, protocol))
    if protocol.method == "slices":
        return job.plan(solve_by_slices(job.regions, job.sites, watch), watch), None
    problem = job.problem()
    if protocol.needles.max_needles is None:
        problem = replace(problem, rules=replace(problem.rules, max_needles=usual_needle_limit(case, protocol)))
    budget = (budget or (ROBUST if protocol.robust else STANDARD)).scaled_to(protocol.time_limit_s)
    problem, solution = GlandSolver(job.goal_rows, budget, watch).solve(problem)
    return job.plan(solution, watch), problem


def usual_needle_limit(case: Case, protocol: Protocol) -> int:
    """The limit on needles when the protocol sets none: 18 + (gland cc) / 6, and two more for a robust plan.

    It is raised for seeds much weaker than the isotope's usual ones, since more of them are needed.
    """
    weakness = (
        protocol.rx_gy / protocol.isotope.prescription_gy * protocol.isotope.strength_u / protocol.seed_strength_u
    )
    # The 1 % keeps the count within the formula by another program's measure of the volume.
    return int((18 + 2 * protocol.robust + 0.99 * case.prostate.volume_cc / 6) * max(1, weakness))


@dataclass(frozen=True, eq=False)
class Job:
    """The ground that every method shares. `fixed` seeds stay as they are, and their holes are closed."""

    regions: Regions
    given_template: Template | None = None
    fixed: Sequence[Seed] = ()

    def __post_init__(self) -> None:
        case = self.regions.case
        if case.urethra is None:
            raise InputError(
                "The case has no urethra, so needles and dose cannot be kept from it. "
                "Draw one, choose it with --urethra NAME, or accept an estimate with --estimate-urethra."
            )
        if case.frame.tilt_deg > _STEEPEST_TILT_DEG:
            raise InputError(
                f"The contours are tilted {case.frame.tilt_deg:.0f} degrees from axial, so needles along their normal "
                "would not pass through the perineum. Draw them on transverse images."
            )

    @cached_property
    def _access(self) -> Access:
        return Access(self.regions)

    @cached_property
    def template(self) -> Template:
        return self.given_template or self._access.place_template()

    @cached_property
    def sites(self) -> Sites:
        sites = self._access.sites(self.template, self.fixed)
        if not len(sites) and not self.fixed:
            raise InfeasibleError(
                "No needle can reach the target. Check the template's offsets, the blocked holes, "
                "the clearances and the structures to avoid."
            )
        return sites

    @cached_property
    def goal_rows(self) -> GoalRows:
        fixed = Plan(tuple(self.fixed), self.regions.protocol)
        fixed_mm = self.regions.case.frame.from_patient(fixed.positions_mm)
        return GoalRows(self.regions, self.sites, fixed_mm, fixed.strengths_u)

    def problem(self) -> Problem:
        rules = self.regions.protocol.needles
        seed_costs, needle_costs = np.full(len(self.sites), rules.seed_cost), np.full(HOLES, rules.needle_cost)
        return Problem(self.sites, self.goal_rows.first_rows(), seed_costs, needle_costs, rules)

    def plan(self, solution: Solution, watch: Watch) -> Plan:
        case, protocol = self.regions.case, self.regions.protocol
        used = self.sites.where(solution.chosen)
        seeds = [
            Seed(as_point(np.round(position_mm, 4)), protocol.seed_strength_u, hole_label(hole))
            for hole, position_mm in zip(used.holes, self.template.positions_mm(used.holes, used.planes))
        ]
        if not seeds and not self.fixed:
            raise InfeasibleError(
                "No needle can be loaded within the limits. Check the limits on seeds and needles, "
                f"and min_seeds_per_needle, which is {protocol.needles.min_seeds_per_needle}."
            )
        record = SolverRecord(
            protocol.method, solution.objective, solution.lower_bound, round(watch.seconds, 3), solution.stop_reason
        )
        notes = template_warnings(case, self.template)
        if watch.interruption:
            notes.append(f"The search was {watch.interruption}. This is its best plan so far, and a rerun may differ.")
        return Plan(
            (*self.fixed, *seeds), protocol.resolved(), CaseRecord.of(case), self.template, record, tuple(notes)
        )
