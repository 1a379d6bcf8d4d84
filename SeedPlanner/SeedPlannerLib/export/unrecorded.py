"""Knowing our own files in a folder with no record of them, as the releases of format versions 1 and 2 left it."""

from pathlib import Path

from ..errors import InputError
from ..formats.dicom.files import looks_like_dicom, read_header, text_of
from ..formats.dicom.writing import MANUFACTURER

_HEADS = {"plan.json": b'"software": "SeedPlanner', "phantom.json": b'"model": '}
_MARKS = {
    "seeds.csv": b"needle,hole,retraction_mm,x_mm,",
    "alternatives.csv": b"Plan,Needles,Seeds,V100 %",
    "report.html": b"<title>Seed plan: ",
    "scene.mrb": b"PK\x03\x04",
    **dict.fromkeys(("views.png", "alternatives.png", "isodose.png"), b"\x89PNG"),
}
_ONE_RUN_S = 200  # the views may take three minutes to give up


def is_unrecorded_output(path: Path, folder: Path) -> bool:
    """A file that does not name its maker must begin as ours do, and date from the same run as one that does."""
    if path.name in _HEADS:
        return _begins_with(path, _HEADS[path.name])
    if path.name not in _MARKS:
        return is_our_dicom(path)
    heads = [path.parent / "plan.json", folder / "plan_1" / "plan.json", folder / "phantom.json"]
    times_s = [head.stat().st_mtime for head in heads if head.is_file() and is_unrecorded_output(head, folder)]
    return _begins_with(path, _MARKS[path.name]) and any(abs(path.stat().st_mtime - s) < _ONE_RUN_S for s in times_s)


def is_our_dicom(path: Path) -> bool:
    try:
        return looks_like_dicom(path) and text_of(read_header(path).header, "Manufacturer") == MANUFACTURER
    except InputError:
        return False


def _begins_with(path: Path, mark: bytes) -> bool:
    with path.open("rb") as file:
        return mark in file.read(2000)
