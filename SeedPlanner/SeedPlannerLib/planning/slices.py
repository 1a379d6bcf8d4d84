"""The paper's 3D method: each 5 mm plane in turn, given the dose from all the others, until the seeds settle."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..anatomy.sampling import spread
from .annealing import Annealer
from .conflicts import breach_lines, conflict
from .neighbourhoods import reoptimised
from .paper_models import (
    Geometry,
    Points,
    objective_weights,
    paper_problem,
    patient_points,
    region_doses_gy,
    violations_gy,
)
from .problem import TOLERANCE_GY, Problem, Sites, Solution
from .regions import Regions
from .watch import Progress, Watch

MOST_SWEEPS = 8
BREACH_COST_PER_GY = 1000.0  # while the plan breaks a hard bound, a plane is charged for it, not forbidden
_PLANE_NODES = 50
_START_ROUNDS, _START_MOVES = 5, 6000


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
        sample_mm = {name: spread(points, 150, rng) for name, points in self._points_mm.items()}
        chosen = None
        for turn in range(_START_ROUNDS):
            problem = paper_problem(Geometry(sample_mm, self._sites, self._layers), self._protocol)
            weight = 0.02 * 2**turn
            # A sampled point stands for about ten, but too steep a cost would freeze the search.
            gentle = [r if r.is_hard else replace(r, cost_per_gy=min(10 * r.cost_per_gy, weight)) for r in problem.rows]
            annealer = Annealer(replace(problem, rows=tuple(gentle)), chosen, 4 * weight)
            annealer.fill()
            for temperature in np.geomspace(0.6, 0.1, 8):
                annealer.anneal(0 if watch.must_stop() else _START_MOVES // 8, temperature)
            chosen = annealer.best
            for name, violation_gy in violations_gy(self.doses_gy(chosen), self._protocol).items():
                worst = np.argsort(-violation_gy, kind="stable")[: min(1500, np.count_nonzero(violation_gy))]
                more_mm = [self._points_mm[name][worst[:10]], spread(self._points_mm[name][worst], 120, rng)]
                sample_mm[name] = np.vstack([sample_mm[name], *more_mm])
        assert chosen is not None
        return chosen, problem

    def best_for_plane(self, chosen: np.ndarray, doses_gy: Points, plane: int, is_feasible: bool) -> np.ndarray:
        """Solve the model for one plane. The other planes' seeds are in it only so that the needle rules see them."""
        free = self._sites.planes == plane
        own_gy = self.doses_gy(chosen & free)
        background_gy = {name: doses_gy[name] - own_gy[name] for name in doses_gy}
        flat = paper_problem(Geometry(self._points_mm, self._sites.where(free), self._layers), self._protocol, background_gy)
        present = free | chosen

        def widened(values: np.ndarray) -> np.ndarray:
            wide = np.zeros((*values.shape[:-1], present.sum()), values.dtype)
            wide[..., free[present]] = values
            return wide

        dearest = np.inf if is_feasible else BREACH_COST_PER_GY
        rows = [replace(r, dose_gy=widened(r.dose_gy), cost_per_gy=min(r.cost_per_gy, dearest)) for r in flat.rows]
        needle_costs = flat.needle_costs.copy()
        needle_costs[self._sites.holes[chosen & ~free]] = 0  # only opening a needle is charged
        problem = Problem(self._sites.where(present), tuple(rows), widened(flat.seed_costs), needle_costs, flat.rules)
        found = chosen.copy()
        found[present] = reoptimised(problem, chosen[present], free[present], _PLANE_NODES, self._protocol.paper.gap, 4)
        return found
