"""From a path to a case: deciding what the input is, and never guessing between two candidates."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path

from .. import limits
from ..anatomy.building import build_case
from ..anatomy.case import Case, Study
from ..anatomy.roi import Roi
from ..errors import InputError, Question
from .dicom.files import DicomFile, list_files, looks_like_dicom, read_header, reading, scan, text_of
from .dicom.image_reader import with_images
from .dicom.rtstruct_reader import read_structure_set
from .dicom.seg_reader import read_segmentation
from .mask_folder import read_mask_folder
from .masks import read_masks
from .overlay import require_image, with_overlay
from .volumes.reader import is_volume_file

_CHOICES = "a DICOM folder, an RT Structure Set, a DICOM SEG, or a NRRD, NIfTI or MetaImage mask"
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


@dataclass(frozen=True, eq=False)
class _InputWithImage(Input):
    """An input whose overlay comes from a path of its own."""

    image: Path = Path()

    @staticmethod
    def of(source: Input, image: Path) -> _InputWithImage:
        return _InputWithImage(**{one.name: getattr(source, one.name) for one in fields(Input)}, image=image)

    def case(self, estimate_urethra: bool = False) -> Case:
        # An export still refers to the DICOM images that the structures came with.
        study = super().case(estimate_urethra).study if self.files else self.study
        alone = Input(self.rois, self.chosen, self.warnings, study).case(estimate_urethra)
        return with_overlay(alone, self.image, self.referenced_series_uids)


def read_case(
    path: str | PathLike[str],
    *,
    prostate: str | None = None,
    urethra: str | None = None,
    rectum: str | None = None,
    bladder: str | None = None,
    arch: str | None = None,
    estimate_urethra: bool = False,
    image: str | PathLike[str] | None = None,
) -> Case:
    """Read a DICOM folder, an RT Structure Set, a DICOM SEG, a NRRD, NIfTI or MetaImage mask, or a folder of masks.

    Args:
        prostate, urethra, rectum, bladder, arch: a structure's name, to override the match by name, or "none".
        estimate_urethra: draw a urethra through the gland's centre where there is none.
        image: a NRRD, NIfTI or MetaImage file, or a DICOM folder, to show under the structures.

    Raises:
        InputError: the input is damaged, ambiguous or implausible.
    """
    chosen = {"prostate": prostate, "urethra": urethra, "rectum": rectum, "bladder": bladder, "arch": arch}
    return open_input(Path(path), chosen, image).case(estimate_urethra)


def open_input(path: Path, chosen: dict[str, str | None], image: str | PathLike[str] | None = None) -> Input:
    if image is None:
        return _open(path, chosen, None)
    require_image(Path(image))
    return _InputWithImage.of(_open(path, chosen, Path(image)), Path(image))


def _open(path: Path, chosen: dict[str, str | None], image: Path | None) -> Input:
    with reading(path):
        is_folder = path.is_dir()
        if not is_folder and not path.is_file():
            raise InputError(f"{path} does not exist, or is not a file or a folder.")
    if is_folder:
        return _open_folder(path, chosen, image)
    if is_volume_file(path):
        return Input(*read_masks(path, chosen))
    with reading(path):
        file = read_header(path) if looks_like_dicom(path) else None
    if file is None or file.modality not in ("RTSTRUCT", "SEG"):
        kind = f"a DICOM {file.modality} file" if file and file.modality else "of an unknown kind, or damaged"
        raise InputError(f"{path} is {kind}. Give {_CHOICES}.")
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


def _open_folder(folder: Path, chosen: dict[str, str | None], image: Path | None) -> Input:
    """A structure set comes before masks, and masks before a DICOM SEG."""
    paths = list_files(folder)
    files, notes = scan(paths)
    sets, segmentations = ([file for file in files if file.modality == kind] for kind in ("RTSTRUCT", "SEG"))
    unused = ["The folder's DICOM SEG is not used. To use it, give that file as the input."] * bool(segmentations)
    if sets:
        return _open_structure_set(_only(folder, sets, files, "structure sets"), files, chosen, notes + unused)
    volumes = [path for path in paths if is_volume_file(path) and not (image and path.samefile(image))]
    if volumes and (masks := read_mask_folder(folder, volumes, chosen)):
        rois, chosen, warnings = masks.regions
        source = Input(rois, chosen, warnings + unused)
        return _InputWithImage.of(source, masks.scans[0]) if len(masks.scans) == 1 else source
    if segmentations:
        return _open_structure_set(_only(folder, segmentations, files, "segmentations"), files, chosen, notes)
    if volumes:
        raise InputError(f"{volumes[0]} is an image, not a mask. Segment it first.")
    held = f"DICOM files ({', '.join(sorted({file.modality for file in files}))})" if files else "no DICOM files"
    raise InputError(" ".join([f"{folder} holds {held} and no RT Structure Set. Export the contours too.", *notes]))


def _only(folder: Path, sets: list[DicomFile], files: list[DicomFile], kind: str) -> DicomFile:
    patients = sorted({file.patient_id for file in files} - {""})
    if len(sets) > 1 or len(patients) > 1:
        found = f"{len(patients)} patients ({', '.join(patients[:_MOST_LISTED])})" if len(patients) > 1 else ""
        how = f"Choose by giving one of these {kind} as the input:{_listing(sets)}"
        question = f"{folder} holds {found or f'{len(sets)} {kind}'}."
        raise Question("input", question, [str(file.path) for file in sets], how)
    return sets[0]


def _open_structure_set(
    file: DicomFile, files: list[DicomFile], chosen: dict[str, str | None], notes: list[str]
) -> Input:
    files = [other for other in files if other.patient_id in (file.patient_id, "")]
    if file.modality == "SEG":
        found = read_segmentation(file.path)
        rois, chosen, warnings = found.labels.regions(chosen)
        return Input(rois, chosen, notes + warnings, found.study, files, found.referenced_series_uids)
    structures = read_structure_set(file.path)
    return Input(
        structures.rois,
        chosen,
        notes + structures.warnings,
        structures.study,
        files,
        structures.referenced_series_uids,
    )
