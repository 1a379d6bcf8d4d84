"""A tabu search over seed swaps, for one plane with no needle rules. It gives the proof its start."""

from collections.abc import Iterator

import numpy as np

from ..solver.problem import TOLERANCE_GY, Problem

_TENURE = (1, 4)
_RAISE, _RELAX = 1.25, 0.8
_DRAWS_AT_ONCE = 256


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
    effects = np.ascontiguousarray(np.vstack([stack.matrix.T, np.zeros(len(stack.limits))]))
    costs = np.append(problem.seed_costs, 0.0)
    chosen = np.zeros(count + 1, bool)
    chosen[np.argsort(-fractions, kind="stable")[: min(most_seeds, int(np.ceil(fractions.sum() - 1e-6)))]] = True
    excess = effects[chosen].sum(axis=0) - stack.limits
    hard, soft_costs = stack.is_hard, np.where(stack.is_hard, 0, stack.costs)
    least_weight = 0.004 * max(costs.mean(), soft_costs.max(initial=0))
    weights = np.where(hard, 4 * least_weight, soft_costs)
    is_watched = np.isin(np.arange(len(hard)), rows)
    watched = is_watched.nonzero()[0]
    watched_effects, tenures, tabu_until = effects.take(watched, axis=1), _tenures(), np.zeros(count + 1)
    best, best_merit = chosen.copy(), (np.inf, np.inf)
    step = gained_at = 0
    while (step := step + 1) < gained_at + patience * (5 if best_merit[0] else 1):
        short = (excess > 0).nonzero()[0]
        over = excess[short]
        is_breach = hard[short] & (over > TOLERANCE_GY)
        merit = over[is_breach].sum(), problem.offset + costs[chosen].sum() + soft_costs[short] @ over
        if merit < best_merit:
            gained_at = step if merit[0] < best_merit[0] - 1e-6 or merit[1] < best_merit[1] - 1e-6 else gained_at
            best, best_merit = chosen.copy(), merit
            if merit <= (0, good_enough):
                break
        if len(unwatched := short[~is_watched[short]]):
            is_watched[unwatched[excess[unwatched].argmax()]] = True
            watched = is_watched.nonzero()[0]
            watched_effects = effects.take(watched, axis=1)
        if merit[0]:
            raised = short[is_breach & is_watched[short]]
            weights[raised] = np.minimum(weights[raised] * _RAISE, 1e6 * least_weight)
        else:
            weights[hard] = np.maximum(weights[hard] * _RELAX, least_weight)

        movable = tabu_until < step
        may_leave, may_come = chosen & movable, ~chosen & movable
        may_leave[count] = may_come[count] = True
        leaving, coming = may_leave.nonzero()[0], may_come.nonzero()[0]
        penalties = _penalties(watched_effects, excess[watched], weights[watched], leaving, coming)
        scores = penalties + costs[coming] - costs[leaving][:, None]
        scores[-1, slice(None) if np.count_nonzero(chosen) >= most_seeds else -1] = np.inf
        row, column = divmod(int(scores.argmin()), len(coming))
        if scores[row, column] < np.inf:
            old, new = leaving[row], coming[column]
            chosen[old], chosen[new], chosen[count] = False, True, False
            excess += effects[new] - effects[old]
            for site, tenure in zip((old, new), next(tenures)):
                tabu_until[site] = step + tenure
    return best[:count]


def _penalties(
    effects: np.ndarray, excess: np.ndarray, weights: np.ndarray, leaving: np.ndarray, coming: np.ndarray
) -> np.ndarray:
    """Return the weighted violation of the rows after each swap, as [leaving, coming]."""
    weighed = (effects * weights).astype(np.float32)
    without, added = (excess * weights).astype(np.float32) - weighed[leaving], weighed[coming]
    after = without[:, None].repeat(len(added), axis=1)
    after += added
    np.maximum(after, np.zeros(added.shape, np.float32), out=after)  # several times faster than against a scalar
    return np.einsum("lcr->lc", after)


def _tenures() -> Iterator[list[int]]:
    """Yield for how many steps the two sites of a swap then stay as they are."""
    rng = np.random.default_rng(0)
    while True:
        yield from rng.integers(*_TENURE, (_DRAWS_AT_ONCE, 2)).tolist()
