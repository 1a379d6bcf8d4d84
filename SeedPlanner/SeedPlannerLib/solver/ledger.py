"""The search's account of needles and seeds: what they cost, apart from their dose."""

from __future__ import annotations

from collections import defaultdict
from functools import cache

import numpy as np

from ..implant.cutting import SEED, SPACER, Pieces
from ..implant.pattern import PatternSettings
from .loadings import Slot
from .problem import Problem
from .tidiness import Tidiness

BARRED = 2.0**30  # stands for an infinite price, so that a start which breaks a constraint can be mended


class Prices:
    """A problem's costs and limits, laid out by slot."""

    def __init__(self, problem: Problem, found: list[Slot]) -> None:
        rules, tidiness = problem.rules, problem.tidiness or Tidiness(PatternSettings())
        self.slots, self.settings, self.usual_needles = found, tidiness.settings, tidiness.usual_needles
        self.of = defaultdict(float, {name: min(price, BARRED) for name, price in tidiness.prices.items()})
        if rules.no_plane_neighbours:
            self.of["no_neighbours"] = BARRED
        if any(len(slot.holes) > 1 for slot in found) or self.of["mirrored"] == BARRED:
            self.of["mirrored"] = 0
        self.most_seeds, self.most_needles, self.most_special = (
            10**6 if limit is None else limit
            for limit in (rules.max_seeds, rules.max_needles, rules.max_special_needles)
        )
        numbers: dict[tuple[int, ...], int] = {}
        self.kinds = [np.array([numbers.setdefault(t, len(numbers)) for t in s.loadings.trains]) for s in found]
        self.kind_count = len(numbers)
        is_paired = any(len(slot.holes) > 1 for slot in found)
        self.pieces = problem.pieces and (problem.pieces.halved() if is_paired else problem.pieces)
        self._trains = [SEED + "".join(SPACER * (step - 1) + SEED for step in steps) for steps in numbers]
        self._lacking: dict[frozenset[tuple[int, int]], np.ndarray] = {}
        self._within = cache(lambda piece: np.array([train in piece for train in self._trains]))
        self._seeds_of_kind = np.array([len(steps) + 1 for steps in numbers])
        self.seeds = [slot.loadings.filled.sum(axis=1) * len(slot.holes) for slot in found]
        self.own = [self._own_costs(problem, tidiness, slot) for slot in found]
        slot_of = {slot.holes[0]: index for index, slot in enumerate(found)}
        self.adjacent = [
            [slot_of[h] for h in problem.sites.plate.adjacent(slot.holes[0]) if h in slot_of] for slot in found
        ]
        self.twins = [slot_of.get(problem.sites.plate.mirrored(slot.holes[0])) for slot in found]

    def lacking(self, kinds: dict[int, int]) -> np.ndarray:
        """Mark the kinds of train that cannot be loaded, once so many of each kind have been."""
        if (key := frozenset(kinds.items())) not in self._lacking:
            found = self.pieces and self.pieces.loading([self._trains[k] for k, n in kinds.items() for _ in range(n)])
            left = found[1] if found else Pieces()
            self._lacking[key] = ~np.any([self._seeds_of_kind <= left.loose, *map(self._within, left.strands)], axis=0)
        return self._lacking[key]

    def _own_costs(self, problem: Problem, tidiness: Tidiness, slot: Slot) -> np.ndarray:
        loadings, hole = slot.loadings, slot.holes[0]
        plate = problem.sites.plate
        each = tidiness.loading_costs(plate.mirrored(hole) == hole, loadings.is_special, loadings.longest_steps)
        if slot.holes[-1] in plate.adjacent(hole):  # with no middle column, a pair may be its own neighbours
            each = each + self.of["no_neighbours"] * loadings.filled.sum(axis=1) / 2
        seeds = (loadings.filled * problem.seed_costs[slot.sites].sum(axis=0)).sum(axis=1)
        return seeds + problem.needle_costs[list(slot.holes)].sum() + len(slot.holes) * each


