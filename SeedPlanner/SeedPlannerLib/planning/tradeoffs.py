"""A ladder of plans, from the fewest needles to the most robust."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from ..anatomy.case import Case
from ..errors import InfeasibleError
from ..evaluation.evaluation import Evaluation, evaluate
from ..implant.protocol import Protocol
from ..solver.watch import Progress, Watch
from .gland import Budget
from .planner import solve, usual_needle_limit

_PLAIN = Budget(moves=3_000, mending_moves=1_000, mending_attempts=1, simplex_iterations=800, neighbourhoods=0)
_ROBUST = replace(_PLAIN, moves=5_000)
_SPARING = replace(_PLAIN, mending_attempts=0)  # with too few needles, mending only trades one goal for another
_FEWER = {"fewest needles": 0.62, "few needles": 0.73, "fewer needles": 0.85}  # shares of the standard plan's needles
_NOMINAL_S = 12.0


def alternatives(
    case: Case,
    protocol: Protocol | None = None,
    *,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> list[Evaluation]:
    """Return about five plans. Each has more needles than the one before, and a higher fifth-percentile V100.

    Raises:
        InputError, InfeasibleError: as `plan_implant`.
    """
    base = replace(protocol or Protocol(), method="gland", robust=False)
    whole = Watch(on_progress, should_stop, base.time_limit_s)
    factor = (base.time_limit_s or _NOMINAL_S) / _NOMINAL_S
    found: list[Evaluation] = []

    def add(name: str, robust: bool, most_needles: int | None, needle_cost: float) -> int:
        rules = replace(base.needles, max_needles=most_needles, needle_cost=needle_cost)
        settings = replace(base, name=f"{base.name}, {name}", robust=robust, needles=rules, time_limit_s=None)
        watch = Watch(lambda progress: whole.report(replace(progress, stage=name)), whole.must_stop)
        plan, _ = solve(
            case, settings, watch, (_ROBUST if robust else _SPARING if name in _FEWER else _PLAIN).times(factor)
        )
        found.append(evaluate(case, plan))
        between_solves.submit(found[-1].work_out_everything)
        return len(plan.needles)

    def try_to_add(name: str, robust: bool, most_needles: int, needle_cost: float) -> None:
        """A rung that the hard limits rule out is left off the ladder."""
        if not whole.must_stop():
            with suppress(InfeasibleError):
                add(name, robust, max(1, min(most_needles, base.needles.max_needles or most_needles)), needle_cost)

    with ThreadPoolExecutor(1) as between_solves:
        cost = base.needles.needle_cost
        standard = add("standard", False, base.needles.max_needles, cost)
        for name, share in _FEWER.items():
            try_to_add(name, False, round(share * standard), cost)
        usual = max(usual_needle_limit(case, replace(base, robust=True)), standard + 2)
        try_to_add("most robust", True, usual, cost / 10)
    return undominated(found)


def undominated(found: list[Evaluation]) -> list[Evaluation]:
    """Drop each plan that another matches or beats in both needles and fifth-percentile V100."""
    kept: list[Evaluation] = []
    for one in sorted(found, key=lambda e: (len(e.plan.needles), -e.placement.v100_p5_pct)):
        if not kept or one.placement.v100_p5_pct > kept[-1].placement.v100_p5_pct:
            kept.append(one)
    return kept
