"""A synthetic post-implant CT. It shares no code, and no shape of seed or blur, with the finder that it tests."""

from functools import cache
from itertools import product

import numpy as np
from scipy import ndimage
from scipy.special import j0

from ..anatomy.case import Case
from ..anatomy.frame import Frame, transformed
from ..anatomy.image import Image
from ..anatomy.shapes.structure import Structure
from .implant import DIAMETER_MM, LENGTH_MM

MARGIN_MM = np.array([35.0, 35.0, 20.0])
FAT_HU, MARROW_HU, CORTEX_HU, NOISE_HU = -70.0, 220.0, 1100.0, 18.0
ORGAN_HU = {"rectum": 25.0, "bladder": 10.0, "prostate": 42.0, "urethra": 20.0}
BONE_RADIUS_MM, CORTEX_MM, BONE_GAP_MM = 9.0, 1.8, 6.0
SEED_HU_MM3, SEED_VARIATION = 30_000.0, 0.06
MARKER_MM, MARKER_SHARE = (3.0, 0.5), 0.7  # the length and diameter of the rod in a capsule, and its share of the HU
CUTOFF_PER_MM = 0.95  # where the scanner's response falls to nothing, unless the pixels limit it sooner
SLICE_EDGE = 0.6  # the width of each slope of the slice's trapezoid profile, in slices
STREAK_SHARE, STREAK_MM = 0.03, 8.0  # of a seed's peak in a slice, and how far streaks reach
CALCIFICATION_RADIUS_MM, CALCIFICATION_HU = (0.8, 2.2), (300.0, 900.0)
CALCIFICATIONS = 5
_RASTER_MM = 0.25


def synthetic_ct(
    case: Case,
    positions_mm: np.ndarray,
    directions: np.ndarray,
    *,
    slice_mm: float = 2.0,
    pixel_mm: float = 0.5,
    seed: int = 0,
    clip_hu: float | None = None,
    calcifications: int = CALCIFICATIONS,
) -> Image:
    """Return an axial CT of a case's organs and pubic bones, with a seed at each LPS position and unit direction."""
    rng = np.random.default_rng(seed)
    corners_mm = case.frame.to_patient(list(product(*case.prostate.bounds_mm.T)))
    steps_mm = np.array([pixel_mm, pixel_mm, slice_mm])
    first_mm = np.floor((corners_mm.min(axis=0) - MARGIN_MM) / steps_mm) * steps_mm
    axes_mm = [np.arange(*ends) for ends in zip(first_mm, corners_mm.max(axis=0) + MARGIN_MM, steps_mm)]
    matrix = np.diag([*steps_mm, 1.0])
    matrix[:3, 3] = first_mm
    hu = np.full([len(mm) for mm in axes_mm[::-1]], FAT_HU, np.float32)
    for role, organ_hu in ORGAN_HU.items():
        if role in case.roles:
            hu[mask_on(Image(hu, matrix, "CT"), case.roles[role], case.frame)] = organ_hu
    _add_pubic_bones(hu, axes_mm, corners_mm)
    gland_mm = case.frame.to_patient(case.grid.points_mm(case.gland_mask))
    for centre_mm in gland_mm[rng.integers(len(gland_mm), size=calcifications)]:
        radius_mm = rng.uniform(*CALCIFICATION_RADIUS_MM)
        hu_mm3 = rng.uniform(*CALCIFICATION_HU) * 4 / 3 * np.pi * radius_mm**3
        ball = np.array(list(product(np.linspace(-1, 1, 11), repeat=3)))
        ball = ball[np.linalg.norm(ball, axis=1) <= 1]
        _add_points(hu, axes_mm, centre_mm + radius_mm * ball, np.full(len(ball), hu_mm3 / len(ball)), None)
    points_mm, shares = _capsule()
    for centre_mm, direction in zip(positions_mm, directions):
        hu_mm3 = SEED_HU_MM3 * rng.normal(1, SEED_VARIATION)
        _add_points(hu, axes_mm, centre_mm + points_mm @ Frame.along(direction).axes, hu_mm3 * shares, rng)
    noise = ndimage.uniform_filter(rng.standard_normal(hu.shape, np.float32), (1, 2, 2))
    hu += noise * (2 * NOISE_HU * np.sqrt(2 / slice_mm))
    return Image(np.rint(np.clip(hu, -1024, clip_hu or 32_000)).astype(np.int16), matrix, "CT")


def mask_on(image: Image, structure: Structure, frame: Frame) -> np.ndarray:
    """Return which voxels of an image lie in a structure of `frame`."""
    corners_mm = frame.to_patient(list(product(*structure.bounds_mm.T)))
    corners = transformed(np.linalg.inv(image.voxel_to_patient), corners_mm)[:, ::-1]
    ends = np.clip([np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0)) + 1], 0, image.voxels.shape)
    box = tuple(map(slice, *ends.astype(int)))
    points_mm = frame.from_patient(transformed(image.voxel_to_patient, np.moveaxis(np.mgrid[box][::-1], 0, -1)))
    mask = np.zeros(image.voxels.shape, bool)
    mask[box] = structure.inside_test(_RASTER_MM)(points_mm)
    return mask


