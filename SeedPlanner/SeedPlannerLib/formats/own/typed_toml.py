"""TOML as people type it, or copy it from a document. Only what has one meaning is mended."""

import re
import tomllib
from dataclasses import is_dataclass
from typing import Any, get_args, get_origin, get_type_hints

from ...errors import InputError
from ..text import UNREADABLE, narrow, without_fence

_DECIMAL_COMMA = re.compile(r"^([ \t]*[\w.]+[ \t]*=[ \t]*[+-]?)(\d+),(\d+)(?=[ \t]*(#.*)?$)", re.MULTILINE)
_NUMBER = re.compile(r"([+-]?)(\d{1,9})(?:([.,])(\d{1,17}))?")
_TOKENS = re.compile(
    r"""(?P<kept>\#.*|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?)"""
    r"|[“”„](?P<curly>[^\"“”„\n]*+)[“”]|\b(?P<flag>True|TRUE|False|FALSE)\b|(?P<wide>[−–\uff01-\uff5e])"
)


def typed_values(text: str, types: dict[str, Any], is_whole: bool) -> dict[str, Any]:
    """Return the values of the keys in `types`. Unless `is_whole`, some characters could not be decoded."""
    text = _DECIMAL_COMMA.sub(_with_decimal_point, without_fence(text))
    if not is_whole:
        for number, line in enumerate(text.split("\n"), 1):
            code = _TOKENS.sub(lambda match: "" if match[0].startswith("#") else match[0], line)
            if UNREADABLE in (line if '"""' in text or "'''" in text else code):
                raise InputError(f"Line {number} is in an encoding that cannot be recognised. Save it as UTF-8.")
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        values = tomllib.loads(_DECIMAL_COMMA.sub(_with_decimal_point, _TOKENS.sub(_plain_token, text)))
    return _unquoted(values, types)


def _plain_token(match: re.Match[str]) -> str:
    """Undo a word processor's or a spreadsheet's spelling, outside strings and comments."""
    if match["curly"] is not None:
        return f'"{match["curly"]}"'
    return match["kept"] or narrow(match[0]).lower().replace("−", "-").replace("–", "-")


def _with_decimal_point(match: re.Match[str]) -> str:
    if len(match[3]) == 3 and match[2] != "0":
        shown = match[0].strip()[:60]
        raise InputError(f"'{shown}' is ambiguous. Write the number with a decimal point, or with no comma.")
    return f"{match[1]}{match[2]}.{match[3]}"


def _unquoted(values: dict[str, Any], types: dict[str, Any]) -> dict[str, Any]:
    return {key: _as_type(value, types[key]) if key in types else value for key, value in values.items()}


def _as_type(value: Any, kind: Any) -> Any:
    """Take "145" for 145 and "true" for true, where the setting is of that type."""
    kinds = get_args(kind) or (kind,)
    if isinstance(value, dict):
        section = next((each for each in kinds if is_dataclass(each)), None)
        return _unquoted(value, get_type_hints(section)) if section else value
    if isinstance(value, list):
        return [_as_type(item, kinds[0]) for item in value] if get_origin(kind) is tuple else value
    if not isinstance(value, str):
        return value
    if bool in kinds:
        return {"true": True, "false": False}.get(value.strip().lower(), value)
    match = _NUMBER.fullmatch(value.strip())
    if not match or not {int, float} & set(kinds) or (match[3] == "," and len(match[4]) == 3 and match[2] != "0"):
        return value
    return float(match[0].replace(",", ".")) if match[3] else int(match[0])
