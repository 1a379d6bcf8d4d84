"""What a plan records of its seeds' supply: the dates of its order, and an earlier order that it has to live with."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date

from ..dose.sources import Source
from ..errors import InputError, require_range

# An assay this many half-lives before or after the implant is taken for a mistyped date.
MOST_HALF_LIVES_BEFORE, MOST_HALF_LIVES_AFTER = 3, 1


@dataclass(frozen=True)
class Dates:
    """Days, as YYYY-MM-DD. The supplier states the strength for `assay`, which may be the day of delivery."""

    implant: str
    assay: str | None = None

    def __post_init__(self) -> None:
        _day("implant", self.implant)
        if self.assay is not None:
            _day("assay", self.assay)

    @staticmethod
    def given(implant: date | str | None, assay: date | str | None) -> Dates | None:
        implant, assay = (f"{day:%Y-%m-%d}" if isinstance(day, date) else day for day in (implant, assay))
        if assay and not implant:
            raise InputError("An assay or delivery date needs the date of the implant too.")
        return Dates(implant, assay or None) if implant else None

    @property
    def days_of_decay(self) -> int:
        """From the assay to the implant; negative if the assay is the later."""
        return (_day("implant", self.implant) - _day("assay", self.assay or self.implant)).days

    def decay_factor(self, source: Source) -> float:
        """Return how many times as strong a seed is at the assay as at the implant."""
        half_lives = self.days_of_decay / source.half_life_days
        if not -MOST_HALF_LIVES_AFTER <= half_lives <= MOST_HALF_LIVES_BEFORE:
            raise InputError(
                f"The assay on {self.assay} is {abs(half_lives):.1f} half-lives of {source.isotope} "
                f"{'before' if half_lives > 0 else 'after'} the implant on {self.implant}. Check the dates."
            )
        return float(2**half_lives)


@dataclass(frozen=True)
class Ordered:
    """The order of the plan that a replan descends from, with its spares. Strengths are for the day of the implant."""

    seeds: int
    source: str
    strengths_u: tuple[float, ...]

    def __post_init__(self) -> None:
        require_range("ordered.seeds", self.seeds, 0, 10_000)


def _day(name: str, text: str) -> date:
    try:
        if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
            return date.fromisoformat(text)
    except ValueError:
        pass
    raise InputError(f"The {name} date is '{text[:40]}', and must be a day written as YYYY-MM-DD.")