def _add_pubic_bones(hu: np.ndarray, axes_mm: list[np.ndarray], gland_corners_mm: np.ndarray) -> None:
    """Add two tubes of cortex around marrow, which meet in front of the gland and part below it."""
    middle_mm, front_mm = gland_corners_mm.mean(axis=0), gland_corners_mm[:, 1].min()
    x, y = np.abs(axes_mm[0] - middle_mm[0]), axes_mm[1][:, None] - (front_mm - BONE_GAP_MM - BONE_RADIUS_MM)
    for plane, z_mm in zip(hu, axes_mm[2]):
        below_mm = max(middle_mm[2] - z_mm, 0)
        radius_mm = np.hypot((x - 1.5 * BONE_RADIUS_MM - 2 - 0.6 * below_mm) / 1.5, y - 0.3 * below_mm)
        radius_mm = np.hypot(radius_mm, max(z_mm - middle_mm[2] - BONE_RADIUS_MM, 0))
        outer, inner = (np.clip(mm - radius_mm + 0.5, 0, 1) for mm in (BONE_RADIUS_MM, BONE_RADIUS_MM - CORTEX_MM))
        plane += outer * (CORTEX_HU - plane) + inner * (MARROW_HU - CORTEX_HU)


@cache
def _capsule() -> tuple[np.ndarray, np.ndarray]:
    """Return points on a capsule's wall and through its marker, along z, and the share of the HU in each."""
    turn = np.linspace(0, 2 * np.pi, 6, endpoint=False)
    parts = []
    for length_mm, radius_mm in ((LENGTH_MM, DIAMETER_MM / 2), (MARKER_MM[0], MARKER_MM[1] / np.sqrt(8))):
        heights_mm = length_mm * (np.arange(16) - 7.5) / 16
        parts.append([(radius_mm * np.cos(t), radius_mm * np.sin(t), z) for t in turn for z in heights_mm])
    return np.vstack(parts), np.repeat([1 - MARKER_SHARE, MARKER_SHARE], len(parts[0])) / len(parts[0])


@cache
def _point_spread(pixel_mm: float) -> tuple[np.ndarray, np.ndarray]:
    """Return radii and the blur there per square millimetre. It has the dark ring of filtered back-projection."""
    cutoff = min(CUTOFF_PER_MM, 0.7 / pixel_mm)
    radii_mm, frequencies = np.linspace(0, 3 / cutoff, 200), cutoff * (np.arange(200) + 0.5) / 200
    response = np.cos(np.pi / 2 * (frequencies / cutoff) ** 1.2) ** 2
    blur = j0(2 * np.pi * np.outer(radii_mm, frequencies)) @ (response * frequencies)
    return radii_mm, blur / (2 * np.pi * (blur @ radii_mm) * radii_mm[1])


def _add_points(
    hu: np.ndarray,
    axes_mm: list[np.ndarray],
    points_mm: np.ndarray,
    hu_mm3: np.ndarray,
    streaks: np.random.Generator | None,
) -> None:
    """Add small masses as the scanner sees them."""
    pixel_mm, slice_mm = (float(axes_mm[k][1] - axes_mm[k][0]) for k in (0, 2))
    radii_mm, blur = _point_spread(round(pixel_mm, 6))
    centre_mm = points_mm.mean(axis=0)

    def near(axis: int, reach_mm: float) -> slice:
        ends_mm = points_mm[:, axis].min() - reach_mm, points_mm[:, axis].max() + reach_mm
        return slice(*np.searchsorted(axes_mm[axis], ends_mm))

    columns, rows, slices = near(0, radii_mm[-1]), near(1, radii_mm[-1]), near(2, slice_mm)
    x, y, z = (axes_mm[k][part, None] - points_mm[:, k] for k, part in enumerate((columns, rows, slices)))
    profile = np.clip((0.5 - np.abs(z) / slice_mm) / SLICE_EDGE + 0.5, 0, 1) / slice_mm
    seen = np.interp(np.sqrt(x**2 + y[:, None] ** 2), radii_mm, blur, right=0) @ (profile * hu_mm3).T
    hu[slices, rows, columns] += np.moveaxis(seen, -1, 0)
    if streaks is not None and seen.size:
        columns, rows = near(0, STREAK_MM), near(1, STREAK_MM)
        x, y = axes_mm[0][columns] - centre_mm[0], axes_mm[1][rows, None] - centre_mm[1]
        rays = np.cos(2 * streaks.integers(2, 5) * np.arctan2(y, x) + streaks.uniform(0, 2 * np.pi))
        fading = np.clip(1 - np.hypot(x, y) / STREAK_MM, 0, 1)
        hu[slices, rows, columns] += STREAK_SHARE * seen.max(axis=(0, 1))[:, None, None] * rays * fading
