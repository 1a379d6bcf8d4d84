"""Finding the prostate and its neighbours among the names that people give their structures."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from ..errors import InputError, Question

MAIN_ROLES = ("prostate", "urethra", "rectum")
ROLES = (*MAIN_ROLES, "bladder", "arch")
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
    "arch": ("arch pubic pubis pubicarch symphysis symphyse schambein schambogen pube pubica 恥骨 耻骨",),
}
# A name with one of these is an aid to planning or a neighbour, not the organ.
_NOT_THE_ORGAN = {
    *("prv", "opt", "evit", "margin", "ring", "minus", "avoid", "mm", "cm", "neck", "boost", "spacer", "space"),
    *("hydrogel", "probe", "bed", "sv", "ves", "vesicles", "zone", "base", "apex", "planner"),
}
_LESIONS = {"dil", "lesion", "tumor", "tumour", "gtv"}
_ZONES = {
    *("pz", "tz", "cz", "cg", "afs", "afms", "as", "peripheral", "transition", "transitional", "central"),
    *("anterior", "fibromuscular", "stroma"),
}


def _fold(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", _fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _tier(words: list[str], role: str) -> int | None:
    """Return the worst tier of a role's words among these: "PTV_Prostate" is a PTV."""
    return max((tier for tier, known in enumerate(_WORDS[role]) if set(_words(known)) & set(words)), default=None)


def _rank(name: str, role: str) -> tuple[int, bool] | None:
    """Return a name's tier for a role and whether it has other words too, lower being better; or None."""
    words = _words(name)
    if role == "urethra" and words == ["u"]:
        return 1, False
    if "+" in name or is_zone(name) or (_NOT_THE_ORGAN | _LESIONS) & set(words):
        return None
    tier = _tier(words, role)
    if tier is None or any(_tier(words, other) is not None for other in _WORDS if other != role):
        return None
    return tier, len(words) > 1


def candidates(names: Sequence[str], role: str) -> list[str]:
    """Return the names that fit a role best: one, several that tie, or none."""
    ranks = {name: rank for name in names if (rank := _rank(name, role))}
    best = {min(ranks.values(), default=None)}
    if (0, True) in best and role == "prostate":  # "Prostate old" does not simply beat "CTV"
        best.add((1, False))
    return [name for name, rank in ranks.items() if rank in best]


def is_zone(name: str) -> bool:
    """Say whether a name is that of one of the gland's zones."""
    words = set(_words(name)) - {"zone", "gland", "of", "the", "prostate", "left", "right", "l", "r", "lt", "rt"}
    return bool(words) and words <= _ZONES


def is_lesion(name: str) -> bool:
    return bool(_LESIONS & set(_words(name)))


def is_planning_target(name: str) -> bool:
    return "ptv" in _words(name)


def find_name(names: Sequence[str], wanted: str) -> str:
    """Return the structure that the user means by `wanted`; case and accents matter only if they must."""
    found = [name for name in names if name == wanted] or [name for name in names if _fold(name) == _fold(wanted)]
    if len(found) != 1:
        raise InputError(f"No single drawn structure is named '{wanted}'. The drawn ones are: {quoted(names)}.")
    return found[0]


def match_roles(names: Sequence[str], chosen: Mapping[str, str | None]) -> dict[str, str | None]:
    """Give each role one of `names`, or None. What the user has `chosen` wins; a tie is put to the user.

    A plan can do without a bladder, so a tie for that role leaves it empty, and the case warns of it. Names that
    tie for the arch are its parts: the first has the role, and the case keeps them all.
    """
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
            if len(found) > 1 and role in MAIN_ROLES:
                raise Question(role, f"Which is the {role}: {quoted(found)}?", found, f"Choose with --{role} NAME.")
            roles[role] = found[0] if len(found) == 1 or (found and role == "arch") else None
    if roles["prostate"] is None:
        question = f"No structure is recognised as the prostate. The drawn ones are: {quoted(names)}."
        raise Question("prostate", question, names, "Choose with --prostate NAME.")
    return roles


def quoted(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names) or "none"
