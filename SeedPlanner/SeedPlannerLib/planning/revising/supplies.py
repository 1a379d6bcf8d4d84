"""Which seeds a replan is loaded from."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ...errors import InputError
from ...implant.order import as_ordered
from ...implant.plan import Plan, Seed
from ...implant.protocol import Protocol
from ...implant.supply import Stock
from ...implant.usage import Usage, spent_on, stock_ordered_for
from ...notices import Notice, Severity


def stock_for(earlier: Plan, protocol: Protocol, is_under_way: bool) -> Stock | None:
    """Return the earlier plan's seeds, if they exist by now and the protocol asks for no others.

    They exist once the order has a date, or the implant has begun. With no date, a new `max_seeds` stands for as many
    loose seeds.
    """
    strengths_u = (earlier.protocol.seed_strength_u, *as_ordered(earlier).strengths_u)
    if protocol.source != earlier.protocol.source or all(abs(protocol.seed_strength_u - u) > 1e-4 for u in strengths_u):
        return None
    is_recounted = protocol.needles.max_seeds != earlier.protocol.needles.max_seeds
    if earlier.dates is None and earlier.stock is None:
        return stock_ordered_for(replace(earlier, protocol=protocol)) if is_under_way and not is_recounted else None
    return stock_ordered_for(earlier)


def drawn_on(
    earlier: Plan, fixed: Sequence[Seed], abandoned: Collection[str], notes: list[str]
) -> tuple[Stock, list[Seed]]:
    """Return the stock less what is implanted or abandoned, and the fixed seeds at its strength."""
    usage = Usage.of(earlier)
    assert usage is not None
    stock = replace(usage.stock, spent=spent_on(earlier.with_seeds(fixed), earlier))
    for draw in (draw for draw in usage.draws if draw.hole in abandoned):
        stock = stock.spending(draw)
    if stock.assay is None and stock.strength_u in as_ordered(earlier).strengths_u:  # then a list knows no less
        return stock, list(fixed)
    today = replace(earlier, seeds=tuple(fixed), stock=stock).with_strength(earlier.protocol.seed_strength_u).seeds
    known_u = (stock.strength_u, *as_ordered(earlier).strengths_u)
    stated_u = {old.strength_u for old, new in zip(fixed, today) if abs(old.strength_u / new.strength_u - 1) > 0.002}
    if odd_u := sorted(u for u in stated_u if all(abs(u / known - 1) > 0.002 for known in known_u)):
        text = (
            f"Implanted seeds are listed at {odd_u[0]:.4g} U, but those in hand have "
            f"{earlier.protocol.seed_strength_u:.4g} U on the day, which is used."
        )
        notes.append(Notice("listed strength", text, Severity.GRAVE))
    return stock, list(today)


def require_loadable(stock: Stock, earlier: Plan, fixed: Sequence[Seed]) -> Usage:
    """Return what the locked needles take of the stock."""
    usage = Usage.of(replace(earlier.with_seeds(fixed), stock=stock))
    assert usage is not None
    if usage.lacking:
        raise InputError(f"The seeds in hand cannot load the locked needles in {', '.join(usage.lacking)}.")
    return usage
