"""Finding the prostate, the urethra and the rectum among the names that people give their structures."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from ..errors import InputError, Question

ROLES = ("prostate", "urethra", "rectum")
NO_STRUCTURE = "none"

# Each role's words, best first. Accents and case are folded away before matching.
_WORDS = {
    "prostate": (
        "prostate prostata prostaat prostat prost pros gland sterczu eturauhanen "
        "простата προστατης 前立腺 前列腺 전립선",
        "target ctv zielvolumen cible",
        "ptv",
    ),
    "urethra": (
        "urethra uretra uretre urethre harnrohre harnroehre ureth urinror urinbuis cewka уретра ουρηθρα 尿道 요도",
    ),
    "rectum": (
        "rectum rektum recto retto reto rect rectal rectalwall rectumwall enddarm mastdarm endeldarm odbytnica "
        "прямая ορθο 直腸 直肠 직장",
    ),
    "bladder": ("bladder blase harnblase vessie vejiga vescica bexiga blaas 膀胱",),
}
# A name with one of these is an aid to planning or a neighbour, not the organ.
_NOT_THE_ORGAN = {
    *("prv", "opt", "evit", "margin", "ring", "minus", "avoid", "mm", "cm", "neck", "boost", "dil", "lesion"),
    *("spacer", "bed", "sv", "zone", "tumor", "tumour"),
}
_ZONES = {
    *("pz", "tz", "cz", "cg", "afs", "afms", "as", "peripheral", "transition", "transitional", "central"),
    *("anterior", "fibromuscular", "stroma"),
}


def _fold(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", _fold(name))


def _rank(name: str, role: str) -> tuple[int, int] | None:
    """Return how well a name fits a role, lower being better, or None."""
    words = _words(name)
    if role == "urethra" and words == ["u"]:
        return 1, 0
    if _NOT_THE_ORGAN.intersection(words):
        return None
    if role == "prostate" and any(_rank(name, other) for other in _WORDS if other != role):
        return None
    for tier, known in enumerate(_WORDS[role]):
        if set(_words(known)).intersection(words):
            return tier, int(len(words) > 1)
    return None


def candidates(names: Sequence[str], role: str) -> list[str]:
    """Return the names that fit a role best: one, several that tie, or none."""
    ranks = {name: rank for name in names if (rank := _rank(name, role))}
    return [name for name, rank in ranks.items() if rank == min(ranks.values())]


def is_zone(name: str) -> bool:
    """Say whether a name is that of one of the gland's zones."""
    words = set(_words(name)) - {"zone", "gland", "of", "the", "prostate"}
    return bool(words) and words <= _ZONES


def find_name(names: Sequence[str], wanted: str) -> str:
    """Return the structure that the user means by `wanted`; case and accents matter only if they must."""
    found = [name for name in names if name == wanted] or [name for name in names if _fold(name) == _fold(wanted)]
    if len(found) != 1:
        raise InputError(f"No single drawn structure is named '{wanted}'. The drawn ones are: {quoted(names)}.")
    return found[0]


def match_roles(names: Sequence[str], chosen: Mapping[str, str | None]) -> dict[str, str | None]:
    """Give each role one of `names`, or None. What the user has `chosen` wins; a tie is put to the user."""
    if not names:
        raise InputError("No structure is drawn: none has a closed contour or a voxel.")
    roles: dict[str, str | None] = {}
    for role, wanted in chosen.items():
        if wanted is not None:
            roles[role] = None if wanted.lower() == NO_STRUCTURE and wanted not in names else find_name(names, wanted)
    taken = [name for name in roles.values() if name]
    if len(set(taken)) < len(taken):
        raise InputError(f"One structure cannot have two roles: {quoted(taken)}.")
    for role in ROLES:
        if role not in roles:
            found = candidates([name for name in names if name not in roles.values()], role)
            if len(found) > 1:
                raise Question(role, f"Which is the {role}: {quoted(found)}?", found, f"Choose with --{role} NAME.")
            roles[role] = found[0] if found else None
    if roles["prostate"] is None:
        question = f"No structure is recognised as the prostate. The drawn ones are: {quoted(names)}."
        raise Question("prostate", question, names, "Choose with --prostate NAME.")
    return roles


def quoted(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names) or "none"
