"""What an RT Plan has no attribute for, kept in a private block so that our export is scored as it was planned."""

import json
from dataclasses import asdict, dataclass

from pydicom import Dataset

from ...errors import InputError
from ...implant.plan import Kind
from ...implant.protocol import Protocol
from ...implant.revision import Revision
from ...implant.supply import Dates, Ordered, Stock
from ...implant.template import Template
from ..own.plan_file import FORMAT_VERSION
from ..own.records import from_plain, require_known_version

_GROUP, _CREATOR, _ELEMENT = 0x3001, "SeedPlanner", 0x01


@dataclass(frozen=True)
class OwnSettings:
    """`implanted_channels` are the numbers of those whose seeds are already in the patient. The rest is the plan's."""

    protocol: Protocol
    template: Template | None = None
    implanted_channels: tuple[int, ...] = ()
    kind: Kind = Kind.PLANNED
    dates: Dates | None = None
    ordered: Ordered | None = None
    stock: Stock | None = None
    revision: Revision | None = None

    @property
    def strengths_at(self) -> str | None:
        """The start of the implant's day, as YYYYMMDDHHMMSS."""
        return f"{self.dates.implant.replace('-', '')}000000" if self.dates else None


def add_own_settings(dataset: Dataset, settings: OwnSettings) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION} | asdict(settings), separators=(",", ":"))
    dataset.private_block(_GROUP, _CREATOR, create=True).add_new(_ELEMENT, "UT", text)


def read_own_settings(dataset: Dataset) -> OwnSettings | None:
    """Return None if the block is not there: anonymisers remove it."""
    try:
        text = dataset.private_block(_GROUP, _CREATOR)[_ELEMENT].value
    except KeyError:
        return None
    try:
        values = json.loads(text.rstrip(b"\0") if isinstance(text, bytes) else text)
        require_known_version(values.pop("format_version"), FORMAT_VERSION)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise InputError("The settings that SeedPlanner recorded in it are damaged. Use its plan.json.") from None
    return from_plain(OwnSettings, values)
