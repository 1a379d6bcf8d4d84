"""A tidy pattern as columns and rows of the MIP, one function for each preference.

Beside the sites' x and the needles' y, each hole has a binary z for each of its loadings, so that a rule on one needle
is a cost or an omission. A preference on the whole plan is a row with a priced column that lets it give way.
"""

from collections.abc import Iterable

import numpy as np

from ..implant.pattern import PLANE_EXTRA, PLANE_RATIO, neighbouring_planes
from .loadings import Slot, slots
from .needle_rows import Row, left_right_symmetry, needle_columns, no_neighbours_in_a_plane
from .problem import HARD, DoseRows, Problem
from .tidiness import Tidiness

_PLENTY = 1000.0  # more than any preference can give way by


class PatternRows:
    """Attributes:
    names, costs, uppers, is_integer: the columns that follow x and y.
    equations, rows: the rows that hold exactly, and those with an upper bound.
    """

    def __init__(self, problem: Problem, tidiness: Tidiness) -> None:
        self._problem, self._tidiness = problem, tidiness
        self._y = needle_columns(problem.sites)
        self._special: list[int] = []
        self._of_kind: dict[tuple[int, ...], list[int]] = {}
        self.names: list[str] = []
        self.costs: list[float] = []
        self.uppers: list[float] = []
        self.is_integer: list[bool] = []
        self.equations: list[Row] = []
        self.rows: list[Row] = []
        self._each_needle_has_one_loading(slots(problem, problem.known_plan, in_pairs=False))
        self._mostly_plain_strands()
        self._few_kinds_of_train()
        self._even_planes()
        self._prefer("no_neighbours", no_neighbours_in_a_plane(problem.sites))
        self._prefer("mirrored", left_right_symmetry(problem.sites))
        self._prefer("few_needles", [(dict.fromkeys(self._y.values(), 1), tidiness.usual_needles)])

    def _each_needle_has_one_loading(self, found: list[Slot]) -> None:
        """y = sum of z, and x = sum of the z that fill it. A z bears the cost of being special, gapped or in D."""
        sums: dict[int, dict[int, float]] = {c: {c: -1} for c in range(len(self._problem.sites) + len(self._y))}
        plate = self._problem.sites.plate
        for slot in found:
            hole, loadings = slot.holes[0], slot.loadings
            for number, cost in enumerate(
                self._tidiness.loading_costs(plate.mirrored(hole) == hole, loadings.is_special, loadings.longest_steps)
            ):
                z = self._column(f"z_{plate.label(hole)}_{number}", cost, 1, True)
                for column in (self._y[hole], *slot.sites[0, loadings.filled[number]].tolist()):
                    sums[column][z] = 1
                self._of_kind.setdefault(loadings.trains[number], []).append(z)
                self._special += [z] * bool(loadings.is_special[number])
        self.equations = [(terms, 0) for terms in sums.values()]

    def _mostly_plain_strands(self) -> None:
        """The special z are at most a share of the y, and at most the centre's cap."""
        special = dict.fromkeys(self._special, 1.0)
        share = self._tidiness.settings.special_needles_pct / 100
        self._prefer("plain_strands", [(special | dict.fromkeys(self._y.values(), -share), 0)])
        if (most := self._problem.rules.max_special_needles) is not None:
            self.rows.append((special, most))

    def _few_kinds_of_train(self) -> None:
        """A binary for each kind is 1 if any needle has it, and few of them are."""
        if self._tidiness.price("few_kinds"):
            most = min(len(self._y), self._problem.rules.max_needles or len(self._y))
            kinds = [self._column(f"k_{number}", 0, 1, True) for number in range(len(self._of_kind))]
            self.rows += [({**dict.fromkeys(z, 1), k: -most}, 0) for k, z in zip(kinds, self._of_kind.values())]
            self._prefer("few_kinds", [(dict.fromkeys(kinds, 1), self._tidiness.settings.kinds_of_train)])

    def _even_planes(self) -> None:
        for loads in plane_loads(self._problem):
            terms = [{int(site): row[site] for site in np.flatnonzero(row)} for row in loads.dose_gy]
            self._prefer("even_planes", zip(terms, loads.levels_gy))

    def _prefer(self, name: str, rows: Iterable[Row]) -> None:
        if (price := self._tidiness.price(name)) == HARD:
            self.rows += rows
        elif price:
            for number, (terms, bound) in enumerate(rows):
                self.rows.append((terms | {self._column(f"{name}_{number}", price, _PLENTY, False): -1}, bound))

    def _column(self, name: str, cost: float, upper: float, is_integer: bool) -> int:
        self.names.append(name)
        self.costs.append(cost)
        self.uppers.append(upper)
        self.is_integer.append(is_integer)
        return len(self._problem.sites) + len(self._y) + len(self.names) - 1


def plane_loads(problem: Problem) -> list[DoseRows]:
    """Return the preference for even planes in the form of dose rows, counting seeds in place of gray."""
    tidiness, planes = problem.tidiness, problem.sites.planes
    if not (tidiness and tidiness.price("even_planes") and (pairs := neighbouring_planes(tidiness.gland_planes))):
        return []
    counts = np.array([(planes == a) - PLANE_RATIO * (planes == b) for a, b in pairs], float)
    levels = np.full(len(pairs), float(PLANE_EXTRA))
    return [DoseRows("even planes", counts, levels, False, tidiness.price("even_planes"))]
