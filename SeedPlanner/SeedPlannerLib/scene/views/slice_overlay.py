"""Seeds, needle numbers, captions and the key, drawn over a slice view.

Slicer draws a point only on the one slice that it lies in, and cuts a model only into lines. Neither can show a
seed of the next plane, or keep a number legible at every zoom.
"""

from typing import Any

import numpy as np

from ...anatomy.frame import transformed
from ...appearance import CHOSEN_COLOUR, SEED_COLOURS
from ...implant.editing import SEED_LENGTH_MM
from ...implant.template import PLANE_MM
from ..nodes.geometry import from_vtk_matrix
from ..translation import _
from .canvas import Canvas
from .marks import Marks, SeedMark

_DOT_MM, _SIDE_MM, _RING_MM, _CHOSEN_MM, _FLAG_MM = 1.0, 0.65, 2.6, 2.3, 1.8  # radii
_BLUR_MM = 1.5  # how far a seed's brightness reaches beyond its metal
_PARALLEL = 0.98  # a cosine
_FAINT = (0.72, 0.72, 0.72)
_LINE_PX = 18
_LARGE_MM = 2.2, 6.0  # the height of a needle's number in theatre, and of the chosen one's
# The ring of a needle that a replan alters: its colour, and whether it is dashed.
_FLAGS = {
    "new": ((1.0, 0.4, 1.0), False),
    "changed": (CHOSEN_COLOUR, False),
    "dropped": (SEED_COLOURS["rejected"], True),
}
_SIDES = "LR", "PA", "IS"  # toward the negative and the positive end of each RAS axis


