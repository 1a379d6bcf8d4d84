"""What a reviewer sees in a loading pattern, and how much the centre cares."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

from .. import limits
from ..choices import FIRMNESS, PREFER, PREFERENCES
from ..errors import require_choice, require_range
from ..words import counted
from .plate import Plate
from .template import PLANE_MM

STRAND_STEP = 2  # planes between the seeds of a plain strand
PLANE_RATIO, PLANE_EXTRA = 2, 2  # a plane may hold twice the seeds of the next, and two more

Place = tuple[int, int]  # a hole and a plane


@dataclass(frozen=True)
class PatternSettings:
    """Each preference is "prefer" (given up only to meet a goal), "hard" or "off". The numbers say what they mean."""

    no_neighbours: str = PREFER
    plain_strands: str = PREFER
    short_gaps: str = PREFER
    few_kinds: str = PREFER
    even_planes: str = PREFER
    empty_column_d: str = PREFER
    mirrored: str = PREFER
    special_needles_pct: float = 25.0
    longest_gap_mm: float = 35.0
    kinds_of_train: int = 6
    within_target: str = PREFER

    def __post_init__(self) -> None:
        for name in PREFERENCES:
            require_choice(f"pattern.{name}", getattr(self, name), FIRMNESS)
        require_range("pattern.special_needles_pct", self.special_needles_pct, 0, 100, "%")
        require_range("pattern.longest_gap_mm", self.longest_gap_mm, 10, 150, "mm")
        require_range("pattern.kinds_of_train", self.kinds_of_train, 1, limits.NEEDLES)

    @property
    def longest_step(self) -> int:
        return int(self.longest_gap_mm / PLANE_MM + 1e-9)


@dataclass(frozen=True)
class Pattern:
    """The figures of seeds on a template. A train is a needle's steps from seed to seed, counted in planes."""

    seeds: int
    trains: tuple[tuple[int, ...], ...]
    adjacent_pairs: int
    unmirrored_seeds: int
    column_d_needles: int
    uneven_seeds: int
    outside_seeds: int = 0  # of the target

    @staticmethod
    def of(places: Collection[Place], gland_planes: Collection[int], plate: Plate, outside_seeds: int = 0) -> Pattern:
        """Only `gland_planes` need be evenly loaded: beyond the gland's ends the seeds thin out."""
        used, needles = set(places), dict[int, list[int]]()
        for hole, plane in sorted(used):
            needles.setdefault(hole, []).append(plane)
        loads = Counter(plane for _, plane in used)
        return Pattern(
            seeds=len(used),
            trains=tuple(tuple(b - a for a, b in pairwise(planes)) for planes in needles.values()),
            adjacent_pairs=sum(
                (other, k) in used for hole, k in used for other in plate.adjacent(hole) if other > hole
            ),
            unmirrored_seeds=sum((plate.mirrored(hole), plane) not in used for hole, plane in used),
            column_d_needles=sum(plate.mirrored(hole) == hole for hole in needles),
            uneven_seeds=sum(
                max(loads[a] - PLANE_RATIO * loads[b] - PLANE_EXTRA, 0) for a, b in neighbouring_planes(gland_planes)
            ),
            outside_seeds=outside_seeds,
        )

    @property
    def special_needles(self) -> int:
        return sum(map(is_special, self.trains))

    @property
    def kinds_of_train(self) -> int:
        return len(set(self.trains))

    @property
    def longest_gap_mm(self) -> float:
        return PLANE_MM * max((step for train in self.trains for step in train), default=0)

    @property
    def special_needles_pct(self) -> float:
        return 100 * self.special_needles / max(len(self.trains), 1)

    @property
    def mirrored_pct(self) -> float:
        return 100 - 100 * self.unmirrored_seeds / max(self.seeds, 1)

    def __str__(self) -> str:
        return (
            f"{counted(self.adjacent_pairs, 'adjacent pair')}, {counted(self.special_needles, 'special needle')}, "
            f"{int(self.mirrored_pct)} % mirrored"
        )

    def breaches(self, settings: PatternSettings) -> dict[str, float]:
        """Return how far the pattern is from each preference, in pairs, needles, kinds or seeds; 0 where it is kept."""
        return {
            "no_neighbours": self.adjacent_pairs,
            "within_target": self.outside_seeds,
            "plain_strands": max(self.special_needles - settings.special_needles_pct * len(self.trains) / 100, 0),
            "short_gaps": sum(max(train, default=0) > settings.longest_step for train in self.trains),
            "few_kinds": max(self.kinds_of_train - settings.kinds_of_train, 0),
            "even_planes": self.uneven_seeds,
            "empty_column_d": self.column_d_needles,
            "mirrored": self.unmirrored_seeds,
        }


def is_special(train: Collection[int]) -> bool:
    return any(step != STRAND_STEP for step in train)


def neighbouring_planes(planes: Collection[int]) -> list[tuple[int, int]]:
    """Return each pair of planes that lie next to each other, in both orders."""
    return [(a, b) for a in planes for b in (a - 1, a + 1) if b in planes]
