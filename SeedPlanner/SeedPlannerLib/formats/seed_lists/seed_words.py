"""The words in which a seed list gives numbers, units, axes and seed models."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

from ...choices import source_names
from ...dose.sources import load_source
from ..text import narrow

MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 0.001, "inch": 25.4}
STRENGTH_UNITS = ("U", "mCi")
NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
OTHER_UNIT = re.compile(r"[kmg]?bq|[uμ]?ci|px|pixels?|voxels?")

_SPELLINGS = {
    "mm": "mm|millimet(?:er|re|ro|ri)s?|\u043c\u043c",
    "cm": "cm|[cz]entimet(?:er|re|ro|ri)s?|\u0441\u043c",
    "m": "m|met(?:er|re)s?",
    "um": "[uμ]m|microns?",
    "inch": "inch(?:es)?",
    "U": "u",
    "mCi": "mci|millicuries?|\u043c\u043a\u0438",
}
_UNITS = re.compile("|".join(f"(?P<{unit}>{spellings})" for unit, spellings in _SPELLINGS.items()))
_U_SPELT_OUT = re.compile(r"(?:[uμ]gy\W{0,3}m|cgy\W{0,3}cm)\^?2\W{0,3}h(?:r|\^?[-−]1)?")
_MINUS = "[-\u2010-\u2013\u2212]"
_QUANTITY = re.compile(rf"'?(?:({_MINUS}|\+)? ?({NUMBER})|\(({NUMBER})\)|({NUMBER}){_MINUS}) ?([(\[]?[^\W\d_].*)?")
_ELEMENTS = {"I-125": "i|iod(?:ine|e)?|jod", "Pd-103": "pd|palladium", "Cs-131": "cs|ca?esium"}
_OTHER_ISOTOPES = {"Ir-192": "ir|iridium", "Co-60": "co|cobalt", "Au-198": "au|gold", "Cs-137": "cs|ca?esium"}
_LISTED = 8


def folded(text: str) -> str:
    return _U_SPELT_OUT.sub(" u ", unicodedata.normalize("NFKC", text).casefold())


def words(text: str) -> list[str]:
    """Split into lower-case words. A character that could not be decoded is a letter, so no word hides behind it."""
    return re.findall(r"(?:[^\W_]|\ufffd)+", folded(text))


def unit_of(text: str) -> str | None:
    """Return the unit that is all of the text, as in "[cm]" or "in mCi"."""
    found = words(text)
    if found == ["in"]:
        return "inch"
    match = _UNITS.fullmatch(" ".join(found).removeprefix("in "))
    return match.lastgroup if match else None


def quantity(cell: str) -> tuple[float, str | None] | None:
    """Return a cell's number and its unit, if it has one. Nothing here reaches 1,000, so a comma is a decimal one."""
    match = _QUANTITY.fullmatch(narrow(cell)) if len(cell) < 100 else None
    if not match or (match[5] and not unit_of(match[5])):
        return None
    value = float((match[2] or match[3] or match[4]).replace(",", "."))
    return value if match[2] and match[1] in (None, "+") else -value, unit_of(match[5] or "")


def frames_in(text: str) -> set[str]:
    """Return which of LPS and RAS the text states. "Not RAS" and "from RAS" state nothing."""
    plain = re.sub(r"\b(?:not|from) (?:slicer (?:s )?|dicom )?(?:ras|lps)\b", "", " ".join(words(text)))
    spellings = {"LPS": "lps|left posterior superior", "RAS": "ras|right anterior superior"}
    return {frame for frame, spelling in spellings.items() if re.search(rf"\b(?:{spelling})\b", plain)}


def isotopes_in(text: str) -> set[str]:
    """Return the isotopes that the text names, those for which there is no seed model included."""
    plain, found = " ".join(words(text)), set()
    for isotope, element in (_ELEMENTS | _OTHER_ISOTOPES).items():
        mass = isotope.partition("-")[2]
        alone = "|iodine" * (isotope == "I-125") + "|palladium" * (isotope == "Pd-103")
        if re.search(rf"\b(?:(?:{element}) ?{mass}(?!\d)|{mass} ?(?:{element})\b{alone})", plain):
            found.add(isotope)
    return found


def models_in(text: str) -> set[str]:
    """Return the seed models that the text names. A bare number such as 200 needs "model" or its isotope before it."""
    plain = " ".join(words(text))
    found = {name for name, pattern in _model_patterns().items() if pattern.search(plain)}
    return {name for name in found if not any(other != name and other.startswith(name) for other in found)}


@cache
def _model_patterns() -> dict[str, re.Pattern[str]]:
    patterns = {}
    for name in source_names():
        code = " ?".join("".join(words(name.partition("_")[2])))
        isotope = load_source(name).isotope
        element, mass = _ELEMENTS[isotope], isotope.partition("-")[2]
        if name.partition("_")[2].isdigit():
            lead = rf"^|\b(?:model|oncoseed|theraseed|(?:{element}) ?{mass}|{mass} ?(?:{element})) ?"
            code = rf"(?:{lead}){code}"
        patterns[name] = re.compile(rf"(?<!\d){code}\b")
    return patterns


def quoted(text: str) -> str:
    """Return a user's text, short and on one line, for a message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:31])
    return f"'{shown}'" if len(text) <= 30 else f"'{shown[:27]}...'"


def listed(items: Iterable[object], most: int = _LISTED) -> str:
    shown = list(map(str, items))
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")
