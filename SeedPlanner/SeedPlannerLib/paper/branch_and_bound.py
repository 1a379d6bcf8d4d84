"""The branch-and-bound study of the paper's Table I, over warm-started HiGHS LPs.

HiGHS's own MIP solver has no switch for node selection or branching direction. This driver has no
cuts and no heuristics, so that the strategies alone make the difference.
"""

import heapq
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from ..errors import InfeasibleError
from ..solver.conflicts import breach_lines, conflict
from ..solver.mip import Model, Status
from ..solver.problem import Problem, Solution
from ..solver.relaxation import Relaxation
from ..solver.watch import Progress, Watch
from .strategies import SCALINGS, Strategy
from .tabu import tabu_search

_STRONG_CANDIDATES = 8
_WHOLE = 1e-6


@dataclass(frozen=True, order=True)
class _Node:
    priority: tuple[float, int]
    bound: float = field(compare=False)
    fixed: tuple[tuple[int, int], ...] = field(compare=False)  # (site, 0 or 1), the latest last
    moved: float = field(compare=False)  # how far the latest fixing is from the parent's LP value


def branch_and_bound(problem: Problem, strategy: Strategy, gap: float, watch: Watch) -> Solution:
    """Dive in the strategy's direction until the node is fathomed, then pick the next by its node selection."""
    tree = _Tree(problem, strategy, watch)
    best, best_cost = None, np.inf
    node: _Node | None = _Node((0, 0), 0.0, (), 0.0)
    waiting: list[_Node] = []
    nodes, discarded_bound = 0, np.inf

    def lower_bound() -> float:
        return min([best_cost, discarded_bound, *(other.bound for other in [*waiting, node] if other)])

    while (node or waiting) and not watch.must_stop():
        node = node or heapq.heappop(waiting)
        cost, values = node.bound, None
        if (1 + gap) * cost < best_cost - 1e-7:
            cost, values = tree.solve(node)
            nodes += 1
            if nodes % 500 == 0 and best is not None:
                watch.report(Progress(f"node {nodes}", int(best.sum()), int(best.sum()), best_cost, lower_bound()))
        if values is None or (1 + gap) * cost >= best_cost - 1e-7:
            node, discarded_bound = None, min(discarded_bound, cost)
        elif np.abs(values - np.rint(values)).max() < _WHOLE:
            node, best = None, values > 0.5
            best_cost = problem.objective(best)
        else:
            node, other = tree.children(node, cost, values)
            heapq.heappush(waiting, other)
    if best is None and watch.interruption:
        raise InfeasibleError(f"The search was {watch.interruption} after {nodes} nodes, before it found a plan.")
    if best is None:
        closest = tabu_search(problem, np.zeros(len(problem.sites)), tree.model.rows, 0.0, 200)
        raise conflict(problem, breach_lines(problem.breaches_gy(closest)), is_proven=True)
    return Solution(best, best_cost, lower_bound(), watch.interruption or "the gap was reached", nodes)


class _Tree:
    """The LP that all nodes share, and the pseudo-costs learnt from it."""

    def __init__(self, problem: Problem, strategy: Strategy, watch: Watch) -> None:
        self._strategy, self._serial = strategy, count(1)
        root = Relaxation(problem, 24)
        root.solve(problem, np.zeros(0, int), watch)
        self.model = Model(problem, integer=False, presolve="off", simplex_scale_strategy=SCALINGS[strategy.scaling])
        self.model.add_dose_rows(root.model.rows)
        self._sites = np.arange(len(problem.sites), dtype=np.int32)
        self._gains, self._trials = np.zeros((2, 2, len(self._sites)))  # each [down or up, site]

    def solve(self, node: _Node) -> tuple[float, np.ndarray | None]:
        """Return the node's LP value and solution, which holds at every point; infinity and None if it has none."""
        cost = self._lp(node.fixed)
        while cost < np.inf and len(rows := self.model.violated_rows(self.model.site_values, 8)):
            self.model.add_dose_rows(rows)
            cost = self._lp(node.fixed)
        if cost == np.inf:
            return cost, None
        if node.fixed:
            site, side = node.fixed[-1]
            self._gains[side, site] += max(cost - node.bound, 0) / node.moved
            self._trials[side, site] += 1
        return cost, self.model.site_values

    def children(self, node: _Node, cost: float, values: np.ndarray) -> tuple[_Node, _Node]:
        """Return the child to dive into, and the other."""
        moves = np.array([values, 1 - values])
        usual = (self._gains.sum(axis=1) + 1e-3) / (self._trials.sum(axis=1) + 1e-3)
        rises = moves * np.where(self._trials > 0, self._gains / np.maximum(self._trials, 1), usual[:, None])
        site = self._branching_site(node, cost, moves, rises)
        estimate = cost + rises.min(axis=0).sum() - rises[:, site].min()
        children = []
        for side in (0, 1):
            key = {"best-bound": cost, "best-estimate": estimate + rises[side, site], "depth-first": 0.0}
            priority = float(key[self._strategy.node_selection]), -next(self._serial)
            children.append(_Node(priority, cost, (*node.fixed, (site, side)), float(moves[side, site])))
        first = {"down": 0, "up": 1, "auto": int(values[site] >= 0.5)}[self._strategy.direction]
        return children[first], children[1 - first]

    def _branching_site(self, node: _Node, cost: float, moves: np.ndarray, rises: np.ndarray) -> int:
        infeasibility = moves.min(axis=0)
        fractional = np.flatnonzero(infeasibility >= _WHOLE)
        if self._strategy.variable_selection == "min-infeasibility":
            return int(fractional[infeasibility[fractional].argmin()])
        if self._strategy.variable_selection == "strong":
            fractional = fractional[np.argsort(-infeasibility[fractional], kind="stable")[:_STRONG_CANDIDATES]]
            tried = [[self._lp((*node.fixed, (site, side))) - cost for site in fractional.tolist()] for side in (0, 1)]
            return int(fractional[np.clip(tried, 1e-6, 1e6).prod(axis=0).argmax()])
        floor = 1e-6 * moves[:, fractional]  # where nothing has been seen to cost, the most fractional wins
        return int(fractional[np.maximum(rises[:, fractional], floor).prod(axis=0).argmax()])

    def _lp(self, fixed: tuple[tuple[int, int], ...]) -> float:
        lower, upper = np.zeros(len(self._sites)), np.ones(len(self._sites))
        for site, side in fixed:
            lower[site] = upper[site] = side
        self.model.highs.changeColsBounds(len(self._sites), self._sites, lower, upper)
        status = self.model.run()
        if status not in (Status.kOptimal, Status.kInfeasible):  # a warm start can fail numerically
            self.model.highs.clearSolver()
            status = self.model.run()
        if status not in (Status.kOptimal, Status.kInfeasible):
            raise RuntimeError(f"HiGHS could not solve a node's LP: {status}")
        return float(self.model.highs.getObjectiveValue()) if status == Status.kOptimal else np.inf
