"""From clinical goals to the dose rows of the whole-gland MIP. docs/optimisation.md tabulates the terms."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..anatomy.margins import shell
from ..anatomy.sampling import spread
from ..dose.dvh import Dvh
from ..errors import InputError
from ..evaluation.regions import Regions
from ..implant.goals import Goal
from ..solver.problem import HARD, DoseRows, Sites
from .verdict import Verdict, points_to_mend

REFERENCE_CC = 40  # weights grow with the gland, as the cost of its needles and seeds does
FLOOR_NEAREST_MM = 5.0  # coverage may not lean on one seed: a nearer seed counts as this far
CEILING_NEAREST_MM = 4.0  # the hot core of each seed is no fault of the plan
AROUND_URETHRA_MM = 8.0


@dataclass(frozen=True, eq=False)
class Term:
    """`count` points drawn from `pool_mm`, costing weight x their mean shortfall or excess in prescriptions."""

    name: str
    pool_mm: np.ndarray
    count: int
    level_gy: float
    is_floor: bool
    weight: float
    nearest_mm: float = 0.0


class GoalRows:
    """Builds the rows for a set of sites, on top of the dose from seeds that are already fixed."""

    def __init__(self, regions: Regions, sites: Sites, fixed_mm: np.ndarray, fixed_u: np.ndarray) -> None:
        self._regions, self._sites, self._fixed = regions, sites, (fixed_mm, fixed_u)
        self._protocol, self._grid = regions.protocol, regions.case.grid
        self._rng = np.random.default_rng(0)
        if not any(goal.is_floor for goal in regions.goals):
            raise InputError("The protocol has no goal that asks for dose. Add one such as 'prostate V100 >= 99 %'.")

    def first_rows(self) -> tuple[DoseRows, ...]:
        """Return one set of terms for each structure and direction, the exact rows of mean goals, and the hard rows."""
        goals = self._regions.goals
        rows = [self.rows(term) for terms in self._terms.values() for term in terms]
        rows += [self._mean_row(goal, 100.0) for goal in goals if goal.metric.name == "mean"]
        for goal in goals:
            if goal.is_hard and goal.is_pointwise:
                rows.append(self._hard_rows(goal, self._terms[goal.structure, goal.is_floor][0].pool_mm))
        if self._protocol.robust:
            rows.append(self._placement_error_rows())
        return tuple(rows)

    def verdicts(self, chosen: np.ndarray) -> list[Verdict]:
        """Check every goal at every point of its structure."""
        verdicts = []
        for name in dict.fromkeys(goal.structure for goal in self._regions.goals):
            samples = self._regions.scored_points(name)
            doses_gy = self._doses_gy(samples.points_mm, chosen)
            dvh = Dvh(doses_gy, samples.volumes_cc)
            for goal in self._regions.goals:
                if goal.structure == name:
                    wrong = points_to_mend(goal, self._protocol.rx_gy, dvh, doses_gy, samples.volumes_cc)
                    verdicts.append(Verdict(goal, goal.value(dvh, self._protocol.rx_gy), samples.points_mm[wrong]))
        return verdicts

    def mending_rows(self, verdict: Verdict, attempt: int) -> list[DoseRows]:
        """Return rows at the points that fail a goal, and at fresh ones, weighing more with each attempt."""
        goal, level_gy = verdict.goal, verdict.goal.level_gy(self._protocol.rx_gy)
        weight = 100 * (4 if goal.is_hard else 2) ** attempt
        if goal.metric.name == "mean":
            return [] if goal.is_hard else [self._mean_row(goal, weight)]
        if goal.is_hard and goal.is_pointwise:
            return [self._hard_rows(goal, verdict.wrong_mm)]
        term = replace(
            self._terms[goal.structure, goal.is_floor][0],
            name=str(goal),
            count=80,
            level_gy=level_gy * (1.02 if goal.is_floor else 0.98),
        )
        failing = replace(term, pool_mm=verdict.wrong_mm, weight=weight)
        if goal.is_hard or not goal.is_floor:
            failing = replace(failing, nearest_mm=0.0)
        return [self.rows(failing), self.rows(replace(term, weight=weight * min(term.weight / 200, 0.5)))]

    def rescue_rows(self, chosen: np.ndarray) -> list[DoseRows]:
        """Return rows that put the gland's own coverage, and then the urethra, before the margin and uniformity.

        They are for an implant under way, when the seeds that are left cannot buy everything.
        """
        rx_gy, regions = self._protocol.rx_gy, self._regions
        core_mm = self._grid.points_mm(regions.mask("target") & regions.case.gland_mask)[::3]
        at_risk_mm = core_mm[np.argsort(self._doses_gy(core_mm, chosen), kind="stable")[: len(core_mm) // 4]]
        terms = [Term("coldest quarter of the gland", at_risk_mm, 800, 1.03 * rx_gy, True, 6000, 4.0)]
        for urethra in self._terms.get(("urethra", False), []):
            terms.append(replace(urethra, level_gy=1.08 * urethra.level_gy, weight=2000))
        return [self.rows(term) for term in terms]

    def _doses_gy(self, points_mm: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        seeds_mm = np.vstack([self._sites.positions_mm[chosen], self._fixed[0]])
        strengths_u = np.append(np.full(chosen.sum(), self._protocol.seed_strength_u), self._fixed[1])
        return self._protocol.kernel.dose_gy(points_mm, seeds_mm, strengths_u)

    def _placement_error_rows(self) -> DoseRows:
        """Return rows in each of which one point of the gland sees the sites displaced by its own draw of the error."""
        protocol, sites = self._protocol, self._sites
        error, rng = protocol.placement, self._rng
        core = self._regions.mask("target") & self._regions.case.gland_mask
        at_risk = shell(core, 7) | (core & self._around_urethra)
        level_gy = 1.1 * protocol.rx_gy
        term = Term("placement error", self._grid.points_mm(at_risk), 3000, level_gy, True, 8000, FLOOR_NEAREST_MM)
        points_mm = spread(term.pool_mm, term.count, rng)
        dose_gy = np.empty((len(points_mm), len(sites)), np.float32)
        for row, point_mm in zip(dose_gy, points_mm):
            offsets_mm = error.stretch * (sites.positions_mm - point_mm) + error.displacements_mm(rng, sites.holes)
            row[:] = protocol.kernel.at_offsets(np.linalg.norm(offsets_mm, axis=1), offsets_mm[:, 2])
            row *= error.kept(rng, len(sites))
        return self._finished(term, points_mm, dose_gy)

    def rows(self, term: Term) -> DoseRows:
        points_mm = spread(term.pool_mm, term.count, self._rng)
        return self._finished(term, points_mm, self._protocol.kernel.matrix(points_mm, self._sites.positions_mm))

    def _finished(self, term: Term, points_mm: np.ndarray, gy_per_u: np.ndarray) -> DoseRows:
        protocol = self._protocol
        if term.nearest_mm:
            gy_per_u = np.minimum(gy_per_u, np.float32(protocol.kernel.exact_1d(np.array(term.nearest_mm))))
        levels_gy = term.level_gy - protocol.kernel.dose_gy(points_mm, *self._fixed)
        scale = self._regions.case.prostate.volume_cc / REFERENCE_CC
        cost_per_gy = term.weight * scale / (len(points_mm) * protocol.rx_gy)
        return DoseRows(
            term.name, gy_per_u * np.float32(protocol.seed_strength_u), levels_gy, term.is_floor, cost_per_gy
        )

    def _hard_rows(self, goal: Goal, pool_mm: np.ndarray) -> DoseRows:
        level_gy = goal.level_gy(self._protocol.rx_gy) + (0.01 if goal.is_floor else -0.01)
        return self.rows(Term(str(goal), pool_mm, 80, level_gy, goal.is_floor, HARD))

    def _mean_row(self, goal: Goal, weight: float) -> DoseRows:
        protocol, samples = self._protocol, self._regions.samples(goal.structure)
        shares = samples.volumes_cc / samples.volumes_cc.sum()
        gy_per_u = np.zeros(len(self._sites))
        for part in np.array_split(np.arange(len(shares)), 1 + len(shares) // 4000):
            gy_per_u += shares[part] @ protocol.kernel.matrix(samples.points_mm[part], self._sites.positions_mm)
        room = 1e-4 if goal.is_hard else 0.01
        level_gy = goal.level_gy(protocol.rx_gy) * (1 + room if goal.is_floor else 1 - room)
        level_gy -= shares @ protocol.kernel.dose_gy(samples.points_mm, *self._fixed)
        cost_per_gy = HARD if goal.is_hard else weight / protocol.rx_gy
        return DoseRows(
            str(goal), gy_per_u[None] * protocol.seed_strength_u, np.array([level_gy]), goal.is_floor, cost_per_gy
        )

    @cached_property
    def _terms(self) -> dict[tuple[str, bool], list[Term]]:
        """The terms of each structure and direction, at the lowest level that its goals name."""
        levels: dict[tuple[str, bool], list[float]] = {}
        for goal in self._regions.goals:
            if goal.metric.name != "mean":
                levels.setdefault((goal.structure, goal.is_floor), []).append(goal.level_gy(self._protocol.rx_gy))
        return {
            (name, is_floor): (self._coverage if is_floor else self._sparing)(name, min(found))
            for (name, is_floor), found in levels.items()
        }

    def _coverage(self, name: str, level_gy: float) -> list[Term]:
        """A structure is coldest on its surface, and around the urethra, which no needle may pass."""
        mask, points = self._regions.mask(name), self._grid.points_mm
        if name == "target" and self._protocol.target is None and ("prostate", True) in self._directions:
            return [Term("target edge", points(shell(mask, 2)), 450, level_gy, True, 250, FLOOR_NEAREST_MM)]
        surface_mm = points(shell(mask, 1)) if mask.any() else self._regions.samples(name).points_mm
        count, weight = (550, 550) if name in ("prostate", "target") else (150, 200)
        terms = [Term(f"{name} surface", surface_mm, count, 1.08 * level_gy, True, weight, FLOOR_NEAREST_MM)]
        if name in ("prostate", "target") and (central := mask & self._around_urethra).any():
            terms.append(Term(f"{name} centre", points(central), 200, 1.05 * level_gy, True, 400, FLOOR_NEAREST_MM))
        return terms

    def _sparing(self, name: str, level_gy: float) -> list[Term]:
        points_mm = self._regions.samples(name).points_mm
        firmer = 5 if self._protocol.robust else 1  # to stand up to the rows of placement error
        if name in ("prostate", "target", "boost"):
            return [Term(f"{name} hot spots", points_mm, 300, level_gy, False, 40 * firmer**0.5, CEILING_NEAREST_MM)]
        if name == "urethra":
            return [Term(name, points_mm, 120, 0.975 * level_gy, False, 200 * firmer)]
        distances_mm = KDTree(self._sites.positions_mm).query(points_mm)[0]
        return [
            Term(
                f"{name} near side",
                points_mm[distances_mm < distances_mm.min() + 5],
                80,
                0.9 * level_gy,
                False,
                100 * firmer,
            )
        ]

    @cached_property
    def _directions(self) -> set[tuple[str, bool]]:
        return {(goal.structure, goal.is_floor) for goal in self._regions.goals}

    @cached_property
    def _around_urethra(self) -> np.ndarray:
        """The part of the gland within `AROUND_URETHRA_MM` of the urethra."""
        around = self._regions.case.gland_mask.copy()
        urethra = KDTree(self._regions.samples("urethra").points_mm[::7])
        around[around] = np.isfinite(
            urethra.query(self._grid.points_mm(around), distance_upper_bound=AROUND_URETHRA_MM)[0]
        )
        return around
