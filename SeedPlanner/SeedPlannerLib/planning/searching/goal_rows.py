"""From a goal, and how a plan stands against it, to dose rows. docs/optimisation.md explains them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...anatomy.shapes.sampling import drawn
from ...solver.problem import HARD, DoseRows
from .aims import Aim, Gauge, Standing

GLAND_LIKE = ("prostate", "target", "boost")
POINTS = {"coverage": 600, "hot volume": 500, "organ": 250}
ROOMY_PCT, ROOMY_SHARE = 4.0, 0.3  # a goal with this much to spare gets this share of its points
NEAR_RAMP = 0.08  # a point this share of the level from the ramp is half as likely to be drawn as one on it
NEAREST_MM_PER_BLUR = 60.0  # in a floor, a nearer seed counts as this far
ORGAN_BLUR = 0.5  # an organ's dose is more even than the gland's, so its ramp is narrower
HOT_LEVEL = 1.2  # of the prescription: above it, a ceiling on the gland is mostly about the seeds' cores
CORE_MM = 5.0  # within this of a seed, the hot volume is worked out and not sampled
HOT_RAMP = (0.85, 1.1)  # of the level
HARD_POINTS = 120
_AROUND_MM = np.array(list(product((-1.5, 0, 1.5), repeat=3)))


@dataclass(frozen=True)
class Pressure:
    """How hard a goal pushes: it costs weight x (miss + lead)^2, both in percent of dose, where that sum is above 0."""

    weight: float
    lead_pct: float


@dataclass(frozen=True, eq=False)
class GoalRows:
    """Builds rows around one plan. `blur` is half a ramp's width over its level, and `detail` scales the points."""

    gauge: Gauge
    sites_mm: np.ndarray
    chosen: np.ndarray
    standing: Standing
    blur: float
    detail: float
    rng: np.random.Generator

    def for_search(self, index: int, pressure: Pressure) -> DoseRows:
        """Return rows that cost what the pressure says, and are set to agree with the plan's true miss."""
        rows, root = self._in_percent(index), np.sqrt(pressure.weight)
        allowance_pct = rows.total(self.chosen) - self.standing.misses_pct[index] - pressure.lead_pct
        return replace(rows, cost_per_gy=root * rows.cost_per_gy, allowance=root * allowance_pct, is_squared=True)

    def _in_percent(self, index: int) -> DoseRows:
        """Return rows whose total changes by 1 with 1 % of dose."""
        aim, miss_pct = self.gauge.aims[index], self.standing.misses_pct[index]
        goal, share = aim.goal, self.detail * (ROOMY_SHARE if miss_pct < -ROOMY_PCT else 1)
        is_gland_like = goal.structure in GLAND_LIKE
        count = max(round(share * POINTS["coverage" if goal.is_floor or is_gland_like else "organ"]), 1)
        if goal.metric.name == "mean":
            rows, per_pct = self._mean(aim), aim.level_gy / 100
        elif goal.is_pointwise:
            rows, per_pct = self._extremes(aim, miss_pct, count)
        elif is_gland_like and self._is_about_cores(aim):
            rows, per_pct = self._hot_volume(aim, miss_pct, round(share * POINTS["hot volume"]))
        else:
            rows, per_pct = self._wrong_volume(aim, miss_pct, count)
        return replace(rows, cost_per_gy=rows.cost_per_gy / per_pct)

    def _is_about_cores(self, aim: Aim) -> bool:
        share = aim.allowance_cc / self.gauge.pools[aim.goal.structure].volumes_cc.sum()
        return not aim.goal.is_floor and share < 0.7 and aim.level_gy > HOT_LEVEL * self.gauge.regions.protocol.rx_gy

    def _wrong_volume(self, aim: Aim, miss_pct: float, count: int) -> tuple[DoseRows, float]:
        """Count the volume beyond the level through a ramp, on points drawn mostly from near it.

        Like its siblings, it also returns by how much its total changes with 1 % of dose.
        """
        sign, volumes_cc = _sign(aim), self.gauge.pools[aim.goal.structure].volumes_cc
        half_gy = (
            self.blur * aim.level_gy * (1 if aim.goal.is_floor or aim.goal.structure in GLAND_LIKE else ORGAN_BLUR)
        )
        foot_gy = aim.level_gy - sign * half_gy
        ramp_gy = 2 * half_gy + aim.level_gy * max(
            sign * np.expm1(sign * miss_pct / 100), 0
        )  # as far as must be mended
        doses_gy = self.standing.doses_gy[aim.goal.structure]
        just_gy = doses_gy * np.exp(-sign * miss_pct / 100)
        excess_gy = sign * ((just_gy if miss_pct < 0 else doses_gy) - foot_gy)
        away_gy = np.maximum(-excess_gy, 0) + np.maximum(excess_gy - ramp_gy, 0) * (not aim.goal.is_floor)
        interest = 0.01 + 1 / (1 + (away_gy / (NEAR_RAMP * aim.level_gy)) ** 2)
        kept, stands_for_cc = drawn(volumes_cc, interest, count, self.rng)

        def total(gy: np.ndarray) -> float:
            return float((np.clip(sign * (gy - foot_gy), 0, ramp_gy) * volumes_cc).sum())

        span_pct = max(miss_pct, 1.0)
        per_pct = (total(just_gy * np.exp(sign * span_pct / 100)) - total(just_gy)) / span_pct
        rows = self._at(aim, kept, foot_gy, stands_for_cc)
        if aim.goal.is_floor:  # a seed that happens to lie on a point does not cover all that the point stands for
            rows = replace(
                rows, dose_gy=np.minimum(rows.dose_gy, np.float32(self._one_seed_gy(NEAREST_MM_PER_BLUR * self.blur)))
            )
        return replace(rows, ramp_gy=ramp_gy), max(per_pct, 1e-6)

    def _hot_volume(self, aim: Aim, miss_pct: float, count: int) -> tuple[DoseRows, float]:
        """Most of a hot volume lies in small spheres around the seeds, which a few hundred points would hit by chance.

        So the points see no seed nearer than `CORE_MM`, and one more row adds each seed's hottest core by formula.
        """
        regions, pool = self.gauge.regions, self.gauge.pools[aim.goal.structure]
        foot_gy, top_gy = (share * aim.level_gy for share in HOT_RAMP)
        radii_mm = np.linspace(CORE_MM, 1, 100)
        one_seed_gy = self._one_seed_gy(radii_mm)
        core_cc = 4e-3 / 3 * np.pi * np.interp(one_seed_gy[0] + aim.level_gy - foot_gy, one_seed_gy, radii_mm) ** 3
        inside = regions.case.grid.lookup(regions.mask(aim.goal.structure), self.sites_mm[:, None] + _AROUND_MM)
        kept, stands_for_cc = drawn(pool.volumes_cc, np.ones(len(pool.volumes_cc)), count, self.rng)
        points, ramp_gy, most_seeds = self._at(aim, kept, foot_gy, 1.0), top_gy - foot_gy, 400
        rows = replace(
            points,
            dose_gy=np.vstack(
                [
                    np.minimum(points.dose_gy, one_seed_gy[0], dtype=np.float32),
                    inside.mean(axis=1, dtype=np.float32) * np.float32(ramp_gy / most_seeds),
                ]
            ),
            levels_gy=np.append(points.levels_gy, 0),
            cost_per_gy=np.append(stands_for_cc, core_cc * most_seeds) / ramp_gy,
            ramp_gy=ramp_gy,
        )
        just = self.standing.doses_gy[aim.goal.structure] * np.exp(-miss_pct / 100) / aim.level_gy
        return rows, max(pool.volumes_cc[np.abs(just - 1) < 0.05].sum() / 10, 1e-3)

    def _extremes(self, aim: Aim, miss_pct: float, count: int) -> tuple[DoseRows, float]:
        """Charge the worst points, and fewer and fewer of the better ones, for coming near the level."""
        doses_gy = self.standing.doses_gy[aim.goal.structure]
        worst = np.argsort(-_sign(aim) * doses_gy, kind="stable")
        ranks = len(worst) ** ((np.arange(2 * count) + self.rng.random()) / (2 * count))
        kept = worst[np.unique(ranks.astype(int) - 1)]
        half_gy = 0.3 * self.blur * aim.level_gy
        beyond = np.count_nonzero(
            _sign(aim) * (doses_gy[kept] - doses_gy[kept[0]]) > -half_gy - max(miss_pct, 0) * aim.level_gy / 200
        )
        return self._at(aim, kept, aim.level_gy - _sign(aim) * half_gy, 1.0), beyond * aim.level_gy / 100

    def _mean(self, aim: Aim) -> DoseRows:
        """Charge from well inside the level, since the allowance sets where the cost begins."""
        mean_gy, fixed_gy = self.gauge.mean_doses_gy(self.gauge.pools[aim.goal.structure], self.sites_mm)
        level_gy = (1.3 if aim.goal.is_floor else 0.7) * aim.level_gy - fixed_gy
        return DoseRows(str(aim.goal), mean_gy[None], np.array([level_gy]), aim.goal.is_floor, 1.0)

    def _one_seed_gy(self, r_mm: float | np.ndarray) -> np.ndarray:
        protocol = self.gauge.regions.protocol
        return protocol.kernel.exact_1d(np.asarray(r_mm)) * protocol.seed_strength_u

    def _at(self, aim: Aim, kept: np.ndarray, level_gy: float, cost_per_gy: float | np.ndarray) -> DoseRows:
        dose_gy, background_gy = self.gauge.by_site_gy(
            self.gauge.pools[aim.goal.structure].points_mm[kept], self.sites_mm
        )
        return DoseRows(str(aim.goal), dose_gy, level_gy - background_gy, aim.goal.is_floor, cost_per_gy)


