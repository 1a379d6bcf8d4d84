"""plan.json. docs/file-formats.md describes it."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ...about import DISCLAIMER, VERSION
from ...errors import InputError
from ...implant.plan import Kind, Plan
from ..text import read_text
from .records import from_plain, require_known_version
from .stored_notices import notices_from, to_plain

FORMAT_VERSION = 4
_FOR_READERS_ONLY = ("software", "disclaimer", "coordinates", "results")


def plan_to_json(plan: Plan, results: dict[str, Any] | None = None) -> str:
    """`results` is written for the reader's convenience, and is worked out anew, not read back."""
    head = {
        "format_version": FORMAT_VERSION,
        "software": f"SeedPlanner {VERSION}",
        "disclaimer": DISCLAIMER,
        "coordinates": "DICOM patient coordinates (LPS), mm",
    }
    return (
        json.dumps(
            head | asdict(plan) | {"notices": to_plain(plan.warnings), "results": results}, indent=1, allow_nan=False
        )
        + "\n"
    )


def plan_from_json(text: str, origin: str) -> Plan:
    try:
        values = json.loads(text)
        if not isinstance(values, dict) or "format_version" not in values:
            raise InputError("It is not a SeedPlanner plan: it has no format_version.")
        require_known_version(version := values.pop("format_version"), FORMAT_VERSION)
        notices = {str(one): one for one in notices_from(values.pop("notices", ()))}
        if version < 4 and values.get("template") and not values.get("solver"):  # they did not state their kind
            values["kind"] = Kind.EDITED
        plan = from_plain(Plan, {key: value for key, value in values.items() if key not in _FOR_READERS_ONLY})
        if version >= 4 and values.get("kind") != plan.kind:
            raise InputError(
                f"It says that its kind is {values.get('kind')!r}, but holds what a {plan.kind} plan does."
            )
        return replace(plan, warnings=tuple(notices.get(str(one), one) for one in notices_from(plan.warnings)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin} is damaged or incomplete: {error}.") from None
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def read_plan_json(path: Path) -> Plan:
    return plan_from_json(read_text(path), str(path))
