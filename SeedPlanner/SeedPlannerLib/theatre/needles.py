"""The needles that are still to go in, as the people in theatre are told of them."""

from dataclasses import dataclass, replace

from ..implant.cutting import LOOSE, Draw, Pieces
from ..implant.loading_table import loading_table
from ..implant.plan import Plan
from ..implant.plate import Plate
from ..implant.usage import Usage

MARK_NAMES = {"seed_centre": "the first seed's centre", "seed_end": "the first seed's end", "needle_tip": "the tip"}


@dataclass(frozen=True)
class Waiting:
    """Attributes:
    retraction_mm: to the mark that the protocol's `theatre.retraction_to` names.
    cut: how to load it, unless it takes a whole strand.
    """

    number: int
    hole: str
    retraction_mm: float
    train: str
    cut: str
    draw: Draw

    @property
    def seeds(self) -> int:
        return self.draw.seeds

    def __str__(self) -> str:
        cut = f" ({self.cut})" * bool(self.cut)
        return f"Needle {self.number}: {self.hole}, retraction {self.retraction_mm:g} mm, {self.train}{cut}"


def waiting(plan: Plan) -> tuple[Waiting, ...]:
    """Return the needles still to come of a plan that has its stock, by their numbers."""
    usage = Usage.of(plan)
    assert usage is not None
    table = usage.stock.on_table
    draws = {draw.hole: _from_the_table(draw, usage, table) for draw in usage.draws}
    cuts = replace(usage, draws=tuple(draw for draw in draws.values() if draw.piece != draw.train)).instructions
    cuts |= dict.fromkeys(usage.lacking, "NOT IN HAND")
    lead_mm = plan.protocol.theatre.lead_mm
    return tuple(
        Waiting(one.needle.number, hole, round(mm - lead_mm, 2) + 0, one.train, cuts.get(hole, ""), draws[hole])
        for one in loading_table(plan)
        if not one.is_implanted and one.train and (hole := one.needle.hole) and (mm := one.retraction_mm) is not None
    )


def column_in_words(plate: Plate, hole: str) -> str:
    """Return "capital C" or "small c" where the plate has both; else nothing."""
    column = plate.columns[plate.number(hole) % len(plate.columns)]
    if len({one.lower() for one in plate.columns}) == len(plate.columns):
        return ""
    return f"{'small' if column.islower() else 'capital'} {column}"


def _from_the_table(draw: Draw, usage: Usage, table: Pieces) -> Draw:
    """Any needle may be the next, so none is told to take an offcut that another has yet to leave."""
    if draw.piece in (LOOSE, *table.strands) or draw.hole in usage.lacking:
        return draw
    others = [one.train for one in usage.draws if one is not draw]
    way = min(table.ways(draw.train), key=lambda way: table.without(way).loading(others) is None)
    return replace(way, hole=draw.hole)
