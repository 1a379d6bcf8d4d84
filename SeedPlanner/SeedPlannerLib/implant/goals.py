"""Clinical goals, written as a physicist writes them: "urethra D10 <= 118 % accept 150"."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from ..dose.dvh import Dvh
from ..dose.metrics import Metric
from ..errors import InputError, require_range

_SENTENCE = re.compile(
    r"(?P<structure>.+?)\s+(?P<metric>[\w.,]+)\s*(?P<sense><=?|>=?|≤|≥)\s*(?P<limit>\d+(?:[.,]\d+)?)\s*"
    r"(?P<unit>%|cc|gy)(?:,?\s+accept\s+(?P<accept>\d+(?:[.,]\d+)?)(?:\s*(?P<accept_unit>%|cc|gy))?)?"
    r"(?:\s+(?P<firmness>hard|soft))?(?:\s+priority\s+(?P<priority>[1-9]))?",
    re.IGNORECASE,
)
BUILT_IN_STRUCTURES = ("prostate", "urethra", "rectum", "target", "boost")
UNTREATED = "untreated"  # the gland beyond the fall-off around a partial target


@dataclass(frozen=True)
class Goal:
    """An aim for one metric of one structure. For a dose, the unit "%" means percent of the prescription.

    `limit` is the aim, and `accept` a looser level that will still do. What is hard is the accepted level.
    """

    structure: str
    metric: Metric
    is_floor: bool
    limit: float
    unit: str
    is_hard: bool = False
    priority: int | None = None  # 1 is met first, and a goal with none last
    accept: float | None = None

    @staticmethod
    def parse(sentence: str) -> Goal:
        parts = _SENTENCE.fullmatch(sentence.strip())
        if parts is None:
            raise InputError(
                f"The goal '{sentence}' cannot be read. Write it like 'urethra D10 <= 118 % accept 150' "
                "or 'rectum max <= 160 Gy hard', or end it with 'priority 1' to 'priority 9'."
            )
        name = parts["metric"].lower().replace(",", ".")
        name = name.capitalize() if name[0] in "vd" else name
        unit = {"gy": "Gy"}.get(parts["unit"].lower(), parts["unit"].lower())
        is_volume = name[0] == "V"
        if unit == ("Gy" if is_volume else "cc"):
            raise InputError(f"In the goal '{sentence}', {name} cannot be measured in {unit}.")
        metric = Metric(f"{name}_{'gy' if not is_volume else 'pct' if unit == '%' else 'cc'}")
        is_floor, limit = parts["sense"][0] in ">≥", float(parts["limit"].replace(",", "."))
        if name == ("max" if is_floor else "min"):
            raise InputError(f"The goal '{sentence}' points the wrong way: write min >= or max <=.")
        accept = float(parts["accept"].replace(",", ".")) if parts["accept"] else limit
        for number in (limit, accept):
            require_range(f"The limit of the goal '{sentence}'", number, 0, 100 if metric.unit == "%" else 2000, unit)
        if (parts["accept_unit"] or unit).lower() != unit.lower():
            raise InputError(f"In the goal '{sentence}', give the accepted level in the aim's unit, {unit}.")
        if accept > limit if is_floor else accept < limit:
            raise InputError(f"In the goal '{sentence}', the accepted level is stricter than the aim. Exchange them.")
        if name[0] == "D" and not name.endswith("cc"):
            require_range(f"The volume of the goal '{sentence}'", metric.number, 0, 100, "%")
        structure = parts["structure"].lower() if parts["structure"].lower() in BUILT_IN_STRUCTURES else None
        is_hard = (parts["firmness"] or "").lower() == "hard"
        priority = int(parts["priority"]) if parts["priority"] else None
        looser = None if accept == limit else accept
        return Goal(structure or parts["structure"], metric, is_floor, limit, unit, is_hard, priority, looser)

    def __str__(self) -> str:
        sense, firmness = ">=" if self.is_floor else "<=", " hard" if self.is_hard else ""
        accept = "" if self.accept is None else f" accept {self.accept:g}"
        priority = f" priority {self.priority}" if self.priority else ""
        return f"{self.structure} {self.metric.name} {sense} {self.limit:g} {self.unit}{accept}{firmness}{priority}"

    @property
    def aim(self) -> Goal:
        """The aim as a goal of its own. It is hard only if nothing less is accepted."""
        return self if self.accept is None else replace(self, accept=None, is_hard=False)

    @property
    def accepted(self) -> Goal:
        """The accepted level as a goal of its own."""
        return self if self.accept is None else replace(self, limit=self.accept, accept=None)

    @property
    def is_pointwise(self) -> bool:
        return self.metric.name in ("min", "max")

    def value(self, dvh: Dvh, prescription_gy: float) -> float:
        """Return what the plan achieves, in the goal's unit."""
        value = self.metric.of(dvh, prescription_gy)
        return 100 * value / prescription_gy if (self.metric.unit, self.unit) == ("Gy", "%") else value

    def is_met_by(self, value: float) -> bool:
        return value >= self.limit - 1e-9 if self.is_floor else value <= self.limit + 1e-9

    def level_gy(self, prescription_gy: float) -> float:
        """Return the dose at which the goal reads the DVH."""
        if self.metric.unit != "Gy":
            return self.metric.number / 100 * prescription_gy
        return self.limit if self.unit == "Gy" else self.limit / 100 * prescription_gy

    def allowance_cc(self, volume_cc: float) -> float:
        """Return how much of the structure may lie on the wrong side of the level."""
        if self.metric.name[0] not in "VD":
            return 0.0
        if self.metric.unit == "Gy":
            amount, is_absolute = self.metric.number, self.metric.name.endswith("cc")
        else:
            amount, is_absolute = self.limit, self.unit == "cc"
        above_cc = amount if is_absolute else amount / 100 * volume_cc
        return volume_cc - above_cc if self.is_floor else above_cc