class Ledger:
    """Which loading each open slot has, with running totals."""

    __slots__ = ("_bits", "_kinds", "_prices", "_seeds", "_special", "_sum", "loadings", "needles")

    def __init__(self, prices: Prices) -> None:
        self._prices = prices
        self.loadings: dict[int, int] = {}
        self._bits: dict[int, int] = {}
        self._kinds: dict[int, int] = {}
        self._sum, self._seeds, self.needles, self._special = 0.0, 0, 0, 0

    def copy(self) -> Ledger:
        new = Ledger(self._prices)
        new.loadings, new._bits, new._kinds = self.loadings.copy(), self._bits.copy(), self._kinds.copy()
        new._sum, new._seeds, new.needles, new._special = self._sum, self._seeds, self.needles, self._special
        return new

    @property
    def cost(self) -> float:
        prices = self._prices
        return (
            self._sum
            + self._special_charge(self._special, self.needles)
            + prices.of["few_kinds"] * max(len(self._kinds) - prices.settings.kinds_of_train, 0)
            + prices.of["few_needles"] * max(self.needles - prices.usual_needles, 0)
        )

    def quote(self, index: int, needles_at_least: int) -> np.ndarray | None:
        """Return what each of a slot's loadings would add to the cost, then 0 for none; None if no needle may be added.

        `needles_at_least` is how many the plan will have once the move is complete, for the share of special ones.
        """
        prices = self._prices
        slot, of = prices.slots[index], prices.of
        count = len(slot.holes)
        needles = self.needles + count
        extra = of["few_needles"] * min(max(needles - prices.usual_needles, 0), count)
        if needles > prices.most_needles or extra >= BARRED:
            return None
        quoted = np.zeros(len(prices.own[index]) + 1)
        costs = np.add(prices.own[index], extra, out=quoted[:-1])
        needles = max(needles, needles_at_least)
        if self._special + count > prices.most_special:
            costs[slot.loadings.is_special] = np.inf
        elif charge := self._special_charge(self._special + count, needles) - self._special_charge(
            self._special, needles
        ):
            costs += charge * slot.loadings.is_special
        if of["few_kinds"] and len(self._kinds) >= prices.settings.kinds_of_train:
            charges = np.full(prices.kind_count, float(of["few_kinds"]))
            charges[list(self._kinds)] = 0
            costs += charges.take(prices.kinds[index])
        if of["no_neighbours"]:
            for other in prices.adjacent[index]:
                if other in self._bits:
                    costs += np.bitwise_count(slot.loadings.plane_bits & self._bits[other]) * float(
                        of["no_neighbours"] * count
                    )
        if of["mirrored"] and (twin := prices.twins[index]) != index:
            bits = self._bits.get(twin, 0)  # type: ignore[arg-type]
            costs += of["mirrored"] * (np.bitwise_count(slot.loadings.plane_bits ^ bits) - float(bits.bit_count()))
        if prices.pieces is not None:
            costs[prices.lacking(self._kinds).take(prices.kinds[index])] = np.inf
        if prices.most_seeds - self._seeds < 2 * slot.sites.size:
            costs[prices.seeds[index] > prices.most_seeds - self._seeds] = np.inf
        return quoted

    def put(self, index: int, loading: int) -> None:
        self.loadings[index] = loading
        self._bits[index] = self._prices.slots[index].loadings.plane_bits.item(loading)
        self._count(index, 1)

    def take(self, index: int) -> None:
        self._count(index, -1)
        del self.loadings[index], self._bits[index]

    def _count(self, index: int, sign: int) -> None:
        prices, loading, bits = self._prices, self.loadings[index], self._bits[index]
        slot = prices.slots[index]
        count, cost = len(slot.holes), prices.own[index].item(loading)
        for other in prices.adjacent[index]:
            if other in self._bits:
                cost += prices.of["no_neighbours"] * count * (bits & self._bits[other]).bit_count()
        if prices.of["mirrored"] and (twin := prices.twins[index]) != index:
            theirs = self._bits.get(twin, 0)  # type: ignore[arg-type]
            cost += prices.of["mirrored"] * ((bits ^ theirs).bit_count() - theirs.bit_count())
        self._sum += sign * cost
        self._seeds += sign * count * bits.bit_count()
        self.needles += sign * count
        self._special += sign * count * slot.loadings.is_special.item(loading)
        kind = prices.kinds[index].item(loading)
        if uses := self._kinds.pop(kind, 0) + sign:
            self._kinds[kind] = uses

    def _special_charge(self, special: int, needles: int) -> float:
        prices = self._prices
        return prices.of["plain_strands"] * max(special - prices.settings.special_needles_pct * needles / 100, 0)
