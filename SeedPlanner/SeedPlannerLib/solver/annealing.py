"""The fast search: simulated annealing whose moves take out whole needles and put in the best loadings nearby."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..implant.pattern import PLANE_EXTRA, PLANE_RATIO, neighbouring_planes
from .ledger import BARRED, Ledger, Prices
from .loadings import Slot, slots
from .problem import DoseRows, Problem

HARD_COST_PER_GY = 0.5
_MOVES_BETWEEN_ADJUSTMENTS = 50


@dataclass(frozen=True, eq=False)
class _Option:
    """What the search needs of a slot, ready to hand. Dose rows are scaled by their costs.

    The last column of `effects` is room for the rows' excess, which every loading includes. The last loading is empty.
    """

    effects: np.ndarray  # [row, site]
    loadings: np.ndarray  # [loading, site]
    matters_above: np.ndarray  # a row with less excess than this costs nothing under any loading
    distances: list[int]  # to every option, squared, in steps of the template
    near: list[int]


@dataclass(eq=False, slots=True)
class _State:
    """The needles, the effect of each on the rows, and the rows' excess."""

    ledger: Ledger
    effects: dict[int, np.ndarray]
    excess: np.ndarray

    def copy(self) -> _State:
        return _State(self.ledger.copy(), self.effects.copy(), self.excess.copy())