def hard_rows(gauge: Gauge, sites_mm: np.ndarray, standing: Standing) -> Iterator[DoseRows]:
    """Yield the linear hard goals as constraints: a mean, or a min or max mostly at a plan's worst points."""
    for aim in (aim for aim in gauge.aims if aim.goal.is_hard):
        goal, level_gy = aim.goal, aim.goal.level_gy(gauge.regions.protocol.rx_gy)
        if goal.metric.name == "mean":
            mean_gy, fixed_gy = gauge.mean_doses_gy(gauge.regions.samples(goal.structure), sites_mm)
            yield DoseRows(str(goal), mean_gy[None], np.array([level_gy - fixed_gy]), goal.is_floor, HARD)
        elif goal.is_pointwise:
            worst = np.argsort(-_sign(aim) * standing.doses_gy[goal.structure], kind="stable")
            kept = worst[np.unique(np.geomspace(1, len(worst), HARD_POINTS).astype(int) - 1)]
            dose_gy, background_gy = gauge.by_site_gy(gauge.pools[goal.structure].points_mm[kept], sites_mm)
            yield DoseRows(str(goal), dose_gy, level_gy - background_gy, goal.is_floor, HARD)


def _sign(aim: Aim) -> int:
    return -1 if aim.goal.is_floor else 1
