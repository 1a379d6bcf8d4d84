"""The one way to state a planning problem, shared by the paper's models and the whole-gland planner.

    minimise    offset + seed_costs . x + needle_costs . y + for each soft row, cost * (its shortfall or excess)
    subject to  the hard rows, the needle rules, and any limit on a group's total

x has a binary for each site and y one for each hole. A row is the dose at one point, against a level. The search
also charges for an untidy pattern.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..implant.cutting import Pieces
from ..implant.plate import STANDARD, Plate
from ..implant.protocol import NeedleRules
from .tidiness import Tidiness

HARD = np.inf
TOLERANCE_GY = 1e-4


@dataclass(frozen=True, eq=False)
class Sites:
    """Where a seed may go, sorted by hole and then by plane. Positions are in the planning frame."""

    holes: np.ndarray
    planes: np.ndarray
    positions_mm: np.ndarray
    plate: Plate = STANDARD

    def __len__(self) -> int:
        return len(self.holes)

    def where(self, kept: np.ndarray) -> Sites:
        return Sites(self.holes[kept], self.planes[kept], self.positions_mm[kept], self.plate)

    @cached_property
    def index(self) -> dict[tuple[int, int], int]:
        """The number of the site at each (hole, plane)."""
        return {place: site for site, place in enumerate(zip(self.holes.tolist(), self.planes.tolist()))}

    @cached_property
    def by_hole(self) -> dict[int, np.ndarray]:
        return {int(hole): np.flatnonzero(self.holes == hole) for hole in np.unique(self.holes)}


@dataclass(frozen=True, eq=False)
class DoseRows:
    """Points that share a purpose. `dose_gy[point, site]` is a seed's dose; levels are net of any background.

    Attributes:
        most: if given, the group's total may not pass it, and is no part of the objective.
        cells: a number from 0 for each point. Points that lie together share one, and `CellModel` sums their rows.
        ramp_gy, allowance, is_squared: for a goal in the search, which charges a point for no more than `ramp_gy`, so
            that it counts points, and squares the total beyond `allowance`.
    """

    name: str
    dose_gy: np.ndarray
    levels_gy: np.ndarray
    is_floor: bool
    cost_per_gy: float | np.ndarray
    ramp_gy: float = np.inf
    allowance: float = 0.0
    is_squared: bool = False
    most: float | None = None
    cells: np.ndarray | None = None

    @property
    def is_hard(self) -> bool:
        return bool(np.any(self.cost_per_gy == HARD))

    def excess_gy(self, chosen: np.ndarray) -> np.ndarray:
        """Return by how much each row is violated, for a choice of sites or for fractions of seeds."""
        if chosen.dtype == bool:
            dose_gy = self.dose_gy[:, chosen].sum(axis=1, dtype=float)
        else:
            dose_gy = self.dose_gy @ chosen.astype(self.dose_gy.dtype)
        return (dose_gy - self.levels_gy) * (-1 if self.is_floor else 1)

    def total(self, chosen: np.ndarray) -> float:
        return float((self.cost_per_gy * np.clip(self.excess_gy(chosen), 0, self.ramp_gy)).sum())

    def capped(self) -> DoseRows:
        """No seed can do more for a floor than meet it alone. The cap changes no plan's cost, and tightens the LP."""
        if not self.is_floor:
            return self
        return replace(
            self, dose_gy=np.minimum(self.dose_gy, np.maximum(self.levels_gy, 0)[:, None], dtype=self.dose_gy.dtype)
        )

    def breach_gy(self, chosen: np.ndarray) -> np.ndarray:
        """Return each violation of a hard row, or of the limit on the total."""
        if self.most is None and not self.is_hard:
            return np.zeros(0)
        excess_gy = self.excess_gy(chosen) if self.most is None else np.array([self.total(chosen) - self.most])
        return excess_gy[excess_gy > TOLERANCE_GY]


@dataclass(frozen=True, eq=False)
class Stack:
    """Every row as `matrix @ x <= limits`, floors having been negated. `costs` is infinite for a hard row."""

    matrix: np.ndarray
    limits: np.ndarray
    costs: np.ndarray
    group: np.ndarray

    @property
    def is_hard(self) -> np.ndarray:
        return np.isinf(self.costs)

    def excess_gy(self, chosen: np.ndarray) -> np.ndarray:
        """Return by how much each row is violated; negative where it has room."""
        used = np.flatnonzero(chosen)
        return np.einsum("rs,s->r", self.matrix[:, used], chosen[used].astype(float)) - self.limits


@dataclass(frozen=True, eq=False)
class Problem:
    sites: Sites
    rows: tuple[DoseRows, ...]
    seed_costs: np.ndarray
    needle_costs: np.ndarray  # by hole number
    rules: NeedleRules
    offset: float = 0.0
    tidiness: Tidiness | None = None
    pieces: Pieces | None = None  # what the search must load the needles from

    @cached_property
    def stack(self) -> Stack:
        matrices, limits, costs = [np.zeros((0, len(self.sites)))], [np.zeros(0)], [np.zeros(0)]
        for rows in self.rows:
            matrices.append(-rows.capped().dose_gy if rows.is_floor else rows.dose_gy)
            limits.append(-rows.levels_gy if rows.is_floor else rows.levels_gy)
            costs.append(np.broadcast_to(rows.cost_per_gy, rows.levels_gy.shape))
        group = np.repeat(np.arange(len(self.rows)), [len(part) for part in limits[1:]])
        return Stack(
            np.asfortranarray(np.vstack(matrices), float), np.concatenate(limits), np.concatenate(costs), group
        )

    @property
    def has_needle_variables(self) -> bool:
        """False for the paper's plain models, in which needles neither cost nor are ruled."""
        rules = self.rules
        is_ruled = rules.min_seeds_per_needle > 1 or rules.no_back_to_back or rules.regular_strands
        return bool(is_ruled or rules.max_needles is not None or self.needle_costs.any())

    def objective(self, chosen: np.ndarray) -> float:
        """Return the cost of a choice of sites, whether or not it keeps the hard rows."""
        penalties = sum(rows.total(chosen) for rows in self.rows if rows.most is None and not rows.is_hard)
        hardware = self.seed_costs[chosen].sum() + self.needle_costs[np.unique(self.sites.holes[chosen])].sum()
        return float(self.offset + hardware + penalties)

    def merit(self, chosen: np.ndarray) -> tuple[float, float]:
        """Order plans, best first: by their total violation of the limits, then by the objective."""
        return float(sum(rows.breach_gy(chosen).sum() for rows in self.rows)), self.objective(chosen)

    def breaches_gy(self, chosen: np.ndarray) -> dict[str, float]:
        """Return the worst violation in each group whose limits are violated."""
        return {rows.name: float(gy.max()) for rows in self.rows if len(gy := rows.breach_gy(chosen))}

    def on(self, kept: np.ndarray) -> Problem:
        """Return the problem with only some of its sites."""
        rows = tuple(replace(rows, dose_gy=rows.dose_gy[:, kept]) for rows in self.rows)
        return replace(self, sites=self.sites.where(kept), rows=rows, seed_costs=self.seed_costs[kept])


@dataclass(frozen=True, eq=False)
class Solution:
    """The sites that a solver chose, what they cost, what it proved, and why it stopped."""

    chosen: np.ndarray
    objective: float
    lower_bound: float | None
    stop_reason: str
    nodes: int = 0
