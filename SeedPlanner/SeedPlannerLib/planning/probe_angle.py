"""Choosing the probe's angle by the sites that it offers."""

from ..anatomy.case import Case
from ..evaluation.regions import Regions
from ..implant.protocol import AUTO, Protocol
from ..solver.watch import Watch
from .positioning import Positioner
from .sites import Access

ANGLES_DEG, FINER_DEG = (0.0, 10.0, -10.0, 20.0, -20.0), 5.0
STRAIN_PER_DEG = 0.003  # so that the probe is not turned for nothing


def with_angle_chosen(case: Case, protocol: Protocol, watch: Watch) -> Protocol:
    """Return the protocol with a number in place of "auto": the angle whose sketch has the least strain."""
    if protocol.template.probe_angle_deg != AUTO:
        return protocol
    scores: dict[float, float] = {}

    def sketch(angle_deg: float) -> None:
        if not watch.must_stop():
            strain = Positioner(Access(Regions(case, protocol.at_angle(angle_deg)))).least_strain()
            scores[angle_deg] = strain + STRAIN_PER_DEG * abs(angle_deg)

    for angle_deg in ANGLES_DEG:
        sketch(angle_deg)
    best_deg = min(scores, key=scores.__getitem__, default=0.0)
    for angle_deg in (best_deg - FINER_DEG, best_deg + FINER_DEG):
        if abs(angle_deg) < max(ANGLES_DEG):
            sketch(angle_deg)
    return protocol.at_angle(min(scores, key=scores.__getitem__, default=0.0))
