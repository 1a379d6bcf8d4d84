"""Finding the prostate and its neighbours among the names that people give their structures."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..choices import MAIN_ROLES, ROLES
from ..errors import InputError, Question
from ..notices import Remedy
from .vocabulary import (
    CAVITIES,
    DOSES,
    FILLERS,
    JOINS,
    LESIONS,
    NOT_THE_ORGAN,
    OTHER_ORGANS,
    OWN_WORDS,
    ROLE_WORDS,
    ZONES,
    fold,
    words_of,
)

NO_STRUCTURE = "none"


def _tier(words: Sequence[str], role: str) -> int | None:
    """Return the worst tier of a role's words among these: "PTV_Prostate" is a PTV."""
    return max((tier for tier, known in enumerate(ROLE_WORDS[role]) if known.intersection(words)), default=None)


@dataclass(frozen=True)
class _Fit:
    """How a name fits a role."""

    rank: tuple[int, bool]  # its tier, and whether it has other words too; lower is better
    is_doubtful: bool = False  # it also names another organ, a dose or a compound
    unknown_words: tuple[str, ...] = ()


def _fit(name: str, role: str) -> _Fit | None:
    words = words_of(re.sub(r" #\d+$", "", name))  # the number that tells two structures of one name apart
    if role == "urethra" and words_of(name) == ["u"]:
        return _Fit((1, False))
    tier = _tier(words, role)
    if tier is None or "+" in name or is_zone(name) or (NOT_THE_ORGAN | LESIONS) & set(words):
        return None
    own = FILLERS.union(OWN_WORDS[role], *ROLE_WORDS[role])
    organs = OTHER_ORGANS.union(*(known for tiers in ROLE_WORDS.values() for known in tiers)) - own
    before_minus = words_of(name.partition("-")[0])
    if _tier(before_minus, role) is None and organs.intersection(before_minus):  # "Rectum-PTV" is no kind of PTV
        return None
    others = [word for word in words if word not in own and not (word.isdecimal() and len(word.lstrip("0")) < 2)]
    is_doubtful = bool(set(name) & set("&%")) or any(
        word in organs | DOSES | JOINS or _is_dose(word, is_of_target=tier > 0) for word in others
    )
    return _Fit((tier, len(words_of(name)) > 1), is_doubtful, tuple(others))


def _is_dose(word: str, is_of_target: bool) -> bool:
    """A target's number is its dose. An organ's may be a day, a year or a case, unless it looks like a prescription."""
    if not word.isdecimal() or len(word) > 5:
        return False
    number = int(word)
    is_prescription = (number % 5 == 0 and 100 <= number <= 200) or number in (108, 144)
    return is_of_target or is_prescription or (number % 20 == 0 and 3000 <= number <= 20_000) or number == 3625


def candidates(names: Sequence[str], role: str) -> list[str]:
    """Return the names that fit a role best: one, several that tie, or none. A doubtful name is never among them."""
    ranks = {name: fit.rank for name in names if (fit := _fit(name, role)) and not fit.is_doubtful}
    best = {min(ranks.values(), default=None)}
    if (0, True) in best and role == "prostate":  # "Prostate old" does not simply beat "CTV"
        best.add((1, False))
    return [name for name, rank in ranks.items() if rank in best]


def possible_names(names: Sequence[str], role: str) -> list[str]:
    """Return the candidates for a role or, if there are none, the doubtful names, which only the user may choose."""
    return candidates(names, role) or [name for name in names if _fit(name, role)]


def unknown_words(name: str, role: str) -> tuple[str, ...]:
    """Return the words of a candidate's name that the match passes over."""
    fit = _fit(name, role)
    return fit.unknown_words if fit else ()


def is_zone(name: str) -> bool:
    """Say whether a name is that of one of the gland's zones."""
    words = set(words_of(name)) - {"zone", "gland", "of", "the", "prostate", "left", "right", "l", "r", "lt", "rt"}
    return bool(words) and words <= ZONES


def is_lesion(name: str) -> bool:
    return bool(LESIONS & set(words_of(name)))


def is_cavity(name: str) -> bool:
    """Say whether a name is that of a resection's cavity: not of an aid made from it, nor of another organ's."""
    words = set(words_of(name))
    other = OTHER_ORGANS.union(NOT_THE_ORGAN, LESIONS, *ROLE_WORDS["rectum"], *ROLE_WORDS["bladder"])
    return bool(words & CAVITIES) and not words & other


def is_planning_target(name: str) -> bool:
    return "ptv" in words_of(name)


def find_name(names: Sequence[str], wanted: str) -> str:
    """Return the structure that the user means by `wanted`; case and accents matter only if they must."""
    found = [name for name in names if name == wanted] or [name for name in names if fold(name) == fold(wanted)]
    if len(found) != 1:
        raise InputError(f"No single drawn structure is named '{wanted}'. The drawn ones are: {quoted(names)}.")
    return found[0]


def match_roles(names: Sequence[str], chosen: Mapping[str, str | None]) -> dict[str, str | None]:
    """Give each role one of `names`, or None. What the user has `chosen` wins; a tie or a doubt is put to the user.

    A plan can do without a bladder or an arch, so a doubt leaves that role empty, as does a tie for the bladder, and
    the case warns of it. Names that tie for the arch are its parts: the first has the role, and the case keeps all.
    """
    roles, questions = settle_roles(names, chosen)
    if questions:
        raise questions[0]
    return roles


def settle_roles(
    names: Sequence[str], chosen: Mapping[str, str | None]
) -> tuple[dict[str, str | None], list[Question]]:
    """Return the roles as far as they can be settled, and a question for each main role that is left open."""
    if not names:
        raise InputError("No structure is drawn: none has a closed contour or a voxel.")
    roles: dict[str, str | None] = {}
    for role, wanted in chosen.items():
        if wanted is not None:
            roles[role] = None if wanted.lower() == NO_STRUCTURE and wanted not in names else find_name(names, wanted)
    taken = [name for name in roles.values() if name]
    if len(set(taken)) < len(taken):
        raise InputError(f"One structure cannot have two roles: {quoted(taken)}.")
    questions = []
    for role in ROLES:
        free = [] if role in roles else [name for name in names if name not in roles.values()]
        found = candidates(free, role)
        roles.setdefault(role, found[0] if len(found) == 1 or (found and role == "arch") else None)
        if roles[role] is None and role in MAIN_ROLES and (question := _question(role, names, free)):
            questions.append(question)
    return roles, questions


def _question(role: str, names: Sequence[str], free: Sequence[str]) -> Question | None:
    how = Remedy.CHOOSE_ROLE
    if tied := candidates(free, role):
        return Question(role, f"Which is the {role}: {quoted(tied)}?", tied, how)
    if doubtful := possible_names(free, role):
        text = f"No structure is plainly the {role}: {doubt_about(doubtful)}. The drawn ones are: {quoted(names)}."
        choices = [*doubtful, *(name for name in free if name not in doubtful)]
        if role == "prostate":
            return Question(role, text, choices, how)
        return Question(role, f"{text} If it is not drawn, choose '{NO_STRUCTURE}'.", [*choices, NO_STRUCTURE], how)
    if role == "prostate":
        return Question(
            role, f"No structure is recognised as the prostate. The drawn ones are: {quoted(names)}.", names, how
        )
    return None


def doubt_about(names: Sequence[str]) -> str:
    return f"{quoted(names)} also {'names' if len(names) == 1 else 'name'} another organ, a dose or a compound"


def quoted(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names) or "none"
