"""A `Problem` as HiGHS sees it: plain sparse arrays, with the dose rows added as they are needed.

Columns are the sites' binaries x, then the needles' binaries y, then the pattern's, then one slack s for each soft row:

    matrix[i] . x - s[i] <= limits[i]      s[i] >= 0, at costs[i] in the objective; a hard row has no slack

The slacks of a group with an allowance are charged together instead, through one more column and row:

    costs . s - beyond <= allowance        beyond >= 0, at 1 in the objective
"""

from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from .needle_rows import as_matrix, loading_rules, plan_rules
from .pattern_rows import PatternRows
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

    `names`, `costs` and `uppers` are of the columns before the slacks. The first `equations` rules hold exactly.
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
        self.uppers, is_integer = np.ones(len(self.costs)), [True] * len(self.costs)
        rows, self.equations = list(plan_rules(sites, rules)), 0
        if problem.tidiness is not None:
            pattern = PatternRows(problem, problem.tidiness)
            self.names, is_integer = self.names + pattern.names, is_integer + pattern.is_integer
            self.costs, self.uppers = np.append(self.costs, pattern.costs), np.append(self.uppers, pattern.uppers)
            rows, self.equations = pattern.equations + pattern.rows + rows, len(pattern.equations)
        elif problem.has_needle_variables:
            rows = [*loading_rules(sites, rules), *rows]
        self.allowance_rows: dict[int, int] = {}
        for group in (group for group, one in enumerate(problem.rows) if one.allowance):
            self.allowance_rows[group] = len(rows)
            rows.append(({len(self.costs): -1}, problem.rows[group].allowance))
            self.names.append(f"beyond_{group}")
            self.costs, self.uppers = np.append(self.costs, 1.0), np.append(self.uppers, np.inf)
        count, none = len(self.costs), np.zeros(0, np.int32)
        self.highs.addCols(count, self.costs, np.zeros(count), self.uppers, 0, none, none, np.zeros(0))
        if integer:
            columns = np.flatnonzero(is_integer).astype(np.int32)
            kinds = np.full(len(columns), highspy.HighsVarType.kInteger.value, np.uint8)
            self.highs.changeColsIntegrality(len(columns), columns, kinds)
        self.highs.changeObjectiveOffset(problem.offset)
        self.rule_matrix, self.rule_bounds = as_matrix(rows, len(self.costs))
        self._add_rows(self.rule_matrix, self.rule_bounds, self.equations)

    def add_dose_rows(self, rows: np.ndarray) -> None:
        """Add rows of the problem's stack, by number, each with its slack."""
        stack = self.problem.stack
        soft = np.flatnonzero(~stack.is_hard[rows])
        matrix = sparse.csr_array(stack.matrix[rows])
        if len(soft):
            unused = sparse.csr_array((len(rows), self.highs.getNumCol() - len(self.problem.sites)))
            slacks = sparse.csr_array((-np.ones(len(soft)), (soft, np.arange(len(soft)))), (len(rows), len(soft)))
            matrix = sparse.hstack([matrix, unused, slacks], "csr")
        costs, totals = stack.costs[rows][soft], self.allowance_row_of(rows[soft])
        is_totalled = totals >= 0
        starts: np.ndarray = (np.cumsum(is_totalled) - is_totalled).astype(np.int32)
        count, entries = len(soft), (totals[is_totalled].astype(np.int32), costs[is_totalled])
        bounds = np.zeros(count), np.full(count, highspy.kHighsInf)
        self.highs.addCols(count, costs * ~is_totalled, *bounds, len(entries[0]), starts, *entries)
        self._add_rows(matrix, stack.limits[rows])
        self.rows = np.append(self.rows, rows)

    def allowance_row_of(self, rows: np.ndarray) -> np.ndarray:
        """Return the row of the model that adds up each dose row's slack; -1 where the slack is charged directly."""
        by_group = np.array([self.allowance_rows.get(group, -1) for group in range(len(self.problem.rows))], int)
        return by_group[self.problem.stack.group[rows]]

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

    def _set_option(self, name: str, value: object) -> None:
        if name in _NEWER_OPTIONS and self.highs.getOptionType(name)[0] != highspy.HighsStatus.kOk:
            return
        if self.highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS {self.highs.version()} refuses the option {name} = {value!r}")

    def _add_rows(self, matrix: sparse.csr_array, upper: np.ndarray, equations: int = 0) -> None:
        lower = np.where(np.arange(len(upper)) < equations, upper, -highspy.kHighsInf)
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self.highs.addRows(len(upper), lower, upper, matrix.nnz, starts, columns, matrix.data)


def whole_model(problem: Problem, **options: object) -> Model:
    """Return the MIP with every row."""
    model = Model(problem, integer=True, **options)
    model.add_dose_rows(np.arange(len(problem.stack.limits)))
    return model


def write_model(problem: Problem, path: Path) -> None:
    """Write the whole MIP as MPS. A site's column is named x_<hole>_<plane>, and a needle's y_<hole>."""
    model = whole_model(problem)
    names = model.names + [f"s_{row}" for row in np.flatnonzero(~problem.stack.is_hard)]
    for column, name in enumerate(names):
        model.highs.passColName(column, name)
    groups = [
        "_".join("".join(c if c.isascii() and c.isalnum() else " " for c in r.name).split()) for r in problem.rows
    ]
    names = [f"rule_{row}" for row in range(len(model.rule_bounds))]
    for group, row in model.allowance_rows.items():
        names[row] = f"allowance_{groups[group]}_{group}"
    for row, name in enumerate(names + [f"{groups[group]}_{row}" for row, group in enumerate(problem.stack.group)]):
        model.highs.passRowName(row, name)
    if model.highs.writeModel(str(path)) == highspy.HighsStatus.kError or b"ENDATA" not in path.read_bytes()[-16:]:
        raise OSError(0, "HiGHS could not write the model", str(path))
