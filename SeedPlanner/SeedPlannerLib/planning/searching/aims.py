"""Goals as the search aims at them: in percent of dose, with a little room, checked on few points or on all."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...anatomy.shapes.sampling import Samples, drawn, in_cubes
from ...dose.dvh import Dvh
from ...errors import InputError
from ...evaluation.regions import Regions
from ...implant.goals import Goal

POOL_POINTS = {"prostate": 9000, "target": 6000}
OTHER_POOL_POINTS = 2500
_ROOM, _EXACT_ROOM, _ROOM_CC = 0.002, 0.0005, 0.03
_CLOSE_PCT = 1.5  # an estimate this near to its aim is checked at every point


@dataclass(frozen=True)
class Aim:
    """A goal's aim, or its accepted level, as: no more than `allowance_cc` on the wrong side of `level_gy`.

    Both are a little stricter than the goal, so that it holds in another program, which samples differently.
    """

    goal: Goal  # with this one level
    whole: Goal
    level_gy: float
    allowance_cc: float
    importance: float = 1.0

    @staticmethod
    def of(goal: Goal, whole: Goal, rx_gy: float, volume_cc: float) -> Aim:
        allowance_cc = float(np.clip(goal.allowance_cc(volume_cc), 0, volume_cc))
        room = _EXACT_ROOM if goal.is_pointwise or goal.metric.name == "mean" else _ROOM
        room_cc = min(0.25 * allowance_cc, _ROOM_CC)
        if goal.structure == "urethra":  # it is so thin that its error is all in the dose
            room, room_cc = 2 * room, 0.0
        level_gy = max(goal.level_gy(rx_gy), 1.0) * (1 + room if goal.is_floor else 1 - room)
        return Aim(goal, whole, level_gy, allowance_cc - min(room_cc, 0.01 * volume_cc))

    @property
    def is_aimed_at(self) -> bool:
        return self.goal == self.whole.aim

    @property
    def is_required(self) -> bool:
        return self.goal == self.whole.accepted

    @property
    def priority(self) -> int:
        """0 for a hard goal, and 10 for one that states none."""
        return 0 if self.goal.is_hard else self.goal.priority or 10

    @property
    def tier(self) -> int:
        """Lower comes first: every accepted level before any aim."""
        return self.priority + 10 * (not self.is_required)

    def miss_pct(self, dvh: Dvh) -> float:
        """Return by how much all doses would have to rise or fall to meet the aim; negative if there is room."""
        goal = self.goal
        if goal.is_pointwise or goal.metric.name == "mean":
            dose_gy = goal.metric.of(dvh, 0.0)
        else:
            dose_gy = dvh.dose_gy(dvh.volume_cc - self.allowance_cc if goal.is_floor else self.allowance_cc)
        return float((-100 if goal.is_floor else 100) * np.log(max(dose_gy, 1e-3) / self.level_gy))


@dataclass(frozen=True, eq=False)
class Standing:
    """How some seeds stand against the aims: each goal's value and miss, and the dose at each structure's pool."""

    values: list[float]
    misses_pct: list[float]
    doses_gy: dict[str, np.ndarray]


class Gauge:
    """Measures seeds against the goals, on top of the dose from seeds that are already fixed."""

    def __init__(
        self,
        regions: Regions,
        fixed_mm: np.ndarray,
        fixed_u: np.ndarray,
        is_under_way: bool,
        eased: Mapping[Goal, Goal],
    ) -> None:
        if not any(goal.is_floor for goal in regions.goals):
            raise InputError("The protocol has no goal that asks for dose. Add one such as 'prostate V100 >= 99 %'.")
        self.regions, self.fixed = regions, (fixed_mm, fixed_u)
        self._rng = np.random.default_rng(0)
        self.pools = {name: self._pool(name) for name in dict.fromkeys(goal.structure for goal in regions.goals)}
        rx_gy = regions.protocol.rx_gy
        self.aims = [
            Aim.of(level, goal, rx_gy, float(self.pools[goal.structure].volumes_cc.sum()))
            for goal in (eased.get(goal, goal) for goal in regions.goals)
            for level in dict.fromkeys((goal.aim, goal.accepted))
        ]
        self.is_under_way, self.stated = is_under_way, {new: goal for goal, new in eased.items()}
        if is_under_way:
            self.aims = [replace(aim, importance=_importance_in_theatre(aim.goal)) for aim in self.aims]

    def doses_gy(self, points_mm: np.ndarray, seeds_mm: np.ndarray, shares: np.ndarray | float = 1.0) -> np.ndarray:
        protocol = self.regions.protocol
        strengths_u = np.append(np.full(len(seeds_mm), protocol.seed_strength_u) * shares, self.fixed[1])
        return protocol.kernel.shares_gy(points_mm, np.vstack([seeds_mm, self.fixed[0]]), strengths_u[None])[0].astype(
            float
        )

    def by_site_gy(self, points_mm: np.ndarray, sites_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the dose at some points from a seed at each site, and from the fixed seeds."""
        protocol = self.regions.protocol
        dose_gy = protocol.kernel.matrix(points_mm, sites_mm)
        dose_gy *= np.float32(protocol.seed_strength_u)
        return dose_gy, protocol.kernel.dose_gy(points_mm, *self.fixed)

    def mean_doses_gy(self, samples: Samples, sites_mm: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the same as a mean over a structure."""
        shares, mean_gy, fixed_gy = samples.volumes_cc / samples.volumes_cc.sum(), np.zeros(len(sites_mm)), 0.0
        for part in np.array_split(np.arange(len(shares)), 1 + len(shares) // 4000):
            dose_gy, background_gy = self.by_site_gy(samples.points_mm[part], sites_mm)
            mean_gy += np.einsum("p,ps->s", shares[part], dose_gy)
            fixed_gy += float(shares[part] @ background_gy)
        return mean_gy, fixed_gy

    def standing(self, seeds_mm: np.ndarray, shares: np.ndarray | float = 1.0) -> Standing:
        """Estimate each goal on its structure's pool. `shares` are for fractions of seeds."""
        doses_gy = {name: self.doses_gy(pool.points_mm, seeds_mm, shares) for name, pool in self.pools.items()}
        dvhs = {name: Dvh(gy, self.pools[name].volumes_cc) for name, gy in doses_gy.items()}
        rx_gy = self.regions.protocol.rx_gy
        return Standing(
            [aim.goal.value(dvhs[aim.goal.structure], rx_gy) for aim in self.aims],
            [aim.miss_pct(dvhs[aim.goal.structure]) for aim in self.aims],
            doses_gy,
        )

    def confirmed(self, standing: Standing, seeds_mm: np.ndarray, everything: bool = False) -> Standing:
        """Check at every point, as the evaluation will, each goal whose estimate leaves a doubt."""
        values, misses_pct, dvhs = list(standing.values), list(standing.misses_pct), {}
        for index, aim in enumerate(self.aims):
            if everything or abs(misses_pct[index]) < _CLOSE_PCT:
                if (name := aim.goal.structure) not in dvhs:
                    samples = self.regions.scored_points(name)
                    dvhs[name] = Dvh(self.doses_gy(samples.points_mm, seeds_mm), samples.volumes_cc)
                values[index] = aim.goal.value(dvhs[name], self.regions.protocol.rx_gy)
                misses_pct[index] = aim.miss_pct(dvhs[name])
        return Standing(values, misses_pct, standing.doses_gy)

    def _pool(self, name: str) -> Samples:
        """Return a few thousand points that stand for a structure; of a neighbouring organ, most on its near side.

        A goal on every point keeps them all.
        """
        samples = self.regions.scored_points(name)
        order = in_cubes(samples.points_mm, self._rng)
        points_mm, volumes_cc = samples.points_mm[order], samples.volumes_cc[order]
        if any(goal.is_pointwise and goal.structure == name for goal in self.regions.goals):
            return Samples(points_mm, volumes_cc)
        low_mm, high_mm = self.regions.case.prostate.bounds_mm
        radii = np.linalg.norm((2 * points_mm - low_mm - high_mm) / (high_mm - low_mm), axis=1)
        interest = (
            np.ones(len(radii)) if name in POOL_POINTS else 1 / (1 + (3 * (radii - max(radii.min(), 1)).clip(0)) ** 3)
        )
        kept, stands_for_cc = drawn(volumes_cc, interest, POOL_POINTS.get(name, OTHER_POOL_POINTS), self._rng)
        return Samples(points_mm[kept], stands_for_cc * volumes_cc.sum() / stands_for_cc.sum())

    def met(self, standing: Standing) -> list[bool]:
        return [aim.goal.is_met_by(value) for aim, value in zip(self.aims, standing.values)]


def _importance_in_theatre(goal: Goal) -> float:
    """The seeds that are left cannot buy everything: the gland's coverage comes first, its margin and evenness last."""
    if goal.structure == "prostate":
        return 2.0 if goal.is_floor else 0.1
    return 0.1 if goal.structure == "target" else 1.0
