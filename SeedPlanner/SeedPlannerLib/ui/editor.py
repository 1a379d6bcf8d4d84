"""Editing the current plan by hand, with undo and redo."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError
from ..implant import editing
from ..implant.loading_table import SEED, SPACER, Loading, loading_table
from ..implant.plan import Plan, Seed
from ..implant.template import PLANE_MM
from ..scene.geometry import flipped
from ..scene.plan_nodes import PlanNodes
from ..scene.seed_nodes import DragWatch, point_positions, read_seeds, write_seeds
from ..scene.translation import _
from ..scene.views import jump_views
from ..scene.workspace import Workspace
from .plans import Plans
from .template import TemplateTool

State = tuple[Plan, Plan]  # a plan as it is, and as it was made


@dataclass
class _History:
    undo: list[State] = field(default_factory=list)
    redo: list[State] = field(default_factory=list)


class Editor:
    """Histories last as long as the plans are open. The plan as it was made is saved with the scene.

    Attributes:
        hole: the selected hole of the template, if any.
        is_moving: whether the next click on a hole moves the selected needle there.
    """

    def __init__(self, workspace: Workspace, plans: Plans, template: TemplateTool) -> None:
        self._workspace, self._plans, self._template = workspace, plans, template
        self.hole: str | None = None
        self.is_moving = False
        self._histories: dict[PlanNodes, _History] = {}
        self._drag = DragWatch()
        self._is_mid_drag = False
        self._of: object = None
        self._seen: object = None

    def follow(self) -> None:
        """Take into the plan what has been done to its fiducials. It needs no contours, so no edit is ever missed."""
        nodes = self._workspace.current_plan
        if self._of != (now := (self._workspace.study, nodes, self._template.plate)):
            self._of, self.hole, self.is_moving = now, None, False
            self._histories = {plan: history for plan, history in self._histories.items() if plan.scene is not None}
        node = nodes and nodes.node("seeds")
        self._drag.follow(node)
        if nodes is None or node is None or self._seen == (node, point_positions(node), self._drag.is_dragging):
            return
        plan = nodes.plan
        motion = editing.common_motion(plan.positions_mm, flipped(np.reshape(point_positions(node), (-1, 3))))
        if motion is not None:  # a transform was hardened
            self._step(editing.carried(plan, motion), editing.carried(nodes.as_made, motion))
        elif (seeds := tuple(read_seeds(node, plan, self._workspace.read("snap", True)))) != plan.seeds:
            self.set_seeds(seeds)
        if not self._drag.is_dragging:
            self._is_mid_drag = False
            write_seeds(node, nodes.plan.seeds)
        self._seen = node, point_positions(node), self._drag.is_dragging

    def close(self) -> None:
        self._drag.follow(None)

    @property
    def can_undo(self) -> bool:
        return bool(self._workspace.current_plan and self._history.undo)

    @property
    def can_redo(self) -> bool:
        return bool(self._workspace.current_plan and self._history.redo)

    @property
    def is_edited(self) -> bool:
        nodes = self._workspace.current_plan
        return nodes is not None and nodes.plan.seeds != nodes.as_made.seeds

    def undo(self) -> None:
        self._travel(self._history.undo, self._history.redo)

    def redo(self) -> None:
        self._travel(self._history.redo, self._history.undo)

    def revert(self) -> None:
        """Go back to the plan as it was made. That too can be undone."""
        self.set_seeds(self._plans.current.as_made.seeds)

    @property
    def loading(self) -> Loading | None:
        """The needle in the selected hole."""
        nodes = self._workspace.current_plan
        loadings = loading_table(nodes.plan) if nodes and self.hole else []
        return next((one for one in loadings if one.needle.hole == self.hole), None)

    def click(self, hole: str) -> None:
        """Select a hole, or move the selected needle to it."""
        was_moving, self.is_moving = self.is_moving, False
        if was_moving and self.hole not in (None, hole):
            self.move_needle(str(self.hole), hole)
        self.hole = hole
        if self.loading is not None:
            self.select_needle(self.loading.needle.number)

    def select_needle(self, number: int) -> None:
        """Select a needle by its number, and make the views pass through it."""
        plan = self._plans.current.plan
        needle = plan.needles[number - 1]
        self.hole, self.is_moving = needle.hole, False
        middle_mm = plan.positions_mm[needle.seeds[len(needle.seeds) // 2]]
        jump_views(self._workspace.scene, middle_mm, self._workspace.node("space"))

    def add_needle(self, hole: str) -> None:
        """Load a plain strand through the target, or two seeds beside its middle where the hole misses it."""
        planes = self._template.planes_in(self._plans.evaluation.regions, hole)
        self.load_needle(hole, planes[0] * PLANE_MM, SPACER.join(SEED * max(2, (planes[-1] - planes[0]) // 2 + 1)))

    def load_needle(self, hole: str, retraction_mm: float, train: str) -> None:
        plan = self._plans.current.plan
        seeds = editing.with_needle(plan, hole, retraction_mm, train)
        if seeds[-1].hole not in {seed.hole for seed in plan.seeds}:
            self._require_open(hole)
        self.set_seeds(seeds)

    def move_needle(self, hole: str, to_hole: str) -> None:
        seeds = editing.with_needle_moved(self._plans.current.plan, hole, to_hole)
        self._require_open(to_hole)
        self.set_seeds(seeds)

    def delete_needle(self, hole: str) -> None:
        self.set_seeds(editing.without_needle(self._plans.current.plan, hole))

    @property
    def locked_holes(self) -> list[str]:
        nodes = self._workspace.current_plan
        used = {seed.hole for seed in nodes.plan.seeds} if nodes else set()
        return [hole for hole in nodes.read("locked", []) if hole in used] if nodes else []

    def toggle_lock(self, hole: str) -> None:
        """Lock a needle, so that replanning keeps it as it is; or unlock it."""
        self._plans.current.write("locked", sorted({*self.locked_holes} ^ {hole}))

    @property
    def _history(self) -> _History:
        return self._histories.setdefault(self._plans.current, _History())

    def _require_open(self, hole: str) -> None:
        plate = self._template.plate
        if plate.label(plate.number(hole)) in self._template.blocked_holes:
            raise InputError(_("{hole} is blocked.").format(hole=hole))

    def set_seeds(self, seeds: Sequence[Seed]) -> None:
        """With its own seeds back, a plan claims its gap again."""
        plan, as_made = self._plans.current.plan, self._plans.current.as_made
        if Counter(seeds) != Counter(plan.seeds):
            self._step(as_made if Counter(seeds) == Counter(as_made.seeds) else plan.with_seeds(seeds), as_made)

    def _step(self, plan: Plan, as_made: Plan) -> None:
        """One drag is one step, however many places the seed passes through."""
        nodes = self._plans.current
        if not self._is_mid_drag:
            self._history.undo.append((nodes.plan, nodes.as_made))
        self._history.redo.clear()
        self._is_mid_drag = self._drag.is_dragging
        self._put(plan, as_made)

    def _travel(self, source: list[State], sink: list[State]) -> None:
        if not source:
            raise InputError(_("There is no edit to undo or redo."))
        sink.append((self._plans.current.plan, self._plans.current.as_made))
        self._put(*source.pop())

    def _put(self, plan: Plan, as_made: Plan) -> None:
        """Isodose levels, the simulated placement error and the dates are not edits, and stay as they are."""
        nodes = self._plans.current
        nodes.store(as_made, "as_made")
        nodes.store(replace(plan, protocol=nodes.plan.protocol, dates=nodes.plan.dates))
        if (node := nodes.node("seeds")) is not None and not self._drag.is_dragging:
            write_seeds(node, plan.seeds)
