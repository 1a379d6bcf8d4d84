"""From a path to a case: deciding what the input is, and never guessing between two candidates."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from .. import limits
from ..anatomy.building import build_case
from ..anatomy.case import Case, Study
from ..anatomy.roi import Roi
from ..anatomy.roles import candidates
from ..errors import InputError, Question
from .dicom.files import DicomFile, list_files, looks_like_dicom, read_header, reading, scan, text_of
from .dicom.image_reader import with_images
from .dicom.rtstruct_reader import read_structure_set

MASK_SUFFIXES = (".nrrd", ".nhdr", ".nii", ".nii.gz")
_MOST_LISTED = 20


@dataclass(frozen=True, eq=False)
class Input:
    """What a path holds: the regions, and the same patient's DICOM files that came with them."""

    rois: list[Roi]
    chosen: dict[str, str | None]
    warnings: list[str]
    study: Study = field(default_factory=Study)
    files: list[DicomFile] = field(default_factory=list)
    referenced_series_uids: set[str] = field(default_factory=set)

    def case(self, estimate_urethra: bool = False) -> Case:
        case = build_case(
            self.rois, self.chosen, estimate_urethra=estimate_urethra, study=self.study, warnings=self.warnings
        )
        return with_images(case, self.files, self.referenced_series_uids) if self.files else case

    def of_modality(self, modality: str) -> list[DicomFile]:
        return [file for file in self.files if file.modality == modality]

    def only_plan(self) -> Path:
        plans = self.of_modality("RTPLAN")
        if len(plans) > 1:
            raise InputError(f"There are {len(plans)} RT Plans. Choose one with --plan:{_listing(plans)}")
        if not plans:
            raise InputError("There is no RT Plan with the structures. Give an RT Plan, plan.json or CSV with --plan.")
        return plans[0].path


def read_case(
    path: str | PathLike[str],
    *,
    prostate: str | None = None,
    urethra: str | None = None,
    rectum: str | None = None,
    bladder: str | None = None,
    arch: str | None = None,
    estimate_urethra: bool = False,
) -> Case:
    """Read a DICOM folder, an RT Structure Set, or a NRRD or NIfTI mask.

    Args:
        prostate, urethra, rectum, bladder, arch: a structure's name, to override the match by name, or "none".
        estimate_urethra: draw a urethra through the gland's centre where there is none.

    Raises:
        InputError: the input is damaged, ambiguous or implausible.
    """
    chosen = {"prostate": prostate, "urethra": urethra, "rectum": rectum, "bladder": bladder, "arch": arch}
    return open_input(Path(path), chosen).case(estimate_urethra)


def open_input(path: Path, chosen: dict[str, str | None]) -> Input:
    with reading(path):
        is_folder = path.is_dir()
        if not is_folder and not path.is_file():
            raise InputError(f"{path} does not exist, or is not a file or a folder.")
    if is_folder:
        return _open_folder(path, chosen)
    if _is_mask_file(path):
        return _open_mask(path, chosen)
    with reading(path):
        file = read_header(path) if looks_like_dicom(path) else None
    if file is None or file.modality != "RTSTRUCT":
        kind = f"a DICOM {file.modality} file" if file and file.modality else "of an unknown kind, or damaged"
        raise InputError(f"{path} is {kind}. Give a DICOM folder, an RT Structure Set, or a NRRD or NIfTI mask.")
    try:
        files, notes = scan(list_files(path.parent))
    except InputError as error:
        files, notes = [], [f"The structure set's folder was not searched for images. {error}"]
    return _open_structure_set(file, files or [file], chosen, notes)


def open_listed(structure_set: Path, others: list[Path]) -> Input:
    """Open an RT Structure Set with the files that go with it, wherever each lies."""
    limits.require_at_most(len(others), limits.FILES, "images")
    file = read_header(structure_set)
    files, notes = scan(others)
    return _open_structure_set(file, [file, *files], {}, notes)


def _listing(files: list[DicomFile]) -> str:
    """Return one line for each file, to choose from."""
    lines = []
    for file in files[:_MOST_LISTED]:
        with reading(file.path):
            description = text_of(file.header, "SeriesDescription") or "no description"
        lines.append(f"\n  {file.path}  (patient '{file.patient_id}', {description})")
    return "".join(lines) + ("\n  ..." if len(files) > _MOST_LISTED else "")


def _open_folder(folder: Path, chosen: dict[str, str | None]) -> Input:
    paths = list_files(folder)
    files, notes = scan(paths)
    sets = [file for file in files if file.modality == "RTSTRUCT"]
    patients = sorted({file.patient_id for file in files} - {""})
    if len(sets) > 1 or (sets and len(patients) > 1):
        found = f"{len(patients)} patients ({', '.join(patients[:_MOST_LISTED])})" if len(patients) > 1 else ""
        how = f"Choose by giving one of these structure sets as the input:{_listing(sets)}"
        question = f"{folder} holds {found or f'{len(sets)} structure sets'}."
        raise Question("input", question, [str(file.path) for file in sets], how)
    if sets:
        return _open_structure_set(sets[0], files, chosen, notes)
    masks = [path for path in paths if _is_mask_file(path)]
    if len(masks) == 1:
        return _open_mask(masks[0], chosen)
    if named := _one_mask_a_structure(masks, chosen):
        from .masks import read_mask_files

        return Input(read_mask_files(named), chosen, [])
    if masks:
        names = "".join(f"\n  {path}" for path in masks[:_MOST_LISTED])
        raise Question(
            "input",
            f"{folder} holds {len(masks)} masks.",
            list(map(str, masks)),
            f"Choose by giving one of them as the input:{names}",
        )
    held = f"DICOM files ({', '.join(sorted({file.modality for file in files}))})" if files else "no DICOM files"
    raise InputError(" ".join([f"{folder} holds {held} and no RT Structure Set. Export the contours too.", *notes]))


def _one_mask_a_structure(paths: list[Path], chosen: dict[str, str | None]) -> dict[str, Path]:
    """Name each mask by its file, if they lie side by side and just one is the gland. Else they may be many cases."""
    named = {re.sub(r"(\.seg)?\.(nrrd|nhdr|nii(\.gz)?)$", "", path.name, flags=re.IGNORECASE): path for path in paths}
    glands = candidates(list(named), "prostate")
    is_one_case = len(glands) == 1 or (not glands and chosen.get("prostate") in named)
    return named if is_one_case and len(named) == len(paths) and len({path.parent for path in paths}) == 1 else {}


def _is_mask_file(path: Path) -> bool:
    return path.name.lower().endswith(MASK_SUFFIXES)


def _open_mask(path: Path, chosen: dict[str, str | None]) -> Input:
    from .masks import read_masks  # SimpleITK is slow to load, and DICOM does not need it

    return Input(*read_masks(path, chosen))


def _open_structure_set(
    file: DicomFile, files: list[DicomFile], chosen: dict[str, str | None], notes: list[str]
) -> Input:
    structures = read_structure_set(file.path)
    return Input(
        structures.rois,
        chosen,
        notes + structures.warnings,
        structures.study,
        [other for other in files if other.patient_id in (file.patient_id, "")],
        structures.referenced_series_uids,
    )
