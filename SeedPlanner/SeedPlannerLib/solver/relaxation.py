"""The LP relaxation, solved on the few rows that matter, and the lower bound that it proves."""

import numpy as np

from .mip import Model, Status
from .problem import Problem
from .watch import Watch

_ITERATIONS_BETWEEN_LOOKS = 400


class Relaxation:
    """Solve on some rows, check all, add those violated, repeat. The bound holds at every step.

    Attributes:
        bound: no plan of the problem costs less; None before the first step, and infinite if there is no plan.
    """

    def __init__(self, problem: Problem, rows_at_once: int = 200) -> None:
        self._rows_at_once = rows_at_once
        self.model = Model(
            problem,
            integer=False,
            presolve="off",
            simplex_scale_strategy=4,
            simplex_iteration_limit=_ITERATIONS_BETWEEN_LOOKS,
        )
        self.bound: float | None = None

    def solve(self, problem: Problem, first_rows: np.ndarray, watch: Watch, most_iterations: float = np.inf) -> None:
        """Work on `problem`, beginning with `first_rows`, which are likely to matter."""
        model = self.model
        model.problem = problem
        model.add_dose_rows(np.setdiff1d(first_rows, model.rows))
        iterations = 0
        while True:
            status = model.run()
            if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
                self.bound = np.inf
                return
            self.bound = max(self.certified_bound(problem), -np.inf if self.bound is None else self.bound)
            iterations += model.highs.getInfo().simplex_iteration_count
            if iterations >= most_iterations or watch.must_stop():
                return
            if status != Status.kIterationLimit:
                violated = model.violated_rows(model.site_values, self._rows_at_once)
                if not len(violated):
                    return
                model.add_dose_rows(violated)

    def certified_bound(self, problem: Problem) -> float:
        """Weak duality, worked out here from HiGHS's prices: it is true of any prices, whatever HiGHS's tolerances."""
        model, stack = self.model, problem.stack
        rule_prices, dose_prices = np.split(model.prices, [len(model.rule_bounds)])
        dose_prices = np.minimum(dose_prices, stack.costs[model.rows])
        reduced = model.costs + model.rule_matrix.T @ rule_prices
        reduced[: len(problem.sites)] += np.einsum("r,rs->s", dose_prices, stack.matrix[model.rows])
        constant = problem.offset - rule_prices @ model.rule_bounds - dose_prices @ stack.limits[model.rows]
        return float(constant + reduced[reduced < 0].sum())
