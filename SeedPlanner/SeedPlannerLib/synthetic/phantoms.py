"""Synthetic patients: a gland with a curved urethra over a rectum around the probe, and an ultrasound picture of it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..anatomy.image import Image
from ..anatomy.shapes.polygons import area_and_centre, rasterise
from ..anatomy.shapes.roi import Roi

DEMO_PATIENT_ID = "SEEDPLANNER-DEMO"
PROBE_RADIUS_MM = 10.0
WALL_MM = 4.0
_SLACK_MM = 2.0  # between the probe and the posterior wall
_TURN = np.linspace(0, 2 * np.pi, 64, endpoint=False)


@dataclass(frozen=True)
class SyntheticPatient:
    """A prostate above a transrectal probe that runs along the z axis. The base is at z = 0.

    `variant` 0 is the demo case; any other number draws other proportions. Every gland is fuller on
    the patient's left, so that a mirrored axis shows.
    """

    volume_cc: float = 38.0
    variant: int = 0
    spacing_mm: float = 2.5

    def rois(self) -> list[Roi]:
        rng = np.random.default_rng(self.variant)
        vary = rng.uniform(-1, 1, 7) if self.variant else np.zeros(7)
        size_mm = (self.volume_cc * 1000) ** (1 / 3)
        planes = round(1.2 * size_mm * (1 + 0.15 * vary[0]) / self.spacing_mm)
        heights_mm = -self.spacing_mm * np.arange(planes)
        along = 1 - (2 * np.arange(planes) + 1) / planes  # from nearly 1 at the base to nearly -1 at the apex
        girth = (1 - np.abs(0.95 * along) ** 2.6) ** (1 / 2.4) * (1 + (0.14 + 0.06 * vary[1]) * along)
        section = _cross_section(1.32 + 0.17 * vary[2], lopsided=0.05 + 0.03 * vary[3])
        section *= np.sqrt(self.volume_cc * 1000 / (area_and_centre([section])[0] * self.spacing_mm * (girth**2).sum()))
        depth_mm = np.ptp(section[:, 1])
        wall_top_mm = -PROBE_RADIUS_MM - WALL_MM
        posterior_mm = wall_top_mm - (3.5 + vary[4]) - 0.3 * depth_mm * (girth.max() - girth)
        centres_y_mm = posterior_mm - girth * section[:, 1].max()
        middle_y_mm = centres_y_mm[planes // 2]
        urethra_y_mm = middle_y_mm - depth_mm * (0.05 + 0.04 * vary[5] + 0.07 * along + 0.08 * along**2)
        urethra_y_mm = np.clip(urethra_y_mm, centres_y_mm - 0.3 * girth * depth_mm, centres_y_mm + 0.3 * depth_mm)
        circle = np.column_stack([np.cos(_TURN), np.sin(_TURN)])
        rectum_heights_mm = -self.spacing_mm * np.arange(-2, planes + 2)
        return [
            Roi("Prostate", [_at(g * section + (0, y), z) for g, y, z in zip(girth, centres_y_mm, heights_mm)]),
            Roi("Urethra", [_at(2.5 * circle[::4] + (0.4 + vary[6], y), z) for y, z in zip(urethra_y_mm, heights_mm)]),
            Roi("Rectum", [_at(_rectum_section(), z) for z in rectum_heights_mm]),
        ]

    def ultrasound(self) -> Image:
        """Return speckled transverse frames: a dark gland with a bright rim, the catheter and the rectal wall."""
        pixel_mm = 0.3
        x_mm, y_mm = np.arange(-48, 48, pixel_mm), np.arange(-82, 2, pixel_mm)
        rois = self.rois()
        heights_mm = self.spacing_mm * np.arange(-len(rois[0].contours) - 3, 5)
        x, y = np.meshgrid(x_mm, y_mm)
        radius_mm = np.hypot(x, y)
        fan = (radius_mm > PROBE_RADIUS_MM) & (radius_mm < 80) & (np.abs(np.arctan2(x, -y)) < np.radians(76))
        rng = np.random.default_rng(self.variant)
        frames = []
        for z_mm in heights_mm:
            gland, urethra = (_section_of(roi, z_mm, x_mm, y_mm) for roi in rois[:2])
            echo = np.where(gland, 0.42, 0.68) + 0.35 * (ndimage.binary_dilation(gland, iterations=3) & ~gland)
            echo[urethra] = 1.0
            echo[ndimage.binary_erosion(urethra, iterations=4)] = 0.12
            wall = radius_mm < PROBE_RADIUS_MM + WALL_MM
            echo[wall] = 0.6 + 0.3 * np.cos(3.1 * (radius_mm[wall] - PROBE_RADIUS_MM))
            speckle = np.hypot(*ndimage.gaussian_filter(rng.normal(size=(2, *x.shape)), (0, 0.7, 1.8)))
            echo = ndimage.gaussian_filter(echo, 1.5) * (speckle / speckle.mean()) ** 0.55 * np.exp(-radius_mm / 170)
            frames.append(np.clip(215 * echo * fan, 0, 255).astype(np.uint8))
        matrix = np.diag([pixel_mm, pixel_mm, self.spacing_mm, 1.0])
        matrix[:3, 3] = x_mm[0], y_mm[0], heights_mm[0]
        return Image(np.array(frames), matrix, "US")


def _cross_section(width_to_depth: float, lopsided: float) -> np.ndarray:
    """Return a chestnut: round in front, broad behind, and dented over the rectum."""
    x, y = np.cos(_TURN), np.sin(_TURN)
    dent = 0.24 * np.exp(-((x / 0.55) ** 2)) * (y > 0)
    return np.column_stack([width_to_depth * 0.88 * x * (1 + 0.16 * y), y * (1 - dent) * (1 + lopsided * x)])


def _rectum_section() -> np.ndarray:
    """Return the outside of the wall: stretched over the probe in front, and hanging slack behind it."""
    front, back = np.linspace(-165, -15, 24), np.linspace(-15, 195, 29)[1:-1]
    turn = np.radians(np.concatenate([front, back]))
    x, y = np.cos(turn), np.sin(turn)
    return (PROBE_RADIUS_MM + WALL_MM) * np.column_stack([x, y]) + np.outer(np.maximum(y, 0), (0, _SLACK_MM))


def _at(polygon: np.ndarray, z_mm: float) -> np.ndarray:
    return np.column_stack([polygon, np.full(len(polygon), z_mm)])


def _section_of(roi: Roi, z_mm: float, x_mm: np.ndarray, y_mm: np.ndarray) -> np.ndarray:
    polygons = [contour[:, :2] for contour in roi.contours if abs(contour[0, 2] - z_mm) < 0.01]
    return rasterise(polygons, x_mm, y_mm) if polygons else np.zeros((len(y_mm), len(x_mm)), bool)
