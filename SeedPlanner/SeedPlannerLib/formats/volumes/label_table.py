"""Label names in a NIfTI extension: the Caret label table that TotalSegmentator writes."""

import html
import re
import struct

from .volume import printable

_LABEL = re.compile(
    r"<Label\s[^<>]*?\b(?:Key|Index)=[\"'](-?\d+)(?:\.0*)?[\"'][^<>]*>"
    r"\s*(?:<!\[CDATA\[([^\n]{0,256}?)\]\]>|([^<]*))"
)
_PLACEHOLDER = re.compile(r"(L|LABEL_)\d+(\.0)?")  # what a writer puts where it was given no names


def label_names(extensions: bytes, byte_order: str) -> dict[int, str]:
    """`extensions` is all that lies between the header and the voxels. Writers differ in the extension's code."""
    names: dict[int, str] = {}
    at = 4
    while extensions[0] and at + 8 <= len(extensions):
        size = struct.unpack_from(byte_order + "i", extensions, at)[0]
        if size < 8:
            break
        for key, literal, escaped in _LABEL.findall(extensions[at + 8 : at + size].decode("utf-8", "surrogateescape")):
            name = printable(literal or html.unescape(escaped))
            if name and not _PLACEHOLDER.fullmatch(name) and names.setdefault(int(key), name) != name:
                raise ValueError(f"its label {key} is named both '{names[int(key)]}' and '{name}'")
        at += size
    return names
