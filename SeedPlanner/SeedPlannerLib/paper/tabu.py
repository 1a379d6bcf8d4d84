"""A tabu search over seed swaps, for one plane with no needle rules. It gives HiGHS its start."""

from __future__ import annotations

import numpy as np

from ..solver.problem import TOLERANCE_GY, Problem

_TENURE = (1, 4)
_RAISE, _RELAX = 1.25, 0.8


def tabu_search(
    problem: Problem, fractions: np.ndarray, rows: np.ndarray, good_enough: float, patience: int
) -> np.ndarray:
    """Return the best plan met, starting from the rounded LP solution `fractions`.

    Every swap, addition and removal is weighed on `rows`, which grow as others are violated. A hard row
    costs a weight that rises while it is violated. The search ends at an objective of `good_enough`, or after
    `patience` steps with no gain (five times as many while it has no plan that keeps the hard rows).
    """
    stack, count = problem.stack, len(problem.sites)
    most_seeds = problem.rules.max_seeds or count
    # The last site is a dummy with no dose: swapping with it adds or removes a seed.
    effects = np.vstack([stack.matrix.T, np.zeros(len(stack.limits))])
    costs = np.append(problem.seed_costs, 0.0)
    chosen = np.zeros(count + 1, bool)
    chosen[np.argsort(-fractions, kind="stable")[: min(most_seeds, int(np.ceil(fractions.sum() - 1e-6)))]] = True
    excess = effects[chosen].sum(axis=0) - stack.limits
    hard, soft_costs = stack.is_hard, np.where(stack.is_hard, 0, stack.costs)
    least_weight = 0.004 * max(costs.mean(), soft_costs.max(initial=0))
    weights = np.where(hard, 4 * least_weight, soft_costs)
    watched = np.isin(np.arange(len(hard)), rows)
    rng, tabu_until = np.random.default_rng(0), np.zeros(count + 1)
    best, best_merit = chosen.copy(), (np.inf, np.inf)
    step = gained_at = 0
    while (step := step + 1) < gained_at + patience * (5 if best_merit[0] else 1):
        over = np.maximum(excess, 0)
        violated = hard & (excess > TOLERANCE_GY)
        merit = over[violated].sum(), problem.offset + costs[chosen].sum() + soft_costs @ over
        if merit < best_merit:
            gained_at = step if merit[0] < best_merit[0] - 1e-6 or merit[1] < best_merit[1] - 1e-6 else gained_at
            best, best_merit = chosen.copy(), merit
            if merit <= (0, good_enough):
                break
        unwatched = np.where(watched, 0, over)
        watched[unwatched.argmax()] |= unwatched.any()
        if merit[0]:
            weights[violated & watched] = np.minimum(weights[violated & watched] * _RAISE, 1e6 * least_weight)
        else:
            weights[hard] = np.maximum(weights[hard] * _RELAX, least_weight)

        movable = tabu_until[:count] < step
        leaving = np.append(np.flatnonzero(chosen[:count] & movable), count)
        coming = np.append(np.flatnonzero(~chosen[:count] & movable), count)
        weighed = (effects[:, watched] * weights[watched]).astype(np.float32)
        after = ((excess * weights)[watched].astype(np.float32) - weighed[leaving])[:, None] + weighed[coming]
        scores = np.einsum("lcr->lc", np.maximum(after, 0, out=after)) + costs[coming] - costs[leaving][:, None]
        scores[-1, slice(None) if chosen.sum() >= most_seeds else -1] = np.inf
        row, column = np.unravel_index(scores.argmin(), scores.shape)
        if np.isfinite(scores[row, column]):
            chosen[leaving[row]], chosen[coming[column]], chosen[count] = False, True, False
            excess += effects[coming[column]] - effects[leaving[row]]
            tabu_until[[leaving[row], coming[column]]] = step + rng.integers(*_TENURE, 2)
    return best[:count]
