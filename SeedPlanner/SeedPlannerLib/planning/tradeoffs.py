"""A ladder of plans, from the fewest needles to the most robust."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from ..anatomy.case import Case
from ..errors import InfeasibleError
from ..evaluation.evaluation import Evaluation, evaluate
from ..evaluation.loading_pattern import usual_needles
from ..evaluation.regions import Regions
from ..implant.plan import Plan
from ..implant.protocol import Protocol
from ..solver.watch import Progress, Watch
from .gland import solve_gland
from .job import Job
from .probe_angle import with_angle_chosen
from .searching.budget import ROBUST, Budget
from .strengths import plans_by_strength

_STANDARD = Budget(tries_remedies=False)
_ROBUST = replace(ROBUST, moves=500, rounds=12, tries_remedies=False)
_SPARING = replace(_STANDARD, moves=250, persistence=0, gives_up_pattern=False)
_FEWER = {"fewest needles": 0.62, "few needles": 0.73, "fewer needles": 0.85}  # shares of the standard plan's needles
_NOMINAL_S = 12.0


def alternatives(
    case: Case,
    protocol: Protocol | None = None,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    strengths_u: Sequence[float] | None = None,
) -> list[Evaluation]:
    """Return about five plans. Each has more needles than the one before, and a higher fifth-percentile V100.

    With `strengths_u`, return instead the plan for each of those seed strengths, from the weakest.

    Raises:
        InputError, InfeasibleError: as `plan_implant`.
    """
    if strengths_u is not None:
        protocols = (protocol or Protocol()).at_strengths(strengths_u)
        return plans_by_strength(case, protocols, Watch(on_progress, should_stop))
    base = replace(protocol or Protocol(), method="gland", robust=False)
    whole = Watch(on_progress, should_stop, base.time_limit_s)
    base = with_angle_chosen(case, base, whole)
    factor = (base.time_limit_s or _NOMINAL_S) / _NOMINAL_S
    found: list[Evaluation] = []

    def add(name: str, settings: Protocol, budget: Budget) -> Plan:
        """Every rung shares the first one's regions and template."""
        settings = replace(settings, name=f"{base.name}, {name}", time_limit_s=None)
        watch = whole.part(lambda progress: whole.report(replace(progress, stage=name)))
        job = Job(regions.under(settings), found[0].plan.template if found else None)
        plan, _ = solve_gland(job, budget.times(factor), watch)
        plan = replace(plan, protocol=replace(plan.protocol, goals=base.resolved().goals))  # a robust plan's are looser
        found.append(evaluate(case, plan))
        between_solves.submit(getattr, found[-1], "placement")  # all else waits until the plan is known to be kept
        return plan

    def try_to_add(name: str, settings: Protocol, budget: Budget) -> None:
        """A rung that the hard limits rule out is left off the ladder."""
        if not whole.must_stop():
            with suppress(InfeasibleError):
                add(name, settings, budget)

    def with_needles(most: int) -> Protocol:
        return replace(
            base, needles=replace(base.needles, max_needles=max(1, min(most, base.needles.max_needles or most)))
        )

    regions = Regions(case, base)
    with ThreadPoolExecutor(1) as between_solves:
        standard = len(add("standard", base, _STANDARD).needles)
        for name, share in _FEWER.items():
            try_to_add(name, with_needles(round(share * standard)), _SPARING)
        most = with_needles(max(usual_needles(case, base), standard + 2))
        cheap = replace(most.needles, needle_cost=base.needles.needle_cost / 10)
        try_to_add("most robust", replace(most, robust=True, needles=cheap), _ROBUST)
    if whole.interruption:
        note = f"The search for alternatives was {whole.interruption}, so there may be fewer than usual."
        found = [one.with_plan(one.plan.with_warnings([note])) for one in found]
    return undominated(found)


def undominated(found: list[Evaluation]) -> list[Evaluation]:
    """Drop each plan that another matches or beats in both needles and fifth-percentile V100."""
    kept: list[Evaluation] = []
    for one in sorted(found, key=lambda e: (len(e.plan.needles), -e.placement.v100_p5_pct)):
        if not kept or one.placement.v100_p5_pct > kept[-1].placement.v100_p5_pct:
            kept.append(one)
    return kept
