"""The fast search: simulated annealing whose moves take out whole needles and put in the best loadings nearby."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

import numpy as np

from ..implant.template import SIDE, adjacent_holes
from .loadings import Slot, slots
from .problem import Problem

HARD_COST_PER_GY = 0.5
_QUANTUM = 2.0**-16  # costs are multiples of this, so that single-precision sums are exact in any order


@dataclass(frozen=True, eq=False)
class _Option:
    """A slot, with what the search needs of it ready to hand. Dose rows are scaled by their costs."""

    slot: Slot
    effects: np.ndarray  # [plane, row]
    loadings: np.ndarray  # [loading, plane]
    matters_above: np.ndarray  # a row with less excess than this costs nothing under any loading
    costs: np.ndarray
    seeds: np.ndarray
    plane_bits: np.ndarray
    distances: list[int]  # to every option, squared, in steps of the template
    near: list[int]
    adjacent: list[int]


@dataclass(eq=False)
class _State:
    """The loading of each open slot with its effect on the rows, and running totals."""

    needles: dict[int, tuple[int, np.ndarray]]
    excess: np.ndarray
    hardware_cost: float = 0.0
    seed_count: int = 0
    needle_count: int = 0

    def copy(self) -> _State:
        return _State(dict(self.needles), self.excess.copy(), self.hardware_cost, self.seed_count, self.needle_count)

    @property
    def cost(self) -> float:
        return self.hardware_cost + float(np.maximum(self.excess, 0).sum())


class Annealer:
    """Holds a plan that keeps the needle rules, and the best seen. Hard dose rows are charged, not enforced.

    The needles of `start` that keep the rules are the first plan.
    """

    def __init__(
        self, problem: Problem, start: np.ndarray | None = None, hard_cost_per_gy: float = HARD_COST_PER_GY
    ) -> None:
        stack = problem.stack
        self._rules, self._site_count = problem.rules, len(problem.sites)
        self._random = random.Random(len(stack.limits))
        self._ones = np.ones(len(stack.limits), np.float32)
        weights = np.where(stack.is_hard, hard_cost_per_gy, stack.costs)
        room_gy = 0.05 * stack.is_hard  # more than the rounding, so that a hard row that seems to hold does
        self._options = _options(
            problem, slots(problem.sites, self._rules, start), _quantised(stack.matrix.T * weights)
        )
        self._state = state = _State({}, _quantised((room_gy - stack.limits) * weights))
        if start is not None:
            for index, option in enumerate(self._options):
                same = (option.slot.loadings == start[option.slot.sites[0]]).all(axis=1)
                for loading in np.flatnonzero(same & np.logical_not(self._barred(state, option))):
                    self._put(state, index, int(loading))
        self._best = state
        self._cost = self._best_cost = state.cost

    @property
    def best(self) -> np.ndarray:
        """Which sites the best plan so far fills."""
        chosen = np.zeros(self._site_count, bool)
        for index, (loading, _) in self._best.needles.items():
            slot = self._options[index].slot
            chosen[slot.sites[:, slot.loadings[loading]]] = True
        return chosen

    def fill(self) -> None:
        """Add the needle that helps most, until none helps."""
        while True:
            state = self._state.copy()
            if not self._insert(state, state.excess, [k for k in range(len(self._options)) if k not in state.needles]):
                return
            self._accept(state, state.cost)

    def anneal(self, moves: int, temperature: float) -> None:
        for _ in range(moves if self._options else 0):
            state = self._proposal()
            cost = state.cost
            if cost <= self._cost - temperature * math.log(1 - self._random.random()):
                self._accept(state, cost)

    def _proposal(self) -> _State:
        """Take out up to three needles, usually neighbours, and refill. The first must change, or nothing would."""
        rand, state = self._random, self._state.copy()
        kind = rand.random()
        removed = [rand.choice(list(state.needles))] if state.needles and kind > 0.04 else []
        if removed and kind > 0.6:
            others = sorted(state.needles, key=self._options[removed[0]].distances.__getitem__)[1:]
            others = others[:3] if rand.random() < 0.9 else others
            removed += rand.sample(others, min(len(others), 1 + (kind > 0.94)))
        effects = [self._take(state, index) for index in removed]

        place = removed[0] if removed and rand.random() > 0.12 else rand.randrange(len(self._options))
        free = [k for k in self._options[place].near if k not in state.needles]
        tried = rand.sample(free, min(len(free), 1))
        if place not in state.needles and (not tried or rand.random() < 0.45):
            tried.append(place)
        # The needles that will come back count for half, so that the first neither ignores them nor does their work.
        seen = state.excess + 0.5 * sum(effects[1:]) if len(effects) > 1 else state.excess
        self._insert(state, seen, tried, must_change=True)
        for index in removed[1:]:
            if index not in state.needles:
                self._insert(state, state.excess, [index])
        return state

    def _insert(self, state: _State, excess: np.ndarray, tried: list[int], must_change: bool = False) -> bool:
        """Put in the best loading of the tried slots, unless leaving them empty is better."""
        best, best_change = None, 0.0
        for index in tried:
            option = self._options[index]
            barred = self._barred(state, option)
            if barred is True:
                continue
            rows = (excess > option.matters_above).nonzero()[0]
            before = excess.take(rows)
            after = option.loadings @ option.effects.take(rows, axis=1)
            # max(before + effect, 0) is max(effect, -before) + before, which saves a pass over the array.
            changes = np.maximum(after, -before, out=after) @ self._ones[: len(rows)] + option.costs
            if barred is not False:
                changes[barred] = np.inf
            if must_change and index in self._state.needles:
                changes[self._state.needles[index][0]] = np.inf
            loading = int(changes.argmin())
            change = changes.item(loading) + float(np.minimum(before, 0).sum())
            if change < best_change:
                best, best_change = (index, loading), change
        if best is not None:
            self._put(state, *best)
        return best is not None

    def _barred(self, state: _State, option: _Option) -> np.ndarray | bool:
        """Say which of a slot's loadings the limits or the neighbours' seeds rule out: all, none, or some."""
        rules = self._rules
        if rules.max_needles is not None and state.needle_count + len(option.slot.holes) > rules.max_needles:
            return True
        barred = rules.max_seeds is not None and option.seeds > rules.max_seeds - state.seed_count
        for index in option.adjacent:
            if index in state.needles:
                barred = barred | (option.plane_bits & self._options[index].plane_bits[state.needles[index][0]] != 0)
        return barred

    def _put(self, state: _State, index: int, loading: int) -> None:
        option = self._options[index]
        state.needles[index] = loading, option.loadings[loading] @ option.effects
        state.excess += state.needles[index][1]
        self._count(state, option, loading, 1)

    def _take(self, state: _State, index: int) -> np.ndarray:
        loading, effect = state.needles.pop(index)
        state.excess -= effect
        self._count(state, self._options[index], loading, -1)
        return effect

    @staticmethod
    def _count(state: _State, option: _Option, loading: int, sign: int) -> None:
        state.hardware_cost += sign * option.costs.item(loading)
        state.seed_count += sign * option.seeds.item(loading)
        state.needle_count += sign * len(option.slot.holes)

    def _accept(self, state: _State, cost: float) -> None:
        self._state, self._cost = state, cost
        if cost < self._best_cost:
            self._best, self._best_cost = state, cost


def _quantised(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.rint(values / _QUANTUM) * _QUANTUM, np.float32)


def _options(problem: Problem, found: list[Slot], effects: np.ndarray) -> list[_Option]:
    rows, columns = np.divmod([slot.holes[0] for slot in found], SIDE)
    options = []
    for slot, row, column in zip(found, rows, columns):
        loadings, own = slot.loadings.astype(np.float32), effects[slot.sites].sum(axis=0)
        costs = (
            problem.seed_costs[slot.sites].sum(axis=0) @ slot.loadings.T + problem.needle_costs[list(slot.holes)].sum()
        )
        distances = ((rows - row) ** 2 + (columns - column) ** 2).tolist()
        near = [k for k, distance in enumerate(distances) if 0 < distance <= 2]
        touching = adjacent_holes(slot.holes[0]) if problem.rules.no_plane_neighbours else []
        option = _Option(
            slot=slot,
            effects=own,
            loadings=loadings,
            matters_above=-np.maximum((loadings @ own).max(axis=0), 0),
            costs=_quantised(costs),
            seeds=slot.loadings.sum(axis=1) * len(slot.holes),
            plane_bits=slot.loadings @ (1 << slot.planes),
            distances=distances,
            near=near,
            adjacent=[k for k in near if found[k].holes[0] in touching],
        )
        options.append(option)
    return options
