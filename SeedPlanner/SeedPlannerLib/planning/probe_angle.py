"""Choosing the probe's angle by the plans that it allows."""

from dataclasses import replace

from ..anatomy.case import Case
from ..errors import InfeasibleError
from ..evaluation.regions import Regions
from ..implant.protocol import AUTO, Protocol
from ..solver.watch import Watch
from .job import Job
from .searching.budget import Budget
from .searching.search import GlandSearch

ANGLES_DEG, FINER_DEG = (0.0, 10.0, -10.0, 20.0, -20.0), 5.0
COST_PER_DEG = 0.05  # so that the probe is not turned for nothing
_DRAFT = Budget(templates=1, gives_up_pattern=False)


def with_angle_chosen(case: Case, protocol: Protocol, watch: Watch) -> Protocol:
    """Return the protocol with a number in place of "auto": the angle whose draft plan stands best."""
    if protocol.template.probe_angle_deg != AUTO:
        return protocol
    scores: dict[float, float] = {}

    def draft(angle_deg: float) -> None:
        if watch.must_stop():
            return
        part = watch.part(
            lambda progress: watch.report(replace(progress, stage=f"trying the probe at {angle_deg:g} degrees"))
        )
        try:
            search = GlandSearch(Job(Regions(case, protocol.at_angle(angle_deg))), _DRAFT, part)
        except InfeasibleError:  # no needle reaches the target from here
            return
        scores[angle_deg] = search.draft() + COST_PER_DEG * abs(angle_deg)

    for angle_deg in ANGLES_DEG:
        draft(angle_deg)
    best_deg = min(scores, key=scores.__getitem__, default=0.0)
    for angle_deg in (best_deg - FINER_DEG, best_deg + FINER_DEG):
        if abs(angle_deg) < max(ANGLES_DEG):
            draft(angle_deg)
    return protocol.at_angle(min(scores, key=scores.__getitem__, default=0.0))
