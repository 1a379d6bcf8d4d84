"""Loading needles from what is in hand. A needle takes a whole strand, a length cut from one, or loose seeds."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ..errors import InputError, require_range

SEED, SPACER = "S", "-"
LOOSE = ""  # as a piece
LONGEST_TRAIN = 25


def as_train(text: str) -> str:
    """Return a train as people type it, without its spaces or its last spacers."""
    train = re.sub(r"\s", "", text).upper().rstrip(SPACER)
    if not re.fullmatch(f"{SEED}[{SEED}{SPACER}]{{0,{LONGEST_TRAIN - 1}}}", train):
        raise InputError(
            f"'{train[:40]}' is not a train. From the tip, write {SEED} for a seed and {SPACER} for a spacer, as in "
            f"{SEED}{SPACER}{SEED}{SPACER}{SEED}. It begins with a seed, and has at most {LONGEST_TRAIN} places."
        )
    return train


def plain_train(seeds: int) -> str:
    return SPACER.join(SEED * seeds)


@dataclass(frozen=True)
class Draw:
    """A needle's `train`, and the strand or offcut that it comes from, `at` places from its tip; or loose seeds.

    Once it has left the table, it has the `hole` that it was for, and how many of its seeds were `implanted`.
    """

    train: str
    piece: str = LOOSE
    at: int = 0
    hole: str | None = None
    implanted: int = 0

    def __post_init__(self) -> None:
        require_range("The seeds implanted from a needle", self.implanted, 0, self.seeds)

    @property
    def seeds(self) -> int:
        return self.train.count(SEED)

    @property
    def is_cut(self) -> bool:
        return self.piece not in (LOOSE, self.train)


@dataclass(frozen=True)
class Pieces:
    """What lies on the table: each strand or offcut, sorted, and the loose seeds."""

    strands: tuple[str, ...] = ()
    loose: int = 0

    @property
    def seeds(self) -> int:
        return self.loose + "".join(self.strands).count(SEED)

    def ways(self, train: str) -> Iterator[Draw]:
        """Yield each way to load a train: from the shortest strand first, at its ends first, and last from loose."""
        for piece in sorted({piece for piece in self.strands if train in piece}, key=lambda p: (p.count(SEED), p)):
            places = [at for at in range(len(piece)) if piece.startswith(train, at)]
            yield from (
                Draw(train, piece, at) for at in sorted(places, key=lambda at: 0 < at < len(piece) - len(train))
            )
        if train.count(SEED) <= self.loose:
            yield Draw(train)

    def without(self, draw: Draw) -> Pieces:
        if draw.piece == LOOSE:
            return Pieces(self.strands, self.loose - draw.seeds)
        index, ends = self.strands.index(draw.piece), (draw.piece[: draw.at], draw.piece[draw.at + len(draw.train) :])
        offcuts = (end.strip(SPACER) for end in ends if SEED in end)
        return Pieces(tuple(sorted((*self.strands[:index], *self.strands[index + 1 :], *offcuts))), self.loose)

    def after(self, draw: Draw) -> Pieces:
        """Take away what has been used: as it was drawn, or in another way, or else as many seeds of any kind."""
        ways = sorted(self.ways(draw.train), key=lambda way: (way.piece, way.at) != (draw.piece, draw.at))
        if ways:
            return self.without(ways[0])
        left = self
        for _ in range(min(draw.seeds, self.seeds)):
            left = left.without(Draw(SEED) if left.loose else next(left.ways(SEED)))
        return left

    def halved(self) -> Pieces:
        """Return what each side has, if both are loaded alike."""
        pairs = Counter({piece: count // 2 for piece, count in Counter(self.strands).items()})
        return Pieces(tuple(pairs.elements()), self.loose // 2)

    def loading(self, trains: Sequence[str]) -> tuple[list[Draw], Pieces] | None:
        """Return a draw for each train, in order, and what is left; None if they cannot all be loaded.

        A strand that is wanted whole is never better cut, so only the other trains are searched for.
        """
        whole = Counter(trains) & Counter(self.strands)
        rest = Pieces(tuple((Counter(self.strands) - whole).elements()), self.loose)
        found = _cut(rest, tuple(sorted((Counter(trains) - whole).elements(), key=lambda t: (t.count(SEED), t))))
        if found is None:
            return None
        draws = [*(Draw(train, train) for train in whole.elements()), *found[0]]
        return [draws.pop([draw.train for draw in draws].index(train)) for train in trains], found[1]


@lru_cache(maxsize=2**14)
def _cut(pieces: Pieces, trains: tuple[str, ...]) -> tuple[tuple[Draw, ...], Pieces] | None:
    """Try every way, the longest train first."""
    if not trains:
        return (), pieces
    if "".join(trains).count(SEED) <= pieces.seeds:
        for draw in pieces.ways(trains[-1]):
            if (found := _cut(pieces.without(draw), trains[:-1])) is not None:
                return (draw, *found[0]), found[1]
    return None
