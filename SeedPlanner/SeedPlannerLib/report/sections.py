"""Cuts through the gland, with the image, the outlines, the template and the isodose lines."""

from dataclasses import dataclass

import numpy as np

from ..anatomy.frame import Grid
from ..anatomy.shapes.structure import Structure
from ..anatomy.target import half_named
from ..appearance import TEMPLATE_COLOUR, Colour, colour_of, isodose_colour
from ..evaluation.evaluation import Evaluation
from ..evaluation.regions import Regions
from ..implant.template import PLANE_MM
from .svg import Drawing, contours

TARGET_DASHES, BOOST_DASHES = "1.4 0.8", "0.5 0.5"
_AROUND_GLAND_MM, _PIXEL_MM, _DOSE_STEP_MM, _OUTLINE_STEP_MM = 13, 0.3, 0.75, 0.25
_SEED_MM, _SCALE_MM = 4.5, 10
_BRIGHTEST = 0.7  # the image is dimmed, so that lines and labels stand out from speckle and bone
_INSIDE_MM = 0.01  # the base plane may lie on the very face of the gland; a hair inside is within the last image


@dataclass(frozen=True)
class View:
    """The axes of the planning frame that run to the right and down the paper. The third runs toward the feet."""

    across: int
    down: int
    sides: str  # the patient's directions at the left, the right and the top

    @property
    def normal(self) -> int:
        return 3 - self.across - self.down

    def on_paper(self, points_mm: np.ndarray) -> np.ndarray:
        return (points_mm * (1, 1, -1))[..., [self.across, self.down]]

    def in_frame(self, x: np.ndarray, y: np.ndarray, at_mm: float) -> np.ndarray:
        """Return the points of a cut, indexed [y, x]."""
        points_mm = np.zeros((len(y), len(x), 3))
        points_mm[..., self.across], points_mm[..., self.down] = x, y[:, None]
        points_mm[..., 2] *= -1
        points_mm[..., self.normal] = at_mm
        return points_mm


TRANSVERSE, SAGITTAL, CORONAL = View(0, 1, "RLA"), View(2, 1, "SIA"), View(0, 2, "RLS")


