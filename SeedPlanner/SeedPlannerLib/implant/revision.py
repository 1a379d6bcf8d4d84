"""What a replan records of the plan that it replaces, so that a needle keeps its number from sheet to sheet."""

from dataclasses import dataclass

from ..errors import InputError, require_range


@dataclass(frozen=True)
class Numbered:
    hole: str
    number: int

    def __post_init__(self) -> None:
        require_range("A needle's number", self.number, 1, 10_000)


@dataclass(frozen=True)
class Revision:
    """Attributes:
    replaces: the earlier plan's identifier.
    numbers: the needles that it had, and still has. Others are numbered on from `last_number`, which is never reused.
    changed, new: holes.
    """

    replaces: str
    numbers: tuple[Numbered, ...]
    last_number: int
    changed: tuple[str, ...] = ()
    new: tuple[str, ...] = ()
    dropped: tuple[Numbered, ...] = ()

    def __post_init__(self) -> None:
        numbers = [one.number for one in self.numbers]
        if len(set(numbers)) < len(numbers) or max(numbers, default=0) > self.last_number:
            raise InputError("The revision gives two needles one number, or a number beyond its last.")
