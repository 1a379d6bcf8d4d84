"""The seeds to order for a plan."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

from ..notices import Notice, Remedy, Severity
from .cutting import SEED, SPACER, plain_train
from .loading_table import loading_table
from .plan import Plan
from .supply import Ordered
from .usage import Usage

STRAND, LOOSE, SPARE = "strand", "loose", "spare"


@dataclass(frozen=True)
class Item:
    """`count` strands of one `train`, or as many single seeds, each seed of `strength_u` on the day of the implant."""

    kind: str
    train: str
    strength_u: float
    count: int
    holes: tuple[str, ...] = ()

    @property
    def seeds(self) -> int:
        return self.count * self.train.count(SEED)

    @property
    def spacers(self) -> int:
        return self.count * self.train.count(SPACER)


@dataclass(frozen=True)
class Order:
    """The needles that are still to be implanted, and the spares. One that is no even strand takes loose seeds.

    A plan that is loaded from seeds in hand has no order of its own, and this restates what was received.
    """

    plan: Plan
    items: tuple[Item, ...]

    @staticmethod
    def of(plan: Plan) -> Order:
        if (stock := plan.stock) is not None:
            strength_u = stock.strength_on(plan.day)
            lots = (
                Item(LOOSE if lot.train == SEED else STRAND, lot.train, strength_u, lot.count) for lot in stock.lots
            )
            return Order(plan, tuple(lots))
        holes, loose = dict[tuple[str, float], list[str]](), Counter[float]()
        for loading in loading_table(plan):
            seeds = [plan.seeds[index] for index in loading.needle.seeds]
            wanted_u = [seed.strength_u for seed in seeds if not seed.implanted]
            if loading.train and len(wanted_u) == len(seeds) > 1 and len(set(wanted_u)) == 1:
                holes.setdefault((loading.train, wanted_u[0]), []).append(loading.needle.hole or "")
            else:
                loose.update(wanted_u)
        items = [Item(STRAND, *kind, len(used), tuple(used)) for kind, used in holes.items()]
        items.sort(key=lambda item: (not is_plain(item.train), item.train.count(SEED), len(item.train), item.train))
        items += [Item(LOOSE, SEED, strength_u, count) for strength_u, count in sorted(loose.items())]
        items += [Item(SPARE, SEED, plan.usual_strength_u, plan.spare_seeds)] if plan.spare_seeds else []
        return Order(plan, tuple(items))

    @property
    def seeds(self) -> int:
        return sum(item.seeds for item in self.items)

    @property
    def spacers(self) -> int:
        return sum(item.spacers for item in self.items)

    @property
    def total_u(self) -> float:
        """On the day of the implant."""
        return sum(item.seeds * item.strength_u for item in self.items)

    @property
    def decay_factor(self) -> float:
        return self.plan.dates.decay_factor(self.plan.protocol.seed_model) if self.plan.dates else 1.0

    def to_order(self, implant_u: float) -> tuple[float, float | None]:
        """Return the strength at the assay, in U and in mCi, that decays to `implant_u`. Cs-131 has no mCi."""
        assay_u, u_per_mci = implant_u * self.decay_factor, self.plan.protocol.isotope.u_per_mci
        return assay_u, assay_u / u_per_mci if u_per_mci else None

    def summary(self) -> dict[str, Any]:
        def strengths(name: str, implant_u: float) -> dict[str, float | None]:
            keys, values = (f"{name}_u", f"order_{name}_u", f"order_{name}_mci"), (implant_u, *self.to_order(implant_u))
            return {key: None if value is None else round(value, 5) for key, value in zip(keys, values)}

        items = [
            {"kind": one.kind, "train": one.train, "count": one.count, "seeds": one.seeds, "spacers": one.spacers}
            | strengths("strength", one.strength_u)
            for one in self.items
        ]
        dates = self.plan.dates
        return {
            "items": items,
            "seeds": self.seeds,
            "spare_seeds": self.plan.spare_seeds,
            "is_in_hand": self.plan.stock is not None,
            **strengths("total", self.total_u),
            "implant_date": dates and dates.implant,
            "assay_date": dates and dates.assay,
            "decay_factor": round(self.decay_factor, 6),
        }


def is_plain(train: str) -> bool:
    return train == plain_train(train.count(SEED))


def as_ordered(plan: Plan) -> Ordered:
    """Return what was ordered for a plan or, if it is a replan, for the first plan that it descends from."""
    strengths_u = tuple(sorted({seed.strength_u for seed in plan.seeds}))
    return plan.ordered or Ordered(len(plan.seeds) + plan.spare_seeds, plan.protocol.source, strengths_u)


def order_warnings(plan: Plan) -> list[str]:
    notes, ordered = [], plan.ordered
    if plan.dates is not None and plan.dates.days_of_decay < 0:
        notes.append(f"The assay date, {plan.dates.assay}, is after the implant on {plan.dates.implant}.")
    if (usage := Usage.of(plan)) is not None:
        return notes + usage.warnings
    if ordered is None:
        return notes
    if (short := len(plan.seeds) - ordered.seeds) > 0:
        text = (
            f"MORE SEEDS THAN WERE ORDERED: this plan needs {len(plan.seeds)}, which is {short} more than the "
            f"{ordered.seeds} ordered for the earlier plan, spares included."
        )
        notes.append(Notice("too few ordered", text, Severity.GRAVE, Remedy.ORDER_MORE))
    wanted_u = {seed.strength_u for seed in plan.seeds if not seed.implanted}
    others_u = [u for u in wanted_u if all(abs(u - had) > 1e-4 for had in ordered.strengths_u)]
    if wanted_u and (others_u or plan.protocol.source != ordered.source):
        wanted, had = (" and ".join(f"{u:.4g}" for u in sorted(each)) for each in (wanted_u, ordered.strengths_u))
        text = (
            f"OTHER SEEDS THAN WERE ORDERED: this plan needs {plan.protocol.source} of {wanted} U, and the earlier "
            f"plan's order is {ordered.source} of {had} U."
        )
        notes.append(Notice("others ordered", text, Severity.GRAVE))
    return notes
