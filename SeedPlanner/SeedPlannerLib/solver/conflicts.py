"""When the hard limits cannot be met: which of them conflict, and by how much."""

from collections.abc import Sequence

import numpy as np

from ..errors import InfeasibleError
from .mip import Model, Status
from .problem import TOLERANCE_GY, Problem


def conflict(
    problem: Problem, misses: list[str], is_proven: bool = False, advice: Sequence[str] = (), share: float = 1.0
) -> InfeasibleError:
    """Return the error to raise. `misses` says what the closest plan gives for each limit that it breaks.

    `share` is how much of the usual search a time limit allowed.
    """
    needed = _least_relaxations_gy(problem)
    lines = ["No plan was found that meets the hard limits, though one may exist."]
    if is_proven or needed is not None:
        lines = ["No plan can meet the hard limits on these sites."]
    lines += [f"  The closest plan found: {miss}." for miss in misses if not needed]
    for name, gy in (needed or {}).items():
        lines.append(f"  With the other limits kept, '{name}' would have to give way by at least {gy:.1f} Gy.")
    rules = problem.rules
    counts = [f"{n} {what}" for n, what in ((rules.max_seeds, "seeds"), (rules.max_needles, "needles")) if n]
    if share < 1 and not is_proven and needed is None:
        lines.append(f"  The time limit allowed only {share:.0%} of the usual search. Allow more time.")
    elif counts:
        lines.append(f"  The plan was limited to {' and '.join(counts)}.")
    return InfeasibleError("\n".join(lines + [f"  {line}" for line in advice]))


def breach_lines(breaches_gy: dict[str, float]) -> list[str]:
    return [f"'{name}' is missed by {gy:.1f} Gy" for name, gy in breaches_gy.items()]


def _least_relaxations_gy(problem: Problem) -> dict[str, float] | None:
    """Return how far each limit alone must move before even fractional seeds can meet them all.

    A limit that cannot do it alone is left out. None means that fractional seeds meet them as they are.
    """
    hard = np.flatnonzero(problem.stack.is_hard)
    model = Model(problem, integer=False)
    model.highs.changeObjectiveOffset(0.0)
    model.highs.changeColsCost(count := len(model.costs), np.arange(count, dtype=np.int32), np.zeros(count))
    model.add_dose_rows(hard)
    if model.run() == Status.kOptimal:
        return None
    names = np.array([rows.name for rows in problem.rows])[problem.stack.group[hard]]
    needed = {}
    for name in dict.fromkeys(names.tolist()):
        rows = (len(model.rule_bounds) + np.flatnonzero(names == name)).astype(np.int32)
        model.highs.addCol(1.0, 0.0, np.inf, len(rows), rows, -np.ones(len(rows)))
        if model.run() == Status.kOptimal and model.highs.getObjectiveValue() > TOLERANCE_GY:
            needed[name] = float(model.highs.getObjectiveValue())
        model.highs.changeColBounds(model.highs.getNumCol() - 1, 0.0, 0.0)
    return needed
