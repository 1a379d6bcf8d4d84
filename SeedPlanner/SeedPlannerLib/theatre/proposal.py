"""A replan of the needles still to come, before it is accepted."""

from dataclasses import dataclass, replace

from ..evaluation.evaluation import Evaluation
from ..implant.plan import Plan
from .needles import Waiting, waiting
from .steps import numbered


@dataclass(frozen=True)
class Change:
    """A new needle has no `before`, and a dropped one no `after`."""

    before: Waiting | None
    after: Waiting | None

    @property
    def needle(self) -> Waiting:
        needle = self.after or self.before
        assert needle is not None
        return needle

    @property
    def kind(self) -> str:
        return "new" if self.before is None else "dropped" if self.after is None else "changed"

    def __str__(self) -> str:
        before, after = (one and f"{one.retraction_mm:g} mm, {one.train}" for one in (self.before, self.after))
        what = f": {after}" * bool(after) + f" (was {before})" * bool(before and after)
        return f"Needle {self.needle.number} in {self.needle.hole} {self.kind}{what}"


@dataclass(frozen=True)
class Proposal:
    """Attributes:
    changes: one for each needle that differs; none if carrying on is best.
    forecast: the `Evaluation` of the whole implant, if it is accepted.
    """

    changes: tuple[Change, ...]
    forecast: Evaluation

    def __str__(self) -> str:
        return "\n".join(map(str, self.changes)) or "No change is worth making. Carry on."


def proposed(forecast: Evaluation) -> Proposal:
    """Replan the rest from the seeds in hand."""
    from ..planning.replanning import replan  # the other steps need no solver

    plan = forecast.plan
    mended: Plan = replan(forecast.case.as_drawn, plan)
    assert plan.revision is not None and mended.revision is not None
    mended = replace(mended, warnings=plan.warnings, revision=replace(mended.revision, replaces=plan.revision.replaces))
    mended = numbered(mended, mended.seeds)
    before, after = ({one.number: one for one in waiting(each)} for each in (plan, mended))
    pairs = (Change(before.get(number), after.get(number)) for number in sorted({*before, *after}))
    changes = tuple(one for one in pairs if _loading(one.before) != _loading(one.after))
    return Proposal(changes, forecast.with_plan(mended) if changes else forecast)


def _loading(needle: Waiting | None) -> object:
    return needle and (needle.hole, needle.retraction_mm, needle.train)
