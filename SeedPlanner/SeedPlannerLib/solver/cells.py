"""A problem with too many points to give HiGHS a row for each. It gets a slack for each cell of points, and cuts.

For any set of a cell's points, the sum of their rows is at most the cell's slack:

    sum over the set of cost[i] * (dose[i] . x - level[i]) <= s[cell]        for a floor, with the signs turned

Every such row is true of every plan, so a bound on the model is one on the problem. The row for the points that a
plan violates makes the slack exact for that plan. A hard cell has no slack, and gets the row of its worst point.
"""

from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from .mip import Model
from .problem import TOLERANCE_GY, DoseRows, Problem


def in_cells(points_mm: np.ndarray, side_mm: float) -> np.ndarray:
    """Number the cubes in which some points lie."""
    cubes = np.floor(points_mm / side_mm + 0.01) @ [1.0, 2.0**10, 2.0**20]
    return np.unique(cubes, return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class _Group:
    """Rows, and the first of their cells' columns. A slack is in gray, as a mean over its cell."""

    rows: DoseRows
    cells: np.ndarray
    weights: np.ndarray  # of the points
    cell_weights: np.ndarray
    first: int

    def slacks_gy(self, excess_gy: np.ndarray) -> np.ndarray:
        return np.bincount(self.cells, self.weights * np.maximum(excess_gy, 0)) / self.cell_weights

    def worst_points(self, excess_gy: np.ndarray) -> np.ndarray:
        """Return each cell's."""
        worst_gy = np.full(len(self.cell_weights), -np.inf)
        np.maximum.at(worst_gy, self.cells, excess_gy)
        points = np.flatnonzero(excess_gy == worst_gy[self.cells])
        return points[np.unique(self.cells[points], return_index=True)[1]]


class CellModel:
    def __init__(self, problem: Problem, *, integer: bool, **options: object) -> None:
        self.problem, self.model = problem, Model(problem, integer=integer, **options)
        self.highs, self._groups = self.model.highs, []
        self._costs, self._uppers = self.model.costs, np.ones(len(self.model.costs))
        for rows in (rows for rows in problem.rows if len(rows.levels_gy)):
            cells = np.arange(len(rows.levels_gy)) if rows.cells is None else rows.cells
            weights = np.broadcast_to(1.0 if rows.is_hard else rows.cost_per_gy, cells.shape) + 1e-12
            self._groups.append(group := _Group(rows, cells, weights, np.bincount(cells, weights), len(self._costs)))
            if not rows.is_hard:
                most_gy = group.slacks_gy(rows.excess_gy(np.full(len(problem.sites), float(not rows.is_floor)))) + 1
                self.model.add_columns(costs := group.cell_weights * (rows.most is None), most_gy)
                self._costs, self._uppers = np.append(self._costs, costs), np.append(self._uppers, most_gy)
        rules = self.model.rule_matrix.copy()
        rules.resize((rules.shape[0], len(self._costs)))
        self._blocks = [("rule", rules, self.model.rule_bounds)]
        for group in (group for group in self._groups if group.rows.most is not None):
            total, scale = np.zeros((1, len(self._costs))), group.cell_weights.mean()
            total[0, group.first : group.first + len(group.cell_weights)] = group.cell_weights / scale
            self._add(f"total of {group.rows.name}", sparse.csr_array(total), np.array([group.rows.most / scale]))
        self._first_cuts = len(self._blocks)

    def cut_near(self, chosen: np.ndarray, room_gy: float = 0.0) -> None:
        """Make the model exact for a plan, and give it the worst point of each cell that has less than some room."""
        for group in self._groups:
            excess_gy = group.rows.excess_gy(chosen)
            worst = group.worst_points(excess_gy)
            is_cut = (excess_gy > 0) & (not group.rows.is_hard)
            is_cut[worst[excess_gy[worst] > -room_gy]] = True
            self._cut(group, np.flatnonzero(is_cut))

    def cut_off(self, most: int, least_gy: float = TOLERANCE_GY) -> int:
        """Add cuts for the cells that HiGHS's solution understates most, up to `most` a group. Return how many."""
        values, count = np.array(self.highs.getSolution().col_value), 0
        filled = values[: len(self.problem.sites)]
        for group in self._groups:
            excess_gy = group.rows.excess_gy(filled)
            if group.rows.is_hard:
                points = group.worst_points(excess_gy)
                errors_gy, ranks = excess_gy[points], -excess_gy[points]
            else:
                points = np.flatnonzero(excess_gy > 0)
                errors_gy = group.slacks_gy(excess_gy) - values[group.first :][: len(group.cell_weights)]
                ranks = -errors_gy * group.cell_weights
            cells = np.argsort(ranks, kind="stable")
            cells = cells[errors_gy[cells] > least_gy]
            cells = cells[:: -(-len(cells) // most) or 1] if len(cells) > 2 * most else cells[:most]
            self._cut(group, points[np.isin(group.cells[points], cells)])
            count += len(cells)
        return count

    def as_mip(self, **options: object) -> "CellModel":
        """Return the MIP with those of this relaxation's cuts that have a price."""
        mip, prices = CellModel(self.problem, integer=True, **options), self.model.prices
        for index, (name, matrix, limits) in enumerate(self._blocks):
            own, prices = np.split(prices, [len(limits)])
            if index >= self._first_cuts:
                mip._add(name, matrix[own > 0], limits[own > 0])
        return mip

    def start_from(self, chosen: np.ndarray) -> None:
        slacks = [g.slacks_gy(g.rows.excess_gy(chosen)) for g in self._groups if not g.rows.is_hard]
        values = np.concatenate([self.model.binaries(chosen), *slacks])
        self.highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)

    def certified_bound(self) -> float:
        """Weak duality, worked out here from HiGHS's prices: it is true of any prices, whatever HiGHS's tolerances."""
        bound, reduced, prices = self.problem.offset, self._costs.copy(), self.model.prices
        for _, matrix, limits in self._blocks:
            own, prices = np.split(prices, [len(limits)])
            bound, reduced = bound - own @ limits, reduced + own @ matrix
        return float(bound + np.minimum(reduced, 0) @ self._uppers)

    def write(self, path: Path) -> None:
        """Write MPS. A site's column is named x_<hole>_<plane>, a needle's y_<hole>, and a cell's s_<number>."""
        for column in range(len(self._costs)):
            self.highs.passColName(column, (self.model.names[column : column + 1] or [f"s_{column}"])[0])
        names = (name for name, _, limits in self._blocks for _ in limits)
        for row, name in enumerate(names):
            words = "".join(c if c.isascii() and c.isalnum() else " " for c in name).split()
            self.highs.passRowName(row, "_".join([*words, str(row)]))
        count = len(self.model.names)
        kinds = np.full(count, highspy.HighsVarType.kInteger.value, np.uint8)
        self.highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), kinds)
        if self.highs.writeModel(str(path)) == highspy.HighsStatus.kError or b"ENDATA" not in path.read_bytes()[-16:]:
            raise OSError(0, "HiGHS could not write the model", str(path))

    def _cut(self, group: _Group, points: np.ndarray) -> None:
        """Add a row for each cell that some points lie in: the mean of theirs."""
        if not len(points):
            return
        rows, sign = group.rows, -1 if group.rows.is_floor else 1
        cells, cut = np.unique(group.cells[points], return_inverse=True)
        totals = np.bincount(cut, group.weights[points])
        means = sparse.csr_array((sign * group.weights[points] / totals[cut], (cut, np.arange(len(points)))))
        shape = len(cells), len(self._costs) - len(self.problem.sites)
        slacks = sparse.csr_array(shape)
        if not rows.is_hard:
            places = np.arange(len(cells)), group.first - len(self.problem.sites) + cells
            slacks = sparse.csr_array((-group.cell_weights[cells] / totals, places), shape)
        matrix = sparse.hstack([sparse.csr_array(means @ rows.dose_gy[points]), slacks], "csr")
        self._add(rows.name, matrix, means @ rows.levels_gy[points])

    def _add(self, name: str, matrix: sparse.csr_array, limits: np.ndarray) -> None:
        self.model.add_rows(matrix, limits)
        self._blocks.append((name, matrix, limits))