class Section(Drawing):
    """One cut, in the planning frame's millimetres. Its parts are added in the order in which they are to lie."""

    def __init__(self, evaluation: Evaluation, view: View, at_mm: float, title: str) -> None:
        bounds_mm = evaluation.case.prostate.bounds_mm + np.array([[-1], [1]]) * _AROUND_GLAND_MM
        low, high = np.sort(view.on_paper(bounds_mm), axis=0)
        super().__init__(low, high, title)
        self._evaluation, self._view, self._at_mm, self._title = evaluation, view, at_mm, title
        self._ink, self._ground = "black", "white"
        self._letter_mm = float(high[0] - low[0]) / (26 if view is TRANSVERSE else 36)

    def lattice(self, step_mm: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the centres of the pixels that tile the cut: their x and y on paper, and the points in the frame."""
        edges = [np.linspace(a, b, round((b - a) / step_mm) + 1) for a, b in zip(self.low, self.high)]
        x, y = ((mm[1:] + mm[:-1]) / 2 for mm in edges)
        return x, y, self._view.in_frame(x, y, self._at_mm)

    def add_image(self) -> None:
        case = self._evaluation.case
        if case.image is not None:
            grey = case.image.values_at(case.frame.to_patient(self.lattice(_PIXEL_MM)[2] - (0, 0, _INSIDE_MM)))
            black, white = case.image.window
            self.picture(_BRIGHTEST * np.nan_to_num((grey - black) / (white - black), nan=0.15).clip(0, 1))
            self._ink, self._ground = "white", "black"

    def add_isodoses(self) -> None:
        """The dose is worked out on the cut itself, not taken from the nearest layer of the grid."""
        x, y, points_mm = self.lattice(_DOSE_STEP_MM)
        protocol = self._evaluation.plan.protocol
        dose_pct = 100 / protocol.rx_gy * self._evaluation.dose_at_gy(points_mm.reshape(-1, 3)).reshape(len(y), -1)
        for level in sorted(set(protocol.isodose_levels_pct)):
            self.lines(contours(x, y, dose_pct, level), isodose_colour(level), 0.35, class_=f"isodose-{level:g}")
        if protocol.boost is not None:
            lines = contours(x, y, dose_pct, 100 * protocol.boost.dose_gy / protocol.rx_gy)
            self.lines(lines, colour_of("boost"), 0.35, stroke_dasharray=BOOST_DASHES, class_="isodose-boost")

    def add_outlines(self) -> None:
        for name, structure in outlined(self._evaluation):
            cut, colour = self._cut_of(structure), region_colour(self._evaluation.regions, name)
            if name in self._evaluation.regions.lesions:
                self.shade(cut, colour)
            self.outline(cut, colour, 0.55, class_=name)
        grid, view = self._evaluation.case.grid, self._view
        on_paper_mm = grid.x_mm, grid.y_mm, -grid.z_mm[::-1]
        x, y = on_paper_mm[view.across], on_paper_mm[view.down]
        points_mm = view.in_frame(x, y, self._at_mm - _INSIDE_MM)
        lines = contours(x, y, grid.lookup(self._evaluation.regions.mask("target"), points_mm), 0.5)
        self.lines(lines, "black", 0.85, opacity=0.6, stroke_dasharray=TARGET_DASHES)
        self.lines(lines, colour_of("target"), 0.55, stroke_dasharray=TARGET_DASHES, class_="target")

    def add_template(self) -> None:
        """Mark where columns, rows and planes cross, and name every other one."""
        marks, view, size = _template_marks(self._evaluation), self._view, self._letter_mm
        if not marks:
            return
        colour = TEMPLATE_COLOUR if self._ink == "white" else "#555"
        across, down = (
            [(mm, name, k) for mm, name, k in marks[axis] if low + size < mm < high - 1.6 * size]
            for axis, low, high in zip((view.across, view.down), self.low + size * np.array([1, 3]), self.high)
        )
        self.dots([(x, y) for x, *_ in across for y, *_ in down], colour, 0.55, class_="holes")
        for x, name, _ in (mark for mark in across if mark[2] % 2 == 0):
            self._label(x, self.high[1] - 0.8 * size, name, class_="across")
        for y, name, _ in (mark for mark in down if mark[2] % 2 == 0):
            self._label(self.low[0] + 0.3 * size, y, name, "start", class_="down")

    def add_seeds(self) -> None:
        plan, view = self._evaluation.plan, self._view
        seeds_mm = self._evaluation.case.frame.from_patient(plan.positions_mm)
        near_mm = seeds_mm[np.abs(seeds_mm[:, view.normal] - self._at_mm) <= PLANE_MM / 2 + 1e-6]
        if plan.is_implant:  # rings, so that the seed itself shows on a CT
            for x, y in view.on_paper(near_mm):
                self.add("circle", cx=x, cy=y, r=1.5, fill="none", stroke="#10c0f0", stroke_width=0.3)
            return
        ends = view.on_paper(near_mm[:, None] + np.outer([-0.5, 0.5], (0, 0, _SEED_MM - 1)))
        width_mm = 1.8 if view is TRANSVERSE else 1.0
        self.lines(ends, self._ground, width_mm + 0.6, stroke_linecap="round")
        self.lines(ends, self._ink, width_mm, stroke_linecap="round", class_="seeds")

    def add_captions(self) -> None:
        (left, top), (right, bottom), size = self.low, self.high, self._letter_mm
        self._label(left + 0.3 * size, top + size, self._title, "start", font_weight="bold")
        self._label((left + right) / 2, top + size, self._view.sides[2], font_weight="bold")
        for x, side in zip((left + 0.7 * size, right - 0.7 * size), self._view.sides):
            self._label(x, top + 3.1 * size, side, font_weight="bold")
        end, y = right - size, top + 1.9 * size
        self.lines([[(end - _SCALE_MM, y), (end, y)]], self._ground, 1.0)
        self.lines([[(end - _SCALE_MM, y), (end, y)]], self._ink, 0.5, class_="scale")
        self._label(end - _SCALE_MM / 2, top + size, f"{_SCALE_MM} mm")
        self.outline([np.array([(left, top), (right, top), (right, bottom), (left, bottom)])], "#888", 0.4)

    def _label(self, x: float, y: float, text: str, anchor: str = "middle", **more: object) -> None:
        halo = {"stroke": self._ground, "stroke_width": self._letter_mm / 4, "stroke_linejoin": "round"}
        self.text(x, y, text, self._letter_mm, anchor, fill=self._ink, paint_order="stroke", **halo, **more)

    def _cut_of(self, structure: Structure) -> list[np.ndarray]:
        view = self._view
        if view is TRANSVERSE:
            slab = structure.slab_at(self._at_mm - _INSIDE_MM)
            return list(slab.polygons) if slab else []
        x, y = (np.arange(a - 1, b + 1, _OUTLINE_STEP_MM) for a, b in zip(self.low, self.high))
        along = {view.across: x, view.down: y, view.normal: np.array([self._at_mm])}
        inside = structure.mask(Grid(along[0], along[1], -along[2])).squeeze(2 - view.normal)
        return contours(x, y, np.pad((inside.T if view.across == 2 else inside)[1:-1, 1:-1], 1), 0.5)


def region_colour(regions: Regions, name: str) -> Colour:
    return colour_of("boost" if name in regions.lesions else name)


def outlined(evaluation: Evaluation) -> list[tuple[str, Structure]]:
    """Return each drawn structure to outline, with its name in the legend."""
    regions, target = evaluation.regions, evaluation.plan.protocol.target
    found = [(name, regions.structure(name)) for name in regions.outlined_names]
    found += [("arch", arch) for arch in evaluation.case.arches]
    is_drawn = target is not None and not half_named(evaluation.case, target)
    drawn = evaluation.case.structure(str(target)) if is_drawn else None
    return [*found, ("target", drawn)] if drawn and all(one.name != drawn.name for _, one in found) else found


def isodose_planes(evaluation: Evaluation) -> list[Section]:
    """Return the 5 mm planes that cut the gland or hold a seed, from the base down."""
    case, top_mm = evaluation.case, base_plane_mm(evaluation)
    apex_mm, base_mm = case.prostate.bounds_mm[:, 2]
    seeds_mm = np.clip(case.frame.from_patient(evaluation.plan.positions_mm)[:, 2], apex_mm - 15, base_mm + 15)
    steps = np.rint((top_mm - np.append(seeds_mm, [apex_mm + 2, base_mm - 2])) / PLANE_MM).astype(int)
    depths_mm = PLANE_MM * np.arange(steps.min(), steps.max() + 1)
    return [_isodose_section(evaluation, TRANSVERSE, top_mm - mm, f"{mm:g} mm") for mm in depths_mm]


def long_sections(evaluation: Evaluation) -> list[Section]:
    """Return a sagittal and a coronal cut through the middle of what is treated."""
    x_mm, y_mm, _ = treated_centre_mm(evaluation)
    return [
        _isodose_section(evaluation, SAGITTAL, x_mm, "Sagittal"),
        _isodose_section(evaluation, CORONAL, y_mm, "Coronal"),
    ]


def treated_centre_mm(evaluation: Evaluation) -> np.ndarray:
    """A lesion comes first. Its point nearest to its middle is taken, since it may be curved, or in several parts."""
    regions = evaluation.regions
    if not regions.lesions:
        return np.asarray(evaluation.case.grid.points_mm(regions.core_mask).mean(axis=0))
    points_mm = regions.samples(regions.lesions[0]).points_mm
    return np.asarray(points_mm[np.linalg.norm(points_mm - points_mm.mean(axis=0), axis=1).argmin()])


def base_plane_mm(evaluation: Evaluation) -> float:
    case, template = evaluation.case, evaluation.plan.template
    return float((case.frame.from_patient(template.origin_mm) if template else case.prostate.bounds_mm[1])[2])


def _isodose_section(evaluation: Evaluation, view: View, at_mm: float, title: str) -> Section:
    section = Section(evaluation, view, at_mm, title)
    section.add_image()
    section.add_isodoses()
    section.add_outlines()
    section.add_template()
    section.add_seeds()
    section.add_captions()
    return section


def _template_marks(evaluation: Evaluation) -> list[list[tuple[float, str, int]]]:
    """For each axis, return where the columns, the rows and the planes lie on paper, with their names and numbers."""
    template = evaluation.plan.template
    if template is None:
        return []
    plate, width = template.plate, len(template.plate.columns)
    holes_mm = evaluation.case.frame.from_patient(template.positions_mm(np.arange(plate.holes), 0))
    return [
        [(holes_mm[k, 0], name, k) for k, name in enumerate(plate.columns)],
        [(holes_mm[k * width, 1], name, k) for k, name in enumerate(plate.rows)],
        [(k * PLANE_MM - base_plane_mm(evaluation), f"{k * PLANE_MM:g}", k) for k in range(-2, 25)],
    ]
