"""Plans of the day of the implant, put together by hand so that every count is known."""

from dataclasses import replace

from SeedPlannerLib import Seed
from SeedPlannerLib.implant.cutting import Draw
from SeedPlannerLib.implant.plan import Kind
from SeedPlannerLib.implant.revision import Numbered, Revision
from SeedPlannerLib.implant.supply import Lot, Stock


def loaded(plan, needles, implanted=(), **settings):
    """Return a plan on the same template with other needles: hole -> the planes of its seeds."""
    seeds = [
        Seed(tuple(plan.template.positions_mm(plan.plate.number(hole), plane).tolist()), 0.5, hole, hole in implanted)
        for hole, planes in needles.items()
        for plane in planes
    ]
    protocol = replace(plan.protocol, placement=replace(plan.protocol.placement, trials=20), **settings)
    return replace(plan.with_seeds(seeds), protocol=protocol, kind=Kind.PLANNED)


def under_way(plan):
    """No. 1 is in, 2 was abandoned, 3 stays, 5 is shortened and 8 is new. Of 17 seeds, 3 are in and 2 are wasted."""
    needles = {"C3.0": (0, 2, 4), "c1.5": (1, 3), "C1.5": (1, 3), "E2.0": (0, 3)}
    stock = Stock(
        "I125_6711",
        (Lot("S-S", 2), Lot("S-S-S", 3), Lot("S", 4)),
        0.6,
        "2027-01-11",
        measured_u=0.66,
        spent=(Draw("S-S-S", "S-S-S", 0, "C3.0", 3), Draw("S-S", "S-S", 0, "E3.0")),
    )
    numbers = Numbered("C3.0", 1), Numbered("C1.5", 3), Numbered("c1.5", 5)
    revision = Revision("0123abcd", numbers, 7, ("c1.5",), ("E2.0",), (Numbered("E3.0", 2),))
    revised = replace(loaded(plan, needles, ["C3.0"]), revision=revision, kind=Kind.REPLANNED)
    return revised.with_stock(stock, "2027-01-25")


def topped_up(plan, strength_at=None):
    """One needle of two seeds, over three that were found."""
    new = loaded(plan, {"E2.0": (1, 3)})
    centre_mm = plan.positions_mm.mean(axis=0)
    old = [Seed(tuple((centre_mm + 3 * k).tolist()), 0.4, None, True, strength_at) for k in (-1, 0, 1)]
    revision = Revision("0123abcd", (), 0, new=("E2.0",))
    return replace(new, seeds=(*old, *new.seeds), revision=revision, kind=Kind.REPLANNED).with_dates("2027-03-01")
