"""The legal ways to load each needle."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..implant.pattern import STRAND_STEP, is_special
from ..implant.protocol import NeedleRules
from .problem import HARD, Problem

MOST_LOADINGS = 110  # for each needle

Planes = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Loadings:
    """Ways to load one needle, plain strands first. `filled[l, k]` says whether loading l fills the needle's site k."""

    filled: np.ndarray
    trains: list[tuple[int, ...]]
    plane_bits: np.ndarray
    is_special: np.ndarray
    longest_steps: np.ndarray


@dataclass(frozen=True, eq=False)
class Slot:
    """A hole, or a mirrored pair of holes that are loaded alike. `sites[h, k]` is site k of hole h."""

    holes: tuple[int, ...]
    planes: Planes
    sites: np.ndarray
    loadings: Loadings


def slots(problem: Problem, start: np.ndarray | None = None) -> list[Slot]:
    """Return every slot that can be loaded. The loadings of `start` are among its own, if they are legal."""
    sites, rules, tidiness = problem.sites, problem.rules, problem.tidiness
    longest = tidiness.settings.longest_step if tidiness and tidiness.price("short_gaps") == HARD else None
    is_mirrored = rules.symmetric or bool(tidiness and tidiness.price("mirrored") == HARD)
    found = []
    for hole, members in sites.by_hole.items():
        twin = sites.plate.mirrored(hole) if is_mirrored else hole
        holes = (hole, twin) if twin != hole else (hole,)
        if hole > holes[-1] or (
            sites.plate.mirrored(hole) == hole and tidiness and tidiness.price("empty_column_d") == HARD
        ):
            continue
        planes = tuple(plane for plane in sites.planes[members].tolist() if (twin, plane) in sites.index)
        given = () if start is None else tuple(plane for plane in planes if start[sites.index[hole, plane]])
        if loadings := _loadings(planes, rules, longest, () if given in _catalogue(planes, rules, longest) else given):
            found.append(
                Slot(holes, planes, np.array([[sites.index[h, plane] for plane in planes] for h in holes]), loadings)
            )
    return found


def is_legal(used: Sequence[int], rules: NeedleRules, longest_step: int | None = None) -> bool:
    """Say whether a needle may carry seeds on these ascending planes."""
    steps = (b - a for a, b in pairwise(used))
    return len(used) >= rules.min_seeds_per_needle and all(_is_legal_step(step, rules, longest_step) for step in steps)


def _is_legal_step(step: int, rules: NeedleRules, longest_step: int | None) -> bool:
    is_barred = rules.regular_strands or (step == 1 and rules.no_back_to_back) or step > (longest_step or step)
    return step == STRAND_STEP or not is_barred


@lru_cache(maxsize=4096)
def _loadings(planes: Planes, rules: NeedleRules, longest_step: int | None, given: Planes) -> Loadings | None:
    found = [*_catalogue(planes, rules, longest_step), *([given] if is_legal(given, rules, longest_step) else [])]
    if not found:
        return None
    trains = [tuple(b - a for a, b in pairwise(used)) for used in found]
    return Loadings(
        filled=np.array([[plane in used for plane in planes] for used in found]),
        trains=trains,
        plane_bits=np.array([sum(1 << plane for plane in used) for used in found]),
        is_special=np.array([is_special(train) for train in trains]),
        longest_steps=np.array([max(train, default=0) for train in trains]),
    )


@lru_cache(maxsize=4096)
def _catalogue(planes: Planes, rules: NeedleRules, longest_step: int | None) -> dict[Planes, None]:
    """Return the legal loadings, or if there are too many the most regular: those nearest to a 10 mm strand."""
    steps = {step for step in range(1, 64) if _is_legal_step(step, rules, longest_step)}
    found: list[tuple[int, int, Planes]] = []  # irregular steps, minus the seeds, the planes
    for plane in planes:
        longer: list[tuple[int, int, Planes]] = [(0, -1, (plane,))]
        for irregular, count, used in found:
            if (step := plane - used[-1]) in steps:
                longer.append((irregular + (step != STRAND_STEP), count - 1, (*used, plane)))
        found = sorted(found + longer)[: 4 * MOST_LOADINGS]
    return dict.fromkeys([used for *_, used in found if len(used) >= rules.min_seeds_per_needle][:MOST_LOADINGS])
