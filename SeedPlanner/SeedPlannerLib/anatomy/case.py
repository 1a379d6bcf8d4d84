"""One patient's anatomy, ready to plan on."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import ndimage

from .. import limits
from ..errors import InputError, require_range
from .frame import Frame, Grid
from .image import Image
from .roi import Roi
from .roles import ROLES, candidates, find_name, match_roles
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
    """Whose case it is. `attributes` holds DICOM patient, study and frame-of-reference values by keyword."""

    attributes: Mapping[str, str] = field(default_factory=dict)
    image_series_uid: str = ""
    images: tuple[ImageReference, ...] = ()

    def get(self, keyword: str) -> str:
        return self.attributes.get(keyword, "")


@dataclass(frozen=True, eq=False)
class Case:
    """The structures of one patient in the planning frame, whose origin is near the gland's centre.

    Attributes:
        prostate, urethra, rectum: the structures in those roles; each has a `name` and a `volume_cc`.
        warnings: what the user should know about the input.
    """

    frame: Frame
    prostate: Structure
    urethra: Structure | None
    rectum: Structure | None
    rois: tuple[Roi, ...]
    study: Study = field(default_factory=Study)
    warnings: tuple[str, ...] = ()
    urethra_is_estimated: bool = False
    image: Image | None = None
    _samples: dict[str, Samples] = field(default_factory=dict, repr=False, init=False)

    @property
    def roles(self) -> dict[str, Structure]:
        """The structures that have a role, by role."""
        return {role: structure for role in ROLES if (structure := getattr(self, role)) is not None}

    @cached_property
    def grid(self) -> Grid:
        return Grid.covering(self.prostate.bounds_mm, GRID_MARGIN_MM)

    @cached_property
    def gland_mask(self) -> np.ndarray:
        """The gland on the grid, with any hole left for the urethra filled."""
        in_plane = ndimage.generate_binary_structure(2, 1)[None]
        return ndimage.binary_fill_holes(self.prostate.mask(self.grid), in_plane)

    @cached_property
    def bladder(self) -> Structure | None:
        found = candidates([roi.name for roi in self.rois], "bladder")
        return self.structure(found[0]) if len(found) == 1 else None

    def structure(self, name: str) -> Structure:
        """Return a structure by its role or its name."""
        if name in self.roles:
            return self.roles[name]
        name = find_name([roi.name for roi in self.rois], name)
        roi = next(roi for roi in self.rois if roi.name == name)
        return Structure.from_roi(roi, self.frame, self.prostate.spacing_mm)

    def samples(self, name: str) -> Samples:
        """Return the points at which a structure is scored. Of the urethra, only its part within the gland."""
        if name not in self._samples:
            self._samples[name] = sample(self.structure(name), within=self.prostate if name == "urethra" else None)
        return self._samples[name]

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the three roles' shapes and places, to tell whether a plan was made on them."""
        figures = [
            (role, np.round([s.volume_cc, *self.frame.to_patient(s.centre_mm), *np.ptp(s.bounds_mm, axis=0)], 2) + 0.0)
            for role, s in self.roles.items()
        ]
        return hashlib.sha256(repr([(role, values.tolist()) for role, values in figures]).encode()).hexdigest()[:16]


def build_case(
    rois: Sequence[Roi],
    chosen: Mapping[str, str | None] | None = None,
    *,
    estimate_urethra: bool = False,
    study: Study | None = None,
    warnings: Sequence[str] = (),
) -> Case:
    """Give the regions their roles, and set up the planning frame on the gland."""
    drawn = {roi.name: roi for roi in rois if not roi.is_empty}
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
    notes = list(warnings)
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
    notes += _rectum_warnings(rectum, prostate) + _gland_warnings(prostate, frame)
    return Case(frame, prostate, urethra, rectum, tuple(drawn.values()), study or Study(), tuple(notes), is_estimated)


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
    heights_mm = np.linspace(*prostate.bounds_mm[:, 2], 201)[1::2]
    return float(np.mean([urethra.slab_at(z_mm) is not None for z_mm in heights_mm]))


def _rectum_warnings(rectum: Structure | None, prostate: Structure) -> list[str]:
    if rectum is None:
        return ["No rectum is drawn, so its dose is neither limited nor reported."]
    notes = []
    slab = min(rectum.slabs, key=lambda s: abs(s.z_mm))
    width_mm, depth_mm = np.ptp(np.vstack(slab.polygons), axis=0)
    filled = 1000 * slab.volume_cc / slab.thickness_mm / (np.pi / 4 * width_mm * depth_mm)
    if filled < 0.7 or depth_mm < 0.45 * width_mm:
        notes.append(f"The rectum '{rectum.name}' appears to be only a wall. It is used as drawn.")
    if slab.centre_mm[1] < prostate.centre_mm[1]:
        notes.append("The rectum lies ANTERIOR to the gland. The patient's orientation in the input is probably wrong.")
    return notes


def _gland_warnings(prostate: Structure, frame: Frame) -> list[str]:
    notes = []
    steps_mm = np.diff([slab.z_mm for slab in prostate.slabs])
    if len(steps_mm) and np.ptp(steps_mm) > 0.2 * np.median(steps_mm):
        notes.append(
            f"The gland's contours are {steps_mm.min():.1f} to {steps_mm.max():.1f} mm apart. "
            "Each stands for the tissue half-way to its neighbours."
        )
    if frame.tilt_deg > 1:
        notes.append(f"The planes are tilted {frame.tilt_deg:.0f} degrees from axial; needles run along their normal.")
    return notes
