"""The one way to state a planning problem, shared by the paper's models and the whole-gland planner.

    minimise    offset + seed_costs . x + needle_costs . y + the cost of an untidy pattern
                + for each group of soft rows, the sum of cost * (shortfall or excess) beyond its allowance
    subject to  the hard rows and the needle rules

x has a binary for each site and y one for each hole. A row is the dose at one point, against a level.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..implant.pattern import Pattern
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

    The group costs the part of its total that is beyond `allowance`. For a goal, the search charges a point for no
    more than `ramp_gy`, so that it counts points, and squares what is beyond the allowance. The MIP has neither.
    """

    name: str
    dose_gy: np.ndarray
    levels_gy: np.ndarray
    is_floor: bool
    cost_per_gy: float | np.ndarray
    ramp_gy: float = np.inf
    allowance: float = 0.0
    is_squared: bool = False

    @property
    def is_hard(self) -> bool:
        return bool(np.any(self.cost_per_gy == HARD))

    def excess_gy(self, chosen: np.ndarray) -> np.ndarray:
        return (self.dose_gy[:, chosen].sum(axis=1, dtype=float) - self.levels_gy) * (-1 if self.is_floor else 1)

    def total(self, chosen: np.ndarray) -> float:
        return float((self.cost_per_gy * np.clip(self.excess_gy(chosen), 0, self.ramp_gy)).sum())

    def thinned(self, step: int) -> DoseRows:
        """Let one point in `step` stand for them all."""
        costs = step * np.broadcast_to(self.cost_per_gy, self.levels_gy.shape)[::step]
        return replace(self, dose_gy=self.dose_gy[::step], levels_gy=self.levels_gy[::step], cost_per_gy=costs)

    def without_ramp(self, chosen: np.ndarray) -> DoseRows:
        """Leave out the points that a plan has beyond the ramp: they are the part of the volume that it gives up."""
        kept = self.excess_gy(chosen) <= self.ramp_gy
        costs = np.broadcast_to(self.cost_per_gy, kept.shape)[kept]
        return DoseRows(self.name, self.dose_gy[kept], self.levels_gy[kept], self.is_floor, costs)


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
    known_plan: np.ndarray | None = None  # its loadings are among the MIP's, however irregular

    @cached_property
    def stack(self) -> Stack:
        matrices, limits, costs = [np.zeros((0, len(self.sites)))], [np.zeros(0)], [np.zeros(0)]
        for rows in self.rows:
            # No seed can do more for a floor than meet it alone. The cap changes no plan's cost, and tightens the LP.
            ceiling = np.maximum(rows.levels_gy, 0)[:, None]
            matrices.append(-np.minimum(rows.dose_gy, ceiling) if rows.is_floor else rows.dose_gy)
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
        return bool(is_ruled or self.tidiness or rules.max_needles is not None or self.needle_costs.any())

    def pattern(self, chosen: np.ndarray) -> Pattern:
        places = zip(self.sites.holes[chosen].tolist(), self.sites.planes[chosen].tolist())
        return Pattern.of(list(places), self.tidiness.gland_planes if self.tidiness else (), self.sites.plate)

    def objective(self, chosen: np.ndarray) -> float:
        """Return the cost of a choice of sites, whether or not it keeps the hard rows."""
        soft = ~self.stack.is_hard
        penalties = self.stack.costs[soft] * np.maximum(self.stack.excess_gy(chosen)[soft], 0)
        totals = np.bincount(self.stack.group[soft], penalties, len(self.rows))
        penalties = np.maximum(totals - [rows.allowance for rows in self.rows], 0)
        needles = np.bincount(self.sites.holes[chosen], minlength=len(self.needle_costs)) > 0
        hardware = self.seed_costs[chosen].sum() + self.needle_costs[needles].sum()
        untidiness = self.tidiness.cost(self.pattern(chosen)) if self.tidiness else 0.0
        return float(self.offset + hardware + untidiness + penalties.sum())

    def merit(self, chosen: np.ndarray) -> tuple[float, float]:
        """Order plans, best first: by their total violation of the hard rows, then by the objective."""
        excess_gy = self.stack.excess_gy(chosen)[self.stack.is_hard]
        return float(excess_gy[excess_gy > TOLERANCE_GY].sum()), self.objective(chosen)

    def breaches_gy(self, chosen: np.ndarray) -> dict[str, float]:
        """Return the worst violation in each group of hard rows that is violated."""
        excess_gy = np.where(self.stack.is_hard, self.stack.excess_gy(chosen), 0)
        worst: dict[str, float] = {}
        for row in np.flatnonzero(excess_gy > TOLERANCE_GY):
            name = self.rows[self.stack.group[row]].name
            worst[name] = max(worst.get(name, 0), float(excess_gy[row]))
        return worst


@dataclass(frozen=True, eq=False)
class Solution:
    """The sites that a solver chose, what they cost, what it proved, and why it stopped."""

    chosen: np.ndarray
    objective: float
    lower_bound: float | None
    stop_reason: str
    nodes: int = 0
