"""The paper's 3D method: each 5 mm plane in turn, given the dose from all the others, until the seeds settle."""

from dataclasses import replace

import numpy as np

from ..anatomy.shapes.sampling import spread
from ..evaluation.regions import Regions
from ..solver.annealing import Annealer
from ..solver.conflicts import breach_lines, conflict
from ..solver.neighbourhoods import reoptimised
from ..solver.problem import HARD, TOLERANCE_GY, DoseRows, Problem, Sites, Solution
from ..solver.watch import Progress, Watch
from .models import (
    Geometry,
    Points,
    objective_weights,
    paper_problem,
    patient_points,
    region_doses_gy,
    violations_gy,
)

MOST_SWEEPS = 8
BREACH_COST_PER_GY = 1000.0  # while the plan breaks a hard bound, a plane is charged for it, not forbidden
_PLANE_NODES = 50
_START_ROUNDS, _START_MOVES = 8, 3000


def solve_by_slices(regions: Regions, sites: Sites, watch: Watch) -> Solution:
    """A plane's change is taken only if the objective over every point of the gland falls, so no plan can recur."""
    sweeper = _Sweeper(regions, sites)
    chosen, start_problem = sweeper.start(watch)
    doses_gy = sweeper.doses_gy(chosen)
    cost, reason = sweeper.cost(chosen, doses_gy), f"the limit of {MOST_SWEEPS} sweeps was reached"
    planes = np.unique(sites.planes).tolist()
    unsettled = set(planes)
    for sweep in range(1, MOST_SWEEPS + 1):
        for plane in planes:
            if plane not in unsettled or watch.must_stop():
                continue
            unsettled.remove(plane)
            found = sweeper.best_for_plane(chosen, doses_gy, plane, is_feasible=cost[0] == 0)
            if (found != chosen).any():
                found_gy = sweeper.doses_gy(found)
                if (found_cost := sweeper.cost(found, found_gy)) < cost:
                    chosen, doses_gy, cost, unsettled = found, found_gy, found_cost, set(planes) - {plane}
            needles = len(np.unique(sites.holes[chosen]))
            watch.report(Progress(f"sweep {sweep}, plane {plane}", int(chosen.sum()), needles, cost[1], None))
        if not unsettled:
            reason = f"the seeds settled in sweep {sweep}: no plane could be improved"
            break
    worst_gy = [violation.max(initial=0) for violation in violations_gy(doses_gy, regions.protocol).values()]
    hard = [(rows.name, gy) for rows, gy in zip(start_problem.rows, worst_gy) if rows.is_hard]
    if breaches_gy := {name: gy for name, gy in hard if gy > TOLERANCE_GY}:
        raise conflict(start_problem, breach_lines(breaches_gy))
    return Solution(chosen, cost[1], None, watch.interruption or reason)


