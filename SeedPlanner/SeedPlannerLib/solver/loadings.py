"""The legal ways to load each needle."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from ..implant.protocol import NeedleRules
from ..implant.template import mirrored
from .problem import Sites

MOST_LOADINGS = 160  # for each needle; HiGHS is free to use the rest


@dataclass(frozen=True, eq=False)
class Slot:
    """A hole, or a mirrored pair of holes that are loaded alike, with the loadings that the search tries.

    `sites[h, k]` is the site of hole h on `planes[k]`, and `loadings[l, k]` says whether loading l fills it.
    """

    holes: tuple[int, ...]
    planes: np.ndarray
    sites: np.ndarray
    loadings: np.ndarray


def slots(sites: Sites, rules: NeedleRules, start: np.ndarray | None = None) -> list[Slot]:
    """Return every slot that can be loaded. The loadings of `start` are among its own, if they are legal."""
    found = []
    for hole, members in sites.by_hole.items():
        holes = tuple(sorted({hole, mirrored(hole)})) if rules.symmetric else (hole,)
        if hole != holes[0]:
            continue
        planes = sites.planes[members]
        trains = list(_trains(tuple(planes.tolist()), rules))
        given = () if start is None else tuple(planes[start[members]].tolist())
        if given and given not in trains and is_legal(given, rules):
            trains.append(given)
        if trains:
            loadings = np.zeros((len(trains), planes[-1] + 1), bool)
            for loading, train in zip(loadings, trains):
                loading[list(train)] = True
            found.append(Slot(holes, planes, np.array([sites.by_hole[h] for h in holes]), loadings[:, planes]))
    return found


def is_legal(train: Sequence[int], rules: NeedleRules) -> bool:
    """Say whether a needle may carry seeds on these ascending planes."""
    steps = {b - a for a, b in pairwise(train)}
    if rules.regular_strands and steps - {2}:
        return False
    return len(train) >= rules.min_seeds_per_needle and not (rules.no_back_to_back and 1 in steps)


@cache
def _trains(planes: tuple[int, ...], rules: NeedleRules) -> list[tuple[int, ...]]:
    """Return the legal trains, or if there are too many the most regular: those nearest to a 10 mm strand."""
    trains: list[tuple[int, tuple[int, ...]]] = []
    for plane in planes:
        longer: list[tuple[int, tuple[int, ...]]] = [(0, (plane,))]
        for irregularity, train in trains:
            step = plane - train[-1]
            if step == 2 or not (rules.regular_strands or (step == 1 and rules.no_back_to_back)):
                longer.append((irregularity + (step != 2), (*train, plane)))
        trains = sorted(trains + longer, key=_plainest_first)[: 8 * MOST_LOADINGS]
    return [train for _, train in trains if is_legal(train, rules)][:MOST_LOADINGS]


def _plainest_first(entry: tuple[int, tuple[int, ...]]) -> tuple[int, int]:
    return entry[0], -len(entry[1])
