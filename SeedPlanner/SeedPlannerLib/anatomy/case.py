"""One patient's anatomy, ready to plan on."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from .. import limits
from ..errors import InputError, require_range
from .frame import Frame, Grid
from .image import Image
from .plausibility import contour_warnings, gland_warnings, rectum_warnings
from .reslicing import resliced
from .roi import Roi
from .roles import MAIN_ROLES, NO_STRUCTURE, ROLES, candidates, find_name, match_roles, quoted
from .sampling import Samples, sample
from .structure import Structure
from .urethra import ESTIMATED_NAME, estimated_urethra

GRID_MARGIN_MM = 20
ESTIMATED_URETHRA_WARNING = (
    "The urethra is ESTIMATED from the gland's shape, not drawn. Its doses and clearances may be far from the truth."
)


@dataclass(frozen=True)
class ImageReference:
    """One DICOM image, and where a point of its plane lies (None for a file of many frames)."""

    sop_class_uid: str
    sop_instance_uid: str
    position_mm: tuple[float, float, float] | None


@dataclass(frozen=True)
class Study:
    """Whose case it is. `attributes` holds DICOM values by keyword; SOPInstanceUID is the structure set's."""

    attributes: Mapping[str, str] = field(default_factory=dict)
    image_series_uid: str = ""
    images: tuple[ImageReference, ...] = ()

    def get(self, keyword: str) -> str:
        return self.attributes.get(keyword, "")