class _Sweeper:
    def __init__(self, regions: Regions, sites: Sites) -> None:
        self._protocol, self._sites = regions.protocol, sites
        self._points_mm = patient_points(regions)
        self._layers = int(regions.case.gland_mask.any(axis=(1, 2)).sum())

    def doses_gy(self, chosen: np.ndarray) -> Points:
        return region_doses_gy(self._points_mm, self._sites.positions_mm[chosen], self._protocol)

    def cost(self, chosen: np.ndarray, doses_gy: Points) -> tuple[float, float]:
        """Return the total violation of the hard bounds, then the whole gland's objective with the needles' charge."""
        urethra_cost, underdose_cost, seed_cost = objective_weights(self._protocol.paper, self._layers)
        target, transition, urethra, rectum = (gy.sum() for gy in violations_gy(doses_gy, self._protocol).values())
        objective = urethra_cost * doses_gy["urethra"].mean() + seed_cost * chosen.sum()
        objective += self._protocol.needles.needle_cost * len(np.unique(self._sites.holes[chosen]))
        if np.isinf(underdose_cost):
            return round(float(urethra + rectum + target + transition), 3), round(float(objective), 6)
        return round(float(urethra + rectum), 3), round(float(objective + underdose_cost * (target + transition)), 6)

    def start(self, watch: Watch) -> tuple[np.ndarray, Problem]:
        """Return a first plan, from a short search on a sample of the points that grows by those it fails.

        Sweeps from a poor start do not settle, since each plane then makes up for its neighbours' faults.
        """
        rng = np.random.default_rng(0)
        sample_mm = {
            name: spread(points, 500 if name == "target" else 150, rng) for name, points in self._points_mm.items()
        }
        tried: list[tuple[tuple[float, float], np.ndarray]] = []
        for turn in range(_START_ROUNDS):
            problem = paper_problem(Geometry(sample_mm, self._sites, self._layers), self._protocol)
            weight = 0.02 * 1.4**turn
            smooth = replace(problem, rows=tuple(self._smoothed(rows, weight) for rows in problem.rows))
            annealer = Annealer(smooth, tried[-1][1] if tried else None, 4 * weight)
            annealer.fill()
            for temperature in np.geomspace(0.8, 0.1, 8):
                annealer.anneal(0 if watch.must_stop() else _START_MOVES // 8, temperature)
            doses_gy = self.doses_gy(annealer.best)
            tried.append((self.cost(annealer.best, doses_gy), annealer.best))
            if watch.must_stop():
                break
            for name, violation_gy in violations_gy(doses_gy, self._protocol).items():
                worst = np.argsort(-violation_gy, kind="stable")[: np.count_nonzero(violation_gy)]
                more_mm = [self._points_mm[name][worst[:5]], spread(self._points_mm[name][worst], 80, rng)]
                sample_mm[name] = np.vstack([sample_mm[name], *more_mm])
        return min(tried, key=lambda one: one[0])[1], problem

    def _smoothed(self, rows: DoseRows, dearest: float) -> DoseRows:
        """Make sampled rows speak for their neighbours too: a little room, no credit for a very near seed, no cliff."""
        near_gy = float(self._protocol.kernel.exact_1d(np.array(4.0))) * self._protocol.seed_strength_u
        return replace(
            rows,
            dose_gy=np.minimum(rows.dose_gy, near_gy) if rows.is_floor else rows.dose_gy,
            levels_gy=rows.levels_gy * (1.01 if rows.is_floor else 0.98),
            cost_per_gy=HARD if rows.is_hard else np.minimum(5 * rows.cost_per_gy, dearest),
        )

    def best_for_plane(self, chosen: np.ndarray, doses_gy: Points, plane: int, is_feasible: bool) -> np.ndarray:
        """Solve the model for one plane. The other planes' seeds are in it only so that the needle rules see them."""
        free = self._sites.planes == plane
        own_gy = self.doses_gy(chosen & free)
        background_gy = {name: doses_gy[name] - own_gy[name] for name in doses_gy}
        flat = paper_problem(
            Geometry(self._points_mm, self._sites.where(free), self._layers), self._protocol, background_gy
        )
        present = free | chosen

        def widened(values: np.ndarray) -> np.ndarray:
            wide = np.zeros((*values.shape[:-1], present.sum()), values.dtype)
            wide[..., free[present]] = values
            return wide

        dearest = np.inf if is_feasible else BREACH_COST_PER_GY
        parts = [part for rows in flat.rows for part in _thinned(rows, chosen[free])]
        rows = [replace(r, dose_gy=widened(r.dose_gy), cost_per_gy=np.minimum(r.cost_per_gy, dearest)) for r in parts]
        needle_costs = flat.needle_costs.copy()
        needle_costs[self._sites.holes[chosen & ~free]] = 0  # only opening a needle is charged
        problem = Problem(self._sites.where(present), tuple(rows), widened(flat.seed_costs), needle_costs, flat.rules)
        found = chosen.copy()
        found[present] = reoptimised(problem, chosen[present], free[present], _PLANE_NODES, self._protocol.paper.gap, 6)
        return found


def _thinned(rows: DoseRows, chosen: np.ndarray) -> list[DoseRows]:
    """If many soft rows are violated, let a few of them stand for all. The change is still judged on every point."""
    is_short = rows.dose_gy[:, chosen].sum(axis=1) < rows.levels_gy
    stride = int(is_short.sum()) // 60
    if rows.is_hard or stride < 2:
        return [rows]
    parts = ((np.flatnonzero(is_short)[::stride], stride), (np.flatnonzero(~is_short), 1))
    return [DoseRows(rows.name, rows.dose_gy[k], rows.levels_gy[k], True, n * rows.cost_per_gy) for k, n in parts]
