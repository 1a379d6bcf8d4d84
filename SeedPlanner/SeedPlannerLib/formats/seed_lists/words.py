"""The words in which a seed list gives numbers, units, axes, seed models and losses."""

import re
import unicodedata
from functools import cache

from ...choices import source_names
from ...dose.sources import load_source
from ..text import narrow

MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 0.001, "inch": 25.4}
STRENGTH_UNITS = ("U", "mCi")
TITLE_CHARACTERS = 200
NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
OTHER_UNIT = re.compile(r"[kmg]?bq|[uμ]?ci|px|pixels?|voxels?")
AXES = {"x": 0, "l": 0, "r": 0, "y": 1, "p": 1, "a": 1, "z": 2, "s": 2}
GONE = (
    "lost|removed|missing|deleted|explanted|retrieved|excreted|voided|not implanted|not used|unused|"
    "verloren|entfernt|perdue?|retirée?"
)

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
_PLACE = "pos|position|coord|coordinate|centre|center|seed|source|patient|dicom|ras|lps|in"
_JOINED_COORDINATE = re.compile(r"(?:pos|position|coord)?([xyz])(?:pos|position|coord)?(mm|cm)?|([lpras])(mm|cm)")


def folded(text: str) -> str:
    return _U_SPELT_OUT.sub(" u ", unicodedata.normalize("NFKC", text).casefold())


def split(text: str) -> list[str]:
    """Split into lower-case words. A character that could not be decoded is a letter, so no word hides behind it."""
    return re.findall(r"(?:[^\W_]|\ufffd)+", folded(text))


def plain(text: str) -> str:
    return " ".join(split(text))


def joined(text: str) -> str:
    return "".join(split(text))


def unit_of(text: str) -> str | None:
    """Return the unit that is all of the text, as in "[cm]" or "in mCi"."""
    spaced = plain(text)
    match = _UNITS.fullmatch("inch" if spaced == "in" else spaced.removeprefix("in "))
    return match.lastgroup if match else None


def quantity(cell: str) -> tuple[float, str | None] | None:
    """Return a cell's number and its unit, if it has one. Nothing here reaches 1,000, so a comma is a decimal one."""
    match = _QUANTITY.fullmatch(narrow(cell)) if len(cell) < 100 else None
    if not match or (match[5] and not unit_of(match[5])):
        return None
    value = float((match[2] or match[3] or match[4]).replace(",", "."))
    return value if match[2] and match[1] in (None, "+") else -value, unit_of(match[5] or "")


def coordinate_of(title: str) -> tuple[str, str | None, bool] | None:
    """Return the letter and the unit of the coordinate that a title names, and whether it says no more than that."""
    found = split(title[:TITLE_CHARACTERS])
    if match := _JOINED_COORDINATE.fullmatch("".join(found)):
        letter, unit = match[1] or match[3], match[2] or match[4]
        return letter, unit, match[0] == letter + (unit or "")
    units = [unit for word in found if word != "in" and (unit := unit_of(word))] or ["inch"] * (found[-1:] == ["in"])
    rest = [word for word in found if not unit_of(word) and not re.fullmatch(_PLACE, word)]
    if len(rest) == 1 and rest[0] in AXES and len(units) <= 1 and set(units) <= MM_PER_UNIT.keys():
        return rest[0], units[0] if units else None, len(found) == 1
    return None


def frames_in(text: str) -> set[str]:
    """Return which of LPS and RAS the text states. "Not RAS" and "from RAS" state nothing."""
    stated = re.sub(r"\b(?:not|from) (?:slicer (?:s )?|dicom )?(?:ras|lps)\b", "", plain(text))
    spellings = {"LPS": "lps|left posterior superior", "RAS": "ras|right anterior superior"}
    return {frame for frame, spelling in spellings.items() if re.search(rf"\b(?:{spelling})\b", stated)}


def isotopes_in(text: str) -> set[str]:
    """Return the isotopes that the text names, those for which there is no seed model included."""
    spaced, found = plain(text), set()
    for isotope, element in (_ELEMENTS | _OTHER_ISOTOPES).items():
        mass = isotope.partition("-")[2]
        alone = "|iodine" * (isotope == "I-125") + "|palladium" * (isotope == "Pd-103")
        if re.search(rf"\b(?:(?:{element}) ?{mass}(?!\d)|{mass} ?(?:{element})\b{alone})", spaced):
            found.add(isotope)
    return found


def models_in(text: str) -> set[str]:
    """Return the seed models that the text names. A bare number such as 200 needs "model" or its isotope before it."""
    spaced = plain(text)
    found = {name for name, pattern in _model_patterns().items() if pattern.search(spaced)}
    return {name for name in found if not any(other != name and other.startswith(name) for other in found)}


@cache
def _model_patterns() -> dict[str, re.Pattern[str]]:
    patterns = {}
    for name in source_names():
        code = " ?".join(joined(name.partition("_")[2]))
        isotope = load_source(name).isotope
        element, mass = _ELEMENTS[isotope], isotope.partition("-")[2]
        if name.partition("_")[2].isdigit():
            lead = rf"^|\b(?:model|oncoseed|theraseed|(?:{element}) ?{mass}|{mass} ?(?:{element})) ?"
            code = rf"(?:{lead}){code}"
        patterns[name] = re.compile(rf"(?<!\d){code}\b")
    return patterns
