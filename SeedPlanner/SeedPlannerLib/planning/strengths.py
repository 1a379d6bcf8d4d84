"""One plan for each of several seed strengths."""

from collections.abc import Sequence
from dataclasses import replace

from ..anatomy.case import Case
from ..errors import InfeasibleError
from ..evaluation.evaluation import Evaluation, evaluate
from ..implant.protocol import Protocol
from ..solver.watch import Watch
from .planner import plan_implant


def plans_by_strength(case: Case, protocols: Sequence[Protocol], whole: Watch) -> list[Evaluation]:
    """Each is the plan that its strength alone would get. One that has no plan is named in the others' warnings."""
    found, notes = list[Evaluation](), list[str]()

    def add(name: str, protocol: Protocol) -> None:
        plan = plan_implant(
            case,
            protocol,
            on_progress=lambda progress: whole.report(replace(progress, stage=name)),
            should_stop=whole.must_stop,
        )
        found.append(evaluate(case, plan))

    for protocol in protocols:
        name = f"{protocol.seed_strength_u:.4g} U"
        try:
            if found and whole.must_stop():
                notes.append(f"{name} was not tried: the search was {whole.interruption}.")
            else:
                add(name, protocol)
        except InfeasibleError as error:
            notes.append(f"{name} gave no plan. {error}")
    if not found:
        raise InfeasibleError(" ".join(notes))
    return [Evaluation(one.regions, one.plan.with_warnings(notes)) for one in found]