@dataclass(frozen=True, eq=False)
class Case:
    """The structures of one patient in the planning frame, whose origin is near the gland's centre.

    Attributes:
        prostate, urethra, rectum, bladder, arch: the structures in those roles; each has a `name` and a `volume_cc`.
        warnings: what the user should know about the input.
    """

    frame: Frame
    prostate: Structure
    urethra: Structure | None
    rectum: Structure | None
    rois: tuple[Roi, ...]
    chosen_roles: Mapping[str, str]  # the drawn structure in each role, or "none"
    study: Study = field(default_factory=Study)
    input_warnings: tuple[str, ...] = ()  # about the files
    anatomy_warnings: tuple[str, ...] = ()
    urethra_is_estimated: bool = False
    image: Image | None = None
    bladder: Structure | None = None
    arches: tuple[Structure, ...] = ()  # the pubic arch, which may be drawn in parts
    probe_angle_deg: float = 0.0
    unturned: Case | None = None  # with a probe angle, the case on its own planes
    _turned: dict[float, Case] = field(default_factory=dict, repr=False, init=False)
    _structures: dict[str, Structure] = field(default_factory=dict, repr=False, init=False)
    _samples: dict[str, Samples] = field(default_factory=dict, repr=False, init=False)

    @property
    def as_drawn(self) -> Case:
        """The case on the planes of its contours, which gives every volume and scored point, and is exported."""
        return self.unturned or self

    def at_angle(self, angle_deg: float) -> Case:
        """Return the case on the planes that a probe sees, its tip turned `angle_deg` to anterior of their normal."""
        drawn, turn = self.as_drawn, np.radians(angle_deg)
        if angle_deg in (0, self.probe_angle_deg):
            return self if angle_deg else drawn
        if angle_deg not in drawn._turned:
            normal = np.cos(turn) * drawn.frame.axes[2] - np.sin(turn) * drawn.frame.axes[1]
            frame = Frame(drawn.frame.origin_mm, Frame.along(normal).axes)
            organs: dict[str, Any] = {role: resliced(drawn.roles[role], drawn.frame, frame) for role in drawn.organs}
            arches = tuple(resliced(arch, drawn.frame, frame) for arch in drawn.arches)
            drawn._turned[angle_deg] = replace(
                drawn, frame=frame, arches=arches, probe_angle_deg=angle_deg, unturned=drawn, **organs
            )
        return drawn._turned[angle_deg]

    @property
    def arch(self) -> Structure | None:
        return self.arches[0] if self.arches else None

    @property
    def organs(self) -> list[str]:
        """The roles whose dose is reported."""
        return [role for role in self.roles if role != "arch"]

    @property
    def roles(self) -> dict[str, Structure]:
        """The structures that have a role, by role."""
        return {role: structure for role in ROLES if (structure := getattr(self, role)) is not None}

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.anatomy_warnings + self.input_warnings

    @cached_property
    def grid(self) -> Grid:
        return Grid.covering(self.prostate.bounds_mm, GRID_MARGIN_MM)

    @cached_property
    def gland_mask(self) -> np.ndarray:
        """The gland on the grid, with any hole left for the urethra filled."""
        in_plane = ndimage.generate_binary_structure(2, 1)[None]
        return ndimage.binary_fill_holes(self.prostate.mask(self.grid), in_plane)

    def structure(self, name: str) -> Structure:
        """Return a structure by its role or its name."""
        if name in self.roles:
            return self.roles[name]
        if name not in self._structures and self.unturned is not None:
            self._structures[name] = resliced(self.unturned.structure(name), self.unturned.frame, self.frame)
        if name not in self._structures:
            drawn = {roi.name: roi for roi in self.rois}
            roi = drawn[find_name(list(drawn), name)]
            self._structures[name] = Structure.from_roi(roi, self.frame, self.prostate.spacing_mm)
        return self._structures[name]

    def samples(self, name: str) -> Samples:
        """Return the points at which a structure is scored. Of the urethra, only its part within the gland."""
        if name not in self._samples and self.unturned is not None:
            own = self.unturned.samples(name)
            self._samples[name] = Samples(
                self.frame.from_patient(self.unturned.frame.to_patient(own.points_mm)), own.volumes_cc
            )
        if name not in self._samples:
            self._samples[name] = sample(self.structure(name), within=self.prostate if name == "urethra" else None)
        return self._samples[name]

    def contour_lattice(self, margin_mm: float) -> tuple[Grid, tuple[float, float, float]]:
        """Return a lattice of 0.5 mm pixels on the gland's own planes, and its spacing."""
        box, step_mm = Grid.covering(self.prostate.bounds_mm, margin_mm), self.prostate.spacing_mm
        lowest_mm = self.prostate.slabs[0].z_mm
        z_mm = np.arange(lowest_mm - (lowest_mm - box.z_mm[0]) // step_mm * step_mm, box.z_mm[-1], step_mm)
        x_mm, y_mm = (np.arange(mm[0], mm[-1], 0.5) for mm in (box.x_mm, box.y_mm))
        return Grid(x_mm, y_mm, z_mm), (0.5, 0.5, step_mm)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the main roles' shapes and places, to tell whether a plan was made on them."""
        return self.fingerprint_of([role for role in self.roles if role in MAIN_ROLES])

    def fingerprint_of(self, names: Sequence[str]) -> str:
        if self.unturned is not None:
            return self.unturned.fingerprint_of(names)
        figures = [
            [one.volume_cc, *self.frame.to_patient(one.centre_mm), *np.ptp(one.bounds_mm, axis=0)]
            for one in map(self.structure, names)
        ]
        # The odd offset keeps round figures, which are common, away from the edges of the rounding.
        return hashlib.sha256(np.floor(100 * np.array(figures) + 0.37).astype("<i8").tobytes()).hexdigest()[:16]


def build_case(
    rois: Sequence[Roi],
    chosen: Mapping[str, str | None] | None = None,
    *,
    estimate_urethra: bool = False,
    study: Study | None = None,
    warnings: Sequence[str] = (),
) -> Case:
    """Give the regions their roles, and set up the planning frame on the gland."""
    drawn, warnings = _usable(rois, chosen or {}, warnings)
    names = match_roles(list(drawn), chosen or {})
    gland_roi = drawn[str(names["prostate"])]
    frame = _planning_frame(gland_roi)
    prostate = Structure.from_roi(gland_roi, frame)
    urethra, rectum = (
        Structure.from_roi(drawn[name], frame, prostate.spacing_mm) if name else None
        for name in (names["urethra"], names["rectum"])
    )
    for organ in (urethra, rectum):
        if organ is not None:
            reach_mm = float(np.abs(organ.bounds_mm).max())
            require_range(f"The distance from the gland to the far end of '{organ.name}'", reach_mm, 0, 400, "mm")
    if gland_roi.thickness_mm is not None:  # where a voxel has one label, the urethra or a lesion cuts a hole
        prostate = prostate.without_holes()
    notes = []
    covered = _covered_fraction(urethra, prostate)
    is_estimated = estimate_urethra and covered < 0.9
    if is_estimated:
        urethra = estimated_urethra(prostate, urethra if covered else None)
    if urethra is not None and urethra.name == ESTIMATED_NAME:  # also one that an earlier run exported
        is_estimated = True
        notes.append(ESTIMATED_URETHRA_WARNING)
    elif urethra is None:
        notes.append("No urethra is drawn. Planning needs one: choose it with --urethra, or use --estimate-urethra.")
    elif not covered:
        raise InputError(f"The urethra '{urethra.name}' lies wholly outside the gland '{prostate.name}'.")
    elif covered < 0.9:
        notes.append(
            f"The urethra is drawn over only {covered:.0%} of the gland's length; the rest of it is not protected. "
            "--estimate-urethra extends it."
        )
    notes += rectum_warnings(rectum, prostate) + gland_warnings(prostate, frame)
    for one in filter(None, (prostate, urethra, rectum)):
        notes += contour_warnings(one, is_from_mask=one.name not in drawn or drawn[one.name].thickness_mm is not None)
    bladders, arches = (
        _optional(role, drawn, names, chosen or {}, frame, prostate, notes) for role in ("bladder", "arch")
    )
    bladder = bladders[0] if bladders else None
    choice = {role: names[role] or NO_STRUCTURE for role in MAIN_ROLES}
    choice |= {
        role: found[0].name if found else NO_STRUCTURE for role, found in (("bladder", bladders), ("arch", arches))
    }
    return Case(
        frame,
        prostate,
        urethra,
        rectum,
        tuple(drawn.values()),
        choice,
        study or Study(),
        input_warnings=tuple(warnings),
        anatomy_warnings=tuple(notes),
        urethra_is_estimated=is_estimated,
        bladder=bladder,
        arches=arches,
    )


def _optional(
    role: str,
    drawn: Mapping[str, Roi],
    names: Mapping[str, str | None],
    chosen: Mapping[str, str | None],
    frame: Frame,
    gland: Structure,
    notes: list[str],
) -> tuple[Structure, ...]:
    """Return the bladder, or the parts of the arch. Unless it was chosen, a fault in one costs only a warning."""
    name, found = names[role], []
    fitting = candidates([one for one in drawn if one == name or one not in names.values()], role)
    if name is None and fitting and not chosen.get(role):
        notes.append(f"Any of {quoted(fitting)} could be the {role}, so none is spared. Choose one for that role.")
    for part in (
        [] if name is None else [name, *(one for one in fitting if one != name and name in fitting and role == "arch")]
    ):
        try:
            found.append(Structure.from_roi(drawn[part], frame, gland.spacing_mm))
        except InputError as error:
            if part == chosen.get(role):
                raise
            notes.append(f"The {role} is not spared. {error}")
    return tuple(found)


def _usable(
    rois: Sequence[Roi], chosen: Mapping[str, str | None], warnings: Sequence[str]
) -> tuple[dict[str, Roi], list[str]]:
    """Return the regions that enclose something. A damaged one costs a warning, unless it may have a role."""
    drawn, notes = {}, list(warnings)
    for roi in rois:
        try:
            if not roi.is_empty:
                drawn[roi.name] = roi
        except InputError as error:
            if roi.name in chosen.values() or any(
                not chosen.get(role) and candidates([roi.name], role) for role in MAIN_ROLES
            ):
                raise
            notes.append(f"{error} It is left out.")
    return drawn, notes


def _planning_frame(gland: Roi) -> Frame:
    """Centre the frame on the gland, with the gland's base on a voxel face, so that the grid moves with the case."""
    frame = Frame.along(gland.normal())
    structure = Structure.from_roi(gland, frame)
    require_range(f"The volume of the gland '{gland.name}'", round(structure.volume_cc, 2), 5, 250, "cc")
    extent_mm = np.ptp(structure.bounds_mm, axis=0)
    require_range(f"The extent of the gland '{gland.name}'", extent_mm.max(), 0, limits.GLAND_EXTENT_MM, "mm")
    z_mm = structure.bounds_mm[1, 2] - 0.5 - np.floor(extent_mm[2] / 2 + 0.01)
    return frame.moved_to([*structure.centre_mm[:2], z_mm])


def _covered_fraction(urethra: Structure | None, prostate: Structure) -> float:
    """Return the share of the gland's length along which the urethra is drawn; 0 if it never enters the gland."""
    if urethra is None or not len(sample(urethra, within=prostate).points_mm):
        return 0.0
    apex_mm, base_mm = prostate.bounds_mm[:, 2]
    heights_mm = np.linspace(apex_mm, base_mm, 201)[1::2]
    return float(np.mean([urethra.slab_at(z_mm) is not None for z_mm in heights_mm]))
