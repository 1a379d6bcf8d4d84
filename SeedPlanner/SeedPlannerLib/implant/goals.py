"""Clinical goals, written as a physicist writes them: "urethra D10 <= 118 %"."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ..dose.dvh import Dvh
from ..dose.metrics import Metric
from ..errors import InputError, require_range

_SENTENCE = re.compile(
    r"(?P<structure>.+?)\s+(?P<metric>[\w.,]+)\s*(?P<sense><=?|>=?|≤|≥)\s*(?P<limit>\d+(?:[.,]\d+)?)\s*"
    r"(?P<unit>%|cc|gy)(?:\s+(?P<firmness>hard|soft))?(?:\s+priority\s+(?P<priority>[1-9]))?",
    re.IGNORECASE,
)
BUILT_IN_STRUCTURES = ("prostate", "urethra", "rectum", "target", "boost")
UNTREATED = "untreated"  # the gland beyond the fall-off around a partial target


@dataclass(frozen=True)
class Goal:
    """A limit on one metric of one structure. For a dose, the unit "%" means percent of the prescription."""

    structure: str
    metric: Metric
    is_floor: bool
    limit: float
    unit: str
    is_hard: bool = False
    priority: int | None = None  # 1 is met first, and a goal with none last

    @staticmethod
    def parse(sentence: str) -> Goal:
        parts = _SENTENCE.fullmatch(sentence.strip())
        if parts is None:
            raise InputError(
                f"The goal '{sentence}' cannot be read. Write it like 'urethra D10 <= 118 %' "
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
        require_range(f"The limit of the goal '{sentence}'", limit, 0, 100 if metric.unit == "%" else 2000, unit)
        if name[0] == "D" and not name.endswith("cc"):
            require_range(f"The volume of the goal '{sentence}'", metric.number, 0, 100, "%")
        structure = parts["structure"].lower() if parts["structure"].lower() in BUILT_IN_STRUCTURES else None
        is_hard = (parts["firmness"] or "").lower() == "hard"
        priority = int(parts["priority"]) if parts["priority"] else None
        return Goal(structure or parts["structure"], metric, is_floor, limit, unit, is_hard, priority)

    def __str__(self) -> str:
        sense, firmness = ">=" if self.is_floor else "<=", " hard" if self.is_hard else ""
        priority = f" priority {self.priority}" if self.priority else ""
        return f"{self.structure} {self.metric.name} {sense} {self.limit:g} {self.unit}{firmness}{priority}"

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
    isotope: str, robust: bool, is_partial: bool, boost_gy: float | None, version: int = 2
) -> tuple[str, ...]:
    """Return the goals of a protocol that lists none. Palladium's softer spectrum, or a robust plan, runs hotter.

    `version` 1 gives the goals that plans of format version 1 stored, so that they are still known as the usual ones.
    """
    v150, v200, d10, d30 = (60, 35, 125, 120) if isotope == "Pd-103" else (45, 20, 118, 115)
    if version == 1:
        v200 -= 5
    if robust:
        v150, v200, d10, d30 = v150 + 5, v200 + 3, d10 + 2, d30 + 3
    coverage = () if is_partial else ("prostate V100 >= 99 %", "prostate D90 >= 100 %")
    uniformity = () if is_partial or boost_gy else (f"prostate V150 <= {v150} %", f"prostate V200 <= {v200} %")
    focal = [f"target V150 <= {v150 + 15} %", f"target V200 <= {v200 + 5} %"] * (is_partial and not boost_gy)
    focal += [f"{UNTREATED} V100 <= 1 %"] * is_partial
    boost = (f"boost D90 <= {round(1.08 * boost_gy)} Gy",) if boost_gy else ()
    return (
        *coverage,
        *uniformity,
        f"target V100 >= {95 if is_partial else 90} %",
        f"urethra D10 <= {d10} %",
        f"urethra D30 <= {d30} %",
        "rectum V100 <= 0.1 cc",
        "rectum D2cc <= 100 %",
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