class Annealer:
    """Holds a plan that keeps the needle rules, and the best seen. Hard dose rows are charged, not enforced.

    The needles of `start` that keep the rules are the first plan.
    """

    def __init__(
        self,
        problem: Problem,
        start: np.ndarray | None = None,
        hard_cost_per_gy: float = HARD_COST_PER_GY,
        stream: int = 0,
    ) -> None:
        self._slots, self._site_count = slots(problem, start), len(problem.sites)
        self._random = random.Random(stream)
        effects, excess, self._caps = _scaled_rows(problem, hard_cost_per_gy)
        self._groups, self._knees = _groups(problem, len(excess))
        self._ones = np.ones(len(self._knees))
        self._options = _options(self._slots, effects, problem.rules.no_back_to_back, len(problem.sites.plate.columns))
        self._state = state = _State(Ledger(Prices(problem, self._slots)), {}, excess)
        if start is not None:
            order = list(enumerate(self._slots))
            if problem.pieces is not None:  # or a short needle could take the strand of a long one
                order.sort(key=lambda one: -start[one[1].sites[0]].sum())
            for index, slot in order:
                if (given := start[slot.sites[0]]).any() and (
                    costs := state.ledger.quote(index, len(self._slots) * 2)
                ) is not None:
                    for loading in np.flatnonzero(
                        (slot.loadings.filled == given).all(axis=1) & (costs[:-1] < BARRED / 4)
                    ):
                        self._put(state, index, int(loading))
        self._best = state
        self._cost = self._best_cost = self._cost_of(state)

    @property
    def best(self) -> np.ndarray:
        """Which sites the best plan so far fills."""
        chosen = np.zeros(self._site_count, bool)
        for index, loading in self._best.ledger.loadings.items():
            slot = self._slots[index]
            chosen[slot.sites[:, slot.loadings.filled[loading]]] = True
        return chosen

    def fill(self) -> None:
        """Add the needle that helps most, until none helps."""
        while True:
            state = self._state.copy()
            if not self._insert(state, state.excess, [k for k in range(len(self._options)) if k not in state.effects]):
                return
            self._accept(state, self._cost_of(state))

    def anneal(self, moves: int, temperature: float) -> list[float]:
        """Make moves at one temperature. Return the rise in cost of each that went uphill, taken or not."""
        rises = []
        for _ in range(moves if self._options else 0):
            state = self._proposal()
            rise = (cost := self._cost_of(state)) - self._cost
            if 1e-6 < rise < BARRED / 1e3:
                rises.append(rise)
            if rise <= -temperature * math.log(1 - self._random.random()):
                self._accept(state, cost)
        return rises

    def cool(self, moves: int, first_heat: float, last_heat: float, must_stop: Callable[[], bool]) -> None:
        """Anneal on any scale of costs: a heat is the temperature as a share of the typical move's rise."""
        rises: list[float] = []
        for heat in np.geomspace(first_heat, last_heat, max(2, moves // _MOVES_BETWEEN_ADJUSTMENTS)).tolist():
            if must_stop():
                return
            temperature = heat * sorted(rises)[len(rises) // 3] if rises else 0.0
            rises = rises[-500:] + self.anneal(_MOVES_BETWEEN_ADJUSTMENTS, temperature)

    def _cost_of(self, state: _State) -> float:
        charges = np.maximum(state.excess, 0)
        return state.ledger.cost + float(self._charged(np.minimum(charges, self._caps, out=charges) @ self._groups))

    def _charged(self, totals: np.ndarray) -> np.ndarray:
        """Return the cost of each group's total: the first as it is, and the others by the square beyond the knee."""
        beyond = np.maximum(totals - self._knees, 0)
        return totals[..., 0] + (beyond * beyond) @ self._ones

    def _proposal(self) -> _State:
        """Take out up to three needles, usually neighbours, and refill. The first must change, or nothing would."""
        rand, state = self._random, self._state.copy()
        kind = rand.random()
        removed = [rand.choice(list(state.effects))] if state.effects and kind > 0.04 else []
        if removed and kind > 0.6:
            others = sorted(state.effects, key=self._options[removed[0]].distances.__getitem__)[1:]
            others = others[:3] if rand.random() < 0.9 else others
            removed += rand.sample(others, min(len(others), 1 + (kind > 0.94)))
        effects = [self._take(state, index) for index in removed]

        place = removed[0] if removed and rand.random() > 0.12 else rand.randrange(len(self._options))
        free = [k for k in self._options[place].near if k not in state.effects]
        tried = [rand.choice(free)] if free else []
        if place not in state.effects and (not tried or rand.random() < 0.45):
            tried.append(place)
        # The needles that will come back count for half, so that the first neither ignores them nor does their work.
        first = (
            0 if place not in tried and rand.random() < 0.45 else 1
        )  # then the first comes back too: a needle is split
        seen = state.excess + 0.5 * sum(effects[first:]) if len(effects) > first else state.excess
        self._insert(state, seen, tried, must_change=True)
        for index in removed[first:]:
            if index not in state.effects:
                self._insert(state, state.excess, [index])
        return state

    def _insert(self, state: _State, excess: np.ndarray, tried: list[int], must_change: bool = False) -> bool:
        """Put in the best loading of the tried slots, unless leaving them empty is better."""
        best, best_change, now = None, 0.0, self._state.ledger
        for index in tried:
            costs = state.ledger.quote(index, now.needles)
            if costs is None:
                continue
            if must_change and index in now.loadings:
                costs[now.loadings[index]] = np.inf
            allowed = (costs < BARRED / 8).nonzero()[0]
            if len(allowed) == 1:
                continue
            option = self._options[index]
            rows = (excess > option.matters_above).nonzero()[0]
            effects = option.effects.take(rows, axis=0)
            effects[:, -1] = excess.take(rows)
            after = option.loadings.take(allowed, axis=0) @ effects.T
            np.minimum(np.maximum(after, 0, out=after), self._caps.take(rows), out=after)
            totals = costs.take(allowed) + self._charged(after @ self._groups.take(rows, axis=0))
            choice = totals.argmin()
            if (change := totals.item(choice) - totals.item(-1)) < best_change:
                best, best_change = (index, allowed.item(choice)), change
        if best is not None:
            self._put(state, *best)
        return best is not None

    def _put(self, state: _State, index: int, loading: int) -> None:
        option = self._options[index]
        state.effects[index] = effect = option.effects @ option.loadings[loading]
        state.excess += effect
        state.ledger.put(index, loading)

    @staticmethod
    def _take(state: _State, index: int) -> np.ndarray:
        effect = state.effects.pop(index)
        state.excess -= effect
        state.ledger.take(index)
        return effect

    def _accept(self, state: _State, cost: float) -> None:
        self._state, self._cost = state, cost
        if cost < self._best_cost:
            self._best, self._best_cost = state, cost


def _options(found: list[Slot], effects: np.ndarray, is_spaced: bool, width: int) -> list[_Option]:
    rows, columns = np.divmod(np.array([slot.holes[0] for slot in found], int), width)
    options = []
    for slot, distances in zip(found, (rows[:, None] - rows) ** 2 + (columns[:, None] - columns) ** 2):
        filled = slot.loadings.filled
        own = np.zeros((filled.shape[1] + 1, effects.shape[1]), np.float32)
        for sites in slot.sites:
            own[:-1] += effects[sites]
        loadings = np.zeros((len(filled) + 1, len(own)), np.float32)
        loadings[:-1, :-1], loadings[:, -1] = filled, 1
        most = np.maximum(own, 0)
        if is_spaced:  # of two sites back to back, only one can be filled
            most = np.maximum(most[:-1:2], most[1::2]) if (np.diff(slot.planes) == 1).all() else most
        near = np.flatnonzero((distances > 0) & (distances <= 2)).tolist()
        options.append(_Option(np.ascontiguousarray(own.T), loadings, -most.sum(axis=0), distances.tolist(), near))
    return options


def _scaled_rows(problem: Problem, hard_cost_per_gy: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each site's effect on each row, the rows' excess with no seed, and the most that each can cost.

    All are multiples of one power of two, so that single-precision sums are exact in any order.
    """
    effects, excess, caps = [], [], []
    for rows in (*problem.rows, *_plane_loads(problem)):
        weights = np.broadcast_to(hard_cost_per_gy if rows.is_hard else rows.cost_per_gy, rows.levels_gy.shape)
        room_gy = 0.05 * rows.is_hard  # more than the rounding, so that a hard row that seems to hold does
        sign, enough_gy = (-1, rows.levels_gy) if rows.is_floor else (1, rows.levels_gy + rows.ramp_gy)
        dose_gy = np.minimum(rows.dose_gy.T, np.maximum(enough_gy, 0).astype(np.float32), dtype=np.float32)
        effects.append(dose_gy * (sign * weights).astype(np.float32))
        excess.append((room_gy - sign * rows.levels_gy) * weights)
        caps.append(weights * min(rows.ramp_gy, 1e6))
    quantum = np.float32(2.0 ** (math.frexp(np.abs(np.concatenate(excess)).sum())[1] - 24))
    stacked = (np.concatenate(parts, axis=-1, dtype=np.float32) for parts in (effects, excess, caps))
    a, b, c = (np.rint(part / quantum) * quantum for part in stacked)
    return np.ascontiguousarray(a), b, c


def _plane_loads(problem: Problem) -> list[DoseRows]:
    """Return the preference for even planes in the form of dose rows, counting seeds in place of gray."""
    tidiness, planes = problem.tidiness, problem.sites.planes
    if not (tidiness and tidiness.price("even_planes") and (pairs := neighbouring_planes(tidiness.gland_planes))):
        return []
    counts = np.array([(planes == a) - PLANE_RATIO * (planes == b) for a, b in pairs], float)
    levels = np.full(len(pairs), float(PLANE_EXTRA))
    return [DoseRows("even planes", counts, levels, False, tidiness.price("even_planes"))]


def _groups(problem: Problem, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return which total each row adds to, as [row, total], and the allowances. Rows not squared share the first."""
    knees, numbers = [np.inf], []
    for rows in problem.rows:
        knees += [rows.allowance] * rows.is_squared
        numbers += [rows.is_squared * (len(knees) - 1)] * len(rows.levels_gy)
    return np.eye(len(knees), dtype=np.float32)[numbers + [0] * (count - len(numbers))], np.array(knees)
