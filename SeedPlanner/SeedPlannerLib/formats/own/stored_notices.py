"""Notices as JSON, for plan.json and scenes."""

from collections.abc import Iterable
from typing import Any

from ...errors import InputError
from ...notices import Notice, Remedy, Severity

_SIGNS_OF_GRAVITY = "ANOTHER PATIENT", "NEEDLES ARE LEFT OUT", "cannot be trusted", "lies ANTERIOR"


def to_plain(lines: Iterable[str]) -> list[dict[str, Any]]:
    return [
        {
            "kind": one.kind,
            "statement": one.statement,
            "severity": one.severity.name.lower(),
            "remedy": one.remedy and one.remedy.name.lower(),
            "facts": dict(one.facts),
        }
        for one in map(Notice.of, lines)
    ]


def notices_from(stored: Any) -> list[Notice]:
    """Earlier formats have only each notice's text, from which its severity and its remedy are told."""
    try:
        return [_from_text(one) if isinstance(one, str) else _from_fields(one) for one in stored]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"Its notices are damaged: {error!r}.") from None


def _from_fields(one: dict[str, Any]) -> Notice:
    remedy = Remedy[one["remedy"].upper()] if one["remedy"] else None
    return Notice(str(one["kind"]), str(one["statement"]), Severity[one["severity"].upper()], remedy, **one["facts"])


def _from_text(text: str) -> Notice:
    remedy = next((one for one in Remedy if "{" not in one.value and text.endswith(f" {one.value}")), None)
    severity = Severity.GRAVE if any(sign in text for sign in _SIGNS_OF_GRAVITY) else Severity.CAUTION
    return Notice("note", text.removesuffix(f" {remedy.value}") if remedy else text, severity, remedy)
