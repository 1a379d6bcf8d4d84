"""HiGHS improves a plan: it solves the MIP over a few sites, with the other seeds held where they are."""

import numpy as np

from .mip import PROVING, Model
from .problem import Problem

_FIRST_ROWS, _MORE_ROWS = 300, 120


def reoptimised(
    problem: Problem, chosen: np.ndarray, free: np.ndarray, most_nodes: int, gap: float = 0.001, rounds: int = 3
) -> np.ndarray:
    """Return the best plan that HiGHS finds by changing only the `free` sites; `chosen` if it finds none better."""
    model = Model(problem, integer=True, mip_max_nodes=most_nodes, mip_rel_gap=gap / (1 + gap), **PROVING)
    held = np.flatnonzero(~free).astype(np.int32)
    model.highs.changeColsBounds(len(held), held, chosen[held].astype(float), chosen[held].astype(float))
    stack = problem.stack
    sway_gy = np.abs(stack.matrix[:, free]).max(axis=1)
    rows = np.argsort(np.abs(stack.excess_gy(chosen)) / (sway_gy + 1e-9), kind="stable")[:_FIRST_ROWS]
    rows = np.union1d(rows, model.violated_rows(chosen, _MORE_ROWS))
    best = chosen
    for _ in range(rounds):
        model.add_dose_rows(rows)
        model.start_from(best)
        model.run()
        if not model.has_solution:
            break
        found = model.site_values > 0.5
        if problem.merit(found) < problem.merit(best):
            best = found
        rows = model.violated_rows(found, _MORE_ROWS)
        if not len(rows):
            break
    return best
