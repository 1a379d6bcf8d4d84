"""The protocol's settings as the panel shows them: label, tooltip, and the way between text and value."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ..dose.sources import source_names
from ..errors import InputError
from ..implant.pattern import FIRMNESS, PREFERENCES
from ..implant.plate import PLATES
from ..implant.protocol import AUTO, FORMALISMS, METHODS, PAPER_MODELS, Protocol

PRESCRIPTION, TEMPLATE, RESULTS = "Prescription", "Template", "Results"
MARGINS, NEEDLES, PATTERN, PLATE, TARGETS, PLACEMENT, PAPER = FOLDED = (
    "Margins",
    "Needle rules",
    "Loading pattern",
    "Template holes",
    "Target and boost",
    "Placement error",
    "The paper's models",
)


@dataclass(frozen=True)
class Field:
    """`kind` is "number", "text", "names", "numbers", "flag" or "choice". An empty text leaves the default."""

    section: str
    key: str
    label: str
    tooltip: str
    kind: str = "number"
    choices: tuple[str, ...] = ()

    def shown(self, protocol: Protocol) -> str | bool:
        value = self._value_in(protocol)
        if isinstance(value, bool):
            return value
        values = value if isinstance(value, tuple) else () if value is None else (value,)
        return "; ".join(f"{each:g}" if isinstance(each, float) else str(each) for each in values)

    def placeholder(self, protocol: Protocol) -> str:
        """Return what an empty field stands for."""
        if self.key == "prescription_gy":
            return f"{protocol.rx_gy:g}, the isotope's usual dose"
        return "automatic" if self.kind == "number" and not self.key.startswith("boost") else "none"

    def setting(self, entered: str | bool) -> dict[str, Any]:
        """Return what was entered, nested as in a protocol file."""
        section, _, key = self.key.rpartition(".")
        value = entered if isinstance(entered, bool) else self._parsed(entered.strip())
        return {section: {key: value}} if section else {key: value}

    def _parsed(self, text: str) -> Any:
        if self.kind == "numbers":
            return [number(part, self.label) for part in re.split(r"[;\s]+|,\s", text) if part]
        if self.kind == "names":
            separators = r"[;\s]+|,(?!\d)" if self.key.endswith("holes") else ";"
            return [part.strip() for part in re.split(separators, text) if part.strip()]
        if not text:
            return self._value_in(Protocol())
        is_auto = self.key.endswith("angle_deg") and text.lower() == AUTO
        return AUTO if is_auto else number(text, self.label) if self.kind == "number" else text

    def _value_in(self, protocol: Protocol) -> Any:
        value: Any = protocol
        for part in self.key.split("."):
            value = getattr(value, part, None)
        return value


def number(text: str, label: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{label}: '{text}' is not a number.") from None


FIELDS = (
    Field(PRESCRIPTION, "source", "Source", "The seed model.", "choice", tuple(source_names())),
    Field(PRESCRIPTION, "prescription_gy", "Dose (Gy)", "The prescription. Empty: the isotope's usual dose."),
    Field(
        PRESCRIPTION,
        "formalism",
        "TG-43",
        "1D averages over direction; 2D lays seeds along the needle.",
        "choice",
        FORMALISMS,
    ),
    Field(
        PRESCRIPTION, "method", "Method", "The whole gland at once, or the paper's slices in turn.", "choice", METHODS
    ),
    Field(
        PRESCRIPTION,
        "paper.model",
        "Model",
        "For slices. 1: urethra dose; 2: underdose; seeds: fewest.",
        "choice",
        PAPER_MODELS,
    ),
    Field(PRESCRIPTION, "robust", "Robust", "Optimise against placement error. Slower, and a little hotter.", "flag"),
    *(
        Field(MARGINS, f"margins.{side}_mm", f"{side.capitalize()} (mm)", f"The target's margin, {side}.")
        for side in ("left", "right", "anterior", "posterior", "base", "apex")
    ),
    Field(
        MARGINS, "margins.automatic", "Suit the target", "None for a PTV, 5 mm for a lesion, else those above.", "flag"
    ),
    Field(MARGINS, "margins.rectum_gap_mm", "Gap to rectum (mm)", "No margin is added this near to the rectum."),
    Field(NEEDLES, "needles.max_seeds", "Most seeds", "A hard limit. When replanning, the seeds on hand."),
    Field(
        NEEDLES,
        "needles.max_needles",
        "Most needles",
        "A hard limit. Empty: 20 + (gland cc) / 6, or more if a goal needs it.",
    ),
    Field(
        NEEDLES,
        "needles.max_special_needles",
        "Most special needles",
        "A hard limit on those that are not plain strands.",
    ),
    Field(NEEDLES, "needles.min_seeds_per_needle", "Least seeds a needle", "No needle carries fewer."),
    Field(NEEDLES, "needles.no_back_to_back", "No back-to-back seeds", "A spacer follows every seed.", "flag"),
    Field(
        NEEDLES,
        "needles.no_plane_neighbours",
        "No neighbours in a plane",
        "No seeds in adjacent holes of one plane.",
        "flag",
    ),
    Field(NEEDLES, "needles.regular_strands", "Regular strands", "Seeds exactly 10 mm apart.", "flag"),
    Field(
        NEEDLES, "needles.symmetric", "Left-right symmetry", "Mirror the plan about the middle of the template.", "flag"
    ),
    Field(
        NEEDLES,
        "needles.urethra_clearance_mm",
        "Urethra clearance (mm)",
        "From the needle's axis, along its whole path.",
    ),
    Field(
        NEEDLES, "needles.rectum_clearance_mm", "Rectum clearance (mm)", "From the needle's axis, along its whole path."
    ),
    Field(NEEDLES, "needles.bladder_clearance_mm", "Bladder clearance (mm)", "From any part of a seed."),
    Field(NEEDLES, "needles.avoid", "Avoid", "Segments that no needle may cross, separated by semicolons.", "names"),
    Field(
        NEEDLES, "needles.avoid_clearance_mm", "Their clearance (mm)", "From the needle's axis, along its whole path."
    ),
    Field(NEEDLES, "needles.needle_cost", "Cost of a needle", "Higher gives fewer needles."),
    Field(NEEDLES, "needles.spare_seeds_pct", "Spare seeds (%)", "Ordered beyond the plan, for replanning to draw on."),
    Field(NEEDLES, "needles.seed_cost", "Cost of a seed", "Higher gives fewer seeds."),
    Field(
        NEEDLES, "time_limit_s", "Time limit (s)", "Buys more search, or cuts it short. Empty: a fixed amount of work."
    ),
    *(
        Field(
            PATTERN,
            f"pattern.{name}",
            words[0].upper() + words[1:],
            "Preferred, it is given up only to meet a goal.",
            "choice",
            FIRMNESS,
        )
        for name, words in PREFERENCES.items()
    ),
    Field(
        PATTERN, "pattern.special_needles_pct", "Special needles (%)", "The share that may be other than plain strands."
    ),
    Field(PATTERN, "pattern.longest_gap_mm", "Longest gap (mm)", "Between the centres of two seeds of a needle."),
    Field(PATTERN, "pattern.kinds_of_train", "Kinds of train", "How many differently loaded needles count as few."),
    Field(TARGETS, "target", "Target", "A PTV or a lesion to treat in place of the gland; or left, or right.", "text"),
    Field(TARGETS, "boost.structure", "Boost segment", "A segment that is to get more than the prescription.", "text"),
    Field(TARGETS, "boost.dose_gy", "Boost dose (Gy)", "The D90 of the boost segment."),
    Field(
        PLACEMENT, "placement.needle_across_mm", "Needle, across (mm)", "Standard deviation shared by a needle's seeds."
    ),
    Field(
        PLACEMENT, "placement.needle_along_mm", "Needle, along (mm)", "Standard deviation shared by a needle's seeds."
    ),
    Field(PLACEMENT, "placement.seed_across_mm", "Seed, across (mm)", "Standard deviation of each seed."),
    Field(PLACEMENT, "placement.seed_along_mm", "Seed, along (mm)", "Standard deviation of each seed."),
    Field(PLACEMENT, "placement.swelling_pct", "Swelling (%)", "The gland's gain in volume."),
    Field(PLACEMENT, "placement.seed_loss_pct", "Seed loss (%)", "The chance of losing each seed."),
    Field(PLACEMENT, "placement.trials", "Trials", "How many implants are simulated."),
    Field(PAPER, "paper.alpha", "Alpha", "The composite's weight on the mean urethra dose."),
    Field(PAPER, "paper.gap", "Gap", "The relative gap for each plane, as a fraction."),
    Field(PAPER, "paper.transition_mm", "Transition (mm)", "The width of the region around the urethra."),
    Field(PAPER, "paper.target_min_gy", "Target at least (Gy)", "Empty: 145, scaled with the prescription."),
    Field(PAPER, "paper.transition_min_gy", "Transition at least (Gy)", "Empty: 140, scaled with the prescription."),
    Field(PAPER, "paper.urethra_max_gy", "Urethra at most (Gy)", "Empty: 240, scaled with the prescription."),
    Field(PAPER, "paper.rectum_max_gy", "Rectum at most (Gy)", "Empty: 112, scaled with the prescription."),
    Field(
        PAPER, "anisotropy_constant", "Anisotropy constant", "For the paper's source only. Empty: 0.993, as printed."
    ),
    Field(
        PLATE, "template.kind", "Labels", "A a B b ... G by 1.0 to 7.0, or A to M by 1 to 13.", "choice", tuple(PLATES)
    ),
    Field(PLATE, "template.columns", "Own columns", "From the patient's right, separated by semicolons.", "names"),
    Field(PLATE, "template.rows", "Own rows", "From the probe up, separated by semicolons.", "names"),
    Field(PLATE, "template.pitch_mm", "Pitch (mm)", "Between holes. Planes are always 5 mm apart."),
    Field(
        TEMPLATE,
        "template.left_of_midline_mm",
        "Left of midline (mm)",
        "The template's middle from the gland's midline.",
    ),
    Field(TEMPLATE, "template.behind_gland_mm", "Behind gland (mm)", "The lowest row from the gland's posterior edge."),
    Field(TEMPLATE, "template.below_base_mm", "Below base (mm)", "The base plane from the gland's base."),
    Field(
        TEMPLATE,
        "template.probe_angle_deg",
        "Probe angle (degrees)",
        "Its tip toward anterior of the slices' normal; or auto.",
    ),
    Field(TEMPLATE, "template.blocked_holes", "Blocked holes", "For example: c2.5 D4.0. Case matters.", "names"),
    Field(
        RESULTS,
        "isodose_levels_pct",
        "Isodose levels (%)",
        "Percent of the prescription, separated by spaces.",
        "numbers",
    ),
)