def default_goals(
    isotope: str, robust: bool, is_partial: bool, boost_gy: float | None, version: int = 3
) -> tuple[str, ...]:
    """Return the goals of a protocol that lists none. Palladium's softer spectrum, or a robust plan, runs hotter.

    They accept the limits of GEC-ESTRO, TG-137 and the ABS. Versions 1 and 2 are the goals that earlier releases
    stored in their plans, so that those are still known as the usual ones.
    """
    v150, v200, d10, d30 = (60, 35, 125, 120) if isotope == "Pd-103" else (45, 20, 118, 115)
    if version == 1:
        v200 -= 5
    if robust:
        v150, v200, d10, d30 = v150 + 5, v200 + 3, d10 + 2, d30 + 3

    def accept(level: int) -> str:
        return f" accept {level}" if version > 2 else ""

    coverage = () if is_partial else (f"prostate V100 >= 99 %{accept(95)}", "prostate D90 >= 100 %")
    uniformity = f"prostate V150 <= {v150} %{accept(50) * (v150 < 50)}", f"prostate V200 <= {v200} %"
    focal = [f"target V150 <= {v150 + 15} %", f"target V200 <= {v200 + 5} %"] * (is_partial and not boost_gy)
    focal += [f"{UNTREATED} V100 <= 1 %"] * is_partial
    boost = (f"boost D90 <= {round(1.08 * boost_gy)} Gy",) if boost_gy else ()
    return (
        *coverage,
        *(() if is_partial or boost_gy else uniformity),
        f"target V100 >= {95 if is_partial else 90} %",
        f"urethra D10 <= {d10} %{accept(150)}",
        f"urethra D30 <= {d30} %{accept(130)}",
        f"rectum V100 <= 0.1 cc{accept(1)}",
        "rectum D2cc <= 100 %",
        *(("rectum D0.1cc <= 200 Gy",) if version > 2 else ()),
        *(("bladder D0.1cc <= 135 %", *focal, *boost) if version > 1 else ()),
    )


def implant_goals(is_partial: bool) -> tuple[str, ...]:
    """Return what a delivered implant is held to, if its protocol lists no goals: the limits of acceptance."""
    treated = "target" if is_partial else "prostate"
    return (
        f"{treated} D90 >= 90 %",
        f"{treated} V100 >= 85 %",
        "urethra D10 <= 150 %",
        "urethra D30 <= 130 %",
        "rectum V100 <= 1 cc",
        "rectum D2cc <= 100 %",
    )
