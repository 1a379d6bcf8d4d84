"""Editing the current plan by hand, with undo and redo."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.distance import cdist

from ...anatomy.frame import transformed
from ...errors import InputError
from ...implant import editing
from ...implant.cutting import SEED, SPACER
from ...implant.loading_table import Loading, loading_table
from ...implant.plan import Plan, Seed
from ...implant.revision import Numbered
from ...implant.template import PLANE_MM, Point, as_point
from ...scene.nodes.geometry import FLIP, is_rigid_motion, space_to_world
from ...scene.nodes.plan_nodes import PlanNodes
from ...scene.nodes.seed_nodes import DragWatch, point_positions_mm, points_signature, read_seeds, write_seeds
from ...scene.nodes.study_nodes import StudyNodes
from ...scene.translation import _
from ...scene.views.aiming import VIEWS, jump_views
from ...scene.views.placing import is_placing_in, place_in_new_list
from ...scene.workspace import Workspace
from ...theatre.steps import numbered
from .news import News
from .plans import Plans, with_supply_of
from .template import TemplateTool

_SAME_MM = 1e-3
_NEAR_HOLE = 0.45  # of the holes' spacing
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
        is_adding: whether the user has asked to place a seed, and not some other point.
    """

    def __init__(self, workspace: Workspace, news: News, plans: Plans, template: TemplateTool) -> None:
        self._workspace, self._news, self._plans, self._template = workspace, news, plans, template
        self.hole: str | None = None
        self.is_moving = self.is_adding = False
        self._histories: dict[PlanNodes, _History] = {}
        self._loadings: tuple[Plan | None, dict[str | None, Loading]] = None, {}
        self._drag = DragWatch()
        self._is_mid_drag = False
        self._of: object = None
        self._seen: object = None

    def follow(self) -> None:
        """Take into the plan what has been done to its fiducials. It needs no contours, so no edit is ever missed."""
        every = PlanNodes.all_in(self._workspace.scene)
        for each in every:
            self._follow_hardening(each)
            if each not in self._histories:
                self._take_in(each)
        self._histories = {each: self._histories[each] for each in every}
        self._guard_placing(every)
        nodes = self._workspace.current_plan
        if self._of != (now := (self._workspace.study, nodes, self._template.plate)):
            self._of, self.hole, self.is_moving = now, None, False
        node = nodes and nodes.node("seeds")
        self._drag.follow(node)
        if nodes is not None and node is not None and self._seen != (points_signature(node), self._drag.is_dragging):
            self._take_points(nodes)
            self._seen = points_signature(node), self._drag.is_dragging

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
        if nodes is None or self.hole is None:
            return None
        if self._loadings[0] is not nodes.plan:  # the panel asks once for each of its buttons
            self._loadings = nodes.plan, {one.needle.hole: one for one in loading_table(nodes.plan)}
        return self._loadings[1].get(self.hole)

    @property
    def chosen_mm(self) -> Point | None:
        """The selected needle's tip, or the selected hole on the base plane."""
        nodes = self._workspace.current_plan
        if nodes is None or self.hole is None:
            return None
        plan, loading = nodes.plan, self.loading
        if loading is not None:
            return plan.seeds[loading.needle.seeds[0]].position_mm
        return as_point(plan.template.positions_mm(plan.plate.number(self.hole), 0)) if plan.template else None

    def click(self, hole: str, views: Collection[str] = VIEWS) -> None:
        """Select a hole, or move the selected needle to it. Some `views` then pass through the needle."""
        was_moving, self.is_moving = self.is_moving, False
        if was_moving and self.hole not in (None, hole):
            self.move_needle(str(self.hole), hole)
        self.hole = hole
        if self.loading is not None:
            self.select_needle(self.loading.needle.number, views)

    def click_at(self, point_mm: np.ndarray, is_axial: bool) -> None:
        """Take a click in a view, at an LPS point, for one on a hole. From the side, only a needle can be clicked."""
        nodes = self._workspace.current_plan
        if nodes is None or (template := nodes.plan.template) is None:
            return
        (number,), _plane = template.nearest(point_mm)
        off_mm = np.hypot(*(template.frame.from_patient(point_mm)[:2] - template.plate.offsets_mm(number)))
        hole = template.plate.label(number)
        if off_mm <= _NEAR_HOLE * template.plate.pitch_mm and (is_axial or hole in {s.hole for s in nodes.plan.seeds}):
            self.click(hole, [name for name in VIEWS if name != "Red"])

    def select_needle(self, number: int, views: Collection[str] = VIEWS) -> None:
        """Select a needle by its number, and make the views pass through it."""
        plan = self._plans.current.plan
        needle = next(one for one in plan.needles if one.number == number)
        self.hole, self.is_moving = needle.hole, False
        middle_mm = plan.positions_mm[needle.seeds[len(needle.seeds) // 2]]
        jump_views(self._workspace.scene, middle_mm, self._workspace.node("space"), views)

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

    @property
    def lead_mm(self) -> float:
        """By how much a retraction that people read or type is less than that of the deepest seed's centre."""
        return self._plans.current.plan.protocol.theatre.lead_mm

    def load_as_typed(self, hole: str, retraction_mm: float, train: str) -> None:
        self.load_needle(hole, round(retraction_mm + self.lead_mm, 6), train)

    def move_needle(self, hole: str, to_hole: str) -> None:
        seeds = editing.with_needle_moved(self._plans.current.plan, hole, to_hole)
        self._require_open(to_hole)
        plate = self._plans.current.plan.plate
        self.set_seeds(seeds, {plate.label(plate.number(hole)): plate.label(plate.number(to_hole))})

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

    def _take_in(self, nodes: PlanNodes) -> None:
        """The points of a scene that has just been opened come from a file of their own, which may be another's."""
        self._histories[nodes] = _History()
        if (node := nodes.node("seeds")) is not None and not _are_at(point_positions_mm(node), nodes.plan.positions_mm):
            write_seeds(node, nodes.plan.seeds)
            text = _("The points of {name} in the scene were not its seeds, and have been put right.")
            self._news.say(text.format(name=nodes.name))

    def _follow_hardening(self, nodes: PlanNodes) -> None:
        """A transform that is hardened on a study moves the dose with the points. No gesture does."""
        if (motion := nodes.hardened_motion) is None or not is_rigid_motion(motion):
            return
        node, moved_mm = nodes.node("seeds"), transformed(FLIP @ motion @ FLIP, nodes.plan.positions_mm)
        if node is not None and not _are_at(point_positions_mm(node), moved_mm):
            return
        nodes.note_lattice()
        if not np.allclose(motion, space_to_world(StudyNodes(nodes.node("case")).node("space")), atol=1e-4):
            plan, as_made = (editing.carried(one, FLIP @ motion @ FLIP) for one in (nodes.plan, nodes.as_made))
            nodes.store(as_made, "as_made")
            nodes.store(plan)
            self._histories[nodes] = _History()  # its steps lie where the anatomy no longer does
        if node is not None:
            write_seeds(node, nodes.plan.seeds)

    def _guard_placing(self, every: list[PlanNodes]) -> None:
        """Slicer's toolbar adds its points to whichever list is active, and a click on a seed makes that ours."""
        is_into_seeds = any(is_placing_in(nodes.node("seeds")) for nodes in every)
        self.is_adding = self.is_adding and is_into_seeds
        if is_into_seeds and not self.is_adding:
            place_in_new_list(self._workspace.scene)

    def _take_points(self, nodes: PlanNodes) -> None:
        node, plan, is_dragging = nodes.node("seeds"), nodes.plan, self._drag.is_dragging
        seeds = read_seeds(node, plan, self._workspace.read("snap", True))
        if self._have_moved_together(plan, point_positions_mm(node)):
            self._news.say(_("Seeds move one at a time, so these were put back. To move them all, plan again."))
            write_seeds(node, plan.seeds)
        elif not editing.lands_on_another(plan.seeds, seeds):
            self.set_seeds(seeds)
        elif not is_dragging:
            self._news.say(_("Another seed lies there already, so this one was put back."))
            if self._is_mid_drag:
                self._put(*self._history.undo.pop())
        if not is_dragging:
            self._is_mid_drag = False
            write_seeds(node, nodes.plan.seeds)

    def _have_moved_together(self, plan: Plan, points_mm: np.ndarray) -> bool:
        """As by the middle button or a list's handles, which leave only locked points where they are."""
        if points_mm.shape != plan.positions_mm.shape:
            return False
        moved = int((cdist(points_mm, plan.positions_mm).min(axis=1, initial=np.inf) > _SAME_MM).sum())
        shifted = int((np.linalg.norm(points_mm - plan.positions_mm, axis=1) > _SAME_MM).sum())
        return shifted > 1 and moved > 0 and shifted >= sum(not seed.implanted for seed in plan.seeds)

    def _require_open(self, hole: str) -> None:
        plate = self._template.plate
        if plate.label(plate.number(hole)) in self._template.blocked_holes:
            raise InputError(_("{hole} is blocked.").format(hole=hole))

    def set_seeds(self, seeds: Sequence[Seed], moved: Mapping[str, str] | None = None) -> None:
        """With its own seeds back, a plan claims its gap again. In a replan, `moved` needles keep their numbers."""
        plan, as_made = self._plans.current.plan, self._plans.current.as_made
        if Counter(seeds) != Counter(plan.seeds):
            edited = _revised(plan, seeds, moved) if plan.revision else plan.with_seeds(seeds)
            self._step(as_made if Counter(seeds) == Counter(as_made.seeds) else edited, as_made)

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
        """Isodose levels, the simulated placement error, the dates and the seeds in hand are not edits, and stay."""
        nodes = self._plans.current
        plan = replace(with_supply_of(plan, nodes.plan), protocol=nodes.plan.protocol)
        nodes.store(with_supply_of(as_made, plan), "as_made")
        nodes.store(plan)
        if (node := nodes.node("seeds")) is not None and not self._drag.is_dragging:
            write_seeds(node, plan.seeds)


def _revised(plan: Plan, seeds: Sequence[Seed], moved: Mapping[str, str] | None) -> Plan:
    """The sheet goes on marking what differs from the plan that a replan replaces, so an edit is marked too."""
    before, edited = plan.revision, numbered(plan, seeds, moved)
    assert before is not None and edited.revision is not None
    now, then = ({one.hole: one.number for one in each.needles if one.hole} for each in (edited, plan))
    touched = {seed.hole for seed in set(seeds) ^ set(plan.seeds)}
    first_new = {then[hole] for hole in before.new if hole in then}
    new = tuple(hole for hole, number in now.items() if number in first_new or number not in then.values())
    changed = tuple(hole for hole in now if hole not in new and (hole in touched or hole in before.changed))
    gone = (Numbered(hole, number) for hole, number in then.items() if number not in {*now.values(), *first_new})
    return replace(
        edited, revision=replace(edited.revision, new=new, changed=changed, dropped=(*before.dropped, *gone))
    )


def _are_at(points_mm: np.ndarray, places_mm: np.ndarray) -> bool:
    return points_mm.shape == places_mm.shape and bool(np.allclose(points_mm, places_mm, rtol=0, atol=_SAME_MM))
