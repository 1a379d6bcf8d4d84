"""Weighted sums of a problem's hard rows and its objective, each of which rules out many partial plans at once.

A partial plan is a row of noughts and ones, with a nought at every site that is still free. A cut

    coefficients . x <= constant + price * ceiling

holds for every plan that keeps the hard rows and whose seeds cost at most `ceiling`, whatever weights it was made
with. HiGHS only suggests the weights, so no proof rests on its tolerances.
"""

import numpy as np

from ..solver.mip import Model
from ..solver.problem import TOLERANCE_GY, Problem
from .symmetry import find_mirror

POOL_SIZE = 1024
_FIRST_CUTS = 64  # the most useful go first, and leave few plans for the others
_SAMPLED_PLANS = 128  # that judge which those are
_FORGETTING = 0.98
_ROWS_AT_ONCE = 3
_ROW_SLACK = 1e-3  # the LP does without a row that is violated by a smaller share of its level
_VIOLATED = 1e-4
_LP_OPTIONS = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}


class Cuts:
    """A pool of cuts, and the LP that makes them: the least t such that no row is violated by more than t.

    Attributes:
        ceiling: the plans sought cost no more. It may be changed at any time.
        mirror: each site's image under the problem's symmetry.
    """

    def __init__(self, problem: Problem, first_rows: np.ndarray, usual_cost: float) -> None:
        self._model = model = Model(problem, integer=False, **_LP_OPTIONS)
        stack, count, rules = problem.stack, len(problem.sites), len(model.rule_bounds)
        scales = np.maximum(np.abs(stack.limits), 1.0)
        # The rules, then the objective, then the dose rows. The last two are in shares of their levels.
        self._objective_row, self._cost_scale = rules, usual_cost or 1.0
        self._matrix = np.vstack(
            [model.rule_matrix.toarray(), problem.seed_costs / self._cost_scale, stack.matrix / scales[:, None]]
        )
        self._limits = np.concatenate([model.rule_bounds, [0.0], (stack.limits + TOLERANCE_GY) / scales])
        self.mirror = find_mirror(problem.sites.positions_mm, problem.seed_costs, self._matrix, self._limits)
        self.ceiling = usual_cost
        self._sites, self._rows = np.arange(count, dtype=np.int32), np.arange(rules)
        model.highs.changeColsCost(count, self._sites, np.zeros(count))
        model.highs.addCol(1.0, -1.0, np.inf, rules, self._rows.astype(np.int32), -np.ones(rules))
        self._add_rows(np.append(rules, rules + 1 + first_rows))
        self._coefficients = np.zeros((POOL_SIZE, count), np.float32)
        self._constants, self._prices, self._uses = np.zeros((3, POOL_SIZE))
        self._size = 0

    @property
    def coefficients(self) -> np.ndarray:
        return self._coefficients[: self._size]

    def violations(self, plans: np.ndarray, free: np.ndarray, cuts: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return, as [cut, plan], by how much a cut is violated however the free sites are filled."""
        coefficients, size = self.coefficients[cuts], self._size
        limits = self._constants[:size][cuts] + self._prices[:size][cuts] * self.ceiling
        violations = coefficients @ plans.T
        violations -= (limits - np.minimum(coefficients, 0) @ free.astype(np.float32)).astype(np.float32)[:, None]
        return violations

    def sift(self, plans: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the plans that no cut rules out, and the worst violation of each, which is at most nought."""
        worst = np.full(len(plans), -np.inf, np.float32)
        if not self._size:
            return plans, worst
        sampled = self.violations(plans[:: -(-len(plans) // _SAMPLED_PLANS)], free)
        sampled_worst = sampled.max(axis=0)
        hits = np.bincount(sampled[:, sampled_worst > 0].argmax(axis=0), minlength=self._size)
        self._uses *= _FORGETTING
        self._uses[: self._size] += hits
        if len(sampled_worst) == len(plans):
            return plans[sampled_worst <= 0], sampled_worst[sampled_worst <= 0]
        for cuts in np.split(np.lexsort((-self._uses[: self._size], -hits)), [_FIRST_CUTS]):
            worst = np.maximum(worst, self.violations(plans, free, cuts).max(axis=0, initial=-np.inf))
            plans, worst = plans[worst <= 0], worst[worst <= 0]
        return plans, worst

    def learn(self, plan: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Add the cut that a partial plan comes nearest to violating, and its image. Return them, and the LP's x."""
        weights, values = self._solve(plan, free)
        coefficients, constant = weights @ self._matrix[self._rows], weights @ self._limits[self._rows]
        share = weights[self._objective_row]
        # The pool works in single precision. This is more than its sums can lose.
        constant += 2 * (len(plan) + 2) * np.finfo(np.float32).eps * (np.abs(coefficients).sum() + abs(constant))
        images = [coefficients] if (self.mirror == self._sites).all() else [coefficients, coefficients[self.mirror]]
        return np.array([self._store(image, constant, share / self._cost_scale) for image in images]), values

    def _store(self, coefficients: np.ndarray, constant: float, price: float) -> int:
        cut = self._size if self._size < POOL_SIZE else int(self._uses.argmin())
        self._size = min(self._size + 1, POOL_SIZE)
        self._coefficients[cut], self._constants[cut], self._prices[cut] = coefficients, constant, price
        self._uses[cut] = 1 + self._uses[: self._size].mean()
        return cut

    def _solve(self, plan: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the weights of the LP's rows, and its x. Rows are added until it is clear whether t is positive."""
        highs = self._model.highs
        highs.changeRowBounds(self._objective_row, -np.inf, self.ceiling / self._cost_scale)
        highs.changeColsBounds(len(plan), self._sites, plan.astype(float), (plan + free).astype(float))
        while True:
            self._model.run()
            solution = highs.getSolution()
            if not (solution.value_valid and solution.dual_valid):  # a cut with no weights rules out nothing
                highs.clearSolver()
                return np.zeros(len(self._rows)), plan + free / 2
            values, weights = np.array(solution.col_value), np.maximum(-np.array(solution.row_dual), 0)
            if values[-1] > _VIOLATED:
                return weights, values[:-1]
            excess = self._matrix @ values[:-1] - self._limits
            excess[self._rows] = 0
            violated = np.flatnonzero(excess > _ROW_SLACK)
            if not len(violated):
                return weights, values[:-1]
            self._add_rows(violated[np.argsort(-excess[violated], kind="stable")[:_ROWS_AT_ONCE]])

    def _add_rows(self, rows: np.ndarray) -> None:
        entries = np.column_stack([self._matrix[rows], -np.ones(len(rows))])
        count, width = entries.shape
        starts, columns = np.arange(count, dtype=np.int32) * width, np.tile(np.arange(width, dtype=np.int32), count)
        lower, upper = np.full(count, -np.inf), self._limits[rows]
        self._model.highs.addRows(count, lower, upper, entries.size, starts, columns, entries.ravel())
        self._rows = np.append(self._rows, rows)