class SliceOverlay:
    """Set `marks`, and the next frame shows them. Only the axial view has the key."""

    def __init__(self, window: Any, view: Any) -> None:
        self.marks = Marks()
        self._view = view
        self._painted: object = None
        self.canvas = Canvas(window, self._paint)

    def close(self) -> None:
        self.canvas.close()

    def _paint(self) -> None:
        view, marks, canvas = self._view, self.marks, self.canvas
        layers = view.GetScene() and view.GetScene().GetSingletonNode(view.GetLayoutName(), "vtkMRMLSliceCompositeNode")
        is_on_case = bool(layers and layers.GetBackgroundVolumeID() == marks.image_id)
        to_ras = from_vtk_matrix(view.GetXYToRAS())
        if self._painted == (state := (marks, to_ras.tobytes(), canvas.size_px, is_on_case)):
            return
        self._painted = state
        canvas.clear()
        self._to_ras, self._to_xy = to_ras, np.linalg.inv(to_ras)
        self._px_per_mm = 1 / float(np.linalg.norm(to_ras[:3, 0]))
        self._normal = to_ras[:3, 2] / np.linalg.norm(to_ras[:3, 2])
        here = [self._draw_seed(seed) for seed in marks.seeds]
        self._draw_needles(here)
        is_small = canvas.size_px[1] < 300 * canvas.scale
        whose = [marks.patient] * is_on_case + [marks.plan] * bool(marks.seeds)
        lines = [" · ".join(filter(None, whose))] * (not is_small) + [self._place()] * bool(marks.seeds)
        if any(whose):
            self._draw_captions(list(filter(None, lines)))
        if view.GetLayoutName() == "Red":
            self._draw_key()

    def _xy(self, point_mm: Any) -> np.ndarray:
        return transformed(self._to_xy, point_mm)[:2]

    def _off_mm(self, point_mm: Any) -> float:
        """Return how far a point lies from the slice. The nudge gives one that is halfway to one slice only."""
        return abs(float((point_mm - self._to_ras[:3, 3]) @ self._normal) + 1e-3)

    def _px(self, mm: float, least_px: float) -> float:
        return max(mm * self._px_per_mm, least_px * self.canvas.scale)

    def _draw_seed(self, seed: SeedMark) -> bool:
        """Return whether it lies on this slice."""
        off_mm, facing = self._off_mm(seed.position_mm), abs(float(self._normal @ seed.axis))
        if seed.state in ("planned", "implanted"):
            is_end_on = facing > 0.7
            step_mm = PLANE_MM if is_end_on else self.marks.plate.pitch_mm
            is_here, is_seen = off_mm <= step_mm / 2, off_mm <= step_mm * (0.5 + is_end_on)
        else:
            half_slice_mm = np.abs(np.dot(self.marks.voxel_mm, self._normal)).max() / 2
            reach_mm = half_slice_mm + _BLUR_MM + facing * SEED_LENGTH_MM / 2
            is_end_on, is_here, is_seen = True, off_mm <= max(half_slice_mm, 1.0), off_mm <= reach_mm
        if is_seen:
            along = self._xy(np.add(seed.position_mm, seed.axis)) - (at := self._xy(seed.position_mm))
            self._draw_symbol(seed.state, is_here, at, None if is_end_on else along)
        return bool(is_here)

    def _draw_symbol(
        self, state: str, is_here: bool, at: np.ndarray, along: np.ndarray | None = None, most_px: float = np.inf
    ) -> None:
        canvas, colour, line_px = self.canvas, SEED_COLOURS[state], self.canvas.scale
        dot_px, ring_px = min(self._px(_DOT_MM, 3.5), most_px), min(self._px(_RING_MM, 6), most_px)
        if state == "rejected":
            for corner in ring_px * np.array([(0.7, 0.7), (0.7, -0.7)]):
                for side in (-1, 1):
                    canvas.line(at + 0.5 * side * corner, at + 1.2 * side * corner, 1.5 * line_px, colour)
        elif state in ("found", "doubtful"):
            canvas.ring(at, ring_px, 2.6 * line_px, colour, is_dashed=not is_here)
        elif along is not None:
            canvas.disc(at, self._px(_SIDE_MM, 2), colour, along * (SEED_LENGTH_MM / 2 - _SIDE_MM))
        elif is_here:
            canvas.disc(at, dot_px, colour)
        else:
            canvas.ring(at, 0.8 * dot_px, 1.2 * line_px, _FAINT)

    def _draw_needles(self, here: list[bool]) -> None:
        """Seen end on, every needle bears its number. Seen from the side, those in the slice do, at their tips."""
        marks, canvas = self.marks, self.canvas
        if not marks.seeds:
            return
        axis = np.array(marks.seeds[0].axis if marks.needles else self._normal)
        facing, usual = float(self._normal @ axis), 12 if self._px_per_mm > 3.5 * canvas.scale else 10
        is_end_on = abs(facing) > 0.7

        def crossing(point_mm: Any) -> np.ndarray:
            return self._xy(point_mm - axis * ((point_mm - self._to_ras[:3, 3]) @ self._normal) / facing)

        if (chosen_mm := marks.chosen_mm) is not None:
            radius_px = self._px(_CHOSEN_MM if marks.needles else 1.7 * _RING_MM, 8)
            if is_end_on and (marks.needles or self._off_mm(chosen_mm) < SEED_LENGTH_MM):
                canvas.ring(
                    crossing(chosen_mm), radius_px, (7 if marks.is_large else 2.5) * canvas.scale, CHOSEN_COLOUR
                )
        for point_mm, word in marks.flags if is_end_on else ():
            canvas.ring(crossing(point_mm), self._px(_FLAG_MM, 8), 4 * canvas.scale, *_FLAGS[word])
        for needle in marks.needles:
            if marks.is_large and marks.seeds[needle.seeds[0]].state == "implanted":
                continue
            is_here = any(here[index] for index in needle.seeds)
            is_chosen = chosen_mm is not None and np.allclose(needle.tip_mm, chosen_mm)
            colour = CHOSEN_COLOUR if is_chosen else SEED_COLOURS["planned"] if is_here else _FAINT
            size, gap_mm = usual, _DOT_MM
            if marks.is_large:
                size = max(usual, round(_LARGE_MM[is_chosen] * self._px_per_mm / canvas.scale))
                gap_mm = _CHOSEN_MM if is_chosen else _DOT_MM
            if is_end_on:
                canvas.write(str(needle.number), crossing(needle.tip_mm) + 0.9 * self._px(gap_mm, 3.5), colour, size)
            elif is_here:
                canvas.write(str(needle.number), self._xy(needle.tip_mm + 6 * axis), colour, size, (1, 1))
                for index in needle.seeds if is_chosen else ():
                    at = self._xy(marks.seeds[index].position_mm)
                    along = self._xy(marks.seeds[index].position_mm + axis) - at
                    canvas.disc(at, self._px(_SIDE_MM, 2), CHOSEN_COLOUR, along * (SEED_LENGTH_MM / 2 - _SIDE_MM))

    def _place(self) -> str:
        """Name the slice by its retraction, column or row, if it runs with the template."""
        if self.marks.template is None:
            return ""
        plate, from_world = self.marks.plate, np.linalg.inv(self.marks.template)
        left_mm, behind_mm, up_mm = transformed(from_world, self._to_ras[:3, 3])
        across, down, along = np.abs(from_world[:3, :3] @ self._normal) > _PARALLEL
        if along:
            is_on_plane = abs(up_mm - PLANE_MM * round(up_mm / PLANE_MM)) < 0.05
            text = _("Retraction {mm:g} mm") if is_on_plane else _("Retraction {mm:g} mm, between planes")
            text = _("{mm:g} mm from the base plane") if self.marks.lead_mm else text  # a retraction would be less
            return text.format(mm=round(-up_mm, 1) + 0)
        hole = int(plate.nearest(np.array([left_mm]), np.array([behind_mm]))[0])
        (row, column), (hole_left_mm, hole_behind_mm) = divmod(hole, len(plate.columns)), plate.offsets_mm(hole)
        if across and abs(hole_left_mm - left_mm) <= plate.pitch_mm / 2:
            return _("Column {name}").format(name=plate.columns[column])
        if down and abs(hole_behind_mm - behind_mm) <= plate.pitch_mm / 2:
            return _("Row {name}").format(name=plate.rows[row])
        return ""

    def _draw_captions(self, captions: list[str]) -> None:
        """The sides are lettered from the view's own matrix."""
        canvas, (width, height) = self.canvas, self.canvas.size_px
        for line, text in enumerate(captions):
            canvas.write(text, (4, height - 3 - line * _LINE_PX * canvas.scale), anchor=(0, 2))
        for direction, at, anchor in (
            (-self._to_ras[:3, 0], (3, height / 2), (0, 1)),
            (self._to_ras[:3, 0], (width - 3, height / 2), (2, 1)),
            (-self._to_ras[:3, 1], (width / 2, 2), (1, 0)),
        ):
            nearest = int(np.abs(direction).argmax())
            canvas.write(_SIDES[nearest][int(direction[nearest] > 0)], at, _FAINT, anchor=anchor)

    def _draw_key(self) -> None:
        canvas, (width, height) = self.canvas, self.canvas.size_px
        states = {seed.state for seed in self.marks.seeds}
        symbols = [
            ("planned", True, _("this plane")),
            ("planned", False, _("next plane")),
            ("implanted", True, _("implanted")),
            ("found", True, _("counted")),
            ("found", False, _("on next slice")),
            ("doubtful", True, _("doubtful")),
            ("rejected", True, _("not counted")),
        ]
        scale, y = canvas.scale, height - (11 + _LINE_PX) * canvas.scale
        for text, colour in self.marks.isodoses:
            canvas.write(text, (width - 24 * scale, y), colour, 12, (2, 1))
            canvas.line((width - 18 * scale, y), (width - 6 * scale, y), 2.5 * scale, colour)
            y -= (_LINE_PX - 2) * scale
        for state, is_here, text in (symbol for symbol in symbols if symbol[0] in states):
            canvas.write(text, (width - 24 * scale, y), size=12, anchor=(2, 1))
            self._draw_symbol(state, is_here, np.array([width - 12 * scale, y]), most_px=5 * scale)
            y -= (_LINE_PX - 2) * scale
        for word in dict.fromkeys(word for _point, word in self.marks.flags):
            y -= _LINE_PX / 2 * scale
            canvas.write(word, (width - 34 * scale, y), _FLAGS[word][0], 20, (2, 1))
            canvas.ring((width - 17 * scale, y), 9 * scale, 4 * scale, *_FLAGS[word])
            y -= (_LINE_PX + 2) * scale
