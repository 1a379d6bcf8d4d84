"""`seedplanner inspect`."""

from collections import Counter
from typing import Any

from ..anatomy.case import Case
from ..errors import InputError
from ..formats.dicom.files import reading, text_of
from ..formats.inputs import Input
from . import console


def describe_input(source: Input, estimate_urethra: bool) -> tuple[dict[str, Any], str]:
    case = source.case(estimate_urethra)
    series, role_of = _series(source), {name: role for role, name in case.chosen_roles.items()}
    rois = [{"name": roi.name, "role": role_of.get(roi.name), **_volume(case, roi.name)} for roi in source.rois]
    console.warn(case.warnings)
    result = {
        "patient_id": case.study.get("PatientID"),
        "series": series,
        "rois": rois,
        "roles": {role: structure.name for role, structure in case.roles.items()},
        "structures": {role: {"volume_cc": round(one.volume_cc, 3)} for role, one in case.roles.items()},
        "has_image": case.image is not None,
        "urethra_is_estimated": case.urethra_is_estimated,
        "warnings": list(case.warnings),
    }
    rows = [
        {"Structure": r["name"], "Volume cc": r.get("volume_cc", r.get("note")), "Role": r["role"] or ""} for r in rois
    ]
    parts = [
        f"Patient '{case.study.get('PatientName')}', ID '{case.study.get('PatientID')}'" if source.files else "",
        console.table([{key.capitalize(): value for key, value in one.items()} for one in series]),
        console.table(rows),
        console.roles_line(case),
    ]
    return result, "\n\n".join(filter(None, parts))


def _series(source: Input) -> list[dict[str, Any]]:
    counts: Counter[tuple[str, ...]] = Counter()
    for file in source.files:
        with reading(file.path):
            counts[
                file.modality, *(text_of(file.header, key) for key in ("SeriesDescription", "SeriesInstanceUID"))
            ] += 1
    return [{"modality": kind, "files": n, "description": text} for (kind, text, _), n in counts.items()]


def _volume(case: Case, name: str) -> dict[str, Any]:
    role = next((role for role, one in case.roles.items() if one.name == name), None)
    if all(roi.name != name for roi in case.rois):
        return {"note": "empty"}
    try:
        return {"volume_cc": round(case.structure(role or name).volume_cc, 2)}
    except InputError as error:
        return {"note": str(error)}
