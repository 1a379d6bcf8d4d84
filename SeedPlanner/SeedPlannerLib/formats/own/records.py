"""Turning TOML or JSON values into frozen dataclasses, strictly: a misspelt key or a wrong type is named."""

import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from enum import EnumMeta
from functools import cache
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from ...errors import InputError, require_choice

Record = TypeVar("Record")
_types_of: Callable[[Any], dict[str, Any]] = cache(get_type_hints)
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def from_plain(kind: type[Record], values: Any, where: str = "") -> Record:
    """Build the dataclass `kind` from a mapping. `where` is the path of keys that leads to it, for messages."""
    if not isinstance(values, Mapping):
        raise InputError(f"{where.rstrip('.') or 'The content'} must be a section of settings, not {_shown(values)}.")
    types = _types_of(kind)
    values = getattr(kind, "implied", dict)(values)  # some settings follow from which others are stated
    for key in values:
        if key not in types:
            raise InputError(f"'{where}{key}' is not a setting. {_hint(str(key), types)}")
    for field in fields(kind):  # type: ignore[arg-type]
        if field.name not in values and field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"'{where}{field.name}' is missing.")
    return kind(**{key: _converted(types[key], value, where + key) for key, value in values.items()})


def require_known_version(version: Any, newest: int) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"format_version is {_shown(version)}, and must be a whole number from 1.")
    if version > newest:
        raise InputError(
            f"It has format version {version}, and this SeedPlanner reads up to {newest}. Update SeedPlanner."
        )


def _converted(kind: Any, value: Any, where: str) -> Any:
    if kind == float | str:
        return value if isinstance(value, str) else _converted(float, value, where)
    if isinstance(kind, UnionType):  # else always "something or None"
        return None if value is None else _converted(get_args(kind)[0], value, where)
    if isinstance(kind, type) and is_dataclass(kind):
        return from_plain(kind, value, where + ".")
    if get_origin(kind) is tuple:
        parts = get_args(kind)
        if not isinstance(value, list | tuple) or (parts[-1] is not ... and len(value) != len(parts)):
            size = "" if parts[-1] is ... else f" of {len(parts)}"
            raise InputError(f"{where} must be a list{size}, not {_shown(value)}.")
        return tuple(_converted(parts[0], item, where) for item in value)
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
    if kind is float and is_number:
        return float(value)
    if kind is int and is_number and math.isfinite(value) and value == int(value):
        return int(value)
    if kind is str and (isinstance(value, str) or type(value) is int):
        return str(value)
    if isinstance(kind, EnumMeta):
        require_choice(where, str(value), list(kind))
        return kind(value)
    if kind is bool and isinstance(value, bool):
        return value
    raise InputError(f"{where} is {_shown(value)}, and must be {_KINDS[kind]}.")


def _hint(key: str, types: Mapping[str, Any]) -> str:
    known = {name: name for name in types}
    for section, kind in types.items():
        if is_dataclass(kind):
            known |= {field.name: f"{field.name}' under '[{section}]" for field in fields(kind)}
    close = difflib.get_close_matches(key.lower(), known, n=1)
    return f"Did you mean '{known[close[0]]}'?" if close else f"The settings here are: {', '.join(types)}."


def _shown(value: Any) -> str:
    return repr(value)[:60]
