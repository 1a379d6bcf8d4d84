"""A `Problem` as HiGHS sees it: plain sparse arrays, with the dose rows added as they are needed.

Columns are the sites' binaries x, then the needles' binaries y, then one slack s for each soft row:

    matrix[i] . x - s[i] <= limits[i]      s[i] >= 0, at costs[i] in the objective; a hard row has no slack
"""

import highspy
import numpy as np
from scipy import sparse

from .needle_rows import as_matrix, loading_rules, plan_rules
from .problem import TOLERANCE_GY, Problem

Status = highspy.HighsModelStatus

# With a good start in hand, HiGHS only has to prove, and does so several times faster without these.
PROVING = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_find_analytic_centre": False,
    "parallel": "off",
}
# HiGHS 1.12 has neither. They only save time, so a version that lacks one does without it.
_NEWER_OPTIONS = ("mip_allow_cut_separation_at_nodes", "mip_find_analytic_centre")


class Model:
    """One HiGHS instance that holds a problem's needle rules and some of its dose rows.

    `names` and `costs` are of the columns before the slacks.
    """

    def __init__(self, problem: Problem, *, integer: bool, **options: object) -> None:
        self.problem = problem
        self.rows = np.zeros(0, int)
        self.highs = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, **options}.items():
            self._set_option(name, value)
        sites, rules = problem.sites, problem.rules
        self._holes = list(sites.by_hole) if problem.has_needle_variables else []
        self.names = [f"x_{sites.plate.label(hole)}_{plane}" for hole, plane in sites.index]
        self.names += [f"y_{sites.plate.label(hole)}" for hole in self._holes]
        self.costs = np.concatenate([problem.seed_costs, problem.needle_costs[self._holes]])
        self.add_columns(self.costs, np.ones(count := len(self.costs)))
        if integer:
            kinds = np.full(count, highspy.HighsVarType.kInteger.value, np.uint8)
            self.highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), kinds)
        self.highs.changeObjectiveOffset(problem.offset)
        rows = [*(loading_rules(sites, rules) if problem.has_needle_variables else ()), *plan_rules(sites, rules)]
        self.rule_matrix, self.rule_bounds = as_matrix(rows, count)
        self.add_rows(self.rule_matrix, self.rule_bounds)

    def add_dose_rows(self, rows: np.ndarray) -> None:
        """Add rows of the problem's stack, by number, each with its slack."""
        stack = self.problem.stack
        soft = np.flatnonzero(~stack.is_hard[rows])
        matrix = sparse.csr_array(stack.matrix[rows])
        if len(soft):
            unused = sparse.csr_array((len(rows), self.highs.getNumCol() - len(self.problem.sites)))
            slacks = sparse.csr_array((-np.ones(len(soft)), (soft, np.arange(len(soft)))), (len(rows), len(soft)))
            matrix = sparse.hstack([matrix, unused, slacks], "csr")
        self.add_columns(stack.costs[rows][soft], np.full(len(soft), highspy.kHighsInf))
        self.add_rows(matrix, stack.limits[rows])
        self.rows = np.append(self.rows, rows)

    def add_columns(self, costs: np.ndarray, uppers: np.ndarray) -> None:
        none = np.zeros(0, np.int32)
        self.highs.addCols(len(costs), costs, np.zeros(len(costs)), uppers, 0, none, none, np.zeros(0))

    def add_rows(self, matrix: sparse.csr_array, upper: np.ndarray) -> None:
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        lower = np.full(len(upper), -highspy.kHighsInf)
        self.highs.addRows(len(upper), lower, upper, matrix.nnz, starts, columns, matrix.data)

    def violated_rows(self, values: np.ndarray, most: int) -> np.ndarray:
        """Return up to `most` rows that `values` violates and that the model lacks, from the worst of each group."""
        stack = self.problem.stack
        excess_gy = stack.excess_gy(values)
        excess_gy[self.rows] = 0
        violated = np.flatnonzero(excess_gy > TOLERANCE_GY / 10)
        violated = violated[np.lexsort((-excess_gy[violated], stack.group[violated]))]
        rank = np.arange(len(violated)) - np.searchsorted(stack.group[violated], stack.group[violated])
        return violated[np.argsort(rank, kind="stable")[:most]]

    def binaries(self, chosen: np.ndarray) -> np.ndarray:
        """Return x and y for a choice of sites."""
        return np.concatenate([chosen, np.isin(self._holes, self.problem.sites.holes[chosen])]).astype(float)

    def start_from(self, chosen: np.ndarray) -> None:
        stack = self.problem.stack
        slacks = np.maximum(stack.excess_gy(chosen)[self.rows], 0)[~stack.is_hard[self.rows]]
        values = np.concatenate([self.binaries(chosen), slacks])
        self.highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)

    def run(self) -> highspy.HighsModelStatus:
        """Solve on the calling thread alone, and leave no scheduler on it.

        HiGHS keeps a scheduler for each thread that calls it. On Windows its workers can crash a MIP, or hang the
        thread or the process as it ends. Hence `threads` is 1, and the scheduler goes afterwards, as in highspy's own
        solver thread. One that other code left here goes first: HiGHS does not run on a scheduler of another size.
        """
        self.highs.resetGlobalScheduler(False)  # despite its name, only this thread's
        try:
            self.highs.run()
        finally:
            self.highs.resetGlobalScheduler(False)
        return self.highs.getModelStatus()

    @property
    def has_solution(self) -> bool:
        return bool(self.highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible)

    @property
    def site_values(self) -> np.ndarray:
        return np.array(self.highs.getSolution().col_value[: len(self.problem.sites)])

    @property
    def prices(self) -> np.ndarray:
        """The rows' duals, none below zero; all zero if HiGHS has none."""
        prices, count = -np.array(self.highs.getSolution().row_dual), self.highs.getNumRow()
        return np.maximum(prices, 0) if len(prices) == count else np.zeros(count)

    def _set_option(self, name: str, value: object) -> None:
        if name in _NEWER_OPTIONS and self.highs.getOptionType(name)[0] != highspy.HighsStatus.kOk:
            return
        if self.highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS {self.highs.version()} refuses the option {name} = {value!r}")


def whole_model(problem: Problem, **options: object) -> Model:
    """Return the MIP with every row."""
    model = Model(problem, integer=True, **options)
    model.add_dose_rows(np.arange(len(problem.stack.limits)))
    return model
